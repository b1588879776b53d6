"""`pycosim list`."""

import typer

from pycosim.cli.console import out


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("list", epilog="Example: pycosim list")(list_shipped)


def list_shipped() -> None:
    """Show the shipped scenarios and controller types."""
    from rich.table import Table

    from pycosim.control.registry import controller_types
    from pycosim.scenario import shipped_scenarios

    sections = {"Scenario": shipped_scenarios(), "Controller": controller_types()}
    width = max(len(name) for entries in sections.values() for name in entries)
    for heading, entries in sections.items():
        table = Table(box=None, pad_edge=False)
        table.add_column(heading, style="cyan", min_width=width, no_wrap=True)
        table.add_column()
        for name, description in entries.items():
            table.add_row(name, description)
        out.print(table, "")
    out.print("Run one with `pycosim run NAME`, or copy it with `pycosim init --like NAME`.")
