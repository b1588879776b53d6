"""Instantiate a model, and put its flat form together."""

from collections.abc import Iterator
from dataclasses import replace

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import (
    components,
    connectors,
    expressions,
    modifiers,
    statements,
)
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Class, Component, Context, Instance, Tree
from pycosim.compiler.front.flattening.connections import Connections, is_in_bus
from pycosim.compiler.front.flattening.equations import Equations, connections_in
from pycosim.compiler.front.flattening.parser import parse
from pycosim.compiler.front.flattening.subtypes import Subtypes
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.libraries import Libraries
from pycosim.errors import InputError, did_you_mean

_MODELS = ("model", "block", "class")
_DEEPEST = 64
_MOST_VARIABLES = 5_000_000
_DEFAULT_SELECTION = 3


def find_class(libraries: Libraries, name: str) -> Class:
    """Return a class of the file that the user named, or of a library."""
    tree, file = Tree(libraries, expressions.typed), libraries.file
    stored = parse(libraries.read(file), str(file))
    scope, names = tree.scope, tuple(name.split("."))
    if stored.within:
        package = s.Reference(f"{file}:1", stored.within, ((),) * len(stored.within), True)
        scope = scope.find_class(package).package().scopes[-1]
    own = {}
    for key, definition in stored.classes.items():
        if file.name == "package.mo":
            definition = replace(definition, folder=file.parent)
        own[key] = Class(definition, scope, ".".join([*stored.within, key]))
    if not stored.within:
        tree.classes |= own
    if names[: len(stored.within)] == stored.within and names[len(stored.within) :][:1] in [
        (key,) for key in own
    ]:
        names = names[len(stored.within) :]
    found: Class | Component | None = own.get(names[0]) or tree.top(names[0])
    known: list[str] = list(own)
    wrong = names[0]
    for part in names[1:]:
        if not isinstance(found, Class):
            break
        known, wrong = list(found.package().entries), part
        found = found.package().member(part) if part in known else None
    if not isinstance(found, Class):
        advice = did_you_mean(wrong, known) or " Give its name with its packages."
        raise InputError(f"{file}: there is no model {name}.{advice}")
    return found


def flatten(libraries: Libraries, name: str) -> flat.FlatModel:
    """Return the flat form of a model."""
    cls = find_class(libraries, name)
    definition, resolved = cls.definition, cls.resolved
    if definition.kind not in _MODELS or resolved.base or resolved.sizes:
        raise mistake(definition.place, f"{name} is a {definition.kind}, so it cannot be simulated")
    if "partial" in resolved.prefixes:
        raise mistake(definition.place, f"{name} is partial, so it cannot be simulated")
    root = Instance(cls, "", None, "model").expand(tuple(layer for layer, _ in resolved.layers))
    return _Flattening(root).run()


class _Flattening:
    def __init__(self, root: Instance) -> None:
        self.root, self.tree = root, root.tree
        self.subtypes = Subtypes()
        self.instances: dict[Instance, None] = {}
        self.checked: set[Component] = set()

    def run(self) -> flat.FlatModel:
        root, tree = self.root, self.tree
        for _ in self._variables(root, 0):
            pass
        connections = self._connect()
        variables = list(self._variables(root, 0))  # with the members that buses have gained
        running, initial = Equations(), Equations(is_initial=True)
        algorithms, initial_algorithms = [], []
        for instance in self.instances:
            for scope in instance.scopes:
                context, definition = Context(scope), scope.definition
                running.add(definition.equations, context)
                initial.add(definition.initial_equations, context)
                for body in definition.algorithms:
                    algorithms.append(statements.statements(body, context, statements.Around()))
                for body in definition.initial_algorithms:
                    around = statements.Around(initial=True)
                    initial_algorithms.append(statements.statements(body, context, around))
        declarations = {each.name: _declaration(each) for each in variables}
        for name, used in tree.variables.items():
            if name not in declarations and is_in_bus(used):
                raise mistake(used.place, f"{name} is used, and nothing is connected to it")
        section = running.section(algorithms)
        equations = (*section.equations, *connections.equations(variables))
        self.subtypes.check_replaced(tree)
        return flat.FlatModel(
            name=root.cls.name,
            description=root.cls.definition.description,
            place=root.cls.definition.place,
            declarations=declarations,
            running=flat.Section(
                equations, section.algorithms, (*section.assertions, *connections.assertions)
            ),
            initial=initial.section(initial_algorithms),
            whens=tuple(running.whens),
            functions=tree.functions,
            structural=frozenset(tree.structural),
            experiment=_experiment(root),
        )

    def _variables(self, instance: Instance, depth: int) -> Iterator[Component]:
        """Instantiate all that is in an instance, and yield its variables."""
        if instance not in self.instances:
            self.instances[instance] = None
            _check_class(instance)
        for component in instance.components():
            if component not in self.checked:
                self.checked.add(component)
                self._check(component, depth)
            if component.prefixes & {"inner", "outer"} == {"outer"} or not connectors.is_used(
                component
            ):
                continue
            if component.type.base:
                yield component
                continue
            for element in components.elements(component).values():
                yield from self._variables(element, depth + 1)

    def _check(self, component: Component, depth: int) -> None:
        name, place, resolved = component.name, component.place, component.type
        if depth > _DEEPEST:
            raise mistake(place, f"{component.cls.name} contains itself")
        if len(self.checked) > _MOST_VARIABLES:
            raise mistake(place, "the model is too large to flatten", " Check its array sizes.")
        if component.element.name == "time" and not depth:
            raise mistake(place, "time is built in, and cannot be declared")
        if resolved.prefixes & {"package", "function"}:
            raise mistake(place, f"{component.cls.name} cannot be the class of a component")
        _check_prefixes(component)
        if "outer" in component.prefixes:
            inner = component.instance.member(component.element.name)
            if not isinstance(inner, Component):
                raise mistake(place, f"the inner {component.element.name} is a class")
            self.subtypes.check_inner(inner, component)
            if "inner" not in component.prefixes:
                if component.layers:
                    raise mistake(
                        component.layers[0].modifier.place,
                        f"{name} is outer, so it cannot be modified",
                    )
                return
        if not components.is_present(component):
            if not resolved.base:  # its modifiers still have to name something
                components.instance_at(component, ())
        elif "partial" in resolved.prefixes:
            raise mistake(place, f"{name} cannot be declared, as {component.cls.name} is partial")
        elif not resolved.base and modifiers.with_value(component.layers):
            components.binding(component)

    def _connect(self) -> Connections:
        found = [
            each
            for instance in self.instances
            for scope in instance.scopes
            for each in connections_in(scope.definition.equations, Context(scope))
        ]
        if any(instance.is_expandable for instance in self.instances):
            connectors.expand_buses(
                [(n, context) for n, context in found if isinstance(n, s.Connect)]
            )
        connections = Connections()
        for node, context in found:
            if isinstance(node, s.Connect):
                connections.connect(node, context)
            else:
                connections.declare(node, context)
        connections.close()
        self.tree.graph = connections
        return connections


