"""The linear part of a large model as a sparse system, ordered and analysed for c/sparse.c.

The unknowns are the states, the sources, and each intermediate result that is used more than once,
such as the voltage of a bus. So the system is as sparse as the equations are, even where the state
matrix is full. Every pivot is on the diagonal. It is the ratio of the determinants of two parts of
the model at a point far in the right half-plane, where a passive circuit has no eigenvalue, so one
order serves all values and all positions of the switches.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

from pycosim.compiler.back.graph import Graph, Node
from pycosim.fmi.write.ctext import c_lines, c_numbers

FEWEST_STATES = 64
"""Below this the matrix exponential is about as fast, and it is exact."""
FEWEST_NONLINEAR_STATES = 40
"""With channels the exponential takes many products a step, and more while a line rings."""

_SOLVE_COST = 6  # of one update of a sparse solve, in entries of a dense product
_FACTOR_COST = 0.25  # of one update of the factorisation, which many steps share
_DEPTH_COST = 0.3  # in updates: each pivot that must wait for another delays a processor
_UNTOUCHED_COST = 0.25  # of the updates of a state that no earlier pivot has reached
_PAIR_BYTES, _NUMBER_BYTES = 32, 8

Row = dict[int, Node]
"""The coefficient of each unknown."""


Update = tuple[int, int]
"""The unknown that it changes, and the unknown that it reads."""


@dataclass(frozen=True)
class SparseSystem:
    """The counts and the tables of C's `SparsePattern`, which c/model.h explains, by field."""

    counts: dict[str, int]
    tables: dict[str, list[int]]
    coefficients: list[Node]

    def is_cheaper(self) -> bool:
        """Whether a step costs less than a product with the matrix exponential."""
        updates, fills = len(self.tables["sources"]) // 2, len(self.tables["fills"])
        cost = _SOLVE_COST * updates + _FACTOR_COST * fills
        return cost < self.counts["rows"] * self.counts["given"]

    def c_definition(self, name: str, routine: str, first_slot: int) -> str:
        """Return the C of a `SparsePattern`, whose routine writes the coefficients to slots."""
        arrays = {key: f"{name}_{key.replace('.', '_')}" for key in self.tables}
        fields = {**self.counts, **arrays, "first_slot": first_slot, "coefficients": routine}
        definitions = (
            f"static const int32_t {arrays[key]}[] = {{\n    {c_numbers(numbers)},\n}};\n\n"
            for key, numbers in self.tables.items()
        )
        values = c_lines(f".{key} = {value}" for key, value in fields.items())
        return f"{''.join(definitions)}const SparsePattern {name} = {{\n    {values},\n}};"


def sparse_system(graph: Graph, given: Sequence[Node], slopes: Sequence[Node]) -> SparseSystem:
    """Return the system for `der(given) = slopes`, which are linear in the symbols `given`.

    The symbols past the last slope are sources, whose derivative is 0.
    """
    rows, states = _rows(graph, given, slopes), range(len(slopes))
    order, lower, upper = _order(rows, len(states))
    entry: dict[tuple[int, int], int] = {}
    for p in order:
        for place in ((p, p), *((i, p) for i in lower[p]), *((p, j) for j in upper[p])):
            entry[place] = len(entry)
    untouched = set(states).difference(*lower, *upper)
    all_updates = _updates(order, lower, upper, len(states), len(given))
    forward, updates, backward = _stages(all_updates, states, len(given), untouched)
    offset = {k: _PAIR_BYTES * n for n, k in enumerate([*range(len(states), len(given)), *forward])}
    first, last = (list(chain(*stage.values())) for stage in (forward, backward))
    terms = [(i, j) for i in (*range(len(given), len(rows)), *states) for j in rows[i]]
    counts = {"rows": len(states), "given": len(given), "unknowns": len(rows), "work": len(offset)}
    counts |= {"entries": len(entry), "term_count": len(terms), "update_count": len(updates)}
    counts |= {"forward.count": len(first), "backward.count": len(last)}
    tables = {
        "forward.runs": _runs(forward.values()),
        "forward.columns": [_NUMBER_BYTES * j for _, j in first],
        "backward.runs": _runs(backward.values()),
        "backward.columns": [offset[j] for _, j in last],
        "terms": [number for i, j in terms for number in (i, j, entry[i, j])],
        "pivots": [number for p in order for number in (p, len(lower[p]), len(upper[p]))],
        "fills": [entry[i, j] for p in order for i in lower[p] for j in upper[p]],
        "updates": [offset[k] for update in updates for k in update],
        "sources": [
            number
            for i, j in (*first, *updates, *last)
            for number in ((-1, -1) if i == j else (entry[i, j], entry[j, j]))
        ],
        "results": list(backward),
        "diagonals": [entry[k, k] for k in backward],
    }
    return SparseSystem(counts, tables, [rows[i][j] for i, j in terms])


