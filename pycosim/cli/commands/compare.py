"""`pycosim compare`."""

from pathlib import Path
from typing import Annotated

import typer

from pycosim.cli import console, options
from pycosim.errors import RunError


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    scenario: options.ScenarioArgument,
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME NAME...", help="The scenario's [controllers.NAME], or shipped types."
        ),
    ],
    out: options.Out = None,
    set: options.Set = None,
    engine: options.Engine = "compiled",
    compiler: options.Compiler = "embedded",
) -> None:
    """Run a scenario under several controllers, for one table and one figure.

    \b
    Examples:
      pycosim compare load_steps hsi droop
      pycosim compare grid_connect hsi droop --set stop_time=8 --out results/connection
    """
    from pycosim.scenario import load, parse_assignments
    from pycosim.studies.compare import compare

    values = parse_assignments(set or [])
    folder = out or Path("results", f"{load(scenario, values, names[0]).name}-compare")
    with console.progress_bar() as progress:
        comparison = compare(
            scenario, names, folder, set=values, engine=engine, compiler=compiler, progress=progress
        )
    console.out.print(comparison)
    files = f"The files are in {comparison.folder}: start with comparison.png."
    if failed := [name for name, each in comparison.results.items() if each.status != "complete"]:
        raise RunError(f"The run did not reach its end with {', '.join(failed)}.\n{files}")
    console.out.print(files, soft_wrap=True)
