"""Set up and solve the initial problem.

Its unknowns are the states and the `pre` of the discrete values. Whatever the initial equations and
`fixed = true` leave open takes its start value. A condition too many is checked, never dropped.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import casadi as ca
from casadi import SX

from pycosim.compiler.front import rank, sorting
from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Equation
from pycosim.compiler.front.events import BEGUN, DELAYED
from pycosim.compiler.front.values import Value
from pycosim.compiler.ode import Initial
from pycosim.errors import InputError

_AGREEMENT = 1e-8  # of the terms of a condition too many


def initial_problem(
    dae: Dae, running: sorting.Solution, inline: Callable[[SX], SX], settable: Mapping[str, SX]
) -> Initial:
    """Return the initial problem.

    `inline` writes an expression in the Ode's symbols. `settable` has the symbols that hold the
    start values of some states.
    """
    simplified = _simplified_solution(dae, running)
    unknowns = {name: dae.unknowns[name] for name in dae.derivatives}
    unknowns |= {symbol.name(): symbol for symbol in dae.pre.values()}
    variable_of = {name: name for name in [*dae.derivatives, *running.iterated]}
    variable_of |= {symbol.name(): name for name, symbol in dae.pre.items()}
    starts = {name: settable.get(name, dae.start_of(of)) for name, of in variable_of.items()}

    given, conditions = _conditions(dae, starts)
    at_start: dict[str, Value] = {name: dae.pre[name] for name in dae.idle_at_start}
    at_start |= {dae.initial.name(): 1, **{symbol.name(): 0 for symbol, _ in dae.clocks}}
    equations = _rewritten(conditions, lambda whole: v.replace(inline(whole), at_start))
    if any(running.iterated.keys() & each.symbols.keys() for each in equations):
        loops = [Equation(residual, dae.place) for residual in running.residuals]
        equations = _rewritten(loops, lambda whole: v.replace(whole, at_start)) + equations
        unknowns |= running.iterated
    equations = _rewritten(equations, lambda whole: v.replace(whole, given))
    free = {name: symbol for name, symbol in unknowns.items() if name not in given}

    def reluctance(name: str) -> tuple[bool, bool, bool]:
        scalar = dae.scalars.get(variable_of[name])
        is_parameter = scalar is not None and scalar.declaration.variability == "parameter"
        is_parameter |= variable_of[name].startswith(f"{DELAYED}#")
        has_start = scalar is not None and scalar.start is not None
        return name not in running.iterated, not is_parameter, has_start

    required, equations = equations, equations + _hints(dae, equations, given)
    residues = rank.Residues()
    rows = [residues.row(each.slopes, free.__contains__) for each in equations]
    chosen = rank.choose_columns(rows, reluctance)
    needed = [each for each, name in zip(equations, chosen, strict=True) if name]
    surplus = [each for each, name in zip(required, chosen, strict=False) if not name]
    for name in sorted(free.keys() - set(chosen)):
        scalar = dae.scalars.get(variable_of[name])
        if scalar is not None and scalar.declaration.variability == "parameter":
            raise InputError(
                f"{scalar.declaration.place}: {scalar.name} has fixed = false, "
                "and no initial equation determines it."
            )
        if _is_outright(dae, starts[name]):
            given[name] = starts[name]
            del free[name]
        else:
            start = v.replace(inline(v.symbolic(starts[name])), at_start)
            needed.append(Equation(free[name] - start, dae.place))
    needed = _rewritten(needed, lambda whole: v.replace(whole, given))
    lasting = len(dae.assertions)
    solution = sorting.solve(dae, needed, free)
    dae.assertions[lasting:] = [
        replace(each, condition=v.either(v.negation(dae.initial), each.condition))
        for each in dae.assertions[lasting:]
    ]

    own = {name: SX.sym(f"{name} at the start") for name in solution.iterated}
    solved = v.rows(v.replace(v.column(solution.values.values()), own))
    found = given | own | dict(zip(solution.values, solved, strict=True))
    for equation in surplus:
        _check(dae, equation, {s.name(): dae.start_of(name) for name, s in settable.items()})
    guesses = {name: dae.start_of(name) for name in dae.discrete}

    def guess(values: list[Value]) -> SX:
        whole = v.replace(v.replace(inline(v.column(values)), guesses), guesses)
        return v.replace(whole, {n: 0 for n in v.symbols_in(whole) if n in dae.discrete})

    algebraics = {name: found.get(name, guess([starts[name]])) for name in running.iterated}
    for name in simplified.keys() - found.keys():
        algebraics[name] = v.where(dae.discrete[BEGUN], simplified[name], algebraics[name])
    lefts = v.replace(inline(v.column(dae.scalars[name].value for name in dae.left)), algebraics)
    lefts = v.replace(lefts, {s.name(): dae.start_of(name) for name, s in dae.left.items()})
    pre = [found[symbol.name()] for symbol in dae.pre.values()]
    return Initial(
        unknowns=v.column(own.values()),
        guess=guess([starts[name] for name in own]),
        residuals=v.replace(v.column(solution.residuals), own),
        states=v.column(found[name] for name in dae.derivatives),
        algebraics=v.column(algebraics.values()),
        pre=v.column([*pre, *v.rows(v.replace(v.replace(lefts, at_start), found))]),
        discrete_guess=guess(list(guesses.values())),
    )


def _simplified_solution(dae: Dae, running: sorting.Solution) -> dict[str, SX]:
    """Hold what the first pass finds with `homotopy`'s simplified forms, to start the next from."""
    held = {}
    for name, symbol in running.iterated.items() if BEGUN in dae.discrete else ():
        held[name] = dae.add_discrete(f"simplified {name}", is_switch=False)
        dae.updates[held[name].name()] = v.where(dae.discrete[BEGUN], held[name], symbol)
    return held


