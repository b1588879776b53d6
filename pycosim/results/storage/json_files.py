"""Stored JSON files, each of which states the number of its format."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pycosim.errors import InputError

FORMAT = 1
"""Raise it when a key goes or changes its meaning, and migrate earlier files in `read`."""


def write(data: Mapping[str, Any], path: Path, indent: int) -> None:
    """Store data that has its `format`, and neither NaN nor infinity."""
    path.write_text(json.dumps(data, indent=indent, allow_nan=False) + "\n", encoding="utf-8")


def read(path: Path) -> dict[str, Any]:
    """Return a file's data. A file with no `format` has the first, and a later one is refused."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the file is damaged: {error}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: this is no {path.stem} that pycosim wrote.")
    data = {"format": 1, **data}
    if data["format"] != FORMAT:
        raise InputError(
            f"{path}: format is {data['format']!r}, and this release reads {FORMAT}. "
            "A newer pycosim may read it."
        )
    return data
