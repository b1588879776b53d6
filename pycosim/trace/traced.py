"""A traced step, and what can be made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from pycosim.trace.attributes import all_values, walk, write_values
from pycosim.trace.c_text import Printer
from pycosim.trace.encoding import Encoding, encoders, replace_at
from pycosim.trace.graph import Graph

FAILURE = "(failure)"
"""The state that is 0 until Python would have raised an exception, and then that one's code."""


def input_name(index: int) -> str:
    """Name the leaf of an input, as no attribute can be named."""
    return f"<{index}>"


class Hints(NamedTuple):
    """What a trace must take for granted, so that it has the states of another."""

    states: frozenset[str] = frozenset()
    encodings: Mapping[str, Encoding] = {}
    #: Whether a long deque may be a ring buffer, whose state does not repeat with its input.
    rings: bool = True


@dataclass(frozen=True)
class Traced:
    """One step of a block, as a function from parameters, states and inputs."""

    graph: Graph
    n_inputs: int
    #: The node of each output.
    outputs: list[int]
    #: The node of each state's next value, by path.
    updates: dict[str, int]
    #: The attributes that a step changes, with their values now, in the order of `x`.
    states: dict[str, float]
    #: The floats that a step reads and leaves alone, in the order of `p`.
    parameters: dict[str, float]
    #: The paths whose values the graph does not depend on.
    variables: frozenset[str]
    #: What stands at every other path, which the graph may assume to be constant.
    constants: dict[str, object]
    #: How the states that are not plain numbers are written as numbers, by path.
    encodings: Mapping[str, Encoding] = field(default_factory=dict)
    #: The place and the text of each exception, by its code in the state `FAILURE`.
    failures: Mapping[int, str] = field(default_factory=dict)
    hints: Hints = field(default_factory=Hints)
    _sources: dict[tuple[str, int], str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def results(self) -> list[int]:
        """The nodes of the outputs, and then of the next states."""
        return [*self.outputs, *self.updates.values()]

    @property
    def used_inputs(self) -> tuple[int, ...]:
        """The indices of the inputs that matter to an output or a state."""
        leaves = set(self.graph.leaves(self.results))
        return tuple(index for index in range(self.n_inputs) if input_name(index) in leaves)

    def values_of(self, block: object) -> dict[str, float]:
        """Give every number of a block of this kind, by the paths of the states and parameters."""
        return all_values(block, encoders(self.encodings)) | {FAILURE: 0.0}

    def write(self, block: object, states: Mapping[str, float]) -> None:
        """Put a block of this kind into the state that its compiled form has."""
        present = {path: value for path, value, _ in walk(block) if path in self.encodings}
        replace_at(block, encoders(self.encodings))
        write_values(block, {path: x for path, x in states.items() if path != FAILURE})
        decoders = {p: partial(x.decode, present=present[p]) for p, x in self.encodings.items()}
        replace_at(block, decoders)

    @property
    def owners(self) -> list[str]:
        """The paths of the states, as the Python block has them."""
        found = []
        for path in self.states:
            whole = (p for p in self.encodings if path.startswith((f"{p}.", f"{p}[")))
            found += [next(whole, path)] * (path != FAILURE)
        return list(dict.fromkeys(found))

    def with_values(self, values: Mapping[str, float]) -> "Traced":
        """Give the same step with other values of its parameters and states."""
        return replace(
            self,
            states={path: values[path] for path in self.states},
            parameters={path: values[path] for path in self.parameters},
        )

    def is_like(self, other: "Traced") -> bool:
        """Whether both have the same C, on the same attributes."""
        paths, others = ([list(each.parameters), list(each.states)] for each in (self, other))
        return paths == others and (
            self.graph is other.graph
            or (self.c_source() == other.c_source() and self.is_encoded_like(other))
        )

    def is_encoded_like(self, other: "Traced") -> bool:
        """Whether the same numbers mean the same modes in both."""
        ours, theirs = ({p: x.key() for p, x in t.encodings.items()} for t in (self, other))
        return ours == theirs

    def evaluate(
        self, states: Mapping[str, float], inputs: Sequence[float]
    ) -> tuple[list[float], dict[str, float]]:
        """Give the outputs and the next states, evaluated from the graph."""
        leaves = {**self.parameters, **states}
        leaves |= {input_name(index): value for index, value in enumerate(inputs)}
        values = self.graph.evaluate(leaves, self.results)
        n = len(self.outputs)
        return values[:n], dict(zip(self.updates, values[n:], strict=True))

    def c_source(self, name: str = "step", stride: int = 1) -> str:
        """Define `void name(p, x, in, out)` in C99, which needs `math.h`. It updates `x` in place.

        The text holds no value of a parameter or a state, so blocks of one structure share it.
        In all four arrays, the values lie `stride` apart.
        """
        if (name, stride) not in self._sources:
            self._sources[name, stride] = self._c_source(name, stride)
        return self._sources[name, stride]

    def _c_source(self, name: str, stride: int) -> str:
        leaves = {input_name(index): f"in[{index * stride}]" for index in range(self.n_inputs)}
        leaves |= {path: f"p[{index * stride}]" for index, path in enumerate(self.parameters)}
        leaves |= {path: f"x[{index * stride}]" for index, path in enumerate(self.states)}
        targets = [f"out[{index * stride}]" for index in range(len(self.outputs))]
        targets += [leaves[path] for path in self.states]
        body = Printer(self.graph, leaves).assignments(
            dict(zip(targets, self.results, strict=True))
        )
        if FAILURE in self.states:  # which stops the loop at the next sample
            body += [
                f"if ({leaves[FAILURE]} != 0.0) {x} = NAN;" for x in targets[: len(self.outputs)]
            ]
        return "\n".join(
            [
                f"void {name}(const double *restrict p, double *restrict x,",
                "    const double *restrict in, double *restrict out)",
                "{",
                *(f"    {line}" for line in ["(void)p, (void)x, (void)in, (void)out;", *body]),
                "}\n",
            ]
        )
