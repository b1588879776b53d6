"""Inline the calls of functions."""

from pycosim.compiler.front import externals, flat
from pycosim.compiler.front import values as v
from pycosim.compiler.front.expressions import Evaluator, Scope
from pycosim.compiler.front.flat import unsupported
from pycosim.compiler.front.statements import Runner
from pycosim.compiler.front.values import Value
from pycosim.errors import InputError

_DEEPEST_CALL = 30


def call(
    evaluator: Evaluator, model: flat.FlatModel, node: flat.Call, outer: Scope
) -> tuple[Value, ...]:
    """Return the outputs of a function call."""
    given = [evaluator.value(argument, outer) for argument in node.arguments]
    if node.name not in model.functions:
        raise unsupported(node.place, f"{node.name}()")
    if outer.depth == _DEEPEST_CALL:
        raise unsupported(node.place, f"the unbounded recursion of {node.name}")
    function = model.functions[node.name]
    names = {each.name: value for each, value in zip(function.inputs, given, strict=False)}
    names |= {name: evaluator.value(argument, outer) for name, argument in node.named.items()}
    return _apply(evaluator, model, node, names, outer)


def _apply(
    evaluator: Evaluator,
    model: flat.FlatModel,
    node: flat.Call,
    names: dict[str, Value],
    outer: Scope,
) -> tuple[Value, ...]:
    function = model.functions[node.name]
    spread = {
        each.name: names[each.name]
        for each in function.inputs
        if len(v.shape(names.get(each.name))) > len(each.shape)
    }
    if spread:  # a function of scalars, called on arrays
        calls = (dict(zip(spread, at, strict=True)) for at in zip(*spread.values(), strict=True))
        return ([_apply(evaluator, model, node, names | at, outer)[0] for at in calls],)
    scope = Scope(
        names,
        events=False,
        reached=outer.reached,
        depth=outer.depth + 1,
        in_message=outer.in_message,
        in_open_loop=outer.in_open_loop,
    )
    _fill_locals(evaluator, function, scope, node.place)
    if function.is_record:
        return ({each.name: names[each.name] for each in function.inputs},)
    if native := externals.find(node, function):
        return native(externals.Arguments(evaluator, model, names, outer, node.place))
    Runner(evaluator, scope).run(function.body)
    return tuple(names[each.name] for each in function.outputs)


def _fill_locals(evaluator: Evaluator, function: flat.Function, scope: Scope, place: str) -> None:
    """Give the variables that no argument has set their defaults, each after those that it uses."""
    names = scope.names
    every = (*function.inputs, *function.outputs, *function.protected)
    waiting = {each.name: each for each in every if each.name not in names}

    def fill(local: flat.Local) -> None:
        if local.default is not None or local.shape:
            for name in sorted(flat.names_in((local.default, local.shape))):
                if other := waiting.pop(name.split(".")[0], None):
                    fill(other)
        if local.default is not None:
            names[local.name] = evaluator.value(local.default, scope)
        elif local in function.inputs:
            raise InputError(f"{place}: the argument {local.name} is missing.")
        else:
            sizes = [0 if size is None else evaluator.value(size, scope) for size in local.shape]
            whole = [evaluator.whole(size, "an array size", place) for size in sizes]
            names[local.name] = v.build(whole, lambda _: 0)

    while waiting:
        fill(waiting.pop(next(iter(waiting))))
