"""What both engines have in common: the running FMUs, and how a run breaks down."""

from abc import ABC, abstractmethod
from collections.abc import MutableSequence
from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from pycosim.errors import RunError
from pycosim.master.system import Change, System

Rows = NDArray[np.float64]


class DivergedError(RunError):
    """A signal is not a number, or is far outside anything that a sound run gives."""


class Engine(ABC):
    """Steps a system, in chunks. Its FMUs live until `resources` is closed."""

    name: str
    signals: MutableSequence[float] | Rows

    def __init__(self, system: System, resources: ExitStack) -> None:
        self.system = system
        self.sample = 0
        self._tunables = [system.tunables(wired_fmu) for wired_fmu in system.fmus]
        self.instances = [
            resources.enter_context(
                wired_fmu.fmu.start(
                    list(wired_fmu.inputs.values()),
                    list(wired_fmu.outputs.values()),
                    tunables,
                    system.start_values(wired_fmu),
                )
            )
            for wired_fmu, tunables in zip(system.fmus, self._tunables, strict=True)
        ]

    @abstractmethod
    def run(self, rows: Rows, fine: Rows | None = None) -> None:
        """Step one sample for each row, and fill it. `fine` has a whole multiple of the rows.

        Raises `RunError` at a sample that fails; `self.sample` is then that sample.
        """

    @abstractmethod
    def _retune_blocks(self, change: Change) -> None: ...

    def apply(self, change: Change) -> None:
        """Give the FMUs and the blocks their new parameters. States carry on."""
        for index, wired_fmu in enumerate(self.system.fmus):
            if values := change.values.get(wired_fmu.name):
                which = [self._tunables[index].index(name) for name in values]
                try:
                    self.instances[index].tune(which, list(values.values()))
                except RunError as error:
                    raise self._failure(wired_fmu.name, error) from None
        self._retune_blocks(change)

    def signal(self, name: str) -> float:
        """Give a signal's latest value."""
        return float(self.signals[self.system.indices[name]])

    @property
    def _now(self) -> str:
        return f"t = {self.sample / self.system.scenario.sample_rate:.6f} s"

    def _failure(self, where: str, cause: object) -> RunError:
        return RunError(f"The run failed at {self._now}, in {where}: {cause}")

    def _divergence(self, column: str) -> DivergedError:
        value = self.signal(column)
        lowest, highest = self.system.columns[column]
        found = f"{value:.4g}, outside {lowest:.4g} to {highest:.4g}"
        return DivergedError(
            f"The run diverged at {self._now}: {column} is "
            f"{found if np.isfinite(value) else value}."
        )
