"""Draw panels of curves on axes that are placed by hand, which is far quicker than a layout."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from pycosim.prefixes import parts_of
from pycosim.results.metrics.intervals import Interval
from pycosim.results.metrics.measures import highest, lowest
from pycosim.results.presentation import style
from pycosim.results.presentation.decimation import decimate
from pycosim.results.presentation.palette import ALARM
from pycosim.results.presentation.views import Panel
from pycosim.results.signals import split
from pycosim.results.storage.run_data import RunData

LEFT, RIGHT = 0.76, 0.24
"""Margins (inches)."""
INNER = style.WIDTH - LEFT - RIGHT
_LARGEST = 1e12  # a run that diverged is cut off here, where axes still work
_FLAT = 1e-4  # of its values, an axis spans at least this, so that its numbers stay short


class _VisibleTicks(MaxNLocator):
    def __init__(self, most: int) -> None:
        super().__init__(most, steps=[1, 2, 5, 10], min_n_ticks=3)

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        slack = 1e-9 * (vmax - vmin)
        return [x for x in super().tick_values(vmin, vmax) if vmin - slack <= x <= vmax + slack]


def blank(spare_axes: int = 0) -> Figure:
    """Return an empty figure with hidden axes for `place`, which take a third of a plot's time."""
    with style.applied():
        figure = style.figure(constrained=False)
        for _ in range(spare_axes):
            figure.add_axes((0, 0, 1, 1), visible=False).yaxis.get_major_ticks(4)
    return figure


def place(figure: Figure, left: float, top: float, width: float, height: float, last: bool) -> Axes:
    """Add axes, in inches from the figure's top left corner. The `last` of a stack shows times."""
    across, down = figure.get_size_inches()
    box = left / across, 1 - (top + height) / down, width / across, height / down
    axes = next((spare for spare in figure.axes if not spare.get_visible()), None)
    if axes is None:
        axes = figure.add_axes(box)
    else:
        axes.set(position=box, visible=True)
    # Making ticks is most of a figure's cost, so there are none that would not be seen.
    times = _VisibleTicks(max(4, round(width * 1.5))) if last else NullLocator()
    axes.xaxis.set_major_locator(times)
    axes.xaxis.grid(False)
    axes.yaxis.set_major_locator(_VisibleTicks(4))
    # With their places given, matplotlib does not measure every tick to find them.
    axes.yaxis.set_label_coords(-0.44 / width, 0.5)
    axes.xaxis.set_label_coords(0.5, -0.21 / height)
    return axes


def column(index: int, count: int) -> tuple[float, float]:
    """Return the left edge and the width of one of `count` axes in a row (inches)."""
    gap = 0.45
    width = (INNER - gap * (count - 1)) / count
    return LEFT + index * (width + gap), width


def write(
    figure: Figure,
    left: float,
    top: float,
    text: str,
    size: float,
    colour: str | None = None,
    width: float = INNER,
) -> None:
    """Add a line of a user's text, measured as for `place`, and cut to `width`."""
    across, down = figure.get_size_inches()
    line = style.fitted(text, min(width, across - left - 0.05), size)
    figure.text(left / across, 1 - top / down, line, size=size, color=colour)


def name_axis(axes: Axes, label: str, stacked: bool = True, size: float | None = None) -> None:
    """Label the y axis once it has its limits. If `stacked`, the unit has a line of its own."""
    name, unit = parts_of(style.scaled(axes, "y", label, size))
    width, height = (each / axes.figure.dpi for each in axes.bbox.size)
    unit = style.fitted(f"({unit})", height, 8) if unit else ""
    room = height + 0.14 - (0 if stacked else style.width_of(f" {unit}", 8))
    axes.set_ylabel(("\n" if stacked else " ").join([style.fitted(name, room, 8), unit]).strip())
    if not stacked:
        axes.yaxis.set_label_coords(-0.57 / width, 0.5)


def head(figure: Figure, run: RunData) -> float:
    """Write the title, and that the run is partial if so. Return the height taken (inches)."""
    write(figure, LEFT, 0.24, run.title, 10)
    if not run.partial_note:
        return 0.36
    write(figure, LEFT, 0.42, run.partial_note, 8, ALARM)
    return 0.54


