"""Check the statements of algorithms and functions, and give them their flat form."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import references
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Component, Context
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.flattening.types import Typed

_ERROR_LEVEL = 2
_PARAMETERS = {
    "assert": ("condition", "message", "level"),
    "terminate": ("message",),
    "reinit": ("x", "expr"),
}


@dataclass(frozen=True)
class Around:
    """What a statement stands in."""

    initial: bool = False
    loop: bool = False
    branch: bool = False
    when: bool = False


def statements(
    body: Iterable[s.Node], context: Context, around: Around
) -> tuple[flat.Statement, ...]:
    """Return the flat statements."""
    return tuple(_statement(node, context, around) for node in body)


def _statement(node: s.Node, context: Context, around: Around) -> flat.Statement:
    place = node.place
    match node:
        case s.Equality(_, left, right):
            return assignment(left, context.typed(right), context, place, around.initial)
        case s.Call():
            if node.function.names == ("reinit",) and not around.when:
                raise mistake(place, "reinit() must be in a when")
            return call(node, context)
        case s.Branches(_, branches, is_when):
            if is_when and (context.in_function or around != Around()):
                raise mistake(place, "a when-statement cannot stand here")
            inner = replace(around, branch=True, when=around.when or is_when)
            pairs = tuple(
                (condition(test, context, place, is_when).code, statements(body, context, inner))
                for test, body in branches
            )
            return flat.Branches(pairs, is_when, place)
        case s.For(_, [(name, written), *more], body):
            values = references.loop_range(name, written, body, context, place)
            index, inside = references.loop_index(name, values, context, place)
            body = (s.For(place, tuple(more), body),) if more else body
            inner = replace(around, loop=True)
            return flat.For(index, values.code, statements(body, inside, inner), place)
        case s.While(_, test, body):
            inner = replace(around, loop=True)
            code = condition(test, context, place).code
            return flat.While(code, statements(body, context, inner), place)
    assert isinstance(node, s.Leave)
    if node.is_return and not context.in_function:
        raise mistake(place, "return must be in a function")
    if not node.is_return and not around.loop:
        raise mistake(place, "break must be in a loop")
    return flat.Leave(node.is_return)


def condition(test: s.Expression, context: Context, place: str, is_when: bool = False) -> Typed:
    """Return the condition of an `if`, a `while` or a `when`. The last may be a vector."""
    value = context.typed(test)
    shape = (None,) if is_when and value.shape else ()
    return t.require(value, "Boolean", shape, "the condition", place)


def assignment(
    left: s.Expression, value: Typed, context: Context, place: str, is_initial: bool = False
) -> flat.Assign:
    """Return `left := value`."""
    targets: list[flat.Expression | None] = []
    for written, output in paired(left, value, place):
        if written is None:
            targets.append(None)
            continue
        target = _target(written, context, place, is_initial)
        t.require(output, target.base, target.shape, f"the value for {written}", place)
        targets.append(target.code)
    return flat.Assign(tuple(targets), value.code, place)


def paired(left: s.Expression, value: Typed, place: str) -> list[tuple[s.Expression | None, Typed]]:
    """Return each target on the left with its value."""
    if not isinstance(left, s.Outputs):
        return [(left, value)]
    if len(left.targets) > len(value.outputs):
        cause = f"the right side must be a call with {len(left.targets)} outputs or more"
        raise t.mismatch(place, cause)
    if not all(isinstance(each, s.Reference | None) for each in left.targets):
        raise mistake(place, "only variables can take the outputs of a function")
    return list(zip(left.targets, value.outputs, strict=False))


def _target(written: s.Expression, context: Context, place: str, is_initial: bool) -> Typed:
    if not isinstance(written, s.Reference):
        raise mistake(place, "the left side must be a variable")
    first = written.names[0]
    if first in context.indices or first not in context.scope.names:
        context.typed(written)
        raise mistake(place, f"{written} cannot be assigned")
    target = references.reference(written, context, is_target=True)
    found = context.scope.find(first)
    if context.in_function and isinstance(found, Component):
        if found.prefixes & {"input", "constant", "parameter"}:
            raise mistake(place, f"{written} is an input or a constant, and cannot be assigned")
    elif (
        target.variability <= (t.CONSTANT if is_initial else t.PARAMETER) and 0 not in target.shape
    ):
        raise mistake(
            place, f"{written} is a {t.VARIABILITIES[target.variability]}, and cannot be assigned"
        )
    return target


def arguments(node: s.Call, names: Iterable[str], least: int) -> dict[str, s.Expression]:
    """Return the arguments of a built-in function by their names."""
    names = list(names)
    given = dict(zip(names, node.arguments, strict=False))
    for name in node.named:
        if name not in names or name in given:
            raise mistake(node.place, f"{node.function}() takes no argument {name} here")
    given |= node.named
    if len(node.arguments) > len(names) or not given.keys() >= set(names[:least]):
        count = f"{least} to {len(names)}" if least < len(names) else least
        raise mistake(node.place, f"{node.function}() takes {count} arguments")
    return given


def call(node: s.Call, context: Context) -> flat.Statement:
    """Return a call that stands alone, as an equation or a statement."""
    name, place = str(node.function), node.place
    if name not in _PARAMETERS:
        return flat.Assign((), context.typed(node).code, place)
    written = arguments(node, _PARAMETERS[name], min(2, len(_PARAMETERS[name])))
    given = {key: context.typed(each) for key, each in written.items()}
    if name == "reinit":
        state = given["x"]
        if (
            not isinstance(written["x"], s.Reference)
            or state.base != "Real"
            or state.variability < t.DISCRETE
        ):
            raise t.mismatch(place, "reinit() takes a Real variable")
        t.require(given["expr"], "Real", state.shape, "the new value", place)
        return flat.Reinit(state.code, given["expr"].code, place)
    message = t.require(given["message"], "String", (), "the message", place).code
    if name == "terminate":
        return flat.Terminate(message, place)
    levels = context.scope.tree.predefined["AssertionLevel"].resolved.base
    assert levels
    level = t.require(
        given.get("level", Typed(_ERROR_LEVEL, levels)), levels, (), "the level", place
    )
    holds = t.require(given["condition"], "Boolean", (), "the condition", place)
    return flat.Assert(holds.code, message, level.code, place)
