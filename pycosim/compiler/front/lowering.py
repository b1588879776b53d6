"""Turn a flat model into scalar equations, and take the discrete ones out of them."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import replace

from casadi import SX

from pycosim.compiler.front import flat, functions, graph
from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Equation, Freeze, listed
from pycosim.compiler.front.events import Events
from pycosim.compiler.front.expressions import Evaluator, Scope
from pycosim.compiler.front.flat import Expression, FlatModel, unsupported
from pycosim.compiler.front.statements import Runner
from pycosim.compiler.front.targets import Targets, targets_of
from pycosim.compiler.front.values import Value
from pycosim.compiler.front.variables import Variables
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
    model = FlatModel("", "", place, {}, nothing, nothing, (), functions, frozenset())
    return _Lowering(model, frozenset()).evaluator.value(expression, Scope(events=False))


class _Lowering:
    def __init__(self, model: FlatModel, frozen: Set[str]) -> None:
        self.model, self.dae = model, Dae(model.place)
        hints = (f"{each.place}: {each.hint}" for each in model.running.equations if each.hint)
        self.dae.hints = list(dict.fromkeys(hints))
        self.variables = Variables(
            model,
            self.dae,
            frozen,
            lambda expression: self.evaluator.value(expression, Scope(events=False)),
        )
        self.evaluator: Evaluator = Evaluator(
            self.dae,
            Events(self.dae),
            self.variables,
            lambda node, scope: functions.call(self.evaluator, model, node, scope),
        )

    def run(self) -> tuple[Dae, Events]:
        dae, model = self.dae, self.model
        equations = [each for each in model.running.equations if not self._gives_text(each)]
        bodies = [*model.running.algorithms, *((clause,) for clause in model.whens)]
        targets = [targets_of(body, self.evaluator) for body in bodies]
        self.variables.set_in_when.update(name for each in targets for name in each.in_when)
        self.variables.declare_all()
        sides = [*self._bindings(), *self._equations(equations, model.running, Scope())]
        for k, (body, found) in enumerate(zip(bodies, targets, strict=True)):
            sides += self._statements(body, found, Scope(), k < len(model.running.algorithms))
        sides += self._unset_elements(sides, targets[: len(model.running.algorithms)])

        at_start = Scope(events=False, in_when=True, reached=dae.initial)
        initial = list(self._equations(model.initial.equations, model.initial, at_start))
        for body in model.initial.algorithms:
            initial += self._statements(body, targets_of(body, self.evaluator), at_start, True)
        for left, right, place in initial:
            dae.initial_equations.append(Equation(v.symbolic(v.subtract(left, right)), place))
        if self.variables.shaping:
            raise Freeze(self.variables.shaping)
        self._separate(sides)
        events = self.evaluator.events
        del self.evaluator, self.variables  # their cycle would keep all until garbage is collected
        return dae, events

    def _gives_text(self, equation: flat.Residual) -> bool:
        """Take an equation that gives a String its value as that String's binding."""
        match equation.expression:
            case flat.Builtin("-", [left, right]):
                for side, other in ((left, right), (right, left)):
                    name = side.name if isinstance(side, flat.Name) else ""
                    declared = self.model.declarations.get(name)
                    if declared and declared.type == "String" and name not in self.variables.texts:
                        self.variables.texts[name] = other
                        return True
        return False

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

    def _equations(
        self, equations: Iterable[flat.Residual], section: flat.Section, scope: Scope
    ) -> Iterator[Sides]:
        for equation in equations:
            yield from self._equation(equation.expression, scope, equation.place)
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

    def _unset(self, name: str) -> Value:
        """Return what a variable is in an algorithm until it is assigned."""
        return self.dae.pre[name] if name in self.dae.pre else self.dae.start_of(name)

    def _statements(
        self, body: tuple[flat.Statement, ...], targets: Targets, scope: Scope, sequential: bool
    ) -> Iterator[Sides]:
        dae, is_initial = self.dae, scope.in_when
        names = targets.outside | targets.in_when
        for name in names.keys() - dae.scalars.keys():
            self.variables[name]
            raise unsupported(dae.place, f"an assignment to the String {name}")
        results = {name: dae.start_of(name) if is_initial else self._unset(name) for name in names}
        scope = replace(scope, names={}, assigned=results if sequential else {})
        runner = Runner(self.evaluator, scope, results)
        runner.run(body)
        for name, value in results.items():
            place = dae.scalars[name].declaration.place
            if is_initial or name not in targets.in_when:
                yield dae.scalars[name].value, value, place
            elif name not in dae.discrete:
                raise InputError(f"{place}: {name} cannot be set in a when.")
            elif name in dae.updates:
                raise InputError(f"{place}: {name} is set by two when-clauses.")
            else:
                dae.updates[name] = value
                if name not in runner.at_start and name not in targets.outside:
                    dae.idle_at_start.add(name)

    def _unset_elements(self, sides: list[Sides], algorithms: list[Targets]) -> list[Sides]:
        """Return the rest of each array that an algorithm sets in part, if that balances the model.

        The standard counts the whole array as the algorithm's, but the rest is often set elsewhere.
        """
        dae = self.dae
        names = [name for each in algorithms for name in each.outside | each.in_when]
        arrays = dict.fromkeys(dae.scalars[name].declaration.name for name in names)
        taken = {*names, *dae.updates}
        elements = (name for array in arrays for name in v.scalars(self.variables.names_of(array)))
        rest = [dae.scalars[name] for name in elements if name not in taken]
        unknowns = len(dae.unknowns) - len(dae.derivatives) + len(dae.discrete) - len(dae.updates)
        if len(sides) + len(dae.equations) + len(rest) != unknowns:
            return []
        return [(each.value, self._unset(each.name), each.declaration.place) for each in rest]

    def _separate(self, sides: list[Sides]) -> None:
        """Keep the continuous equations, and solve each of the others for a discrete variable."""
        dae, discrete = self.dae, []
        free = [name for name in dae.discrete if name not in dae.updates]
        is_free = set(free)
        mixed: dict[str, tuple[Value, Equation]] = {}
        for left, right, place in sides:
            equation = Equation(v.symbolic(v.subtract(left, right)), place)
            if not dae.unknowns.keys().isdisjoint(equation.symbols):
                dae.equations.append(equation)
                if isinstance(left, SX) and left.is_symbolic() and left.name() in is_free:
                    mixed[left.name()] = right, equation
                continue
            options = {
                side.name(): other
                for side, other in ((left, right), (right, left))
                if isinstance(side, SX) and side.is_symbolic() and side.name() in is_free
            }
            discrete.append((options, equation))
        solved_by = graph.match([list(options) for options, _ in discrete])
        if len(solved_by) < len(free):
            for options, equation in discrete:
                options |= {n: x for n, x in _solutions(equation, is_free) if n not in options}
            solved_by = graph.match([list(options) for options, _ in discrete])
        for name, row in solved_by.items():
            options, equation = discrete[row]
            self._follow(name, options[name], equation.place)
        for name in free:
            if (
                name not in solved_by
                and name in mixed
                and dae.scalars[name].declaration.type != "Real"
            ):
                value, equation = mixed[name]
                self._follow(name, value, equation.place)
                dae.equations.remove(equation)
        if missing := [name for name in free if name not in dae.updates]:
            raise InputError(
                f"{dae.scalars[missing[0]].declaration.place}: no equation gives {listed(missing)} "
                "a value that changes at events only."
            )
        used = set(solved_by.values())
        dae.equations += [equation for row, (_, equation) in enumerate(discrete) if row not in used]

    def _follow(self, name: str, value: Value, place: str) -> None:
        """Give a discrete variable its value, and the events that a function leaves out."""
        dae, held = self.dae, self.dae.discrete[name]
        dae.updates[name] = value
        if not dae.varies(value):
            return
        if dae.scalars[name].declaration.type != "Real":
            self.evaluator.events.exceeds(value, held + 0.5, True, place)
            self.evaluator.events.exceeds(held - 0.5, value, True, place)
        elif "time" in v.symbols_in(value):
            raise InputError(f"{place}: {name} is discrete, but its value changes between events.")


def _solutions(equation: Equation, names: Set[str]) -> Iterator[tuple[str, Value]]:
    """Yield each of the names in which an equation is linear, and its solution."""
    for name in equation.symbols:
        slope = equation.slopes.get(name) if name in names and name not in equation.jumps else None
        if slope is not None and name not in v.symbols_in(slope):
            yield name, -v.replace(equation.residual, {name: 0}) / slope


def _paired(left: Value, right: Value, place: str) -> list[Sides]:
    if isinstance(left, SX) and isinstance(right, SX | int | float):
        return [(left, right, place)]
    pairs: list[Sides] = []
    try:
        v.each(lambda a, b: pairs.append((a, b, place)), left, right)
    except (ValueError, KeyError):
        raise InputError(f"{place}: the two sides of the equation differ in size.") from None
    if any(isinstance(side, str | tuple) for pair in pairs for side in pair[:2]):
        raise unsupported(place, "an equation between strings or lists of outputs")
    return pairs
