"""Classes and their instances: inheritance, redeclaration and the lookup of names.

Nothing is looked at until it is asked for, so only the files that a model uses are read.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import modifiers
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.modifiers import Layer, Layers, written
from pycosim.compiler.front.flattening.parser import parse
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.libraries import Libraries
from pycosim.errors import InputError, did_you_mean, warn

Mode = Literal["model", "package", "function", "value"]
"""What the components of an instance are: variables of the flat model, constants, the variables
of a function, or the fields of a record that is being put together."""

_TYPES = ("Real", "Integer", "Boolean", "String")
_ENUMERATIONS = {
    "StateSelect": ("never", "avoid", "default", "prefer", "always"),
    "AssertionLevel": ("warning", "error"),
}
_KEPT_PREFIXES = (
    {"flow", "stream"},
    {"discrete", "parameter", "constant"},
    {"input", "output"},
    {"inner", "outer"},
)
_HANDED_DOWN = frozenset(
    {"flow", "stream", "discrete", "parameter", "constant", "input", "output"}
    | {"final", "protected", "evaluate"}
)
_EXTENDABLE = {
    "package": ("package",),
    "operator": ("operator",),
    "function": ("function",),
    "type": ("type",),
    "record": ("record",),
    "connector": ("connector", "record", "type"),
    "block": ("block", "record"),
    "model": ("model", "block", "record"),
}


class Tree:
    """The top-level classes, and what all the instances of one model share.

    Attributes:
        typed: Gives an expression its type, in a `Context`.
        variables: Those of the flat model that have been named, by their names.
        structural: The parameters whose values were needed.
        replaced: What has to be checked against a constraining class, with its declarations.
        graph: The connections, once they are all known.
    """

    def __init__(self, libraries: Libraries, typed: Callable[[s.Expression, Context], t.Typed]):
        self.libraries, self.typed = libraries, typed
        self.variables: dict[str, Component] = {}
        self.functions: dict[str, flat.Function] = {}
        self.structural: set[str] = set()
        self.graph: Any = None
        self.replaced: list[tuple[Class | Component, list[tuple[s.Element, Scope]]]] = []
        self.scope = Scope(None, s.Definition("", ""), self, None)
        self.predefined = {
            name: Class(s.Definition("", name, kind="type", literals=literals), self.scope, name)
            for name, literals in (dict.fromkeys(_TYPES) | _ENUMERATIONS).items()
        }
        self.classes: dict[str, Class | None] = dict(self.predefined)

    def top(self, name: str) -> Class | None:
        """Return a top-level class."""
        if name not in self.classes:
            path = self.libraries.top(name)
            self.libraries.check_version(name)
            self.classes[name] = Class(self.load(path, name), self.scope, name) if path else None
        return self.classes[name]

    def load(self, path: Path, name: str) -> s.Definition:
        """Return the class that is stored in a file or a folder."""
        file = path / "package.mo" if path.is_dir() else path
        definition = parse(self.libraries.read(file), str(file)).classes.get(name)
        if definition is None:
            raise InputError(f"{file}:1: the file must hold the class {name}, and does not.")
        return replace(definition, folder=path) if path != file else definition


@dataclass(eq=False)
class Resolved:
    """What a class comes to when short definitions are followed to their end.

    Attributes:
        base: The predefined type, enumeration or external object, or None if it has members.
        layers: The modifiers on the way, each with how many of the last sizes it is split over.
    """

    cls: Class
    base: t.Base | None
    layers: tuple[tuple[Layer, int], ...] = ()
    sizes: tuple[tuple[s.Expression | None, Scope], ...] = ()
    prefixes: frozenset[str] = frozenset()
    attributes: dict[str, Any] = field(default_factory=dict)


class Class:
    """A class in the scope that it was found in.

    Attributes:
        layers, defaults: The modifiers that come before its own, and after them.
        inherited: The class that `model extends Name` extends.
    """

    def __init__(self, definition: s.Definition, scope: Scope, name: str) -> None:
        self.definition, self.scope, self.name = definition, scope, name
        self.layers: Layers = ()
        self.defaults: Layers = ()
        self.inherited: Class | None = None
        self.outside: dict[str, Class | Component | None] = {}
        self.signature: Any = None
        self.record: t.Record | None = None
        self._package: Instance | None = None
        self._is_resolving = False

    @cached_property
    def resolved(self) -> Resolved:
        """The class with its short definitions followed."""
        definition = self.definition
        if definition.unsupported:
            raise flat.unsupported(definition.place, definition.unsupported.construct)
        if self._is_resolving:
            raise mistake(definition.place, f"{self.name} is defined by itself")
        self._is_resolving = True
        try:
            inner, own = self._followed()
        finally:
            self._is_resolving = False
        sizes = tuple((size, self.scope) for size in definition.sizes) + inner.sizes
        layers = tuple((layer, len(sizes)) for layer in self.layers + own + self.defaults)
        prefixes = definition.prefixes & {"input", "output", "partial", "expandable", "operator"}
        if prefixes & {"input", "output"} and inner.prefixes & {"input", "output"}:
            raise mistake(definition.place, f"{self.name} is an input or an output already")
        prefixes |= inner.prefixes | {definition.kind}
        return Resolved(inner.cls, inner.base, layers + inner.layers, sizes, prefixes)

    def _followed(self) -> tuple[Resolved, Layers]:
        definition = self.definition
        if definition.type:
            base = self.scope.find_class(definition.type)
            _check_base(definition, base, definition.place)
            return base.resolved, written(definition.modifier, self.scope)
        if definition.literals is not None:
            return Resolved(self, t.Enumeration(self.name, definition.literals)), ()
        if not definition.place:
            return Resolved(self, definition.name), ()
        clauses = [each for each in definition.elements if isinstance(each, s.Extends)]
        if any(clause.base.names == ("ExternalObject",) for clause in clauses):
            return Resolved(self, t.ExternalObject(self.name)), ()
        may_be_simple = definition.kind in ("type", "connector", "class") and len(clauses) == 1
        if may_be_simple and not any(isinstance(e, s.Declaration) for e in definition.elements):
            scope = Scope(None, definition, self.scope.tree, self)
            local = {each.name for each in definition.elements if isinstance(each, s.Element)}
            if clauses[0].base.names[0] not in local:
                inner = scope.find_class(clauses[0].base).resolved
                if inner.base or inner.sizes or inner.prefixes & {"input", "output"}:
                    return inner, written(clauses[0].modifier, scope)
        return Resolved(self, None), ()

    def package(self) -> Instance:
        """Return the instance in which the classes and constants of this class are looked up."""
        if self._package is None:
            resolved = self.resolved
            if resolved.cls is not self and not resolved.layers:
                return resolved.cls.package()
            self._package = Instance(self, self.name, None, "package")
            try:
                self._package.expand(tuple(layer for layer, _ in resolved.layers))
            except InputError:
                self._package = None
                raise
        return self._package


def _check_base(derived: s.Definition, base: Class, place: str) -> None:
    kind = base.definition.kind
    if kind != "class" and kind not in _EXTENDABLE.get(derived.kind, (kind,)):
        raise mistake(
            place, f"the {derived.kind} {derived.name} cannot extend the {kind} {base.name}"
        )


class Scope:
    """The text of one class, as a part of an instance. An instance has one for each base class."""

    def __init__(
        self, instance: Instance | None, definition: s.Definition, tree: Tree, cls: Class | None
    ) -> None:
        self.instance, self.definition, self.tree, self.cls = instance, definition, tree, cls
        self.names: set[str] = set()
        self.values: dict[int, t.Typed] = {}

    def find(self, name: str) -> Class | Component | None:
        """Look up the first part of a name."""
        if self.instance and name in self.names:
            return self.instance.member(name)
        if self.cls is None:
            return self.tree.top(name)
        if name not in self.cls.outside:
            self.cls.outside[name] = self._outside(self.cls, name)
        return self.cls.outside[name]

    def _outside(self, cls: Class, name: str) -> Class | Component | None:
        definition = self.definition
        if path := definition.imports.get(name):
            found, count = self.follow(path)
            if count < len(path.names):
                raise mistake(path.place, f"{path} cannot be imported, as it is in no package")
            return found
        if name in _TYPES:
            return self.tree.predefined[name]
        packages = [self.find_class(path).package() for path in definition.wildcards]
        packages = [each for each in packages if name in each.entries]
        if len(set(packages)) > 1:
            raise mistake(definition.wildcards[0].place, f"{name} is in several imported packages")
        if packages and not packages[0].entries[name].is_protected:
            return packages[0].member(name)
        if "encapsulated" in definition.prefixes:
            return self.tree.predefined.get(name)
        return cls.scope.find(name)

    def follow(self, path: s.Reference) -> tuple[Class | Component, int]:
        """Look up a name as far as it goes through classes, and say how many parts that took."""
        first = path.names[0]
        found = self.tree.top(first) if path.is_global else self.find(first)
        if found is None:
            if first == "Clock":
                raise flat.unsupported(path.place, "clocks")
            advice = did_you_mean(first, self._visible())
            if len(path.names) > 1 and not advice:
                advice = self.tree.libraries.advice(first)
            raise mistake(path.place, f"{path} is not declared", advice)
        count = 1
        while count < len(path.names) and isinstance(found, Class):
            if isinstance(found.resolved.base, t.Enumeration):
                break
            found = found.package().public(path, count)
            count += 1
        return found, count

    def find_class(self, path: s.Reference) -> Class:
        """Look up the name of a class."""
        found, count = self.follow(path)
        if count < len(path.names) or not isinstance(found, Class):
            raise mistake(path.place, f"{path} is no class")
        return found

    def _visible(self) -> Iterator[str]:
        yield from (*self.names, *self.definition.imports)
        yield from self.cls.scope._visible() if self.cls else (*_TYPES, "time")


@dataclass(slots=True)
class Context:
    """Where an expression stands.

    Attributes:
        indices: Those of the loops around it.
        end: The size that `end` stands for.
    """

    scope: Scope
    indices: dict[str, t.Typed] = field(default_factory=dict)
    end: Callable[[], t.Typed] | None = None

    def typed(self, expression: s.Expression) -> t.Typed:
        """Return an expression that stands here, with its type."""
        return self.scope.tree.typed(expression, self)

    def with_index(self, name: str, value: t.Typed) -> Context:
        """Return the context inside a loop."""
        return Context(self.scope, self.indices | {name: value}, self.end)

    @property
    def in_function(self) -> bool:
        """Whether this is in a function."""
        return self.scope.definition.kind == "function"


@dataclass(slots=True)
class Entry:
    """A member of an instance, as it was declared or inherited."""

    element: s.Element | Path
    scope: Scope
    layers: Layers
    is_protected: bool


class Instance:
    """A class with its base classes and modifiers taken in. `name` is that in the flat model."""

    def __init__(self, cls: Class, name: str, owner: Component | None, mode: Mode) -> None:
        self.cls, self.name, self.owner, self.mode = cls, name, owner, mode
        self.tree = cls.scope.tree
        self.entries: dict[str, Entry] = {}
        self.scopes: list[Scope] = []
        self.declared: dict[str, Class | Component] = {}
        self.is_expandable = "expandable" in cls.resolved.prefixes
        self._component_names: list[str] = []

    def expand(self, layers: Layers) -> Instance:
        """Find the members, and give each its modifiers."""
        scope = self._inherit(self.cls.resolved.cls, layers, False, ())
        modifiers.check_known(layers, scope.names, self.cls.name)
        return self

    def _inherit(
        self, cls: Class, layers: Layers, is_protected: bool, heirs: tuple[s.Definition, ...]
    ) -> Scope:
        definition = cls.definition
        if any(heir is definition for heir in heirs):
            raise mistake(definition.place, f"{cls.name} extends itself")
        scope = Scope(self, definition, self.tree, cls)
        redeclared: dict[str, tuple[s.Modifier, ...]] = {}
        for element in definition.elements:
            if not isinstance(element, s.Element):
                continue
            if "redeclare" in element.prefixes or getattr(element, "extends_inherited", False):
                final = "final" in element.prefixes
                redeclared[element.name] = (
                    s.Modifier(element.place, None, {}, False, final, element),
                )
            else:
                self._add(element, scope, layers, is_protected)
        if definition.folder:
            for name, path in self.tree.libraries.members(definition.folder).items():
                if name not in self.entries:
                    self.entries[name] = Entry(
                        path, scope, modifiers.of_member(layers, name), False
                    )
                scope.names.add(name)
        if redeclared:
            layers += written(s.Modifier(definition.place, None, redeclared), scope)
        inherited: set[str] = set()
        heirs += (definition,)
        if cls.inherited:
            clause = s.Extends(
                definition.place, s.Reference("", (), ()), definition.modifier, False
            )
            inherited |= self._extend(cls.inherited, clause, scope, layers, is_protected, heirs)
        for element in definition.elements:
            if isinstance(element, s.Declaration):
                self._component_names.append(element.name)
            elif isinstance(element, s.Extends) and element.base.names != ("ExternalObject",):
                base = scope.find_class(element.base)
                inherited |= self._extend(base, element, scope, layers, is_protected, heirs)
        for name, [modifier] in redeclared.items():
            assert modifier.redeclared
            if name not in inherited:
                raise mistake(modifier.place, f"no {name} is inherited, to be redeclared")
            is_hidden = is_protected or "protected" in modifier.redeclared.prefixes
            if is_hidden != self.entries[name].is_protected:
                raise mistake(modifier.place, f"{name} cannot change between public and protected")
        scope.names |= inherited
        for name in inherited & cls.outside.keys():
            del cls.outside[name]
        if not any(other.definition is definition for other in self.scopes):
            self.scopes.append(scope)
        return scope

    def _extend(
        self,
        base: Class,
        clause: s.Extends,
        scope: Scope,
        layers: Layers,
        is_protected: bool,
        heirs: tuple[s.Definition, ...],
    ) -> set[str]:
        resolved = base.resolved
        _check_base(scope.definition, base, clause.place)
        if resolved.base or resolved.sizes or resolved.prefixes & {"input", "output"}:
            raise mistake(clause.place, f"a class that extends {base.name} can have nothing else")
        own = written(clause.modifier, scope) + tuple(layer for layer, _ in resolved.layers)
        inner = self._inherit(
            resolved.cls, layers + own, is_protected or clause.is_protected, heirs
        )
        modifiers.check_known(own, inner.names, base.name)
        self.is_expandable |= "expandable" in resolved.prefixes
        return inner.names

    def _add(self, element: s.Element, scope: Scope, layers: Layers, is_protected: bool) -> None:
        name = element.name
        if layers := layers and modifiers.of_member(layers, name, type(element) is s.Declaration):
            modifiers.check_final(layers, name, "final" in element.prefixes)
        scope.names.add(name)
        new = Entry(element, scope, layers, is_protected or "protected" in element.prefixes)
        old = self.entries.setdefault(name, new)
        if old is not new and isinstance(old.element, s.Element):
            if _essence(old.element, old.layers) != _essence(element, layers):
                cause = (
                    f"{name} is inherited or declared twice, and differs from {old.element.place}"
                )
                raise mistake(element.place, cause)
            have = {id(layer.modifier) for layer in old.layers}
            old.layers += tuple(layer for layer in layers if id(layer.modifier) not in have)

    def components(self) -> list[Component]:
        """Return the components in their order, with those that are `outer`."""
        found = [self.own(name) for name in dict.fromkeys(self._component_names)]
        return [each for each in found if isinstance(each, Component)]

    def adopt(self, name: str, entry: Entry) -> Class | Component:
        """Add a member that the class does not declare."""
        self.entries[name] = entry
        self.declared.pop(name, None)
        self._component_names.append(name)
        return self.own(name)

    def own(self, name: str) -> Class | Component:
        """Return a member, even if it is `outer`."""
        found = self.declared.get(name)
        if found is None:
            entry = self.entries[name]
            if isinstance(entry.element, Path):
                entry.element = self.tree.load(entry.element, name)
            found = self.declared[name] = self._declare(entry.element, entry, entry.layers)
        return found

    def member(self, name: str) -> Class | Component:
        """Return what a member's name stands for."""
        found = self.own(name)
        prefixes = found.prefixes if isinstance(found, Component) else found.definition.prefixes
        return self._inner(name) if "outer" in prefixes and self.mode == "model" else found

    def public(self, path: s.Reference, count: int) -> Class | Component:
        """Return the member that is named after a dot."""
        name = path.names[count]
        if name not in self.entries:
            raise mistake(path.place, f"{path} is not declared", did_you_mean(name, self.entries))
        if self.entries[name].is_protected:
            raise mistake(path.place, f"{'.'.join(path.names[: count + 1])} is protected")
        return self.member(name)

    def _inner(self, name: str) -> Class | Component:
        around, outer = self, self.entries[name]
        assert isinstance(outer.element, s.Element)
        while around.owner:
            around = around.owner.instance
            if name in around.entries:
                found = around.own(name)
                element = found if isinstance(found, Component) else found.definition
                if "inner" in element.prefixes:
                    return found
        if name in around.entries or isinstance(outer.element, s.Definition):
            raise mistake(outer.element.place, f"{name} is outer, and there is no inner {name}")
        warn(f"{outer.element.place}: there is no inner {name}, so one with its defaults is added.")
        prefixes = outer.element.prefixes - {"outer"} | {"inner"}
        return around.adopt(
            name, Entry(replace(outer.element, prefixes=prefixes), outer.scope, (), False)
        )

    def _declare(self, original: s.Element, entry: Entry, layers: Layers) -> Class | Component:
        """Apply the outermost redeclaration, and sort the modifiers around it."""
        element, scope = original, entry.scope
        before, own = layers, written(original.modifier, scope)
        after = written(original.constraint_modifier, scope)
        new = [k for k, each in enumerate(layers) if each.modifier.redeclared and not each.is_share]
        history = [(original, scope)]
        if new:
            if original.type and not original.constraint:
                after = own
            for k in reversed(range(new[0], len(layers))):
                layer = layers[k]
                if k not in new:
                    after = (layer, *after)
                    continue
                assert layer.modifier.redeclared
                _check_replaceable(element, layer.modifier.redeclared)
                element, scope = layer.modifier.redeclared, layer.scope
                history.append((element, scope))
                own = layer.beside(element.modifier)
                after = layer.beside(element.constraint_modifier) + after
            before = layers[: new[0]]
        found: Class | Component
        if isinstance(element, s.Definition):
            holder = self.name if self.mode == "package" else self.cls.name
            found = Class(element, scope, f"{holder}.{element.name}")
            found.layers, found.defaults = before, after
            if valued := modifiers.with_value(before):
                raise mistake(valued.modifier.place, f"{element.name} is a class, and has no value")
            if element.extends_inherited:
                inherited = self._declare(original, entry, layers[new[0] + 1 :])
                assert isinstance(inherited, Class)
                found.inherited, found.defaults = inherited, ()
        else:
            modifiers.check_final(before + own + after, element.name)
            found = Component(self, history, before + own + after, entry.is_protected)
        if new or original.constraint:
            self.tree.replaced.append((found, history))
        return found


