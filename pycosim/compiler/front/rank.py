"""Find exactly which equations depend on one another, whatever the values in them.

Floating point cannot tell a conductance of 1e-9 S from rounding. So each symbol gets a random
number modulo a large prime, where arithmetic is exact: a matrix that is singular there is singular
for all values, except with a chance of about its size over the prime.
"""

import hashlib
import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import casadi as ca
from casadi import SX

from pycosim.compiler.front.values import Value

PRIME = 2**61 - 1
Row = dict[str, int]


def _random(*key: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(key).encode(), digest_size=8).digest()) % PRIME


def _inverse(a: int) -> int:
    return pow(a, -1, PRIME) if a else _random("1/0")


_EXACT: dict[int, Callable[..., int]] = {
    ca.OP_ADD: lambda a, b: a + b,
    ca.OP_SUB: lambda a, b: a - b,
    ca.OP_MUL: lambda a, b: a * b,
    ca.OP_DIV: lambda a, b: a * _inverse(b),
    ca.OP_NEG: lambda a: -a,
    ca.OP_INV: _inverse,
    ca.OP_SQ: lambda a: a * a,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_NOT: lambda a: 1 - a,
    ca.OP_IF_ELSE_ZERO: lambda a, b: a * b,  # a blend of all the modes
}


def _number(value: float) -> int:
    if not math.isfinite(value):
        return _random(value)
    if value == int(value):
        return int(value) % PRIME
    simple = Fraction(abs(value)).limit_denominator(10**6)  # so that three thirds make one
    if abs(simple - abs(value)) > 4e-16 * abs(value):
        simple = Fraction(abs(value))
    return (
        (1 if value > 0 else -1) * simple.numerator * _inverse(simple.denominator % PRIME) % PRIME
    )


class Residues:
    """Evaluates expressions modulo `PRIME`, at one random point."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[int, SX]] = {}  # holding the node keeps its address its own

    def of(self, value: Value) -> int:
        """Return a scalar's residue."""
        if not isinstance(value, SX):
            return _number(value)
        known, stack = self._known, [value]
        while stack:
            node = stack[-1]
            if (key := node.element_hash()) in known:
                stack.pop()
            elif node.is_symbolic():
                known[key] = _random(node.name()), node
            elif node.is_constant():
                known[key] = _number(float(node)), node
            else:
                parts = [node.dep(k) for k in range(node.n_dep())]
                if missing := [part for part in parts if part.element_hash() not in known]:
                    stack += missing
                    continue
                operands = [known[part.element_hash()][0] for part in parts]
                exact = _EXACT.get(node.op())
                result = exact(*operands) % PRIME if exact else _random(node.op(), operands)
                known[key] = result, node
        return known[value.element_hash()][0]

    def row(self, slopes: Mapping[str, Value], wanted: Callable[[str], bool]) -> Row:
        """Return the residues of the wanted slopes that are not zero."""
        return {name: r for name, slope in slopes.items() if wanted(name) and (r := self.of(slope))}


def subtract(row: Row, factor: int, other: Row) -> None:
    """Subtract a multiple of another row, in place."""
    for name, entry in other.items():
        if result := (row.get(name, 0) - factor * entry) % PRIME:
            row[name] = result
        else:
            row.pop(name, None)


@dataclass
class Elimination:
    """The outcome of Gaussian elimination.

    Attributes:
        pivots: The column of each independent row, in the order of elimination.
        steps: For each row, the multiples of pivot rows that were subtracted from it.
    """

    pivots: dict[int, str] = field(default_factory=dict)
    steps: dict[int, list[tuple[int, int]]] = field(default_factory=dict)

    def combination(self, row: int) -> dict[int, int]:
        """Return the weights with which a dependent row and the fewest others add up to zero."""
        order = {pivot: k for k, pivot in enumerate(self.pivots)}
        weights, waiting = {row: 1}, [(0, row)]
        while waiting:
            current = heapq.heappop(waiting)[1]
            for pivot, factor in self.steps.get(current, []) if weights[current] else []:
                if pivot not in weights:
                    heapq.heappush(waiting, (-order[pivot], pivot))
                weights[pivot] = (weights.get(pivot, 0) - factor * weights[current]) % PRIME
        return {number: weight for number, weight in weights.items() if weight}


def eliminate(given: Sequence[Row]) -> Elimination:
    """Eliminate sparse rows, taking the column with the fewest entries first."""
    rows, result = [dict(row) for row in given], Elimination()
    holders: dict[str, set[int]] = {}
    for number, row in enumerate(rows):
        for name in row:
            holders.setdefault(name, set()).add(number)
    queue = sorted((len(numbers), name) for name, numbers in holders.items())
    while queue:
        count, name = heapq.heappop(queue)
        if not count or count != len(holders[name]):
            continue
        pivot = min(holders[name], key=lambda number: (len(rows[number]), number))
        result.pivots[pivot] = name
        inverse = _inverse(rows[pivot][name]) if count > 1 else 0
        changed = holders[name] - {pivot}
        for number in changed:
            factor = rows[number][name] * inverse % PRIME
            subtract(rows[number], factor, rows[pivot])
            result.steps.setdefault(number, []).append((pivot, factor))
        for other in rows[pivot]:
            holders[other] -= {pivot, *changed}
            holders[other] |= {number for number in changed if other in rows[number]}
            heapq.heappush(queue, (len(holders[other]), other))
    return result


def choose_columns(rows: Iterable[Row], key: Callable[[str], Any]) -> list[str | None]:
    """Give each row in turn the column with the least key that keeps the choice independent.

    A row that depends on those before it gets None.
    """
    chosen: list[str | None] = []
    reduced: dict[str, tuple[int, Row]] = {}
    for given in rows:
        row = dict(given)
        while taken := [name for name in row if name in reduced]:
            name = min(taken, key=lambda name: reduced[name][0])
            subtract(row, row[name] * _inverse(reduced[name][1][name]), reduced[name][1])
        chosen.append(min(row, key=key) if row else None)
        if (column := chosen[-1]) is not None:
            reduced[column] = len(reduced), row
    return chosen
