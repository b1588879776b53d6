"""`pycosim design`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pycosim.cli import console
from pycosim.cli.options import Controller, Out, ScenarioArgument, Set


def register(app: typer.Typer) -> None:
    """Add the command."""
    example = "Example: pycosim design load_steps --set controllers.hsi.crossover=2000"
    app.command(epilog=example)(design)


def design(
    scenario: ScenarioArgument,
    inverter: Annotated[
        str | None,
        typer.Option(
            "--inverter", metavar="NAME", help="The inverter to design.", show_default="the first"
        ),
    ] = None,
    out: Out = None,
    assignments: Set = None,
    controller: Controller = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, and no tables.")] = False,
) -> None:
    """Show a controller's gains, coefficients and margins, and draw its frequency responses."""
    from pycosim.scenario import load, parse_assignments

    loaded = load(scenario, parse_assignments(assignments), controller)

    from pycosim.analysis import design as analysis

    found = analysis.design(loaded, inverter)
    if as_json:
        typer.echo(json.dumps(found.to_dict(), indent=2))
    else:
        console.out.print(found)
    folder = out or Path("results", f"{loaded.name}-design")
    names = ", ".join(path.name for path in found.save(folder))
    (console.err if as_json else console.out).print(f"\nIn {folder}: {names}", soft_wrap=True)
