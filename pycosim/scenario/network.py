"""The tables of the passive network: lines, transformers, breakers, loads and faults."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import model_validator

from pycosim.scenario.table import (
    BadKeyError,
    Flag,
    NotNegativePerPhase,
    PerPhase,
    Positive,
    Real,
    Table,
    Whole,
    entry,
)


class Impedance(NamedTuple):
    """One phase of a series branch: R in ohm, L in H."""

    R: float
    L: float


class LoadPhase(NamedTuple):
    """One phase of a load, in both of its forms.

    R (ohm), L (H) and C (F; 0 means no capacitor) are in series, and draw P (W) and Q (var) at
    the bus's nominal voltage and the base frequency.
    """

    R: float
    L: float
    C: float
    P: float
    Q: float


class Sync(Table):
    """The synchronising check, which holds a `close` back until both sides agree."""

    enabled: Flag = entry("With false, the breaker closes when told, in phase or not.", "", True)
    angle: Real = entry("Largest phase difference at closing.", "deg", 4.0, above=0, most=180)
    slip: Real | None = entry(
        "Largest frequency difference at closing. Default: not checked.", "Hz", None, above=0
    )
    voltage: Real | None = entry(
        "Largest magnitude difference at closing. Default: not checked.", "pu", None, above=0
    )
    active: Flag | None = entry(
        "Steer into phase while the breaker waits. Default: only on an inverter.", "", None
    )


class SeriesBranch(Table):
    """A resistance and an inductance in series, in each phase."""

    forms = (("X",), ("L",))

    R: Real = entry("Series resistance.", "ohm", 0.0, least=0, live=True)
    X: Real | None = entry("Reactance at the base frequency.", "ohm", None, least=0, live=True)
    L: Real | None = entry("Inductance, in place of X.", "H", None, least=0, live=True)

    def impedance(self, frequency: float) -> Impedance:
        """R and L, given the base frequency in Hz."""
        if self.X is not None:
            return Impedance(self.R, self.X / (math.tau * frequency))
        return Impedance(self.R, self.L or 0.0)


class Link(Table):
    """Something between two buses. Its current counts from `from` to `to`."""

    from_: str = entry("The bus at one end, where the current is measured.", alias="from")
    to: str = entry("The bus at the other end.")
    closed: Flag = entry("Whether it conducts at the start.", "", True)
    sync: Sync = entry("The check before it closes.", "", Sync())

    @model_validator(mode="after")
    def _two_buses(self) -> Self:
        if self.from_ == self.to:
            raise BadKeyError(("to",), f'is "{self.to}", and must be another bus than `from`.')
        return self


class Breaker(Link):
    """An ideal switch between two buses. Each pole opens at a zero of its current."""


class Line(SeriesBranch, Link):
    """A line or cable between two buses."""

    @model_validator(mode="after")
    def _has_impedance(self) -> Self:
        if not (self.R or self.X or self.L):
            raise BadKeyError((), "has no impedance. Give R, X or L, or make it a breaker.")
        return self


class Transformer(Link):
    """A two-winding transformer, without magnetising current or saturation."""

    rating: Real = entry("Rated power, all phases together.", "VA", above=0)
    voltages: tuple[Positive, Positive] = entry(
        "Rated rms voltages at `from` and at `to`, which become those buses' nominal voltages.", "V"
    )
    R: Real = entry("Winding resistance, on its own rating.", "pu", 0.01, least=0)
    X: Real = entry("Leakage reactance, on its own rating.", "pu", 0.04, above=0)
    connection: Literal["YNyn", "Dyn1", "Dyn11", "YNd1", "YNd11"] = entry(
        "Vector group, with the `from` winding first. One phase takes only YNyn.", "", "YNyn"
    )

    @property
    def shift(self) -> float:
        """The angle in degrees by which the voltage at `to` leads that at `from`."""
        if self.connection == "YNyn":
            return 0.0
        return 30.0 if self.connection.endswith("11") else -30.0

    def impedance(self, frequency: float) -> Impedance:
        """R and L of one phase of the equivalent star, referred to `from`."""
        z_base = self.voltages[0] ** 2 / self.rating
        return Impedance(self.R * z_base, self.X * z_base / (math.tau * frequency))


class Load(Table):
    """A load on a bus. With three phases it is in star, and a list of three unbalances it."""

    forms = (("R", "L", "C"), ("P", "Q"))

    bus: str = entry("The bus that feeds it.")
    type: Literal["impedance", "constant_power", "rectifier"] = entry(
        "A series R, L and C; a load that holds P and Q; or a diode bridge.", "", "impedance"
    )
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
        "With three phases: 4 joins the star point to the neutral, 3 lets it float.", "", 4
    )
    v_min: Real = entry(
        "Below this voltage, a constant-power load acts as an impedance.",
        "pu",
        0.7,
        above=0,
        most=1,
    )
    closed: Flag = entry("Whether it is connected at the start.", "", True)

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        if self.type == "rectifier":
            for key in "RLC":
                value = getattr(self, key)
                if isinstance(value, tuple) or not value:
                    raise BadKeyError((key,), "must be one number above 0 for a rectifier.")
        elif not self._by_power:
            if not _in_every_phase(self.R, self.L, self.C):
                raise BadKeyError(("R",), "must be above 0 ohm in each phase, or give P instead.")
        elif self.type == "impedance" and not _in_every_phase(self.P, self.Q):
            raise BadKeyError(
                ("P",), "must be above 0 W in each phase. To take a load off, `open` it."
            )
        unbalanced = any(isinstance(getattr(self, key), tuple) for key in "RLCPQ")
        if self.type == "constant_power" and unbalanced and self.wires == 3:
            raise BadKeyError(("wires",), "is 3, and must be 4 for unbalanced constant power.")
        return self

    @property
    def _by_power(self) -> bool:
        return self.P is not None or self.Q is not None

    def per_phase(self, phases: int, voltage: float, frequency: float) -> tuple[LoadPhase, ...]:
        """Each phase's values, given the bus's nominal rms voltage (line to line) and Hz."""
        w, v_squared = math.tau * frequency, voltage**2 / phases
        if self._by_power:
            powers = (_each(x, phases, split=True) for x in (self.P, self.Q))
            return tuple(_from_power(P, Q, v_squared, w) for P, Q in zip(*powers, strict=True))
        parts = (_each(x, phases) for x in (self.R, self.L, self.C))
        return tuple(_from_parts(R, L, C, v_squared, w) for R, L, C in zip(*parts, strict=True))


class Fault(Table):
    """A short circuit at a bus. `close` applies it, and `open` clears it."""

    bus: str = entry("The faulted bus.")
    R: Real = entry(
        "Resistance from each faulted phase to their common point.", "ohm", above=0, live=True
    )
    phases: Literal["abc", "a", "b", "c", "ab", "bc", "ca", "ac"] = entry(
        "The faulted phases.", "", "abc"
    )
    ground: Flag = entry("Whether the common point is grounded.", "", True)
    closed: Flag = entry("Whether it is there from the start.", "", False)

    @model_validator(mode="after")
    def _has_a_path(self) -> Self:
        if len(self.phases) == 1 and not self.ground:
            raise BadKeyError(("ground",), "is false, and must be true for a fault of one phase.")
        return self


def _each(
    value: float | tuple[float, ...] | None, phases: int, split: bool = False
) -> tuple[float, ...]:
    if isinstance(value, tuple):
        return value
    return ((value or 0.0) / (phases if split else 1),) * phases


def _in_every_phase(*values: float | tuple[float, ...] | None) -> bool:
    """Whether each phase has one of the values that is not zero."""
    return all(map(any, zip(*(_each(value, 3) for value in values), strict=True)))


def _from_power(P: float, Q: float, v_squared: float, w: float) -> LoadPhase:
    z = v_squared / complex(P, -Q) if P or Q else complex(math.inf)
    return LoadPhase(abs(z.real), max(0.0, z.imag / w), -1 / (w * z.imag) if Q < 0 else 0.0, P, Q)


def _from_parts(R: float, L: float, C: float, v_squared: float, w: float) -> LoadPhase:
    z = complex(R, w * L - (1 / (w * C) if C else 0.0))
    s = v_squared / z.conjugate() if z else complex(math.inf)
    return LoadPhase(R, L, C, s.real, s.imag)
