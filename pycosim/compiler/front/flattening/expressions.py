"""Give an expression its type and its flat form."""

import math
from functools import reduce

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import (
    builtins,
    calls,
    components,
    constants,
    operators,
    references,
    statements,
)
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Context
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.flattening.types import Typed

_LITERALS = {bool: "Boolean", int: "Integer", float: "Real", str: "String"}
_DEEPEST_SUM = 8


def typed(node: s.Expression, context: Context) -> Typed:
    """Return the expression with its names looked up."""
    if not isinstance(node, s.Node):
        return Typed(node, _LITERALS[type(node)])
    match node:
        case s.Reference():
            return references.reference(node, context)
        case s.Operation():
            return _operation(node, context)
        case s.Sum():
            return _sum(node, context)
        case s.Call(_, s.Reference(_, [name]), [s.Comprehension() as loop]) if name.endswith(
            " for"
        ):
            return _reduction(name.removesuffix(" for"), loop, context)
        case s.Call():
            return calls.call(node, context)
        case s.Choice():
            return _choice(node, context)
        case s.Comprehension():
            return _comprehension(node, context)
        case s.Unsupported():
            raise flat.unsupported(node.place, node.construct)
    raise mistake(node.place, "a list in parentheses can only take the outputs of a function")


def _operation(node: s.Operation, context: Context) -> Typed:
    name, place = node.operator, node.place
    operands = [typed(each, context) for each in node.operands]
    if name == "end":
        if context.end is None:
            raise mistake(place, "`end` must be in a subscript")
        return context.end()
    if name == "{}":
        return t.array(operands, place)
    if name == ":":
        return _range(operands, context, place)
    if name in ("[,]", "[;]"):
        return _matrix(name, operands, place)
    if len(operands) == 1:
        return operators.unary(name, operands[0], place)
    return operators.binary(name, operands[0], operands[1], place)


def _matrix(name: str, parts: list[Typed], place: str) -> Typed:
    if name == "[;]" and len(parts) == 1:
        return parts[0]
    if name == "[,]" and not any(each.shape for each in parts):
        return t.array([t.array(parts, place)], place)
    rank = max(2, *(len(each.shape) for each in parts))
    shapes = [each.shape + (1,) * (rank - len(each.shape)) for each in parts]
    shape = builtins.joined(shapes, 1 if name == "[;]" else 2, place)
    base = t.common_base(parts, "the parts of the matrix", place)
    if name == "[;]" and all(each.part and each.shape[0] == 1 for each in parts):
        return t.array([t.element(each, 1, place) for each in parts], place)
    code = flat.Builtin(name, tuple(each.code for each in parts), place)
    return Typed(code, base, shape, t.highest(parts))


def _sum(node: s.Sum, context: Context) -> Typed:
    place, total = node.place, typed(node.first, context)
    is_long, codes = len(node.terms) > _DEEPEST_SUM, [total.code]
    for sign, written in node.terms:
        term = typed(written, context)
        total = operators.binary(sign, total, term, place)
        if is_long:
            codes.append(flat.Builtin("negate", (term.code,), place) if "-" in sign else term.code)
    if is_long and not isinstance(total.base, t.Record):
        code = flat.Builtin("+", tuple(codes), place)
        return Typed(code, total.base, total.shape, total.variability)
    return total


def _range(parts: list[Typed], context: Context, place: str) -> Typed:
    base = t.common_base(parts, "the bounds of the range", place)
    is_counted = len(parts) == 2 and (base == "Boolean" or isinstance(base, t.Enumeration))
    if any(each.shape for each in parts) or not (base in t.NUMBERS or is_counted):
        raise t.mismatch(place, f"a range cannot be made of {', '.join(map(str, parts))}")
    if len(parts) == 2:
        parts.insert(1, Typed(1, "Integer"))
    if t.highest(parts) <= t.PARAMETER:
        start, step, end = (components.if_known(each, context.scope.tree, place) for each in parts)
        if start is not None and step is not None and end is not None:
            if not step:
                raise mistake(place, "the step of a range cannot be 0")
            steps = (end - start) / step + 1e-10
            if not steps < components.MOST_ELEMENTS:
                raise mistake(place, f"the range has over {components.MOST_ELEMENTS:,} elements")
            numbers = [start + k * step for k in range(math.floor(max(steps, -1)) + 1)]
            return constants.literal(constants.as_type(numbers, base), base, (None,), place)
    code = flat.Builtin(":", tuple(each.code for each in parts), place)
    return Typed(code, base, (None,), t.highest(parts))


def _choice(node: s.Choice, context: Context) -> Typed:
    place = node.place
    condition = statements.condition(node.condition, context, place)
    try:
        both = [typed(node.then, context), typed(node.otherwise, context)]
        base = t.common_base(both, "the branches", place)
        shape = t.common_shape(both, "the branches", place)
    except (t.SizeError, t.NotKnown):
        # A parameter may be there to keep us out of a branch that makes no sense.
        holds = components.if_known(condition, context.scope.tree, place)
        if holds is not None:
            return typed(node.then if holds else node.otherwise, context)
        if not context.in_function:
            raise
        both = [typed(node.then, context), typed(node.otherwise, context)]
        base, shape = both[0].base, (None,) * len(both[0].shape)
    if isinstance(condition.code, bool):
        taken = both[not condition.code]
        return Typed(taken.code, base, taken.shape, taken.variability, taken.part)
    if context.in_function and both[0].shape != both[1].shape:
        shape = (None,) * len(shape)
    code = flat.Choice(((condition.code, both[0].code),), both[1].code)
    return Typed(code, base, shape, t.highest([condition, *both]))


def _comprehension(node: s.Comprehension, context: Context) -> Typed:
    """The last index is that of the first dimension."""
    *inner, (name, written) = node.iterators
    place = node.place
    body = s.Comprehension(place, node.body, tuple(inner)) if inner else node.body
    values = references.loop_range(name, written, node.body, context, place)
    if values.shape[0] and values.variability <= t.PARAMETER:
        indices = t.elements(values, place)
        return t.array([typed(body, context.with_index(name, each)) for each in indices], place)
    index, inside = references.loop_index(name, values, context, place)
    each = typed(body, inside)
    if values.shape == (0,):
        return t.empty(each.base, (0, *each.shape), place)
    code = flat.Comprehension(each.code, index, values.code, place)
    return Typed(code, each.base, values.shape + each.shape, t.highest([values, each]))


def _reduction(name: str, loop: s.Comprehension, context: Context) -> Typed:
    place, inner = loop.place, loop.iterators[:-1]
    if inner:  # a range may depend on the indices after it
        function = s.Reference(place, (f"{name} for",), ((),))
        body = s.Call(place, function, (s.Comprehension(place, loop.body, inner),), {})
        loop = s.Comprehension(place, body, loop.iterators[-1:])
    terms = _comprehension(loop, context)
    shape = terms.shape[1:]
    if not shape:
        return builtins.call(builtins.Use(name, [terms], context, place))
    if name != "sum":
        raise t.mismatch(place, f"{name}() over a loop takes scalars")
    if 0 in terms.shape:
        zeros = [
            Typed(size, "Integer") for size in t.sizes_of(terms, "a sum", place)[-len(shape) :]
        ]
        return builtins.call(builtins.Use("zeros", zeros, context, place))
    return reduce(lambda a, b: operators.binary("+", a, b, place), t.elements(terms, place))
