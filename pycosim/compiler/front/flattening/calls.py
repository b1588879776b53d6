"""Find out what a call calls: a function, a constructor, or something built in."""

from pathlib import Path
from urllib.parse import unquote

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import (
    builtins,
    components,
    functions,
    references,
    statements,
)
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Class, Component, Context
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.flattening.types import Typed

_CLOCKED = "Clock previous hold subSample superSample shiftSample backSample noClock interval"
_MACHINES = "transition initialState activeState ticksInState timeInState"
_OUTSIDE = {
    **dict.fromkeys([*_CLOCKED.split(), "firstTick"], "clocks"),
    **dict.fromkeys(_MACHINES.split(), "state machines"),
    **dict.fromkeys(("inStream", "actualStream"), "stream connectors"),
    "spatialDistribution": "spatialDistribution()",
}
_OF_CONNECTIONS = ("cardinality", "rooted", "Connections.isRoot", "Connections.rooted")
_SPECIAL = {"String", "array", "getInstanceName", *_OF_CONNECTIONS, *_OUTSIDE}
_PARAMETERS = {"homotopy": ("actual", "simplified"), "delay": ("expr", "delayTime", "delayMax")}
_STRING_OPTIONS: dict[str, tuple[str, flat.Expression]] = {
    "significantDigits": ("Integer", 6),
    "minimumLength": ("Integer", 0),
    "leftJustified": ("Boolean", True),
    "format": ("String", ""),
}
_LOADS_RESOURCE = "ModelicaServices.ExternalReferences.loadResource"


def call(node: s.Call, context: Context) -> Typed:
    """Return a call that has a value."""
    name, place = str(node.function), node.place
    if name in builtins.RULES or name in _SPECIAL:
        first = node.function.names[0]
        is_top = node.function.is_global or first in ("String", "Integer")
        own = None if is_top else context.scope.find(first)
        # As in other tools, a variable does not hide a built-in function of its name.
        if not isinstance(own, Class):
            return _builtin(name, node, context)
    cls = references.function_class(node.function, context)
    positional = [context.typed(each) for each in node.arguments]
    named = {key: context.typed(each) for key, each in node.named.items()}
    resolved = cls.resolved
    if isinstance(resolved.base, t.ExternalObject):
        constructor = cls.package().member("constructor")
        assert isinstance(constructor, Class)
        return functions.call(constructor, positional, named, place)
    if isinstance(resolved.base, t.Enumeration) and len(positional) == 1 and not named:
        number = t.require(positional[0], "Integer", (), f"the argument of {name}", place)
        if type(number.code) is int:
            t.check_subscript(number.code, len(resolved.base.literals), place)
        return Typed(number.code, resolved.base, (), number.variability)
    if "record" in resolved.prefixes:
        constructors = functions.overloads(components.record_type(cls), "constructor")
        if any(each.definition is context.scope.definition for each in constructors):
            constructors = []
        found = functions.choose(constructors, positional, named, place)
        return found or functions.construct(cls, positional, named, place)
    if "function" not in resolved.prefixes:
        raise mistake(place, f"{name} is no function")
    scopes = functions.signature(cls).instance.scopes
    if any(scope.cls and scope.cls.name == _LOADS_RESOURCE for scope in scopes):
        [uri] = functions.match(cls, positional, named, place)[0].values()
        text = components.known(uri, context.scope.tree, "the name of a resource", place)
        return Typed(_resource(text, context, place), "String")
    return functions.call(cls, positional, named, place)


def _resource(uri: str, context: Context, place: str) -> str:
    """Return the path of the file that a URI names."""
    scheme, sign, rest = uri.partition("://")
    if not sign or scheme.lower() != "modelica":
        return Path(unquote(rest) if scheme.lower() == "file" else uri).absolute().as_posix()
    name, _, inside = unquote(rest).partition("/")
    top, *packages = name.split(".")
    cls = context.scope.find_class(s.Reference(place, (top,), ((),), True))
    folder = Path(cls.definition.place.rpartition(":")[0]).parent
    return folder.joinpath(*packages, inside).absolute().as_posix()


