"""Form the connection sets, and write their equations."""

from collections import Counter
from collections.abc import Iterable, Iterator

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import components, connectors, functions
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Class, Component, Context, Instance
from pycosim.compiler.front.flattening.connectors import Part
from pycosim.compiler.front.flattening.sets import Sets
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.errors import InputError

End = tuple[Part, bool]
"""A scalar or a connector, and whether it is connected from the outside of its class."""

GRAPH_CALLS = ("Connections.branch", "Connections.root", "Connections.potentialRoot")
_ERROR_LEVEL = 2


class Connections:
    """The connections of a model.

    Records with an `equalityConstraint` are joined along a spanning tree, and where a connection
    would close a loop, that function gives the equations.
    """

    def __init__(self) -> None:
        self.assertions: list[flat.Assert] = []
        self._sets: Sets[End] = Sets()
        self._signals: Sets[Part] = Sets()  # joined through all levels, unlike the connection sets
        self._places: dict[End, str] = {}
        self._counts: Counter[Part] = Counter()
        self._optional: list[tuple[End, End, s.Connect]] = []
        self._branches: list[tuple[Part, Part, str]] = []
        self._roots: list[Part] = []
        self._potential_roots: list[tuple[int, Part]] = []
        self._depths: dict[Part, int] = {}
        self._constraints: list[flat.Residual] = []

    def connect(self, node: s.Connect, context: Context) -> None:
        """Add a connection."""
        left, right = (connectors.declared_side(path, context) for path in (node.left, node.right))
        if left is None or right is None:
            return
        if left.shape != right.shape and (left.parts or right.parts):
            sizes = (t.spelled("", each.shape) or "a scalar" for each in (left, right))
            raise _refusal(node, f"their sizes are {' and '.join(sizes)}")
        for a, b in zip(left.parts, right.parts, strict=True):
            self._counts.update((a, b))
            self._join((a, left.is_outside), (b, right.is_outside), node)

    def _join(self, left: End, right: End, node: s.Connect) -> None:
        a, b = left[0].component, right[0].component
        if a.type.base or b.type.base:
            _check_variables(a, b, node)
            self._sets.join(left, right)
            if is_in_bus(a) or is_in_bus(b):
                self._signals.join(left[0], right[0])
            self._places.setdefault(left, node.place)
            self._places.setdefault(right, node.place)
        elif connectors.is_bus(a) != connectors.is_bus(b):
            raise _refusal(node, "only one of them is expandable")
        elif "equalityConstraint" in left[0].instance.entries:
            self._optional.append((left, right, node))
        else:
            self._join_members(left, right, node)

    def _join_members(self, left: End, right: End, node: s.Connect) -> None:
        ours, theirs = (_members(end[0].instance) for end in (left, right))
        if ours.keys() != theirs.keys():
            kinds = (
                f"{end[0].component.cls.name} ({', '.join(names)})"
                for end, names in ((left, ours), (right, theirs))
            )
            names = {end[0].component.cls.name for end in (left, right)}
            is_polyphase = "Pycosim.Interfaces.Plug" in names and "pin" in ours | theirs
            advice = " Put a Pycosim.ThreePhase.PolyphaseAdaptor between them." * is_polyphase
            raise _refusal(node, f"one is a {' and the other a '.join(kinds)}", advice)
        for name, a in ours.items():
            b, sizes = theirs[name], components.sizes(a)
            if sizes != components.sizes(b):
                raise _refusal(node, f"{a.name} and {b.name} differ in size")
            for at in t.positions(sizes):
                self._join((Part(a, at), left[1]), (Part(b, at), right[1]), node)

    def declare(self, node: s.Call, context: Context) -> None:
        """Add a branch, a root or a potential root to the graph of overconstrained records."""
        name, place = node.function.names[1], node.place
        count = 2 if name == "branch" else 1
        paths, rest = node.arguments[:count], [*node.arguments[count:], *node.named.values()]
        if len(paths) < count or len(rest) > (name == "potentialRoot"):
            raise mistake(place, f"{node.function}() has the wrong number of arguments")
        for parts in zip(*(_records(path, context, place) for path in paths), strict=False):
            if name == "branch":
                self._branches.append((parts[0], parts[1], place))
            elif name == "root":
                self._roots.append(parts[0])
            else:
                given = t.require(
                    context.typed(rest[0] if rest else 0), "Integer", (), "the priority", place
                )
                priority = components.known(given, context.scope.tree, "the priority", place)
                self._potential_roots.append((priority, parts[0]))

    def close(self) -> None:
        """Choose the roots and the spanning tree, once all connections are there."""
        trees: Sets[Part] = Sets()
        neighbours: dict[Part, list[Part]] = {}

        def link(a: Part, b: Part) -> bool:
            if is_new := trees.join(a, b):
                neighbours.setdefault(a, []).append(b)
                neighbours.setdefault(b, []).append(a)
            return is_new

        for root in self._roots:
            trees.join(self._roots[0], root)
        for a, b, place in self._branches:
            if not link(a, b):
                raise mistake(
                    place, f"the branch from {a} to {b} closes a loop, or joins two roots"
                )
        for left, right, node in self._optional:
            if link(left[0], right[0]):
                self._join_members(left, right, node)
            else:
                self._constrain(left[0].instance, right[0].instance, node.place)
        for _, part in sorted(self._potential_roots, key=lambda each: each[0]):
            if not self._roots or trees.join(self._roots[0], part):
                self._roots.append(part)
        self._depths = dict.fromkeys(self._roots, 0)
        waiting = list(self._depths)
        for part in waiting:
            for other in neighbours.get(part, ()):
                if other not in self._depths:
                    self._depths[other] = self._depths[part] + 1
                    waiting.append(other)

    def _constrain(self, a: Instance, b: Instance, place: str) -> None:
        function = a.member("equalityConstraint")
        assert isinstance(function, Class)
        values = [components.instance_value(each, place) for each in (a, b)]
        residue = functions.call(function, values, {}, place)
        if 0 not in residue.shape:
            self._constraints.append(equation(residue.code, 0, place))

    def answer(self, question: str, path: s.Reference, context: Context) -> t.Typed:
        """Return `cardinality`, `isRoot` or `rooted` of a connector."""
        if question == "cardinality":
            side = connectors.declared_side(path, context)
            if side and side.shape:
                raise t.mismatch(path.place, "cardinality() takes one connector, and no array")
            return t.Typed(self._counts[side.parts[0]] if side else 0, "Integer")
        parts = _records(path, context, path.place)
        if len(parts) != 1:
            raise t.mismatch(path.place, f"{question}() takes one record")
        if question == "isRoot":
            return t.Typed(self._depths.get(parts[0]) == 0, "Boolean")
        for a, b, _ in self._branches:
            if a == parts[0] and a in self._depths:
                return t.Typed(self._depths[a] < self._depths[b], "Boolean")
        raise mistake(path.place, f"no branch of a rooted graph starts at {path}")

    def equations(self, variables: Iterable[Component]) -> Iterator[flat.Residual]:
        """Yield the equations of the sets, and those of the flows that nothing is connected to."""
        given = {
            self._signals.root(part)
            for part, is_outside in self._places
            if part in self._signals.parents
            and not is_in_bus(part.component)
            and (is_outside or "input" not in part.component.prefixes)
        }
        for ends in self._sets.groups():
            first, place = ends[0][0].component, self._places[ends[0]]
            codes = [_code(part, place) for part, _ in ends]
            if "flow" in first.prefixes:
                terms = (
                    flat.Builtin("negate", (code,), place) if is_outside else code
                    for code, (_, is_outside) in zip(codes, ends, strict=True)
                )
                yield equation(flat.Builtin("+", tuple(terms), place), 0, place)
            elif first.variability <= t.PARAMETER:
                self._require_equal(ends, place)
            else:
                self._check_sources(ends)
                hints = self._without_source(ends, given)
                for code, end in zip(codes[1:], ends[1:], strict=True):
                    yield equation(
                        codes[0], code, self._places[end], hints.get(self._places[end], "")
                    )
        yield from self._constraints
        for variable in variables:
            if "stream" in variable.prefixes:
                raise flat.unsupported(variable.place, "stream connectors")
            if "flow" in variable.prefixes and _is_in_connector(variable):
                for at in t.positions(components.sizes(variable)):
                    if ((part := Part(variable, at)), False) not in self._places:
                        yield equation(_code(part, variable.place), 0, variable.place)

    def _require_equal(self, ends: list[End], place: str) -> None:
        first = ends[0][0]
        for end in ends[1:]:
            place = self._places[end]
            holds = flat.Builtin("==", (_code(first, place), _code(end[0], place)), place)
            message = f"{first} and {end[0]} are connected, so they must be equal."
            self.assertions.append(flat.Assert(holds, message, _ERROR_LEVEL, place))

    def _check_sources(self, ends: list[End]) -> None:
        sources = [
            (part, is_outside)
            for part, is_outside in ends
            if ("input" if is_outside else "output") in part.component.prefixes
            and not (is_outside and _is_protected(part.component))
            and not is_in_bus(part.component)
        ]
        if len(sources) > 1:
            cause = f"{sources[0][0]} and {sources[1][0]} are connected, and both give the signal"
            raise mistake(self._places[sources[1]], cause)
        if not sources:
            self._check_bus(ends)

    def _without_source(self, ends: list[End], given: set[Part]) -> dict[str, str]:
        """Return a hint for each place where an input reads a bus signal that nothing gives."""
        signals = [part for part, _ in ends if is_in_bus(part.component)]
        if not signals or self._signals.root(signals[0]) in given:
            return {}
        signal = min(map(str, signals), key=len)
        readers = (end for end in ends if not is_in_bus(end[0].component))
        return {self._places[end]: f"only inputs are connected to {signal}." for end in readers}

    def _check_bus(self, ends: list[End]) -> None:
        """Refuse a signal that inputs read from a bus which is connected to nothing else."""
        carried = [part for part, _ in ends if is_in_bus(part.component)]
        if len(carried) != 1 or (carried[0], False) in self._places:
            return
        signal = carried[0].component
        others = [part.component for part, _ in ends if part.component is not signal]
        is_named = any(each.name in signal.instance.tree.variables for each in (signal, *others))
        if not is_named and all("input" in each.prefixes for each in others):
            cause = f"only inputs are connected to {carried[0]}, so nothing gives it"
            raise mistake(self._places[ends[0]], cause)


