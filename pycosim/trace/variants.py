"""One graph for a block whose constants or structure change at events."""

from collections import defaultdict
from collections.abc import Sequence

from pycosim.trace.graph import Graph, Node, TraceError
from pycosim.trace.traced import Traced

_MAX_NODES = 50_000

#: Nodes that do the same job, each as the number of its variant and its index there.
_Peers = tuple[tuple[int, int], ...]


def combined(variants: Sequence[Traced], where: str) -> tuple[Traced, list[dict[str, float]]]:
    """Give one step that can act as any variant, and for each the values of the added parameters.

    A constant that differs becomes a parameter. Where the operations differ, a parameter selects
    between them. So each variant gets exactly the result of its own graph.

    Raises:
        TraceError: if the variants have different states, or too little in common.
    """
    first = variants[0]
    for other in variants:
        if unlike := sorted(other.states.keys() ^ first.states.keys()):
            raise TraceError(
                f"{where}: an event decides whether step changes {unlike[0]}, so C cannot follow."
            )
        if not other.is_encoded_like(first):
            raise TraceError(
                f"{where}: an event changes which modes there are, so C cannot follow."
            )
    results = [[*each.outputs, *map(each.updates.__getitem__, first.states)] for each in variants]
    merger = _Merger([each.graph for each in variants], where)
    nodes = [merger.node(tuple(enumerate(peers))) for peers in zip(*results, strict=True)]
    n = len(first.outputs)
    own = {path: 0.0 for each in variants for path in each.parameters}
    traced = Traced(
        graph=merger.graph,
        n_inputs=first.n_inputs,
        outputs=nodes[:n],
        updates=dict(zip(first.states, nodes[n:], strict=True)),
        states=first.states,
        parameters=own | first.parameters | merger.added[0],
        variables=frozenset(),
        constants={},
        encodings=first.encodings,
        failures={code: text for each in variants for code, text in each.failures.items()},
    )
    return traced, [own | added for added in merger.added]


class _Merger:
    def __init__(self, graphs: list[Graph], where: str) -> None:
        self.graph = Graph()
        self.added: list[dict[str, float]] = [{} for _ in graphs]
        self._graphs, self._where = graphs, where
        self._merged: dict[_Peers, int] = {}
        self._leaves: dict[tuple[str, ...], int] = {}

    def node(self, wanted: _Peers) -> int:
        """Give the node that stands for these. Graphs are too deep to recurse through."""
        waiting = [wanted]
        while waiting:
            peers = waiting[-1]
            groups = self._groups(peers)
            needs = groups if len(groups) > 1 else self._arguments(peers)
            if missing := [each for each in needs if each not in self._merged]:
                waiting += missing
                continue
            self._merged[waiting.pop()] = self._made(groups, [self._merged[each] for each in needs])
            if len(self._merged) > _MAX_NODES:
                raise TraceError(
                    f"{self._where}: events change too much of what step does for C to follow."
                )
        return self._merged[wanted]

    def _groups(self, peers: _Peers) -> list[_Peers]:
        groups = defaultdict(list)
        for variant, index in peers:
            operation, arguments, label = self._graphs[variant].nodes[index]
            kind = operation, len(arguments), "" if operation == "number" else label
            groups[kind].append((variant, index))
        return [tuple(group) for group in groups.values()]

    def _arguments(self, peers: _Peers) -> list[_Peers]:
        each = ([(k, a) for a in self._graphs[k].nodes[index].arguments] for k, index in peers)
        return list(zip(*each, strict=True))

    def _made(self, groups: list[_Peers], needs: list[int]) -> int:
        if len(groups) > 1:
            chosen = needs[0]
            for group, node in zip(groups[1:], needs[1:], strict=True):
                selector = self._parameter({variant: "1.0" for variant, _ in group})
                chosen = self.graph.add(Node("?", (selector, node, chosen)))
            return chosen
        nodes = {variant: self._graphs[variant].nodes[index] for variant, index in groups[0]}
        labels = {variant: node.label for variant, node in nodes.items()}
        if len(set(labels.values())) > 1:
            return self._parameter(labels)
        return self.graph.add(next(iter(nodes.values()))._replace(arguments=tuple(needs)))

    def _parameter(self, labels: dict[int, str]) -> int:
        values = tuple(labels.get(variant, "0.0") for variant in range(len(self.added)))
        if values not in self._leaves:
            name = f"(event {len(self._leaves)})"  # in brackets, so that no path is the same
            self._leaves[values] = self.graph.add(Node("leaf", (), name))
            for added, value in zip(self.added, values, strict=True):
                added[name] = float(value)
        return self._leaves[values]
