"""What names and subscripts stand for."""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import components, constants
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Class, Component, Context, Instance
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.flattening.types import Typed
from pycosim.errors import did_you_mean


def reference(path: s.Reference, context: Context, is_target: bool = False) -> Typed:
    """Return the value of a name. A record that is the target of an assignment keeps its name."""
    first, place, scope = path.names[0], path.place, context.scope
    if first in context.indices and not path.is_global:
        return _parts(context.indices[first], None, path, 0, context)
    if path.names == ("time",) and first not in scope.names:
        if scope.definition.kind in ("function", "record", "connector", "package"):
            raise mistake(place, f"time cannot be used in a {scope.definition.kind}")
        return _parts(
            Typed(flat.Name("time", place), "Real", (), t.CONTINUOUS), None, path, 0, context
        )
    found, count = scope.follow(path)
    if isinstance(found, Class):
        base = found.resolved.base
        if isinstance(base, t.Enumeration) and count == len(path.names) - 1:
            if (name := path.names[-1]) not in base.literals:
                raise mistake(place, f"{path} is not declared", did_you_mean(name, base.literals))
            return Typed(base.literals.index(name) + 1, base)
        if found.definition.kind == "function":
            raise flat.unsupported(place, "functions as arguments")
        raise mistake(place, f"{path} is a class, and has no value")
    if any(path.subscripts[: count - 1]):
        raise mistake(place, f"a class in {path} has subscripts")
    if count == 1 and len(path.names) > 1 and scope.instance and first in scope.names:
        declared = scope.instance.own(first)
        if declared is not found and isinstance(declared, Component) and not declared.type.base:
            declared.cls.package().public(path, 1)  # an outer shows only what its own class has
    value = _descend(found, path, count - 1, context, is_target)
    if first in scope.names or found.instance.mode == "package":
        return value
    if value.variability > t.PARAMETER:
        raise mistake(place, f"{path} is a variable of an enclosing class, and is no constant")
    if context.in_function and not isinstance(value.base, t.Record):
        number = components.known(value, scope.tree, str(path), place)
        return constants.literal(number, value.base, value.shape, place)
    return value


def _descend(
    component: Component, path: s.Reference, k: int, context: Context, is_target: bool
) -> Typed:
    place, is_last = path.place, k + 1 == len(path.names)
    if not components.is_present(component):
        raise t.SizeError(f"{place}: {component.name} is left out, as its condition is false.")
    is_open = component.instance.mode == "value" and None in components.shape(component)
    if component.type.base or component.instance.mode == "function" or is_open:
        return _parts(components.value(component, place), component, path, k, context)

    def inside(instance: Instance) -> Typed:
        if is_last and is_target:
            base = components.base_of(component)
            return Typed(flat.Name(instance.name, place), base, (), component.variability)
        if is_last:
            return components.instance_value(instance, place)
        found = instance.public(path, k + 1)
        if isinstance(found, Class):
            raise mistake(place, f"{path} names a class through a component")
        return _descend(found, path, k + 1, context, is_target)

    instances, sizes = components.elements(component), components.sizes(component)
    if not sizes and not path.subscripts[k]:
        return inside(instances[()])
    given = subscripts(component, sizes, path.subscripts[k], context, place)
    picks = [None if each is None else _known(each, context, place) for each in given]

    def gathered(at: tuple[int, ...]) -> Typed:
        if len(at) == len(sizes):
            return inside(instances[at])
        pick = picks[len(at)]
        if isinstance(pick, int):
            return gathered((*at, pick))
        chosen = range(1, sizes[len(at)] + 1) if pick is None else pick
        return t.array([gathered((*at, each)) for each in chosen], place)

    for pick, size in zip(picks, sizes, strict=True):
        for each in [pick] if isinstance(pick, int) else pick or ():
            t.check_subscript(each, size, place)
    if not instances or [] in picks:
        sample = inside(components.instance_at(component, (1,) * len(sizes)))
        kept = (
            n if p is None else len(p)
            for p, n in zip(picks, sizes, strict=True)
            if not isinstance(p, int)
        )
        return t.empty(sample.base, (*kept, *sample.shape), place)
    rest = [
        each if pick is None else None
        for each, pick in zip(given, picks, strict=True)
        if not isinstance(pick, int)
    ]
    return indexed(gathered(()), rest, place)


