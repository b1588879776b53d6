"""Which kinds of component there are."""

import functools
import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from pycosim.components.component import Component

C = TypeVar("C", bound=type[Component])

_registered: list[type[Component]] = []


def register(component: C) -> C:
    """Make a kind known. This must come before the scenario's schema is made from the kinds."""
    kind = component.kind
    if kinds.cache_info().currsize:
        raise RuntimeError(f"{kind.name} must be registered before pycosim.scenario is imported")
    if any(kind.name == x.kind.name or kind.table == x.kind.table for x in _registered):
        raise RuntimeError(f"the kind {kind.name} or its table {kind.table} is registered twice")
    _registered.append(component)
    return component


@functools.cache
def kinds() -> Mapping[str, type[Component]]:
    """Every kind by its name, in the order of the scenario's tables."""
    import_folder("kinds")
    ordered = sorted(_registered, key=lambda x: (x.kind.single, x.kind.position, x.kind.name))
    return {component.kind.name: component for component in ordered}


def import_folder(name: str) -> None:
    """Import each file in a folder of this package, so that it registers what it defines."""
    for path in sorted((Path(__file__).parent / name).iterdir()):
        if path.suffix == ".py" and path.stem.isidentifier() and path.stem != "__init__":
            importlib.import_module(f"{__package__}.{name}.{path.stem}")
