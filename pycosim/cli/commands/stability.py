"""`pycosim stability`."""

import contextlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pycosim.cli import console, options
from pycosim.errors import InputError

if TYPE_CHECKING:
    from pycosim.analysis.stability.outcome import Outcome

At = Annotated[
    float,
    typer.Option("--at", metavar="TIME", help="Take the configuration at this time (s)."),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print JSON. Files are written only with --out.")
]

_MOST_VALUES = 1000


def register(app: typer.Typer) -> None:
    app.command()(stability)


def stability(
    scenario: options.ScenarioArgument,
    at: At = 0.0,
    vary: Annotated[
        str | None,
        typer.Option(
            "--vary",
            metavar="KEY=A,B,C",
            help="Follow the modes over these values, or over KEY=FIRST:LAST:COUNT.",
        ),
    ] = None,
    out: options.Out = None,
    set: options.Set = None,
    controller: options.Controller = None,
    compiler: options.Compiler = "embedded",
    as_json: Json = False,
) -> None:
    """Find the steady state, say whether it is stable, and show the least damped modes.

    \b
    Examples:
      pycosim stability load_steps
      pycosim stability grid_connect --at 10 --json
      pycosim stability load_steps --vary controllers.hsi.crossover=1000:6000:11
    """
    from pycosim.analysis import stability as analysis
    from pycosim.scenario import load, parse_assignments

    loaded = load(scenario, parse_assignments(set), controller)
    found: Outcome
    with console.progress_bar() as progress:
        if vary is None:
            progress("Finding the steady state and its modes", 0.0)
            found = analysis.stability(loaded, at=at, compiler=compiler)
        else:
            found = analysis.stability_path(
                loaded, *_varied(vary), at=at, compiler=compiler, progress=progress
            )
    show(found, out, Path("results", f"{loaded.name}_{found.stem}"), as_json)


def show(found: "Outcome", out: Path | None, default: Path, as_json: bool) -> None:
    """Print a study's result, and write its files."""
    if as_json:
        typer.echo(json.dumps(found.to_dict(), indent=2, allow_nan=False))
    else:
        console.out.print(found)
    if out or not as_json:
        names = ", ".join(path.name for path in found.save(out or default))
        terminal = console.err if as_json else console.out
        terminal.print(f"\nIn {out or default}: {names}", soft_wrap=True)


def numbers(option: str, text: str, geometric: bool = False) -> list[float]:
    """Read A,B,C or FIRST:LAST:COUNT."""
    import numpy as np

    with contextlib.suppress(ValueError):
        if ":" not in text:
            return [float(value) for value in text.split(",")]
        first, last, count = text.split(":")
        ends = float(first), float(last)
        if 2 <= int(count) <= _MOST_VALUES and np.isfinite(ends).all():
            if not geometric:
                return np.linspace(*ends, int(count)).tolist()
            if min(ends) > 0:
                return np.geomspace(*ends, int(count)).tolist()
    raise InputError(
        f'{option} has "{text}", and must have numbers as A,B,C or as FIRST:LAST:COUNT, with a '
        f"count from 2 to {_MOST_VALUES}."
    )


def _varied(text: str) -> tuple[str, list[float]]:
    key, _, listed = (part.strip() for part in text.partition("="))
    if not (key and listed):
        raise InputError(f'--vary is "{text}", and must be KEY=A,B,C or KEY=FIRST:LAST:COUNT.')
    return key, numbers("--vary", listed)
