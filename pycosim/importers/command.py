"""From another tool's file to a scenario file."""

import os
import textwrap
from pathlib import Path
from typing import NamedTuple

from pycosim import outputs, scenario
from pycosim.errors import InputError
from pycosim.outputs.replacing import named_file
from pycosim.scenario.writing import toml_text


class Imported(NamedTuple):
    """What `import_network` wrote."""

    file: Path
    """The scenario."""
    buses: dict[str, str]
    """Each bus's name in the scenario, by its name in the source."""
    notes: tuple[str, ...]
    """What was left out or changed, by name. The file begins with the same list."""


def import_network(
    source: str | os.PathLike[str], output: str | os.PathLike[str] | None = None
) -> Imported:
    """Write a scenario of an OpenDSS circuit (.dss) or a pandapower network (.json).

    `output` is by default the source's name with .toml, in the working directory. It must not
    exist, since a scenario that was imported before may have been added to.
    """
    path = Path(source)
    target = named_file(Path(output or f"{path.stem}.toml"), ".toml")
    if path.suffix.lower() == ".dss":
        from pycosim.importers.opendss import read
    elif path.suffix.lower() == ".json":
        from pycosim.importers.pandapower import read
    else:
        raise InputError(f"{path}: this must be an OpenDSS .dss file or a pandapower .json file.")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    if target.exists():
        raise InputError(f"{target}: this exists already. Remove it, or name another with -o.")
    feeder = read(path)
    data = feeder.data()
    try:
        scenario.load(data)
    except InputError as error:
        raise InputError(f"{path}: this cannot be made a scenario.\n{error}") from None
    lines = [f"Imported from {path.name}. Add your inverters and events."]
    lines += ["", "Left out or changed:"] * bool(feeder.notes) + [f"- {x}" for x in feeder.notes]
    head = "".join(f"# {row}".rstrip() + "\n" for line in lines for row in _wrapped(line))
    with outputs.replacing_file(target) as scratch:
        scratch.write_text(f"{head}\n{toml_text(data)}", "utf-8", newline="\n")
    return Imported(target, feeder.bus_names, tuple(feeder.notes))


def _wrapped(line: str) -> list[str]:
    """The rows of a comment. Names come from the source, and must not end it."""
    printable = "".join(letter if letter.isprintable() else " " for letter in line)
    return textwrap.wrap(printable, 98, subsequent_indent="  ") or [""]
