"""What the specification forbids of classes and declarations, beyond their types."""

import math

from pycosim.compiler.front.flattening import components, functions, modifiers
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Class, Component, Instance
from pycosim.compiler.front.flattening.syntax import mistake

_DIRECTIONS = frozenset({"input", "output"})
_OF_VARIABLES = _DIRECTIONS | {"flow", "stream", "discrete", "parameter", "constant"}


def check_instance(instance: Instance) -> None:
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


def check_declaration(component: Component) -> None:
    """Check a component's prefixes against its class, and against the class that holds it."""
    name, place, own = component.name, component.place, component.own_prefixes
    instance, kinds = component.instance, component.type.prefixes
    owner, holder = instance.owner, instance.cls.definition.kind
    if "package" in kinds or "function" in kinds:
        raise mistake(place, f"{component.cls.name} cannot be the class of a component")
    if "model" in kinds or "block" in kinds:
        if holder in ("record", "connector"):
            raise mistake(place, f"a {holder} cannot hold the model {name}")
        if wrong := own & _OF_VARIABLES:
            raise mistake(place, f"{name} is a model, so it cannot be {min(wrong)}")
    if "flow" in component.prefixes and component.type.base not in (None, "Real"):
        raise t.mismatch(place, f"the flow variable {name} must be Real")
    is_signal = instance.is_expandable and component.variability > t.PARAMETER
    if is_signal and modifiers.with_value(component.layers):
        raise mistake(place, f"{name} is in an expandable connector, so it cannot have a value")
    if not own:
        return
    if holder in ("record", "connector") and (wrong := own & {"inner", "outer"}):
        raise mistake(place, f"{name} is in a {holder}, so it cannot be {min(wrong)}")
    if component.is_connector and (wrong := own & {"parameter", "constant"}):
        raise mistake(place, f"{name} is a connector, so it cannot be a {min(wrong)}")
    if "flow" in own:
        if holder == "record" or instance.is_expandable or (owner and "flow" in owner.prefixes):
            raise mistake(place, f"{name} cannot be a flow variable here")
        if "operator" in kinds:
            _check_summable(component)
    if own & _DIRECTIONS and owner and owner.prefixes & _DIRECTIONS:
        raise mistake(place, f"{name} is inside an input or an output, so it cannot be one itself")


def _check_summable(component: Component) -> None:
    base = components.base_of(component)
    for operator in "+-0":
        if not functions.overloads(base, operator):
            cause = f"the flow variable {component.name} needs the operator '{operator}' in {base}"
            raise t.mismatch(component.place, cause)


def check_balance(connector: Instance) -> None:
    """Check that a connector with flow variables has as many potential ones."""
    flows, potentials = _counts(connector)
    if flows and flows != potentials and connector.owner:
        cause = f"{connector.name} has {flows} flow variables, and {potentials} potential ones"
        raise mistake(connector.owner.place, cause, " A connector must have as many of each.")


def _counts(instance: Instance) -> tuple[int, int]:
    if "equalityConstraint" in instance.entries:
        function = instance.member("equalityConstraint")
        outputs = functions.signature(function).outputs if isinstance(function, Class) else []
        return 0, sum(math.prod(components.sizes(each)) for each in outputs)
    flows = potentials = 0
    for each in filter(components.is_present, instance.components()):
        if not each.type.base:
            for inner in map(_counts, components.elements(each).values()):
                flows, potentials = flows + inner[0], potentials + inner[1]
        elif "flow" in each.prefixes:
            flows += math.prod(components.sizes(each))
        elif not each.prefixes & {"input", "output", "stream", "parameter", "constant"}:
            potentials += math.prod(components.sizes(each))
    return flows, potentials
