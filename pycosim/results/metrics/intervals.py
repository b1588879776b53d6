"""A run is cut at its events, and each interval is judged from its start to its steady end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pycosim.results.circuit import Circuit, Part
from pycosim.results.event_record import EventRecord, joint_label
from pycosim.results.metrics import measures
from pycosim.results.metrics.catalogue import METRICS
from pycosim.results.metrics.measures import CYCLES, LIVE, TAIL, Values
from pycosim.results.signals import Columns

POWER_BAND = 0.005
"""Of the base power, for up to three units. More units share three times this."""
VOLTAGE_BAND = 0.005
"""Of the bus's nominal voltage."""
FREQUENCY_BAND = 0.02
"""Hz."""
DC_BAND = 0.005
"""Of the final DC voltage."""
DC_DRIFT = 1e-4
"""Of the same, over an interval. A regulated link has no ramp at all, however large it is."""

_AT_BUSES = (
    *("settling_V", "settling_f", "f_min", "f_max", "rocof", "voltage_dip", "V_min", "V_max"),
    *("thd_v", "noise_v", "noise_f", "rocof_500ms"),
)
_OWN_ROCOF = {
    "rocof_control": measures.ROCOF_WINDOW,
    "rocof_control_500ms": measures.LONG_ROCOF_WINDOW,
}


@dataclass
class Interval:
    """The time from the start of a run, or from an event, to the next event or the end."""

    start: float
    stop: float
    events: list[EventRecord]
    """What began it."""
    points: dict[str, Values]
    """Each point's steady values and its own metrics."""
    metrics: Values = field(default_factory=dict)
    """For each key of `METRICS`, the worst of all points."""

    @property
    def label(self) -> str:
        """A few words on what began it."""
        return (joint_label(self.events) or "nothing opened") if self.start > 0 else "start"

    @property
    def settling(self) -> float:
        """The time (s) until P, Q, voltage, frequency and the DC links have all settled, or NaN."""
        keys = ("P", "Q", "V", "f", "V_dc")
        return measures.highest([self.metrics[f"settling_{key}"] for key in keys])

    def value(self, point: str, key: str) -> float:
        """Return a value of a point, or NaN."""
        return self.points.get(point, {}).get(key, math.nan)


def judge(
    circuit: Circuit,
    intervals: Sequence[Interval],
    windows: Mapping[str, Columns],
    shares: Sequence[Mapping[str, float]],
) -> None:
    """Fill in the metrics of intervals whose points have their steady values.

    `shares` has, for each interval, the active power that each unit is set to.
    """
    for number, interval in enumerate(intervals):
        at_buses, at_units = [], {}
        first_event = intervals[1].start if number else None
        for name, own in interval.points.items():
            part, before = (
                circuit.by_name[name],
                intervals[number - 1].points[name] if number else {},
            )
            if part.is_bus:
                own |= _bus_transient(circuit, part, interval, windows[name], before)
                own["rocof_500ms"] = _rocof(
                    circuit, interval, windows[name], "f", measures.LONG_ROCOF_WINDOW, first_event
                )
                # A bus that was dead and stays so says nothing of the event.
                if any(values.get("V", 0.0) > LIVE * part.voltage for values in (own, before)):
                    at_buses.append(own)
            elif part.is_unit:
                own |= _unit_transient(circuit, part, interval, windows[name], before)
                for key, window in _OWN_ROCOF.items() if "f_control" in own else ():
                    own[key] = _rocof(
                        circuit, interval, windows[name], "f_control", window, first_event
                    )
                at_units[name] = own
        for key, metric in METRICS.items():
            points = at_buses if key in _AT_BUSES else at_units.values()
            interval.metrics[key] = metric.worst(own.get(key, math.nan) for own in points)
        interval.metrics["settling"] = interval.settling
        # An ideal source at another voltage must not hide a DC link.
        if links := [own for own in at_units.values() if has_dc_link(own)]:
            for key in ("v_dc_min", "v_dc_max"):
                interval.metrics[key] = METRICS[key].worst(own[key] for own in links)
        sharing = [name for name, own in at_units.items() if own.get("closed", 1) and "P" in own]
        interval.metrics["sharing_error"] = measures.sharing_error(
            np.array([at_units[name]["P"] / circuit.power for name in sharing]),
            np.array([shares[number][name] for name in sharing]),
        )


