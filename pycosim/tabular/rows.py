"""The rows of a CSV file or of a workbook's sheet, one at a time, as text."""

import csv
import datetime
import warnings
import zipfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from pycosim import limits
from pycosim.errors import InputError, did_you_mean
from pycosim.tabular.numbers import is_number, without_mark
from pycosim.tabular.options import Options
from pycosim.tabular.times import kind_of
from pycosim.textfile import find_encoding, read_head, text_lines

Row = tuple[int, list[str]]
"""A row's first line, from 1, and its cells."""

HEADER_WITHIN = 100
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_value(text: str) -> bool:
    """Whether a cell holds a number, a date or a clock time."""
    return is_number(text) or kind_of(text) is not None


@dataclass(frozen=True)
class Text:
    """A text file, split at one separator."""

    path: Path
    encoding: str
    separator: str

    @property
    def name(self) -> str:
        return str(self.path)

    def head(self) -> list[Row]:
        """The first rows. Each is split by itself, since a title may hold a stray quote."""
        with closing(text_lines(self.path, self.encoding)) as file:
            lines = [line[: csv.field_size_limit() // 4] for line in islice(file, HEADER_WITHIN)]
        return [(i + 1, next(self._split(lines[i : i + 3]))) for i in range(len(lines))]

    def rows(self, first: int) -> Generator[Row, None, None]:
        """The rows from a line on."""
        line, ended = first, False

        def end() -> Iterator[str]:
            nonlocal ended
            ended = True
            yield from ()

        with closing(text_lines(self.path, self.encoding)) as file:
            reader = self._split(chain(islice(file, first - 1, None), end()))
            try:
                for cells in reader:
                    following = first + reader.line_num
                    if ended or (following > line + 1 and self._hides_rows(cells)):
                        raise self._unclosed(line)
                    yield line, cells
                    line = following
            except csv.Error as error:
                if first + reader.line_num > line + 1:
                    raise self._unclosed(line) from None
                raise InputError(f"{self.path}:{line}: this is not CSV: {error}.") from None

    def _split(self, lines: Iterable[str]) -> Any:
        if self.separator == " ":
            lines = (line.strip().removeprefix("# ") + "\n" for line in lines)
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True)

    def _hides_rows(self, cells: list[str]) -> bool:
        """A note may have several lines, but not lines that are rows of the table."""
        inner = (line.split(self.separator) for cell in cells for line in cell.split("\n")[1:])
        return any(
            len(parts) >= max(2, len(cells) - 1) and any(is_value(x.strip()) for x in parts)
            for parts in inner
        )

    def _unclosed(self, line: int) -> InputError:
        return InputError(
            f'{self.path}:{line}: a quote (") is not closed, and would hide the rows below it. '
            "Close it, or remove it."
        )


@dataclass(frozen=True)
class Sheet:
    """One sheet of a workbook."""

    path: Path
    title: str
    separator = ""

    @property
    def name(self) -> str:
        return f"{self.path}[{self.title}]"

    def head(self) -> list[Row]:
        """The first rows."""
        with closing(self.rows(1)) as rows:
            return list(islice(rows, HEADER_WITHIN))

    def rows(self, first: int) -> Generator[Row, None, None]:
        """The rows from a row on."""
        with _workbook(self.path) as book:
            sheet = book[self.title]
            sheet.reset_dimensions()  # Some programs store a wrong size, which would cut rows off.
            for line, cells in enumerate(sheet.iter_rows(min_row=first), first):
                yield line, [_cell_text(cell) for cell in cells]


Source = Text | Sheet


def sources_of(path: Path, options: Options) -> list[Source]:
    """The ways to read a file as rows: each of its sheets, or its text with each separator."""
    signature = read_head(path, limits.PROFILE_BYTES)[:4]
    if signature == _OLD_EXCEL:
        raise InputError(
            f"{path}: this is an .xls workbook, or has a password. Save it as .xlsx or as CSV."
        )
    if signature != _ZIP:
        if options.sheet is not None:
            raise InputError(f"{path}: this is no workbook, so remove {options.key}.sheet.")
        cure = f"Set {options.key}.encoding"
        encoding = options.encoding or find_encoding(path, cure)
        return [Text(path, encoding, separator) for separator in "\t;,| "]
    if options.encoding is not None:
        raise InputError(f"{path}: this is a workbook, so remove {options.key}.encoding.")
    with _workbook(path) as book:
        states = {sheet.title: sheet.sheet_state for sheet in book.worksheets}
    if options.sheet is None:
        return [Sheet(path, title) for title, state in states.items() if state == "visible"]
    if options.sheet not in states:
        hint = did_you_mean(options.sheet, states) or f" Its sheets are {', '.join(states)}."
        raise InputError(f'{path}: there is no sheet "{options.sheet}".{hint}')
    return [Sheet(path, options.sheet)]


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{path}: reading a workbook needs openpyxl. Install pycosim's `xlsx` extra, or save "
            "the sheet as CSV."
        ) from None
    try:
        with path.open("rb") as file:
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            if unpacked > limits.WORKBOOK_UNPACKED_BYTES:
                limit = limits.WORKBOOK_UNPACKED_BYTES / 2**20
                raise InputError(f"{path}: unpacked, it is over the limit of {limit:g} MiB.")
            with warnings.catch_warnings():  # of styles and extensions, which are not read
                warnings.filterwarnings("ignore", module="openpyxl")
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise.
        raise InputError(
            f"{path}: this is not an .xlsx workbook, or it is damaged: {error}."
        ) from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell that shows 95 % holds 0.95. A % in quotes or after \ is only a label.
        shown = "".join(cell.number_format.split('"')[::2]).replace("\\%", "")
        return f"{without_mark(value, 2)}%" if "%" in shown else without_mark(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)
