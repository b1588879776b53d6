"""MSL's tables as expressions. The FMU holds the coefficients, and finds a cell by bisection."""

from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from pycosim.compiler.front import interpolation
from pycosim.compiler.front import values as v
from pycosim.compiler.front.expressions import Evaluator, Scope
from pycosim.compiler.front.interpolation import Extrapolation, Smoothness
from pycosim.compiler.front.values import Value
from pycosim.errors import InputError

_ROUNDING = 1e-12  # of a table's range: so far outside it is still inside


@dataclass(frozen=True, eq=False)
class Table:
    """A table of one or two inputs.

    Attributes:
        points: Those of each axis, as `interpolation` counts its cells.
        cells: For each output, the coefficients by the powers of the inputs, and then by cell.
        start, shift: Of a table in time.
    """

    name: str
    place: str
    points: list[np.ndarray]
    cells: list[np.ndarray] = field(repr=False)
    jumps: bool
    extrapolation: Extrapolation
    start: Value = None
    shift: Value = None

    def at(self, evaluator: Evaluator, scope: Scope, output: int, inputs: list[Value]) -> Value:
        """Return an output. As in MSL, the rows make no events."""
        cells, inside = [], []
        for points, u in zip(self.points, inputs, strict=True):
            first, last = float(points[0]), float(points[-1])
            self._require_inside(evaluator, scope, points, u)
            if self.extrapolation == Extrapolation.PERIODIC and last > first:
                above = v.numeric(ca.ceil)(v.divide(v.subtract(u, last), last - first))
                below = v.numeric(ca.floor)(v.divide(v.subtract(u, first), last - first))
                periods = v.add(v.larger(above, 0), v.numeric(ca.fmin)(below, 0))
                u = v.subtract(u, v.times(periods, last - first))
            inside.append(u)
            cells.append(evaluator.events.search(tuple(points.tolist()), u, self.jumps))
        return self._polynomial(evaluator, output, cells, inside)

    def at_time(self, evaluator: Evaluator, scope: Scope, output: int, time: Value) -> Value:
        """Return an output of a table in time, which has a time event at each row."""
        (points,), events, place = self.points, evaluator.events, self.place
        started = evaluator.exceeds(time, self.start, False, scope, place)
        u, first, period = v.subtract(time, self.shift), float(points[0]), float(np.ptp(points))
        self._require_inside(evaluator, scope.under(started), points, u)
        if self.extrapolation == Extrapolation.PERIODIC and period > 0:
            periods = evaluator.floor(v.divide(v.subtract(u, first), period), scope, place)
            u = v.subtract(u, v.times(periods, period))
        knots = tuple(points.tolist())
        cell = events.cell(knots, u, place) if scope.events else events.search(knots, u, True)
        return v.where(started, self._polynomial(evaluator, output, [cell], [u]), 0)

    def _require_inside(
        self, evaluator: Evaluator, scope: Scope, points: np.ndarray, u: Value
    ) -> None:
        if self.extrapolation != Extrapolation.NONE or len(points) == 1:
            return
        margin = _ROUNDING * float(np.abs(points).max())
        low, high = float(points[0]), float(points[-1])
        inside = v.both(v.at_most(low - margin, u), v.at_most(u, high + margin))
        message = f"{self.name} is read outside {low:g} to {high:g}, and has NoExtrapolation."
        evaluator.dae.require(v.either(v.negation(scope.reached), inside), message, self.place)

    def _polynomial(
        self, evaluator: Evaluator, output: int, cells: list[Value], inputs: list[Value]
    ) -> Value:
        entry, number, distances = evaluator.events.entry, 0, []
        for points, cell, u in zip(self.points, cells, inputs, strict=True):
            number = v.add(v.times(number, len(points) + 1), cell)
            distances.append(v.subtract(u, entry((float(points[0]), *points.tolist()), cell)))

        def horner(coefficients: np.ndarray, distances: list[Value]) -> Value:
            if not distances:
                return entry(tuple(coefficients.ravel().tolist()), number)
            total = 0
            for of_power in coefficients[::-1]:
                total = v.add(v.times(total, distances[0]), horner(of_power, distances[1:]))
            return total

        return horner(self.cells[output], distances)


