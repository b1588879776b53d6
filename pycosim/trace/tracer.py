"""Runs one step of a block on symbols, and checks the trace against steps on floats."""

import math
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from types import MethodType
from typing import Any, Protocol

from pycosim.trace.attributes import Rewriter, all_values, extra_parts, is_native, is_number, walk
from pycosim.trace.graph import Graph, TraceError, is_library, place
from pycosim.trace.side_effects import SideEffectGuard
from pycosim.trace.symbol import Symbol, is_complex, is_truth, leaf, node_of
from pycosim.trace.traced import Traced, input_name

_REFERENCE_STEPS = 3
_TOLERANCE = 1e-9

#: Is entered around the step on symbols, to learn more about the nodes of its graph.
Observer = Callable[[Graph], AbstractContextManager[object]]


class Block(Protocol):
    """Anything that is stepped once a sample."""

    @property
    def step(self) -> Callable[..., Sequence[float]]:
        """The method from this sample's inputs to its outputs."""


@dataclass
class _Classification:
    """What earlier attempts have shown about the block's attributes."""

    #: Integers, bools and static floats that change, and so need symbols after all.
    counters: set[str] = field(default_factory=set)
    #: Parameters whose value Python needed, and so get none.
    static: set[str] = field(default_factory=set)
    #: Paths that share an object with another at the start, and not after a step.
    unaliased: set[str] = field(default_factory=set)

    def size(self) -> int:
        return len(self.counters) + len(self.static) + len(self.unaliased)


def trace(block: Block, n_inputs: int, observer: Observer | None = None) -> Traced:
    """Record what `block.step` does to its inputs and attributes. The block is left as it was.

    Raises:
        TraceError: if C made from the trace might not do what the Python does.
    """
    where = place_of_step(block)
    guard = SideEffectGuard(block, where)
    reference = _reference_steps(block, n_inputs, guard)
    classification = _Classification()
    while True:
        known = classification.size()
        with guard.undoing():
            traced = _TracingPass(block, classification, guard, where).run(n_inputs, observer)
        if classification.size() == known:
            _check(traced, reference, where)
            return traced


def retrace(block: Block, traced: Traced) -> Traced:
    """Give the trace of another block of the same kind, with no step if only parameters differ."""
    values = all_values(block)
    try:
        fits = _constants(block, traced.variables) == traced.constants
    except ValueError:  # of a library's object that compares by element
        fits = False
    if not fits or traced.variables - values.keys():
        return trace(block, traced.n_inputs)
    return traced.with_values(values)


def parameters_of(block: Block, traced: Traced) -> dict[str, float]:
    """Give the parameters with which the C of `traced` behaves as another block of its kind.

    Raises:
        TraceError: if the other block needs other C.
    """
    other = retrace(block, traced)
    if not other.is_like(traced):
        raise TraceError(
            f"{place_of_step(block)}: a value differs that decides what step does (a whole "
            "number, a bool, or one used by `if` or `math`), so the same C cannot serve."
        )
    return other.parameters


def _constants(block: object, variables: frozenset[str]) -> dict[str, object]:
    """Give all about a block that its C assumes constant: classes, text and fixed numbers."""
    return {
        path: value if end else _kind(value)
        for path, value, end in walk(block)
        if path not in variables
    }


def _kind(holder: Any) -> object:
    """A holder with more in it than the tracer sees is equal to no other."""
    if is_complex(holder):
        return complex
    return object() if is_native(holder) or extra_parts(holder) else type(holder)


def place_of_step(block: object) -> str:
    """Give the place of the block's `step`, or of the one that it wraps if that is a user's."""
    steps = [getattr(value, "step", None) for _, value, end in walk(block) if not end]
    methods = [step for step in steps if isinstance(step, MethodType)]
    methods.sort(key=lambda method: str(method.__module__).startswith("pycosim."))
    if not methods:
        return type(block).__name__
    code = methods[0].__func__.__code__
    return place(code.co_filename, code.co_firstlineno)


def _trial_inputs(n_inputs: int, sample: int) -> list[float]:
    """Give inputs that are all different, and near 1."""
    return [1.0 + 0.4 * math.sin(1.0 + index + 7.3 * sample) for index in range(n_inputs)]


def _reference_steps(
    block: Block, n_inputs: int, guard: SideEffectGuard
) -> list[tuple[Any, dict[str, float]]]:
    """Give the outputs and the attributes after each of a few steps on floats."""
    steps = []
    with guard.undoing():
        for sample in range(_REFERENCE_STEPS):
            inputs = _trial_inputs(n_inputs, sample)
            try:
                with guard.watching():
                    outputs = block.step(*inputs)
            except (Exception, SystemExit) as error:
                raise _failure(error, "fails on trial inputs near 1") from error
            steps.append((outputs, all_values(block)))
    return steps


def _failure(error: BaseException, what: str) -> TraceError:
    if isinstance(error, TraceError):
        return TraceError(str(error))
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [(f, line) for f, line in frames if not is_library(f.f_globals.get("__name__"))]
    frame, line = (own or frames)[-1]
    where = place(frame.f_code.co_filename, line)
    return TraceError(f"{where}: this {what} ({type(error).__name__}: {error}).")


