"""A recorded grid voltage and frequency, read from CSV as recorders and spreadsheets save it."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

from pycosim import limits
from pycosim.errors import InputError
from pycosim.textfile import read_text

_HEADINGS = {
    "time": ("time", "t", "seconds"),
    "voltage": ("voltage", "v", "u", "vrms", "urms"),
    "frequency": ("frequency", "freq", "f"),
}
_HEADING = re.compile(r"([a-z]+)(?:[ _]rms)?(?: in |[ _/(\[]+|$)([^)\]]*)[)\]]?")
_HEADER_WITHIN = 100
_GROUPS = {",": r"[1-9]\d{0,2}(?:,\d{3})+", ".": r"[1-9]\d{0,2}(?:\.\d{3})+"}


class Profile(NamedTuple):
    """Points that the grid's source passes through. A column that the file lacks is None."""

    time: tuple[float, ...]
    """s, rising."""
    voltage: tuple[float, ...] | None
    """V rms, line to line with three phases."""
    frequency: tuple[float, ...] | None
    """Hz."""


class _Cell(NamedTuple):
    line: int
    quantity: str
    text: str


def read_profile(path: Path, nominal_voltage: float) -> Profile:
    """Read the columns time, voltage and frequency. A voltage in pu is of `nominal_voltage` (V)."""
    lines = read_text(path, limits.PROFILE_BYTES).split("\n")
    try:
        start, delimiter, headings = _find_header(path, lines)
        columns = _columns(f"{path}:{start + 1}", headings, nominal_voltage)
        cells = _cells(path, lines, start, delimiter, columns, len(headings))
    except csv.Error as error:
        raise InputError(f"{path}: this is not CSV: {error}.") from None
    if not cells:
        raise InputError(f"{path}:{start + 1}: there are no rows under the header.")
    mark = _decimal_mark(path, cells, delimiter)
    values: dict[str, list[float]] = {quantity: [] for quantity in columns}
    for cell in cells:
        value = _number(path, cell, mark) * columns[cell.quantity][1]
        _check(path, cell, value, values[cell.quantity])
        values[cell.quantity].append(value)
    voltage, frequency = (tuple(values.get(name, ())) or None for name in ("voltage", "frequency"))
    return Profile(tuple(values["time"]), voltage, frequency)


def _heading(text: str) -> tuple[str, str] | None:
    """The quantity and the unit that a heading such as "Time (ms)" names."""
    match = _HEADING.fullmatch(" ".join(text.lower().lstrip("#").split()))
    for quantity, words in _HEADINGS.items():
        if match and match[1] in words:
            return quantity, match[2].replace("rms", "").strip()
    return None


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in "\t;,|":
            headings = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            named = {found[0] for found in map(_heading, headings) if found}
            if "time" in named and len(named) > 1:
                return index, delimiter, headings
    raise InputError(
        f"{path}:1: there is no header. It names time, and voltage or frequency or both, as in "
        '"time,voltage,frequency".'
    )


def _columns(place: str, headings: list[str], nominal: float) -> dict[str, tuple[int, float]]:
    """Each quantity's position in a row, and the factor that takes it to SI."""
    scales = {
        "time": {"s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0},
        "voltage": {"v": 1.0, "kv": 1e3, "pu": nominal, "p.u.": nominal, "%": nominal / 100},
        "frequency": {"hz": 1.0},
    }
    columns: dict[str, tuple[int, float]] = {}
    for position, text in enumerate(headings):
        if found := _heading(text):
            quantity, unit = found
            if quantity in columns:
                raise InputError(f"{place}: two columns give the {quantity}. Keep one.")
            if unit and unit not in scales[quantity]:
                known = ", ".join(scales[quantity])
                raise InputError(f'{place}: the unit of "{text}" must be one of {known}.')
            columns[quantity] = position, scales[quantity].get(unit, 1.0)
        elif nearest := _nearly(text):
            raise InputError(f'{place}: "{text}" is not a known column. Did you mean {nearest}?')
    return columns


def _nearly(heading: str) -> str | None:
    """The column that a heading may have been meant for, and so must not be passed over."""
    text = heading.lower()
    return next((name for name in ("voltage", "frequency") if name[:4] in text), None)


def _cells(
    path: Path,
    lines: list[str],
    start: int,
    delimiter: str,
    columns: dict[str, tuple[int, float]],
    width: int,
) -> list[_Cell]:
    cells = []
    rows = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
    for row in rows:
        line, texts = start + 1 + rows.line_num, [text.strip() for text in row]
        # A comment has a space after its mark, and a spreadsheet's #N/A has none.
        if not any(texts) or texts[0].partition(" ")[0] == "#":
            continue
        if any(texts[width:]):
            raise InputError(
                f"{path}:{line}: the row has {len(texts)} cells, and the header {width}. "
                "With decimal commas, separate the cells by semicolons."
            )
        texts += [""] * (width - len(texts))
        for quantity, (position, _) in columns.items():
            cells.append(_Cell(line, quantity, texts[position]))
    return cells


def _decimal_mark(path: Path, cells: list[_Cell], delimiter: str) -> str:
    """Tell 1,5 from 1.5 by a number that can be read in one way only."""
    doubtful = None
    for cell in cells:
        text = cell.text.lstrip("+-")
        mark = text[max(text.rfind(","), text.rfind(".")) :][:1]
        if mark not in _GROUPS:
            continue
        if not re.fullmatch(_GROUPS[mark], text) or (mark == "." and delimiter == ","):
            return mark
        doubtful = doubtful or cell
    if doubtful:
        raise InputError(
            f'{path}:{doubtful.line}: {doubtful.quantity} is "{doubtful.text}", which may have '
            "decimals or thousands. Write it with no thousands mark, or with a fourth decimal."
        )
    return "."


def _number(path: Path, cell: _Cell, mark: str) -> float:
    grouping = rf"[{'.' if mark == ',' else ','}'’\s]"
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:{grouping}\d{{3}})+)"
    text = cell.text.replace("−", "-")
    if re.fullmatch(rf"[-+]?(?=[{mark}]?\d){whole}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", text):
        value = float(re.sub(grouping, "", text).replace(mark, "."))
        if math.isfinite(value):
            return value
    raise InputError(
        f'{path}:{cell.line}: {cell.quantity} is "{cell.text[:40]}", and must be a number, '
        f'with "{mark}" before any decimals.'
    )


def _check(path: Path, cell: _Cell, value: float, earlier: list[float]) -> None:
    if value < 0:
        rule = "at least 0"
    elif cell.quantity == "frequency" and value == 0:
        rule = "above 0"
    elif cell.quantity == "time" and earlier and value <= earlier[-1]:
        rule = "later than that of the row above"
    else:
        return
    raise InputError(f"{path}:{cell.line}: {cell.quantity} is {cell.text}, and must be {rule}.")
