"""A two-winding transformer."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple, Self

from pydantic import model_validator

from pycosim.components import parasitics
from pycosim.components.component import NEEDS_THREE_PHASES, Findings, Kind
from pycosim.components.instance import ALONG, Instance, Needs, Value
from pycosim.components.link import Link
from pycosim.components.load_type import each_phase
from pycosim.components.phases import ALL, Phases
from pycosim.components.ranges import Bases, Range
from pycosim.components.registry import register
from pycosim.components.table import (
    BadKeyError,
    Flag,
    NotNegativePerPhase,
    Positive,
    Real,
    Table,
    entry,
)
from pycosim.components.values import Impedance
from pycosim.components.views import DocumentView, ScenarioView

_SYMBOL = '<circle cy="-6" r="10"/><circle cy="6" r="10"/><circle class="stroke" cy="-6" r="10"/>'
_NOTES = (
    "A vector group is Y, YN or D; then y, yn, d, z or zn; then the clock number. `core` is "
    "optional, and `core = {}` takes its defaults. With none, there is no magnetising current."
)
_TAP_RANGE = (0.5, 2.0)


class VectorGroup(NamedTuple):
    """How the windings of a three-phase transformer are connected."""

    first: str
    second: str
    clock: int
    """Steps of 30 degrees by which the second side lags."""

    @classmethod
    def named(cls, text: str) -> "VectorGroup":
        """Read a name such as Dyn11. Raises `BadKeyError` about the key `connection`."""
        match = re.fullmatch("(YN|Y|D)(yn|y|d|zn|z)([0-9]|1[01])?", text)
        if not match:
            raise BadKeyError(
                ("connection",),
                f'is "{text}", and must be a vector group such as "Dyn11": Y, YN or D; then y, '
                "yn, d, z or zn; then the clock number, from 0 to 11.",
            )
        group = cls(match[1], match[2], int(match[3] or 0))
        odd = (group.first == "D") != (group.second[0] in "dz")
        if group.clock % 2 != odd:
            kind, example = ("an odd", 11) if odd else ("an even", 0)
            cause = f"these windings have {kind} clock number, as in {match[1]}{match[2]}{example}"
            raise BadKeyError(("connection",), f'is "{text}", and {cause}.')
        return group

    @property
    def is_zigzag(self) -> bool:
        """Whether the second side is."""
        return self.second[0] == "z"

    @property
    def is_basic(self) -> bool:
        """Whether the class `Transformer` has it."""
        basic = {("YN", "yn"): (0,), ("D", "yn"): (1, 11), ("YN", "d"): (1, 11)}
        return self.clock in basic.get((self.first, self.second), ())

    @property
    def structure(self) -> dict[str, Value]:
        """The modifiers of `TransformerBank`. Its limbs are in phase with a star, if it has one."""
        lead_n = self.clock + (self.first == "D") if self.second == "d" else 0
        modifiers = {
            "lead_p": lead_n - self.clock,
            "lead_n": lead_n,
            "zigzag": self.is_zigzag,
            "floating_p": self.first == "Y" and not self.is_zigzag,
            "floating_n": self.second in ("y", "z"),
        }
        return {key: x for key, x in modifiers.items() if x}


class Core(Table):
    """The magnetising branch, on the transformer's own rating."""

    current: Real = entry("Magnetising current at rated voltage.", "pu", 0.01, above=0, most=1)
    loss: Real = entry("No-load loss.", "pu", 0.002, above=0, most=1)
    saturates: Flag = entry("With false, it is linear.", "", True)
    knee: Real = entry("The flux at which it saturates.", "pu", 1.2, above=0)
    X_sat: Real = entry("Its incremental reactance above the knee.", "pu", 0.2, above=0)
    split: Real = entry(
        "The part of R and X between `from` and the core.", "pu", 0.5, least=0.001, most=0.999
    )

    @model_validator(mode="after")
    def _falls(self) -> Self:
        if self.X_sat * self.current >= 1:
            cause = f"must be below the unsaturated reactance, {1 / self.current:g} pu."
            raise BadKeyError(("X_sat",), f"is {self.X_sat:g}, and {cause}")
        return self


