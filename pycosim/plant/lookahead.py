"""What each component must be able to do at some time in a run.

One FMU serves the whole run, so its structure is chosen from the values after every event.
"""

from pycosim.components.instance import Needs
from pycosim.scenario import Scenario
from pycosim.scenario.staged import remembered


def needs(scenario: Scenario, name: str) -> Needs:
    """What a component needs in the run that this scenario is a stage of."""
    return _over_stages(scenario.stages()[0], name)


@remembered
def _over_stages(start: Scenario, name: str) -> Needs:
    changed = {id(stage.components[name]): stage for stage in start.stages()}
    return frozenset(
        need for stage in changed.values() for need in stage.components[name].needs(stage, name)
    )
