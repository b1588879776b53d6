"""`pycosim doctor`."""

import platform

import typer

from pycosim.cli.console import out
from pycosim.errors import RunError
from pycosim.version import __version__


def doctor() -> None:
    """Say which compilers and tools were found, and what each missing one would add.

    The exit status is 1 if something is missing that every run needs.

    Example: pycosim doctor
    """
    from pycosim.compiler import tools
    from pycosim.native import toolchain

    out.print(
        f"pycosim {__version__}, Python {platform.python_version()}, {toolchain.host().name}\n"
    )
    found = tools.doctor()
    for tool in found:
        state, style = ("found", "green") if tool.works else ("missing", "yellow")
        out.print(
            f"{state:9}", style="bold red" if tool.required and not tool.works else style, end=""
        )
        detail = tool.detail if tool.works else f"It {tool.purpose}. {tool.detail}"
        out.print(f"{tool.name:13}{detail}", soft_wrap=True)
    if lacking := [tool.name for tool in found if tool.required and not tool.works]:
        raise RunError(f"Nothing can run without: {', '.join(lacking)}.")


def register(app: typer.Typer) -> None:
    app.command()(doctor)
