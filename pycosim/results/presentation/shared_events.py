"""Match the events of several runs of one scenario."""

from collections.abc import Mapping
from typing import NamedTuple

from pycosim.results.metrics.intervals import Interval
from pycosim.results.storage.run_data import RunData


class SharedEvent(NamedTuple):
    """One event of the scenario, in each run in which it happened."""

    label: str
    told: float
    intervals: dict[str, Interval]


def shared_events(runs: Mapping[str, RunData]) -> list[SharedEvent]:
    """Match the runs' intervals by command time, since a breaker's closing time varies."""
    events: dict[tuple[float, str], SharedEvent] = {}
    for name, run in runs.items():
        for interval in run.intervals:
            told = min([interval.start, *(each.told for each in interval.events)])
            event = SharedEvent(interval.label, told, {})
            events.setdefault((told, interval.label), event).intervals[name] = interval
    return sorted(events.values(), key=lambda event: event.told)
