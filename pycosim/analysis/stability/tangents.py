"""A traced step at many points at once, with forward-mode automatic differentiation."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pycosim.analysis.stability.plant import Array
from pycosim.trace.graph import Graph
from pycosim.trace.operations import CONDITIONS


def _picked(index: Any, *items: Any) -> Any:
    found = items[0]
    for k in np.unique(index[(index >= 1) & (index < len(items))]).astype(int):
        found = np.where(index == k, items[k], found)
    return found


_VALUES: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "neg": np.negative,
    "?": np.where,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&&": np.logical_and,
    "||": np.logical_or,
    "!": np.logical_not,
    "pick": _picked,
    "put": lambda index, position, value, old: np.where(index == position, value, old),
    "erf": np.vectorize(math.erf),
    "erfc": np.vectorize(math.erfc),
    "remainder": lambda a, b: a - b * np.rint(a / b),
}

_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "+": lambda y, a, b: (1.0, 1.0),
    "-": lambda y, a, b: (1.0, -1.0),
    "*": lambda y, a, b: (b, a),
    "/": lambda y, a, b: (1 / b, -y / b),
    "neg": lambda y, a: (-1.0,),
    "sin": lambda y, a: (np.cos(a),),
    "cos": lambda y, a: (-np.sin(a),),
    "tan": lambda y, a: (1 + y * y,),
    "asin": lambda y, a: (1 / np.cos(y),),
    "acos": lambda y, a: (-1 / np.sin(y),),
    "atan": lambda y, a: (1 / (1 + a * a),),
    "atan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "tanh": lambda y, a: (1 - y * y,),
    "sqrt": lambda y, a: (np.where(y > 0, 0.5 / y, 0.0),),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (1 / a,),
    "pow": lambda y, a, b: (b * a ** (b - 1), y * np.log(a)),
    "sinh": lambda y, a: (np.cosh(a),),
    "cosh": lambda y, a: (np.sinh(a),),
    "asinh": lambda y, a: (1 / np.cosh(y),),
    "acosh": lambda y, a: (1 / np.sinh(y),),
    "atanh": lambda y, a: (1 / (1 - a * a),),
    "erf": lambda y, a: (2 / math.sqrt(math.pi) * np.exp(-a * a),),
    "erfc": lambda y, a: (-2 / math.sqrt(math.pi) * np.exp(-a * a),),
    "cbrt": lambda y, a: (y / (3 * a),),
    "expm1": lambda y, a: (y + 1,),
    "log2": lambda y, a: (1 / (a * math.log(2)),),
    "log10": lambda y, a: (1 / (a * math.log(10)),),
    "log1p": lambda y, a: (1 / (1 + a),),
    **dict.fromkeys(["floor", "trunc", "rint"], lambda y, a: (0.0,)),
    "remainder": lambda y, a, b: (1.0, (y - a) / b),
    "fmod": lambda y, a, b: (1.0, (y - a) / b),
    "fabs": lambda y, a: (np.sign(a),),
    "copysign": lambda y, a, b: (np.sign(a) * np.sign(y), 0.0),
}
"""The partial derivative of the result y with respect to each argument."""


class Evaluation:
    """Some nodes of a graph, where each leaf is a number or has a value for each point."""

    @np.errstate(all="ignore")  # An arm that is not taken may be NaN.
    def __init__(
        self,
        graph: Graph,
        results: Sequence[int],
        leaves: Mapping[str, Any],
        count: int,
        limits: bool = True,
    ) -> None:
        """Without `limits`, every clip lets its signal pass."""
        self._graph, self._results, self._count = graph, results, count
        self._order = graph.needed(results)
        self._values: dict[int, Any] = {}
        self._passed: dict[int, int] = {}
        for index in self._order:
            operation, arguments, label = graph.nodes[index]
            if not limits and (clip := self._clip(index)):
                self._passed[index] = clip[0]
                value = self._values[self._passed[index]]
            elif arguments:
                function = _VALUES.get(operation) or getattr(np, operation)
                value = function(*(self._values[argument] for argument in arguments))
            else:
                value = leaves[label] if operation == "leaf" else float(label)
            self._values[index] = np.asarray(value, np.float64)

    def values(self) -> Array:
        """Give the results, as (points, results)."""
        values = np.empty((self._count, len(self._results)))
        for column, index in enumerate(self._results):
            values[:, column] = self._values[index]
        return values

    @np.errstate(all="ignore")
    def jacobians(self, leaves: Sequence[str]) -> Array:
        """Give the results' derivatives in some leaves, as (points, results, leaves)."""
        seeds = dict(zip(leaves, np.eye(len(leaves))[:, :, None], strict=True))
        tangents: dict[int, Any] = {}
        for index in self._order:
            operation, arguments, label = self._graph.nodes[index]
            if operation == "leaf" and label in seeds:
                tangents[index] = seeds[label]
            elif operation not in CONDITIONS and any(each in tangents for each in arguments):
                tangents[index] = self._tangent(index, tangents)
        jacobians = np.empty((len(self._results), len(leaves), self._count))
        for row, index in enumerate(self._results):
            jacobians[row] = tangents.get(index, 0.0)
        return jacobians.transpose(2, 0, 1)

    def clipped(self) -> list[int]:
        """Give the results, by position, that a clip limits at some point."""
        nodes, values = self._graph.nodes, self._values
        taken: dict[int, Any] = dict.fromkeys(self._results, True)  # where each node counts
        found = set()
        for index in reversed(self._order):
            operation, arguments, _ = nodes[index]
            here = taken[index]
            where = [here] * len(arguments)
            if operation == "?":
                chosen = values[arguments[0]] != 0
                where[1:] = here & chosen, here & ~chosen
                if clip := self._clip(index):
                    acts = values[index] != values[clip[0]]
                    found |= {self._nearest_result(index)} if np.any(here & acts) else set()
            for argument, counts in zip(arguments, where, strict=True):
                taken[argument] = taken.get(argument, False) | counts
        return sorted(found)

    def _tangent(self, index: int, tangents: Mapping[int, Any]) -> Any:
        operation, arguments, _ = self._graph.nodes[index]
        values = [self._values[argument] for argument in arguments]
        if index in self._passed:
            return tangents.get(self._passed[index], 0.0)
        if operation == "?":
            return np.where(values[0], *(tangents.get(each, 0.0) for each in arguments[1:]))
        if operation in ("pick", "put"):
            n = 1 if operation == "pick" else 2
            return _VALUES[operation](*values[:n], *(tangents.get(k, 0.0) for k in arguments[n:]))
        partials = _PARTIALS[operation](self._values[index], *values)
        first, *others = (
            tangents[argument]
            if isinstance(slope, float) and slope == 1
            else slope * tangents[argument]
            for argument, slope in zip(arguments, partials, strict=True)
            if argument in tangents
        )
        return sum(others, first)

    def _clip(self, index: int) -> tuple[int] | None:
        """Give the signal that a node keeps between two fixed numbers, by `clip` or by `if`."""
        if not (outer := self._bound(index)) or not (inner := self._bound(outer[1])):
            return None
        return (inner[1],) if inner[0] == inner[1] and outer[0] in (outer[1], inner[1]) else None

    def _bound(self, index: int) -> tuple[int, int] | None:
        """Of `limit if signal > limit else other` and the like, give the signal and the other."""
        operation, arguments, _ = self._graph.nodes[index]
        if operation != "?":
            return None
        test = self._graph.nodes[arguments[0]]
        for limit, other in (arguments[1:], arguments[:0:-1]):
            is_compared = test.operation in ("<", "<=", ">", ">=") and limit in test.arguments
            if is_compared and self._values[limit].ndim == 0:
                return test.arguments[test.arguments[0] == limit], other
        return None

    def _nearest_result(self, index: int) -> int:
        needing = [node for node in self._results if index in self._graph.needed([node])]
        return self._results.index(min(needing))
