"""Solve sparse linear equations symbolically, with pivots that are sound in every mode.

A pivot is a plain number where that is cheap and stable. Otherwise short rows are swapped at run
time by size, which holds for any parameters and switch positions. Swapping long rows would make the
code grow with the square of the model, so there a pivot is taken on trust if it is not zero for the
default parameters in any position of the few switches in it.
"""

from __future__ import annotations

import heapq
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Freeze, listed
from pycosim.compiler.front.values import Value
from pycosim.errors import InputError

_TRIALS = 128  # random positions of the switches; the first has all off, the second all on
_MOST_SWITCHES = 3  # so few that the trials hold every position of them
_SHORT = 6  # unknowns in rows that are cheap to swap or to add to others
_SMALLEST_PIVOT = 1e-4  # of the largest entry in its row and column
_CANCELLED = 1e-14


@dataclass(frozen=True)
class _Entry:
    """A coefficient, its size in each trial, and the symbols in it other than Real parameters."""

    value: Value
    trials: np.ndarray
    modes: frozenset[str] = frozenset()

    @property
    def size(self) -> float:
        return float(np.abs(self.trials).max())


@dataclass
class _Row:
    entries: dict[str, _Entry]
    rest: Value


_ZERO = _Entry(0.0, np.zeros(1))


