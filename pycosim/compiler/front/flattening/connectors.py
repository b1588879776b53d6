"""Find the connectors that a `connect` names, and give expandable connectors their members."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pycosim.compiler.front.flattening import components, references
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Component, Context, Entry, Instance
from pycosim.compiler.front.flattening.sets import Sets
from pycosim.compiler.front.flattening.syntax import mistake


class Part(NamedTuple):
    """One element of a component."""

    component: Component
    at: tuple[int, ...]

    @property
    def instance(self) -> Instance:
        """The element, if it has members."""
        return components.elements(self.component)[self.at]

    def __str__(self) -> str:
        return self.component.name + (f"[{','.join(map(str, self.at))}]" if self.at else "")


@dataclass
class Side:
    """One argument of a `connect`. It is outside if it is a connector of the class itself."""

    parts: list[Part]
    shape: tuple[int, ...]
    is_outside: bool


class _Undeclared(Exception):
    """A name goes on into an expandable connector that has no such member yet."""

    def __init__(self, bus: Instance, position: int) -> None:
        self.bus, self.position = bus, position


Connection = tuple[s.Connect, Context]
_Planned = dict[tuple[Instance, str], tuple[Component, tuple[int, ...], str]]
"""For each member that a bus lacks: a component of its type, its sizes, and the place."""


def side(path: s.Reference, context: Context, any_component: bool = False) -> Side | None:
    """Return what a name stands for, or None if it is in a component that is left out."""
    place = path.place
    first, count = context.scope.follow(path)
    if not isinstance(first, Component) or count > 1 or path.names[0] not in context.scope.names:
        raise mistake(place, f"{path} is no connector of this model or of its components")
    level = [first]
    shape: tuple[int, ...] = ()
    parts: list[Part] = []
    for k, written in enumerate(path.subscripts):
        if k:
            level = [_member(part, path, k) for part in parts]
        if not all(map(components.is_present, level)):
            return None
        parts, found = [], set()
        for component in level:
            picks, sizes = _picked(component, written, context, place)
            parts += [Part(component, at) for at in picks]
            found.add(sizes)
            if component.instance.is_expandable:
                component.cache["connected"] = True
        if len(found) > 1:
            raise t.mismatch(place, f"the elements of {path} differ in size")
        shape += found.pop() if found else ()
        if level:
            is_in_bus = level[0].instance.is_expandable
            is_last = k + 1 == len(path.names)
            if is_last and not (level[0].is_connector or is_in_bus or any_component):
                raise mistake(place, f"{path} is no connector")
            if k and not any_component and level[0].type.prefixes & {"model", "block"}:
                cause = f"{path} lies too deep: connect() reaches only a component's own connectors"
                raise mistake(place, cause)
    return Side(parts, shape, first.is_connector)


def _member(part: Part, path: s.Reference, k: int) -> Component:
    if part.component.type.base:
        raise mistake(path.place, f"{path} is not declared")
    instance = part.instance
    if instance.is_expandable and not _has(instance, path.names[k]):
        raise _Undeclared(instance, k)
    found = instance.public(path, k)
    if not isinstance(found, Component):
        raise mistake(path.place, f"{path} is no connector")
    return found


def _has(bus: Instance, name: str) -> bool:
    """Say whether a bus has a member. One whose size is left open has yet to be made."""
    element = bus.entries[name].element if name in bus.entries else None
    return element is not None and not (isinstance(element, s.Element) and None in element.sizes)


def _picked(
    component: Component, written: s.Subscripts, context: Context, place: str
) -> tuple[list[tuple[int, ...]], tuple[int, ...]]:
    if not component.sizes and not written:
        return [()], ()
    sizes = components.sizes(component)
    picks: list[tuple[int, ...]] = [()]
    shape: tuple[int, ...] = ()
    for given, size in zip(
        references.subscripts(component, sizes, written, context, place), sizes, strict=True
    ):
        chosen = list(range(1, size + 1)) if given is None else _subscript(given, context, place)
        if given is None or given.shape:
            shape += (len(chosen),)
        for k in chosen:
            t.check_subscript(k, size, place)
        picks = [(*at, k) for at in picks for k in chosen]
    return picks, shape


def _subscript(given: t.Typed, context: Context, place: str) -> list[int]:
    chosen = components.known(given, context.scope.tree, "a subscript in connect()", place)
    return chosen if given.shape else [chosen]


def is_bus(component: Component) -> bool:
    """Say whether a component is an expandable connector."""
    return "expandable" in component.type.prefixes


def expand_buses(connections: Sequence[Connection]) -> None:
    """Add the members that are connected to, and make joined buses hold the same members."""
    waiting = list(connections)
    joined: list[tuple[Instance, Instance]] = []
    while waiting:
        new: _Planned = {}
        later = []
        for node, context in waiting:
            sides, missing = [], []
            for path in (node.left, node.right):
                try:
                    sides.append(side(path, context))
                except _Undeclared as undeclared:
                    missing.append((path, undeclared))
            if missing:
                later.append((node, context))
            if len(missing) == 1 and (other := sides[0]):
                _plan(new, *missing[0], other, context)
            elif len(missing) == 1:
                later.pop()
            elif not missing and sides[0] and sides[1]:
                for a, b in zip(sides[0].parts, sides[1].parts, strict=False):
                    if is_bus(a.component) and is_bus(b.component):
                        joined.append((a.instance, b.instance))
        is_growing = False
        while any(list(_shared(joined))):
            is_growing = True
        if new and not is_growing:
            _add_planned(new, joined)
            is_growing = True
        if later and not is_growing:
            node = later[0][0]
            raise mistake(node.place, f"neither {node.left} nor {node.right} is declared")
        waiting = later


def _plan(
    new: _Planned,
    path: s.Reference,
    undeclared: _Undeclared,
    other: Side,
    context: Context,
) -> None:
    bus, k, place = undeclared.bus, undeclared.position, path.place
    if not other.parts:
        raise mistake(place, f"{path} is not declared, and is connected to an empty array")
    like, sizes = other.parts[0].component, list(other.shape)
    if k + 1 < len(path.names):
        assert bus.owner
        like, sizes = bus.owner, []
    written = path.subscripts[k]
    given = references.subscripts(None, (None,) * len(written), written, context, place)
    picked = []
    for each in given:
        size = sizes.pop(0) if sizes and (each is None or each.shape) else 0
        picked.append(size if each is None else max(_subscript(each, context, place), default=0))
    sizes = picked + sizes
    if old := new.get((bus, path.names[k])):
        sizes = [*_widened(sizes, old[1])]
    new[bus, path.names[k]] = like, tuple(sizes), place


def _widened(sizes: Sequence[int], other: Sequence[int]) -> tuple[int, ...]:
    return (*map(max, sizes, other), *sizes[len(other) :])


def _add_planned(new: _Planned, joined: list[tuple[Instance, Instance]]) -> None:
    """Add scalars, or else arrays of buses, or else arrays of signals.

    An array is as large as any of the joined buses needs it, so it waits for the members that
    can join more buses.
    """
    turns = {key: (2 - is_bus(like) if sizes else 0) for key, (like, sizes, _) in new.items()}
    first = min(turns.values())
    sets: Sets[Instance] = Sets()
    for pair in joined:
        sets.join(*pair)
    needed: dict[tuple[Instance, str], tuple[int, ...]] = {}
    for (bus, name), (_, sizes, _) in new.items():
        key = sets.root(bus), name
        needed[key] = _widened(sizes, needed.get(key, ()))
    for buses in sets.groups() if first else ():
        for member in (each for bus in buses for each in bus.components()):
            key = sets.root(buses[0]), member.element.name
            if key in needed and _has(member.instance, key[1]):
                needed[key] = _widened(needed[key], components.sizes(member))
    for (bus, name), (like, sizes, place) in new.items():
        if turns[bus, name] == first:
            _add(bus, name, like, _widened(sizes, needed[sets.root(bus), name]), place)


def _add(bus: Instance, name: str, like: Component, sizes: tuple[int, ...], place: str) -> None:
    own = sizes[: len(sizes) - len(like.type.sizes)]
    prefixes = like.own_prefixes & {"flow", "stream"}
    declaration = replace(like.element, place=place, name=name, prefixes=prefixes, sizes=own)
    declaration.modifier = declaration.condition = declaration.constraint = None
    added = bus.adopt(name, Entry(declaration, like.scope, (), False))
    assert isinstance(added, Component)
    added.cache["connected"] = True


def _shared(joined: list[tuple[Instance, Instance]]) -> Iterator[bool]:
    """Give each bus the members of those that it is joined to, and yield True for each change."""
    for pair in joined:
        for source, target in (pair, pair[::-1]):
            for member in filter(is_used, source.components()):
                name = member.element.name
                if not _has(target, name):
                    _add(target, name, member, components.sizes(member), member.place)
                    yield True
                other = target.own(name)
                if not isinstance(other, Component):
                    raise mistake(member.place, f"{name} is a class in {target.name}")
                if not is_used(other):
                    other.cache["connected"] = True
                    yield True
                if is_bus(member) and is_bus(other):
                    inner = (
                        components.elements(member).values(),
                        components.elements(other).values(),
                    )
                    for each in zip(*inner, strict=False):
                        if each not in joined and each[::-1] not in joined:
                            joined.append(each)
                            yield True


def is_used(component: Component) -> bool:
    """Say whether a component exists. A signal that a bus declares does only if it is connected."""
    is_signal = component.variability > t.PARAMETER and not is_bus(component)
    if component.instance.is_expandable and is_signal:
        return "connected" in component.cache and components.is_present(component)
    return components.is_present(component)


def declared_side(path: s.Reference, context: Context, any_component: bool = False) -> Side | None:
    """Do as `side` does, once the buses are whole. What they still lack is left out."""
    try:
        return side(path, context, any_component)
    except _Undeclared:
        return None
