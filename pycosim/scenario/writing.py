"""Writing scenario files: laying data out as TOML."""

from typing import Any

import tomlkit

from pycosim.scenario.document import COMPONENT_TABLES
from pycosim.scenario.keys import Data


def toml_text(data: Data) -> str:
    """Lay data out as the shipped files are: a heading for each part, and small tables inline."""
    text = _pairs({key: x for key, x in data.items() if not isinstance(x, dict | list)})
    for key, value in data.items():
        if key in (*COMPONENT_TABLES, "controllers"):
            for name, table in value.items():
                text += f"\n[{key}.{tomlkit.key(name).as_string()}]\n{_pairs(table)}"
        elif isinstance(value, dict):
            text += f"\n[{key}]\n{_pairs(value)}"
        elif isinstance(value, list):
            text += "".join(f"\n[[{key}]]\n{_pairs(table)}" for table in value)
    return text


def _pairs(table: Data) -> str:
    return "".join(f"{_pair(key, value)}\n" for key, value in table.items())


def _pair(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomlkit.item(value).as_string()
