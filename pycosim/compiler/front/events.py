"""The operators that make events: relations, `sample`, `pre`, `floor`, and when-conditions."""

import casadi as ca
from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae
from pycosim.compiler.front.flat import unsupported
from pycosim.compiler.front.values import Value
from pycosim.compiler.ode import Clock, Relation
from pycosim.errors import InputError

BEGUN = "homotopy()"

_COMPARED_DEPTH = 12


class Events:
    """Adds held symbols to a `Dae`, and shares them between equal expressions.

    Attributes:
        outside_when: Where `pre` was taken of a Real outside a when, by its name. That is sound
            only if the variable turns out to change at events alone.
    """

    def __init__(self, dae: Dae) -> None:
        self._dae = dae
        self._alike: dict[str, list[tuple[SX, SX]]] = {}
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
            up, down = self.exceeds(x, k + 1, False, place), self.exceeds(k, x, True, place)
            # At the event itself, rounding may leave x on the old side.
            higher = v.where(x > k + 0.5, ca.fmax(ca.floor(x), k + 1), k)
            lower = v.where(x < k + 0.5, ca.fmin(ca.floor(x), k - 1), k)
            self._dae.updates[name] = v.where(up, higher, v.where(down, lower, k))
        return self._dae.discrete[name]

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
        if v.symbols_in(value).keys() <= dae.defaults.keys():
            return value
        if not value.is_symbolic():
            raise unsupported(place, "pre() of an expression")
        name = value.name()
        if name in dae.pre:
            return dae.pre[name]
        if name not in dae.unknowns:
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

    def rising(self, condition: Value, place: str) -> Value:
        """Return whether a when-condition has just become true.

        In the initial problem, only a condition with `initial()` in it counts.
        """
        if not isinstance(condition, SX):
            return False
        if self._dae.varies(condition):
            raise InputError(f"{place}: the condition of a when cannot be inside noEvent().")
        if condition.is_symbolic() and condition.name().startswith(("sample#", "initial()")):
            return condition
        initial, fresh = self._dae.initial, v.negation(self.before(condition))
        if initial.name() in v.symbols_in(condition):
            return v.both(condition, v.either(initial, fresh))
        return v.both(condition, v.both(v.negation(initial), fresh))
