"""Warnings of circuit values that are orders of magnitude off, such as a 40 F filter."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import Any

from pycosim.components.ranges import Bases, Range
from pycosim.components.table import Key, Table
from pycosim.scenario import keys
from pycosim.scenario.staged import Staged, remembered


@remembered
def out_of_range(scenario: Staged) -> list[tuple[Key, str]]:
    """Each key that is far out of range, at the start or after an event, and what to say of it."""
    return list(_out_of_range(scenario)) if scenario.has_circuit else []


def _out_of_range(scenario: Staged) -> Iterator[tuple[Key, str]]:
    stages = scenario.stages()
    bases = Bases(stages[0])
    for key, cause in _outside(scenario.base, [Range("frequency", 1, 5, 1e4)]):
        yield ("base", key), cause
    wrong_base = set()
    known: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for name, part in stages[0].components.items():
        if warning := part.wrong_base(bases, name):
            wrong_base.add(name)
            yield warning
            continue
        for key, cause in _outside(part, part.ranges(bases, stages[0], name)):
            known[name].add((key, cause))
            yield (*scenario.key_of(name), *key.split(".")), cause
    for event, (before, after) in zip(stages[0].timeline, pairwise(stages), strict=True):
        for name, part in after.components.items() if event.set else ():
            if part is before.components[name] or name in wrong_base:
                continue
            for key, cause in _outside(part, part.ranges(bases, after, name)):
                if (key, cause) not in known[name]:
                    known[name].add((key, cause))
                    place = ("events", scenario.events.index(event), "set")
                    yield place, f"changes {name}, so that its {key} {cause}"


def _outside(table: Table, ranges: list[Range]) -> Iterator[tuple[str, str]]:
    for key, base, least, most, of in ranges:
        *way, last = key.split(".")
        owner: Any = reduce(getattr, way, table)
        given: Any = getattr(owner, last, None)
        given = tuple(given.values()) if isinstance(given, dict) else given
        rows = given if isinstance(given, tuple) else [given]
        for value in (x for row in rows for x in (row if isinstance(row, tuple) else [row])):
            if value and not least <= abs(value) / base <= most:
                unit = keys.note_of(type(owner).model_fields[last], "unit")
                per_unit = f", or {abs(value) / base:.2g} pu {of}" if of else ""
                usual = (
                    f"at least {least:.2g}" if abs(value) / base < least else f"at most {most:.2g}"
                )
                written = f"{value:g} {unit}".strip()
                usual = f"{usual} {'pu' if of else unit}".strip()
                yield key, f"is {written}{per_unit}, and {usual} is plausible. Check its unit."
                break
