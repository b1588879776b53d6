"""List the public names, arguments, flags and keys of the pycosim that is imported.

For a release, store the list beside that release's results:

    python tests/compatibility/public_interface.py > tests/compatibility/FOLDER/interface.json
"""

import dataclasses
import inspect
import json

import typer.main
from pydantic import BaseModel

import pycosim
import pycosim.control
from pycosim.cli.app import make_app
from pycosim.control.registry import controller_class

KINDS = {
    "POSITIONAL_ONLY": "position",
    "POSITIONAL_OR_KEYWORD": "either",
    "KEYWORD_ONLY": "keyword",
    "VAR_POSITIONAL": "*",
    "VAR_KEYWORD": "**",
}


def parameters(function):
    """Each parameter's name, how it is passed, and its default if it has one."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, KINDS[p.kind.name], *([] if p.default is p.empty else [plain(p.default)])]
        for p in found
    ]


def plain(value):
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "object"


def members(cls):
    names = {name for base in cls.__mro__ if ours(base) for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    if issubclass(cls, BaseModel):
        names = (names | set(cls.model_fields)) - set(dir(BaseModel))
    return sorted(name for name in names if not name.startswith("_") or name == "__call__")


def ours(thing):
    return getattr(thing, "__module__", "").startswith("pycosim")


def python_names():
    found = {}
    for module in (pycosim, pycosim.control, pycosim.control.maths):
        prefix = "maths" if module is pycosim.control.maths else module.__name__
        for name in getattr(module, "__all__", None) or defined_in(module):
            thing = getattr(module, name)
            made_by_users = not inspect.isclass(thing) or module is pycosim.control
            found[f"{prefix}.{name}"] = parameters(thing) if made_by_users else None
            for member in members(thing) if inspect.isclass(thing) else ():
                method = getattr(thing, member, None)
                signature = parameters(method) if inspect.isroutine(method) else None
                found[f"{prefix}.{name}.{member}"] = signature
    return found


def defined_in(module):
    return [
        name
        for name, thing in vars(module).items()
        if not name.startswith("_") and (isinstance(thing, float) or inspect.isfunction(thing))
    ]


def commands(command=None, name="pycosim"):
    command = command or typer.main.get_command(make_app())
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    found = {
        name: {
            "arguments": len(arguments),
            "required": sorted(p.opts[0] for p in options if p.required),
            "required_arguments": sum(p.required for p in arguments),
            "flags": {flag: p.is_flag for p in options for flag in p.opts + p.secondary_opts},
        }
    }
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


def keys(model, prefix=""):
    """Each dotted key of a table, with its default."""
    found = {}
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        found[key] = "required" if field.is_required() else plain(field.default)
        for inner in tables_in(field.annotation):
            found |= keys(inner, f"{key}.")
    return found


def tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for inner in getattr(annotation, "__args__", ()) for table in tables_in(inner)]


def interface():
    found = keys(pycosim.Scenario)
    for name in pycosim.controller_types():
        found |= keys(controller_class(name, None).Settings, f"controllers.{name}.")
    return {
        "python": python_names(),
        "commands": commands(),
        "keys": found,
        "scenarios": sorted(pycosim.shipped_scenarios()),
    }


if __name__ == "__main__":
    sections = []
    for title, section in interface().items():
        if isinstance(section, dict):
            rows = (f"  {json.dumps(key)}: {json.dumps(row)}" for key, row in section.items())
            sections.append(f'"{title}": {{\n' + ",\n".join(rows) + "\n}")
        else:
            sections.append(f'"{title}": {json.dumps(section)}')
    print("{\n" + ",\n".join(sections) + "\n}")
