"""Flatten functions, and check their calls and those of records' constructors."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import components, constants, modifiers, statements
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Class, Component, Context, Instance
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.flattening.types import Typed
from pycosim.errors import InputError, did_you_mean

_IN_C = {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"}
_IN_C |= {"exp", "log", "log10", "sqrt"}


@dataclass
class Signature:
    """The variables of a function. `name` is that in the flat model, once it is there."""

    instance: Instance
    inputs: dict[str, Component]
    outputs: list[Component]
    protected: list[Component]
    name: str = ""


def signature(cls: Class) -> Signature:
    """Return the variables of a function."""
    if cls.signature is None:
        layers = tuple(layer for layer, _ in cls.resolved.layers)
        instance = Instance(cls, "", None, "function").expand(layers)
        new = Signature(instance, {}, [], [])
        for each in instance.components():
            if each.is_protected == bool(each.prefixes & {"input", "output"}):
                cause = "must be either an input or an output, or else protected"
                raise mistake(each.place, f"{each.name} {cause}")
            if each.is_connector or each.prefixes & {"inner", "outer"}:
                raise mistake(each.place, f"{each.name} cannot be a variable of a function")
            if "input" in each.prefixes:
                new.inputs[each.name] = each
            else:
                (new.protected if each.is_protected else new.outputs).append(each)
        cls.signature = new
    return cls.signature


def match(
    cls: Class, positional: Sequence[Typed], named: dict[str, Typed], place: str
) -> tuple[dict[str, Typed], t.Shape]:
    """Return the arguments by their names, and the sizes that the call is repeated over."""
    inputs = signature(cls).inputs
    given = _by_name(list(inputs), positional, named, cls.name, place)
    over: t.Shape = ()
    for name, each in inputs.items():
        if name not in given:
            layer = modifiers.with_value(each.layers)
            if layer is None:
                raise mistake(place, f"the argument {name} of {cls.name} is missing")
            if layer.scope.instance is each.instance:
                continue
            # A default from a modifier may use parameters of the model, which stay parameters.
            given[name] = components.share(layer, len(each.sizes), name)
        value, shape = given[name], components.shape(each)
        extra = value.shape[: max(0, len(value.shape) - len(shape))]
        if extra and (len(signature(cls).outputs) != 1 or (over and not t.same_shape(over, extra))):
            extra = ()
        t.require(value, components.base_of(each), extra + shape, f"the argument {name}", place)
        over = extra or over
    return given, over


def _by_name(
    names: list[str], positional: Sequence[Typed], named: dict[str, Typed], owner: str, place: str
) -> dict[str, Typed]:
    if len(positional) > len(names):
        raise mistake(place, f"{owner} takes {len(names)} arguments, and has {len(positional)}")
    given = dict(zip(names, positional, strict=False))
    for name in named:
        if name not in names:
            raise mistake(place, f"{owner} has no input {name}", did_you_mean(name, names))
        if name in given:
            raise mistake(place, f"the argument {name} is given twice")
    return given | named


def call(cls: Class, positional: Sequence[Typed], named: dict[str, Typed], place: str) -> Typed:
    """Return the call of a function."""
    if "partial" in cls.resolved.prefixes:
        raise mistake(place, f"{cls.name} is partial, so it cannot be called")
    given, over = match(cls, positional, named, place)
    function = signature(cls)
    code = flat.Call(_flattened(cls), (), {name: each.code for name, each in given.items()}, place)
    variability = t.highest(given.values())
    outputs = [
        Typed(code, components.base_of(each), over + _shape(each, given, over), variability)
        for each in function.outputs
    ]
    first = outputs[0] if outputs else Typed(code, t.NOTHING)
    return Typed(code, first.base, first.shape, variability, None, outputs)


def _shape(output: Component, given: dict[str, Typed], over: t.Shape) -> t.Shape:
    """Return the sizes of an output, as far as they follow from the arguments."""
    shape = list(components.shape(output))
    if None not in shape:
        return tuple(shape)
    instance = output.instance
    inputs = {name: each for name, each in given.items() if not over or not each.shape}

    def resolved(code: flat.Expression) -> flat.Expression:
        match code:
            case flat.Builtin("size", [flat.Name(name), int(k)]) if name in inputs:
                if (size := inputs[name].shape[k - 1]) is not None:
                    return size
            case flat.Builtin(name, arguments, place):
                return flat.Builtin(name, tuple(map(resolved, arguments)), place)
        return constants.substituted(code, value_of)

    def value_of(name: flat.Name) -> flat.Expression:
        if name.name in inputs and inputs[name.name].variability <= t.PARAMETER:
            return inputs[name.name].code
        local = instance.own(name.name)
        assert isinstance(local, Component)
        if name.name not in given and (default := components.binding(local)):
            return resolved(default.code)
        raise t.NotKnown(name.place)

    for k, (size, scope) in enumerate(output.sizes):
        if shape[k] is None and size is not None:
            with contextlib.suppress(t.NotKnown):
                code = resolved(components.written_size(size, Context(scope), output.place).code)
                value = Typed(code, "Integer", (), t.PARAMETER)
                shape[k] = components.known(value, instance.tree, "a size", output.place)
    return tuple(shape)


def _flattened(cls: Class) -> str:
    """Add a function to the flat model, and return its name there."""
    function, functions = signature(cls), cls.scope.tree.functions
    if function.name:
        return function.name
    name = f"{cls.name}#{len(functions)}" if cls.name in functions else cls.name
    function.name, functions[name] = name, flat.Function((), (), (), (), False)
    try:
        inputs, outputs, protected = (
            tuple(map(_local, group))
            for group in (function.inputs.values(), function.outputs, function.protected)
        )
        body, external = _body(function, cls)
    except InputError:
        function.name = ""
        raise
    functions[name] = flat.Function(inputs, outputs, protected, body, False, external)
    return name


def _local(variable: Component) -> flat.Local:
    place = variable.place
    shape = tuple(
        None if size is None else components.written_size(size, Context(scope), place).code
        for size, scope in variable.sizes
    )
    default = components.binding(variable)
    if variable.type.base:
        components.attributes(variable)
    is_number = variable.type.base not in (None, "String")
    if default is None and not is_number and "input" not in variable.prefixes:
        default = components.blank(variable)
    return flat.Local(variable.name, shape, default.code if default else None)


def _body(
    function: Signature, cls: Class
) -> tuple[tuple[flat.Statement, ...], flat.External | None]:
    scopes = function.instance.scopes
    for each in (scope.definition for scope in scopes):
        if each.equations or each.initial_equations or each.initial_algorithms:
            raise mistake(each.place, "a function cannot have equations or initial algorithms")
    bodies = [(body, scope) for scope in scopes for body in scope.definition.algorithms]
    externals = [
        (scope.definition.external, scope) for scope in scopes if scope.definition.external
    ]
    if len(bodies) + len(externals) > 1:
        raise mistake(cls.definition.place, f"{cls.name} has more than one algorithm")
    if bodies:
        return statements.statements(bodies[0][0], Context(bodies[0][1]), statements.Around()), None
    if not externals:
        return (), None
    clause, scope = externals[0]
    place, context = clause.place, Context(scope)
    if clause.call:
        name = str(clause.call.function)
        arguments = tuple(context.typed(each).code for each in clause.call.arguments)
        result = context.typed(clause.result).code if clause.result else None
    else:
        name, result = scope.definition.name, None
        passed = [*function.inputs.values(), *function.outputs]
        if len(function.outputs) == 1 and not passed[-1].sizes:
            result = flat.Name(passed.pop().name, place)
        arguments = ()
        for variable in passed:
            whole = flat.Name(variable.name, place)
            sizes = (
                flat.Builtin("size", (whole, k + 1), place) for k in range(len(variable.sizes))
            )
            arguments += (whole, *sizes)
    if result is not None and (clause.language == "builtin" or name in _IN_C):
        return (flat.Assign((result,), flat.Builtin(name, arguments, place), place),), None
    return (), flat.External(clause.language, name, arguments, result, place)


def construct(
    cls: Class, positional: Sequence[Typed], named: dict[str, Typed], place: str
) -> Typed:
    """Return the call of the constructor that every record has."""
    names = [
        each.element.name
        for each in components.new_record(cls, ()).components()
        if not each.is_protected
        and not (each.prefixes & {"final", "constant"} and modifiers.with_value(each.layers))
    ]
    members: dict[str, tuple[s.Modifier, ...]] = {
        name: (s.Modifier(place, components.Given(value, place)),)
        for name, value in _by_name(names, positional, named, cls.name, place).items()
    }
    layers = modifiers.written(s.Modifier(place, None, members), cls.scope)
    try:
        return components.instance_value(components.new_record(cls, layers), place)
    except t.NotKnown as error:
        raise InputError(f"{place}: {str(error).partition(': ')[2]}") from None


def overloads(base: t.Base, operator: str) -> list[Class]:
    """Return the functions of an operator record for one operator."""
    if not isinstance(base, t.Record):
        return []
    package = base.cls.package()
    found = package.member(f"'{operator}'") if f"'{operator}'" in package.entries else None
    if not isinstance(found, Class):
        return []
    if found.definition.kind == "function":
        return [found]
    members = map(found.package().member, found.package().entries)
    return [each for each in members if isinstance(each, Class)]


def choose(
    candidates: Sequence[Class], positional: Sequence[Typed], named: dict[str, Typed], place: str
) -> Typed | None:
    """Return the call of the one function that takes these arguments as they are, if any does."""
    fitting = {}
    for candidate in candidates:
        if len(signature(candidate).outputs) != 1:
            raise mistake(candidate.definition.place, f"{candidate.name} must have one output")
        with contextlib.suppress(InputError):
            if not match(candidate, positional, named, place)[1]:
                fitting[id(candidate.definition)] = candidate
    if len(fitting) > 1:
        names = " and ".join(each.name for each in fitting.values())
        raise t.mismatch(place, f"{names} all take these arguments")
    return call(fitting.popitem()[1], positional, named, place) if fitting else None
