"""Match equations to unknowns, and sort them into blocks."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching


def _matrix(rows: Sequence[Sequence[int]], columns: int) -> csr_array:
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    indices = np.array([column for row in rows for column in row], dtype=np.int32)
    return csr_array((np.ones(len(indices)), indices, starts), shape=(len(rows), columns))


def match(options: Sequence[Sequence[str]]) -> dict[str, int]:
    """Give as many names as possible a row of their own, among the rows that list them."""
    numbers: dict[str, int] = {}
    rows = [[numbers.setdefault(name, len(numbers)) for name in row] for row in options]
    if not numbers:
        return {}
    matched = maximum_bipartite_matching(_matrix(rows, len(numbers)), perm_type="row")
    return {name: int(row) for name, row in zip(numbers, matched, strict=True) if row >= 0}


def blocks(needs: Sequence[Sequence[int]]) -> list[list[int]]:
    """Return the groups of rows that need one another, each after the groups that it needs."""
    if not needs:
        return []
    labels = connected_components(_matrix(needs, len(needs)), connection="strong")[1].tolist()
    members: dict[int, list[int]] = {}
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for row, label in enumerate(labels):
        members.setdefault(label, []).append(row)
        sorter.add(label, *(labels[other] for other in needs[row] if labels[other] != label))
    return [members[label] for label in sorter.static_order()]