def curves(
    matrix: np.ndarray,
    columns: list[int],
    smoothness: Smoothness,
    extrapolation: Extrapolation,
    name: str,
    place: str,
    start: Value,
    shift: Value,
) -> Table:
    """Return a table whose first column is its input. One in time, with a `start`, may jump."""
    _check_numbers(matrix, 1, 2, name, place)
    if bad := [k for k in columns if not 1 <= k <= matrix.shape[1]]:
        raise InputError(f"{place}: {name} has {matrix.shape[1]} columns, and no column {bad[0]}.")
    x, is_straight = matrix[:, 0], smoothness in (Smoothness.LINEAR, Smoothness.CONSTANT)
    _check_order(x, "first column", name, place, may_repeat=start is not None and is_straight)
    sloping = extrapolation == Extrapolation.LINEAR
    cells = [interpolation.curve(x, matrix[:, k - 1], smoothness, sloping) for k in columns]
    jumps = smoothness == Smoothness.CONSTANT
    return Table(name, place, [x], cells, jumps, extrapolation, start, shift)


def surface(
    matrix: np.ndarray, smoothness: Smoothness, extrapolation: Extrapolation, name: str, place: str
) -> Table:
    """Return a table whose first column and first row are its inputs."""
    _check_numbers(matrix, 2, 2, name, place)
    if smoothness > Smoothness.CONSTANT:
        raise InputError(
            f"{place}: {name} has two inputs, so its smoothness must be LinearSegments, "
            "ContinuousDerivative or ConstantSegments."
        )
    x, y, z = matrix[1:, 0], matrix[0, 1:], matrix[1:, 1:]
    _check_order(x, "first column", name, place)
    _check_order(y, "first row", name, place)
    sloping = extrapolation == Extrapolation.LINEAR
    cells = interpolation.surface(x, y, z, smoothness == Smoothness.AKIMA, sloping)
    if smoothness == Smoothness.CONSTANT and not sloping:
        cells[1:], cells[:, 1:] = 0, 0
    elif smoothness == Smoothness.CONSTANT:
        # The last points are inside the table, so each gets a cell of its own.
        rows, columns = (slice(1, -1) if len(each) > 1 else slice(None) for each in (x, y))
        x, y = (
            np.append(each, np.nextafter(each[-1], np.inf))[: 2 * len(each) - 1] for each in (x, y)
        )
        more = [
            (0, len(each) + 1 - size) for each, size in zip((x, y), cells.shape[2:], strict=True)
        ]
        cells = np.pad(cells, [(0, 0), (0, 0), *more], mode="edge")
        cells[1:, :, rows, columns], cells[:, 1:, rows, columns] = 0, 0
    return Table(name, place, [x, y], [cells], smoothness == Smoothness.CONSTANT, extrapolation)


def lines(matrix: np.ndarray, place: str) -> tuple[tuple[float, ...], ...]:
    """Return the times of a `TimeTable`, and each cell's slope and value at the time 0."""
    _check_numbers(matrix, 1, 2, "the TimeTable", place)
    x = matrix[:, 0]
    _check_order(x, "first column", "the TimeTable", place, may_repeat=True)
    values, slopes = interpolation.curve(x, matrix[:, 1], Smoothness.LINEAR, True)[:2]
    return tuple(tuple(each.tolist()) for each in (x, slopes, values - slopes * np.r_[x[0], x]))


def _check_numbers(matrix: np.ndarray, rows: int, columns: int, name: str, place: str) -> None:
    if matrix.ndim != 2 or len(matrix) < rows or matrix.shape[1] < columns:
        raise InputError(f"{place}: the table of {name} must be at least {rows} by {columns}.")
    if len(bad := np.argwhere(~np.isfinite(matrix))):
        raise InputError(f"{place}: row {bad[0][0] + 1} of {name} has a value that is not finite.")


def _check_order(x: np.ndarray, what: str, name: str, place: str, may_repeat: bool = False) -> None:
    if len(bad := np.flatnonzero(np.diff(x) < 0 if may_repeat else np.diff(x) <= 0)):
        raise InputError(
            f"{place}: the {what} of {name} must increase, but {x[bad[0] + 1]:g} follows "
            f"{x[bad[0]]:g}."
        )
