"""The size, the elements, the value and the attributes of a component, each found on first use."""

import functools
import math
from collections.abc import Callable
from typing import TypeVar, cast

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import constants, modifiers
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Class, Component, Context, Instance, Tree
from pycosim.compiler.front.flattening.constants import Value
from pycosim.compiler.front.flattening.modifiers import Layer, Layers
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.flattening.types import Typed
from pycosim.errors import warn

T = TypeVar("T")

MOST_ELEMENTS = 1_000_000
_UNDER_WAY = object()
_COMMON = ("quantity", "start", "fixed")
_ATTRIBUTES = {
    "Real": (*_COMMON, "min", "max", "unit", "displayUnit", "nominal", "unbounded", "stateSelect"),
    "Integer": (*_COMMON, "min", "max"),
    "Boolean": _COMMON,
    "String": _COMMON,
}
_ATTRIBUTE_TYPES = dict.fromkeys(("quantity", "unit", "displayUnit"), "String")
_ATTRIBUTE_TYPES |= dict.fromkeys(("fixed", "unbounded"), "Boolean")


def _once(what: str) -> Callable[[Callable[[Component], T]], Callable[[Component], T]]:
    """Keep a result with its component, and refuse one that is needed to find itself."""

    def decorate(find: Callable[[Component], T]) -> Callable[[Component], T]:
        key = find.__name__

        @functools.wraps(find)
        def found(component: Component) -> T:
            cache = component.cache
            if key not in cache:
                cache[key] = _UNDER_WAY
                try:
                    cache[key] = find(component)
                except BaseException:
                    del cache[key]
                    raise
            if cache[key] is _UNDER_WAY:
                raise mistake(component.place, f"the {what} of {component.name} depends on itself")
            return cast(T, cache[key])

        return found

    return decorate


def known(value: Typed, tree: Tree, what: str, place: str) -> Value:
    """Return a value that is needed at build time. The parameters in it become structural."""
    if isinstance(value.code, bool | int | float | str):
        return value.code
    if value.variability > t.PARAMETER:
        raise t.NotKnown(f"{place}: {what} must be known at build time, from parameters alone.")

    def value_of(name: flat.Name) -> Value:
        if name.name not in tree.variables:
            raise t.NotKnown(f"{place}: {what} must be known at build time.")
        return _number(tree.variables[name.name])

    return constants.as_type(constants.evaluate(value.code, value_of, tree.functions), value.base)


def if_known(value: Typed, tree: Tree, place: str) -> Value | None:
    """Return a value if it is known at build time."""
    if value.variability > t.PARAMETER:
        return None
    try:
        return known(value, tree, "this", place)
    except t.NotKnown:
        return None


@_once("value")
def _number(component: Component) -> Value:
    name, place, tree = component.name, component.place, component.instance.tree
    if component.variability > t.PARAMETER or isinstance(component.type.base, t.ExternalObject):
        raise t.NotKnown(f"{place}: {name} is needed at build time, and is no parameter.")
    if not all(fixed(component)):
        raise t.NotKnown(f"{place}: {name} is needed at build time, so it must have fixed = true.")
    value = binding(component)
    if value is None and (value := attributes(component).get("start")):
        for size in reversed(sizes(component)[: len(shape(component)) - len(value.shape)]):
            value = t.array([value] * size, place) if size else t.empty(value.base, (0,), place)
    if value is None:
        if 0 in shape(component):
            return []
        raise t.NotKnown(f"{place}: {name} is needed at build time, and has no value.")
    number = known(value, tree, f"the value of {name}", place)
    if component.instance.mode == "model" and component.variability == t.PARAMETER:
        tree.structural.add(name)
    return constants.as_type(number, component.type.base or "")


def fixed(component: Component) -> tuple[bool, ...]:
    """Return the attribute `fixed`, for all the elements or for each."""
    given = attributes(component).get("fixed")
    if given is None:
        return (component.variability <= t.PARAMETER,)
    tree, place = component.instance.tree, component.place
    values = tuple(known(each, tree, "fixed", place) for each in t.scalars(given, place))
    return values or (True,)


def is_present(component: Component) -> bool:
    """Say whether a component exists, which a conditional one may not."""
    return component.condition[0] is None or _condition(component)


@_once("condition")
def _condition(component: Component) -> bool:
    condition, scope = component.condition
    assert condition is not None
    what, place = f"the condition of {component.name}", component.place
    value = t.require(Context(scope).typed(condition), "Boolean", (), what, place)
    return bool(known(value, scope.tree, what, place))


