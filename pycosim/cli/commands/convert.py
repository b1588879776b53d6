"""`pycosim convert`."""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from pycosim.cli import console, options, result_options, startup


def register(app: typer.Typer) -> None:
    app.command()(convert)


def convert(
    folder: result_options.Folder,
    output: Annotated[
        Path,
        typer.Option(
            *reversed(options.OUT),
            metavar="FILE",
            help="NAME.csv, NAME.mat (MATLAB), NAME_res.mat (OMEdit) or NAME.cfg (COMTRADE).",
        ),
    ],
    signals: result_options.Signals = None,
    start: result_options.Start = 0.0,
    stop: result_options.Stop = math.inf,
    format: Annotated[
        Literal["csv", "mat", "modelica", "comtrade"] | None,
        typer.Option("--format", help="The format, where the file's name does not say."),
    ] = None,
    fine: Annotated[
        bool, typer.Option("--fine", help="Take the window of record.fine, at its rate.")
    ] = False,
) -> None:
    """Write a stored result's signals for a spreadsheet, MATLAB, OMEdit or a COMTRADE viewer.

    \b
    Examples:
      pycosim convert results/load_steps -o load_steps.mat
      pycosim convert results/load_steps -o load_steps_res.mat
      pycosim convert results/load_steps pcc.v 'inv*.i' --start 4.9 --stop 5.2 -o step.cfg
    """
    with startup.importing():
        from pycosim.results import load

    files = load(folder).convert(output, format, signals or "*", start, stop, fine)
    console.out.print(f"The signals are in {' and '.join(map(str, files))}.", soft_wrap=True)
