"""What a user can say about a file that does not say it itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Options:
    """How to read a table. Whatever is left out is found from the file, or refused as ambiguous."""

    key: str
    """Where the user gives these options, for messages."""
    columns: Mapping[str, tuple[str | int, ...]] = field(default_factory=dict)
    """Each quantity's columns, by heading or by number from 1."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Each quantity's unit, in place of the file's."""
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    from_first_row: bool = False
