"""Runs one step of a block on symbols, and checks the trace against steps on floats."""

import math
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import MethodType
from typing import Any, NoReturn, Protocol

from pycosim.trace.aliasing import mutable_objects, overlaps
from pycosim.trace.assignments import Assignments
from pycosim.trace.attributes import (
    Rewriter,
    all_values,
    extra_parts,
    is_array,
    is_frozen,
    is_native,
    is_number,
    joined,
    narrow_type_cause,
    numbers_in,
    walk,
)
from pycosim.trace.branching import Choice, Raised, Retry, is_numeric
from pycosim.trace.encoding import (
    Encoding,
    Modes,
    Queued,
    Tagged,
    Widened,
    encoders,
    joint,
    label_of,
    replace_at,
    shaped,
    zeros_like,
)
from pycosim.trace.graph import Graph, TraceError, is_library, place
from pycosim.trace.heap import is_container, root_of
from pycosim.trace.indexing import has_symbols
from pycosim.trace.interpreter import Findings, Interpreter, Observer
from pycosim.trace.inventory import Inventory, display_path
from pycosim.trace.selection import pick, select
from pycosim.trace.side_effects import SideEffectGuard
from pycosim.trace.symbol import Symbol, is_complex, is_truth, leaf, node_of
from pycosim.trace.traced import FAILURE, Hints, Traced, input_name

_REFERENCE_STEPS = 3
_TOLERANCE = 1e-9
_LONGEST_MOVED_DEQUE = 32  # items. A longer one is a ring buffer.


class Block(Protocol):
    """Anything that is stepped once a sample."""

    @property
    def step(self) -> Callable[..., Sequence[float]]:
        """The method from this sample's inputs to its outputs."""


def trace(
    block: Block, n_inputs: int, observer: Observer | None = None, hints: Hints | None = None
) -> Traced:
    """Record what `block.step` does to its inputs and attributes. The block is left as it was.

    Raises:
        TraceError: if C made from the trace might not do what the Python does.
    """
    return guarded_trace(block, n_inputs, observer, hints or Hints())[0]


def guarded_trace(
    block: Block, n_inputs: int, observer: Observer | None, hints: Hints
) -> tuple[Traced, SideEffectGuard]:
    """Do as `trace` does, and give what the step can reach too."""
    where = place_of_step(block)
    guard = SideEffectGuard(block, where)
    findings = Findings(set(hints.states), encodings=_queues(block, hints.rings))
    findings.encodings |= {path: joint(each, each) for path, each in hints.encodings.items()}
    start = all_values(block)
    for _, values in (reference := _reference_steps(block, n_inputs, guard, {})):
        findings.states |= {
            path for path, x in values.items() if not _agree(start.get(path, x), x, 0.0)
        }
    while True:
        try:
            with guard.undoing():
                traced = _Pass(block, findings, guard, where, observer).run(n_inputs)
        except Retry:
            continue
        except _UndecidedError as undecided:
            # A state must not hide its own assignment by the value that it starts from.
            assigned = set(filter(Assignments(Inventory(block)).states.covers, undecided.leaves))
            findings.states |= assigned
            findings.static |= set() if assigned else undecided.leaves
            continue
        if traced.encodings:
            reference = _reference_steps(block, n_inputs, guard, traced.encodings)
        _check(traced, reference, where)
        return replace(traced, hints=hints), guard


class _UndecidedError(Exception):
    """An `if` has tested numbers that the step did not change."""

    def __init__(self, leaves: set[str]) -> None:
        self.leaves = leaves


def _queues(block: object, rings: bool) -> dict[str, Encoding]:
    """A short deque that is full needs no stand-in, unless it turns out to shrink."""
    found: dict[int, tuple[str, Encoding]] = {}
    for path, value, _ in walk(block):
        if type(value) is deque and value.maxlen:
            zeros = [zeros_like(item) for item in value] or [0.0]
            is_long = value.maxlen > _LONGEST_MOVED_DEQUE
            if (is_long or len(value) < value.maxlen) and all(x is not None for x in zeros):
                widest = next(filter(is_complex, zeros), zeros[0])
                found.setdefault(id(value), (path, Queued(is_long and rings, widest)))
    return dict(found.values())


def retrace(block: Block, traced: Traced, hints: Hints | None = None) -> Traced:
    """Give the trace of another block of the same kind, with no step if only parameters differ."""
    return refit(block, traced) or trace(block, traced.n_inputs, hints=hints or traced.hints)