def _stages(
    updates: list[Update], states: range, given: int, untouched: set[int]
) -> tuple[dict[int, list[Update]], list[Update], dict[int, list[Update]]]:
    """Divide a solve into its three stages. The first and the last are by row, shortest first.

    An untouched state, such as the current of a line, is read only at the start and changed only
    at the end. So it stays out of the work vector, and any other state is copied in and out.
    """
    forward = {k: [(k, k)] for k in states if k not in untouched}
    backward = {k: [] if k in untouched else [(k, k)] for k in states}
    between: list[Update] = []
    for i, j in updates:
        for k in (i, j):
            if k >= given:
                forward.setdefault(k, [])
        (forward[i] if j in untouched else backward[i] if i in untouched else between).append(
            (i, j)
        )
    first, last = (
        sorted(stage.items(), key=lambda row: len(row[1])) for stage in (forward, backward)
    )
    return dict(first), _by_depth(between), dict(last)


def _runs(rows: Iterable[list[Update]]) -> list[int]:
    runs = [(len(list(alike)), length) for length, alike in groupby(rows, len)]
    return [*chain(*runs), 0]


def _rows(graph: Graph, given: Sequence[Node], slopes: Sequence[Node]) -> list[Row]:
    """Return the row of each given symbol, and then of each shared result, operands first."""
    varying = graph.mask(given)
    nodes = graph.below(slopes, lambda x: not graph.support[x] & varying)
    nodes = [x for x in nodes if graph.support[x] & varying and graph.operands[x]]
    uses = Counter([*slopes, *(x for node in nodes for x in graph.operands[node])])
    rows: list[Row] = [{} for _ in given]
    shared: dict[Node, Row] = {symbol: {k: graph.one} for k, symbol in enumerate(given)}
    single: dict[Node, Row] = {}

    def take(node: Node) -> Row:
        return dict(shared[node]) if node in shared else single.pop(node, {})

    for node in nodes:
        row = _combined(graph, node, [take(x) for x in graph.operands[node]], varying)
        if uses[node] == 1:
            single[node] = row
        elif len(row) <= 1:
            shared[node] = row
        else:
            shared[node] = {len(rows): graph.one}
            rows.append(row)
    rows[: len(slopes)] = map(take, slopes)
    return rows


def _combined(graph: Graph, node: Node, parts: list[Row], varying: int) -> Row:
    """Return a linear operation's row from those of its operands, which it may use up."""
    op, operands, make, zero = graph.ops[node], graph.operands[node], graph.make, graph.zero
    if op in ("add", "sub"):
        into, other = parts
        if op == "add" and len(other) > len(into):
            into, other = other, into
        for k, coefficient in other.items():
            into[k] = make(op, into.get(k, zero), coefficient)
        return into
    if op == "select":
        _, yes, no = parts
        return {k: make(op, operands[0], yes.get(k, zero), no.get(k, zero)) for k in yes | no}
    which = 0 if graph.support[operands[0]] & varying else 1
    others = operands[:which] + operands[which + 1 :]
    return {k: make(op, coefficient, *others) for k, coefficient in parts[which].items()}


def _order(rows: list[Row], states: int) -> tuple[list[int], list[list[int]], list[list[int]]]:
    """Eliminate by the rule of Markowitz.

    Returns the order of the pivots, and for each the rows below it and the columns to its right.
    """
    reads = [set(row) - {k} for k, row in enumerate(rows)]
    readers: list[set[int]] = [set() for _ in rows]
    for i, columns in enumerate(reads):
        for j in columns:
            readers[j].add(i)
    depth = [0] * len(rows)

    def key(k: int) -> tuple[float, int]:  # intermediate results first, which a solve can then skip
        weight = _UNTOUCHED_COST if k < states and not depth[k] else 1
        return weight * len(reads[k]) * len(readers[k]) + _DEPTH_COST * depth[k], -k

    queue = sorted(map(key, range(len(rows))))
    order: dict[int, None] = {}
    while queue:
        p = -(popped := heapq.heappop(queue))[1]
        if p in order or popped != key(p):
            continue
        order[p] = None
        for i in readers[p]:
            reads[i] |= reads[p]
            reads[i] -= {i, p}
        for j in reads[p]:
            readers[j] |= readers[p]
            readers[j] -= {j, p}
        for k in readers[p] | reads[p]:
            depth[k] = max(depth[k], depth[p] + 1)
            heapq.heappush(queue, key(k))
    return list(order), [*map(sorted, readers)], [*map(sorted, reads)]


def _updates(
    order: list[int], lower: list[list[int]], upper: list[list[int]], wanted: int, given: int
) -> list[Update]:
    """Return the updates of the two substitutions.

    Those that add 0, or that no wanted unknown needs, are left out.
    """
    forward = [(i, p) for p in order for i in lower[p]]
    backward = [(p, j) for p in reversed(order) for j in upper[p]]
    nonzero, acting = set(range(given)), []
    for i, j in [*forward, *backward]:
        if j in nonzero:
            nonzero.add(i)
            acting.append((i, j))
    needed, kept = set(range(wanted)), []
    for i, j in reversed(acting):
        if i in needed:
            needed.add(j)
            kept.append((i, j))
    return kept[::-1]


def _by_depth(updates: list[Update]) -> list[Update]:
    """Move each update as far forward as it may go, so that independent ones are side by side."""
    written: Counter[int] = Counter()
    read: Counter[int] = Counter()
    depths = []
    for i, j in updates:
        depths.append(depth := max(written[j], read[i]) + 1)
        written[i], read[j] = max(written[i], depth), max(read[j], depth)
    return [updates[k] for k in sorted(range(len(updates)), key=depths.__getitem__)]
