"""What each component must be able to do at some time in a run.

One FMU serves the whole run, so its structure is chosen from the values after every event.
"""

import weakref
from collections.abc import Iterator

from pycosim.plant import parasitics
from pycosim.scenario import Scenario

Needs = frozenset[str | int]
"""Words such as "inductance", and the orders of a grid's harmonics."""

# By the identity of a run's first stage, for as long as that lives. Scenarios have no hash.
_known: dict[int, dict[str, Needs]] = {}


def needs(scenario: Scenario, name: str) -> Needs:
    """What a component needs in the run that this scenario is a stage of."""
    stages = scenario.stages()
    key = id(stages[0])
    if key not in _known:
        _known[key] = {part: _over_stages(stages, part) for part in stages[0].components}
        weakref.finalize(stages[0], _known.pop, key, None)
    return _known[key][name]


def _over_stages(stages: tuple[Scenario, ...], name: str) -> Needs:
    changed = {id(stage.components[name]): stage for stage in stages}
    return frozenset(need for stage in changed.values() for need in _now(stage, name))


def _now(stage: Scenario, name: str) -> Iterator[str | int]:
    if name in stage.loads:
        load, phases = stage.loads[name], stage.load_phases(name)
        found = {
            "inductance": any(phase.L for phase in phases),
            "capacitance": any(phase.C for phase in phases),
            "unbalance": isinstance(load.P, tuple) or isinstance(load.Q, tuple),
            "leak": max(x.R for x in phases) * parasitics.LEAK > stage.base_at(name).impedance,
        }
    elif name in stage.inverters:
        found = {"inductance": stage.output_path(name).imag > 0}
    elif name in stage.lines:
        found = {"inductance": stage.impedance(name).L > 0}
    elif stage.grid and name == "grid":
        found = {"inductance": stage.impedance(name).L > 0, "rocof": stage.grid.rocof != 0}
        yield from stage.grid_source.harmonics
    else:
        found = {}
    yield from (need for need, present in found.items() if present)
