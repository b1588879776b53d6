"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pycosim import resources


def _shipped_scenarios(incomplete: str) -> list[str]:
    return sorted(
        file.stem
        for file in resources.scenario_folder().glob("*.toml")
        if file.stem.startswith(incomplete)
    )


ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario file, or the name of a shipped one (see `pycosim list`).",
        autocompletion=_shipped_scenarios,
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where the files go.", show_default="under results/"),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario. Repeatable."),
]
Controller = Annotated[
    str | None,
    typer.Option("--controller", metavar="NAME", help="Give every inverter [controllers.NAME]."),
]
Engine = Annotated[
    Literal["compiled", "python"],
    typer.Option("--engine", help="`python` is slow, and breakpoints in controllers work."),
]
Compiler = Annotated[
    Literal["embedded", "openmodelica"],
    typer.Option("--compiler", help="The Modelica compiler."),
]
