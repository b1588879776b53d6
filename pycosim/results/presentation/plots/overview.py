"""overview.png: the whole run cycle by cycle, and under it a close-up of each event."""

import math
import textwrap
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pycosim.prefixes import with_prefix
from pycosim.results.metrics.intervals import Interval
from pycosim.results.presentation import style, views
from pycosim.results.presentation.palette import GREY
from pycosim.results.presentation.plots import panels
from pycosim.results.presentation.plots.chosen import draw_signals
from pycosim.results.presentation.plots.panels import INNER, LEFT
from pycosim.results.storage.run_data import RunData

MOST_CLOSE_UPS = 3
_CLOSE_HEIGHT, _GAP = 0.68, 0.17


class _CloseUp(NamedTuple):
    title: str
    interval: Interval | None
    """The one whose transient is shown, if any."""
    origin: float
    start: float
    stop: float


def draw_overview(run: RunData, blank: Figure | None = None) -> Figure:
    """Return the figure, on a `panels.blank` if one is given. FMUs alone show their outputs."""
    if not run.circuit.parts:
        return draw_signals(run, (), 0.0, math.inf)
    close_ups = _close_ups(run)
    notes = _notes(run, close_ups)
    trends = views.trends(run) + views.sources_and_motors(run)
    trends_height = sum(_trend_height(row) + _GAP for row in range(len(trends))) + 0.55
    height = 0.36 + 0.18 * bool(run.partial_note) + trends_height
    height += bool(close_ups) * (4 * (_CLOSE_HEIGHT + _GAP) + 0.55)
    with style.applied():
        figure = blank or panels.blank()
        figure.set_size_inches(style.WIDTH, height + 0.13 * len(notes) + 0.18)
        top = panels.head(figure, run)
        cut = _draw_trends(figure, run, trends, top)
        columns = [
            _draw_close_up(
                figure, run, each, top + trends_height, *panels.column(n, len(close_ups))
            )
            for n, each in enumerate(close_ups)
        ]
        for row in zip(*columns, strict=True):  # which has one label, and so one unit
            size = max(abs(limit) for axes, _ in row for limit in axes.get_ylim()) / 1.2
            for axes, label in row[1:]:
                style.scaled(axes, "y", label, size)
            axes, label = row[0]
            panels.name_axis(axes, label, size=size)
        bus = run.circuit.buses[0]
        power, voltage = with_prefix(run.circuit.power, "VA"), with_prefix(bus.voltage, "V")
        bases = f"1 pu is {power}, and {voltage} at {bus.name}."
        notes.append(bases + " The start-up leaves the scale." * cut)
        for line, note in enumerate(notes):
            panels.write(figure, LEFT, height + 0.08 + 0.13 * line, note, 6.5, GREY)
    return figure


def _trend_height(row: int) -> float:
    return 0.8 if row else 1.05


def _draw_trends(figure: Figure, run: RunData, trends: list[views.Panel], top: float) -> bool:
    """Draw them, and return whether the start-up is cut off."""
    events = [interval.start for interval in run.intervals[1:]]
    end, start_up = run.intervals[-1].stop or 1.0, views.start_up(run)
    top, cut = top + 0.14, False
    for row, panel in enumerate(trends):
        height = _trend_height(row)
        axes = panels.place(figure, LEFT, top + _GAP, INNER, height, last=row == len(trends) - 1)
        top += _GAP + height
        panels.draw(axes, panel, legend=row != 1)
        cut |= panels.scale_after(axes, panel, start_up)
        style.mark(axes, events)
        axes.set_xlim(0, end)
        panels.name_axis(axes, panel.label)
        if row == 0:
            panels.name_events(axes, run.intervals, lift=14)
    axes.set_xlabel("Time (s)")
    return cut


def _close_ups(run: RunData) -> list[_CloseUp]:
    """Choose the events with the largest disturbance, and fill up with the start and the end."""
    if "waveforms" not in run.tables or run.end == 0:
        return []
    cycle, intervals = 1 / run.circuit.frequency, run.intervals
    kept = 1 + sum(views.has_waveforms(run, each.start) for each in intervals[1:100])
    partial = bool(run.partial_note)
    numbers = views.most_telling(intervals[:kept], MOST_CLOSE_UPS - partial)
    close_ups = []
    for number in numbers or [0] * (run.end > 10 * cycle):
        interval = intervals[number]
        length = min(max(5 * cycle, 1.2 * interval.settling), 14 * cycle)
        start, stop = (
            max(interval.start - 1.5 * cycle, 0),
            min(interval.start + length, run.end),
        )
        title = f"{number}: {interval.label}" if number else "Start"
        close_ups.append(_CloseUp(title, interval, interval.start, start, stop))
    if len(close_ups) < 2 or partial:
        start = max(run.end - 4 * cycle, 0.0)
        close_ups.append(_CloseUp("End of the run", None, start, start, run.end))
    return close_ups


def _draw_close_up(
    figure: Figure, run: RunData, close_up: _CloseUp, top: float, left: float, width: float
) -> list[tuple[Axes, str]]:
    """Draw a column of panels, and return each with the label that it still needs."""
    drawn = []
    origin, window = close_up.origin, (close_up.start, close_up.stop)
    panels.write(figure, left, top + 0.14, close_up.title, 7.5, width=width + 0.22)
    times = (each.start for each in run.intervals[1:])
    events = [1e3 * (time - origin) for time in times if window[0] <= time <= window[1]]
    shown = views.responses(run, *window) + views.waveforms(run, close_up.interval, *window)
    for row, panel in enumerate(shown):
        down = top + 0.22 + row * (_CLOSE_HEIGHT + _GAP)
        axes = panels.place(figure, left, down, width, _CLOSE_HEIGHT, last=row == 3)
        series = [each._replace(time=1e3 * (each.time - origin)) for each in panel.series]
        # Power and frequency have their legends above.
        panels.draw(axes, panel._replace(series=series), legend=row > 1, width=1 - 0.2 * (row > 1))
        style.mark(axes, events)
        axes.set_xlim(1e3 * (window[0] - origin), 1e3 * (window[1] - origin))
        drawn.append((axes, panel.label))
    axes.set_xlabel(f"Time from {origin:.4f}".rstrip("0").rstrip(".") + " s (ms)")
    return drawn


def _notes(run: RunData, close_ups: list[_CloseUp]) -> list[str]:
    """Name the events that have no close-up, and the breakers that did not switch."""
    shown = {close_up.origin for close_up in close_ups}
    named = [f"{each.label}." for each in run.events if each.kind == "missed"]
    named += [
        f"{number}: {interval.label} at {interval.start:.4g} s."
        for number, interval in enumerate(run.intervals[:100])
        if number and interval.start not in shown
    ]
    return textwrap.wrap(" ".join(named), 115, max_lines=3, placeholder=" … (see summary.json)")