def refit(block: Block, traced: Traced) -> Traced | None:
    """Give the trace with another block's values, if only parameters and states differ."""
    try:
        paths = walk(block, encoders(traced.encodings))
        if _constants(paths, traced.variables) != traced.constants:
            return None
        values = numbers_in(paths) | {FAILURE: 0.0}
    except (ValueError, TypeError, AttributeError):  # It has another shape, or compares by element.
        return None
    return traced.with_values(values) if traced.variables <= values.keys() else None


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


def _constants(
    paths: Iterable[tuple[str, Any, bool]], variables: frozenset[str]
) -> dict[str, object]:
    """Give all about a block that its C assumes constant: classes, text and fixed numbers."""
    return {
        path: value if end else _kind(value) for path, value, end in paths if path not in variables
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
    block: Block, n_inputs: int, guard: SideEffectGuard, encodings: Mapping[str, Encoding]
) -> list[tuple[Any, dict[str, float]]]:
    """Give the outputs and the attributes after each of a few steps on floats.

    The trial inputs may be ones that the step rejects. Then the last outputs are a `TraceError`.
    """
    steps: list[tuple[Any, dict[str, float]]] = []
    with guard.undoing():
        for sample in range(_REFERENCE_STEPS):
            inputs = _trial_inputs(n_inputs, sample)
            try:
                with guard.watching():
                    outputs = block.step(*inputs)
                steps.append((outputs, all_values(block, encoders(encodings))))
            except TraceError as error:
                raise TraceError(str(error)) from error
            except (Exception, SystemExit) as error:
                steps.append((_failure(error, "fails on trial inputs near 1"), {}))
                break
    return steps


def _failure(error: BaseException, what: str) -> TraceError:
    if isinstance(error, TraceError):
        return TraceError(str(error))
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [(f, line) for f, line in frames if not is_library(f.f_globals.get("__name__"))]
    where = getattr(error, "traced_at", "?")
    if isinstance(error, Raised):
        where, error = error.place, error.error
    elif own:
        where = place(own[-1][0].f_code.co_filename, own[-1][1])
    return TraceError(f"{where}: this {what} ({type(error).__name__}: {error}).")


