"""Turn a flat model into scalar equations, and take the discrete ones out of them."""

from collections.abc import Iterator, Set
from dataclasses import replace

from casadi import SX

from pycosim.compiler.front import flat, graph, statements
from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Equation, Freeze, listed
from pycosim.compiler.front.events import Events
from pycosim.compiler.front.expressions import Evaluator, Scope
from pycosim.compiler.front.flat import Expression, FlatModel, unsupported
from pycosim.compiler.front.statements import Runner
from pycosim.compiler.front.values import Value
from pycosim.compiler.front.variables import Variables, element_name
from pycosim.errors import InputError

Sides = tuple[Value, Value, str]
"""The two sides of a scalar equation, and its place."""


def lower(model: FlatModel, frozen: Set[str]) -> tuple[Dae, Events]:
    """Return the model's equations, and the events in them.

    Raises `Freeze` if more parameters than `frozen` turn out to be needed at build time.
    """
    return _Lowering(model, frozen).run()


def constant(expression: Expression, functions: dict[str, flat.Function], place: str) -> Value:
    """Return the value of an expression that names no variable."""
    nothing = flat.Section((), (), ())
    model = FlatModel("", "", place, {}, nothing, nothing, (), functions, {}, frozenset())
    return _Lowering(model, frozenset()).evaluator.value(expression, Scope(events=False))


def _targets(body: object) -> Iterator[Expression]:
    for node in flat.walk(body):
        if isinstance(node, flat.Assign):
            yield from (target for target in node.targets if target is not None)


def _widened(target: Expression) -> Expression:
    """Return all that a target may be: a subscript that is no literal becomes a colon."""
    if isinstance(target, flat.Index):
        subscripts = tuple(k if isinstance(k, int) else None for k in target.subscripts)
        return replace(target, base=_widened(target.base), subscripts=subscripts)
    if isinstance(target, flat.Field):
        return replace(target, base=_widened(target.base))
    return target


def _spelling(target: Expression) -> str:
    """Return the name of a target, or that of its array if it has a subscript that varies."""
    if isinstance(target, flat.Index):
        at = tuple(k for k in target.subscripts if isinstance(k, int))
        return element_name(_spelling(target.base), at if at == target.subscripts else ())
    if isinstance(target, flat.Field):
        return f"{_spelling(target.base)}.{target.name}"
    return target.name if isinstance(target, flat.Name) else ""


