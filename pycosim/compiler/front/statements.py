"""Run functions, algorithms and when-clauses on symbols.

Loops are unrolled. Each branch of an `if` that varies runs from the same values, and the results
are merged. So a counter stays a plain number within a loop, however the loop is left.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from casadi import SX

from pycosim.compiler.front import flat
from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Freeze, Restart
from pycosim.compiler.front.expressions import Evaluator, OutOfRange, Scope
from pycosim.compiler.front.flat import Expression, Statement, unsupported
from pycosim.compiler.front.targets import split_target
from pycosim.compiler.front.values import Value
from pycosim.compiler.front.variables import expanded
from pycosim.errors import InputError

_MOST_PASSES = 10_000
_OPEN_PASSES = 128, 32  # of a loop that only the run can end, and of one within such a loop
_WARNING_LEVEL = 1


@dataclass(frozen=True)
class _Path:
    """The variables as they are, if `condition` holds."""

    condition: Value
    names: dict[str, Value]
    results: dict[str, Value]


class Runner:
    """Runs statements. `live` is always the condition under which a statement is reached.

    Attributes:
        results: What each variable of the model has been set to, by the name of its symbol.
        at_start: Those of them that a when sets in the initial problem.
    """

    def __init__(
        self, evaluator: Evaluator, scope: Scope, results: dict[str, Value] | None = None
    ) -> None:
        """`results` has each variable of the model that may be set, with its value until then.

        If it is `scope.assigned`, later statements see earlier ones, as in an algorithm.
        Otherwise they are the equations of a when-clause.
        """
        self._evaluator, self._dae, self._scope = evaluator, evaluator.dae, scope
        self._returns: list[_Path] = []
        self._breaks: list[_Path] = []
        self._exits = 0
        self._starting = False
        self.results = {} if results is None else results
        self.at_start: set[str] = set()

    def run(self, body: Iterable[Statement]) -> None:
        """Run a whole body."""
        self._join(self._block(body, True), self._returns)

    def _block(self, body: Iterable[Statement], live: Value) -> Value:
        """Return the condition under which the end is reached."""
        for statement in body:
            if v.is_false(live):
                break
            try:
                live = self._statement(statement, live, self._scope.under(live))
            except OutOfRange as error:
                live = self._fail(error, live)
            except (ValueError, TypeError, KeyError) as error:
                place = getattr(statement, "place", self._dae.place)
                raise InputError(f"{place}: this cannot be evaluated: {error}.") from None
        return live

    def _fail(self, error: OutOfRange, live: Value) -> Value:
        """End a path that must not be taken, and have the run check that it is not."""
        reached = v.both(self._scope.reached, live)
        if self._dae.is_parametric(reached):
            raise error
        self._dae.require(v.negation(reached), "A subscript is out of range.", error.place)
        self._exits += 1
        return False

    def _statement(self, statement: Statement, live: Value, scope: Scope) -> Value:
        evaluate = self._evaluator.value
        match statement:
            case flat.Assign(targets, flat.Call() as function, place):
                outputs = self._evaluator.call(function, scope)
                for target, output in zip(targets, outputs, strict=False):
                    if target is not None:
                        self._assign(target, output, scope, place)
            case flat.Assign(targets, value, place):
                result = evaluate(value, scope)
                if targets and targets[0] is not None:
                    self._assign(targets[0], result, scope, place)
            case flat.Branches():
                return self._branches(statement, live)
            case flat.For() | flat.While():
                return self._loop(statement, live)
            case flat.Leave(is_return):
                (self._returns if is_return else self._breaks).append(self._saved(live))
                self._exits += 1
                return False
            case flat.Assert():
                self._assert(statement, replace(scope, events=False))
            case flat.Terminate(message, place):
                text = f"the model ends the run: {self._evaluator.message(message, scope)}"
                self._dae.require(v.negation(scope.reached), text, place, terminates=True)
            case flat.Reinit(state, value, place):
                states = v.scalars(evaluate(state, replace(scope, assigned={})))
                for symbol, new in zip(states, v.scalars(evaluate(value, scope)), strict=True):
                    self._dae.restarts.append(Restart(symbol.name(), live, new, place))
        return live

    def _assert(self, statement: flat.Assert, scope: Scope) -> None:
        evaluator, place = self._evaluator, statement.place
        holds = v.either(v.negation(scope.reached), evaluator.value(statement.condition, scope))
        if not isinstance(holds, SX) and holds:
            return
        text = evaluator.message(statement.message, scope)
        level = evaluator.value(statement.level, scope)
        if self._dae.is_parametric(level):
            level = evaluator.whole(level, "a level", place)
        is_warning = v.equal(level, _WARNING_LEVEL)
        if v.is_false(v.either(holds, is_warning)):
            raise InputError(f"{place}: an assertion fails: {text}")
        self._dae.require(v.either(holds, is_warning), text, place)
        self._dae.require(v.either(holds, v.negation(is_warning)), text, place, warning=True)

    def _saved(self, condition: Value) -> _Path:
        return _Path(condition, dict(self._scope.names), dict(self.results))

    def _restore(self, path: _Path) -> None:
        for now, then in ((self._scope.names, path.names), (self.results, path.results)):
            now.clear()
            now.update(then)

    def _join(self, live: Value, paths: list[_Path]) -> Value:
        """Merge other paths into this one. Of those whose conditions hold, the first counts."""
        for path in reversed(paths):
            if v.is_false(live):
                self._restore(path)
            else:
                for now, then in ((self._scope.names, path.names), (self.results, path.results)):
                    for name in now.keys() & then.keys():
                        now[name] = _merged(path.condition, then[name], now[name])
            live = v.either(path.condition, live)
        return live

    def _branches(self, statement: flat.Branches, entered: Value) -> Value:
        outer, exits, live = self._scope, self._exits, entered
        paths, ends = [], []
        for condition, body in statement.branches:
            holds = self._condition(statement, condition, outer.under(live))
            if v.is_false(holds):
                continue
            if not isinstance(holds, SX):
                live = self._block(body, live)
                break
            before = self._saved(holds)
            if statement.is_when:
                self._scope = replace(outer, events=False, in_when=True)
            try:
                ends.append(self._block(body, v.both(live, holds)))
            except InputError:
                # A parameter may be there to keep us out of a branch that makes no sense.
                if self._dae.is_parametric(holds):
                    raise Freeze(v.symbols_in(holds)) from None
                raise
            self._scope = outer
            self._starting &= not statement.is_when
            # A branch that was left takes no part, so its condition may hold with no harm.
            if not v.is_false(ends[-1]):
                paths.append(self._saved(holds))
            self._restore(before)
            live = v.both(live, v.negation(holds))
        self._join(live, paths)
        for end in ends:
            live = v.either(end, live)
        return entered if self._exits == exits else live

    def _condition(self, statement: flat.Branches, condition: Expression, scope: Scope) -> Value:
        value = self._evaluator.value(condition, scope)
        if not statement.is_when:
            return value
        self._starting, fires = _names_initial(condition), False
        for each in v.scalars(value):
            rising = self._evaluator.events.rising(each, self._starting, statement.place)
            fires = v.either(fires, rising)
        return fires

    def _loop(self, loop: flat.For | flat.While, entered: Value) -> Value:
        outer, names, returns = self._scope, self._scope.names, len(self._returns)
        breaks, self._breaks = self._breaks, []
        if isinstance(loop, flat.While):
            self._scope = replace(outer, events=False)
            watched = flat.names_in(loop.condition)
            live = self._repeat(
                loop, entered, lambda scope: self._evaluator.value(loop.condition, scope), watched
            )
            live = self._join(live, self._breaks)
        else:
            hidden = {loop.index: names[loop.index]} if loop.index in names else {}
            live = self._join(self._for(loop, entered), self._breaks)
            names.pop(loop.index, None)
            names.update(hidden)
        self._scope, self._breaks = outer, breaks
        return entered if len(self._returns) == returns and not v.is_false(live) else live

    def _for(self, loop: flat.For, live: Value) -> Value:
        names, scope = self._scope.names, self._scope.under(live)
        if isinstance(loop.values, flat.Builtin) and loop.values.name == ":":
            start, step, end = (self._evaluator.value(x, scope) for x in loop.values.arguments)
            if not all(map(self._dae.is_parametric, (start, end))):
                step = self._evaluator.variables.known(step, "a range's step", loop.place)
                values = (v.add(start, k * step) for k in range(_MOST_PASSES + 1))

                def goes_on(_: Scope) -> Value:
                    names[loop.index] = index = next(values)
                    return v.at_most(index, end) if step > 0 else v.at_most(end, index)

                return self._repeat(loop, live, goes_on, set())
        for value in self._evaluator.value(loop.values, scope):
            names[loop.index] = value
            live = self._block(loop.body, live)
        return live

    def _repeat(
        self,
        loop: flat.For | flat.While,
        live: Value,
        goes_on: Callable[[Scope], Value],
        watched: set[str],
    ) -> Value:
        """Unroll a loop. One that is not ended by a counter among `watched` gets a limit."""
        outer, open_passes, counters = self._scope, 0, None
        most = _OPEN_PASSES[outer.in_open_loop]
        for _ in range(_MOST_PASSES):
            try:
                holds = goes_on(self._scope.under(live))
            except OutOfRange as error:
                return self._fail(error, live)
            if self._dae.is_parametric(holds):
                holds = self._evaluator.variables.known(holds, "a condition", loop.place)
            if v.is_false(holds):
                return live
            if isinstance(holds, SX):
                self._breaks.append(self._saved(v.both(live, v.negation(holds))))
                live = v.both(live, holds)
            known = [self._scope.names.get(name, self.results.get(name)) for name in watched]
            known = [each for each in known if isinstance(each, int)]
            if self._breaks or self._returns:
                self._scope = replace(self._scope, in_open_loop=True)
                open_passes += known == counters or counters is None
            counters = known
            if open_passes > most:
                message = (
                    f"This loop needs more than the {most} passes that it was built for. "
                    "Give it a counter with a limit, as in `while k < 1000 and ...`."
                )
                self._dae.require(v.negation(v.both(outer.reached, live)), message, loop.place)
                return live
            if v.is_false(live := self._block(loop.body, live)):
                return live
        raise unsupported(loop.place, f"a loop of over {_MOST_PASSES} passes")

    def _assign(self, target: Expression, value: Value, scope: Scope, place: str) -> None:
        root, path = split_target(target)
        steps = [
            each.name if isinstance(each, flat.Field) else self._subscript(each, scope)
            for each in path
        ]
        names = scope.names
        if isinstance(root, flat.Name) and (first := root.name.split(".")[0]) in names:
            steps[:0] = root.name.split(".")[1:]
            names[first] = self._stored(names[first], steps, value, scope, place)
            return
        whole = self._evaluator.reference(root, replace(scope, assigned={}))
        for symbol, new, condition in self._parts(whole, steps, value, True, scope, place):
            if not (isinstance(symbol, SX) and symbol.is_symbolic()):
                raise unsupported(place, "an assignment to this target")
            name = symbol.name()
            self.results[name] = v.where(condition, new, self.results[name])
            if self._starting:
                self.at_start.add(name)

    def _subscript(self, subscript: Expression | None, scope: Scope) -> Value:
        return None if subscript is None else self._evaluator.value(subscript, scope)

    def _elements(
        self, array: Value, subscript: Value, new: Value, scope: Scope, place: str
    ) -> Iterator[tuple[int, Value, Value]]:
        """Yield each offset that a subscript may mean, its new value, and when it is meant."""
        if subscript is None:
            subscript = list(range(1, len(array) + 1))
        if isinstance(subscript, list) and len(subscript) != len(new):
            raise ValueError("the two sides differ in size")
        parts = (
            zip(subscript, new, strict=True) if isinstance(subscript, list) else [(subscript, new)]
        )
        for k, part in parts:
            if self._dae.is_parametric(k):
                yield self._evaluator.offset(k, array, place), part, True
            else:
                self._evaluator.require_within(k, array, scope, place)
                yield from ((at, part, v.equal(k, at + 1)) for at in range(len(array)))

    def _parts(
        self, old: Value, steps: list[Value], new: Value, when: Value, scope: Scope, place: str
    ) -> Iterator[tuple[Value, Value, Value]]:
        """Yield each symbol of the model that is set, its value, and when it is set."""
        if not steps:
            if v.shape(old) != v.shape(new):
                raise ValueError("the two sides differ in size")
            found: list[tuple[Value, Value, Value]] = []
            v.each(lambda symbol, value: found.append((symbol, value, when)), expanded(old), new)
            yield from found
        elif isinstance(steps[0], str) and isinstance(old, list):
            yield from self._parts(old, [None, *steps], new, when, scope, place)
        elif isinstance(steps[0], str):
            yield from self._parts(old[steps[0]], steps[1:], new, when, scope, place)
        else:
            for k, part, meant in self._elements(old, steps[0], new, scope, place):
                yield from self._parts(old[k], steps[1:], part, v.both(when, meant), scope, place)

    def _stored(
        self, old: Value, steps: list[Value], new: Value, scope: Scope, place: str
    ) -> Value:
        """Return a copy of a function's variable with one part of it set."""
        if not steps:
            return new
        first, *rest = steps
        if isinstance(first, str) and isinstance(old, list):
            return self._stored(old, [None, *steps], new, scope, place)
        if isinstance(first, str):
            record = old if isinstance(old, dict) else {}
            return record | {first: self._stored(record.get(first, 0), rest, new, scope, place)}
        if first is None and not rest and not old:
            return new
        array = list(old)
        for k, part, meant in self._elements(array, first, new, scope, place):
            array[k] = _merged(meant, self._stored(array[k], rest, part, scope, place), array[k])
        return array


def _merged(condition: Value, a: Value, b: Value) -> Value:
    """Return `if condition then a else b`, leaving alone the parts that are the same."""
    if a is b or not isinstance(condition, SX):
        return v.where(condition, a, b) if a is not b else a
    if isinstance(a, list) and isinstance(b, list):
        if not (a and b):  # an array with no size yet
            return a or b
        return [_merged(condition, *pair) for pair in zip(a, b, strict=True)]
    return v.where(condition, a, b)


def _names_initial(condition: Expression) -> bool:
    """Say whether `initial()` stands in a when's condition, other than in a function call."""
    return isinstance(condition, flat.Builtin) and (
        condition.name == "initial" or any(map(_names_initial, condition.arguments))
    )