def _known(subscript: Typed, context: Context, place: str) -> int | list[int] | None:
    return components.if_known(subscript, context.scope.tree, place)


def _parts(
    value: Typed, component: Component | None, path: s.Reference, k: int, context: Context
) -> Typed:
    """Apply the subscripts and the fields of a name, from its part `k` on, to a value."""
    place, outer = path.place, 0
    for position in range(k, len(path.names)):
        if position > k:
            if not isinstance(value.base, t.Record):
                raise mistake(place, f"{path} is not declared")
            outer, component = len(value.shape), None
            value = t.member(value, path.names[position], place)
        if written := path.subscripts[position]:
            given = subscripts(
                component, value.shape[outer:], written, context, place, value, outer
            )
            for n, each in enumerate(given):
                if (
                    each
                    and type(each.code) is not int
                    and (number := _known(each, context, place)) is not None
                ):
                    given[n] = constants.literal(number, "Integer", each.shape, place)
            value = indexed(value, [*[None] * outer, *given], place)
    return value


def subscripts(
    component: Component | None,
    shape: t.Shape,
    written: s.Subscripts,
    context: Context,
    place: str,
    array: Typed | None = None,
    outer: int = 0,
) -> list[Typed | None]:
    """Return an Integer subscript for each dimension, or None for all of it."""
    if len(written) > len(shape):
        what = component.name if component else "the value"
        raise t.mismatch(
            place, f"{what} has {len(shape)} dimensions, and {len(written)} subscripts"
        )
    found: list[Typed | None] = [None] * len(shape)
    kinds = components.index_types(component) if component else None
    for k, each in enumerate(written):
        if each is None:
            continue
        kind = kinds[k] if kinds else "Integer"

        def end(k: int = k, kind: t.Base = kind) -> Typed:
            if (size := shape[k]) is not None:
                return Typed(True if kind == "Boolean" else size, kind)
            assert array
            code = flat.Builtin("size", (array.code, outer + k + 1), place)
            return Typed(code, "Integer", (), t.CONTINUOUS)

        value = Context(context.scope, context.indices, end).typed(each)
        is_any = kinds is None and (
            value.base == "Boolean" or isinstance(value.base, t.Enumeration)
        )
        if (value.base != kind and not is_any) or len(value.shape) > 1:
            raise t.mismatch(place, f"a subscript must be {kind}, and is {value}")
        found[k] = ordinal(value, place)
    return found


def ordinal(value: Typed, place: str) -> Typed:
    """Return the position of a Boolean or of an enumeration's value among all of its type."""
    if value.base == "Integer":
        return value
    code = value.code
    if value.base == "Boolean":
        if value.shape:
            return t.array([ordinal(each, place) for each in t.elements(value, place)], place)
        code = code + 1 if isinstance(code, bool) else flat.Choice(((code, 2),), 1)
    return Typed(code, "Integer", value.shape, value.variability)


def indexed(value: Typed, given: Sequence[Typed | None], place: str) -> Typed:
    """Return `value[given]`."""
    given = list(given)
    while given and given[-1] is None:
        given.pop()
    while given and given[0] and type(k := given[0].code) is int:
        value = t.element(value, k, place)
        del given[0]
    if not given:
        return value
    shape: list[int | None] = []
    for each, size in zip(given, value.shape, strict=False):
        shape += [size] if each is None else each.shape
        if each and each.variability == t.CONSTANT and each.part and None not in each.shape:
            codes = [part.code for part in t.elements(each, place)]
        else:
            codes = [each.code] if each else []
        for code in codes:
            if type(code) is int:
                t.check_subscript(code, size, place)
    code = flat.Index(value.code, tuple(each.code if each else None for each in given), place)
    variability = t.highest([value, *filter(None, given)])
    return Typed(code, value.base, (*shape, *value.shape[len(given) :]), variability)


