"""A model as scalar equations in CasADi symbols, before it is sorted. Symbols go by name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import casadi as ca
from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.flat import Declaration
from pycosim.compiler.front.values import Value
from pycosim.compiler.ode import Assertion, Clock, Delay, Lookup, Relation

Kind = Literal["parameter", "bound", "input", "continuous", "discrete"]
"""A `bound` scalar is a constant or a dependent parameter, and has no symbol of its own."""

_JUMPS = {
    ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR,
    ca.OP_SIGN, ca.OP_FLOOR, ca.OP_CEIL,
}  # fmt: skip


class Freeze(Exception):
    """These parameters turned out to shape the model: translate it again with them constant."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = set(names)


def listed(names: Iterable[str], most: int = 6) -> str:
    """Return names for a message, cut short if they are many."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


@dataclass
class Scalar:
    """An element of a declared variable. `start` is None if the model gives none."""

    name: str
    declaration: Declaration
    kind: Kind
    value: Value
    fixed: bool = False
    start: Value = None
    nominal: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    state_select: int = 0


@dataclass(eq=False)
class Equation:
    """`0 = residual`."""

    residual: SX
    place: str

    @cached_property
    def symbols(self) -> dict[str, SX]:
        """The symbols in it."""
        return v.symbols_in(self.residual)

    @cached_property
    def slopes(self) -> dict[str, Value]:
        """The partial derivatives that are not zero."""
        gradient = ca.gradient(self.residual, v.column(self.symbols.values()))
        pairs = zip(self.symbols, v.rows(gradient), strict=True)
        return {name: v.plain(slope) for name, slope in pairs if not slope.is_zero()}

    @cached_property
    def jumps(self) -> set[str]:
        """The symbols in which it is not continuous, which its slopes do not show."""
        function = ca.Function("residual", [], [self.residual], {"allow_free": True})
        nodes = v.rows(function.instructions_sx())
        return set(v.symbols_in(v.column(node for node in nodes if node.op() in _JUMPS)))


def disjoint_groups(equations: Iterable[Equation]) -> Iterable[list[Equation]]:
    """Return groups in which no two equations share a symbol.

    One call of CasADi can serve such a group, and a call costs more than a small equation does.
    """
    groups: dict[int, list[Equation]] = defaultdict(list)
    masks: dict[str, int] = defaultdict(int)  # of the groups that hold each symbol
    for equation in equations:
        taken = 0
        for name in equation.symbols:
            taken |= masks[name]
        first_free = ~taken & (taken + 1)
        for name in equation.symbols:
            masks[name] |= first_free
        groups[first_free.bit_length()].append(equation)
    return groups.values()


def find_slopes_and_jumps(equations: Iterable[Equation]) -> None:
    """Fill in those properties of many equations, from the sum of each disjoint group."""
    for group in disjoint_groups(equations):
        total = Equation(ca.sum1(v.column(each.residual for each in group)), "")
        total.symbols = {name: x for each in group for name, x in each.symbols.items()}
        for each in group:
            each.slopes = {n: total.slopes[n] for n in each.symbols if n in total.slopes}
            each.jumps = total.jumps.intersection(each.symbols)


@dataclass
class Restart:
    """`reinit(state, value)` while `condition` holds."""

    state: str
    condition: Value
    value: Value
    place: str


@dataclass
class Dae:
    """The hybrid differential-algebraic system.

    Attributes:
        defaults: The value of each parameter that can be set.
        unknowns: The continuous variables and their derivatives, less the aliases.
        derivatives: The derivative's symbol for each state. States are not unknown to the sorting.
        discrete: The held values: discrete variables, the conditions of whens, and the like.
        updates: The next value of each of `discrete`.
        idle_at_start: Those of `discrete` that equal their `pre` in the initial problem.
        pre: The symbol for `pre` of each of `discrete`.
        left: The symbol for `pre` of a continuous variable.
        varying: The symbols that can change between events.
        switches: The symbols that are 0 or 1, other than parameters.
        aliases: What stands for each symbol that was found to be another, or its negative.
        hints: The likely causes, with their places, if the model is unbalanced.
    """

    place: str
    time: SX = field(default_factory=lambda: SX.sym("time"))
    initial: SX = field(default_factory=lambda: SX.sym("initial()"))
    scalars: dict[str, Scalar] = field(default_factory=dict)
    defaults: dict[str, float] = field(default_factory=dict)
    unknowns: dict[str, SX] = field(default_factory=dict)
    derivatives: dict[str, SX] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    initial_equations: list[Equation] = field(default_factory=list)
    discrete: dict[str, SX] = field(default_factory=dict)
    updates: dict[str, Value] = field(default_factory=dict)
    idle_at_start: set[str] = field(default_factory=set)
    pre: dict[str, SX] = field(default_factory=dict)
    left: dict[str, SX] = field(default_factory=dict)
    relations: list[tuple[SX, Relation]] = field(default_factory=list)
    clocks: list[tuple[SX, Clock]] = field(default_factory=list)
    restarts: list[Restart] = field(default_factory=list)
    assertions: list[Assertion] = field(default_factory=list)
    lookups: list[Lookup] = field(default_factory=list)
    delays: list[Delay] = field(default_factory=list)
    varying: set[str] = field(default_factory=lambda: {"time"})
    switches: set[str] = field(default_factory=lambda: {"initial()"})
    aliases: dict[str, SX] = field(default_factory=dict)
    hints: list[str] = field(default_factory=list)

    def add_unknown(self, name: str) -> SX:
        """Return the symbol of a new continuous unknown."""
        self.varying.add(name)
        self.unknowns[name] = v.symbol(name)
        return self.unknowns[name]

    def add_discrete(self, name: str, is_switch: bool) -> SX:
        """Return the symbol of a new held value. Its update is still to be given."""
        self.discrete[name], self.pre[name] = v.symbol(name), v.symbol(f"pre({name})")
        if is_switch:
            self.switches |= {name, f"pre({name})"}
        return self.discrete[name]

    def derivative(self, name: str) -> SX:
        """Return the derivative of a continuous variable, which makes it a state."""
        if name not in self.derivatives:
            self.derivatives[name] = self.add_unknown(f"der({name})")
        return self.derivatives[name]

    def varies(self, value: Value) -> bool:
        """Say whether a scalar can change between events."""
        return not self.varying.isdisjoint(v.symbols_in(value))

    def is_parametric(self, value: Value) -> bool:
        """Say whether a scalar depends on nothing but parameters that can be set."""
        return v.symbols_in(value).keys() <= self.defaults.keys()

    def at_defaults(self, value: Value) -> float | None:
        """Return a scalar's value at the parameters' defaults, or None if it needs more."""
        if not isinstance(value, SX):
            return float(value)
        result = v.plain(v.replace(value, self.defaults))
        return None if isinstance(result, SX) else result

    def start_of(self, name: str) -> Value:
        """Return the start value of a variable, which is 0 unless the model gives one."""
        scalar = self.scalars.get(name)
        return 0.0 if scalar is None or scalar.start is None else scalar.start

    def require(
        self,
        condition: Value,
        message: str,
        place: str,
        warning: bool = False,
        terminates: bool = False,
    ) -> None:
        """Add an assertion, unless it always holds."""
        if isinstance(condition, SX) or not condition:
            self.assertions.append(
                Assertion(v.symbolic(condition), message, place, warning, terminates)
            )