def _builtin(name: str, node: s.Call, context: Context) -> Typed:
    place, tree = node.place, context.scope.tree
    if name in _OUTSIDE:
        raise flat.unsupported(place, _OUTSIDE[name])
    if name == "String":
        return _string(node, context)
    written = node.arguments
    if node.named:
        names = _PARAMETERS.get(name, ())
        given = statements.arguments(node, names, 2)
        written = tuple(given[key] for key in names if key in given)
    if name == "getInstanceName":
        instance = outermost = context.scope.instance
        while outermost and outermost.owner:
            outermost = outermost.owner.instance
        assert instance and outermost
        return Typed(f"{outermost.cls.definition.name}.{instance.name}".rstrip("."), "String")
    if name in _OF_CONNECTIONS:
        if len(written) != 1 or not isinstance(written[0], s.Reference) or context.in_function:
            raise mistake(place, f"{name}() takes one connector, and stands in a model")
        if tree.graph is None:
            raise mistake(place, f"the connections or the sizes cannot depend on {name}()")
        return tree.graph.answer(name.removeprefix("Connections."), written[0], context)
    if name == "sample" and len(written) == 1:
        raise flat.unsupported(place, "clocks")
    if name == "size" and len(written) == 2 and (size := _own_size(*written, context)):
        return size
    arguments = []
    if name in ("size", "ndims") and written and isinstance(written[0], s.Reference):
        shape = references.shape_of(written[0], context)
        if shape is not None and None not in shape:
            arguments, written = [Typed(0, "Real", shape)], written[1:]
    arguments += [context.typed(each) for each in written]
    if name == "array" and arguments:
        is_loop = isinstance(written[0], s.Comprehension) and len(written) == 1
        return arguments[0] if is_loop else t.array(arguments, place)
    if name in ("pre", "edge", "change") and written and not isinstance(written[0], s.Reference):
        raise t.mismatch(place, f"{name}() takes a variable")
    return builtins.call(builtins.Use(name, arguments, context, place))


def _own_size(array: s.Expression, k: s.Expression, context: Context) -> Typed | None:
    """Return `size(name, number)` without asking for the array's other sizes."""
    if not isinstance(array, s.Reference) or array.subscripts != ((),) or type(k) is not int:
        return None
    name, place = array.names[0], array.place
    is_own = name in context.scope.names and name not in context.indices
    found = context.scope.find(name) if is_own else None
    if not isinstance(found, Component) or not 1 <= k <= len(found.sizes):
        return None
    if (size := components.size_along(found, k - 1)) is not None:
        return Typed(size, "Integer")
    if found.instance.mode != "function":
        return None
    code = flat.Builtin("size", (flat.Name(name, place), k), place)
    return Typed(code, "Integer", (), t.CONTINUOUS)


def _string(node: s.Call, context: Context) -> Typed:
    place = node.place
    positional = [context.typed(each) for each in node.arguments]
    named = {key: context.typed(each) for key, each in node.named.items()}
    if not positional:
        raise mistake(place, "String() takes a value")
    value = positional[0]
    if found := functions.choose(
        functions.overloads(value.base, "String"), positional, named, place
    ):
        return found
    is_text = value.base == "String" or isinstance(value.base, t.Record | t.ExternalObject)
    if value.shape or is_text:
        raise t.mismatch(place, f"String() does not take {value}")
    order = [key for key in _STRING_OPTIONS if key != "significantDigits" or value.base == "Real"]
    statements.arguments(node, ["", *order, "significantDigits"], 1)
    named |= dict(zip(order, positional[1:], strict=False))
    code = value.code
    if value.base == "Boolean":
        code = flat.Choice(((code, "true"),), "false")
    elif isinstance(value.base, t.Enumeration):
        code = flat.Index(flat.Builtin("{}", value.base.literals, place), (code,), place)
    options = [
        t.require(named[key], base, (), key, place).code if key in named else default
        for key, (base, default) in _STRING_OPTIONS.items()
    ]
    if value.base == "Integer" and "significantDigits" not in named:
        options[0] = 17
    if named or value.base == "Integer":
        code = flat.Builtin("String", (code, *options), place)
    elif value.base == "Real":
        code = flat.Builtin("String", (code,), place)
    return Typed(code, "String", (), t.highest([value, *named.values()]))
