"""Where the user's own Modelica model is, if it stands in place of the scenario's circuit."""

import re
from pathlib import Path
from typing import NamedTuple

from pycosim import limits
from pycosim.scenario import Scenario
from pycosim.textfile import read_text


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
    return OwnModel(
        file, own.model or _model_in(file), [scenario.path(path) for path in own.libraries]
    )


def _model_in(file: Path) -> str:
    """Give the class of the file's name, or else the last, as in a file from "Save Total"."""
    text = read_text(file, limits.MODELICA_BYTES) if file.is_file() else ""
    ends = re.findall(r"(?m)^end\s+(\w+)\s*;", text)
    is_named = re.search(rf"\bend\s+{re.escape(file.stem)}\s*;", text)
    return file.stem if is_named or not ends else str(ends[-1])
