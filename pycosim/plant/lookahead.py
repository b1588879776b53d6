"""What each component must be able to do at some time in a run.

One FMU serves the whole run, so its structure is chosen from the values after every event.
"""

import weakref

from pycosim.components.instance import Needs
from pycosim.scenario import Scenario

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
    return frozenset(
        need for stage in changed.values() for need in stage.components[name].needs(stage, name)
    )
