"""The `pycosim` program: it gathers the commands, and turns errors into exit statuses."""

import importlib
import io
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from pycosim import interrupts, outputs
from pycosim.cli import commands
from pycosim.cli.console import complain, out
from pycosim.errors import InputError, PycosimError, PycosimWarning
from pycosim.version import __version__


def _print_version(asked: bool) -> None:
    if asked:
        out.print(f"pycosim {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Modelica/FMU co-simulation for inverter control.

    Start with `pycosim run grid_connect`, or write a scenario with `pycosim init`.
    """


def make_app() -> typer.Typer:
    """Return the program with every command of `pycosim.cli.commands`."""
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with 0, with 2 for refused input, or with 1 for a failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows has no Δ and no Ω
        sys.stdout.reconfigure(errors="replace")
    shown = set()

    def show(message: Warning | str, *_place: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            complain("warning", message, "yellow")

    with warnings.catch_warnings(), interrupts.handled():
        warnings.simplefilter("always", PycosimWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            outputs.remove_abandoned()
            make_app()(arguments, prog_name="pycosim")
        except KeyboardInterrupt:
            sys.exit(130)
        except PycosimError as error:
            complain("error", error, "bold red")
            sys.exit(error.exit_status)
        except OSError as error:
            if error.filename is None:
                raise
            complain("error", f"{error.filename}: {error.strerror}.", "bold red")
            sys.exit(InputError.exit_status)