class _Pass:
    """One step on symbols. It raises `Retry` if it has added to the findings."""

    def __init__(
        self,
        block: Block,
        findings: Findings,
        guard: SideEffectGuard,
        where: str,
        observer: Observer | None,
    ) -> None:
        self.block, self.findings, self.where = block, findings, where
        self.graph = Graph()
        self.interpreter = Interpreter(self.graph, findings, guard, observer)
        self.starts: dict[str, float] = {}
        self.must_repeat = False
        for path, encoding in findings.encodings.items():
            if isinstance(encoding, Modes):
                findings.states.add(path if encoding.zeros is None else joined(path, "mode"))
        self.present = {path: value for path, value, _ in walk(block)}
        replace_at(block, encoders(findings.encodings))
        rewriter = Rewriter(self._symbol, foreign=guard.outside.held, unaliased=findings.unaliased)
        rewriter.rewrite(block)
        self.aliases = rewriter.aliases
        self.before = {path: value for path, value, end in walk(block) if end}
        self.variables = frozenset(p for p, x in self.before.items() if type(x) is Symbol)
        self.constants = _constants(walk(block), self.variables)
        self.modes = {p: x for p, x in findings.encodings.items() if isinstance(x, Modes)}
        replace_at(block, {path: partial(self._choice, path) for path in self.modes})
        self.objects = {path: value for path, value, end in walk(block) if not end}
        for path, value in self.objects.items():
            if is_array(value) and is_array(self.present.get(path)):
                self.interpreter.element_kinds[id(value)] = self.present[path].dtype.kind
        self.interpreter.adopt(self.objects)
        self.mutables = mutable_objects(block)

    def _symbol(self, path: str, value: Any) -> Any:
        whole = is_truth(value) or hasattr(value, "denominator")
        if (whole or path in self.findings.static) and path not in self.findings.states:
            return value
        symbol = leaf(self.graph, path, value.value if type(value) is Symbol else value)
        self.starts[path] = symbol.value
        return symbol != 0 if is_truth(value) and path not in self.findings.numbers else symbol

    # Modes

    def _choice(self, path: str, numbers: Any) -> Any:
        """Give what the code sees, in place of the numbers of a mode."""
        modes, run = self.modes[path], self.interpreter
        options = [modes.option(label, self.present[path]) for label in modes.labels]
        code = numbers
        if modes.zeros is not None:
            code = numbers.mode
            options.append(numbers.value)
        codes = [run.code_of(option) for option in options]
        if codes != list(range(len(codes))):
            code = pick(code, codes)

        def compared(text: str) -> None:
            self.must_repeat |= modes.add(text)

        return Choice(code, dict(zip(codes, options, strict=True)), compared)

    def _numbers(self, path: str, value: Any) -> Any:
        """Give the numbers of a mode after the step."""
        modes, run = self.modes[path], self.interpreter
        options = value.options if isinstance(value, Choice) else {0: value}
        if self._learn_modes(path, list(options.values())):
            raise Retry
        encoded = {code: modes.encode(option) for code, option in options.items()}
        if not isinstance(value, Choice):
            return encoded[0]
        codes = {k: x.mode if isinstance(x, Tagged) else x for k, x in encoded.items()}
        code = value.code
        if any(ours != theirs for ours, theirs in codes.items()):
            code = pick(code, [codes.get(k, 0.0) for k in range(max(codes) + 1)])
        held = modes.zeros
        for k, option in options.items():
            if modes.zeros is not None and not label_of(option):
                held = run.merge(value.code == k, encoded[k].value, held, by_value=True)
        return code if modes.zeros is None else Tagged(code, held)

    def _learn_modes(self, path: str, values: list[Any]) -> bool:
        """Tell whether anything is new."""
        modes = self.findings.encodings.setdefault(path, Modes())
        if not isinstance(modes, Modes):
            self._refuse(
                path, f"makes something else of the deque or the number {display_path(path)}"
            )
        known = modes.key()
        for value in values:
            if label_of(value):
                if not _is_bound_like(value, self.present[path]):
                    self._refuse(path, f"points {display_path(path)} at methods of several objects")
                modes.add(value)
                continue
            try:
                shaped(value, modes.zeros if modes.zeros is not None else ())
                if modes.zeros is not None:
                    continue
            except ValueError:
                pass
            zeros = zeros_like(value)
            if zeros is None or not (
                modes.zeros is None or (is_number(modes.zeros) and is_complex(zeros))
            ):
                self._refuse(
                    path,
                    f"changes {display_path(path)} to a {type(value).__name__}, which it was not. "
                    "Give it a value of that kind in __init__",
                )
            modes.zeros = zeros
        return modes.key() != known

    def _settled(self, path: str, choice: Choice) -> Any:
        """Give one value for an attribute that a signal has pointed at one object or another."""
        run = self.interpreter
        options = list(choice.options.values())
        value = run.by_value(choice)
        if isinstance(value, Choice):
            return value
        is_changed = any(id(root_of(each)) in run.heap.changed for each in options)
        for each in options:
            home = run.homes.get(id(each), path)
            is_reference = is_changed or not (is_frozen(each) or is_container(each))
            if home != path and is_reference and self._is_still_at(home, each):
                self._refuse(
                    path,
                    f"points {display_path(path)} at {display_path(home)} when a signal says so. "
                    "Keep an index or a mode, and choose the object by that",
                )
        return value

    def _is_still_at(self, path: str, value: Any) -> bool:
        return any(there == path and found is value for there, found, _ in walk(self.block))

    # The step

    def run(self, n_inputs: int) -> Traced:
        """Step, and sort the attributes into states, parameters and constants."""
        values, run = _trial_inputs(n_inputs, 0), self.interpreter
        inputs = [leaf(self.graph, input_name(i), value) for i, value in enumerate(values)]
        try:
            outputs = [node_of(self.graph, result) for result in run.step(self.block, inputs)]
        except (Exception, SystemExit) as error:
            self._resolve_concretisations(set())
            what = "always fails" if isinstance(error, Raised) else "cannot be compiled"
            raise _failure(error, what) from error
        shared = self._newly_shared()
        updates = self._updates()
        self._resolve_concretisations(set(updates))
        self._check_types(updates)
        failure: Any = 0.0
        for condition, code, _ in reversed(run.failures):
            failure = select(condition, code, failure)
        if has_symbols(failure) or FAILURE in self.findings.states:
            earlier, self.starts[FAILURE] = leaf(self.graph, FAILURE, 0.0), 0.0
            updates[FAILURE] = node_of(self.graph, select(earlier != 0, earlier, failure))
        read = set(self.graph.leaves([*outputs, *updates.values()]))
        self._check_sharing(shared, read)
        read -= updates.keys()
        return Traced(
            graph=self.graph,
            n_inputs=n_inputs,
            outputs=outputs,
            updates=updates,
            states={path: self.starts[path] for path in updates},
            parameters={path: value for path, value in self.starts.items() if path in read},
            variables=self.variables,
            constants=self.constants,
            encodings=self.findings.encodings,
            failures={code: message for _, code, message in run.failures},
        )

    def _check_types(self, states: Iterable[str]) -> None:
        for path in states:
            dtype = getattr(self.present.get(path), "dtype", None)
            if dtype is not None and (cause := narrow_type_cause(dtype)):
                name = path.rpartition("[")[0] if path.endswith("]") else path
                self._refuse(name, f"changes {display_path(name)}, and {cause}")

    def _changed_in_place(self) -> set[str]:
        changed = self.interpreter.heap.changed
        return {path for path, value in self.mutables if id(root_of(value)) in changed}

    def _newly_shared(self) -> list[tuple[str, str]]:
        """List each object that the step changes in place, with another path that now has it."""
        changed = self._changed_in_place()
        before = {(path, other) for path, other, _ in overlaps(self.mutables, changed)}
        held = mutable_objects(self.block)
        homes = {id(value): path for path, value in held}
        for container, value in self.interpreter.stored_by_value:
            held += mutable_objects(value, homes[id(container)]) if id(container) in homes else []
        return [each[:2] for each in overlaps(held, changed) if each[:2] not in before]

    def _check_sharing(self, shared: list[tuple[str, str]], read: set[str]) -> None:
        """Refuse a change in place that Python would show at a second path, and C would not."""
        arrays = [(path, value) for path, value in self.present.items() if is_array(value)]
        for path, other, is_same in overlaps(arrays, self._changed_in_place()):
            if not is_same:
                self._refuse(
                    path,
                    f"changes {display_path(path)} in place, which shares its memory with "
                    f"{display_path(other)}. Keep one array, and take the slice in step",
                )
        for path, other in shared:
            if any(each.startswith((f"{other}.", f"{other}[")) for each in read):
                self._refuse(
                    other,
                    f"changes {display_path(path)} in place, and keeps it as {display_path(other)} "
                    "too, which then changes with it. Keep a copy",
                )

    def _updates(self) -> dict[str, int]:
        """Give the node of each state's next value."""
        findings = self.findings
        replace_at(self.block, {path: partial(self._numbers, path) for path in self.modes})
        choices = [path for path, value, _ in walk(self.block) if isinstance(value, Choice)]
        replace_at(self.block, {path: partial(self._settled, path) for path in choices})
        everything = walk(self.block)
        objects = {path: value for path, value, _ in everything}
        after = {path: value for path, value, end in everything if end}
        self._learn_encodings(objects)
        for path in sorted(after.keys() ^ self.before.keys()):
            self._refuse(
                path,
                f"makes or removes {display_path(path)}. Give it a value to start from in "
                "__init__, and for a list that grows use a deque with maxlen",
            )
        for path, first in self.aliases.items():
            if objects.get(path) is not objects.get(first) and path not in findings.unaliased:
                findings.unaliased.add(path)
                self.must_repeat = True
        updates = {}
        for path, old in self.before.items():
            new = after[path]
            if (new is old and path not in findings.states) or _is_same_end(old, new):
                continue
            if not (is_number(old) and is_number(new)):
                self._refuse(path, f"changes {display_path(path)}, which C cannot hold")
            if type(old) is not Symbol:
                if (type(new) is Symbol or new != old) and path not in findings.states:
                    findings.states.add(path)
                    self.must_repeat = True
            elif is_truth(old) and not is_truth(new) and path not in findings.numbers:
                findings.numbers.add(path)
                self.must_repeat = True
            elif path in self.starts:
                updates[path] = node_of(self.graph, new)
        return updates

    def _learn_encodings(self, objects: dict[str, Any]) -> None:
        """Find the attributes that change their kind, or are modes."""
        found = False
        for path in [*self.before, *self.objects]:
            old, new = self.before.get(path, self.objects.get(path)), objects.get(path)
            if new is old or path not in objects or path not in self.present:
                continue
            if any(path.startswith((f"{p}.", f"{p}[")) for p in self.findings.encodings):
                continue
            if is_number(old) and is_complex(new):
                self.findings.encodings[path], found = Widened(0j), True
            elif path in self.modes or _is_same_end(old, new):
                continue
            elif isinstance(new, Choice) or label_of(old) or label_of(new):
                options = list(new.options.values()) if isinstance(new, Choice) else [new]
                found |= self._learn_modes(path, [self.present[path], *options])
        if found:
            raise Retry

    def _resolve_concretisations(self, states: set[str]) -> None:
        """Make static the parameters whose value Python needed, and refuse that of a signal."""
        findings, needed = self.findings, self.graph.concretisations
        leaves = set(self.graph.leaves(each.node for each in needed))
        discovered = states - findings.states
        findings.states |= discovered
        if self.must_repeat or leaves & discovered:
            raise Retry
        for each in needed:
            if self.interpreter.varies(Symbol(self.graph, each.node, 0.0)):
                raise TraceError(self._refusal(each.place, each.outcome))
        if leaves and any(each.outcome is not None for each in needed):
            raise _UndecidedError(leaves)
        if leaves:
            findings.static |= leaves
            raise Retry

    def _refusal(self, where: str, outcome: bool | None) -> str:
        what = "needs the value of a signal" if outcome is None else "branches on a signal"
        no_source = (
            "its source cannot be found or has been edited since it was run. "
            "Define it in a file or in a notebook's cell, and run that again."
        )
        codes = [function.__code__ for function in self.interpreter.sourceless]
        if any(where.startswith(place(code.co_filename, 0)[:-1]) for code in codes):
            return f"{where}: this {what}, and {no_source}"
        # What a function with no source calls runs natively too, so a shipped block is not at
        # fault. The constructors that dataclasses and named tuples generate call no block.
        callers = [code for code in codes if code.co_name not in ("__init__", "__new__")]
        if callers and Path(where).absolute().is_relative_to(Path(__file__).parents[1]):
            caller = place(callers[0].co_filename, callers[0].co_firstlineno)
            return f"{caller}: {callers[0].co_qualname} calls a block that {what}, and {no_source}"
        return (
            f"{where}: this {what} inside a generator or a library's function, where it cannot be "
            "compiled. Write it out with `if`, a loop, math or NumPy."
        )

    def _refuse(self, path: str, cause: str) -> NoReturn:
        self._resolve_concretisations(set())
        holder, _, name = path.rpartition(".")
        found = self.interpreter.assigned_at.get((id(self.objects.get(holder)), name))
        where = place(found[0].__code__.co_filename, found[1]) if found else self.where
        raise TraceError(f"{where}: step {cause}.")