class _TracingPass:
    """One step on symbols. It is the last if it adds nothing to the classification."""

    def __init__(
        self, block: Block, classification: _Classification, guard: SideEffectGuard, where: str
    ) -> None:
        self.block = block
        self.classification = classification
        self.where = where
        self.graph = Graph()
        self.starts: dict[str, float] = {}
        rewriter = Rewriter(
            self._symbol, foreign=guard.outside.held, unaliased=classification.unaliased
        )
        rewriter.rewrite(block)
        self.aliases = rewriter.aliases
        self.before = {path: value for path, value, end in walk(block) if end}
        self.constants = _constants(block, frozenset(self._paths_of_symbols()))

    def _symbol(self, path: str, value: Any) -> Any:
        whole = is_truth(value) or hasattr(value, "denominator")
        if (
            whole or path in self.classification.static
        ) and path not in self.classification.counters:
            return value
        symbol = leaf(self.graph, path, value.value if type(value) is Symbol else value)
        self.starts[path] = symbol.value
        return symbol != 0 if is_truth(value) else symbol

    def _paths_of_symbols(self) -> list[str]:
        return [path for path, value in self.before.items() if type(value) is Symbol]

    def run(self, n_inputs: int, observer: Observer | None) -> Traced:
        """Step, and sort the attributes into states, parameters and constants."""
        values = _trial_inputs(n_inputs, 0)
        inputs = [leaf(self.graph, input_name(i), value) for i, value in enumerate(values)]
        try:
            with observer(self.graph) if observer else nullcontext():
                results = self.block.step(*inputs)
            outputs = [node_of(self.graph, result) for result in results]
        except (Exception, SystemExit) as error:
            self._resolve_concretisations(set())
            raise _failure(error, "cannot be traced") from error
        updates = self._updates()
        self._resolve_concretisations(set(updates))
        read = set(self.graph.leaves([*outputs, *updates.values()])) - updates.keys()
        return Traced(
            graph=self.graph,
            n_inputs=n_inputs,
            outputs=outputs,
            updates=updates,
            states={path: self.starts[path] for path in updates},
            parameters={path: value for path, value in self.starts.items() if path in read},
            variables=frozenset(self._paths_of_symbols()),
            constants=self.constants,
        )

    def _updates(self) -> dict[str, int]:
        """Give the node of each state's next value."""
        everything = list(walk(self.block))
        objects = {path: value for path, value, _ in everything}
        after = {path: value for path, value, end in everything if end}
        for path in sorted(after.keys() ^ self.before.keys()):
            self._refuse(f"makes or removes {path}. Give it a number to start from in __init__")
        for path, first in self.aliases.items():
            if objects.get(path) is not objects.get(first):
                self.classification.unaliased.add(path)
        updates = {}
        for path, old in self.before.items():
            new = after[path]
            if new is old or (isinstance(old, str) and isinstance(new, str) and old == new):
                continue
            if not (is_number(old) and is_number(new)):
                self._refuse(f"changes {path}, which is not a number before and after")
            if type(old) is not Symbol:
                if type(new) is Symbol or new != old:
                    self.classification.counters.add(path)
            elif is_truth(old) and not is_truth(new):
                self._refuse(f"makes a number of {path}, which starts as a bool")
            elif path in self.starts:
                updates[path] = node_of(self.graph, new)
        return updates

    def _resolve_concretisations(self, states: set[str]) -> None:
        """Make static the parameters whose value Python needed, and refuse that of a signal."""
        for needed in self.graph.concretisations:
            leaves = self.graph.leaves([needed.node])
            if all(name in self.starts and name not in states for name in leaves):
                self.classification.static.update(leaves)
            elif needed.outcome is None:
                raise TraceError(
                    f"{needed.place}: this needs a plain number, and gets a signal. In place of "
                    "math, float() or an array of floats, use pycosim.control.maths and lists."
                )
            else:
                raise TraceError(
                    f"{needed.place}: this branches on a signal (if, while, and, or, not, min or "
                    "max). Use where, minimum, maximum or clip from pycosim.control.maths."
                )

    def _refuse(self, cause: str) -> None:
        self._resolve_concretisations(set())
        raise TraceError(f"{self.where}: step {cause}.")


def _check(traced: Traced, reference: list[tuple[Any, dict[str, float]]], where: str) -> None:
    """Refuse a trace that does not give what the steps on floats gave."""
    states = traced.states
    for sample, (outputs, values) in enumerate(reference):
        results, states = traced.evaluate(states, _trial_inputs(traced.n_inputs, sample))
        expected = [*outputs, *(values.get(path, math.inf) for path in states)]
        found = [*results, *states.values()]
        if len(expected) != len(found) or not all(map(_agree, expected, found)):
            raise TraceError(
                f"{where}: step does on floats what it does not do when traced. It may test the "
                "type of a signal, share one list between two states, or keep state elsewhere."
            )
        states = {path: values[path] for path in states}


def _agree(a: float, b: float) -> bool:
    both_nan = math.isnan(a) and math.isnan(b)
    return both_nan or math.isclose(a, b, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
