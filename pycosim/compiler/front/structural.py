"""Find the parameters whose values shaped the flat model, so that setting them would do nothing.

rumoca reports those in the sizes of variables, in if-equations and in for-equations. It does not
report those of conditional components, of arrays of components, or with a subscript, so these are
found by name in the text. That can only err towards freezing a parameter too many.
"""

import re
from collections.abc import Sequence

from pycosim.compiler.front import flat
from pycosim.compiler.front import values as v
from pycosim.compiler.front.sources import WORD, Source
from pycosim.compiler.front.variables import element_name

_CONDITION = re.compile(r"\bif\b((?:(?!\bthen\b)[^;])*?)(?:;|\bannotation\b)")
_IF_EQUATION = re.compile(r"(?:;|\b(?:then|else|loop|equation))\s*(?:else)?if\b([^;]*?)\bthen\b")
_SIZE = re.compile(r"\[(?=([^;=]*?)\])|\bin\b([^;]*?)\bloop\b")


def structural_parameters(model: flat.FlatModel, sources: Sequence[Source]) -> set[str]:
    """Return the scalars that shaped the model, with all that their values come from."""
    parameters = [each for each in model.declarations.values() if each.variability == "parameter"]
    in_sizes_or_conditions: set[str] = set()
    in_conditions: dict[str, set[str]] = {}
    anywhere: set[str] = set()
    for source in sources:
        for found in _SIZE.findall(source.code):
            in_sizes_or_conditions.update(WORD.findall(" ".join(found)))
        words = set(WORD.findall(" ".join(_CONDITION.findall(source.code))))
        words.update(re.findall(r"(\w+)\s*\[", " ".join(_IF_EQUATION.findall(source.code))))
        in_conditions[str(source.path)] = words
        in_sizes_or_conditions |= words
        anywhere |= {word for word in words if not _declares(source, word)}

    waiting = list(model.structural)
    for each in parameters:
        word, file = each.name.split(".")[-1], each.place.rpartition(":")[0]
        is_switch_or_count = each.type != "Real" and word in in_sizes_or_conditions
        if is_switch_or_count or word in anywhere or word in in_conditions.get(file, ()):
            waiting.append(each.name)

    frozen, seen = set(), set(waiting)
    while waiting:
        if declared := model.declarations.get(waiting.pop()):
            frozen |= {element_name(declared.name, at) for at in v.subscripts(declared.shape)}
            new = flat.names_in(declared.binding) - seen
            seen |= new
            waiting += new
    return frozen


def _declares(source: Source, word: str) -> bool:
    """Say whether a file has a parameter of this name, so that it means no other file's."""
    return bool(re.search(rf"\bparameter\s+[\w.]+\s+{word}\b", source.code))
