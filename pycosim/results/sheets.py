"""Small tables of text, for the terminal, for a notebook and for a report."""

import base64
import html
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pycosim.results.catalogue import METRICS, number
from pycosim.results.content import Content

if TYPE_CHECKING:
    from rich.console import RenderableType

DISTORTED = 5.0
"""THD or noise (%) over which the short table says so."""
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


def steady_sheet(content: Content, most: int = SHORT, most_sources: int = 4) -> Sheet:
    """Return the main bus's voltage and frequency, and the powers, before each next event."""
    circuit = content.circuit
    metered = [part for part in (*circuit.buses, *circuit.sources) if part.name in content.readings]
    sources = [part.name for part in circuit.sources if part.name in content.readings]
    shown = sources if len(sources) <= most_sources else sources[: most_sources - 2] + sources[-1:]
    rows = [
        [
            f"{index or ''}",
            interval.label,
            *(number(interval.value(p.name, "V") / p.voltage, 3) for p in metered[:1]),
            *(number(interval.value(p.name, "f"), 3) for p in metered[:1]),
            *(number(interval.value(name, "P") / circuit.power, 3) for name in shown),
        ]
        for index, interval in enumerate(content.intervals)
    ]
    headings = ["", "After"]
    headings += [f"{p.name}\n{quantity}" for p in metered[:1] for quantity in ("V (pu)", "f (Hz)")]
    headings += [f"{name}\nP (pu)" for name in shown]
    left_out = f"; {len(shown)} of {len(sources)} sources" if shown != sources else ""
    title = f"Where each interval ends (1 pu is {circuit.power:g} W{left_out})"
    # Rms values can look steady while the waveform rings.
    notes = [
        f"{index or 'start'}: the voltage is distorted: THD {thd:.1f} %, noise {noise:.1f} %."
        for index, interval in enumerate(content.intervals)
        if max(thd := interval.metrics["thd_v"], noise := interval.metrics["noise_v"]) > DISTORTED
    ]
    return Sheet(title, headings, _shortened(rows, most), 2, notes[:most])


def event_sheet(content: Content, most: int = SHORT) -> Sheet:
    """Return the worst of each event, and the breakers that missed their moment."""
    keys = ("V_min", "f_min", "f_max", "peak_current")
    headings = ["", "Event", "Time\n(s)", "Settles\n(ms)", "V min\n(pu)", "f min\n(Hz)"]
    headings += ["f max\n(Hz)", "Peak\ni_L (A)"]
    rows, notes = [], []
    for index, interval in enumerate(content.intervals):
        notes += [
            f"{index}: {each.label} {each.remark}." for each in interval.happenings if each.remark
        ]
        rows.append(
            [
                f"{index or ''}",
                interval.label,
                number(interval.start, 3),
                METRICS["settling_P"].show(interval.settling),
                *(METRICS[key].show(interval.metrics[key]) for key in keys),
            ]
        )
    missed = [each for each in content.happenings if each.kind == "missed"]
    notes = [f"{each.label}: told at {each.told:g} s." for each in missed] + notes
    return Sheet(
        "Transients", headings, _shortened(rows, most), 2, notes[:most] + ripple_note(content)
    )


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
