"""The functions of a trace: those that Modelica has, and the definitions of the others.

A trace evaluates both sides of a choice, and a Modelica tool stops where C gives NaN or an
infinity. So some built-in operations also have a definition with a value for all arguments, which
is called where the result may go unused.
"""

from typing import NamedTuple

INFINITY = "1e60"  # as in the Modelica Standard Library

BUILT_IN = {
    "fabs": "abs",
    "fmod": "rem",
    **{name: name for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2")},
    **{name: name for name in ("sinh", "cosh", "tanh", "sqrt", "exp", "log", "log10", "floor")},
}


class Function(NamedTuple):
    """A function of `a`, and perhaps `b`."""

    name: str
    value: str
    inputs: str = "a"


def _logarithm(name: str, value: str, pole: int = 0) -> Function:
    return Function(name, f"if a > {pole} then {value} else -{INFINITY}")


def _nearest(x: str) -> str:
    """A tie goes to the even number."""
    return f"floor({x} + 0.5) - (if mod({x}, 2) == 0.5 then 1 else 0)"


_NO_POWER = f"if a == 0 and b < 0 then {INFINITY} elseif a < 0 and b <> floor(b) then 0"
DEFINED = {
    "/": Function("divide", f"if b == 0 then sign(a)*{INFINITY} else a/b", "a, b"),
    "pow": Function("power", f"{_NO_POWER} else a^b", "a, b"),
    "fmod": Function("fmod", "if b == 0 then 0 else rem(a, b)", "a, b"),
    "remainder": Function("remainder", f"if b == 0 then 0 else a - b*({_nearest('a/b')})", "a, b"),
    "sqrt": Function("root", "sqrt(max(a, 0))"),
    "cbrt": Function("cbrt", "if a == 0 then 0 else sign(a)*abs(a)^(1/3)"),
    "asin": Function("arcsine", "asin(min(1, max(-1, a)))"),
    "acos": Function("arccosine", "acos(min(1, max(-1, a)))"),
    "asinh": Function("asinh", "if abs(a) < 1e-5 then a else sign(a)*log(abs(a) + sqrt(a*a + 1))"),
    "acosh": Function("acosh", "if a > 1 then log(a + sqrt(a*a - 1)) else 0"),
    "atanh": Function("atanh", f"if abs(a) < 1 then log((1 + a)/(1 - a))/2 else a*{INFINITY}"),
    "expm1": Function("expm1", "if abs(a) < 1e-5 then a + a*a/2 else exp(a) - 1"),
    "log": _logarithm("logarithm", "log(a)"),
    "log2": _logarithm("log2", "log(a)/log(2)"),
    "log10": _logarithm("logarithm10", "log10(a)"),
    "log1p": _logarithm("log1p", "(if abs(a) < 1e-5 then a - a*a/2 else log(1 + a))", -1),
    "trunc": Function("trunc", "sign(a)*floor(abs(a))"),
    "rint": Function("rint", _nearest("a")),
}
_OF_ARRAYS = {
    "pick": """\
function pick "The item at an index, which counts from 0"
  input Real index, items[:];
  output Real y;
algorithm
  y := items[if index >= 0 and index < size(items, 1) then integer(index) + 1 else 1];
end pick;""",
    "put": """\
function put "The items, with a new value at an index that counts from 0"
  input Real index, value, items[:];
  output Real y[size(items, 1)];
algorithm
  for k in 1:size(items, 1) loop
    y[k] := if index == k - 1 then value else items[k];
  end for;
end put;""",
}

RESERVED = frozenset(
    """algorithm and annotation block break class connect connector constant constrainedby der
    discrete each else elseif elsewhen encapsulated end enumeration equation expandable extends
    external false final flow for function if import impure in initial inner input loop model not
    operator or outer output package parameter partial protected public pure record redeclare
    replaceable return stream then true type when while within Real Integer Boolean String Clock
    time pre sample mod min max sign integer fill size assert""".split()  # noqa: SIM905
) | {*BUILT_IN.values(), *(each.name for each in DEFINED.values()), *_OF_ARRAYS}


def definition(operation: str) -> list[str]:
    """Give the lines that define the function for an operation."""
    if operation in _OF_ARRAYS:
        return _OF_ARRAYS[operation].splitlines()
    name, value, inputs = DEFINED[operation]
    return [
        f'function {name} "Has a value for all arguments, as its result may go unused"',
        f"  input Real {inputs};",
        "  output Real y;",
        "algorithm",
        f"  y := {value};",
        f"end {name};",
    ]
