"""What the checks and the warnings ask of a scenario, beyond its tables."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

from pycosim.control.interface import Controller, Unit
from pycosim.scenario.document import Document
from pycosim.scenario.study import Event

if TYPE_CHECKING:
    from pycosim.external.model import Model

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Staged(Document):
    """A document with its files, its controllers and its stages. `Scenario` implements it."""

    @functools.cached_property
    def _remembered(self) -> dict[Hashable, Any]:
        return {}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Copy it, without what was worked out from values that `update` may change."""
        copied = super().model_copy(update=update, deep=deep)
        for name in vars(copied).keys() - type(self).model_fields.keys():
            del vars(copied)[name]
        return copied

    @property
    @abstractmethod
    def grid_profile(self) -> Any: ...
    @property
    @abstractmethod
    def grid_waveform(self) -> Any: ...
    @abstractmethod
    def load_profile(self, name: str) -> Any: ...
    @abstractmethod
    def pv_profile(self, inverter: str) -> Any: ...
    @abstractmethod
    def path(self, text: str) -> Path: ...
    @abstractmethod
    def after(self, event: Event) -> "Staged": ...
    @abstractmethod
    def stages(self) -> Sequence["Staged"]: ...
    @abstractmethod
    def unit(self, inverter: str) -> Unit: ...
    @abstractmethod
    def settings(self, controller: str) -> Any: ...
    @abstractmethod
    def external_model(self, inverter: str) -> "Model | None": ...
    @abstractmethod
    def enables_bridge(self, inverter: str) -> bool: ...
    @abstractmethod
    def controller(self, inverter: str) -> Controller: ...
    @abstractmethod
    def cautions(self, inverter: str, islanded: bool) -> list[str]: ...


def remembered(function: _Function) -> _Function:
    """Call a function of a scenario once for each of its other arguments, as a scenario is frozen.

    It must read no file and run no controller's code, and nobody may change what it returns.
    """
    name = f"{function.__module__}.{function.__qualname__}"

    @functools.wraps(function)
    def once(scenario: Staged, *arguments: Hashable) -> Any:
        known, key = scenario._remembered, (name, *arguments)
        if key not in known:
            known[key] = function(scenario, *arguments)
        return known[key]

    return cast(_Function, once)
