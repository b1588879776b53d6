"""A MATLAB level 5 file: `time`, and a struct for each part, so that `inv1.v` is a vector."""

from pathlib import Path

from pycosim.errors import InputError
from pycosim.results.content import Content, Selection
from pycosim.results.tables import Table

_MOST_BYTES = 2**31 - 2**20
_KEYWORDS = (
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function"),
    *("global", "if", "otherwise", "parfor", "persistent", "return", "spmd", "switch", "try"),
    "while",
)


def write(content: Content, table: Table, selection: Selection, path: Path) -> None:
    """Write the file, with one part in memory at a time."""
    from scipy.io import savemat

    parts: dict[str, list[str]] = {}
    for column in selection.columns:
        parts.setdefault(column.partition(".")[0], []).append(column)
    window = selection.start, selection.stop
    time = table.read([], *window)
    if time["time"].nbytes * max(map(len, parts.values()), default=1) > _MOST_BYTES:
        raise InputError(
            f"{path.name}: a variable would be over the 2 GB that this format holds. "
            "Choose fewer signals or a shorter window."
        )
    with path.open("wb") as file:
        savemat(file, time, oned_as="column")
        for part, columns in parts.items():
            data = table.read(columns, *window)
            fields = {column.partition(".")[2]: data[column] for column in columns}
            name = part
            while name in _KEYWORDS or (name != part and name in parts):
                name += "_"
            savemat(file, {name: fields}, oned_as="column", long_field_names=True)
