"""A load: the keys that all types share. What each type does is in its file in `loads`."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import model_validator

from pycosim.components.component import Branch, Component, Findings, Kind
from pycosim.components.instance import Instance, Needs
from pycosim.components.load_type import LOAD_TYPES, LoadType, each_phase
from pycosim.components.phases import ALL, ShuntKeys
from pycosim.components.profile_format import LoadProfileFormat
from pycosim.components.ranges import Bases, Range
from pycosim.components.registry import import_folder, register
from pycosim.components.table import (
    BadKeyError,
    Flag,
    Key,
    NotNegativePerPhase,
    PerPhase,
    Real,
    Whole,
    entry,
)
from pycosim.components.values import LoadPhase
from pycosim.components.views import DocumentView, ScenarioView

import_folder("loads")
_TYPES = sorted(LOAD_TYPES.values(), key=lambda each: (each.position, each.name))
_CHOICE = "; ".join(x.description for x in _TYPES[:-1]) + f"; or {_TYPES[-1].description}."
_NOTES = (
    "Give `R`, `L` and `C`, or `P` and `Q`; what is left out is absent. A rectifier needs all of "
    "`R`, `L` and `C`."
)
_SYMBOL = '<path class="stroke" d="M0 -15v10"/><path class="solid" d="M-9 -5h18L0 14z"/>'

if TYPE_CHECKING:
    TypeName = str
else:
    TypeName = Literal[tuple(each.name for each in _TYPES)]


@register
class Load(ShuntKeys, Component):
    """A load on a bus. With three phases, a list of three unbalances it."""

    kind = Kind(
        "load",
        "loads",
        "Loads by name.",
        role="load",
        symbol=_SYMBOL,
        notes=_NOTES,
        position=30,
    )
    forms = (("R", "L", "C"), ("P", "Q"))

    type: TypeName = entry(_CHOICE[0].upper() + _CHOICE[1:], "", "impedance")
    R: NotNegativePerPhase | None = entry(
        "Resistance of a phase. Rectifier: on the DC side.", "ohm", None, live=True
    )
    L: NotNegativePerPhase | None = entry(
        "Inductance in series. Rectifier: in each AC line.", "H", None, live=True
    )
    C: NotNegativePerPhase | None = entry(
        "Capacitance in series; 0 is none. Rectifier: across the DC side.", "F", None, live=True
    )
    P: NotNegativePerPhase | None = entry(
        "Power at nominal voltage: the total, or a list with each phase's.", "W", None, live=True
    )
    Q: PerPhase | None = entry(
        "Reactive power, likewise. Positive is inductive.", "var", None, live=True
    )
    wires: Annotated[Literal[3, 4], Whole] = entry(
        "In star: 4 joins the star point to the neutral, 3 lets it float.", "", 4
    )
    v_min: Real = entry(
        "Below this voltage, a load of constant power or current acts as an impedance.",
        "pu",
        0.7,
        above=0,
        most=1,
    )
    profile: str | None = entry("A CSV or .xlsx file of time, P and Q for it to follow.", "", None)
    profile_format: LoadProfileFormat | None = entry(
        "How to read the profile. Default: as its header says.", "", None
    )
    closed: Flag = entry("Whether it is connected at the start.", "", True)

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        self._behaviour.validate()
        for key in "RLC" if self.profile else ():
            if getattr(self, key) is not None:
                raise BadKeyError((key,), "cannot be given with a profile. Give P and Q.")
        return self

    @property
    def by_power(self) -> bool:
        """Whether it is given by P and Q."""
        return self.P is not None or self.Q is not None or self.profile is not None

    def per_phase(self, phases: int, voltage: float, frequency: float) -> tuple[LoadPhase, ...]:
        """Each phase's values, given the phases, the rms voltage and the Hz of its own base."""
        w, v_squared = math.tau * frequency, voltage**2 / phases
        if self.by_power:
            powers = (each_phase(x, phases, split=True) for x in (self.P, self.Q))
            return tuple(_from_power(P, Q, v_squared, w) for P, Q in zip(*powers, strict=True))
        parts = (each_phase(x, phases) for x in (self.R, self.L, self.C))
        return tuple(_from_parts(R, L, C, v_squared, w) for R, L, C in zip(*parts, strict=True))

    @property
    def unbalanced_keys(self) -> list[str]:
        """The keys that have a value for each phase."""
        return [key for key in "RLCPQ" if isinstance(getattr(self, key), tuple)]

    @property
    def _behaviour(self) -> LoadType:
        return LOAD_TYPES[self.type](self)

    @property
    def remark(self) -> str:
        return self.type

    @classmethod
    def caption(cls, remark: str) -> str:
        return "" if remark == cls.model_fields["type"].default else remark.replace("_", " ")

    def needs(self, stage: ScenarioView, name: str) -> Iterable[str]:
        return self._behaviour.needs(stage, name)

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        return self._behaviour.instance(scenario, name, needs)

    def grounds_bus(self, scenario: ScenarioView, name: str, needs: Needs) -> bool:
        return self._behaviour.grounds_bus(scenario, needs)

    def demand(self, document: DocumentView, name: str) -> float:
        return self._behaviour.demand(document, name)

    def branches(
        self, before: DocumentView, after: DocumentView, name: str, bus: str, phase: int
    ) -> Iterable[Branch]:
        if ALL[phase] not in self.phases:
            return ()
        base = after.base_at(name)
        old, new = (stage.load_phases(name)[phase % base.phases] for stage in (before, after))
        was, now = (2 * math.hypot(x.P, x.Q) / base.v_peak**2 for x in (old, new))
        to_star = (after.base_at(bus).v_peak / base.v_peak) ** 2
        return [
            Branch(x.R * to_star, x.L * to_star, x.chopped / to_star, x.pushed)
            for x in self._behaviour.branches(old, new, was, now)
        ]

    def both_forms(self, scenario: ScenarioView, name: str, inner: Key) -> dict[str, Any]:
        phases = scenario.load_phases(name)
        columns = dict(zip(LoadPhase._fields, zip(*phases, strict=True), strict=True))
        if len(set(phases)) > 1:
            return {key: list(column) for key, column in columns.items()}
        return {key: sum(x) if key in "PQ" else x[0] for key, x in columns.items()}

    def check_values(self, scenario: ScenarioView, name: str) -> Findings:
        yield from self.check_shunt(scenario, self.unbalanced_keys)
        scenario.load_profile(name)  # which refuses a file that cannot be read

    def check_event(self, scenario: ScenarioView, name: str, key: Key) -> str:
        return f"cannot be set, since {name} follows its profile." if self.profile else ""

    def files(self) -> dict[Key, str]:
        return {} if self.profile is None else {("profile",): self.profile}

    def warnings(self, scenario: ScenarioView, name: str) -> Findings:
        if profile := scenario.load_profile(name):
            yield from profile.warnings
        elif self.profile_format:
            yield ("profile_format",), "has no effect without `profile`."
        yield from self._behaviour.warnings(scenario, name)

    def ranges(self, bases: Bases, stage: ScenarioView, name: str) -> list[Range]:
        small, large, (Z, of) = bases.smallest(name), bases.largest_load, bases.impedance(name)
        # A small load among others is usual. If all are small, they are likely to be in kW.
        alone = bases.largest_other_load(name) < 1e-3 * small
        if self.by_power:
            least = 1e-3 if alone else 1e-6
            if least * small > self.demand(stage, name):
                return [Range(key, small, least, math.inf, of) for key in "PQ"]
            return [Range(key, large, 0, 30, f"on {large:.4g} VA") for key in "PQ"]
        R = max(phase.R for phase in stage.load_phases(name)) / Z
        return [
            Range("R", Z, 0, 1e4 if alone else 1e6, of),
            Range("L", Z / bases.w, 0, max(100, 10 * R) if R else 1e4, of),
            *self._behaviour.element_ranges(bases, stage, name),
        ]


def _from_power(P: float, Q: float, v_squared: float, w: float) -> LoadPhase:
    z = v_squared / complex(P, -Q) if P or Q else complex(math.inf)
    return LoadPhase(abs(z.real), max(0.0, z.imag / w), -1 / (w * z.imag) if Q < 0 else 0.0, P, Q)


def _from_parts(R: float, L: float, C: float, v_squared: float, w: float) -> LoadPhase:
    z = complex(R, w * L - (1 / (w * C) if C else 0.0))
    s = v_squared / z.conjugate() if z else complex(math.inf)
    return LoadPhase(R, L, C, s.real, s.imag)
