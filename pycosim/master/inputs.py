"""The user's files that a scenario is made from, which no output may remove."""

from contextlib import AbstractContextManager
from pathlib import Path

from pycosim import outputs
from pycosim.scenario import Scenario, checks
from pycosim.scenario.model import source_of


def files_in_use(scenario: Scenario) -> list[Path]:
    """List the files that its keys name, but for those of controllers that no inverter has."""
    used = {inverter.controller for inverter in scenario.inverters.values()}
    return [
        scenario.path(text)
        for key, text in checks.named_files(scenario).items()
        if key[0] != "controllers" or key[1] in used
    ]


def protecting(scenario: Scenario) -> AbstractContextManager[None]:
    """Refuse output in place of a file that the scenario names.

    Its own file is renamed if it is in the way, since repeating a run from its summary.json, or
    tuning further from a tuned.toml, writes to the same folder.
    """
    origin = source_of(scenario)[1]
    return outputs.protecting(files_in_use(scenario), [origin.folder / Path(origin.label).name])