class _Lowering:
    def __init__(self, model: FlatModel, frozen: Set[str]) -> None:
        self.model, self.dae = model, Dae(model.place)
        nodes = flat.walk((model.whens, model.running.algorithms))
        whens = tuple(n for n in nodes if isinstance(n, flat.Branches) and n.is_when)
        self.variables = Variables(
            model,
            self.dae,
            frozen,
            {_spelling(target) for target in _targets(whens)},
            lambda expression: self.evaluator.value(expression, Scope(events=False)),
        )
        self.evaluator: Evaluator = Evaluator(
            self.dae,
            Events(self.dae),
            self.variables,
            lambda node, scope: statements.call(self.evaluator, model, node, scope),
        )

    def run(self) -> tuple[Dae, Events]:
        dae = self.dae
        self.variables.declare_all()
        sides = [*self._bindings(), *self._section(self.model.running, Scope())]
        for clause in self.model.whens:
            sides += self._statements((clause,), Scope(), sequential=False)
        at_start = Scope(events=False, in_when=True, reached=dae.initial)
        for left, right, place in self._section(self.model.initial, at_start):
            dae.initial_equations.append(Equation(v.symbolic(v.subtract(left, right)), place))
        if self.variables.shaping:
            raise Freeze(self.variables.shaping)
        self._separate(sides)
        return dae, self.evaluator.events

    def _bindings(self) -> Iterator[Sides]:
        for name, declared in self.model.declarations.items():
            if (
                declared.binding is not None
                and declared.variability in ("continuous", "discrete")
                and declared.causality != "input"
                and declared.type != "String"
                and all(declared.shape)
            ):
                value = self.evaluator.value(declared.binding, Scope())
                yield from _paired(self.variables[name], value, declared.place)

    def _section(self, section: flat.Section, scope: Scope) -> Iterator[Sides]:
        for equation in section.equations:
            inner = replace(scope, names=dict(equation.indices)) if equation.indices else scope
            yield from self._equation(equation.expression, inner, equation.place)
        for algorithm in section.algorithms:
            yield from self._statements(algorithm, scope, sequential=True)
        Runner(self.evaluator, scope).run(section.assertions)

    def _equation(self, residual: Expression, scope: Scope, place: str) -> Iterator[Sides]:
        evaluate = self.evaluator.value
        match residual:
            case flat.Builtin("-", [flat.Builtin("()", targets), flat.Call() as function]):
                outputs = self.evaluator.call(function, scope)
                for target, output in zip(targets, outputs, strict=False):
                    if not (isinstance(target, flat.Builtin) and target.name == "()"):
                        yield from _paired(evaluate(target, scope), output, place)
            case flat.Builtin("-", [left, right]):
                yield from _paired(evaluate(left, scope), evaluate(right, scope), place)
            case _:
                yield from _paired(evaluate(residual, scope), 0, place)

    def _statements(
        self, body: tuple[flat.Statement, ...], scope: Scope, sequential: bool
    ) -> Iterator[Sides]:
        dae = self.dae
        symbols: dict[str, SX] = {}
        for target in _targets(body):
            symbols |= v.symbols_in(
                v.column(v.scalars(self.evaluator.value(_widened(target), scope)))
            )
        is_initial = scope.in_when
        unset = {
            name: dae.pre[name] if name in dae.pre and not is_initial else dae.start_of(name)
            for name in symbols
        }
        scope = replace(scope, names={}, assigned=dict(unset) if sequential else {})
        runner = Runner(self.evaluator, scope, unset)
        runner.run(body)
        for name, value in runner.results.items():
            place = dae.scalars[name].declaration.place
            if is_initial or name not in runner.in_whens:
                yield symbols[name], value, place
            elif name not in dae.discrete:
                raise unsupported(place, f"setting {name} in a when unless it is declared discrete")
            elif name in dae.updates:
                raise InputError(f"{place}: {name} is set by two when-clauses.")
            else:
                dae.updates[name] = value
                if not runner.in_whens[name]:
                    dae.idle_at_start.add(name)

    def _separate(self, sides: list[Sides]) -> None:
        """Keep the continuous equations, and solve each of the others for a discrete variable."""
        dae, discrete = self.dae, []
        free = [name for name in dae.discrete if name not in dae.updates]
        is_free = set(free)
        for left, right, place in sides:
            equation = Equation(v.symbolic(v.subtract(left, right)), place)
            if not dae.unknowns.keys().isdisjoint(equation.symbols):
                dae.equations.append(equation)
                continue
            options = {
                side.name(): other
                for side, other in ((left, right), (right, left))
                if isinstance(side, SX) and side.is_symbolic() and side.name() in is_free
            }
            for name in equation.symbols:
                if name in is_free and name not in equation.jumps and name in equation.slopes:
                    rest = v.replace(equation.residual, {name: 0})
                    if name not in v.symbols_in(equation.slopes[name]):
                        options.setdefault(name, -rest / equation.slopes[name])
            discrete.append((options, equation))
        solved_by = graph.match([list(options) for options, _ in discrete])
        for name, row in solved_by.items():
            dae.updates[name] = discrete[row][0][name]
        if missing := [name for name in free if name not in solved_by]:
            raise InputError(
                f"{dae.scalars[missing[0]].declaration.place}: no equation gives {listed(missing)} "
                "a value that changes at events only."
            )
        used = set(solved_by.values())
        dae.equations += [equation for row, (_, equation) in enumerate(discrete) if row not in used]


def _paired(left: Value, right: Value, place: str) -> list[Sides]:
    pairs: list[Sides] = []
    try:
        v.each(lambda a, b: pairs.append((a, b, place)), left, right)
    except (ValueError, KeyError):
        raise InputError(f"{place}: the two sides of the equation differ in size.") from None
    if any(isinstance(side, str | tuple) for pair in pairs for side in pair[:2]):
        raise unsupported(place, "an equation between strings or lists of outputs")
    return pairs