def index_type(size: s.Expression | None, context: Context) -> t.Base | None:
    """Return Boolean or the enumeration, if that type is written as a size or a range."""
    if not isinstance(size, s.Reference) or size.names[0] in (*context.indices, "time"):
        return None
    found, count = context.scope.follow(size)
    if not isinstance(found, Class) or count < len(size.names):
        return None
    base = found.resolved.base
    if base != "Boolean" and not isinstance(base, t.Enumeration):
        raise t.mismatch(size.place, f"{size} is neither Boolean nor an enumeration")
    return base


def index_types(component: Component) -> list[t.Base]:
    """Return the type of each subscript."""
    return [index_type(size, Context(scope)) or "Integer" for size, scope in component.sizes]


def written_size(size: s.Expression, context: Context, place: str) -> Typed:
    """Return one size of a declaration."""
    if base := index_type(size, context):
        return Typed(len(base.literals) if isinstance(base, t.Enumeration) else 2, "Integer")
    return t.require(context.typed(size), "Integer", (), "an array size", place)


def shape(component: Component) -> t.Shape:
    """Return the sizes. Outside the model itself, some may be left open."""
    return _shape(component) if component.sizes else ()


@_once("size")
def _shape(component: Component) -> t.Shape:
    found = tuple(size_along(component, k) for k in range(len(component.sizes)))
    if math.prod(size or 1 for size in found) > MOST_ELEMENTS:
        cause = f"{component.name} has over {MOST_ELEMENTS:,} elements"
        raise mistake(component.place, cause, " Check its sizes.")
    return found


def size_along(component: Component, k: int) -> int | None:
    """Return one size. Another may depend on it, as in `A[:, size(A, 1)]`."""
    mode, name, place = component.instance.mode, component.name, component.place
    written, scope = component.sizes[k]
    if type(written) is int:
        return written
    key = f"size {k}"
    if component.cache.get(key) is _UNDER_WAY:
        raise mistake(place, f"the size of {name} depends on itself")
    if key in component.cache:
        return cast(int | None, component.cache[key])
    size, component.cache[key] = None, _UNDER_WAY
    try:
        if written is not None:
            value = written_size(written, Context(scope), place)
            size = known(value, scope.tree, f"the size of {name}", place)
        elif mode != "function":
            size = _open_size(component, k)
    except t.NotKnown:
        if mode in ("model", "package"):
            raise
    finally:
        del component.cache[key]
    if size is not None and size < 0:
        raise t.SizeError(f"{place}: the size of {name} is {size}, and cannot be negative.")
    component.cache[key] = size
    return size


def _open_size(component: Component, k: int) -> int:
    """Return a size that is written as a colon."""
    place, rank = component.place, len(component.sizes)
    layer = modifiers.with_value(component.layers)
    if layer is None and component.type.base:
        starts = modifiers.of_member(component.layers, "start")
        layer = modifiers.with_value(tuple(each for each in starts if not each.modifier.each))
    if layer is None:
        raise t.NotKnown(f"{place}: the size of {component.name} is open, and it has no value.")
    value = share(layer, rank, component.name)
    if len(value.shape) != rank:
        cause = f"{component.name} has {rank} dimensions, and its value is {value}"
        raise t.mismatch(layer.modifier.place, cause)
    if (size := value.shape[k]) is not None:
        return size
    numbers = known(value, component.instance.tree, f"the size of {component.name}", place)
    for _ in range(k):
        numbers = numbers[0] if numbers else []
    return len(numbers)


def sizes(component: Component) -> tuple[int, ...]:
    """Return sizes that have to be known."""
    found = shape(component)
    if None in found:
        raise t.NotKnown(f"{component.place}: the size of {component.name} is not known.")
    return cast(tuple[int, ...], found)


def share(layer: Layer, rank: int, name: str) -> Typed:
    """Return the part of a modifier's value that falls to an element with so many dimensions."""
    modifier, steps, place = layer.modifier, layer.steps, layer.modifier.place
    if isinstance(modifier.value, Given):
        value = modifier.value.value
    elif id(modifier) in layer.scope.values:
        value = layer.scope.values[id(modifier)]
    else:
        assert modifier.value is not None
        value = layer.scope.values[id(modifier)] = Context(layer.scope).typed(modifier.value)
    if not steps:
        return value
    count = next((k for k, step in enumerate(steps) if isinstance(step, str)), len(steps))
    spare = min(count, count + (rank if count == len(steps) else 0) - len(value.shape))
    if spare > 0 and not layer.each:
        cause = f"{name} is in an array of components, and is given one {value} for them all"
        raise t.mismatch(place, f"{cause}. Write `each` before the modifier")
    for step in steps[max(spare, 0) :]:
        if isinstance(step, str):
            value = t.member(value, step, place)
        elif not value.shape or value.shape[0] not in (None, step.size):
            cause = f"the array around {name} has {step.size} elements, and is given {value}"
            raise t.mismatch(place, cause, True)
        else:
            value = t.element(value, step.subscript, place)
    return value


