"""Small tables of text, for the terminal, for a notebook and for a report."""

import base64
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pycosim.results.metrics.catalogue import METRICS, Metric
from pycosim.results.metrics.intervals import has_dc_link
from pycosim.results.metrics.measures import highest
from pycosim.results.presentation import hazards
from pycosim.results.storage.run_data import RunData

if TYPE_CHECKING:
    from rich.console import RenderableType

UNBALANCED = 0.01
"""The difference between phase voltages (pu) over which the short table shows each."""
SHORT = 12
"""The most intervals in the short table."""
WIDTH = 80
"""The most characters in a line of a run's tables."""


class TextTable(NamedTuple):
    """A table of text. The first `words` columns are set left, and the numbers after them right."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    """A row with a single cell is a heading across the table."""
    words: int = 1
    notes: Sequence[str] = ()
    width: int | None = None
    """The most characters in a line, however wide the terminal is."""

    def html(self) -> str:
        """Return the table as HTML."""

        def line(cells: Sequence[str], tag: str) -> str:
            if len(cells) == 1 < len(self.headings):
                across = f'colspan="{len(self.headings)}" style="text-align:left"'
                return f'<tr class="part"><th {across}>{html.escape(cells[0])}</th></tr>'
            sides = ["left"] * self.words + ["right"] * (len(cells) - self.words)
            inner = "".join(
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{inner}</tr>"

        return (
            f'<table><caption style="text-align:left">{html.escape(self.title)}</caption>'
            f"<thead>{line(self.headings, 'th')}</thead>"
            f"<tbody>{''.join(line(row, 'td') for row in self.rows)}</tbody></table>"
        ) + "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)

    def rich(self) -> "RenderableType":
        """Return the table for a terminal."""
        from rich import box
        from rich.console import Group
        from rich.constrain import Constrain
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, heading in enumerate(self.headings):
            side = "left" if index < self.words else "right"
            table.add_column(Text(_printable(heading)), justify=side, overflow="fold")  # type: ignore[arg-type]
        for row in self.rows:
            style = "bold" if len(row) == 1 else ""
            table.add_row(*(Text(_printable(cell), style) for cell in row))
        notes = (Text(_printable(note)) for note in self.notes)
        return Constrain(Group(Text(_printable(self.title), "bold"), table, *notes), self.width)


def for_terminal(title: str, sheets: Iterable[TextTable]) -> "RenderableType":
    """Return a title and tables, one under the other."""
    from rich.console import Group
    from rich.text import Text

    spaced = [each for sheet in sheets for each in (Text(), sheet.rich())]
    return Group(Text(_printable(title), "bold"), *spaced)


def for_notebook(title: str, sheets: Iterable[TextTable], png: bytes) -> str:
    """Return a title, tables and a figure as HTML."""
    image = base64.b64encode(png).decode()
    return (
        f"<h4>{html.escape(title)}</h4>{''.join(sheet.html() for sheet in sheets)}"
        f'<img alt="{html.escape(title)}" src="data:image/png;base64,{image}">'
    )


def as_text(renderable: "RenderableType") -> str:
    """Return what a terminal would show, with no colour."""
    from rich.console import Console

    console = Console(width=100, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(renderable)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def of_run(content: RunData) -> list[TextTable]:
    """Return the tables that a run prints."""
    return [steady_sheet(content), event_sheet(content), stress_sheet(content)]


def metrics_to_show(runs: Iterable[RunData]) -> dict[str, Metric]:
    """Return all metrics, but those of the DC side only if a run has a DC link."""
    linked = any(map(dc_links, runs))
    return {key: metric for key, metric in METRICS.items() if linked or "v_dc" not in key.lower()}


def dc_links(content: RunData) -> list[str]:
    """Return the units whose DC voltage moves."""
    return [
        part.name
        for part in content.circuit.sources
        if any(has_dc_link(each.points.get(part.name, {})) for each in content.intervals)
    ]


def steady_sheet(content: RunData, most: int = SHORT, most_sources: int = 4) -> TextTable:
    """Return the main bus's voltage and frequency, and the powers, before each next event."""
    circuit, intervals = content.circuit, content.intervals

    def column(name: str, key: str, unit: str, base: float) -> _Column:
        values = [each.value(name, key) / base for each in intervals]
        return _Column(f"{name}\n{key}\n({unit})", Metric(key, unit, 3), values)

    metered = [part for part in (*circuit.buses, *circuit.sources) if part.name in content.readings]
    columns = []
    for part in metered[:1]:
        phases = (hazards.phase_voltages(circuit, each, part) for each in intervals)
        if any(max(each) - min(each) > UNBALANCED for each in phases):
            nominal = part.voltage / math.sqrt(circuit.phases)
            columns += [column(part.name, key, "pu", nominal) for key in circuit.phased("V")]
            most_sources -= 1
        else:
            columns.append(column(part.name, "V", "pu", part.voltage))
        columns.append(column(part.name, "f", "Hz", 1.0))
    sources = [part.name for part in circuit.sources if part.name in content.readings]
    shown = sources if len(sources) <= most_sources else sources[: most_sources - 2] + sources[-1:]
    columns += [column(name, "P", "pu", circuit.power) for name in shown]
    left_out = f"; {len(shown)} of {len(sources)} sources" if shown != sources else ""
    title = f"Where each interval ends (1 pu is {circuit.power:g} W{left_out})"
    notes = _numbered(hazards.at_end(content, each) for each in intervals)
    return _by_interval(content, title, "After", columns, notes, most)


