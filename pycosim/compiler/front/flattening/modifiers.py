"""The modifiers that reach an element, from the outermost in."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.errors import did_you_mean


class Position(NamedTuple):
    """The subscript of an element in one dimension of an array of components, and that size."""

    subscript: int
    size: int | None


@dataclass(slots=True)
class Layer:
    """A modifier, with the scope that it was written in.

    Attributes:
        source: The whole modifier that it is a part of.
        steps: The subscripts and record fields that lead from its value to this element's share.
        index: The subscripts of this element, which its members add to `steps` unless `each`.
        each: Whether `each` was written on the way here.
        is_share: Whether it only hands down a part of a record's value.
    """

    modifier: s.Modifier
    scope: Any
    source: s.Modifier
    steps: tuple[Position | str, ...] = ()
    index: tuple[Position, ...] = ()
    each: bool = False
    is_share: bool = False

    def at(self, index: tuple[Position, ...]) -> Layer:
        """Return the layer for one element of an array of components."""
        return Layer(
            self.modifier, self.scope, self.source, self.steps, index, self.each, self.is_share
        )

    def beside(self, modifier: s.Modifier | None) -> Layers:
        """Return the layer of a modifier that is written in this one's redeclaration."""
        if modifier is None:
            return ()
        return (Layer(modifier, self.scope, modifier, self.steps, (), self.each),)


Layers = tuple[Layer, ...]


def written(modifier: s.Modifier | None, scope: object) -> Layers:
    """Return the layer of a declaration's or an extends-clause's modifier, if it has one."""
    return () if modifier is None else (Layer(modifier, scope, modifier),)


def of_member(layers: Layers, name: str, takes_share: bool = False) -> Layers:
    """Return the layers of a member. A component takes its share of a value of the whole."""
    found = []
    for layer in layers:
        modifier, scope, source = layer.modifier, layer.scope, layer.source
        if takes_share and modifier.value is not None:
            steps = (*layer.steps, *layer.index, name)
            found.append(Layer(modifier, scope, source, steps, (), layer.each, True))
            takes_share = False
        if name in modifier.members and not layer.is_share:
            for part in modifier.members[name]:
                steps = layer.steps if part.each else layer.steps + layer.index
                found.append(Layer(part, scope, source, steps, (), layer.each or part.each))
    return tuple(found)


def with_value(layers: Layers) -> Layer | None:
    """Return the layer whose value counts."""
    for layer in layers:
        if layer.modifier.value is not None:
            return layer
    return None


def check_final(layers: Layers, name: str, is_final: bool = False) -> None:
    """Refuse a modifier of what is final, by its declaration or by a modifier further in."""
    outer = None
    for layer in layers:
        modifier = layer.modifier
        if layer.is_share:
            continue
        if outer and modifier.final and layer.source is not outer.source:
            is_final = True
        if not outer and (modifier.value is not None or modifier.members or modifier.redeclared):
            outer = layer
    if outer and is_final:
        raise mistake(outer.modifier.place, f"{name} is final, so it cannot be modified")


def check_shares(layers: Layers, name: str, value: object) -> None:
    """Refuse a value for a part of a record that has one as a whole, and the reverse if final."""
    outer, *inner = (each for each in layers if each.modifier.value is not None)
    place = outer.modifier.place
    for layer in inner:
        if layer.is_share and not outer.is_share:
            cause = (
                f"{name} cannot be modified, as its record has a value at {layer.modifier.place}"
            )
            raise mistake(place, cause, " Give the whole record.")
        # MSL hands whole records to machines that make a field final, with the same value.
        numbers = {each for each in (value, layer.modifier.value) if isinstance(each, int | float)}
        if outer.is_share and not layer.is_share and layer.modifier.final and len(numbers) > 1:
            raise mistake(place, f"{name} is final, so its record cannot give it another value")


def check_known(layers: Layers, known: Collection[str], owner: str) -> None:
    """Refuse a modifier that names no member."""
    for layer in layers:
        for name, parts in () if layer.is_share else layer.modifier.members.items():
            if name not in known:
                cause = f"{owner} has no {name} to modify"
                raise mistake(parts[0].place, cause, did_you_mean(name, known))
