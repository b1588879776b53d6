"""Tables of signals, in memory or in a Parquet file, written and read piece by piece."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from pycosim.errors import InputError
from pycosim.results.signals import Columns, is_switch, split

_GROUP_BYTES = 4 * 2**20
_MOST_BLOCKS = 64  # that a writer makes room for at once
_MOST_VALUES = 2**22  # that it makes room for before it has any


class Table:
    """Signals against `time`, which is the first column. This one is held in memory."""

    def __init__(self, columns: Sequence[str], blocks: Sequence[np.ndarray] = ()) -> None:
        self.columns = list(columns)
        self._blocks = blocks

    def pieces(
        self, columns: Sequence[str] | None = None, start: float = -math.inf, stop: float = math.inf
    ) -> Iterator[Columns]:
        """Yield `time` and the columns from `start` to `stop` (s), in pieces of a few MB."""
        names = self._names(columns)
        start, stop = start - 1e-12, stop + 1e-12
        for piece in self._pieces(names, start, stop):
            first, end = np.searchsorted(piece["time"], (start, stop))
            if end > first:
                yield {name: piece[name][first:end] for name in names}

    def read(
        self, columns: Sequence[str] | None = None, start: float = -math.inf, stop: float = math.inf
    ) -> Columns:
        """Return `time` and the columns from `start` to `stop` (s)."""
        pieces = list(self.pieces(columns, start, stop))
        return {
            name: np.concatenate([np.empty(0), *(piece[name] for piece in pieces)])
            for name in self._names(columns)
        }

    def write(self, path: Path) -> None:
        """Store the table as a Parquet file."""
        with contextlib.closing(ParquetWriter(self.columns, path)) as writer:
            for piece in self.pieces():
                writer.add(np.stack(list(piece.values())))
            writer.finish()

    def _names(self, columns: Sequence[str] | None) -> list[str]:
        return self.columns if columns is None else list(dict.fromkeys(["time", *columns]))

    def _pieces(self, names: list[str], start: float, stop: float) -> Iterator[Columns]:
        rows = {name: self.columns.index(name) for name in names}
        for block in self._blocks:
            yield {name: block[row] for name, row in rows.items()}


class ParquetTable(Table):
    """A table that is read from its file when it is asked for."""

    def __init__(self, path: Path) -> None:
        import pyarrow.parquet as pq

        self._path = path.absolute()
        with reading(self._path):
            self._stamp = self._current_stamp()
            super().__init__(pq.read_schema(path).names)
        if self.columns[:1] != ["time"]:
            raise InputError(f"{path}: the first column is not time.")

    def _pieces(self, names: list[str], start: float, stop: float) -> Iterator[Columns]:
        import pyarrow.parquet as pq

        with reading(self._path), pq.ParquetFile(self._path) as file:
            # Checked once it is open, so that no run can replace the file in between.
            if self._current_stamp() != self._stamp:
                raise InputError(
                    f"{self._path}: a later run has replaced this result. Give each run its "
                    "own folder, or read its signals before the next run."
                )
            for group in range(file.num_row_groups):
                times = file.metadata.row_group(group).column(0).statistics
                if times and times.has_min_max and (times.max < start or times.min > stop):
                    continue
                table = file.read_row_group(group, columns=names, use_threads=False)
                yield {name: from_arrow(table[name]) for name in names}

    def _current_stamp(self) -> tuple[int, int, int]:
        status = self._path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Refuse a Parquet file if reading it fails."""
    import pyarrow as pa

    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: the file is damaged or unreadable: {error}") from None