def function_class(path: s.Reference, context: Context) -> Class:
    """Return the class that is called, which may be a member of a component."""
    found, count = context.scope.follow(path)
    for k in range(count, len(path.names)):
        if isinstance(found, Class):
            found = found.package().public(path, k)
        elif found.type.base or found.sizes or not components.is_present(found):
            raise mistake(path.place, f"{path} is no function")
        else:
            found = components.elements(found)[()].public(path, k)
    if not isinstance(found, Class):
        if found.cls.definition.kind == "function":
            raise flat.unsupported(path.place, "functions as arguments")
        raise mistake(path.place, f"{path} is no function")
    return found


def loop_range(
    name: str, written: s.Expression | None, body: object, context: Context, place: str
) -> Typed:
    """Return the values that a loop's index takes."""
    if written is None:
        return _implicit_range(name, body, context, place)
    if base := components.index_type(written, context):
        return _all_of(base, place)
    values = context.typed(written)
    if len(values.shape) != 1:
        raise t.mismatch(place, f"the range of {name} must be a vector, and is {values}")
    return values


def _all_of(base: t.Base, place: str) -> Typed:
    if isinstance(base, t.Enumeration):
        return constants.literal(list(range(1, len(base.literals) + 1)), base, (None,), place)
    return constants.literal([False, True], base, (2,), place)


def _implicit_range(name: str, body: object, context: Context, place: str) -> Typed:
    ranges = []

    def note(path: s.Reference) -> None:
        for k, written in enumerate(path.subscripts):
            for n, each in enumerate(written):
                if isinstance(each, s.Reference) and each.names == (name,):
                    ones = tuple((1,) * len(outer) for outer in path.subscripts[:k])
                    head = s.Reference(place, path.names[: k + 1], (*ones, ()), path.is_global)
                    ranges.append(_range_over(head, n, context))

    _visit(body, note)
    if not ranges:
        raise mistake(place, f"{name} has no range, and is no subscript")
    t.common_base(ranges, f"the ranges of {name}", place)
    t.common_shape(ranges, f"the arrays that {name} runs over", place)
    return ranges[0]


def _range_over(path: s.Reference, n: int, context: Context) -> Typed:
    found, count = context.scope.follow(path)
    if isinstance(found, Component) and count == len(path.names):
        kinds = components.index_types(found)
        if n < len(kinds) and kinds[n] != "Integer":
            return _all_of(kinds[n], path.place)
    size = s.Call(path.place, s.Reference(path.place, ("size",), ((),)), (path, n + 1), {})
    return context.typed(s.Operation(path.place, ":", (1, size)))


def _visit(node: object, note: Callable[[s.Reference], None]) -> None:
    if isinstance(node, s.Reference):
        note(node)
    if isinstance(node, tuple | dict):
        for part in node.values() if isinstance(node, dict) else node:
            _visit(part, note)
    elif is_dataclass(node):
        for each in fields(node):
            _visit(getattr(node, each.name), note)


def passes(values: Typed, context: Context, place: str) -> list[Typed]:
    """Return the index for each pass of a loop that is unrolled."""
    if isinstance(values.base, t.Record):
        return t.elements(values, place)
    numbers = components.known(values, context.scope.tree, "the range of a loop", place)
    return [Typed(number, values.base) for number in numbers]


def loop_index(name: str, values: Typed, context: Context, place: str) -> tuple[str, Context]:
    """Return a name that no variable has for the index of a loop that stays, and its context."""
    depth = 1 + sum(isinstance(each.code, flat.Name) for each in context.indices.values())
    unique = f"{name}#{depth}"
    index = Typed(flat.Name(unique, place), values.base, (), max(values.variability, t.PARAMETER))
    return unique, context.with_index(name, index)


def shape_of(path: s.Reference, context: Context) -> t.Shape | None:
    """Return the sizes of an array of components, which need not have a value."""
    if path.names[0] in (*context.indices, "time") or any(path.subscripts):
        return None
    found, count = context.scope.follow(path)
    for k in range(count, len(path.names)):
        if isinstance(found, Class) or found.type.base or found.sizes:
            return None
        if found.instance.mode == "function" or not components.is_present(found):
            return None
        found = components.elements(found)[()].public(path, k)
    return None if isinstance(found, Class) or found.type.base else components.shape(found)
