"""Match equations to unknowns, and sort them into blocks."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

from casadi import Sparsity


def _pattern(rows: Sequence[Sequence[int]], columns: int) -> Sparsity:
    row_of_each = [number for number, row in enumerate(rows) for _ in row]
    return Sparsity.triplet(len(rows), columns, row_of_each, [k for row in rows for k in row])


def match(options: Sequence[Sequence[str]]) -> dict[str, int]:
    """Give as many names as possible a row of their own, among the rows that list them."""
    numbers: dict[str, int] = {}
    rows = [[numbers.setdefault(name, len(numbers)) for name in row] for row in options]
    if not numbers:
        return {}
    # In the Dulmage-Mendelsohn form the unmatched rows come first and the unmatched columns last.
    _, row_order, column_order, _, _, coarse_rows, _ = _pattern(rows, len(numbers)).btf()
    names = list(numbers)
    pairs = zip(column_order, row_order[coarse_rows[1] :], strict=False)
    return {names[column]: row for column, row in pairs}


def blocks(needs: Sequence[Sequence[int]]) -> list[list[int]]:
    """Return the groups of rows that need one another, each after the groups that it needs."""
    if not needs:
        return []
    count, order, starts = _pattern(needs, len(needs)).scc()
    members = [sorted(order[starts[k] : starts[k + 1]]) for k in range(count)]
    group_of = {row: k for k, group in enumerate(members) for row in group}
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for row, needed in enumerate(needs):
        sorter.add(group_of[row], *(group_of[k] for k in needed if group_of[k] != group_of[row]))
    return [members[k] for k in sorter.static_order()]
