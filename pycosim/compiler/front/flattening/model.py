"""Instantiate a model, and put its flat form together."""

from collections.abc import Iterator
from dataclasses import replace

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import (
    components,
    connectors,
    expressions,
    modifiers,
    restrictions,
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
from pycosim.errors import InputError, did_you_mean, warn
from pycosim.native import collector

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
    depth = len(stored.within)
    if names[:depth] == stored.within and len(names) > depth and names[depth] in own:
        names = names[depth:]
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


@collector.paused()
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
            restrictions.check_instance(instance)
        for component in instance.components():
            if component not in self.checked:
                self.checked.add(component)
                self._check(component, depth)
            is_elsewhere = "outer" in component.prefixes and "inner" not in component.prefixes
            if is_elsewhere or not connectors.is_used(component):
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
        restrictions.check_declaration(component)
        if "outer" in component.prefixes:
            inner = component.instance.member(component.element.name)
            if not isinstance(inner, Component):
                raise mistake(place, f"the inner {component.element.name} is a class")
            self.subtypes.check_inner(inner, component)
            if "inner" not in component.prefixes:
                if component.layers:
                    place = component.layers[0].modifier.place
                    raise mistake(place, f"{name} is outer, so it cannot be modified")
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
        for instance in self.instances:
            if instance.owner and instance.owner.is_connector and not instance.is_expandable:
                holder = instance.owner.instance.owner
                if not (holder and holder.is_connector):
                    restrictions.check_balance(instance)
        self.tree.graph = connections
        return connections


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

    def common(name: str, default: object) -> components.Value:
        """Return an attribute that the flat model has once for all elements, if they agree."""
        given = t.scalars(attributes[name], place) if name in attributes else []
        values = {components.known(each, tree, name, place) for each in given}
        return values.pop() if len(values) == 1 else default

    is_external = isinstance(base, t.ExternalObject)
    variability = variable.variability
    if variability == t.DISCRETE and "discrete" not in variable.prefixes:
        variability = t.CONTINUOUS
    start = code("start")
    if isinstance(base, t.Enumeration) and start is None:
        start = code("min") or 1
    if variability == t.PARAMETER and binding is None and start is not None:
        _warn_of_no_value(variable, start, common("unit", ""))
    direction = _direction(variable)
    assert variable.element.type
    return flat.Declaration(
        name=variable.name,
        type="ExternalObject" if is_external else base if isinstance(base, str) else "Integer",
        class_name=variable.element.type.names[-1] if direction else "",
        shape=components.sizes(variable),
        variability=t.VARIABILITIES[variability],
        causality=direction,
        binding=binding.code if binding else None,
        start=None if binding and variability <= t.PARAMETER else start,
        fixed=components.fixed(variable),
        nominal=code("nominal"),
        minimum=code("min"),
        maximum=code("max"),
        state_select=common("stateSelect", _DEFAULT_SELECTION) - _DEFAULT_SELECTION,
        sealed=is_external or bool(variable.prefixes & {"final", "protected", "evaluate"}),
        unit=common("unit", ""),
        description=variable.description,
        place=place,
    )


def _warn_of_no_value(parameter: Component, start: flat.Expression, unit: str) -> None:
    """The place is that of the outermost component, where the user would give the value."""
    if any(components.fixed(parameter)) and 0 not in components.shape(parameter):
        outermost = parameter
        while outermost.instance.owner:
            outermost = outermost.instance.owner
        value = f", {start:g} {unit}".rstrip() if type(start) in (int, float) else ""
        warn(
            f"{outermost.place}: the parameter {parameter.name} has no value in the model, and is "
            f"taken as its start value{value}."
        )


def _experiment(root: Instance) -> dict[str, float]:
    """Return the model's annotation, or else that of the model that it extends."""
    definitions = [root.cls.definition, *(scope.definition for scope in reversed(root.scopes))]
    return next((each.experiment for each in definitions if each.experiment), {})