def equation(
    left: flat.Expression, right: flat.Expression, place: str, hint: str = ""
) -> flat.Residual:
    """Return `left = right`."""
    return flat.Residual(flat.Builtin("-", (left, right), place), place, hint)


def _code(part: Part, place: str) -> flat.Expression:
    name = flat.Name(part.component.name, place)
    return flat.Index(name, part.at, place) if part.at else name


def _members(instance: Instance) -> dict[str, Component]:
    return {each.element.name: each for each in instance.components() if connectors.is_used(each)}


def _is_in_connector(component: Component) -> bool:
    owner = component.instance.owner
    return component.is_connector or bool(owner and _is_in_connector(owner))


def _is_protected(component: Component) -> bool:
    owner = component.instance.owner
    return component.is_protected or bool(owner and owner.is_connector and _is_protected(owner))


def is_in_bus(component: Component) -> bool:
    """Say whether a variable is in an expandable connector, where it has no direction."""
    owner = component.instance.owner
    return bool(owner and (component.instance.is_expandable or is_in_bus(owner)))


def _records(path: s.Expression, context: Context, place: str) -> list[Part]:
    if not isinstance(path, s.Reference):
        raise mistake(place, "the argument must be a record in a connector")
    side = connectors.declared_side(path, context, any_component=True)
    for part in side.parts if side else ():
        if part.component.type.base:
            raise flat.unsupported(place, "overconstrained types that are no records")
        if "equalityConstraint" not in part.instance.entries:
            raise t.mismatch(place, f"{path} has no equalityConstraint")
    return side.parts if side else []


def _refusal(node: s.Connect, cause: str, advice: str = "") -> InputError:
    return mistake(node.place, f"{node.left} cannot be connected to {node.right}: {cause}", advice)


def _check_variables(a: Component, b: Component, node: s.Connect) -> None:
    if a.type.base != b.type.base:
        kinds = (f"{each.name} is {each.type.base or each.cls.name}" for each in (a, b))
        raise _refusal(node, " and ".join(kinds))
    for prefix in ("flow", "stream"):
        if (prefix in a.prefixes) != (prefix in b.prefixes):
            raise _refusal(node, f"only one of {a.name} and {b.name} is a {prefix} variable")
    if min(a.variability, t.DISCRETE) != min(b.variability, t.DISCRETE):
        raise _refusal(node, f"only one of {a.name} and {b.name} is a parameter or a constant")
    directed = [bool(each.prefixes & {"input", "output"}) for each in (a, b)]
    if directed[0] != directed[1] and not (is_in_bus(a) or is_in_bus(b)):
        raise _refusal(node, f"only one of {a.name} and {b.name} is an input or an output")
