"""Impedances and capacitances of coupled phases, as matrices."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import Tag

from pycosim.components.phases import ALL
from pycosim.components.table import BY_LENGTH, BadKeyError, NotNegative, Real

Matrix = tuple[tuple[float, ...], ...]
NumberOrMatrix = Annotated[
    Annotated[NotNegative, Tag("<one>")] | Annotated[tuple[tuple[Real, ...], ...], Tag("<three>")],
    BY_LENGTH,
]


def matrix(value: float | Matrix, zero: float | None, size: int) -> Matrix:
    """The full matrix, from itself, from its lower triangle, or from its sequence values."""
    span = range(size)
    if isinstance(value, tuple):
        return tuple(tuple(value[max(j, k)][min(j, k)] for k in span) for j in span)
    mutual = 0.0 if zero is None else (zero - value) / 3
    return tuple(tuple(mutual + value * (j == k) for k in span) for j in span)


def scaled(values: Matrix, factor: float) -> Matrix:
    """A matrix times a number."""
    return tuple(tuple(x * factor for x in row) for row in values)


def positive_sequence(values: Matrix) -> float:
    """The mean self term less the mean mutual term, as if the line were transposed."""
    size = len(values)
    own = sum(values[k][k] for k in range(size))
    return own / size - (sum(map(sum, values)) - own) / max(1, size * (size - 1))


def on_three_phases(values: Matrix, phases: str) -> Matrix:
    """The matrix for a, b and c, from one whose rows are in the order of `phases`."""
    places = [phases.find(phase) for phase in ALL]
    return tuple(tuple(values[j][k] if min(j, k) >= 0 else 0.0 for k in places) for j in places)


def is_zero(values: Iterable[Iterable[float]]) -> bool:
    """Whether every term is 0."""
    return not any(map(any, values))


def check_shape(key: str, given: Matrix, phases: str) -> None:
    """Refuse a matrix that has not a row for each phase, or is not symmetric."""
    size, lengths = len(phases), [len(row) for row in given]
    if lengths not in ([size] * size, [*range(1, size + 1)]):
        raise BadKeyError(
            (key,),
            f'must be a number, or a matrix of {size} by {size} for the phases "{phases}", '
            "or its lower triangle.",
        )
    for j, row in enumerate(given):
        for k in range(j + 1, len(row)):
            if abs(row[k] - given[k][j]) > 1e-6 * abs(row[j]):
                cause = f"row {j + 1} has {row[k]:g} where row {k + 1} has {given[k][j]:g}"
                raise BadKeyError((key,), f"must be symmetric, and {cause}.")


def least_eigenvalue(values: Matrix) -> float:
    """As a part of the largest in magnitude. The matrix is symmetric, and not zero."""
    import numpy as np

    eigenvalues = np.linalg.eigvalsh(values)
    return float(eigenvalues[0] / np.abs(eigenvalues).max())
