"""Translate a Modelica model into an `Ode`."""

from collections.abc import Callable, Sequence, Set
from dataclasses import replace
from pathlib import Path

import casadi as ca
from casadi import SX

from pycosim.compiler.front import graph, sorting
from pycosim.compiler.front import values as v
from pycosim.compiler.front.aliases import remove_aliases
from pycosim.compiler.front.dae import Dae, Freeze
from pycosim.compiler.front.events import Events
from pycosim.compiler.front.flat import FlatModel, unsupported
from pycosim.compiler.front.flattening.model import flatten
from pycosim.compiler.front.index import reduce_index
from pycosim.compiler.front.initial import initial_problem
from pycosim.compiler.front.libraries import Libraries
from pycosim.compiler.front.lowering import lower
from pycosim.compiler.front.publish import publish
from pycosim.compiler.front.variables import element_name
from pycosim.compiler.ode import Experiment, Ode, Symbols, Variable
from pycosim.errors import InputError

_NO_JUMP = 1e-6  # of a variable's nominal value


def translate(file: Path, model: str, libraries: Sequence[Path] = ()) -> Ode:
    """Return the model as a hybrid ODE. pycosim's own library is always on the path.

    Raises `InputError`, with file and line, for a model that is wrong or outside the subset.
    """
    return translate_from(Libraries(file, libraries), model)[0]


def translate_from(libraries: Libraries, model: str) -> tuple[Ode, set[Path]]:
    """Do as `translate` does, and also return the data files that were read."""
    try:
        flat = flatten(libraries, model)
        frozen = {
            element_name(name, at)
            for name in flat.structural & flat.declarations.keys()
            for at in v.subscripts(flat.declarations[name].shape)
        }
        settings = map(flat.experiment.get, ("StartTime", "StopTime", "Interval", "Tolerance"))
        while True:
            try:
                ode = _translate(flat, frozen)
                return replace(ode, experiment=Experiment(*settings)), flat.files
            except Freeze as more:
                frozen |= more.names
    except RecursionError:
        cause = f"the expressions of {model} are nested too deeply"
        raise InputError(f"{libraries.file}: {cause}.") from None


def _translate(flat: FlatModel, frozen: Set[str]) -> Ode:
    dae, events = lower(flat, frozen)
    remove_aliases(dae)
    tied = reduce_index(dae)
    unknowns = {name: each for name, each in dae.unknowns.items() if name not in dae.derivatives}
    solution = sorting.solve(dae, dae.equations, unknowns)

    def inline(expression: SX) -> SX:
        return v.replace(v.replace(expression, dae.aliases), solution.values)

    for name, place in events.outside_when.items():
        if dae.varies(inline(dae.scalars[name].value)):
            raise InputError(f"{place}: {name} is continuous, so pre({name}) must be in a when.")
    _forbid_impulses(dae, events, tied, inline)
    settable = _settable_starts(dae)
    restart = _restart(dae)
    initial = initial_problem(dae, solution, inline, settable)
    variables, values = publish(dae, solution.values, frozen, settable)
    if not (variables or flat.declarations or flat.whens or any(vars(flat.running).values())):
        raise InputError(f"{flat.place}: {flat.name} has no variables, and an FMU must have one.")
    if count := len(dae.delays):  # so that an importer knows that the states are not all
        note = "The number of delays, whose past is a state too"
        variables += (Variable("_delays", "Integer", "constant", description=note, start=count),)
        values = v.column([*v.rows(values), count])
    if not variables:  # it has only assertions
        variables, values = (Variable("_none", "Real", "constant", start=0.0),), v.column([0])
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
        lookups=tuple(dae.lookups),
        delays=tuple(
            replace(
                each,
                signal=inline(each.signal),
                time=inline(each.time),
                maximum=inline(each.maximum),
            )
            for each in dae.delays
        ),
    )


def _settable_starts(dae: Dae) -> dict[str, SX]:
    """Return a symbol for each start value that is a number, and sure to be the state's first."""
    has_conditions = bool(dae.initial_equations) or any(
        each.fixed and each.kind == "continuous" and name not in dae.derivatives
        for name, each in dae.scalars.items()
    )
    return {
        name: SX.sym(f"{name}.start")
        for name in dae.derivatives
        if not isinstance(dae.start_of(name), SX)
        and (dae.scalars[name].fixed or not has_conditions)
    }


def _forbid_impulses(dae: Dae, events: Events, tied: list[str], inline: Callable[[SX], SX]) -> None:
    """Stop a run in which a switch makes tied states jump, as capacitors in series on a step do.

    An impulse would move all of them. Moving only the one that was given up would be wrong.
    """
    values = v.rows(inline(v.column(dae.scalars[name].value for name in tied)))
    for name, value in zip(tied, values, strict=True):
        before = {
            held: dae.pre[held] if held in dae.pre else events.before(symbol, held in dae.switches)
            for held, symbol in v.symbols_in(value).items()
            if held not in dae.varying and held not in dae.defaults
        }
        if before:
            scalar = dae.scalars[name]
            allowed = _NO_JUMP * ((scalar.nominal or 1) + ca.fabs(value))
            stays = ca.fabs(value - v.replace(value, before)) <= allowed
            message = (
                f"An event makes {name} jump, and other states are tied to it: that is an impulse. "
                "Add a resistance, or give the change a rise time."
            )
            dae.require(v.either(dae.initial, stays), message, scalar.declaration.place)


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
