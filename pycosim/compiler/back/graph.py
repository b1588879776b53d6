"""Expressions as one graph, in which equal expressions are the same node."""

import operator
from collections.abc import Callable, Container, Iterable, Mapping

Node = int
"""A node's operands always have lower numbers than it has."""

_FOLDS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "ne": operator.ne,
    "not": operator.not_,
    "and": lambda a, b: a != 0 and b != 0,
    "or": lambda a, b: a != 0 or b != 0,
}


class Graph:
    """Symbols, constants and operations on them.

    Attributes:
        support: For each node, the symbols that it depends on, as a mask of bits.
    """

    def __init__(self) -> None:
        self.ops: list[str] = []
        self.operands: list[tuple[Node, ...]] = []
        self.support: list[int] = []
        self.constants: dict[Node, float] = {}
        self._known: dict[tuple[object, ...], Node] = {}
        self._symbols = 0
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def symbol(self) -> Node:
        """Return a new symbol."""
        self._symbols += 1
        return self._append("symbol", (), 1 << self._symbols)

    def group(self, count: int) -> list[Node]:
        """Return new symbols that share one bit, so that masks stay short in a large model."""
        self._symbols += 1
        return [self._append("symbol", (), 1 << self._symbols) for _ in range(count)]

    def constant(self, value: float) -> Node:
        """Return the node of a number."""
        key = ("constant", value)
        if key not in self._known:
            self._known[key] = self._append("constant", (), 0)
            self.constants[self._known[key]] = float(value)
        return self._known[key]

    def make(self, op: str, *operands: Node) -> Node:
        """Return the node of an operation. `select` takes a condition and two branches."""
        key = (op, *operands)
        if (node := self._known.get(key)) is None:
            if (node := self._simplified(op, operands)) is None:
                node = self._append(op, operands, self.mask(operands))
            self._known[key] = node
        return node

    def mask(self, nodes: Iterable[Node]) -> int:
        """Return the symbols that any of these nodes depends on, as a mask."""
        mask = 0
        for node in nodes:
            mask |= self.support[node]
        return mask

    def below(self, roots: Iterable[Node], stop: Callable[[Node], object]) -> list[Node]:
        """Return the roots and what they need, operands first, going no deeper than `stop` says."""
        order: list[Node] = []
        seen: set[Node] = set()
        stack = list(roots)[::-1]  # ~node stands for a node whose operands are done
        while stack:
            if (node := stack.pop()) < 0:
                order.append(~node)
            elif node not in seen:
                seen.add(node)
                if stop(node) or not (operands := self.operands[node]):
                    order.append(node)
                else:
                    stack.append(~node)
                    stack += operands[::-1]
        return order

    def frontier(self, roots: Iterable[Node], varying: int) -> list[Node]:
        """Return the largest parts of the roots that depend on no symbol in the mask `varying`."""
        nodes = self.below(roots, lambda node: not self.support[node] & varying)
        return [node for node in nodes if not self.support[node] & varying]

    def replace(self, roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
        """Return the roots with some of their parts replaced. Those must depend on a symbol."""
        roots, new, mask = list(roots), dict(replacements), self.mask(replacements)
        for node in self.below(roots, lambda node: node in new or not self.support[node] & mask):
            if node in new:
                continue
            if self.support[node] & mask and self.operands[node]:
                new[node] = self.make(self.ops[node], *[new[x] for x in self.operands[node]])
            else:
                new[node] = node
        return [new[root] for root in roots]

    def uses_only(self, root: Node, ops: Container[str], varying: int) -> bool:
        """Whether the symbols in `varying` pass through no other operations on their way up."""
        nodes = self.below([root], lambda node: not self.support[node] & varying)
        return all(self.ops[node] in ops for node in nodes if self.support[node] & varying)

    def _append(self, op: str, operands: tuple[Node, ...], support: int) -> Node:
        self.ops.append(op)
        self.operands.append(operands)
        self.support.append(support)
        return len(self.ops) - 1

    def _simplified(self, op: str, operands: tuple[Node, ...]) -> Node | None:
        if op in _FOLDS and all(map(self.constants.__contains__, operands)):
            return self.constant(float(_FOLDS[op](*map(self.constants.get, operands))))
        if op == "select":
            return self._simplified_select(*operands)
        a, b = operands[0], operands[-1]
        if op == "add" and self.ops[a] == self.ops[b] == "select":  # CasADi's form of if-else
            (c, p, q), (d, r, s) = self.operands[a], self.operands[b]
            if c == d and self.zero in (p, r) and self.zero in (q, s):
                return self.make("select", c, self.make("add", p, r), self.make("add", q, s))
        if op == "neg" and self.ops[a] == "neg":
            return self.operands[a][0]
        if min(a, b) > self.one:  # neither is 0 or 1, which are the first two nodes
            return None
        if op == "sub" and a == self.zero:
            return self.make("neg", b)
        identities = {
            "add": ((a == self.zero, b), (b == self.zero, a)),
            "sub": ((b == self.zero, a),),
            "mul": ((self.zero in operands, self.zero), (a == self.one, b), (b == self.one, a)),
            "div": ((a == self.zero, a), (b == self.one, a)),
            "and": ((self.zero in operands, self.zero),),
            "or": ((self.one in operands, self.one),),
        }
        return next((result for holds, result in identities.get(op, ()) if holds), None)

    def _simplified_select(self, condition: Node, yes: Node, no: Node) -> Node | None:
        if condition in self.constants:
            return yes if self.constants[condition] else no
        if self.ops[condition] == "not":
            return self.make("select", self.operands[condition][0], no, yes)
        return yes if yes == no else None
