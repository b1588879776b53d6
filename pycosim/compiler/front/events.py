"""The operators that make events: relations, `sample`, `pre`, `delay`, and when-conditions."""

import bisect
import itertools
import math
from typing import Literal

import casadi as ca
from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Equation
from pycosim.compiler.front.flat import unsupported
from pycosim.compiler.front.values import Value
from pycosim.compiler.ode import Clock, Delay, Lookup, Relation
from pycosim.errors import InputError

BEGUN = "homotopy()"
DELAYED = "delay"
"""How the name of a delay's initial value begins, before a `#`."""

_COMPARED_DEPTH = 12
_FAR = 1e300


class Events:
    """Adds held symbols to a `Dae`, and shares them between equal expressions.

    Attributes:
        outside_when: Where `pre` was taken of a Real outside a when, by its name. That is sound
            only if the variable turns out to change at events alone.
    """

    def __init__(self, dae: Dae) -> None:
        self._dae = dae
        self._alike: dict[str, list[tuple[SX, SX]]] = {}
        self._lookups: dict[tuple[str, tuple[float, ...]], SX] = {}
        self._delayed: dict[str, Value] = {}
        self.outside_when: dict[str, str] = {}

    def _shared(self, kind: str, expression: SX) -> tuple[SX, bool]:
        """Return the symbol for an expression, and whether it is new."""
        alike = self._alike.setdefault(f"{kind} {expression}", [])  # printing rounds the numbers
        for other, symbol in alike:
            if ca.is_equal(other, expression, _COMPARED_DEPTH):
                return symbol, False
        symbol = SX.sym(f"{kind}#{len(self._alike)}.{len(alike)}")
        alike.append((expression, symbol))
        return symbol, True

    def exceeds(self, a: Value, b: Value, strict: bool, place: str) -> Value:
        """Return `a > b`, or `a >= b` if not strict, as a value that is held between events."""
        if not (self._dae.varies(a) or self._dae.varies(b)):
            return (v.less if strict else v.at_most)(b, a)
        indicator = v.symbolic(v.subtract(a, b))
        symbol, new = self._shared("above" if strict else "reached", indicator)
        if new:
            self._dae.relations.append((symbol, Relation(indicator, strict, place)))
            self._dae.switches.add(symbol.name())
        return symbol

    def floor(self, x: Value, place: str) -> Value:
        """Return `floor(x)` as a held whole number, which steps when `x` leaves its interval."""
        if not self._dae.varies(x):
            return v.numeric(ca.floor)(x)
        name = self._shared("floor", x)[0].name()
        if name not in self._dae.discrete:
            k = self._dae.add_discrete(name, is_switch=False)
            self._follow(k, x, k, k + 1, v.symbolic(ca.floor(x)), 0.5, place)
        return self._dae.discrete[name]

    def cell(self, knots: tuple[float, ...], x: Value, place: str) -> Value:
        """Return `search(knots, x)` as a held whole number."""
        found = self.search(knots, x)
        if not self._dae.varies(x):
            return found
        name = self._shared("cell", found)[0].name()
        if name not in self._dae.discrete:
            k = self._dae.add_discrete(name, is_switch=False)
            bounds = (-_FAR, *knots, _FAR)
            low, high = self.entry(bounds, k), self.entry(bounds, k + 1)
            gaps = (b - a for a, b in itertools.pairwise(knots) if b > a)
            self._follow(k, x, low, high, found, min(gaps, default=1) / 2, place)
        return self._dae.discrete[name]

    def _follow(
        self, k: SX, x: SX, low: SX, high: SX, literal: SX, near: float, place: str
    ) -> None:
        """Make `k` take the value `literal` whenever `x` leaves the interval that belongs to it.

        `near` is half the narrowest interval.
        """
        up, down = self.exceeds(x, high, False, place), self.exceeds(low, x, True, place)
        # At the event itself, rounding may leave x on the old side.
        higher = v.where(x > high - near, ca.fmax(literal, k + 1), k)
        lower = v.where(x < low + near, ca.fmin(literal, k - 1), k)
        self._dae.updates[k.name()] = v.where(up, higher, v.where(down, lower, k))

    def _lookup(
        self,
        kind: Literal["entry", "search", "steps", "delayed", "same"],
        data: tuple[float, ...],
        x: Value,
    ) -> SX:
        if (kind, data) not in self._lookups:
            self._lookups[kind, data] = SX.sym(f"{kind}#{len(self._lookups)}")
            self._dae.lookups.append(Lookup(self._lookups[kind, data], kind, data))
        return ca.ceil(ca.fmod(self._lookups[kind, data], v.symbolic(x)))

    def entry(self, data: tuple[float, ...], k: Value) -> Value:
        """Return `data[k]`, counted from 0, or the nearest entry that there is."""
        if not isinstance(k, SX):
            return data[min(max(round(k), 0), len(data) - 1)]
        return data[0] if min(data) == max(data) else self._lookup("entry", data, k)

    def search(self, knots: tuple[float, ...], x: Value, jumps: bool = False) -> Value:
        """Return how many of the ascending knots are at most `x`. `jumps` is of their table."""
        if not isinstance(x, SX):
            return bisect.bisect_right(knots, x)
        return self._lookup("steps" if jumps else "search", knots, x)

    def delayed(self, signal: SX, time: Value, maximum: Value, place: str) -> Value:
        """Return `delay(signal, time, maximum)`."""
        dae, delay = self._dae, Delay(signal, v.symbolic(time), v.symbolic(maximum), place)
        symbol, new = self._shared(DELAYED, v.column([signal, time, maximum]))
        name = symbol.name()
        if new:
            # In the initial problem it equals its signal, by an equation that holds there alone.
            first = dae.add_discrete(name, is_switch=False)
            dae.updates[name] = dae.pre[name]
            dae.idle_at_start.add(name)
            dae.initial_equations.append(Equation(first - signal, place))
            then = dae.time - time
            value, slope, bend = (
                self._lookup("delayed", (len(dae.delays), k), then) for k in range(3)
            )
            # This is 0, but has a derivative, which index reduction may need.
            later = then - self._lookup("same", (), then)
            past = value + later * (slope + later * bend / 2)
            self._delayed[name] = v.where(dae.initial, first, past)
            dae.delays.append(delay)
        return self._delayed[name]

    def terminal(self, place: str) -> SX:
        """Return `terminal()`."""
        if "terminal()" not in self._dae.discrete:
            self._dae.add_discrete("terminal()", is_switch=True)
            tick = self.sample(math.inf, 1, place)
            self._dae.updates["terminal()"] = v.either(self._dae.pre["terminal()"], tick)
        return self._dae.discrete["terminal()"]

    def begun(self) -> SX:
        """Return what is 0 in the first pass of the initial problem, and 1 ever after."""
        if BEGUN not in self._dae.discrete:
            symbol = self._dae.add_discrete(BEGUN, is_switch=True)
            # Its own symbol stays in its update, so that other updates see its old value.
            self._dae.updates[BEGUN] = ca.fmax(symbol, 1)
        return self._dae.discrete[BEGUN]

    def sample(self, start: Value, interval: Value, place: str) -> SX:
        """Return the tick of `sample(start, interval)`."""
        if self._dae.varies(start) or self._dae.varies(interval):
            raise InputError(f"{place}: the arguments of sample() must be parameters.")
        period = self._dae.at_defaults(interval)
        if period is not None and not period > 0:
            raise InputError(
                f"{place}: the interval of sample() is {period:g}, and must be above 0."
            )
        start, interval = v.symbolic(start), v.symbolic(interval)
        symbol, new = self._shared("sample", v.column([start, interval]))
        if new:
            self._dae.clocks.append((symbol, Clock(start, interval, place)))
            self._dae.switches.add(symbol.name())
        return symbol

    def pre(self, value: Value, in_when: bool, place: str) -> Value:
        """Return `pre(value)`."""
        dae = self._dae
        if not isinstance(value, SX) or dae.is_parametric(value):
            return value
        if not value.is_symbolic():
            symbols = v.symbols_in(value)
            return v.replace(value, {n: self.pre(x, in_when, place) for n, x in symbols.items()})
        name = value.name()
        if name in dae.pre:
            return dae.pre[name]
        if name == "time" or any(name == symbol.name() for symbol in self._lookups.values()):
            return value
        if name not in dae.varying:  # a discrete input, or a relation
            return self.before(value, name in dae.switches)
        if name not in dae.scalars:
            raise unsupported(place, f"pre() of {name}")
        if not in_when:
            self.outside_when.setdefault(name, place)
        return dae.left.setdefault(name, SX.sym(f"pre({name})"))

    def before(self, value: SX, is_switch: bool = True) -> SX:
        """Return `pre` of a held copy of a discrete expression."""
        name = self._shared("held", value)[0].name()
        if name not in self._dae.discrete:
            self._dae.add_discrete(name, is_switch)
            self._dae.updates[name] = value
        return self._dae.pre[name]

    def rising(self, condition: Value, at_start: bool, place: str) -> Value:
        """Return whether a when-condition has just become true.

        In the initial problem, it counts only with `at_start`.
        """
        if not isinstance(condition, SX):
            return False
        if self._dae.varies(condition):
            raise InputError(f"{place}: the condition of a when cannot be inside noEvent().")
        if condition.is_symbolic() and condition.name().startswith("sample#"):
            return condition
        initial = self._dae.initial
        if condition.is_symbolic() and condition.name() == initial.name():
            return at_start and condition
        fresh = v.negation(self.before(condition))
        if at_start and initial.name() in v.symbols_in(condition):
            return v.both(condition, v.either(initial, fresh))
        return v.both(condition, v.both(v.negation(initial), fresh))