def has_dc_link(unit: Values) -> bool:
    """Return whether a unit's DC voltage moves in an interval, unlike that of an ideal source."""
    return unit.get("v_dc_max", math.nan) > unit.get("v_dc_min", math.nan)


def _within(circuit: Circuit, windows: Columns, start: float, stop: float) -> Columns:
    """A window that ends just before an event has seen it, through the centred moving average."""
    ahead = (circuit.period / 24 + 1) / circuit.sample_rate
    first, end = np.searchsorted(windows["time"], (start - ahead, stop - ahead), side="right")
    return {key: values[first:end] for key, values in windows.items()}


def _rocof(
    circuit: Circuit,
    interval: Interval,
    windows: Columns,
    key: str,
    window: float,
    first_event: float | None,
) -> float:
    """A window reaches back over earlier events, as a relay's does, but not into the start-up."""
    own = _within(circuit, windows, interval.start - 2 * window, interval.stop)
    earliest = -math.inf
    if first_event is not None:
        earliest = _within(circuit, own, -math.inf, first_event)["time"].max(initial=earliest)
    return measures.rate_of_change(own["time"], own[key], interval.start, window, earliest)


def _settling(
    circuit: Circuit,
    interval: Interval,
    own: Columns,
    key: str,
    final: float,
    band: float,
    drift: float | None = None,
) -> float:
    """A ramp is unsettled if it covers `drift` in the interval, which by default is the band."""
    length, time = interval.stop - interval.start, own["time"]
    hold = max(TAIL * length, 2 / circuit.frequency)
    # A value that has come to rest needs half as long to prove it. The crest of a slow swing cannot
    # pass for that: a parabola this flat over the last tenth is in the band for the last fifth.
    last = own[key][time > interval.stop - hold / 2]
    if len(last) >= 2 * CYCLES and np.ptp(last) <= band / 10:
        hold /= 2
    if measures.drifts(time, own[key], interval.start, interval.stop, drift or band):
        return math.inf
    return measures.settling_time(time, own[key], interval.start, final, band, interval.stop - hold)


def _bus_transient(
    circuit: Circuit, bus: Part, interval: Interval, windows: Columns, before: Values
) -> Values:
    final = interval.points[bus.name]
    own = _within(circuit, windows, interval.start, interval.stop)
    lead_in = _within(circuit, windows, interval.start - 2 * measures.ROCOF_WINDOW, interval.stop)
    keys = circuit.phased("V", bus)
    nominal = circuit.phase_voltage(bus)
    lowest = {key: measures.lowest(own[key]) for key in keys}
    dip = measures.highest([before.get(key, math.nan) - lowest[key] for key in keys]) / nominal
    return {
        "settling_V": _settling(
            circuit, interval, own, "V", final["V"], VOLTAGE_BAND * bus.voltage
        ),
        "settling_f": _settling(circuit, interval, own, "f", final["f"], FREQUENCY_BAND),
        "f_min": measures.lowest(own["f"]),
        "f_max": measures.highest(own["f"]),
        "rocof": measures.rate_of_change(lead_in["time"], lead_in["f"], interval.start),
        "voltage_dip": float(np.maximum(dip, 0.0)),
        "V_min": measures.lowest(list(lowest.values())) / nominal,
        "V_max": measures.highest([measures.highest(own[key]) for key in keys]) / nominal,
    }


def _unit_transient(
    circuit: Circuit, unit: Part, interval: Interval, windows: Columns, before: Values
) -> Values:
    final = interval.points[unit.name]
    own = _within(circuit, windows, interval.start, interval.stop)
    found = {}
    if "P" in final:
        units = sum(part.is_unit for part in circuit.sources)
        band = POWER_BAND * circuit.power * min(1, 3 / units)
        overshoot = measures.overshoot(own["P"], before.get("P", 0.0), final["P"])
        found["settling_P"] = _settling(circuit, interval, own, "P", final["P"], band)
        found["settling_Q"] = _settling(circuit, interval, own, "Q", final["Q"], band)
        found["overshoot"] = overshoot / circuit.power
    if "V_dc" in final:
        magnitude = abs(final["V_dc"])
        found["settling_V_dc"] = _settling(
            circuit, interval, own, "V_dc", final["V_dc"], DC_BAND * magnitude, DC_DRIFT * magnitude
        )
    if "f_control" in final:
        found["settling_f_control"] = _settling(
            circuit, interval, own, "f_control", final["f_control"], FREQUENCY_BAND
        )
    return found
