"""Translate a Modelica model into an `Ode`."""

import re
from collections.abc import Sequence, Set
from dataclasses import replace
from pathlib import Path

import casadi as ca
from casadi import SX

from pycosim.compiler.front import graph, sorting
from pycosim.compiler.front import values as v
from pycosim.compiler.front.aliases import remove_aliases
from pycosim.compiler.front.dae import Dae, Freeze
from pycosim.compiler.front.flat import FlatModel, unsupported
from pycosim.compiler.front.flatten import flatten
from pycosim.compiler.front.index import reduce_index
from pycosim.compiler.front.initial import initial_problem
from pycosim.compiler.front.lowering import lower
from pycosim.compiler.front.publish import publish
from pycosim.compiler.front.sources import Source, gather
from pycosim.compiler.front.structural import structural_parameters
from pycosim.compiler.front.unfolding import unfold
from pycosim.compiler.ode import Experiment, Ode, Symbols
from pycosim.errors import InputError

_NO_JUMP = 1e-6  # of a variable's nominal value


def translate(file: Path, model: str, libraries: Sequence[Path] = ()) -> Ode:
    """Return the model as a hybrid ODE. pycosim's own library is always on the path.

    Raises `InputError`, with file and line, for a model that is wrong or outside the subset.
    """
    sources = gather(file, libraries, model)
    try:
        flat = unfold(flatten(sources, model), sources)
        frozen = structural_parameters(flat, sources)
        while True:
            try:
                return replace(_translate(flat, frozen), experiment=_experiment(sources, model))
            except Freeze as more:
                frozen |= more.names
    except RecursionError:
        raise InputError(f"{file}: the expressions of {model} are nested too deeply.") from None


def _translate(flat: FlatModel, frozen: Set[str]) -> Ode:
    dae, pre_outside_when = lower(flat, frozen)
    remove_aliases(dae)
    reduce_index(dae)
    unknowns = {name: each for name, each in dae.unknowns.items() if name not in dae.derivatives}
    solution = sorting.solve(dae, dae.equations, unknowns)

    def inline(expression: SX) -> SX:
        return v.replace(v.replace(expression, dae.aliases), solution.values)

    def varying(whole: SX) -> list[bool]:
        symbols = [each for name, each in v.symbols_in(whole).items() if name in dae.varying]
        if not symbols:
            return [False] * whole.numel()
        # Sparsity follows jumps too, where derivatives would not.
        return list(ca.which_depends(whole, v.column(symbols), 1, True))

    for name, place in pre_outside_when.items():
        if dae.varies(inline(dae.scalars[name].value)):
            raise InputError(f"{place}: {name} is continuous, so pre({name}) must be in a when.")
    settable = {
        name: SX.sym(f"{name}.start")
        for name in dae.derivatives
        if name in dae.scalars
        and not isinstance(dae.start_of(name), SX)
        and (dae.scalars[name].fixed or not dae.initial_equations)
    }
    restart = _restart(dae)
    initial = initial_problem(dae, solution, inline, settable)
    variables, values = publish(dae, inline, frozen, settable, varying)
    indicators = v.rows(inline(v.column(each.indicator for _, each in dae.relations)))
    conditions = v.rows(inline(v.column(each.condition for each in dae.assertions)))
    return Ode(
        name=flat.name,
        description=flat.description,
        variables=variables,
        symbols=_symbols(dae, solution, [*settable.values()]),
        values=values,
        parameter_defaults=(*dae.defaults.values(), *(float(dae.start_of(n)) for n in settable)),
        derivatives=inline(v.column(dae.derivatives.values())),
        residuals=v.column(solution.residuals),
        algebraic_names=tuple(solution.iterated),
        relations=tuple(
            replace(relation, indicator=indicator)
            for (_, relation), indicator in zip(dae.relations, indicators, strict=True)
        ),
        clocks=tuple(clock for _, clock in dae.clocks),
        update=inline(_update(dae)),
        remembered=inline(
            v.column([*dae.discrete.values(), *(dae.scalars[name].value for name in dae.left)])
        ),
        restart=inline(restart),
        assertions=tuple(
            replace(assertion, condition=condition)
            for assertion, condition in zip(dae.assertions, conditions, strict=True)
            if not condition.is_one()
        ),
        initial=initial,
    )


def _symbols(dae: Dae, solution: sorting.Solution, starts: list[SX]) -> Symbols:
    return Symbols(
        time=dae.time,
        parameters=v.column([*(dae.scalars[name].value for name in dae.defaults), *starts]),
        inputs=v.column(each.value for each in dae.scalars.values() if each.kind == "input"),
        states=v.column(dae.unknowns[name] for name in dae.derivatives),
        algebraics=v.column(solution.iterated.values()),
        discrete=v.column(dae.discrete.values()),
        pre=v.column([*dae.pre.values(), *dae.left.values()]),
        relations=v.column(symbol for symbol, _ in dae.relations),
        ticks=v.column(symbol for symbol, _ in dae.clocks),
        initial=dae.initial,
    )


def _update(dae: Dae) -> SX:
    """Return the next discrete values, chained so that one evaluation settles all but loops."""
    names = list(dae.discrete)
    rows = {name: row for row, name in enumerate(names)}
    needs = [[rows[n] for n in v.symbols_in(dae.updates[name]) if n in rows] for name in names]
    chained = [
        names[block[0]]
        for block in graph.blocks(needs)
        if len(block) == 1 and block[0] not in needs[block[0]]
    ]
    symbols = [dae.discrete[name] for name in chained]
    updates = [dae.updates[name] for name in names]
    return v.column(sorting.inlined(symbols, [dae.updates[name] for name in chained], updates)[1])


def _restart(dae: Dae) -> SX:
    states = {name: dae.unknowns[name] for name in dae.derivatives}
    for each in dae.restarts:
        if each.state in states:
            states[each.state] = v.where(each.condition, each.value, states[each.state])
        elif each.state in dae.unknowns:
            # The other states determine this one. A breaker at a zero of current asks for no jump.
            scalar = dae.scalars[each.state]
            stays = ca.fabs(scalar.value - each.value) <= _NO_JUMP * (scalar.nominal or 1)
            message = f"reinit() cannot make {each.state} jump, as other states determine it."
            dae.require(v.either(v.negation(each.condition), stays), message, each.place)
        else:
            raise unsupported(each.place, f"reinit() of {each.state}, which is no state")
    return v.column(states.values())


def _experiment(sources: Sequence[Source], model: str) -> Experiment:
    """Read the annotation that ends the model, which the flat model does not carry."""
    ending = rf"\bexperiment\s*\(([^()]*)\)[^;]*;\s*end\s+{re.escape(model.split('.')[-1])}\s*;"
    found = next((match for source in sources if (match := re.search(ending, source.code))), None)
    number = r"(\w+)\s*=\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*(?:,|$)"
    given = {key: float(value) for key, value in re.findall(number, found[1] if found else "")}
    return Experiment(*map(given.get, ("StartTime", "StopTime", "Interval", "Tolerance")))