class LinearSolver:
    """Solves one set of equations `0 = sum(slope * unknown) + rest`."""

    def __init__(
        self, dae: Dae, steady: Mapping[str, SX], names: Sequence[str], place: str
    ) -> None:
        """`steady` has the variables that are known to change at events only, as expressions.

        `names` and `place` say in messages what is being solved.
        """
        self._dae, self._steady, self._names, self._place = dae, steady, names, place
        self._parameters: set[str] = set()
        self._rows: list[_Row] = []
        self._holders: dict[str, set[int]] = {}

    def solve(
        self, slopes: Sequence[Mapping[str, Value]], rests: Sequence[Value]
    ) -> tuple[dict[str, Value], list[Value]]:
        """Return the unknowns, and the residuals of the rows that are left over."""
        with np.errstate(all="ignore"):
            self._rows = [_Row(*row) for row in zip(self._entries(slopes), rests, strict=True)]
            for number, row in enumerate(self._rows):
                for name in row.entries:
                    self._holders.setdefault(name, set()).add(number)
            pivots = self._eliminate()
        solution: dict[str, Value] = {}
        for number, name in reversed(pivots.items()):
            row = self._rows[number]
            pivot = row.entries.pop(name).value
            known = v.total(v.times(e.value, solution[other]) for other, e in row.entries.items())
            solution[name] = v.divide(v.subtract(0, v.add(row.rest, known)), pivot)
        return solution, [row.rest for k, row in enumerate(self._rows) if k not in pivots]

    def _entries(self, slopes: Sequence[Mapping[str, Value]]) -> list[dict[str, _Entry]]:
        dae = self._dae
        given = [slope for row in slopes for slope in row.values() if isinstance(slope, SX)]
        tried: Iterator[tuple[SX, np.ndarray]] = iter(())
        if given:
            whole = v.replace(v.column(given), self._steady)
            symbols = v.symbols_in(whole)
            self._parameters = symbols.keys() & dae.defaults.keys()
            points = np.array([self._trials_of(name) for name in symbols]).reshape(-1, _TRIALS)
            function = ca.Function("slopes", [v.column(symbols.values())], [whole])
            results = function.map(_TRIALS)(points).full()
            tried = zip(v.rows(whole), results, strict=True)

        sizes = np.random.default_rng(0)

        def entry(slope: Value) -> _Entry:
            if not isinstance(slope, SX):
                return _Entry(slope, np.array([float(slope)]))
            expanded, trials = next(tried)
            modes = frozenset(
                name
                for name in v.symbols_in(expanded)
                if name not in dae.defaults or dae.scalars[name].declaration.type != "Real"
            )
            if not modes.isdisjoint(dae.varying):  # its size at made-up values says nothing
                trials = np.where(trials == 0, 0, sizes.uniform(0.5, 1.5, _TRIALS))
            return _Entry(slope, np.nan_to_num(trials, nan=1.0, posinf=1e30, neginf=-1e30), modes)

        return [{name: entry(slope) for name, slope in row.items()} for row in slopes]

    def _trials_of(self, name: str) -> np.ndarray:
        if name in self._dae.defaults:
            return np.full(_TRIALS, self._dae.defaults[name])
        random = np.random.default_rng(zlib.crc32(name.encode())).random(_TRIALS)
        if name in self._dae.switches:
            return np.concatenate([[0, 1], random[2:] > 0.5])
        return (self._dae.at_defaults(self._dae.start_of(name)) or 1) * (0.5 + random)

    def _eliminate(self) -> dict[int, str]:
        """Return the unknown of each pivot row, in the order in which they were eliminated."""
        pivots: dict[int, str] = {}
        keys = {name: self._urgency(name) for name in self._holders}
        queue = sorted((key, name) for name, key in keys.items())
        while queue:
            key, name = heapq.heappop(queue)
            if keys.get(name) != key:
                continue
            del keys[name]
            number = self._pivot(name)
            pivots[number] = name
            pivot = self._rows[number]
            for other in pivot.entries:
                self._holders[other].discard(number)
            for target in sorted(self._holders[name]):
                self._subtract(target, pivot, name)
            for other in pivot.entries.keys() & keys.keys():
                keys[other] = self._urgency(other)
                heapq.heappush(queue, (keys[other], other))
        return pivots

    def _urgency(self, name: str) -> tuple[bool, int]:
        count = len(self._holders[name])
        return count > _SHORT or self._constant_pivot(name) is None, count

    def _by_length(self, name: str) -> list[int]:
        return sorted(self._holders[name], key=lambda k: (len(self._rows[k].entries), k))

    def _constant_pivot(self, name: str) -> int | None:
        numbers = self._by_length(name)
        for number in numbers:
            entries = self._rows[number].entries
            if len(entries) > max(_SHORT, len(self._rows[numbers[0]].entries)):
                break
            if not isinstance(entries[name].value, SX):
                rivals = [*entries.values(), *(self._rows[k].entries[name] for k in numbers)]
                if entries[name].size >= _SMALLEST_PIVOT * max(rival.size for rival in rivals):
                    return number
        return None

    def _is_trusted(self, entry: _Entry) -> bool:
        few = len(entry.modes) <= _MOST_SWITCHES and entry.modes <= self._dae.switches
        return few and bool(entry.trials.all())

    def _pivot(self, name: str) -> int:
        if (number := self._constant_pivot(name)) is not None:
            return number
        numbers = self._by_length(name)
        if not numbers:
            raise self._singular()
        width = len({other for k in numbers for other in self._rows[k].entries})
        if width > _SHORT:
            trusted = [k for k in numbers if self._is_trusted(self._rows[k].entries[name])]
            if trusted:
                longest = max(_SHORT, 2 * len(self._rows[trusted[0]].entries))
                short = [k for k in trusted if len(self._rows[k].entries) <= longest]
                return max(short, key=lambda k: np.abs(self._rows[k].entries[name].trials).min())
        first, *others = numbers
        for other in others:
            self._swap_if_larger(first, other, name)
        entry = self._rows[first].entries[name]
        if not entry.trials.any():
            raise self._singular()
        if not entry.trials.all():
            message = (
                f"With the switches as they are now, nothing determines {listed(self._names)}. "
                "In a circuit, give that node a leak to ground, as a Bus with G = 1e-6 does."
            )
            self._dae.require(v.negation(v.equal(entry.value, 0)), message, self._place)
        return first

    def _singular(self) -> Exception:
        """A parameter that is 0, as L in `L * der(i) = v`, changes which equation gives what."""
        dae = self._dae
        if shaping := [
            name
            for name in self._parameters
            if dae.defaults[name] == 0 or dae.scalars[name].declaration.type != "Real"
        ]:
            return Freeze(shaping)
        return InputError(
            f"{self._place}: with these parameters, the equations for {listed(self._names)} have "
            "no unique solution."
        )

    def _swap_if_larger(self, first: int, second: int, name: str) -> None:
        upper, lower = self._rows[first], self._rows[second]
        a, b = upper.entries[name], lower.entries[name]
        size = v.numeric(ca.fabs)
        swap = v.less(size(a.value), size(b.value))
        swaps = np.abs(a.trials) < np.abs(b.trials)
        modes = a.modes | b.modes

        def mixed(kept: _Entry, taken: _Entry) -> _Entry:
            value = v.where(swap, taken.value, kept.value)
            trials = np.where(swaps, taken.trials, kept.trials)
            return _Entry(value, trials, modes | kept.modes | taken.modes)

        for other in [*(upper.entries | lower.entries)]:
            a, b = upper.entries.get(other, _ZERO), lower.entries.get(other, _ZERO)
            upper.entries[other], lower.entries[other] = mixed(a, b), mixed(b, a)
            self._holders[other] |= {first, second}
        upper.rest, lower.rest = (
            v.where(swap, lower.rest, upper.rest),
            v.where(swap, upper.rest, lower.rest),
        )

    def _subtract(self, number: int, pivot: _Row, name: str) -> None:
        row, divisor = self._rows[number], pivot.entries[name]
        entry = row.entries.pop(name)
        factor = v.divide(entry.value, divisor.value)
        factors = np.where(divisor.trials == 0, 0, entry.trials / divisor.trials)
        for other, term in pivot.entries.items():
            if other == name:
                continue
            old = row.entries.get(other, _ZERO)
            value = v.subtract(old.value, v.times(factor, term.value))
            trials = old.trials - factors * term.trials
            trials = np.where(np.abs(trials) <= _CANCELLED * np.abs(old.trials), 0, trials)
            if isinstance(value, SX) or trials.any():
                modes = old.modes | term.modes | entry.modes | divisor.modes
                row.entries[other] = _Entry(value, trials, modes)
                self._holders[other].add(number)
            else:
                row.entries.pop(other, None)
                self._holders[other].discard(number)
        row.rest = v.subtract(row.rest, v.times(factor, pivot.rest))