def _is_bound_like(value: Any, other: Any) -> bool:
    if not isinstance(value, MethodType):
        return True
    return isinstance(other, MethodType) and value.__self__ is other.__self__


def _is_same_end(old: Any, new: Any) -> bool:
    if is_numeric(old):
        return False
    return new is old or (
        isinstance(old, str | MethodType) and type(new) is type(old) and old == new
    )


def _check(traced: Traced, reference: list[tuple[Any, dict[str, float]]], where: str) -> None:
    """Refuse a trace that does not give what the steps on floats gave."""
    states = traced.states
    # The same deque can lie in a ring in many ways, so it shows only in the outputs.
    hidden = (FAILURE, *(f"{p}." for p, x in traced.encodings.items() if isinstance(x, Queued)))
    for sample, (outputs, values) in enumerate(reference):
        results, states = traced.evaluate(states, _trial_inputs(traced.n_inputs, sample))
        failure = traced.failures.get(int(states.get(FAILURE, 0)), "")
        if isinstance(outputs, TraceError) and not failure:
            raise outputs
        if isinstance(outputs, TraceError) or "LoopLimitError" in failure:
            return
        shown = [path for path in states if not path.startswith(hidden)]
        expected = [*outputs, *(values.get(path, math.inf) for path in shown)]
        found = [*results, *(states[path] for path in shown)]
        names = ["its result"] * len(outputs) + [display_path(path) for path in shown]
        wrong = [
            name for name, *pair in zip(names, expected, found, strict=False) if not _agree(*pair)
        ]
        if failure or wrong or len(expected) != len(found):
            raise TraceError(
                f"{where}: step gives {[*wrong, 'its result'][0]} another value on floats than "
                "when traced. It may test the type of a signal, round to float32, use integers "
                "beyond 2**53, or keep state outside self."
            )
        states |= {path: values[path] for path in shown}


def _agree(a: float, b: float, tolerance: float = _TOLERANCE) -> bool:
    both_nan = math.isnan(a) and math.isnan(b)
    return both_nan or math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance)
