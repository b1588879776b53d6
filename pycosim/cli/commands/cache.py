"""`pycosim cache`."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from pycosim import resources
from pycosim.cli.console import out

if TYPE_CHECKING:
    from pycosim.native.pruning import CacheEntry


def register(app: typer.Typer) -> None:
    group = typer.Typer(rich_markup_mode=None)
    group.callback(invoke_without_command=True)(cache)
    group.command()(prune)
    app.add_typer(group, name="cache")


def cache(context: typer.Context) -> None:
    """Show the build cache: its folder, and the size of what it holds.

    \b
    Examples:
      pycosim cache
      pycosim cache prune --older-than 30
    """
    if context.invoked_subcommand:
        return
    from rich.table import Column, Table

    from pycosim.native.pruning import cache_entries

    entries = cache_entries()
    out.print(
        f"The build cache in {resources.cache_folder()} has {_total(entries)}.", soft_wrap=True
    )
    if not entries:
        return
    headings = ("Entries", "In use", "Size (MB)", "Last used")
    table = Table("Kind", *(Column(heading, justify="right") for heading in headings), box=None)
    for kind in sorted({entry.kind for entry in entries}):
        own = [entry for entry in entries if entry.kind == kind]
        table.add_row(
            kind,
            str(len(own)),
            str(sum(entry.in_use for entry in own)),
            _megabytes(own),
            time.strftime("%Y-%m-%d %H:%M", time.localtime(own[-1].last_used)),
        )
    out.print(table)


def prune(
    older_than: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="Remove the entries that were not used for this long."),
    ] = None,
    max_size: Annotated[
        float | None,
        typer.Option(metavar="MB", help="Remove the least recently used, down to this size."),
    ] = None,
) -> None:
    """Remove entries, by default all. Those that a running process uses are kept.

    Example: pycosim cache prune --max-size 500
    """
    from pycosim.native.pruning import cache_entries, prune_cache

    removed = prune_cache(older_than, max_size)
    left = cache_entries()
    used = sum(entry.in_use for entry in left)
    remark = f", with {used} in use by a running process" if used else ""
    out.print(f"Removed {_total(removed)}. Kept {_total(left)}{remark}.", soft_wrap=True)


def _total(entries: Sequence["CacheEntry"]) -> str:
    return (
        f"{len(entries)} {'entry' if len(entries) == 1 else 'entries'} ({_megabytes(entries)} MB)"
    )


def _megabytes(entries: Sequence["CacheEntry"]) -> str:
    return f"{sum(entry.size for entry in entries) / 1e6:.2f}"
