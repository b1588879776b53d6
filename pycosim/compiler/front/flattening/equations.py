"""Unroll loops, decide or merge if-equations, and check the types of equations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import components, operators, references, statements
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Context
from pycosim.compiler.front.flattening.connections import GRAPH_CALLS, equation
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.flattening.types import Typed

Branch = tuple[Typed, tuple[s.Node, ...]]
_OUTPUTS = "several outputs"


@dataclass
class Equations:
    """What some equations come to.

    Attributes:
        sides: The left and right sides, and the place. They hold no records.
        actions: The calls that stand alone, with the conditions that they are under.
        hints: What is odd about the equations at a place.
    """

    is_initial: bool = False
    sides: list[tuple[Typed, Typed, str]] = field(default_factory=list)
    actions: list[flat.Statement] = field(default_factory=list)
    whens: list[flat.Branches] = field(default_factory=list)
    hints: dict[str, str] = field(default_factory=dict)

    def add(self, body: Iterable[s.Node], context: Context) -> None:
        """Add equations. Connections are passed over."""
        for node in body:
            match node:
                case s.Equality(place, s.Outputs() as left, right):
                    self._outputs(left, context.typed(right), context, place)
                case s.Equality(place, left, right):
                    self._equality(context.typed(left), context.typed(right), place)
                case s.For():
                    for inside in _passes(node, context):
                        self.add(node.body, inside)
                case s.Branches(place, _, True):
                    if self.is_initial:
                        raise mistake(place, "a when cannot be among the initial equations")
                    self.whens.append(_when(node, context))
                case s.Branches():
                    self._if(node, context)
                case s.Call() if str(node.function) == "reinit":
                    raise mistake(node.place, "reinit() must be in a when")
                case s.Call() if str(node.function) not in GRAPH_CALLS:
                    self.actions.append(statements.call(node, context))
                case _ if self.is_initial:
                    raise mistake(node.place, "a connection cannot be among the initial equations")

    def _outputs(self, left: s.Outputs, value: Typed, context: Context, place: str) -> None:
        codes: list[flat.Expression] = []
        for written, output in statements.paired(left, value, place):
            if written is None:
                codes.append(flat.Builtin("()", (), place))
            else:
                target = context.typed(written)
                t.common_base([target, output], "the two sides", place)
                t.common_shape([target, output], "the two sides", place)
                codes.append(target.code)
        self.sides.append((Typed(flat.Builtin("()", tuple(codes), place), _OUTPUTS), value, place))

    def _equality(self, left: Typed, right: Typed, place: str) -> None:
        if left.base is not right.base and not left.shape:
            for plain, record in ((left, right), (right, left)):
                is_mixed = isinstance(record.base, t.Record) and not isinstance(
                    plain.base, t.Record
                )
                if is_mixed and plain.variability > t.PARAMETER:
                    self.hints[place] = (
                        f"one side is {plain.base} and the other {record.base}, "
                        "which gives an equation for each field."
                    )
            left = operators.converted(left, right.base, place)
            right = operators.converted(right, left.base, place)
        base = t.common_base([left, right], "the two sides of the equation", place)
        shape = t.common_shape([left, right], "the two sides of the equation", place)
        if 0 in shape:
            return
        if not isinstance(base, t.Record):
            self.sides.append((left, right, place))
            return
        for name in base.fields:
            a, b = t.member(left, name, place), t.member(right, name, place)
            if self.is_initial or max(a.variability, b.variability) > t.PARAMETER:
                self._equality(a, b, place)

    def _if(self, node: s.Branches, context: Context) -> None:
        place = node.place
        branches = _undecided(node, context)
        if len(branches) == 1:
            self.add(branches[0][1], context)
            return
        conditions = [condition.code for condition, _ in branches]
        parts = [Equations(self.is_initial) for _ in branches]
        for part, (_, body) in zip(parts, branches, strict=True):
            part.add(body, context)
            if part.whens:
                raise mistake(place, "a when cannot be in an if-equation whose condition varies")
        if any(part.actions for part in parts):
            bodies = (tuple(part.actions) for part in parts)
            self.actions.append(
                flat.Branches(tuple(zip(conditions, bodies, strict=True)), False, place)
            )

        def chosen(values: list[flat.Expression], base: t.Base) -> Typed:
            code = flat.Choice(tuple(zip(conditions, values[:-1], strict=False)), values[-1])
            return Typed(code, base, (), t.CONTINUOUS)

        rows = [[row for sides in part.sides for row in _scalar(*sides)] for part in parts]
        if len({len(each) for each in rows}) > 1:
            counts = " and ".join(str(len(each)) for each in rows)
            cause = f"the branches of an if-equation whose condition varies have {counts} equations"
            raise mistake(place, cause, " They must have as many.")
        for row in _aligned(rows):
            left, _, where = row[0]
            if _key(left.code) and all(_key(each[0].code) == _key(left.code) for each in row):
                self.sides.append((left, chosen([each[1].code for each in row], left.base), where))
            else:
                residuals = [equation(a.code, b.code, at).expression for a, b, at in row]
                self.sides.append((chosen(residuals, "Real"), Typed(0, "Real"), where))

    def section(self, algorithms: Iterable[tuple[flat.Statement, ...]]) -> flat.Section:
        """Return the equations in their flat form."""
        others = tuple(each for each in self.actions if not isinstance(each, flat.Assert))
        return flat.Section(
            tuple(equation(a.code, b.code, at, self.hints.get(at, "")) for a, b, at in self.sides),
            (*algorithms, *([others] if others else [])),
            tuple(each for each in self.actions if isinstance(each, flat.Assert)),
        )


Row = tuple[Typed, Typed, str]


def _scalar(left: Typed, right: Typed, place: str) -> Iterator[Row]:
    if left.base == _OUTPUTS:
        raise flat.unsupported(place, "several outputs in an if-equation whose condition varies")
    shape = t.common_shape([left, right], "the two sides", place)
    a, b = (Typed(x.code, x.base, shape, x.variability, x.part) for x in (left, right))
    for pair in zip(t.scalars(a, place), t.scalars(b, place), strict=True):
        yield *pair, place


def _key(code: flat.Expression) -> object:
    """Return what tells one variable or derivative from another, or None for anything else."""
    match code:
        case flat.Name(name):
            return name
        case flat.Index(base, subscripts) if all(type(k) is int for k in subscripts):
            return _key(base) and (_key(base), subscripts)
        case flat.Builtin("der", [inner]):
            return _key(inner) and ("der", _key(inner))
    return None


def _aligned(rows: list[list[Row]]) -> Iterator[list[Row]]:
    """Pair the equations of the branches: those with the same left side, and the rest in order."""
    by_key = [{_key(row[0].code): row for row in reversed(branch)} for branch in rows]
    shared = {key for key in by_key[0] if key and all(key in each for each in by_key)}
    taken = {id(each[key]) for each in by_key for key in shared}
    rest = [(row for row in branch if id(row) not in taken) for branch in rows]
    for row in rows[0]:
        if id(row) in taken:
            yield [each[_key(row[0].code)] for each in by_key]
        else:
            yield [next(each) for each in rest]


def _passes(node: s.For, context: Context) -> Iterator[Context]:
    def inside(iterators: s.Iterators, context: Context) -> Iterator[Context]:
        if not iterators:
            yield context
            return
        name, written = iterators[0]
        values = references.loop_range(name, written, node.body, context, node.place)
        for index in references.passes(values, context, node.place):
            yield from inside(iterators[1:], context.with_index(name, index))

    return inside(node.iterators, context)


def _undecided(node: s.Branches, context: Context) -> list[Branch]:
    """Return the branches that the run has to choose from. The last has the condition True."""
    found: list[Branch] = []
    for test, body in node.branches:
        condition = statements.condition(test, context, node.place)
        holds = components.if_known(condition, context.scope.tree, node.place)
        if holds:
            return [*found, (Typed(True, "Boolean"), body)]
        if holds is None:
            found.append((condition, body))
    return [*found, (Typed(True, "Boolean"), ())]


def connections_in(
    body: Iterable[s.Node], context: Context
) -> Iterator[tuple[s.Connect | s.Call, Context]]:
    """Yield the connections, and the calls that shape the graph of overconstrained records."""
    for node in filter(_connects, body):
        if isinstance(node, s.Connect | s.Call):
            yield node, context
        elif isinstance(node, s.For):
            for inside in _passes(node, context):
                yield from connections_in(node.body, inside)
        elif isinstance(node, s.Branches):
            if node.is_when or len(branches := _undecided(node, context)) > 1:
                raise mistake(node.place, "a connection cannot be under a condition that varies")
            yield from connections_in(branches[0][1], context)


def _connects(node: s.Node) -> bool:
    if isinstance(node, s.For):
        return any(map(_connects, node.body))
    if isinstance(node, s.Branches):
        return any(_connects(each) for _, body in node.branches for each in body)
    return isinstance(node, s.Connect) or (
        isinstance(node, s.Call) and str(node.function) in GRAPH_CALLS
    )


def _when(node: s.Branches, context: Context) -> flat.Branches:
    branches = tuple(
        (statements.condition(test, context, node.place, True).code, tuple(_in_when(body, context)))
        for test, body in node.branches
    )
    _check_same_targets(branches, node.place)
    return flat.Branches(branches, True, node.place)


def _in_when(body: Iterable[s.Node], context: Context) -> Iterator[flat.Statement]:
    for node in body:
        match node:
            case s.Equality(place, left, right):
                yield statements.assignment(left, context.typed(right), context, place)
            case s.Call():
                yield statements.call(node, context)
            case s.For():
                for inside in _passes(node, context):
                    yield from _in_when(node.body, inside)
            case s.Branches(place, _, False):
                branches = tuple(
                    (condition.code, tuple(_in_when(inner, context)))
                    for condition, inner in _undecided(node, context)
                )
                _check_same_targets(branches, place)
                yield from (
                    branches[0][1]
                    if len(branches) == 1
                    else [flat.Branches(branches, False, place)]
                )
            case _:
                raise mistake(node.place, "a when cannot be inside another")


def _check_same_targets(
    branches: tuple[tuple[object, tuple[flat.Statement, ...]], ...], place: str
) -> None:
    def targets(body: tuple[flat.Statement, ...]) -> frozenset[str]:
        assignments = (node for node in flat.walk(body) if isinstance(node, flat.Assign))
        return frozenset(flat.names_in(tuple(node.targets for node in assignments)))

    if len(branches) > 1 and len({targets(body) for _, body in branches}) > 1:
        raise mistake(place, "all the branches must set the same variables")