class Given(s.Node):
    """A value that has its type already, such as the argument of a record's constructor."""

    def __init__(self, value: Typed, place: str) -> None:
        self.place, self.value = place, value


@_once("value")
def binding(component: Component) -> Typed | None:
    """Return the value that a component is declared or modified to have."""
    layer = modifiers.with_value(component.layers)
    if layer is None:
        return None
    name, place = component.name, layer.modifier.place
    value = share(layer, len(component.sizes), name)
    if component.instance.mode == "model" and len(component.layers) > 1:
        modifiers.check_shares(component.layers, name, value.code)
    wanted = base_of(component)
    if not (isinstance(wanted, t.Record) and layer.is_share):
        t.require(value, wanted, shape(component), f"the value of {name}", place)
    is_bound = component.instance.mode in ("model", "package") and component.type.base
    if is_bound and component.variability < min(value.variability, t.DISCRETE):
        kind = t.VARIABILITIES[component.variability]
        if value.variability > t.PARAMETER:
            raise mistake(place, f"the {kind} {name} cannot vary in time")
        if not layer.is_share:
            raise mistake(place, f"the {kind} {name} cannot depend on a parameter")
    return value


@_once("attributes")
def attributes(component: Component) -> dict[str, Typed]:
    """Return the attributes of a variable. One value may stand for several elements."""
    resolved, base = component.type, component.type.base
    assert base
    if "" not in resolved.attributes:
        layers = tuple(layer for layer, _ in resolved.layers)
        resolved.attributes[""] = layers, _attributes(component, layers, (), True)
    of_class, found = resolved.attributes[""]
    own = tuple(each for each in component.layers if each.modifier.members and not each.is_share)
    return found | _attributes(component, own, of_class, False) if own else found


def _attributes(
    component: Component, layers: Layers, inner: Layers, of_class: bool
) -> dict[str, Typed]:
    base, found = component.type.base, {}
    assert base
    allowed = _ATTRIBUTES["Integer"] if isinstance(base, t.Enumeration) else ()
    modifiers.check_known(layers, _ATTRIBUTES.get(str(base), allowed), str(base))
    for name in dict.fromkeys(name for layer in layers for name in layer.modifier.members):
        what = f"{component.name}.{name}"
        given = modifiers.of_member(layers, name)
        modifiers.check_final(given + modifiers.of_member(inner, name), what)
        modifiers.check_known(given, (), what)
        if redeclared := next((each for each in given if each.modifier.redeclared), None):
            raise mistake(redeclared.modifier.place, f"the attribute {name} cannot be redeclared")
        if (layer := modifiers.with_value(given)) is None:
            continue
        wanted: t.Base | None = _ATTRIBUTE_TYPES.get(name, base)
        if name == "stateSelect":
            wanted = component.instance.tree.predefined["StateSelect"].resolved.base
        assert wanted
        place = layer.modifier.place
        whole = () if layer.modifier.each else shape(component)
        value = share(layer, len(whole), what)
        if of_class:
            whole = whole[len(whole) - min(len(value.shape), len(component.type.sizes)) :]
        elif whole and not value.shape and t.fits(value.base, wanted):
            warn(f"{place}: {component.name} is an array, so write `each` before {name}.")
            whole = ()
        if value.variability > t.PARAMETER and component.instance.mode == "model":
            raise mistake(place, f"the {name} value of {component.name} varies in time")
        found[name] = t.require(value, wanted, whole, what, place)
    return found


@_once("size")
def elements(component: Component) -> dict[tuple[int, ...], Instance]:
    """Return the instances of a component that has members, by their subscripts."""
    return {at: instance_at(component, at) for at in t.positions(sizes(component))}


def instance_at(component: Component, at: tuple[int, ...]) -> Instance:
    """Make one element of a component."""
    layers, mode = component.layers, component.instance.mode
    name = component.name
    if at:
        name += f"[{','.join(map(str, at))}]"
        index = tuple(map(modifiers.Position, at, shape(component)))
        layers = tuple(layer.at(index) for layer in layers)
        layers += tuple(each.at(index[len(at) - n :]) for each, n in component.type.layers)
    elif component.type.layers:
        layers += tuple(each for each, _ in component.type.layers)
    new = Instance(component.cls, name, component, "value" if mode == "function" else mode)
    new.expand(layers)
    for layer in component.layers:
        for key, parts in () if layer.is_share else layer.modifier.members.items():
            if new.entries[key].is_protected:
                raise mistake(
                    parts[0].place, f"{name}.{key} is protected, so it cannot be modified"
                )
    return new