class Writer:
    """Gathers blocks of (signals, samples) in memory, with room for `rows` at first."""

    def __init__(self, columns: Sequence[str], rows: int = 0) -> None:
        self.columns = columns
        self.blocks: list[np.ndarray] = []
        self._room = np.empty(min(rows * len(columns), _MOST_VALUES))

    def add(self, block: np.ndarray) -> None:
        """Take a copy of the block."""
        if len(self._room) < block.size:
            # Few large arrays get large pages, which take far less time to map.
            self._room = np.empty(block.size * min(len(self.blocks) + 1, _MOST_BLOCKS))
        copy, self._room = self._room[: block.size].reshape(block.shape), self._room[block.size :]
        copy[:] = block
        copy.flags.writeable = False  # so a snapshot need not copy it
        self.blocks.append(copy)

    def finish(self) -> None:
        """Store whatever is still waiting."""

    def close(self) -> None:
        """Let go of the thread and the file, if there are any."""


class ParquetWriter(Writer):
    """Streams blocks to a file: a second thread writes one row group while the next one fills."""

    def __init__(self, columns: Sequence[str], path: Path) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        super().__init__(columns)
        self._schema = pa.schema([pa.field(name, pa.float64(), nullable=False) for name in columns])
        # Waveforms hardly compress, and trying takes longer than the run. These columns do.
        flat = [name for name in columns if is_switch(name) or split(name)[1] == "v_dc"]
        self._file = pq.ParquetWriter(
            path,
            self._schema,
            compression={name: "snappy" if name in flat else "none" for name in columns},
            use_dictionary=False,
            write_statistics=["time"],
        )
        shape = len(columns), max(2048, _GROUP_BYTES // (8 * len(columns)))
        self._filling, self._spare = np.empty(shape), np.empty(shape)
        self._filled = 0
        self._thread = ThreadPoolExecutor(1, "pycosim-parquet")
        self._writing: Future[None] | None = None

    def add(self, block: np.ndarray) -> None:
        while block.shape[1]:
            count = min(block.shape[1], self._filling.shape[1] - self._filled)
            self._filling[:, self._filled : self._filled + count] = block[:, :count]
            self._filled += count
            block = block[:, count:]
            if self._filled == self._filling.shape[1]:
                self._hand_over()

    def finish(self) -> None:
        if self._filled:
            self._hand_over()
        self._wait()
        self._file.close()

    def close(self) -> None:
        self._thread.shutdown()
        with contextlib.suppress(OSError):  # `finish` reports it; without that, nothing is kept
            self._file.close()
        self._file.is_open = False

    def _hand_over(self) -> None:
        import pyarrow as pa

        arrays = [to_arrow(values[: self._filled], gaps=False) for values in self._filling]
        group = pa.Table.from_arrays(arrays, schema=self._schema)
        self._wait()
        self._writing = self._thread.submit(self._file.write_table, group)
        self._filling, self._spare, self._filled = self._spare, self._filling, 0

    def _wait(self) -> None:
        if self._writing:
            self._writing.result()


def from_arrow(column: Any) -> np.ndarray:
    """Return a column of an Arrow table as floats, with NaN for null.

    Unlike its `to_numpy`, this does not import pandas.
    """
    if column.type != "float64":
        return np.asarray(column.to_numpy())
    pieces = []
    for chunk in filter(len, column.chunks):
        valid, data = chunk.buffers()
        own = slice(chunk.offset, chunk.offset + len(chunk))
        pieces.append(np.frombuffer(data, np.float64, own.stop)[own])
        if chunk.null_count:
            is_valid = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[own]
            pieces[-1] = np.where(is_valid, pieces[-1], math.nan)
    return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0), *pieces])


def to_arrow(values: np.ndarray, gaps: bool = True) -> Any:
    """Return floats as an Arrow array, in which NaN is null if `gaps`.

    Unlike `pyarrow.array`, this does not import pandas.
    """
    import pyarrow as pa

    valid = pa.py_buffer(np.packbits(~np.isnan(values), bitorder="little")) if gaps else None
    data = pa.py_buffer(np.ascontiguousarray(values, np.float64))
    return pa.Array.from_buffers(pa.float64(), len(values), [valid, data])
