"""A MATLAB level 5 file: `time`, and a struct for each part, so that `inv1.v` is a vector.

SciPy's writer needs each variable whole in memory, several times over. This one streams.
"""

import contextlib
import os
import re
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from pycosim.errors import InputError
from pycosim.results.storage.run_data import RunData, Selection
from pycosim.results.storage.tables import Table

_HEADER = b"MATLAB 5.0 MAT-file, written by pycosim".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX = 1, 5, 6, 9, 14  # data types
_STRUCT_CLASS, _DOUBLE_CLASS = 2, 6
_FIELD_WIDTH = 64
_MOST_BYTES = 2**31 - 2**20
_LONGEST_NAME = 56  # of MATLAB's 63, so that equal names can be told apart
_KEYWORDS = (
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function"),
    *("global", "if", "otherwise", "parfor", "persistent", "return", "spmd", "switch", "try"),
    "while",
)


def write(run: RunData, table: Table, selection: Selection, path: Path) -> None:
    """Lay the file out with a gap for each signal, and then fill the gaps piece by piece."""
    parts: dict[str, list[str]] = {}
    for column in selection.columns:
        parts.setdefault(column.partition(".")[0], []).append(column)
    rows = sum(len(piece["time"]) for piece in table.pieces([], selection.start, selection.stop))
    if 8 * rows * max(map(len, parts.values()), default=1) > _MOST_BYTES:
        raise InputError(
            f"{path.name}: a variable would be over the 2 GB that this format holds. "
            "Choose fewer signals or a shorter window."
        )
    with path.open("wb") as file:
        file.write(_HEADER)
        offsets = {"time": _vector(file, "time", rows)}
        for part, name in _names(parts, taken={"time"}).items():
            if parts[part] == [part]:
                offsets[part] = _vector(file, name, rows)
            else:
                offsets |= _structure(file, name, parts[part], rows)
        for piece in table.pieces(*selection):
            for column, values in piece.items():
                file.seek(offsets[column])
                offsets[column] += file.write(values.astype("<f8").tobytes())


def _vector(file: BinaryIO, name: str, rows: int) -> int:
    """Write a column vector but for its values, and return the offset at which they go."""
    with _array(file, name, _DOUBLE_CLASS, rows):
        file.write(struct.pack("<2I", _DOUBLE, 8 * rows))
        offset = file.tell()
        file.seek(8 * rows, os.SEEK_CUR)
    return offset


def _structure(file: BinaryIO, name: str, columns: list[str], rows: int) -> dict[str, int]:
    """Write a struct with a vector for each column, and return the offsets of their values."""
    fields = _names([column.partition(".")[2] for column in columns]).values()
    with _array(file, name, _STRUCT_CLASS, 1):
        file.write(struct.pack("<2Hi", _INT32, 4, _FIELD_WIDTH))  # in the small element format
        file.write(_element(_INT8, b"".join(x.encode().ljust(_FIELD_WIDTH, b"\0") for x in fields)))
        return {column: _vector(file, "", rows) for column in columns}


@contextlib.contextmanager
def _array(file: BinaryIO, name: str, array_class: int, rows: int) -> Iterator[None]:
    """Write an array's heading, and its size in bytes once its content has followed."""
    start = file.seek(8, os.SEEK_CUR)
    file.write(_element(_UINT32, struct.pack("<2I", array_class, 0)))
    file.write(_element(_INT32, struct.pack("<2i", rows, 1)))
    file.write(_element(_INT8, name.encode()))
    yield
    end = file.tell()
    file.seek(start - 8)
    file.write(struct.pack("<2I", _MATRIX, end - start))
    file.seek(end)


def _element(data_type: int, data: bytes) -> bytes:
    return struct.pack("<2I", data_type, len(data)) + data + bytes(-len(data) % 8)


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
