"""Where the user's own Modelica model is, if it stands in place of the scenario's circuit."""

from pathlib import Path
from typing import NamedTuple

from pycosim.scenario import Scenario


class OwnModel(NamedTuple):
    """What a compiler is given."""

    file: Path
    model: str
    libraries: list[Path]


def own_model(scenario: Scenario) -> OwnModel | None:
    """Give the model of `[plant]`, or None if there is no such table or it names an FMU."""
    own = scenario.plant
    if own is None or own.is_fmu:
        return None
    file = scenario.path(own.file)
    return OwnModel(file, own.model or file.stem, [scenario.path(path) for path in own.libraries])
