"""Finding a scenario, and reading it from TOML or from a result's summary."""

import json
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pycosim import limits, resources
from pycosim.components.table import BadKeyError
from pycosim.errors import InputError, did_you_mean
from pycosim.scenario import keys, messages
from pycosim.scenario.document import FORMAT
from pycosim.scenario.keys import Data
from pycosim.scenario.model import Scenario, from_data, is_outdated, source_of
from pycosim.scenario.origin import Origin
from pycosim.textfile import read_text

ScenarioSource = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_UPGRADES: dict[int, Callable[[Data], Data]] = {}
"""For each earlier format, the function that rewrites its data in the next."""
_SUMMARY_BYTES = 64 * limits.SCENARIO_BYTES
# tomllib takes quadratic time over the parts of a key, so a deep one is refused before it.
_DEEP_KEY = re.compile(rf"^[ \t\[]*+(?:[\w\"' -]++\.){{{limits.NESTING}}}", re.MULTILINE)
_COMMON_MISTAKES = (
    (r"[“”„‘’]", 'Use straight quotes (").'),
    (r"[\u00a0\u2009\u202f\u200b\ufeff]", "The line holds an invisible character: type it again."),
    (r"[−–]", "Use a plain hyphen for minus."),
    (r'"[^"]*\\', "In a path, write / for \\."),
    (r"=\s*-?\d+,\d", "Write decimals with a point."),
    (r"=\s*-?(?:\.\d|\d+\.(?!\d))", "A point needs a digit on both sides, as in 0.5 or 5.0."),
    (r"[=,\[]\s*-?[\d.]+(?:[eE][-+]?\d+)?+\s*(?:[^\W\d]|[%°])", 'Put it in quotes, as in "3 mH".'),
    (r"=\s*(?:True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(?!true|false)[^\W\d]", "Put text in quotes."),
)


def load(
    source: ScenarioSource,
    set: Mapping[str, Any] | None = None,
    controller: str | type | None = None,
) -> Scenario:
    """Read and check a scenario.

    `source` is a TOML file, the name of a shipped scenario, a result's folder or its
    summary.json, an FMU, an SSP, or the data itself. `controller` gives every inverter that
    controller, and then `set` changes dotted keys.

    Raises `InputError` with the file, line, key and cause.
    """
    if isinstance(source, Scenario):
        changed = set or controller is not None or is_outdated(source)
        return from_data(*source_of(source), set, controller) if changed else source
    if isinstance(source, Mapping):
        raw, origin = source, Origin("scenario", "scenario", Path.cwd())
    else:
        path = _locate(os.fspath(source))
        if path.suffix.lower() in (".fmu", ".ssp", ".ssd"):
            from pycosim.scenario.fmu_files import data_of

            raw = data_of(path, set or {})
            origin = Origin(path.stem, str(path), path.absolute().parent)
        else:
            raw, origin = _read_json(path) if path.suffix.lower() == ".json" else _read_toml(path)
    try:
        data = _upgraded(keys.plain(raw))
    except BadKeyError as error:
        raise origin.refusal([error]) from None
    return from_data(data, origin, set, controller)


def shipped_scenarios() -> dict[str, str]:
    """The names of the shipped scenarios, each with its title."""
    return {name: _read_toml(path)[0].get("title", "") for name, path in shipped_files().items()}


def shipped_files() -> dict[str, Path]:
    """The files of the shipped scenarios, by name."""
    return {path.stem: path for path in sorted(resources.scenario_folder().glob("*.toml"))}


def _locate(text: str) -> Path:
    path, shipped = Path(text), shipped_files()
    # Unlike Path.is_file, isfile answers no to a name that is too long.
    choices = (path, shipped.get(text), Path(f"{text}.toml"), path / "summary.json")
    for choice in choices:
        if choice and os.path.isfile(choice):  # noqa: PTH113
            return choice
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{text}: this is a folder with no summary.json. Name a scenario file.")
    hint = did_you_mean(path.stem, shipped) or " `pycosim list` shows the shipped ones."
    raise InputError(f"{text}: there is no such file or shipped scenario.{hint}")


def _read_toml(path: Path) -> tuple[Data, Origin]:
    text = read_text(path, limits.SCENARIO_BYTES)
    too_deep = f"this is nested past the limit of {limits.NESTING} levels."
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}:{line}: {too_deep}")
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: {too_deep}") from None
    except ValueError as error:
        raise InputError(_syntax_error(path, text, str(error))) from None
    return data, Origin(path.stem, str(path), path.absolute().parent, text)


def _syntax_error(path: Path, text: str, message: str) -> str:
    lines = text.rstrip("\n").split("\n")
    position = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1].strip()[:200]
    cause = message[: position.start()] if position else "A number is too long"
    if cause.startswith("Cannot overwrite"):
        cause = "This key is given twice"
    code = line.partition("#")[0]
    hint = next((f" {hint}" for pattern, hint in _COMMON_MISTAKES if re.search(pattern, code)), "")
    return f"{path}:{number}: this is not valid TOML. {cause}.{hint}\n    {line}"


def _read_json(path: Path) -> tuple[Data, Origin]:
    try:
        data = json.loads(read_text(path, _SUMMARY_BYTES))
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        raise InputError(f"{path}:{line}: this is not valid JSON.") from None
    if isinstance(data, dict):
        if "scenario" in data and data.get("format", 1) != 1:
            raise InputError(
                f"{path}: format is {messages.shown(data['format'])}, and this release reads 1. "
                "A newer pycosim may read it."
            )
        data = data.get("scenario", data)
    if not isinstance(data, dict):
        raise InputError(f"{path}: this holds no scenario.")
    folder = path.absolute().parent
    return data, Origin(folder.name if path.stem == "summary" else path.stem, str(path), folder)


def _upgraded(data: Data) -> Data:
    version = data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        cause = f"is {version}, and this pycosim reads up to format {FORMAT}. Upgrade pycosim."
        raise BadKeyError(("format",), cause)
    if version not in (*_UPGRADES, FORMAT):
        raise BadKeyError(("format",), f"is {messages.shown(version)}, and must be {FORMAT}.")
    for earlier in range(int(version), FORMAT):
        data = _UPGRADES[earlier](data) | {"format": earlier + 1}
    return data
