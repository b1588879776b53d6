"""The metrics of a case, by name: those of its run, and two from its stability analysis."""

import math
import re
from collections.abc import Iterable

from pycosim.errors import InputError, did_you_mean
from pycosim.prefixes import Scale, scale_for
from pycosim.results.metrics.catalogue import LIMITS, METRICS, Metric
from pycosim.results.metrics.trips import TRIP_METRICS
from pycosim.results.signals import AVERAGED
from pycosim.scenario import Scenario

OF_STABILITY = {
    "least_damping": Metric("Least damping ratio", "", 3, low_is_bad=True),
    "slowest_decay": Metric("Slowest decay", "1/s", 2, low_is_bad=True),
}
GENERAL = OF_STABILITY | METRICS | TRIP_METRICS

_POINT_UNITS = {
    **{"P": "W", "Q": "var", "I": "A", "f": "Hz", "f_control": "Hz", "angle": "°"},
    **dict.fromkeys(("V", "V_a", "V_b", "V_c", "peak_voltage"), "V"),
    "unbalance": "%",
    **{"V_dc": "V", "V_dc_slope": "V/s", "final_peak_current": "A"},
    **{key: quantity.unit for key, quantity in AVERAGED.items()},
    **dict.fromkeys(("closed", "modulation", *LIMITS), ""),
}


def check_names(scenario: Scenario, names: Iterable[str], stability: bool) -> None:
    """Refuse a name that no run of the scenario can have."""
    for name in names:
        owner, _, last = name.rpartition(".")
        points = [*scenario.components, *scenario.buses]
        if (
            any(owner.startswith(f"{fmu}.") for fmu in scenario.fmus)
            or owner in scenario.record.derived
        ):
            known = ["final", "min", "max"]
        elif not scenario.has_circuit:
            raise InputError(f"There is no metric {name}. Give one such as FMU.OUTPUT.final.")
        elif not owner:
            known = list(GENERAL)
        elif re.fullmatch(r"start|event[1-9]\d*", owner) and owner not in points:
            known = list(METRICS)
        elif owner in points:
            known = [*METRICS, *_POINT_UNITS, *TRIP_METRICS]
        else:
            hint = did_you_mean(owner, [*points, "start", "event1"])
            raise InputError(f"There is no metric {name}: {owner} is no part or interval.{hint}")
        if last not in known:
            hint = did_you_mean(last, known) or f" Choose from {', '.join(dict.fromkeys(known))}."
            raise InputError(f"There is no metric {name}.{hint}")
        if last in TRIP_METRICS and not (owner in scenario.protections or not owner):
            raise InputError(f"There is no metric {name}, since {owner} has no protection.")
        if name in OF_STABILITY and not stability:
            raise InputError(f"{name} comes from the stability analysis, which is turned off.")


def unit(name: str) -> str:
    """Give a metric's unit, as it stands in tables."""
    last = name.rpartition(".")[2]
    return GENERAL[last].unit if last in GENERAL else _POINT_UNITS.get(last, "")


def low_is_bad(name: str) -> bool:
    """Whether the least of several values is the worst."""
    metric = GENERAL.get(name.rpartition(".")[2])
    return bool(metric and metric.low_is_bad)


def with_unit(name: str, of: str) -> str:
    """Give a heading such as `settling_P (s)`."""
    return f"{name} ({of})" if of else name


def scale(name: str, values: Iterable[float]) -> Scale:
    """Give the multiple of a metric's unit in which these values have at most five digits."""
    size = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    return scale_for(size, unit(name)) if size >= 1e5 else Scale(1.0, unit(name))


def as_text(name: str, value: float) -> str:
    """Give a metric with five digits, a dash if there is none, or "unsettled"."""
    if value != value:
        return "-"
    return (
        "unsettled" if value == float("inf") and "settling" in name else f"{round(value, 6):z.5g}"
    )
