"""A run is cut at its events, and each interval is judged from its start to its steady end."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pycosim.results.circuit import Circuit, Part
from pycosim.results.event_record import EventRecord, joint_label
from pycosim.results.metrics import measures
from pycosim.results.metrics.catalogue import METRICS
from pycosim.results.metrics.measures import LIVE, Values
from pycosim.results.metrics.transients import Segments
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
_BATCH = 2**15  # windows that are judged at once, which stay in the cache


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
    parts = [circuit.by_name[name] for name in intervals[0].points] if intervals else []
    buses, units = ([part for part in parts if part.is_bus], [x for x in parts if x.is_unit])
    with np.errstate(all="ignore"):  # a run that diverges overflows
        for group, measure in (buses, _bus_transients), (units, _unit_transients):
            for some in _batches(group, windows):
                measure(_Batch(circuit, some, intervals, windows))
    for number, interval in enumerate(intervals):
        before = intervals[number - 1].points if number else {part.name: {} for part in parts}
        at_units = {unit.name: interval.points[unit.name] for unit in units}
        at_buses = [  # a bus that was dead and stays so says nothing of the event
            interval.points[bus.name]
            for bus in buses
            if any(
                x[bus.name].get("V", 0.0) > LIVE * bus.voltage for x in (interval.points, before)
            )
        ]
        for key, metric in METRICS.items():
            points = at_buses if key in _AT_BUSES else at_units.values()
            interval.metrics[key] = metric.worst([own[key] for own in points if key in own])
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


def _batches(parts: list[Part], windows: Mapping[str, Columns]) -> Iterator[list[Part]]:
    longest = max([len(windows[part.name]["time"]) for part in parts], default=0)
    size = _BATCH // (longest + 1) + 1
    return (parts[first : first + size] for first in range(0, len(parts), size))


class _Batch:
    """Some parts in all intervals. Each that has windows in an interval is a segment there."""

    def __init__(
        self,
        circuit: Circuit,
        parts: list[Part],
        intervals: Sequence[Interval],
        windows: Mapping[str, Columns],
    ) -> None:
        self.circuit, self._parts, self._intervals = circuit, parts, intervals
        self._windows = [windows[part.name] for part in parts]
        # A window that ends just before an event has seen it, through the centred moving average.
        ahead = (circuit.period / 24 + 1) / circuit.sample_rate
        marks = np.array([*(interval.start for interval in intervals), intervals[-1].stop])
        bounds = marks - ahead
        self._edges = np.array([x["time"].searchsorted(bounds, "right") for x in self._windows])
        self._spans = [slice(*pair) for pair in self._edges[:, [0, -1]].tolist()]
        counts = self._edges[:, 1:] - self._edges[:, :-1]
        self._places = owners, numbers = counts.nonzero()
        self._members = [
            (parts[owner], number)
            for owner, number in zip(owners.tolist(), numbers.tolist(), strict=True)
        ]
        self.parts = [part for part, _ in self._members]
        """That of each segment."""
        self.segments = Segments(
            self.rows("time")[0], counts[self._places], marks[numbers], marks[numbers + 1]
        )

    def rows(self, *keys: str) -> np.ndarray:
        pairs = list(zip(self._windows, self._spans, strict=True))
        pieces = [own[key][span] for key in keys for own, span in pairs]
        return np.concatenate(pieces).reshape(len(keys), -1)

    def final(self, *keys: str) -> np.ndarray:
        states = [self._intervals[k].points[part.name] for part, k in self._members]
        return np.array([[own.get(key, math.nan) for own in states] for key in keys])

    def before(self, *keys: str, default: float) -> np.ndarray:
        """An interval that is too short to have a final value is passed over."""
        states: list[Values] = []
        for part, k in self._members:
            while k and math.isnan(self._intervals[k - 1].value(part.name, "V")):
                k -= 1
            states.append(self._intervals[k - 1].points[part.name] if k else {})
        return np.array([[own.get(key, default) for own in states] for key in keys])

    def rocof(self, key: str, window: float, into_start_up: bool = False) -> np.ndarray:
        """A window reaches back over earlier events, as a relay's does."""
        earlier = []
        for own, span, edges in zip(self._windows, self._spans, self._edges, strict=True):
            time, then = own["time"], own["time"] - window
            if not into_start_up and (calm := edges[1]):
                # Up to the run's first event, the values count as constant.
                np.maximum(then[calm:], time[calm - 1], out=then[calm:])
            earlier.append(np.interp(then[span], time, own[key], math.nan) if len(time) else time)
        return self.segments.greatest_change(self.rows(key)[0], np.concatenate(earlier)) / window

    def store(self, found: Mapping[str, np.ndarray], needing: str | None = None) -> None:
        """Add metrics to each part that has the steady value `needing`."""
        table = np.full((len(self._parts), len(self._intervals), len(found)), math.nan)
        table[self._places] = np.transpose(list(found.values()))
        for part, rows in zip(self._parts, table.tolist(), strict=True):
            for interval, row in zip(self._intervals, rows, strict=True):
                own = interval.points[part.name]
                if needing is None or needing in own:
                    own.update(zip(found, row, strict=True))


