"""The meters' readings on the disk.

meters.parquet has every one-cycle window, of which one ends each half cycle. cycles.csv has every
other one, so that each row begins where the one before it ended.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pycosim.results.signals import Columns
from pycosim.results.storage.tables import from_arrow, reading, to_arrow

KEYS = ("time", "P", "Q", "V", "I", "f", "f_control", "i_L_peak")
"""Every stored result has these. Three phases add V_a, V_b and V_c, and V_dc may follow."""
_WINDOWS = "meters.parquet"

Readings = dict[str, Columns]
"""The windows of each point."""


def whole_cycles(windows: Columns) -> Columns:
    """Return the windows that do not overlap, without the digits that mean nothing."""
    with np.errstate(over="ignore"):
        return {key: np.round(values[::2], 7) + 0.0 for key, values in windows.items()}


def write(readings: Readings, folder: Path) -> None:
    """Store both files, point after point. A value that does not exist is left empty."""
    import pyarrow.csv
    import pyarrow.parquet as pq

    empty = _table("", dict.fromkeys(next(iter(readings.values()), KEYS), np.empty(0)))
    options = pyarrow.csv.WriteOptions(include_header=False)
    with (
        pq.ParquetWriter(
            folder / _WINDOWS,
            empty.schema,
            use_dictionary=["point"],
            compression="none",
            write_statistics=False,
        ) as parquet,
        (folder / "cycles.csv").open("wb") as csv,
    ):
        csv.write(",".join(empty.column_names).encode() + b"\n")
        for point, windows in readings.items():
            parquet.write_table(_table(point, windows))
            pyarrow.csv.write_csv(_table(point, whole_cycles(windows)), csv, options)


def _table(point: str, columns: Columns) -> Any:
    import pyarrow as pa

    name, count = point.encode(), len(columns["time"])
    offsets = np.arange(count + 1, dtype=np.int64) * len(name)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(name * count)]
    points = pa.Array.from_buffers(pa.large_string(), count, buffers)
    return pa.Table.from_arrays([points, *map(to_arrow, columns.values())], ["point", *columns])


def read(folder: Path) -> Readings:
    """Return the stored windows."""
    import pyarrow.parquet as pq

    path = folder / _WINDOWS
    with reading(path), pq.ParquetFile(path, read_dictionary=["point"]) as file:
        keys = dict.fromkeys([*KEYS, *file.schema_arrow.names[1:]])
        pieces: dict[str, list[Columns]] = {}
        for group in range(file.num_row_groups):
            table = file.read_row_group(group, use_threads=False)
            columns = {key: from_arrow(table[key]) for key in keys}
            for point, rows in _runs(table["point"].combine_chunks()):
                pieces.setdefault(point, []).append({key: x[rows] for key, x in columns.items()})
    return {
        point: own[0] if len(own) == 1 else {k: np.concatenate([x[k] for x in own]) for k in keys}
        for point, own in pieces.items()
    }


def _runs(points: Any) -> Iterator[tuple[str, slice]]:
    """Yield each point of a dictionary array, with its rows."""
    if len(points):
        names, codes = points.dictionary.to_pylist(), np.from_dlpack(points.indices)
        edges = [0, *(np.flatnonzero(codes[1:] != codes[:-1]) + 1).tolist(), len(codes)]
        yield from ((names[codes[first]], slice(first, end)) for first, end in pairwise(edges))