def event_sheet(content: RunData, most: int = SHORT) -> TextTable:
    """Return the settling and the frequency of each event, and the breakers that did not act."""
    intervals = content.intervals
    headings = {
        "f_min": "f min\n(Hz)",
        "f_max": "f max\n(Hz)",
        "rocof_500ms": "Bus RoCoF\n500 ms\n(Hz/s)",
        "rocof_control": "Unit RoCoF\n100 ms\n(Hz/s)",
    }
    columns = [
        _Column("Time\n(s)", Metric("Time", "s", 3), [each.start for each in intervals]),
        _Column("Settles\n(ms)", METRICS["settling"], [x.settling for x in intervals], True),
        *_metric_columns(content, headings),
    ]
    missed = [each for each in content.happenings if each.kind == "missed"]
    notes = [f"{each.label}: told at {each.told:g} s." for each in missed]
    notes += _numbered(
        [*(f"{x.label} {x.remark}." for x in each.happenings if x.remark), *hazards.unsettled(each)]
        for each in intervals
    )
    return _by_interval(content, "Transients", "Event", columns, notes, most)


def stress_sheet(content: RunData, most: int = SHORT) -> TextTable:
    """Return the extremes of each event that hardware must withstand."""
    circuit, links = content.circuit, dc_links(content)
    crest = math.sqrt(2 / circuit.phases)
    peaks = [
        highest([each.value(p.name, "peak_voltage") / (crest * p.voltage) for p in circuit.parts])
        for each in content.intervals
    ]
    headings = {"peak_current": "Peak\ni_L\n(A)"}
    if links:
        headings |= {"v_dc_min": "DC link\nmin\n(V)", "v_dc_max": "DC link\nmax\n(V)"}
    columns = [
        *_metric_columns(content, {"V_min": "Phase\nV min\n(pu)", "V_max": "Phase\nV max\n(pu)"}),
        _Column("Peak\nv\n(pu)", Metric("Peak voltage", "pu", 3), peaks, True),
        *_metric_columns(content, headings),
    ]
    notes = ripple_note(content)
    # Several links share the two columns, and a result of an earlier release has neither.
    if len(links) != 1:
        notes += hazards.dc_links_of_whole_run(content)
    return _by_interval(content, "Extremes", "Event", columns, notes, most)


class _Column(NamedTuple):
    """A value for each interval."""

    heading: str
    metric: Metric
    values: list[float]
    has_worst: bool = False
    """Whether the worst value can stand for rows that are left out."""


def _metric_columns(content: RunData, headings: Mapping[str, str]) -> list[_Column]:
    """Return a column for each of these metrics that has a value in some interval."""
    columns = (
        _Column(heading, METRICS[key], [each.metrics[key] for each in content.intervals], True)
        for key, heading in headings.items()
    )
    return [column for column in columns if not all(map(math.isnan, column.values))]


def _numbered(notes: Iterable[Iterable[str]]) -> list[str]:
    """Put its interval's number before each note."""
    return [f"{index or 'start'}: {note}" for index, own in enumerate(notes) for note in own]


def _by_interval(
    content: RunData, title: str, heading: str, columns: list[_Column], notes: list[str], most: int
) -> TextTable:
    """Return a table with a row for each interval, but `most` rows and notes at most."""
    rows = [
        [f"{index or ''}", interval.label, *(x.metric.show(x.values[index]) for x in columns)]
        for index, interval in enumerate(content.intervals)
    ]
    if len(rows) > most:
        gap = slice(most - 3, -2)
        worst = [x.metric.show(x.metric.worst(x.values[gap])) * x.has_worst for x in columns]
        rows[gap] = [["", f"... {len(rows[gap])} more{', at worst' * any(worst)}", *worst]]
    if len(notes) > most:  # the last ones say how the run ends
        gap = slice(most // 2 - 1, most // 2 - most)
        notes[gap] = [f"... {len(notes[gap])} more notes"]
    headings = ["", heading, *(column.heading for column in columns)]
    return TextTable(title, headings, rows, 2, notes, WIDTH)


def ripple_note(content: RunData) -> list[str]:
    """Return a caution for a switched run of a release that metered the samples alone."""
    if not hazards.is_switched(content) or "rocof_500ms" in content.summary["metrics"]:
        return []
    return ["Peaks are at the sampling instants, without the switching ripple: see record.fine."]


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
