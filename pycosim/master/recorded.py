"""The variables of the plant that `record.signals` adds to a run's columns."""

import re
from collections.abc import Collection
from dataclasses import replace

from pycosim.errors import InputError, did_you_mean
from pycosim.master.plant_fmu import PlantNames
from pycosim.master.system import WiredFmu
from pycosim.results.signals import is_meter

_WILDCARDS = {r"\*": ".*", r"\?": "."}


def with_recorded_outputs(plant: WiredFmu, names: PlantNames, driven: Collection[str]) -> WiredFmu:
    """Add the variables that names and patterns stand for. Refuse one that stands for nothing."""
    scenario, outputs = names.scenario, dict(plant.outputs)
    if not scenario.record.signals:
        return plant
    variables = {name: each for name, each in names.fmu.variables.items() if each.is_numeric}
    recorded = {"time", *outputs, *driven}
    taken = {*recorded, *outputs.values(), *plant.inputs.values()}
    varying = [
        name
        for name, each in variables.items()
        if each.variability in ("continuous", "discrete")
        and not name.startswith(("der(", "$", "_"))
    ]
    for index, pattern in enumerate(scenario.record.signals):
        matches = _matcher(pattern)
        is_name = not re.search("[*?]", pattern) or pattern.startswith("der(")
        found = [name for name in (variables if is_name else varying) if matches.fullmatch(name)]
        if not (found or any(map(matches.fullmatch, recorded))):
            hint = did_you_mean(pattern, [*recorded, *variables])
            if is_meter(pattern) and pattern.partition(".")[0] in scenario.components:
                hint = " Meters such as this are always stored, once a cycle."
            raise InputError(
                f'{scenario.place(f"record.signals.{index}")}: record.signals has "{pattern}", and '
                f"the plant has no such variable.{hint}"
            )
        outputs |= {name: name for name in found if name not in (recorded if is_name else taken)}
    return replace(plant, outputs=outputs)


def _matcher(pattern: str) -> re.Pattern[str]:
    """Brackets are subscripts, and a name stands for all its elements or phases."""
    text = re.sub(r"\\.", lambda found: _WILDCARDS.get(found[0], found[0]), re.escape(pattern))
    return re.compile(re.sub(r"(\.\*)+", ".*", text) + r"(\[[\d, ]+\]|_[abc])?")