@register
class Transformer(Link):
    """A two-winding transformer, with three phases or one."""

    kind = Kind(
        "transformer",
        "transformers",
        "Transformers by name.",
        role="link",
        symbol=_SYMBOL,
        notes=_NOTES,
        position=50,
        rated=True,
    )

    rating: Real = entry("Rated power, all phases together.", "VA", above=0)
    voltages: tuple[Positive, Positive] = entry(
        "Rated rms voltages at `from` and at `to`, which set those buses' nominal voltages. "
        "Line to line, or across the windings of a single-phase transformer.",
        "V",
    )
    R: Real = entry("Winding resistance, on its own rating.", "pu", 0.01, least=0)
    X: Real = entry("Leakage reactance, on its own rating.", "pu", 0.04, above=0)
    connection: str = entry(
        "Vector group, with the `from` winding first. One phase takes only YNyn.", "", "YNyn"
    )
    R0: Real | None = entry("Zero-sequence resistance. Default: R.", "pu", None, least=0)
    X0: Real | None = entry("Zero-sequence reactance. Default: X.", "pu", None, above=0)
    taps: NotNegativePerPhase = entry(
        "Turns at `to` over the rated turns, or a list with each phase's.", "pu", 1.0, live=True
    )
    phases: Phases = entry(
        "One or two make it a single-phase transformer, fed from that phase and the neutral, or "
        "from between the two.",
        "",
        ALL,
    )
    to_phases: Phases | None = entry(
        "Likewise at `to`. Default: the first of `phases`, and the neutral.", "", None
    )
    core: Core | None = entry("The magnetising branch.", "", None)

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        group, (low, high) = self.group, _TAP_RANGE
        if not all(low <= tap <= high for tap in each_phase(self.taps, 3)):
            raise BadKeyError(
                ("taps",), f"must be from {low:g} to {high:g}: a ratio such as 1.025."
            )
        if self.to_phases and (self.phases == ALL) != (self.to_phases == ALL):
            raise BadKeyError(("to_phases",), "must be three phases if `phases` is, and only then.")
        for key in self._three_phase_keys if self.phases != ALL else ():
            raise BadKeyError((key,), f'is for three phases, and phases is "{self.phases}".')
        if group.is_zigzag and self.core:
            raise BadKeyError(("core",), "is not modelled with a zigzag winding.")
        if len(set(each_phase(self.taps, 3))) > 1 and (group.is_zigzag or group.second == "y"):
            raise BadKeyError(("taps",), "must be equal on a zigzag, and on a floating star.")
        return self

    @property
    def group(self) -> VectorGroup:
        """Its vector group."""
        return VectorGroup.named(self.connection)

    @property
    def _three_phase_keys(self) -> list[str]:
        given = {
            "connection": self.group != ("YN", "yn", 0),
            "R0": self.R0 is not None,
            "X0": self.X0 is not None,
            "taps": isinstance(self.taps, tuple),
            "poles": self.poles.opened,
        }
        return [key for key, is_given in given.items() if is_given]

    @property
    def conductors(self) -> tuple[str, ...]:
        return self.phases, self.to_phases or (ALL if self.phases == ALL else self.phases[0])

    @property
    def wiring(self) -> tuple[str, ...]:
        return ("", "") if self.phases == ALL else self.conductors

    @property
    def shift(self) -> float:
        """The angle in degrees by which the voltage at `to` leads that at `from`."""
        return 30.0 * ((5 - self.group.clock) % 12 - 5)

    def impedance(self, frequency: float) -> Impedance:
        """R and L of one phase of the equivalent star, referred to `from`."""
        z_base = self.voltages[0] ** 2 / self.rating
        return Impedance(self.R * z_base, self.X * z_base / (math.tau * frequency))

    @property
    def winding_voltages(self) -> tuple[float, ...]:
        sides = zip(self.voltages, self.wiring, strict=True)
        return tuple(V * math.sqrt(3) if len(wiring) == 1 else V for V, wiring in sides)

    @property
    def holds_neutral(self) -> bool:
        return "n" in self.connection.lower()

    @property
    def remark(self) -> str:
        return self.connection if self.phases == ALL else ""

    def series_impedance(self, document: DocumentView, name: str) -> Impedance:
        return self.impedance(document.base.frequency)

    def rated_power(self, document: DocumentView) -> float:
        return self.rating

    def needs(self, stage: ScenarioView, name: str) -> Iterator[str]:
        yield from (key for key in self._three_phase_keys if key != "connection")

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        base, (R, L), group = scenario.base_at(name), scenario.impedance(name), self.group
        ratio, taps = self.voltages[0] / self.voltages[1], each_phase(self.taps, 3)
        Z, core = self.voltages[0] ** 2 / self.rating, self.core
        structure: dict[str, Value] = {}
        values: dict[str, Value] = {"ratio": ratio / taps[0], "R": R, "L": L}
        if core:
            structure["saturates"] = core.saturates
            values |= {
                "split": core.split,
                "R_core": Z / core.loss,
                "L_core": Z / (core.current * base.w),
                "L_sat": Z * core.X_sat / base.w,
                "psi_knee": core.knee * self.voltages[0] * math.sqrt(2 / base.phases) / base.w,
            }
        if base.phases == 1:
            model = "SaturatingTransformer" if core else "Transformer"
            return Instance(name, model, structure, values, (ALONG,))
        if group.is_basic and not (core or needs):
            if group.clock:
                structure = {"clock": group.clock, "deltaFirst": group.first == "D"}
            return Instance(name, "Transformer", structure, values, (ALONG,))
        structure |= group.structure | ({"magnetising": True} if core else {})
        values |= parasitics.contact(base) | {
            "ratio": ratio,
            "tap": taps,
            "R0": R if self.R0 is None else self.R0 * Z,
            "L0": L if self.X0 is None else self.X0 * Z / base.w,
        }
        if "poles" in needs:
            values |= self.poles.modifier
        return Instance(name, "TransformerBank", structure, values, (ALONG,))

    def check_values(self, scenario: ScenarioView, name: str) -> Findings:
        yield from super().check_values(scenario, name)
        for key in self._three_phase_keys if scenario.base.phases == 1 else ():
            yield (key,), NEEDS_THREE_PHASES

    def warnings(self, scenario: ScenarioView, name: str) -> Findings:
        structure = self.group.structure
        no_path = "floating_p" in structure or "floating_n" in structure or not self.holds_neutral
        for key in ("R0", "X0") if no_path and not self.core else ():
            if getattr(self, key) is not None:
                yield (key,), f"has no effect: {self.connection} takes no zero-sequence current."

    def ranges(self, bases: Bases, stage: ScenarioView, name: str) -> list[Range]:
        is_regulator = self.voltages[0] == self.voltages[1]  # rated by the power that passes
        ranges = [bases.rating(name), Range("R", 1, 0, 0.3), Range("R0", 1, 0, 3)]
        ranges += [Range("X", 1, 1e-6 if is_regulator else 1e-4, 1), Range("X0", 1, 1e-6, 30)]
        ranges += [Range("core.knee", 1, 0.5, 3)] if self.core else []
        V, (low, high) = stage.base.voltage, sorted(self.voltages)
        if low / high < 2e-4:
            ranges.append(Range("voltages", high, 2e-4, 1, "of the other winding's"))
        elif not any(1 / 30 < nominal / V < 30 for nominal in bases.voltages):
            ranges.append(Range("voltages", V, 1 / 30, 30, "of the base voltage"))
        return ranges