def _is_outright(dae: Dae, start: Value) -> bool:
    return all(name not in dae.discrete for name in v.symbols_in(start))


def _conditions(dae: Dae, starts: Mapping[str, Value]) -> tuple[dict[str, Value], list[Equation]]:
    """Return the unknowns that `fixed = true` gives outright, and all other conditions."""
    given, conditions = {}, []
    for name, scalar in dae.scalars.items():
        if scalar.fixed and scalar.kind in ("continuous", "discrete"):
            symbol: Value = dae.pre.get(name, scalar.value)
            start = starts.get(symbol.name(), dae.start_of(name))
            if (name in dae.pre or name in dae.derivatives) and _is_outright(dae, start):
                given[symbol.name()] = start
            else:
                conditions.append(Equation(symbol - start, scalar.declaration.place))
    # At the start, `pre` of a continuous variable is the variable.
    same = {symbol.name(): dae.scalars[name].value for name, symbol in dae.left.items()}
    written = _rewritten(dae.initial_equations, lambda whole: v.replace(whole, same))
    return given, written + conditions


def _hints(dae: Dae, equations: list[Equation], given: Mapping[str, Value]) -> list[Equation]:
    """Return `pre(on) = true` for `on = true`, which is how a latch such as `on` can meet it."""
    hints = []
    for equation in equations:
        name, *others = equation.symbols.keys() - dae.defaults.keys() or [""]
        if not others and name in dae.pre and dae.pre[name].name() not in given:
            hints.append(Equation(v.replace(equation.residual, dae.pre), equation.place))
    return hints


def _rewritten(equations: list[Equation], rewrite: Callable[[SX], SX]) -> list[Equation]:
    residuals = v.rows(rewrite(v.column(each.residual for each in equations)))
    return [Equation(new, old.place) for new, old in zip(residuals, equations, strict=True)]


def _check(dae: Dae, equation: Equation, starts: Mapping[str, Value]) -> None:
    """Have the run check a condition that the others already settle."""
    message = "This initial condition contradicts the others."
    terms = (ca.fabs(slope * equation.symbols[name]) for name, slope in equation.slopes.items())
    holds = v.at_most(v.numeric(ca.fabs)(equation.residual), _AGREEMENT * (1e-4 + v.total(terms)))
    if dae.at_defaults(v.replace(holds, starts)) == 0:
        raise InputError(f"{equation.place}: {message[0].lower()}{message[1:]}")
    dae.require(v.either(v.negation(dae.initial), holds), message, equation.place)
