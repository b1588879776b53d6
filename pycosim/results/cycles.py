"""cycles.csv: one row for each cycle of each point."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pycosim.errors import InputError
from pycosim.results.signals import Columns
from pycosim.results.tables import to_arrow

FILE = "cycles.csv"
KEYS = ("time", "P", "Q", "V", "I", "f", "f_control", "i_L_peak")
"""Three phases add V_a, V_b and V_c."""

Cycles = dict[str, Columns]
"""By point."""


def from_windows(windows: Mapping[str, Columns]) -> Cycles:
    """Keep every other window, so that each cycle begins where the one before it ended."""
    return {
        point: {key: np.round(values[::2], 7) for key, values in columns.items()}
        for point, columns in windows.items()
        if len(columns["time"])
    }


def write(cycles: Cycles, folder: Path) -> None:
    """Store the cycles, point after point. A value that does not exist is left empty."""
    import pyarrow as pa
    import pyarrow.csv

    keys = list(next(iter(cycles.values()), KEYS))
    with (folder / FILE).open("wb") as file:
        file.write(",".join(["point", *keys]).encode() + b"\n")
        for point, columns in cycles.items():
            arrays = [_repeated(point, len(columns["time"])), *map(to_arrow, columns.values())]
            options = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pa.Table.from_arrays(arrays, ["point", *keys]), file, options)


def _repeated(text: str, count: int) -> Any:
    import pyarrow as pa

    encoded = text.encode()
    offsets = np.arange(count + 1, dtype=np.int64) * len(encoded)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(encoded * count)]
    return pa.Array.from_buffers(pa.large_string(), count, buffers)


def read(folder: Path) -> Cycles:
    """Return the stored cycles."""
    import pandas as pd

    path = folder / FILE
    try:
        frame = pd.read_csv(path, dtype={"point": str}, keep_default_na=False, na_values=[""])
        keys = dict.fromkeys([*KEYS, *frame.columns.drop("point")])
        return {
            str(point): {key: rows[key].to_numpy(float) for key in keys}
            for point, rows in frame.groupby("point", sort=False)
        }
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError) as error:
        raise InputError(f"{path}: the file is not as pycosim wrote it: {error}") from None