def _essence(element: s.Element, layers: Layers) -> object:
    """Return what has to agree between two declarations of one name."""
    if isinstance(element, s.Definition):
        return replace(element, prefixes=frozenset())
    valued = modifiers.with_value(layers + written(element.modifier, None))
    prefixes = element.prefixes - {"final", "protected", "evaluate", "replaceable"}
    last = element.type and element.type.names[-1]
    return last, element.sizes, prefixes, valued and valued.modifier.value


def _check_replaceable(old: s.Element, new: s.Element) -> None:
    if type(old) is not type(new):
        raise mistake(new.place, f"{new.name} cannot change between a class and a component")
    if "constant" in old.prefixes:
        raise mistake(new.place, f"{new.name} is a constant, so it cannot be redeclared")
    # A redeclaration that keeps the class may narrow the prefixes or give the sizes.
    is_same = old.type and new.type and old.type.names[-1] == new.type.names[-1]
    if "replaceable" not in old.prefixes and not is_same:
        raise mistake(new.place, f"{new.name} is not replaceable, so it cannot be redeclared")


class Component:
    """A declared component, which may be an array. `components.py` works out its size and value.

    Attributes:
        prefixes: Its own, its class's, and those that the components around it hand down.
        sizes: Each size as written, with its scope.
        layers: Its modifiers, without those of its class.
    """

    def __init__(
        self,
        instance: Instance,
        history: list[tuple[s.Element, Scope]],
        layers: Layers,
        is_protected: bool,
    ) -> None:
        element, self.scope = history[-1]
        assert isinstance(element, s.Declaration) and element.type
        self.instance, self.element, self.layers = instance, element, layers
        self.place, self.is_protected = element.place, is_protected
        self.name = f"{instance.name}.{element.name}" if instance.name else element.name
        self.cls = self.scope.find_class(element.type)
        self.type = self.cls.resolved
        prefixes = element.prefixes
        sizes = tuple((size, self.scope) for size in element.sizes)
        self.condition = (element.condition, self.scope)
        self.description = element.description
        for old, scope in history[-2::-1]:
            assert isinstance(old, s.Declaration)
            for group in _KEPT_PREFIXES:
                if not prefixes & group:
                    prefixes |= old.prefixes & group
            sizes = sizes or tuple((size, scope) for size in old.sizes)
            if old.condition is not None:
                self.condition = (old.condition, scope)
            self.description = self.description or old.description
        self.sizes = sizes + self.type.sizes
        self.is_connector = "connector" in self.type.prefixes
        self.own_prefixes = prefixes
        prefixes |= self.type.prefixes & {"input", "output"}
        if is_protected:
            prefixes |= {"protected"}
        if layers and any(each.modifier.final for each in layers):
            prefixes |= {"final"}
        if instance.owner:
            prefixes |= instance.owner.prefixes & _HANDED_DOWN
        self.prefixes: frozenset[str] = prefixes
        self.variability = t.CONTINUOUS if self.type.base in ("Real", None) else t.DISCRETE
        if isinstance(self.type.base, t.ExternalObject):
            self.variability = t.PARAMETER
        for variability in (t.DISCRETE, t.PARAMETER, t.CONSTANT):
            if t.VARIABILITIES[variability] in prefixes:
                self.variability = variability
        self.cache: dict[str, Any] = {}
