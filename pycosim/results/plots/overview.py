"""overview.png: the whole run cycle by cycle, and under it the waveforms around its events."""

import math
import textwrap
from typing import NamedTuple

from matplotlib.figure import Figure

from pycosim.results import style, views
from pycosim.results.content import Content
from pycosim.results.intervals import Interval
from pycosim.results.palette import GREY
from pycosim.results.plots import panels
from pycosim.results.plots.panels import INNER, LEFT

MOST_CLOSE_UPS = 6
_TREND_HEIGHTS = (1.25, 0.8, 0.9, 0.9)
_GAP = 0.2
_WAVE_HEIGHT = 0.8
_ROW_HEIGHT = 2 * _WAVE_HEIGHT + _GAP + 0.8


class _CloseUp(NamedTuple):
    title: str
    interval: Interval | None
    origin: float
    start: float
    stop: float


def draw_overview(content: Content) -> Figure:
    """Return the figure."""
    close_ups = _close_ups(content)
    per_row = len(close_ups) if len(close_ups) <= 3 else math.ceil(len(close_ups) / 2)
    rows = math.ceil(len(close_ups) / per_row) if close_ups else 0
    notes = _notes(content, close_ups)
    trends_height = sum(_TREND_HEIGHTS) + 4 * _GAP + 0.6
    height = 0.36 + 0.18 * bool(content.caveat) + trends_height + rows * _ROW_HEIGHT
    with style.applied():
        figure = style.figure(style.WIDTH, height + 0.13 * len(notes) + 0.18, constrained=False)
        top = panels.head(figure, content)
        cut = _draw_trends(figure, content, top)
        for index, close_up in enumerate(close_ups):
            row, column = divmod(index, per_row)
            _draw_close_up(
                figure, content, close_up, top + trends_height + row * _ROW_HEIGHT, column, per_row
            )
        bases = f"1 pu is {content.circuit.power:g} VA"
        if content.circuit.buses:
            bus = content.circuit.buses[0]
            bases += f", and {bus.voltage:g} V at {bus.name}"
        notes.append(f"{bases}.{' The start-up leaves the scale.' if cut else ''}")
        for line, note in enumerate(notes):
            panels.write(figure, LEFT, height + 0.06 + 0.13 * line, note, 6.5, GREY)
    return figure


def _draw_trends(figure: Figure, content: Content, top: float) -> bool:
    """Draw them, and return whether the start-up is cut off."""
    events = [interval.start for interval in content.intervals[1:]]
    end, start_up = content.intervals[-1].stop or 1.0, panels.start_up(content)
    top, cut = top + 0.16, False
    for index, (panel, height) in enumerate(
        zip(views.trends(content), _TREND_HEIGHTS, strict=True)
    ):
        axes = panels.place(figure, LEFT, top + _GAP, INNER, height)
        top += _GAP + height
        panels.draw(axes, panel, legend=index != 1)
        cut |= panels.scale_after(axes, panel, start_up)
        style.mark(axes, events)
        axes.set_xlim(0, end)
        axes.set_ylabel(panel.label.replace(" power", "\npower") if index == 1 else panel.label)
        if index == 0:
            panels.name_events(axes, content.intervals, lift=14)
        axes.tick_params(labelbottom=index == 3)
    axes.set_xlabel("Time (s)")
    return cut


def _close_ups(content: Content) -> list[_CloseUp]:
    if "waveforms" not in content.tables or content.end == 0:
        return []
    cycle, intervals = 1 / content.circuit.frequency, content.intervals
    kept = 1 + sum(views.has_waveforms(content, each.start) for each in intervals[1:100])
    partial = content.status != "complete"
    close_ups = []
    for number in views.most_telling(intervals[:kept], MOST_CLOSE_UPS - partial):
        at = intervals[number].start
        title = f"{number}: {intervals[number].label}"
        close_ups.append(_CloseUp(title, intervals[number], at, at - 2 * cycle, at + 5 * cycle))
    if len(intervals) == 1 and content.end > 20 * cycle:
        close_ups.append(_CloseUp("Start", None, 0.0, 0.0, 12 * cycle))
    if len(close_ups) < 2 or partial:
        start = max(content.end - 4 * cycle, 0.0)
        close_ups.append(_CloseUp("End of the run", None, start, start, content.end))
    return close_ups


def _draw_close_up(
    figure: Figure, content: Content, close_up: _CloseUp, top: float, column: int, columns: int
) -> None:
    (left, width), origin = panels.column(column, columns), close_up.origin
    panels.write(figure, left, top + 0.16, close_up.title, 7.5, width=width + 0.35)
    events = [1e3 * (each.start - origin) for each in content.intervals[1:]]
    limits = 1e3 * (close_up.start - origin), 1e3 * (close_up.stop - origin)
    shown = views.waveforms(content, close_up.interval, close_up.start, close_up.stop)
    for row, panel in enumerate(shown):
        axes = panels.place(
            figure, left, top + 0.36 + row * (_WAVE_HEIGHT + _GAP), width, _WAVE_HEIGHT
        )
        series = [each._replace(time=1e3 * (each.time - origin)) for each in panel.series]
        panels.draw(axes, panel._replace(series=series), width=0.8)
        style.mark(axes, [time for time in events if limits[0] <= time <= limits[1]])
        axes.set_xlim(*limits)
        axes.tick_params(labelbottom=row == 1)
        if column == 0:
            axes.set_ylabel(panel.label)
    axes.set_xlabel(f"Time from {origin:.4f}".rstrip("0").rstrip(".") + " s (ms)")


def _notes(content: Content, close_ups: list[_CloseUp]) -> list[str]:
    """Name the events that have no close-up, and the breakers that missed their moment."""
    shown = {close_up.origin for close_up in close_ups}
    named = [f"{each.label}." for each in content.happenings if each.kind == "missed"]
    named += [
        f"{number}: {interval.label} at {interval.start:.4g} s."
        for number, interval in enumerate(content.intervals)
        if number and interval.start not in shown
    ]
    return textwrap.wrap(" ".join(named), 115, max_lines=3, placeholder=" … (see summary.json)")
