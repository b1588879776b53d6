"""What `design` gives back."""

import io
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import control as ct
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from pycosim.analysis.design.margins import Margins, margins
from pycosim.outputs import replacing_folder
from pycosim.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Quantity(NamedTuple):
    """One number of a design."""

    section: str
    value: float
    unit: str
    meaning: str


@dataclass(repr=False)
class Design:
    """One inverter's controller, worked out from its specification."""

    scenario: str
    inverter: str
    controller: str
    type: str
    quantities: dict[str, Quantity] = field(default_factory=dict)
    systems: dict[str, ct.LTI] = field(default_factory=dict)
    """Continuous python-control systems, in SI units and peak values."""
    discrete: dict[str, ct.TransferFunction] = field(default_factory=dict)
    """The compensators as they run at the sample rate."""
    margins: dict[str, Margins] = field(default_factory=dict)
    """By the name of the loop in `systems`."""
    warnings: list[str] = field(default_factory=list)
    loop_titles: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        """The value of a quantity, such as "w_i"."""
        return self.quantities[name].value

    def add(self, section: str, rows: dict[str, tuple[float, str, str]]) -> None:
        """Add quantities by name, each as its value, unit and meaning."""
        for name, (value, unit, meaning) in rows.items():
            self.quantities[name] = Quantity(section, float(value), unit, meaning)

    def add_loop(self, name: str, title: str, loop: ct.LTI) -> None:
        """Add a loop transfer function, and its margins."""
        self.systems[name] = loop
        self.margins[name] = margins(loop)
        self.loop_titles[name] = title

    def figures(self) -> dict[str, "Figure"]:
        """The figures that this design has, by name."""
        from pycosim.analysis.design import figures

        return figures.draw(self)

    def to_dict(self) -> dict[str, Any]:
        """The numbers, as plain data."""
        return {
            "pycosim": __version__,
            "scenario": self.scenario,
            "inverter": self.inverter,
            "controller": self.controller,
            "type": self.type,
            "quantities": {name: row._asdict() for name, row in self.quantities.items()},
            "discrete": {name: _coefficients(block) for name, block in self.discrete.items()},
            "margins": {name: row._asdict() for name, row in self.margins.items()},
            "warnings": self.warnings,
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write design.json and a PNG for each figure, and return their paths."""
        from pycosim.results.presentation import style

        figures = {f"{name}.png": drawn for name, drawn in self.figures().items()}
        with replacing_folder(Path(folder), "design") as scratch:
            text = json.dumps(self.to_dict(), indent=2, allow_nan=False)
            (scratch / "design.json").write_text(f"{text}\n", encoding="utf-8")
            for name, drawn in figures.items():
                style.save(drawn, scratch / name)
        return [Path(folder, name) for name in ("design.json", *figures)]

    def __rich_console__(self, _console: object, _options: object) -> Iterator[RenderableType]:
        yield Text(f"{self.scenario}: {self.inverter} with {self.controller}", style="bold")
        for section in dict.fromkeys(row.section for row in self.quantities.values()):
            rows = [
                (name, f"{row.value:.5g}", row.unit, row.meaning)
                for name, row in self.quantities.items()
                if row.section == section
            ]
            yield from _table([section, "", "", ""], rows, right=(1,), widths=(16, 10, 9))
        yield from _table(
            ["Margins of each loop alone", "rad/s", "phase °", "gain dB", "delay µs", ""],
            [_margin_row(self.loop_titles[name], row) for name, row in self.margins.items()],
            right=(1, 2, 3, 4),
        )
        yield from _table(
            ["Discrete", "b, in powers of 1/z", "a"],
            [
                (name, *(" ".join(f"{x:.9g}" for x in xs) for xs in _coefficients(block).values()))
                for name, block in self.discrete.items()
            ],
        )
        yield Text("These are of one unit's design model. `pycosim stability` judges the scenario.")

    def __repr__(self) -> str:
        console = Console(file=io.StringIO(), width=100, force_jupyter=False, color_system=None)
        with console.capture() as capture:
            console.print(self)
        return "\n".join(line.rstrip() for line in capture.get().splitlines())


def _coefficients(block: ct.TransferFunction) -> dict[str, list[float]]:
    b, a = block.num[0][0], block.den[0][0]
    return {"b": [0.0] * (len(a) - len(b)) + (b / a[0]).tolist(), "a": (a / a[0]).tolist()}


def _margin_row(title: str, row: Margins) -> tuple[str, ...]:
    delay = row.delay and row.delay * 1e6
    cells = zip(
        (row.crossover, row.phase, row.gain, delay), (".4g", ".1f", ".1f", ".0f"), strict=True
    )
    texts = ("-" if value is None else format(value, spec) for value, spec in cells)
    return title, *texts, "" if row.stable else "unstable"


def _table(
    headings: list[str],
    rows: Sequence[tuple[str, ...]],
    right: tuple[int, ...] = (),
    widths: tuple[int, ...] = (),
) -> Iterator[RenderableType]:
    table = Table(box=None, pad_edge=False, header_style="bold cyan")
    for index, heading in enumerate(headings):
        width = widths[index] if index < len(widths) else None
        table.add_column(heading, justify="right" if index in right else "left", min_width=width)
    for row in rows:
        table.add_row(*map(Text, row))
    yield from ("", table)
