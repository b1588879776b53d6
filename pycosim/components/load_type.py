"""What a `type` of load decides. The keys, which all types share, are in `kinds/load.py`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Protocol

from pycosim.components.component import Branch, Findings
from pycosim.components.instance import FROM_BUS, Instance, Needs, Value
from pycosim.components.ranges import Bases, Range
from pycosim.components.table import BadKeyError
from pycosim.components.values import LoadPhase
from pycosim.components.views import DocumentView, ScenarioView

LOAD_TYPES: dict[str, type["LoadType"]] = {}
"""Each subclass of `LoadType`, by its name."""


class LoadKeys(Protocol):
    """What a type reads of a load's table."""

    bus: str
    R: float | tuple[float, float, float] | None
    L: float | tuple[float, float, float] | None
    C: float | tuple[float, float, float] | None
    P: float | tuple[float, float, float] | None
    Q: float | tuple[float, float, float] | None
    v_min: float
    profile: str | None

    @property
    def wiring(self) -> tuple[str, ...]: ...
    @property
    def wires(self) -> int: ...
    @property
    def by_power(self) -> bool: ...
    @property
    def unbalanced_keys(self) -> list[str]: ...


class LoadType(ABC):
    """The behaviour of one load. Its methods stand for those of `Component` of the same name."""

    name: ClassVar[str]
    """The value of the key `type`."""
    description: ClassVar[str]
    """A few words for the reference of keys."""
    position: ClassVar[int] = 100
    """Orders the types there."""
    exponent: ClassVar[int | None] = None
    """The power of the voltage that its own power goes with. With none, it takes no profile."""

    def __init_subclass__(cls) -> None:
        LOAD_TYPES[cls.name] = cls

    def __init__(self, load: LoadKeys) -> None:
        self.load = load

    def validate(self) -> None:
        """Raise `BadKeyError` for keys that do not suit the type."""
        load = self.load
        if load.profile:
            self.refuse_floating_star("a profile")
        if not load.by_power and not in_every_phase(load.R, load.L, load.C):
            raise BadKeyError(("R",), "must be above 0 ohm in each phase, or give P instead.")

    def needs(self, stage: ScenarioView, name: str) -> Iterable[str]:
        return ()

    @abstractmethod
    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        """Give the load as an instance of a Modelica class."""

    def star(self, scenario: ScenarioView) -> dict[str, Value]:
        """The modifier that lets the star point float, if it does."""
        return {"threeWire": True} if scenario.base.phases == 3 and self.floats else {}

    @property
    def floats(self) -> bool:
        """Whether it is a star on three wires."""
        return self.load.wires == 3 and self.load.wiring == ("",)

    def refuse_floating_star(self, what: str) -> None:
        """Each element of such a load follows its own voltage, which a floating star lacks."""
        if self.floats:
            cure = 'For three wires, give connection = "delta".'
            raise BadKeyError(("wires",), f"is 3, and must be 4 for {what}. {cure}")

    def exponential(self, scenario: ScenarioView, name: str) -> Instance:
        """A load whose power goes with `exponent`. A profile gives its start values here."""
        assert self.exponent is not None
        base, phases = scenario.base_at(name), scenario.load_phases(name)
        powers = {"P": tuple(x.P for x in phases), "Q": tuple(x.Q for x in phases)}
        structure: dict[str, Value] = {"exponent": self.exponent}
        values: dict[str, Value] = {
            "V": base.voltage,
            "f": base.frequency,
            "v_min": self.load.v_min,
        }
        if profile := scenario.load_profile(name):
            structure["ramps"] = True
            for key, (peak, factors) in {"P": profile.P, "Q": profile.Q}.items():
                shares = powers[key] if sum(powers[key]) else powers["P"]
                shares = shares if sum(shares) else (1.0,) * base.phases
                powers[key] = tuple(peak * share / sum(shares) for share in shares)
                values |= {f"k_{key}": factors[0], f"k_{key}_slope": 0.0}
        values |= {key: x if base.phases == 3 else x[0] for key, x in powers.items()}
        return Instance(name, "ExponentialLoad", structure, values, (FROM_BUS,))

    def grounds_bus(self, scenario: ScenarioView, needs: Needs) -> bool:
        return False

    def branches(self, old: LoadPhase, new: LoadPhase, was: float, now: float) -> Iterable[Branch]:
        """One phase after an event. `was` and `now` are the magnitudes of its admittance in S."""
        return ()

    def demand(self, document: DocumentView, name: str) -> float:
        return sum(math.hypot(phase.P, phase.Q) for phase in document.load_phases(name))

    def warnings(self, scenario: ScenarioView, name: str) -> Findings:
        return ()

    def element_ranges(self, bases: Bases, stage: ScenarioView, name: str) -> list[Range]:
        """The ranges of C, and the lower ends of those of R and L."""
        (Z_small, of_small), large = bases.impedance(name), bases.largest_load
        Z_large, of_large = bases.voltage(name) ** 2 / large, f"on {large:.4g} VA"
        phases, w = stage.load_phases(name), bases.w
        R = max(phase.R for phase in phases) / Z_small
        shorted = any(math.hypot(x.P, x.Q) * len(phases) > 30 * large for x in phases)
        ranges = [
            Range("C", 1 / (Z_large * w), 0, 30 if shorted else 300, of_large),
            Range("C", 1 / (Z_small * w), min(1e-3, 0.1 / R) if R else 1e-4, math.inf, of_small),
        ]
        if shorted:
            ranges.append(Range("R", Z_large, 1 / 30, math.inf, of_large))
            ranges.append(Range("L", Z_large / w, 1 / 30, math.inf, of_large))
        return ranges


def each_phase(
    value: float | tuple[float, ...] | None, phases: int, split: bool = False
) -> tuple[float, ...]:
    """A key's value in each phase. With `split`, a single number is the total."""
    if isinstance(value, tuple):
        return value
    return ((value or 0.0) / (phases if split else 1),) * phases


def in_every_phase(*values: float | tuple[float, ...] | None) -> bool:
    """Whether each phase has one of the values that is not zero."""
    return all(map(any, zip(*(each_phase(value, 3) for value in values), strict=True)))