def base_of(component: Component) -> t.Base:
    """Return the type of a component that is used as a value."""
    if component.type.base:
        return component.type.base
    if not component.type.prefixes & {"record", "connector", "class"}:
        kind = component.cls.definition.kind
        if kind == "function":
            raise flat.unsupported(component.place, "functions as arguments")
        layer = modifiers.with_value(component.layers)
        place = layer.modifier.place if layer else component.place
        raise t.mismatch(place, f"{component.name} is a {kind}, which has no value")
    return record_type(component.cls)


def record_type(cls: Class) -> t.Record:
    """Return the type of a record or a connector."""

    def fields() -> dict[str, tuple[t.Base, t.Shape]]:
        found = {}
        for each in new_record(cls, ()).components():
            if each.condition[0] is None:
                literal = (size if type(size) is int else None for size, _ in each.sizes)
                found[each.element.name] = base_of(each), tuple(literal)
        return found

    if cls.record is None:
        cls.record = t.Record(cls.name, cls, fields)
    return cls.record


def new_record(cls: Class, layers: Layers) -> Instance:
    """Return an instance of a record whose fields stand for their values."""
    layers += tuple(layer for layer, _ in cls.resolved.layers)
    return Instance(cls, cls.name, None, "value").expand(layers)


def value(component: Component, place: str) -> Typed:
    """Return what the name of a whole component stands for."""
    instance, base = component.instance, component.type.base
    if instance.mode == "function":
        name = flat.Name(component.element.name, place)
        return Typed(name, base_of(component), shape(component), t.CONTINUOUS)
    if base and instance.mode == "model":
        instance.tree.variables[component.name] = component
        return Typed(
            flat.Name(component.name, place), base, shape(component), component.variability
        )
    if instance.mode == "package" and component.variability != t.CONSTANT:
        raise mistake(place, f"{component.name} is no constant, so it cannot be used from outside")
    if base and instance.mode == "package":
        return _constant(component)
    if instance.mode == "value":
        return _field(component)
    return _records(component, place)


@_once("value")
def _constant(component: Component) -> Typed:
    if binding(component) is None and 0 not in shape(component):
        raise mistake(component.place, f"the constant {component.name} has no value")
    base = base_of(component)
    return constants.literal(_number(component), base, shape(component), component.place)


@_once("value")
def _field(component: Component) -> Typed:
    if component.type.base or None in shape(component):
        if given := binding(component):
            base = base_of(component)
            return Typed(given.code, base, given.shape, given.variability, given.part)
    elif not component.type.base:
        return _records(component, component.place)
    outermost = component
    while outermost.instance.owner:
        outermost = outermost.instance.owner
    if outermost.instance.mode == "function":
        return blank(component)
    if (
        component.type.base
        and (start := attributes(component).get("start"))
        and not shape(component)
    ):
        return start
    raise t.NotKnown(f"{component.place}: {component.name} is given no value.")


def blank(component: Component) -> Typed:
    """Return what a variable of a function, or one of its fields, is before it is assigned."""
    base, place = base_of(component), component.place
    code: flat.Expression = "" if base == "String" else 0
    if isinstance(base, t.Record):
        code = instance_value(instance_at(component, (1,) * len(component.sizes)), place).code
    if component.sizes:
        counts = (
            0 if size is None else written_size(size, Context(scope), place).code
            for size, scope in component.sizes
        )
        code = flat.Builtin("fill", (code, *counts), place)
    return Typed(code, base, shape(component), t.CONTINUOUS)


def _records(component: Component, place: str) -> Typed:
    base, whole, parts = base_of(component), sizes(component), elements(component)

    def part(at: tuple[int, ...]) -> Typed:
        if len(at) == len(whole):
            return instance_value(parts[at], place)
        return t.array([part((*at, k + 1)) for k in range(whole[len(at)])], place)

    return part(()) if parts else t.empty(base, whole, place)


def instance_value(instance: Instance, place: str) -> Typed:
    """Return a record or a connector as a value."""
    base = base_of(instance.owner) if instance.owner else record_type(instance.cls)
    assert isinstance(base, t.Record)
    present = filter(is_present, instance.components())
    fields = {each.element.name: value(each, place) for each in present}
    return t.record(base, fields, instance.tree.functions, place)
