"""Evaluate flat expressions on symbols. Functions are inlined."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import casadi as ca
from casadi import SX

from pycosim.compiler.front import flat, strings
from pycosim.compiler.front import values as v
from pycosim.compiler.front.builtins import FUNCTIONS, SIZES
from pycosim.compiler.front.dae import Dae, Equation, Freeze, Scalar
from pycosim.compiler.front.events import Events
from pycosim.compiler.front.flat import Expression, unsupported
from pycosim.compiler.front.values import Value
from pycosim.compiler.front.variables import Variables, expanded, member_of
from pycosim.errors import InputError

_ROUNDING = ("floor", "ceil", "integer", "div", "mod", "rem")
_GROUPING = ("{}", "[,]", "[;]", "()", "size", "fill", "cat")
_LONGEST_RANGE = 1_000_000
_FEW = 8  # elements among which comparisons choose as quickly as a table


class OutOfRange(InputError):
    """A subscript is out of range, which is no fault on a path that the run never takes."""

    place = ""


@dataclass(frozen=True)
class Scope:
    """Where an expression stands.

    Attributes:
        names: Loop indices, and the variables of a function.
        assigned: In an algorithm, what each variable of the model has been set to so far.
        events: Whether relations are held between events, rather than taken literally.
        reached: The condition under which the expression counts, for the assertions in it.
        depth: How many function calls deep it is.
        in_message: Whether it only makes a message, for which no parameter is frozen.
        in_open_loop: Whether it is in a loop that only the run can end.
    """

    names: dict[str, Value] = field(default_factory=dict)
    assigned: dict[str, Value] = field(default_factory=dict)
    events: bool = True
    in_when: bool = False
    reached: Value = True
    depth: int = 0
    in_message: bool = False
    in_open_loop: bool = False

    def under(self, condition: Value) -> Scope:
        """Return the scope of a branch."""
        return self if condition is True else replace(self, reached=v.both(self.reached, condition))


@dataclass
class Evaluator:
    """Gives the value of an expression, and adds the events in it to the `Dae`."""

    dae: Dae
    events: Events
    variables: Variables
    call: Callable[[flat.Call, Scope], tuple[Value, ...]]

    def value(self, expression: Expression, scope: Scope) -> Value:
        """Return the value."""
        value = expanded(self.reference(expression, scope))
        if scope.assigned and isinstance(expression, flat.Name | flat.Index | flat.Field):
            return v.each(partial(_as_assigned, scope), value)
        return value

    def message(self, expression: Expression, scope: Scope) -> str:
        """Return a message. What is not known at build time shows as its name."""
        quiet = replace(scope, events=False, reached=False, in_message=True)
        try:
            return str(self.value(expression, quiet))
        except InputError:  # its literal parts are better than a refusal
            nodes = (node for node in flat.walk(expression) if isinstance(node, flat.Builtin))
            return " ... ".join(x for node in nodes for x in node.arguments if isinstance(x, str))

    def whole(self, value: Value, what: str, place: str) -> int:
        """Return a whole number that is needed at build time."""
        return round(self.variables.known(value, what, place))

    def reference(self, expression: Expression, scope: Scope) -> Value:
        """Return the value, with its components unread and no assignment taken into account."""
        if isinstance(expression, (int, float, str)):
            return expression
        if isinstance(expression, flat.Choice):
            return self._choice(expression.branches, expression.otherwise, scope)
        try:
            return self._compound(expression, scope)
        except KeyError as error:
            raise unsupported(expression.place, f"this use of {error.args[0]}") from None
        except (ValueError, TypeError, IndexError, OverflowError, ZeroDivisionError) as error:
            raise InputError(f"{expression.place}: this cannot be evaluated: {error}.") from None

    def _compound(self, node: Expression, scope: Scope) -> Value:
        match node:
            case flat.Name(name):
                first, *members = name.split(".") if scope.names else [""]
                if first not in scope.names:
                    if scope.in_message and name in self.variables.texts:
                        return self.value(self.variables.texts[name], replace(scope, names={}))
                    return self.variables[name]
                value = scope.names[first]
                for member in members:
                    value = member_of(value, member)
                return value
            case flat.Field(base, name):
                return member_of(self.reference(base, scope), name)
            case flat.Index(base, subscripts, place):
                at = [None if each is None else self.value(each, scope) for each in subscripts]
                return self._element(self.reference(base, scope), at, scope, place)
            case flat.Call():
                if outputs := self.call(node, scope):
                    return outputs[0]
                raise ValueError(f"{node.name} has no output")
            case flat.Comprehension(body, index, values):
                return [
                    self.value(body, replace(scope, names=scope.names | {index: value}))
                    for value in self.value(values, scope)
                ]
        assert isinstance(node, flat.Builtin)
        return self._builtin(node, scope)

    def _choice(
        self,
        branches: tuple[tuple[Expression, Expression], ...],
        otherwise: Expression,
        scope: Scope,
    ) -> Value:
        if not branches:
            return self.value(otherwise, scope)
        condition = self.value(branches[0][0], scope)
        if isinstance(condition, SX):
            try:
                taken = self.value(branches[0][1], scope.under(condition))
                other = self._choice(branches[1:], otherwise, scope.under(v.negation(condition)))
                is_text = isinstance(taken, str) and not scope.in_message
                if not (is_text and self.dae.is_parametric(condition)):
                    return v.where(condition, taken, other)
                return taken if self.variables.known(condition, "", "") else other
            except (InputError, ValueError):
                # A parameter may be there to keep us out of a branch that makes no sense.
                if not self.dae.is_parametric(condition):
                    raise
                if scope.depth:  # at once, or a recursion would go on branching
                    raise Freeze(v.symbols_in(condition)) from None
                condition = self.variables.known(condition, "a condition", self.dae.place)
        if condition:
            return self.value(branches[0][1], scope)
        return self._choice(branches[1:], otherwise, scope)

    def _element(self, array: Value, at: list[Value], scope: Scope, place: str) -> Value:
        if not at:
            return array
        first, *rest = at
        if first is None:
            return [self._element(part, rest, scope, place) for part in array]
        if isinstance(first, list):
            return [self._element(array, [k, *rest], scope, place) for k in first]
        if isinstance(first, SX) and not self.dae.is_parametric(first):
            self.require_within(first, array, scope, place)
            parts = [expanded(self._element(part, rest, scope, place)) for part in array]
            parts = v.each(partial(_as_assigned, scope), parts)
            if len(parts) > _FEW and all(isinstance(part, int | float) for part in parts):
                return self.events.entry(tuple(map(float, parts)), first - 1)
            chosen = parts[0]
            for k, part in enumerate(parts[1:], 2):
                chosen = v.where(v.equal(first, k), part, chosen)
            return chosen
        return self._element(array[self.offset(first, array, place)], rest, scope, place)

    def require_within(self, subscript: Value, array: Value, scope: Scope, place: str) -> None:
        """Have the run check a subscript that varies."""
        inside = v.both(v.at_most(1, subscript), v.at_most(subscript, len(array)))
        condition = v.either(v.negation(scope.reached), inside)
        self.dae.require(condition, "A subscript is out of range.", place)

    def offset(self, subscript: Value, array: Value, place: str) -> int:
        """Return where in a list the element with this subscript is."""
        k = self.whole(subscript, "a subscript", place)
        if not 1 <= k <= len(array):
            error = OutOfRange(
                f"{place}: the subscript is {k}, and must be from 1 to {len(array)}."
            )
            error.place = place
            raise error
        return k - 1

    def _builtin(self, node: flat.Builtin, scope: Scope) -> Value:
        name, place = node.name, node.place
        match name, node.arguments:
            case "noEvent", [inner]:
                return self.value(inner, replace(scope, events=False))
            case "smooth", [_, inner]:  # the events stay, as the claim is often untrue
                return self.value(inner, scope)
            case "and" | "or", [left, right]:  # the left side may be there to guard the right
                first = self.value(left, scope)
                if not isinstance(first, SX | list) and bool(first) == (name == "or"):
                    return bool(first)
                return FUNCTIONS[name](first, self.value(right, scope))
            case "homotopy", [actual, simplified]:
                value = self.value(actual, scope)
                if v.symbols_in(v.column(v.scalars(value))).keys() <= self.dae.defaults.keys():
                    return value
                return v.where(self.events.begun(), value, self.value(simplified, scope))
            case "der", [inner]:
                value = self.value(inner, replace(scope, assigned={}))
                return v.each(lambda x: self._derivative(x, place), value)
            case "pre" | "edge" | "change", [inner]:
                value = self.value(inner, replace(scope, assigned={}))
                before = v.each(lambda x: self.events.pre(x, scope.in_when, place), value)
                if name == "pre":
                    return before
                now = self.value(inner, scope)
                if name == "edge":
                    return v.each(v.both, now, v.each(v.negation, before))
                return v.each(FUNCTIONS["<>"], now, before)
        arguments = [self.value(argument, scope) for argument in node.arguments]
        if name in SIZES:
            sizes = arguments[SIZES[name]]
            arguments[SIZES[name]] = [self.whole(size, "an array size", place) for size in sizes]
        if name not in _GROUPING and any(map(_is_record, arguments)):
            raise unsupported(place, f"{name} on records")
        if name in strings.COMPARISONS and isinstance(arguments[0], str):
            return strings.COMPARISONS[name](*(strings.settled(x, place) for x in arguments))
        if name in FUNCTIONS:
            return FUNCTIONS[name](*arguments)
        match name, arguments:
            case ("<" | "<=", [b, a]) | (">" | ">=", [a, b]):
                return self.exceeds(a, b, "=" not in name, scope, place)
            case "initial", []:
                return self.dae.initial
            case "sample", [start, interval]:
                return self.events.sample(start, interval, place)
            case "terminal", []:
                return self.events.terminal(place)
            case "delay", _:
                return v.each(partial(self._delayed, scope, place), *arguments)
            case "String", _:
                if not scope.in_message and self.dae.is_parametric(arguments[0]):
                    arguments[0] = self.variables.known(arguments[0], "", "")
                return strings.string(
                    arguments[0], *self.variables.known(arguments[1:], "a format", place)
                )
            case ":", _:
                start, step, end = (self.variables.known(x, "a range", place) for x in arguments)
                count = math.floor((end - start) / step + 1e-10) + 1
                if count > _LONGEST_RANGE:
                    raise ValueError(f"the range has over {_LONGEST_RANGE} elements")
                return [start + k * step for k in range(count)]
        if name in _ROUNDING:
            return v.each(partial(self._rounded, name, scope, place), *arguments)
        raise unsupported(place, f"{name}()")

    def exceeds(self, a: Value, b: Value, strict: bool, scope: Scope, place: str) -> Value:
        """Return `a > b`, or `a >= b` if not strict."""
        if scope.events:
            return self.events.exceeds(a, b, strict, place)
        return (v.less if strict else v.at_most)(b, a)

    def floor(self, x: Value, scope: Scope, place: str) -> Value:
        """Return `floor(x)`."""
        result = self.events.floor(x, place) if scope.events else v.numeric(ca.floor)(x)
        return int(result) if isinstance(result, float) and abs(result) < 2**53 else result

    def _delayed(
        self, scope: Scope, place: str, signal: Value, time: Value, maximum: Value = None
    ) -> Value:
        dae, longest = self.dae, time if maximum is None else maximum
        if scope.depth:
            raise InputError(f"{place}: delay() cannot be used in a function.")
        if dae.varies(longest):
            raise InputError(
                f"{place}: a delay that varies needs a parameter as its third argument."
            )
        if dae.is_parametric(signal):
            return signal
        if dae.at_defaults(time) == 0:
            self.variables.known(time, "", "")
            return signal
        least = v.less(0, time) if dae.is_parametric(time) else v.at_most(0, time)
        within = v.both(least, True if maximum is None else v.at_most(time, maximum))
        message = "The time of this delay must be above 0, and at most its delayMax."
        if dae.at_defaults(within) == 0:
            raise InputError(f"{place}: {message[0].lower()}{message[1:]}")
        dae.require(within, message, place)
        return self.events.delayed(signal, time, longest, place)

    def _rounded(self, name: str, scope: Scope, place: str, x: Value, y: Value = 1) -> Value:
        floor = partial(self.floor, scope=scope, place=place)

        def ceil(x: Value) -> Value:
            return v.subtract(0, floor(v.subtract(0, x)))

        ratio = v.divide(x, y)
        if name in ("div", "rem"):
            negative = self.exceeds(0, ratio, True, scope, place)
            whole = v.where(negative, ceil(ratio), floor(ratio))
        else:
            whole = ceil(ratio) if name == "ceil" else floor(ratio)
        return v.subtract(x, v.times(whole, y)) if name in ("mod", "rem") else whole

    def _derivative(self, value: Value, place: str) -> Value:
        dae = self.dae
        if not dae.varies(value):
            return 0
        if not value.is_symbolic():
            slopes = Equation(value, place).slopes
            symbols = v.symbols_in(value)
            return v.total(
                v.times(x, self._derivative(symbols[n], place)) for n, x in slopes.items()
            )
        name = value.name()
        if name == "time":
            return 1
        if name not in dae.unknowns:
            raise unsupported(place, f"the derivative of the input {name}")
        return dae.derivative(name if name in dae.scalars else self._state_for(value, place))

    def _state_for(self, rate: SX, place: str) -> str:
        """Return a new variable that equals a derivative, so that it can have one itself."""
        dae, state = self.dae, rate.name()[4:-1]
        name = f"_der.{state}"
        if name not in dae.scalars:
            declared = replace(
                dae.scalars[state].declaration, causality="", unit="", description=rate.name()
            )
            dae.scalars[name] = Scalar(name, declared, "continuous", dae.add_unknown(name))
            dae.equations.append(Equation(dae.unknowns[name] - rate, place))
        return name


def _is_record(value: Value) -> bool:
    return _is_record(value[0]) if isinstance(value, list) and value else isinstance(value, dict)


def _as_assigned(scope: Scope, value: Value) -> Value:
    if isinstance(value, SX) and value.is_symbolic():
        return scope.assigned.get(value.name(), value)
    return value
