"""The tables of the sources that are not inverters: the grid and synchronous generators."""

import math
from typing import NamedTuple, Self

from pydantic import model_validator

from pycosim.scenario.network import Impedance, Sync
from pycosim.scenario.profile_format import GridProfileFormat
from pycosim.scenario.table import BadKeyError, Flag, NotNegative, Real, Table, entry

HIGHEST_HARMONIC = 100
DEFAULT_X_OVER_R = 10.0


class GridSource(NamedTuple):
    """The grid's source, with every default filled in."""

    voltage: float
    """V rms, line to line with three phases."""
    frequency: float
    """Hz."""
    phase: float
    """Of a cosine at t = 0, in rad."""
    harmonics: dict[int, float]
    """Order to amplitude, as a part of the fundamental."""


class Grid(Table):
    """A voltage source behind an impedance and a breaker."""

    forms = (("R", "L"), ("scr", "x_over_r"))

    bus: str = entry("The bus that it feeds.")
    R: Real | None = entry("Series resistance.", "ohm", None, least=0, live=True)
    L: Real | None = entry("Series inductance.", "H", None, least=0, live=True)
    scr: Real | None = entry(
        "In place of R and L: short-circuit power over the base power.",
        "",
        None,
        above=0,
        live=True,
    )
    x_over_r: Real | None = entry("X/R, with `scr`. Default: 10.", "", None, above=0, live=True)
    voltage: Real | None = entry(
        "Rms, line to line with three phases. Default: its bus's nominal voltage.",
        "V",
        None,
        least=0,
        live=True,
    )
    frequency: Real | None = entry(
        "Frequency. Default: the base frequency.", "Hz", None, above=0, live=True
    )
    phase: Real = entry("Phase of a cosine at t = 0. A change is a jump.", "deg", 0.0, live=True)
    rocof: Real = entry(
        "Rate of change of frequency. Its integral adds to `frequency`.", "Hz/s", 0.0, live=True
    )
    unbalance: Real = entry(
        "Negative sequence as a part of the positive, in phase with it in phase a.",
        "pu",
        0.0,
        least=0,
        most=1,
        live=True,
    )
    harmonics: dict[str, NotNegative] = entry(
        "Order to amplitude as a part of the fundamental, such as { 5 = 0.03 }.",
        "pu",
        {},
        live=True,
    )
    profile: str | None = entry(
        "A CSV or .xlsx file of time, voltage and frequency for the source to follow.", "", None
    )
    profile_format: GridProfileFormat | None = entry(
        "How to read the profile. Default: as its header says.", "", None
    )
    closed: Flag = entry("Whether its breaker is closed at the start.", "", True)
    sync: Sync = entry("The check before its breaker closes.", "", Sync())

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.x_over_r is not None and self.scr is None:
            raise BadKeyError(("scr",), "is missing, and x_over_r needs it.")
        if not (self.R or self.L or self.scr):
            raise BadKeyError((), "has no impedance. Give R and L, or scr and x_over_r.")
        for order in self.harmonics:
            if order not in map(str, range(2, HIGHEST_HARMONIC + 1)):
                raise BadKeyError(
                    ("harmonics", order), f"must be a whole order from 2 to {HIGHEST_HARMONIC}."
                )
        return self

    def impedance(self, frequency: float, z_base: float) -> Impedance:
        """R and L, given the base frequency in Hz and its bus's base impedance in ohm."""
        if self.scr is None:
            return Impedance(self.R or 0.0, self.L or 0.0)
        ratio = self.x_over_r or DEFAULT_X_OVER_R
        R = z_base / self.scr / math.hypot(1.0, ratio)
        return Impedance(R, R * ratio / (math.tau * frequency))


class Governor(Table):
    """A speed droop, and the lag of the prime mover."""

    droop: Real = entry("Speed drop for the rated power.", "pu", 0.05, above=0, live=True)
    time_constant: Real = entry("Lag of the prime mover.", "s", 0.3, above=0, live=True)


class Exciter(Table):
    """A voltage regulator with reactive droop, and the lag of the exciter."""

    gain: Real = entry("Field voltage for a voltage error.", "pu", 50.0, least=0, live=True)
    time_constant: Real = entry("Lag of the exciter.", "s", 0.05, above=0, live=True)
    ceiling: Real = entry("The highest field voltage.", "pu", 5.0, above=0, live=True)
    droop: Real = entry(
        "Voltage drop for the rated reactive power.", "pu", 0.05, least=0, live=True
    )


class Reactances(Table):
    """A machine's electrical data, on its own rating."""

    R: Real = entry("Stator resistance.", "pu", 0.01, least=0)
    X_d: Real = entry("Synchronous reactance, d axis.", "pu", 1.8, above=0)
    X_q: Real = entry("Synchronous reactance, q axis.", "pu", 1.7, above=0)
    X_transient: Real = entry("Transient reactance, d axis.", "pu", 0.3, above=0)
    X_subtransient: Real = entry("Subtransient reactance, both axes.", "pu", 0.2, above=0)
    T_d0: Real = entry("Open-circuit transient time constant.", "s", 5.0, above=0)
    T_d0_subtransient: Real = entry("Open-circuit subtransient one, d axis.", "s", 0.03, above=0)
    T_q0_subtransient: Real = entry("Open-circuit subtransient one, q axis.", "s", 0.08, above=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for small, large in (
            ("X_transient", "X_d"),
            ("X_subtransient", "X_transient"),
            ("X_subtransient", "X_q"),
        ):
            value, bound = getattr(self, small), getattr(self, large)
            if value > bound:
                raise BadKeyError(
                    (small,), f"is {value:g}, and must be at most {large}, {bound:g}."
                )
        return self


class Generator(Table):
    """A synchronous generator with governor and exciter. It needs three phases."""

    bus: str = entry("The bus that it feeds.")
    rating: Real | None = entry("Rated power. Default: the base power.", "VA", None, above=0)
    share: Real | None = entry(
        "Power at the base frequency, as a part of the base power. "
        "Default: equal parts for all inverters and generators.",
        "pu",
        None,
        live=True,
    )
    reactive_share: Real = entry("Reactive power at nominal voltage.", "pu", 0.0, live=True)
    inertia: Real = entry("Inertia constant H.", "s", 2.0, above=0)
    governor: Governor = entry("The governor.", "", Governor())
    exciter: Exciter = entry("The exciter.", "", Exciter())
    reactances: Reactances = entry("The electrical data.", "", Reactances())
    closed: Flag = entry("Whether it is connected at the start.", "", True)
    sync: Sync = entry("The check before it connects.", "", Sync())