def _bus_transients(buses: _Batch) -> None:
    circuit, segments, rows = buses.circuit, buses.segments, buses.rows("V", "f")
    keys = circuit.phased("V")  # a phase that a bus lacks is NaN
    nominal = np.array([circuit.phase_voltage(bus) for bus in buses.parts])
    voltages = buses.rows(*keys)
    lowest = segments.lowest(voltages)
    dips = buses.before(*keys, default=math.nan) - lowest
    band = np.array(
        [[VOLTAGE_BAND * x.voltage for x in buses.parts], [FREQUENCY_BAND] * len(nominal)]
    )
    settling = segments.settling(rows, buses.final("V", "f"), band, band, circuit.frequency)
    buses.store(
        {
            "settling_V": settling[0],
            "settling_f": settling[1],
            "f_min": segments.lowest(rows[1]),
            "f_max": segments.highest(rows[1]),
            "rocof": buses.rocof("f", measures.ROCOF_WINDOW, into_start_up=True),
            "voltage_dip": np.maximum(measures.highest_of_rows(dips.T) / nominal, 0.0),
            "V_min": measures.lowest_of_rows(lowest.T) / nominal,
            "V_max": measures.highest_of_rows(segments.highest(voltages).T) / nominal,
            "rocof_500ms": buses.rocof("f", measures.LONG_ROCOF_WINDOW),
        }
    )


def _unit_transients(units: _Batch) -> None:
    circuit, segments, keys = units.circuit, units.segments, ("P", "Q", "V_dc", "f_control")
    rows, final = units.rows(*keys), units.final(*keys)
    sharing = sum(part.is_unit for part in circuit.sources)
    band = np.full_like(final, POWER_BAND * circuit.power * min(1, 3 / sharing))
    band[2], band[3] = DC_BAND * np.abs(final[2]), FREQUENCY_BAND
    drift = band.copy()
    drift[2] = DC_DRIFT * np.abs(final[2])
    P, Q, V_dc, f_control = segments.settling(rows, final, band, drift, circuit.frequency)
    overshoot = segments.overshoot(rows[0], units.before("P", default=0.0)[0], final[0])
    units.store({"settling_P": P, "settling_Q": Q, "overshoot": overshoot / circuit.power}, "P")
    V_dc[np.isfinite(units.final("soc")[0])] = math.nan  # a battery's voltage follows its charge
    units.store({"settling_V_dc": V_dc}, needing="V_dc")
    rocofs = {key: units.rocof("f_control", window) for key, window in _OWN_ROCOF.items()}
    units.store({"settling_f_control": f_control, **rocofs}, needing="f_control")
