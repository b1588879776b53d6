"""One instance of a library class in the system model, and the signals that it has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

Value = float | tuple[float, ...]
"""A Modelica parameter's value. Booleans and integers are written as such."""
Needs = frozenset[str | int]
"""What the equations must allow for: words such as "inductance", and orders of harmonics."""


class Signal(NamedTuple):
    """A quantity that a library class has under this name. One with no unit is a Boolean."""

    name: str
    unit: str
    description: str
    per_phase: bool = False
    is_input: bool = False


FROM_BUS = Signal("i", "A", "current from the bus", per_phase=True)
INTO_BUS = Signal("i", "A", "current into the bus", per_phase=True)
ALONG = Signal("i", "A", "current at the `from` end", per_phase=True)


class Port(NamedTuple):
    """One phase of a signal of one part."""

    part: str
    signal: Signal
    suffix: str
    subscript: str

    @property
    def column(self) -> str:
        """Its name in the FMU and in the results, such as ``inv1.v_a``."""
        return f"{self.part}.{self.signal.name}{self.suffix}"

    @property
    def connector(self) -> str:
        """Its name at the top of the model, such as ``inv1_v_a``."""
        return f"{self.part}_{self.signal.name}{self.suffix}"

    @property
    def variable(self) -> str:
        """The part's own variable, such as ``inv1.v[1]``."""
        return f"{self.part}.{self.signal.name}{self.subscript}"


@dataclass(frozen=True)
class Instance:
    """An instance of the class `model` in the library's SinglePhase or ThreePhase package.

    Attributes:
        structure: The modifiers that choose its equations. They are the same all through a run.
        values: The parameters that can change without a new build, in SI units and radians.
        signals: What is recorded. With a current `i` among them, it is metered.
        has_breaker: Whether the class always has one, and so takes no `switchable = true`.
    """

    name: str
    model: str
    structure: Mapping[str, Value]
    values: Mapping[str, Value]
    signals: tuple[Signal, ...]
    has_breaker: bool = False

    def ports(self, suffixes: tuple[str, ...]) -> list[Port]:
        """Its signals phase by phase, given the suffix of each phase."""
        phases = [(suffix, f"[{k}]" if suffix else "") for k, suffix in enumerate(suffixes, 1)]
        return [
            Port(self.name, signal, suffix, subscript)
            for signal in self.signals
            for suffix, subscript in (phases if signal.per_phase else [("", "")])
        ]

    def parameters(self) -> dict[str, float]:
        """Its values under their names in the FMU, such as ``load.R[2]``."""
        flat = {}
        for key, value in self.values.items():
            if isinstance(value, tuple):
                flat.update({f"{self.name}.{key}[{k}]": float(x) for k, x in enumerate(value, 1)})
            else:
                flat[f"{self.name}.{key}"] = float(value)
        return flat
