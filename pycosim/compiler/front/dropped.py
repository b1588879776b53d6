"""Refuse the equations that rumoca leaves out of the flat model without a word.

These are a call that stands alone as an equation, and an `assert` in an if-equation whose condition
varies. They leave no trace, so they are looked for in the text of the classes that the model uses.
"""

import re
from collections.abc import Iterator, Sequence

from pycosim.compiler.front.flat import FlatModel, unsupported
from pycosim.compiler.front.sources import WORD, Source

_SECTION = re.compile(
    r"\bequation\b(.*?)"
    r"(?=\b(?:algorithm|public|protected|equation|initial(?!\s*\())\b|\bend\s+(?!(?:if|for|when)\b)\w)",
    re.DOTALL,
)
_STEP = re.compile(
    r"\s*(?:(?P<opens>if|when|elseif|elsewhen)\b(?P<condition>.*?)\bthen\b|else\b|for\b.*?\bloop\b"
    r"|(?P<closes>end\s+(?:if|when))\b|(?P<equation>[^;]*);)",
    re.DOTALL,
)
_KEPT = re.compile(r"connect|annotation|Connections\.\w+")


def refuse_dropped(model: FlatModel, sources: Sequence[Source]) -> None:
    """Raise `InputError` for the first equation that was left out."""
    declarations = model.declarations.values()
    varying = {"time"} | {
        each.name.split(".")[-1]
        for each in declarations
        if each.variability in ("continuous", "discrete")
    }
    lines: dict[str, set[int]] = {}
    places = [model.place, *(each.place for each in declarations)]
    places += [each.place for each in model.running.equations]
    for place in places:
        file, _, line = place.rpartition(":")
        lines.setdefault(file, set()).add(int(line))
    for source in sources:
        used = lines.get(str(source.path))
        for section in _SECTION.finditer(source.code) if used else ():
            for offset, construct in _dropped(section, varying):
                if used and not used.isdisjoint(_lines_of_class(source.code, section.end())):
                    raise unsupported(source.place(offset), construct)


def _dropped(section: re.Match[str], varying: set[str]) -> Iterator[tuple[int, str]]:
    around: list[str] = []  # "when", or the conditions of an if-equation so far
    for step in _STEP.finditer(section.string, *section.span(1)):
        if step["opens"] in ("if", "when"):
            around.append(step["condition"] if step["opens"] == "if" else "when")
        elif step["opens"] == "elseif" and around:
            around[-1] += f" {step['condition']}"
        elif step["closes"] and around:
            around.pop()
        call = re.fullmatch(r"([\w.]+)\s*\(.*\)\s*", step["equation"] or "", re.DOTALL)
        if not call or _KEPT.fullmatch(call[1]) or "when" in around or _has_sides(call[0]):
            continue
        if call[1] != "assert":
            yield step.start("equation"), f"a call of {call[1]}() as an equation"
        elif not varying.isdisjoint(WORD.findall(re.sub(r"size\s*\(\w+", "", " ".join(around)))):
            advice = "write assert(not condition or ...) outside it"
            yield step.start("equation"), f"assert() in an if-equation that varies ({advice})"


def _has_sides(equation: str) -> bool:
    """Say whether an equals sign stands outside all parentheses."""
    return any(
        equation.count("(", 0, sign.start()) == equation.count(")", 0, sign.start())
        for sign in re.finditer("=", equation)
    )


def _lines_of_class(code: str, offset: int) -> range:
    """Return the lines of the class around an offset."""
    for ending in re.finditer(r"\bend\s+(\w+)\s*;", code[offset:]):
        if heads := list(re.finditer(rf"\b(?:model|block|class)\s+{ending[1]}\b", code[:offset])):
            first, last = heads[-1].start(), offset + ending.end()
            return range(code.count("\n", 0, first) + 1, code.count("\n", 0, last) + 2)
    return range(0)