def _check_class(instance: Instance) -> None:
    """Check what the kind of a class forbids, and the modifiers of its local classes."""
    kind = instance.cls.definition.kind
    for each in (scope.definition for scope in instance.scopes):
        sections = each.equations, each.initial_equations, each.algorithms, each.initial_algorithms
        if kind in ("record", "connector", "type") and any(sections):
            raise mistake(each.place, f"a {kind} cannot have equations or algorithms")
        if each.external:
            raise mistake(each.external.place, "only a function can be external")
    for name, entry in instance.entries.items():
        if entry.is_protected and kind in ("record", "connector"):
            raise mistake(instance.cls.definition.place, f"a {kind} cannot have protected elements")
        local = instance.own(name) if entry.layers else None
        if isinstance(local, Class) and not local.resolved.base:
            local.package()


def _check_prefixes(component: Component) -> None:
    name, place, own = component.name, component.place, component.own_prefixes
    owner, kinds = component.instance.owner, component.type.prefixes
    holder = component.instance.cls.definition.kind
    if kinds & {"model", "block"} and not component.type.base:
        if holder in ("record", "connector"):
            raise mistake(place, f"a {holder} cannot hold the model {name}")
        if wrong := own & {
            "flow",
            "stream",
            "discrete",
            "parameter",
            "constant",
            "input",
            "output",
        }:
            raise mistake(place, f"{name} is a model, so it cannot be {min(wrong)}")
    if "flow" in component.prefixes and component.type.base not in (None, "Real"):
        raise t.mismatch(place, f"the flow variable {name} must be Real")
    if "flow" in own and owner and ("flow" in owner.prefixes or component.instance.is_expandable):
        raise mistake(place, f"{name} cannot be a flow variable here")
    if own & {"input", "output"} and owner and owner.prefixes & {"input", "output"}:
        raise mistake(place, f"{name} is inside an input or an output, so it cannot be one itself")


def _direction(variable: Component) -> str:
    """Return input or output for a port of the model itself."""
    if "protected" in variable.prefixes or is_in_bus(variable):
        return ""
    direction = min(variable.prefixes & {"input", "output"}, default="")
    outermost = variable
    while direction and outermost.instance.owner:
        outermost = outermost.instance.owner
    return direction if outermost.is_connector or direction in outermost.prefixes else ""


def _declaration(variable: Component) -> flat.Declaration:
    base, place, tree = variable.type.base, variable.place, variable.instance.tree
    attributes, binding = components.attributes(variable), components.binding(variable)
    if (
        variable.variability == t.CONSTANT
        and binding is None
        and 0 not in components.shape(variable)
    ):
        raise mistake(place, f"the constant {variable.name} has no value")

    def code(name: str) -> flat.Expression | None:
        return attributes[name].code if name in attributes else None

    def first(name: str, default: object) -> components.Value:
        if name not in attributes or 0 in attributes[name].shape:
            return default
        return components.known(t.scalars(attributes[name], place)[0], tree, name, place)

    is_external = isinstance(base, t.ExternalObject)
    variability = variable.variability
    if variability == t.DISCRETE and "discrete" not in variable.prefixes:
        variability = t.CONTINUOUS
    start = code("start")
    if isinstance(base, t.Enumeration) and start is None:
        start = code("min") or 1
    direction = _direction(variable)
    assert variable.element.type
    return flat.Declaration(
        name=variable.name,
        type="ExternalObject" if is_external else base if isinstance(base, str) else "Integer",
        class_name=variable.element.type.names[-1] if direction else "",
        shape=components.sizes(variable),
        variability=t.VARIABILITIES[variability],
        causality=direction,
        binding=binding and binding.code,
        start=None if binding and variability <= t.PARAMETER else start,
        fixed=components.fixed(variable),
        nominal=code("nominal"),
        minimum=code("min"),
        maximum=code("max"),
        state_select=first("stateSelect", _DEFAULT_SELECTION) - _DEFAULT_SELECTION,
        sealed=is_external or bool(variable.prefixes & {"final", "protected", "evaluate"}),
        unit=first("unit", ""),
        description=variable.description,
        place=place,
    )


def _experiment(root: Instance) -> dict[str, float]:
    """Return the model's annotation, or else that of the model that it extends."""
    definitions = [root.cls.definition, *(scope.definition for scope in reversed(root.scopes))]
    return next((each.experiment for each in definitions if each.experiment), {})
