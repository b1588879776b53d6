"""Reduce the index: find the constraints between states, and differentiate them.

Let F(y, x, t) = 0 be the equations, x the states and y the unknowns, derivatives among them. If the
rows of dF/dy are dependent, with weights w, the equations hide a constraint on x. Its derivative is

    w · (dF/dx der(x) + dF/dt) = 0,

since the terms in der(y) cancel. That equation is added, and one of the states in it becomes an
unknown, whose derivative stays as a dummy. This repeats until dF/dy is regular. Unlike the method
of Pantelides, it sees constraints that the pattern of the equations hides, such as that between
two inductors with a mesh of resistors between them.
"""

from pycosim.compiler.front import rank
from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Equation, find_slopes_and_jumps, listed
from pycosim.compiler.front.flat import unsupported
from pycosim.compiler.front.linear import LinearSolver
from pycosim.compiler.front.values import Value
from pycosim.errors import InputError

_MOST_HINTS = 5


def reduce_index(dae: Dae) -> list[str]:
    """Add equations and give up states until every unknown follows from the states left.

    Returns the states given up that are tied to other states, and not only to time.
    """
    tied: list[str] = []
    residues = rank.Residues()
    find_slopes_and_jumps(dae.equations)
    while True:
        unknown = {name for name in dae.unknowns if name not in dae.derivatives}
        rows = [residues.row(each.slopes, unknown.__contains__) for each in dae.equations]
        result = rank.eliminate(rows)
        determined = set(result.pivots.values())
        loose = [name for name in dae.unknowns if name in unknown and name not in determined]
        if len(rows) != len(unknown):
            raise InputError(
                f"{dae.place}: the model has {len(rows)} continuous equations for {len(unknown)} "
                f"unknowns.{f' Nothing determines {listed(loose)}.' if loose else ''}"
                + "".join(f"\n{hint}" for hint in dae.hints[:_MOST_HINTS])
            )
        groups = [result.combination(k) for k in range(len(rows)) if k not in result.pivots]
        if not groups:
            return tied
        constraints = [_in_knowns(dae, residues, unknown, group) for group in groups]
        states = _give_up(dae, groups, constraints)
        added = []
        for group, constraint, state in zip(groups, constraints, states, strict=True):
            places = [dae.equations[k].place for k in group]
            if state is None:
                raise _singular(dae, loose, places)
            if inputs := [n for n in constraint if n != "time" and n not in dae.derivatives]:
                raise unsupported(
                    dae.scalars[inputs[0]].declaration.place,
                    f"the derivative of the input {inputs[0]}, which is needed because it fixes "
                    f"the state {state}",
                )
            if len(constraint.keys() - {"time"}) > 1:
                tied.append(state)
            added.append(Equation(_differentiated(dae, rows, group, constraint), places[0]))
        dae.equations += added
        for state in states:
            del dae.derivatives[state or ""]


def _in_knowns(
    dae: Dae, residues: rank.Residues, unknown: set[str], group: dict[int, int]
) -> rank.Row:
    """Return how a constraint depends on states, time and inputs."""
    constraint: rank.Row = {}
    for number, weight in group.items():
        slopes = dae.equations[number].slopes
        row = residues.row(slopes, lambda name: name in dae.varying and name not in unknown)
        rank.subtract(constraint, -weight, row)
    return constraint


def _give_up(
    dae: Dae, groups: list[dict[int, int]], constraints: list[rank.Row]
) -> list[str | None]:
    """Choose for each constraint the state that it is to determine."""
    restarted = {each.state for each in dae.restarts}
    curved = {
        name: dae.equations[number].place
        for group in groups
        for number in group
        for name, slope in dae.equations[number].slopes.items()
        if name in dae.derivatives and name in v.symbols_in(slope)
    }
    behind = {name for group in groups for name in _behind_curves(dae, group)}

    def worth(name: str) -> tuple[object, ...]:
        scalar = dae.scalars[name]
        given = scalar.start is not None
        wishes = scalar.state_select, name in restarted, scalar.fixed, given
        return name in curved, name in behind, *wishes, name

    rows = ({n: entry for n, entry in row.items() if n in dae.derivatives} for row in constraints)
    states = rank.choose_columns(rows, worth)
    for state in states:
        if state in curved:  # as x in x^2 + y^2 = 1, which y determines only on half of the circle
            raise unsupported(
                curved[state],
                f"a constraint that is nonlinear in all its states, such as {state}, and may need "
                "the choice of states to change during the run",
            )
    return states


def _behind_curves(dae: Dae, group: dict[int, int]) -> set[str]:
    """Return the states that a constraint is nonlinear in by way of an unknown, as in sin(p*phi).

    It may not depend on them at all: the rank does not know that three phases add up to zero, or
    that a rotation is undone by its inverse. So they must not be solved for.
    """
    rows = [dae.equations[number].slopes for number in group]
    bent = [{name for name, slope in row.items() if name in v.symbols_in(slope)} for row in rows]
    sources = {name: {name} for row in rows for name in row if name in dae.derivatives}
    progress = any(bent)
    while progress:
        progress = False
        for row, nonlinear in zip(rows, bent, strict=True):
            left = [name for name in row if name in dae.unknowns and name not in sources]
            if len(left) == 1 and left[0] not in nonlinear:
                sources[left[0]] = {state for name in row for state in sources.get(name, ())}
                progress = True
    return {state for names in bent for name in names for state in sources.get(name, ())}


def _singular(dae: Dae, loose: list[str], places: list[str]) -> InputError:
    first = next((dae.scalars[n].declaration.place for n in loose if n in dae.scalars), dae.place)
    return InputError(
        f"{dae.place}: the equations have no unique solution. Nothing determines {listed(loose)} "
        f"({first}), and the equations at {listed(places, 4)} repeat or contradict one another. "
        "In a circuit, look for a part with no ground, or for ideal sources joined to each other."
    )


def _differentiated(
    dae: Dae, rows: list[rank.Row], group: dict[int, int], constraint: rank.Row
) -> Value:
    terms = []
    for number, weight in _weights(dae, rows, group).items():
        for name, slope in dae.equations[number].slopes.items():
            if name in constraint:
                rate = 1 if name == "time" else dae.derivatives[name]
                terms.append(v.times(v.times(weight, slope), rate))
    return v.total(terms)


def _weights(dae: Dae, rows: list[rank.Row], group: dict[int, int]) -> dict[int, Value]:
    """Return the weights of dependent equations as expressions. The first is 1."""
    if all(weight in (1, rank.PRIME - 1) for weight in group.values()):
        return {number: 1 if weight == 1 else -1 for number, weight in group.items()}
    first, *others = group
    columns = rank.eliminate([rows[number] for number in others]).pivots.values()
    transposed: dict[str, dict[str, Value]] = {name: {} for name in columns}
    for number in others:
        for name in transposed.keys() & rows[number].keys():
            transposed[name][str(number)] = dae.equations[number].slopes[name]
    rests = [dae.equations[first].slopes.get(name, 0) for name in columns]
    solver = LinearSolver(dae, {}, list(columns), dae.equations[first].place)
    weights = solver.solve(list(transposed.values()), rests)[0]
    return {first: 1, **{number: weights[str(number)] for number in others}}
