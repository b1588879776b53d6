"""Run functions, algorithms and when-clauses on symbols.

Loops are unrolled. Both sides of an `if` run, and an assignment takes effect only under the
condition that it is reached.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from casadi import SX

from pycosim.compiler.front import flat
from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Restart
from pycosim.compiler.front.expressions import Evaluator, Scope
from pycosim.compiler.front.flat import Expression, Statement, unsupported
from pycosim.compiler.front.values import Value
from pycosim.errors import InputError

_DEEPEST_CALL = 30
_MOST_PASSES = 10_000
_WARNING_LEVEL = 1


def call(
    evaluator: Evaluator, model: flat.FlatModel, node: flat.Call, outer: Scope
) -> tuple[Value, ...]:
    """Return the outputs of a function call."""
    if node.name in model.unreadable:
        raise model.unreadable[node.name]
    given = [evaluator.value(argument, outer) for argument in node.arguments]
    if node.name == "Integer":  # of an enumeration
        return (given[0],)
    if node.name not in model.functions:
        raise unsupported(node.place, f"{node.name}()")
    if outer.depth == _DEEPEST_CALL:
        raise unsupported(node.place, f"the unbounded recursion of {node.name}")
    function = model.functions[node.name]
    names = {each.name: value for each, value in zip(function.inputs, given, strict=False)}
    names |= {name: evaluator.value(argument, outer) for name, argument in node.named.items()}
    return _apply(evaluator, function, names, outer, node.place)


def _apply(
    evaluator: Evaluator, function: flat.Function, names: dict[str, Value], outer: Scope, place: str
) -> tuple[Value, ...]:
    spread = {
        each.name: names[each.name]
        for each in function.inputs
        if len(v.shape(names.get(each.name))) > len(each.shape)
    }
    if spread:  # a function of scalars, called on arrays
        calls = (dict(zip(spread, at, strict=True)) for at in zip(*spread.values(), strict=True))
        return ([_apply(evaluator, function, names | at, outer, place)[0] for at in calls],)
    scope = Scope(names, events=False, reached=outer.reached, depth=outer.depth + 1)
    waiting = [*function.inputs, *function.outputs, *function.protected]
    while waiting := [each for each in waiting if each.name not in names]:
        local = next((each for each in waiting if not _needs(each, waiting)), waiting[0])
        if local.default is not None:
            names[local.name] = evaluator.value(local.default, scope)
        elif local in function.inputs:
            raise InputError(f"{place}: the argument {local.name} is missing.")
        else:
            sizes = [0 if size is None else evaluator.value(size, scope) for size in local.shape]
            whole = [evaluator.whole(size, "an array size", place) for size in sizes]
            names[local.name] = v.build(whole, lambda _: 0)
    if function.is_record:
        return ({each.name: names[each.name] for each in function.inputs},)
    Runner(evaluator, scope).run(function.body)
    return tuple(names[each.name] for each in function.outputs)


def _needs(local: flat.Local, others: Iterable[flat.Local]) -> bool:
    used = {name.split(".")[0] for name in flat.names_in((local.default, local.shape))}
    return any(other.name in used for other in others if other is not local)


class Runner:
    """Runs statements.

    Attributes:
        results: What each variable of the model was set to, by the name of its symbol.
        in_whens: Those of them that were set in a when, and whether that can act at the start.
    """

    def __init__(
        self, evaluator: Evaluator, scope: Scope, unset: Mapping[str, Value] | None = None
    ) -> None:
        """`unset` is what a variable of the model is until it is assigned.

        With `scope.assigned` filled, later statements see earlier ones, as in an algorithm.
        Without, they are the equations of a when-clause.
        """
        self._evaluator, self._dae = evaluator, evaluator.dae
        self._scope, self._unset = scope, unset or {}
        self._returned: Value = False
        self._broke: Value = False
        self._at_start = False
        self.results = scope.assigned if scope.assigned else {}
        self.in_whens: dict[str, bool] = {}

    def run(self, body: Iterable[Statement], guard: Value = True) -> None:
        """Run statements that are reached if `guard` holds."""
        for statement in body:
            live = v.both(guard, v.negation(v.either(self._returned, self._broke)))
            if not isinstance(live, SX) and not live:
                return
            try:
                self._statement(statement, live, self._scope.under(live))
            except (ValueError, TypeError, KeyError) as error:
                place = getattr(statement, "place", self._dae.place)
                raise InputError(f"{place}: this cannot be evaluated: {error}.") from None

    def _statement(self, statement: Statement, live: Value, scope: Scope) -> None:
        evaluate = self._evaluator.value
        match statement:
            case flat.Assign(targets, flat.Call() as function, place):
                outputs = self._evaluator.call(function, scope)
                for target, output in zip(targets, outputs, strict=False):
                    if target is not None:
                        self._assign(target, output, live, place)
            case flat.Assign([target], value, place) if target is not None:
                self._assign(target, evaluate(value, scope), live, place)
            case flat.Branches(branches, False):
                for condition, body in branches:
                    holds = evaluate(condition, self._scope.under(live))
                    self.run(body, v.both(live, holds))
                    live = v.both(live, v.negation(holds))
                    if not isinstance(live, SX) and not live:
                        break
            case flat.Branches():
                self._when(statement, live)
            case flat.For() | flat.While():
                self._loop(statement, live)
            case flat.Leave(True):
                self._returned = v.either(self._returned, live)
            case flat.Leave(False):
                self._broke = v.either(self._broke, live)
            case flat.Assert(condition, message, level, place):
                literal = replace(scope, events=False)
                holds = v.either(v.negation(scope.reached), evaluate(condition, literal))
                if isinstance(holds, SX) or not holds:
                    severity = self._evaluator.whole(evaluate(level, literal), "a level", place)
                    text = str(evaluate(message, literal))
                    if not isinstance(holds, SX) and severity != _WARNING_LEVEL:
                        raise InputError(f"{place}: an assertion fails: {text}")
                    self._dae.require(holds, text, place, severity == _WARNING_LEVEL)
            case flat.Reinit(state, value, place):
                states = v.scalars(evaluate(state, replace(scope, assigned={})))
                for symbol, new in zip(states, v.scalars(evaluate(value, scope)), strict=True):
                    self._dae.restarts.append(Restart(symbol.name(), live, new, place))

    def _when(self, statement: flat.Branches, live: Value) -> None:
        outer, events, initial = self._scope, self._evaluator.events, self._dae.initial.name()
        for condition, body in statement.branches:
            fires = False
            conditions = list(v.scalars(self._evaluator.value(condition, outer)))
            for each in conditions:
                fires = v.either(fires, events.rising(each, statement.place))
            self._at_start = any(initial in v.symbols_in(each) for each in conditions)
            self._scope = replace(outer, events=False, in_when=True)
            self.run(body, v.both(live, fires))
            self._scope = outer
            live = v.both(live, v.negation(fires))

    def _loop(self, loop: flat.For | flat.While, live: Value) -> None:
        names, broke_outside, self._broke = self._scope.names, self._broke, False
        if isinstance(loop, flat.For):
            hidden = {loop.index: names[loop.index]} if loop.index in names else {}
            for value in self._evaluator.value(loop.values, self._scope):
                names[loop.index] = value
                self.run(loop.body, live)
            names.pop(loop.index, None)
            names.update(hidden)
        else:
            for _ in range(_MOST_PASSES):
                going = v.negation(v.either(self._returned, self._broke))
                holds = v.both(going, self._evaluator.value(loop.condition, self._scope))
                what = "a while loop with a condition"
                if not self._evaluator.variables.known(holds, what, loop.place):
                    break
                self.run(loop.body, live)
            else:
                raise unsupported(loop.place, f"a while loop of over {_MOST_PASSES} passes")
        self._broke = broke_outside

    def _assign(self, target: Expression, value: Value, live: Value, place: str) -> None:
        steps: list[Value] = []
        root = target
        while isinstance(root, flat.Index | flat.Field):
            if isinstance(root, flat.Field):
                steps.insert(0, root.name)
            else:
                steps[:0] = [
                    None if each is None else self._evaluator.value(each, self._scope)
                    for each in root.subscripts
                ]
            root = root.base
        names = self._scope.names
        if isinstance(root, flat.Name) and root.name in names:
            names[root.name] = self._stored(names[root.name], steps, value, live, place)
            return
        symbols = self._evaluator.value(target, replace(self._scope, assigned={}))
        if v.shape(symbols) != v.shape(value):
            raise ValueError("the two sides differ in size")

        def store(symbol: Value, new: Value) -> None:
            if not (isinstance(symbol, SX) and symbol.is_symbolic()):
                raise unsupported(place, "an assignment to this target")
            name = symbol.name()
            self.results[name] = v.where(live, new, self.results.get(name, self._unset[name]))
            if self._scope.in_when:
                self.in_whens[name] = self.in_whens.get(name, False) or self._at_start

        v.each(store, symbols, value)

    def _stored(self, old: Value, steps: list[Value], new: Value, live: Value, place: str) -> Value:
        """Return a copy of a function's variable with one part of it set."""
        if not steps:
            return new if v.shape(old) == (0,) else v.where(live, new, old)
        first, *rest = steps
        if isinstance(first, str):
            record = old if isinstance(old, dict) else {}
            return record | {first: self._stored(record.get(first, 0), rest, new, live, place)}
        if first is None:
            first = list(range(1, len(old) + 1))
        parts = zip(first, new, strict=True) if isinstance(first, list) else [(first, new)]
        array = list(old)
        for subscript, part in parts:
            k = self._evaluator.offset(subscript, array, place)
            array[k] = self._stored(array[k], rest, part, live, place)
        return array
