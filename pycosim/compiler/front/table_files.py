"""Read a table from a file, in the formats of the Modelica Standard Library."""

import re
from pathlib import Path

import numpy as np

from pycosim.errors import InputError, did_you_mean

_HEAD = re.compile(r"\s*(?:double|float)\s+([^\s(]+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)")


def read_table(path: Path, name: str, header_lines: int = 0, delimiter: str = ",") -> np.ndarray:
    """Return the named matrix of a text or MATLAB file, or all of a CSV file."""
    if path.suffix.lower() == ".mat":
        return _matlab(path, name)
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    if lines and lines[0].startswith("#1"):
        return _text(path, name, lines)
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}:1: a table file must begin with #1.")
    numbered = list(enumerate(lines, 1))[header_lines:]
    rows = [(k, _numbers(path, k, line.split(delimiter))) for k, line in numbered if line.strip()]
    for k, row in rows:
        if len(row) != len(rows[0][1]):
            raise InputError(
                f"{path}:{k}: this row has {len(row)} values, and not {len(rows[0][1])}."
            )
    return np.array([row for _, row in rows])


def _numbers(path: Path, line: int, words: list[str]) -> list[float]:
    try:
        return [float(word) for word in words]
    except ValueError as error:
        raise InputError(f"{path}:{line}: {str(error).partition(': ')[2]} is no number.") from None


def _text(path: Path, name: str, lines: list[str]) -> np.ndarray:
    heads = {m[1]: (k, m) for k, line in enumerate(lines, 1) if (m := _HEAD.match(line))}
    if name not in heads:
        raise InputError(f"{path}: there is no table {name} in it.{did_you_mean(name, heads)}")
    first, head = heads[name]
    rows, columns = int(head[2]), int(head[3])
    numbers: list[float] = []
    for k, line in enumerate(lines[first:], first + 1):
        if _HEAD.match(line):
            break
        numbers += _numbers(path, k, re.findall(r"[^\s,;]+", line.partition("#")[0]))
    if len(numbers) != rows * columns:
        raise InputError(
            f"{path}:{first}: {name} is declared with {rows} rows and {columns} columns, "
            f"but has {len(numbers)} values."
        )
    return np.array(numbers).reshape(rows, columns)


def _matlab(path: Path, name: str) -> np.ndarray:
    from scipy.io import loadmat, matlab

    with path.open("rb") as file:
        try:
            found = loadmat(file)
        except (ValueError, NotImplementedError, matlab.MatReadError):
            raise InputError(f"{path}: this is no MATLAB file of version 4 to 7.") from None
    if name not in found or getattr(found[name], "dtype", np.dtype(object)).kind not in "fiu":
        raise InputError(f"{path}: there is no matrix {name} in it.{did_you_mean(name, found)}")
    return np.array(found[name], dtype=float)