def draw(axes: Axes, panel: Panel, legend: bool = True, width: float = 1.0) -> None:
    """Draw the curves, with their legend in a row above the axes' right end."""
    lines = {}
    for series in panel.series:
        time, values = decimate(series.time, series.values, 600 if series.faint else 1500)
        if np.isnan(values).all():
            continue
        values = np.clip(values, -_LARGEST, _LARGEST)
        thickness, alpha = (0.5 * width, 0.5) if series.faint else (width, 1.0)
        lines[series.label] = axes.plot(
            time, values, color=series.colour, lw=thickness, alpha=alpha
        )[0]
    low, high = axes.dataLim.intervaly
    if lines and high - low < (span := max(panel.least_span, _FLAT * abs(high))):
        middle = (low + high) / 2
        axes.set_ylim(middle - 0.55 * span, middle + 0.55 * span)
    if legend and lines:
        labels = _fitted(list(lines), axes.bbox.width / axes.figure.dpi + 0.05)
        handles = list(lines.values())[: len(labels)]
        if labels[-1].startswith("+") and len(lines) > 1:
            handles[-1] = Line2D([], [], linestyle="none")
        axes.legend(
            handles,
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(labels),
            fontsize=6.5,
            borderpad=0,
            borderaxespad=0.2,
            columnspacing=0.9,
            handlelength=1.1,
            handletextpad=0.4,
        )


def _fitted(names: list[str], inches: float) -> list[str]:
    """Return a legend's labels, made shorter or fewer until they fit in a row."""

    def fits(labels: list[str]) -> bool:
        return sum(0.22 + style.width_of(label, 6.5) for label in labels) - 0.08 <= inches

    def stem(name: str) -> str:
        return name[:-1] if split(name)[2] else name[: name.rfind(" ") + 1]

    brief = [  # "inv1.i_a", "b", "c"
        name.removeprefix(stem(name)) if stem(name) == stem(before) else name
        for before, name in zip(["", *names], names, strict=False)
    ]
    for texts, most in (names, 80), (brief, 80), (brief, 32), (brief, 24), (brief, 18), (brief, 14):
        if fits(labels := [style.plain(text, most) for text in texts]):
            break
    shown = len(labels)
    while shown > 1 and not fits(labels):
        shown -= 1
        labels = [*labels[:shown], f"+{len(names) - shown}"]
    return labels


def scale_after(axes: Axes, panel: Panel, time: float) -> bool:
    """Fit the axis to what follows `time` (s), if what came before would flatten it.

    Return whether that cut anything off.
    """
    later = [series.values[series.time > time] for series in panel.series]
    low, high = lowest([lowest(each) for each in later]), highest([highest(each) for each in later])
    span, middle = max(high - low, panel.least_span), (low + high) / 2
    if not 0 < span < 0.6 * np.ptp(axes.dataLim.intervaly) or abs(middle) > _LARGEST:
        return False
    axes.set_ylim(middle - 0.6 * span, middle + 0.6 * span)
    return True


def name_events(axes: Axes, intervals: Sequence[Interval], lift: float) -> None:
    """Write each event's number `lift` points above the axes, with its label where there is room.

    Events that are too close together for a number each share one text, such as 3-5.
    """
    start, stop = axes.get_xlim()
    inches = axes.bbox.width / axes.figure.dpi / (stop - start)
    groups: list[tuple[float, int, int]] = []  # the place (inches), the first and the last number

    def numbers(first: int, last: int) -> str:
        return f"{first}\N{EN DASH}{last}" if last > first else str(first)

    for number, each in enumerate(intervals):
        if number and start <= each.start <= stop:
            at = (each.start - start) * inches
            if groups and at < groups[-1][0] + style.width_of(numbers(*groups[-1][1:]), 7) + 0.06:
                groups[-1] = (*groups[-1][:2], number)
            else:
                groups.append((at, number, number))
    ends = [*(at for at, *_ in groups[1:]), (stop - start) * inches + RIGHT]
    for (at, first, last), end in zip(groups, ends, strict=False):
        text = style.plain(f"{first}: {intervals[first].label}")
        if last > first or style.width_of(text, 7) > end - at - 0.06:
            text = numbers(first, last)
        axes.annotate(
            text,
            (intervals[first].start, 1),
            (min(-2, 72 * (end - at - style.width_of(text, 7))), lift),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            size=7,
            annotation_clip=False,
        )
