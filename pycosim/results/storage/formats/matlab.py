"""A MATLAB level 5 file: `time`, and a struct for each part, so that `inv1.v` is a vector."""

import re
from collections.abc import Collection
from pathlib import Path

from pycosim.errors import InputError
from pycosim.results.storage.run_data import RunData, Selection
from pycosim.results.storage.tables import Table

_MOST_BYTES = 2**31 - 2**20
_LONGEST_NAME = 56  # of MATLAB's 63, so that equal names can be told apart
_KEYWORDS = (
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function"),
    *("global", "if", "otherwise", "parfor", "persistent", "return", "spmd", "switch", "try"),
    "while",
)


def write(run: RunData, table: Table, selection: Selection, path: Path) -> None:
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
        for part, name in _names(parts, taken={"time"}).items():
            data = table.read(parts[part], *window)
            inner = {column.partition(".")[2]: data[column] for column in parts[part]}
            fields = {field: inner[text] for text, field in _names(inner).items()}
            value = data[part] if parts[part] == [part] else fields
            savemat(file, {name: value}, oned_as="column", long_field_names=True)


def _names(texts: Collection[str], taken: Collection[str] = ()) -> dict[str, str]:
    """Give each text a name of its own that MATLAB takes. One that is such a name keeps it."""
    names: dict[str, str] = {}
    used = {*_KEYWORDS, *taken}
    for text in texts:
        name = text
        if not re.fullmatch(r"[A-Za-z]\w{0,62}", text, re.ASCII):
            name = re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")[:_LONGEST_NAME]
            name = name if name[:1].isalpha() else f"x{name}"
        while name in used or (name != text and name in texts):
            name += "_"
        names[text] = name
        used.add(name)
    return names
