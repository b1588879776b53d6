"""A hybrid ordinary differential equation: what the front end gives the back end.

Every expression is a dense CasADi SX column in the symbols of `Symbols` and no others. Dependent
parameters and explicit algebraic variables are inlined, with common parts shared. Booleans are
0 or 1, and integers and enumerations are whole numbers.

Between events, `discrete`, `pre` and `relations` are held, `ticks` and `initial` are 0, and

    der(states) = derivatives,    0 = residuals (solved for `algebraics`).

An event is due when a relation no longer has its held value, a clock ticks, or a discrete input
or a parameter changes. It is settled like this:

    pre := remembered                  (from before the event, so with the old inputs if possible)
    ticks := 1 for the clocks that are due
    repeat
        repeat
            solve the residuals;  relations := their values now;  discrete := update
        until neither relations nor discrete changed
        check the assertions;  changed := discrete != pre[:len(discrete)] or restart != states
        pre := remembered;  states := restart;  ticks := 0       (all from the same values)
    until not changed

`Initial` says how a run starts.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from casadi import SX

Type = Literal["Real", "Integer", "Boolean"]
Role = Literal["parameter", "dependent", "constant", "input", "state", "derivative", "computed"]


@dataclass(frozen=True)
class Variable:
    """A named scalar that an FMU publishes. Its value is its row of `Ode.values`.

    Attributes:
        role: A `parameter` can be set, a `dependent` one follows from parameters, and a `constant`
            was fixed by the build (structural parameters are among these).
        index: Its row in `Symbols.parameters`, `.inputs` or `.states`; for a derivative, the row of
            its state. Each of those rows has exactly one variable. None for the other roles.
        output: Whether it is an output of the model. A state can be one.
        discrete: Whether it changes at events only.
        start: The default of a parameter or input, or the value of a constant. For a state, its
            start value when `start_parameter` is given.
        start_parameter: For a state whose start value can be set, the row of `Symbols.parameters`
            that holds it. Such a row has no variable of its own.
    """

    name: str
    type: Type
    role: Role
    index: int | None = None
    output: bool = False
    discrete: bool = False
    unit: str = ""
    description: str = ""
    start: float | None = None
    start_parameter: int | None = None
    nominal: float | None = None
    minimum: float | None = None
    maximum: float | None = None


@dataclass(frozen=True)
class Symbols:
    """What the expressions are written in. `time` (s) and `initial` are scalars.

    Attributes:
        algebraics: The unknowns that only iteration can find. Most circuits have none.
        pre: The value of each of `discrete` before the event, in the same order, followed by the
            left limits of the continuous variables that the model asks `pre` of.
        relations: The held truth of each of `Ode.relations`.
        ticks: For each of `Ode.clocks`, 1 in the first pass of an event at which it is due.
        initial: 1 while the initial problem is solved.
    """

    time: SX
    parameters: SX
    inputs: SX
    states: SX
    algebraics: SX
    discrete: SX
    pre: SX
    relations: SX
    ticks: SX
    initial: SX


@dataclass(frozen=True)
class Relation:
    """A comparison that is held between events: `indicator > 0`, or `>= 0` if not strict.

    One that is linear in time has, from the very instant at which it changes, the value that it has
    just after. `place` is `file:line`. No equation reads one that is `passive`: it only ends a
    substep where it changes, and is ignored while it chatters.
    """

    indicator: SX
    strict: bool
    place: str
    passive: bool = False


@dataclass(frozen=True)
class Clock:
    """`sample(start, interval)`: due at `start + k * interval` (s), for k = 0, 1, ...

    Both are constant once the initial problem is solved. One that starts at infinity is due when
    the run ends, for `terminal()`.
    """

    start: SX
    interval: SX
    place: str


@dataclass(frozen=True)
class Assertion:
    """A condition that must be non-zero at every accepted point, or the run fails.

    One that is only a `warning` is logged, and the run goes on. One that `terminates` ends the run
    normally, once its event is settled.
    """

    condition: SX
    message: str
    place: str
    warning: bool = False
    terminates: bool = False


@dataclass(frozen=True)
class Lookup:
    """A function of one argument that CasADi lacks. Its derivative counts as 0.

    Expressions hold it as `ceil(fmod(symbol, x))`, which CasADi neither folds nor differentiates.

    Attributes:
        kind: `entry` is `data[x]`, counted from 0. `search` is how many of `data`, which ascend,
            are at most x. `steps` is the same, for a table that jumps at each. `delayed` is the
            signal of `Ode.delays[data[0]]` at the time x, or its derivative of order `data[1]`.
            `same` is x.
    """

    symbol: SX
    kind: Literal["entry", "search", "steps", "delayed", "same"]
    data: tuple[float, ...] = ()


@dataclass(frozen=True)
class Delay:
    """A signal whose past is kept, for `delay(signal, time, maximum)`. The times are in s."""

    signal: SX
    time: SX
    maximum: SX
    place: str


@dataclass(frozen=True)
class Initial:
    """The initial problem. It is solved with `Symbols.initial` at 1 and no ticks.

        unknowns := guess;  discrete := discrete_guess;  relations := 0
        repeat
            solve 0 = residuals for the unknowns;  states, algebraics, pre := as given here
            solve the Ode's residuals;  relations := their values now;  discrete := update
        until neither relations nor discrete changed
        check the assertions;  initial := 0;  settle an event, with the clocks that are due

    Attributes:
        unknowns: Symbols of its own, for what only iteration can find. Most models have none.
        guess, discrete_guess: In time, parameters and inputs.
        residuals, states, algebraics, pre: In time, parameters, inputs, discrete, relations and
            `unknowns`. `algebraics` is the guess from which to solve the Ode's residuals.
    """

    unknowns: SX
    guess: SX
    residuals: SX
    states: SX
    algebraics: SX
    pre: SX
    discrete_guess: SX


@dataclass(frozen=True)
class Experiment:
    """The model's `experiment` annotation, in seconds."""

    start_time: float | None = None
    stop_time: float | None = None
    interval: float | None = None
    tolerance: float | None = None


@dataclass(frozen=True)
class Ode:
    """A model, sorted and with its index reduced.

    Attributes:
        values: The value of each of `variables`. Aliases share one expression.
        parameter_defaults: The default of each row of `Symbols.parameters`.
        residuals: One for each algebraic. Their Jacobian in the algebraics is block lower
            triangular, and regular wherever the model has a solution.
        algebraic_names: What each algebraic is called in the model, for messages.
        update: The next value of `Symbols.discrete`.
        remembered: What `Symbols.pre` takes at the start of a pass.
        restart: The states after a pass: each is its own symbol unless a `reinit` acts on it.
    """

    name: str
    description: str
    variables: tuple[Variable, ...]
    symbols: Symbols
    values: SX
    parameter_defaults: tuple[float, ...]
    derivatives: SX
    residuals: SX
    algebraic_names: tuple[str, ...]
    relations: tuple[Relation, ...]
    clocks: tuple[Clock, ...]
    update: SX
    remembered: SX
    restart: SX
    assertions: tuple[Assertion, ...]
    initial: Initial
    experiment: Experiment = Experiment()
    lookups: tuple[Lookup, ...] = ()
    delays: tuple[Delay, ...] = ()
