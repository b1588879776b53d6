"""Check that a redeclared or an inner element has all that the one it stands for has."""

import itertools

from pycosim.compiler.front.flattening import components, modifiers
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Class, Component, Scope, Tree

_DIRECTIONS = frozenset({"flow", "stream", "input", "output"})


class Subtypes:
    """Compares classes, each pair once."""

    def __init__(self) -> None:
        self._faults: dict[tuple[Class, Class], str] = {}

    def check_replaced(self, tree: Tree) -> None:
        """Check every element that was redeclared, or has a constraining class."""
        for found, history in list(tree.replaced):
            element = history[-1][0]
            cls = found if isinstance(found, Class) else found.cls
            if not (isinstance(element, s.Definition) and element.extends_inherited):
                for k, (old, scope) in enumerate(history):
                    if old.constraint or (k == 0 and len(history) > 1):
                        self._check_against(cls, element, old, scope)
            constraints = [
                (each, scope.find_class(path))
                for k, (each, scope) in enumerate(history)
                if (path := each.constraint or (None if k else each.type))
            ]
            for (_, wider), (each, narrower) in itertools.pairwise(constraints):
                if fault := self.fault(narrower, wider):
                    cause = f"{narrower.name} must be compatible with {wider.name}, and {fault}"
                    raise t.mismatch(each.place, cause)

    def _check_against(self, cls: Class, new: s.Element, old: s.Element, scope: Scope) -> None:
        if path := old.constraint or old.type:
            wanted = scope.find_class(path)
        else:
            assert isinstance(old, s.Definition)
            wanted = Class(old, scope, old.name)
        fault = self.fault(cls, wanted)
        own = len(new.sizes) if isinstance(new, s.Definition) else 0
        differs = old.constraint and len(cls.resolved.sizes) - own != len(wanted.resolved.sizes)
        if differs or (old.sizes and new.sizes and len(old.sizes) != len(new.sizes)):
            fault = "it has another number of dimensions"
        if fault:
            cause = f"{new.name} must be compatible with {wanted.name}, and {fault}"
            raise t.mismatch(new.place, cause)
        if old.constraint_modifier and not wanted.resolved.base:
            layers = modifiers.written(old.constraint_modifier, scope)
            modifiers.check_known(layers, wanted.package().entries, wanted.name)

    def check_inner(self, inner: Component, outer: Component) -> None:
        """Check the component that an outer one stands for."""
        fault = self.fault(inner.cls, outer.cls)
        is_open = any(size is None for size, _ in outer.sizes)
        if len(inner.sizes) != len(outer.sizes):
            fault = "it has another number of dimensions"
        elif not is_open and components.shape(inner) != components.shape(outer):
            fault = "it has another size"
        if fault:
            raise t.mismatch(outer.place, f"the inner {inner.name} does not fit, as {fault}")

    def fault(self, cls: Class, wanted: Class) -> str:
        """Return why a class cannot stand for another, or "" if it can."""
        if cls.resolved.cls.definition is wanted.resolved.cls.definition:
            return ""
        if (cls, wanted) not in self._faults:
            self._faults[cls, wanted] = ""
            self._faults[cls, wanted] = self._compare(cls, wanted)
        return self._faults[cls, wanted]

    def _compare(self, cls: Class, wanted: Class) -> str:
        have, want = cls.resolved.base, wanted.resolved.base
        if have or want:
            is_same = have and want and t.fits(have, want) and (have, want) != ("Integer", "Real")
            return "" if is_same else f"{cls.name} is {have or 'no simple type'}"
        ours, theirs = cls.package(), wanted.package()
        for name, entry in theirs.entries.items():
            if entry.is_protected:
                continue
            if name not in ours.entries or ours.entries[name].is_protected:
                return f"{cls.name} has no {name}"
            if not isinstance(entry.element, s.Declaration):
                continue
            a, b = ours.own(name), theirs.own(name)
            if not isinstance(a, Component) or not isinstance(b, Component):
                return f"{cls.name}.{name} is no component"
            if len(a.sizes) != len(b.sizes) or (a.prefixes ^ b.prefixes) & {"flow", "stream"}:
                return f"{cls.name}.{name} is declared differently"
            if b.prefixes & _DIRECTIONS - a.prefixes or (
                b.variability <= t.PARAMETER < a.variability
            ):
                return f"{cls.name}.{name} is declared differently"
            if not _may_be_replaced(b) and (fault := self.fault(a.cls, b.cls)):
                return fault
        return ""


def _may_be_replaced(component: Component) -> bool:
    """Say whether a component's class is only a default. Its constraint is checked by itself."""
    assert component.element.type
    entries = component.instance.entries
    declared = (
        entries.get(name) for name in (component.element.name, component.element.type.names[0])
    )
    elements = (each.element for each in declared if each)
    return any(isinstance(each, s.Element) and "replaceable" in each.prefixes for each in elements)
