"""Modelica's unit strings in SI base units, so that an importer can check its connections."""

import math
import re
from collections import Counter

_BASE = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_DERIVED = {
    "Hz": (1.0, "s-1"),
    "N": (1.0, "kg.m/s2"),
    "Pa": (1.0, "N/m2"),
    "J": (1.0, "N.m"),
    "W": (1.0, "J/s"),
    "VA": (1.0, "W"),
    "var": (1.0, "W"),
    "C": (1.0, "A.s"),
    "V": (1.0, "W/A"),
    "Ohm": (1.0, "V/A"),
    "ohm": (1.0, "V/A"),
    "S": (1.0, "A/V"),
    "F": (1.0, "C/V"),
    "Wb": (1.0, "V.s"),
    "H": (1.0, "Wb/A"),
    "T": (1.0, "Wb/m2"),
    "deg": (math.pi / 180, "rad"),
}


def base_units(unit: str) -> tuple[float, dict[str, int]] | None:
    """Return the factor and the exponents of a unit such as `V/(A.s)`, or None if it is unknown."""
    factor = 1.0
    exponents: Counter[str] = Counter()
    above, _, below = unit.partition("/")
    for sign, product in ((1, above), (-1, below.removeprefix("(").removesuffix(")"))):
        for term in product.split(".") if product not in ("", "1") else ():
            match = re.fullmatch(r"([A-Za-z]+)([+-]?\d)?", term)
            if not match or (known := _named(match[1])) is None:
                return None
            power = sign * int(match[2] or 1)
            factor *= known[0] ** power
            exponents.update({name: power * exponent for name, exponent in known[1].items()})
    return factor, {name: exponents[name] for name in _BASE if exponents[name]}


def _named(name: str) -> tuple[float, dict[str, int]] | None:
    if name in _BASE:
        return 1.0, {name: 1}
    if name in _DERIVED and (base := base_units(_DERIVED[name][1])):
        return _DERIVED[name][0] * base[0], base[1]
    return None
