"""Small tables of text, for the terminal, for a notebook and for a report."""

import base64
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pycosim.results import hazards
from pycosim.results.catalogue import METRICS, number
from pycosim.results.content import Content

if TYPE_CHECKING:
    from rich.console import RenderableType

UNBALANCED = 0.01
"""The difference between phase voltages (pu) over which the short table shows each."""
SHORT = 12
"""The most intervals in the short table."""


class Sheet(NamedTuple):
    """A table of text. The first `words` columns are set left, and the numbers after them right."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    """A row with a single cell is a heading across the table."""
    words: int = 1
    notes: Sequence[str] = ()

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
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, heading in enumerate(self.headings):
            side = "left" if index < self.words else "right"
            table.add_column(Text(_printable(heading)), justify=side, overflow="fold")  # type: ignore[arg-type]
        for row in self.rows:
            style = "bold" if len(row) == 1 else ""
            table.add_row(*(Text(_printable(cell), style) for cell in row))
        return Group(
            Text(_printable(self.title), "bold"),
            table,
            *(Text(_printable(note)) for note in self.notes),
        )


def for_terminal(title: str, sheets: Iterable[Sheet]) -> "RenderableType":
    """Return a title and tables, one under the other."""
    from rich.console import Group
    from rich.text import Text

    spaced = [each for sheet in sheets for each in (Text(), sheet.rich())]
    return Group(Text(_printable(title), "bold"), *spaced)


def for_notebook(title: str, sheets: Iterable[Sheet], png: bytes) -> str:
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


def of_run(content: Content) -> list[Sheet]:
    """Return the tables that a run prints."""
    return [steady_sheet(content), event_sheet(content), stress_sheet(content)]


def steady_sheet(content: Content, most: int = SHORT, most_sources: int = 4) -> Sheet:
    """Return the main bus's voltage and frequency, and the powers, before each next event."""
    circuit, intervals = content.circuit, content.intervals
    metered = [part for part in (*circuit.buses, *circuit.sources) if part.name in content.readings]
    columns: dict[str, list[str]] = {}
    for part in metered[:1]:
        phases = [hazards.phase_voltages(circuit, each, part) for each in intervals]
        if any(max(each) - min(each) > UNBALANCED for each in phases):
            for key, values in zip(circuit.phased("V"), zip(*phases, strict=True), strict=True):
                columns[f"{part.name}\n{key}\n(pu)"] = [number(value, 3) for value in values]
            most_sources -= 1
        else:
            values = tuple(each.value(part.name, "V") / part.voltage for each in intervals)
            columns[f"{part.name}\nV\n(pu)"] = [number(value, 3) for value in values]
        columns[f"{part.name}\nf\n(Hz)"] = [number(x.value(part.name, "f"), 3) for x in intervals]
    sources = [part.name for part in circuit.sources if part.name in content.readings]
    shown = sources if len(sources) <= most_sources else sources[: most_sources - 2] + sources[-1:]
    for name in shown:
        powers = (each.value(name, "P") / circuit.power for each in intervals)
        columns[f"{name}\nP\n(pu)"] = [number(power, 3) for power in powers]
    left_out = f"; {len(shown)} of {len(sources)} sources" if shown != sources else ""
    title = f"Where each interval ends (1 pu is {circuit.power:g} W{left_out})"
    notes = _numbered(hazards.at_end(circuit, each) for each in intervals)
    return _by_interval(content, title, "After", columns, notes, most)


def event_sheet(content: Content, most: int = SHORT) -> Sheet:
    """Return the settling and the frequency of each event, and the breakers that did not act."""
    intervals = content.intervals
    columns = {
        "Time\n(s)": [number(each.start, 3) for each in intervals],
        "Settles\n(ms)": [METRICS["settling_P"].show(each.settling) for each in intervals],
        **_columns(content, {"f_min": "f min\n(Hz)", "f_max": "f max\n(Hz)"}),
        **_columns(content, {"rocof_500ms": "Bus RoCoF\n500 ms\n(Hz/s)"}),
        **_columns(content, {"rocof_control": "Unit RoCoF\n100 ms\n(Hz/s)"}),
    }
    missed = [each for each in content.happenings if each.kind == "missed"]
    notes = [f"{each.label}: told at {each.told:g} s." for each in missed]
    notes += _numbered(
        [*(f"{x.label} {x.remark}." for x in each.happenings if x.remark), *hazards.unsettled(each)]
        for each in intervals
    )
    return _by_interval(content, "Transients", "Event", columns, notes, most)


def stress_sheet(content: Content, most: int = SHORT) -> Sheet:
    """Return the extremes of each event that hardware must withstand."""
    keys = {"V_min": "Phase\nV min\n(pu)", "V_max": "Phase\nV max\n(pu)"}
    keys["peak_current"] = "Peak\ni_L\n(A)"
    if has_dc_link(content):
        keys |= {"v_dc_min": "DC link\nmin\n(V)", "v_dc_max": "DC link\nmax\n(V)"}
    notes = ripple_note(content)
    if all(math.isnan(each.metrics["v_dc_max"]) for each in content.intervals):
        notes += hazards.dc_links_of_whole_run(content)
    title = "Extremes, over all buses and units"
    return _by_interval(content, title, "Event", _columns(content, keys), notes, most)


def has_dc_link(content: Content) -> bool:
    """Return whether any unit's DC voltage moves, which that of an ideal source does not."""
    return any(
        each.value(part.name, "v_dc_max") > each.value(part.name, "v_dc_min")
        for each in content.intervals
        for part in content.circuit.sources
    )


def _columns(content: Content, headings: Mapping[str, str]) -> dict[str, list[str]]:
    """Return a column for each of these metrics that has a value in some interval."""
    values = {key: [each.metrics[key] for each in content.intervals] for key in headings}
    return {
        headings[key]: [METRICS[key].show(value) for value in column]
        for key, column in values.items()
        if not all(map(math.isnan, column))
    }


def _numbered(notes: Iterable[Iterable[str]]) -> list[str]:
    """Put its interval's number before each note."""
    return [f"{index or 'start'}: {note}" for index, own in enumerate(notes) for note in own]


def _by_interval(
    content: Content,
    title: str,
    heading: str,
    columns: Mapping[str, list[str]],
    notes: list[str],
    most: int,
) -> Sheet:
    rows = [
        [f"{index or ''}", interval.label, *(column[index] for column in columns.values())]
        for index, interval in enumerate(content.intervals)
    ]
    if len(notes) > most:  # the last ones say how the run ends
        gap = f"... {len(notes) - most + 1} more notes"
        notes = [*notes[: most // 2 - 1], gap, *notes[most // 2 - most :]]
    return Sheet(title, ["", heading, *columns], _shortened(rows, most), 2, notes)


def ripple_note(content: Content) -> list[str]:
    """Return, if a bridge is switched, the caution that belongs under its peak current."""
    inverters = content.summary["scenario"].get("inverters", {}).values()
    if not any(inverter["bridge"] == "switched" for inverter in inverters):
        return []
    return ["Peaks are at the sampling instants, without the switching ripple: see record.fine."]


def _shortened(rows: list[list[str]], most: int) -> list[list[str]]:
    if len(rows) <= most:
        return rows
    gap = ["", f"... {len(rows) - most + 1} more", *[""] * (len(rows[0]) - 2)]
    return [*rows[: most - 3], gap, *rows[-2:]]


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
