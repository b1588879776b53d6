"""What both engines have in common: the running FMUs, and how a run breaks down."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, MutableSequence, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pycosim.errors import InputError, RunError
from pycosim.fmi.load.instance import ENDED, SavedInstance
from pycosim.master.coupler import Coupler, starts_together
from pycosim.master.object_state import ObjectState
from pycosim.master.pacing import Pacer
from pycosim.master.system import Change, System, WiredFmu

Rows = NDArray[np.float64]


class TerminatedError(RunError):
    """A model has asked for the end of the run, as with Modelica's `terminate`."""


class DivergedError(RunError):
    """A signal is not a number, or is far outside anything that a sound run gives."""


class SavedEngine(NamedTuple):
    """An engine's state between two samples."""

    sample: int
    fmus: list[SavedInstance]
    blocks: ObjectState


class Engine(ABC):
    """Steps a system, in chunks. Its FMUs live until `resources` is closed."""

    name: str
    signals: MutableSequence[float] | Rows

    def __init__(self, system: System, resources: ExitStack) -> None:
        self.system = system
        self.sample = 0
        self.settling: int | None = None
        """In the search for a steady start, the samples before the clock was last reset."""
        self.n_running = len(system.fmus)
        """How many of the FMUs are read and stepped. Those of `[fmus]` come last."""
        self._tunables = [system.tunables(wired_fmu) for wired_fmu in system.fmus]
        self.instances = [
            resources.enter_context(
                wired_fmu.fmu.start(
                    list(wired_fmu.inputs.values()),
                    list(wired_fmu.outputs.values()),
                    tunables,
                    system.start_values(wired_fmu),
                    **_options(system, wired_fmu),
                )
            )
            for wired_fmu, tunables in zip(system.fmus, self._tunables, strict=True)
        ]
        self.coupler = Coupler(system, self.instances) if system.coupling else None
        self._initial = system.signals | (self.coupler.initialise() if self.coupler else {})

    @abstractmethod
    def run(self, rows: Rows, fine: Rows | None = None, pacer: Pacer | None = None) -> None:
        """Step one sample for each row, and fill it. `fine` has a whole multiple of the rows.

        Raises `RunError` at a sample that fails; `self.sample` is then that sample.
        """

    @abstractmethod
    def sense(self) -> None:
        """Put the time and the FMUs' outputs at the present sample in the signal vector."""

    @abstractmethod
    def _try_blocks(self) -> None:
        """Step the blocks alone, which puts their logs in the signal vector."""

    @abstractmethod
    def _prepare_blocks(self, change: Change) -> bool: ...

    @abstractmethod
    def _retune_blocks(self, change: Change) -> None: ...

    @abstractmethod
    def _save_blocks(self) -> ObjectState:
        """Save the blocks and the signal vector."""

    def reset_clock(self) -> None:
        """Call the present sample 0. The caller sees to the FMUs' own clocks."""
        self.sample = 0

    def hold_coupled_fmus(self, hold: bool) -> None:
        """Stop the FMUs of `[fmus]` at their present outputs, or let them go on."""
        if hold and self.coupler:
            self.sense()
        self.n_running = sum(not (hold and wired.coupled) for wired in self.system.fmus)

    @property
    def _active_coupler(self) -> Coupler | None:
        return self.coupler if self.n_running == len(self.instances) else None

    def logs(self) -> dict[str, float]:
        """Give what the blocks will log of the signals that have been sensed, by a trial step."""
        saved = self._save_blocks()
        try:
            self._try_blocks()
            return {name: self.signal(name) for wired in self.system.blocks for name in wired.logs}
        finally:
            saved.restore()

    def prepare(self, change: Change) -> bool:
        """Get ready for a change that is not in the schedule. Tell whether it can be applied."""
        for wired, instance, planned in zip(
            self.system.fmus, self.instances, self._tunables, strict=True
        ):
            for name in change.values.get(wired.name, {}).keys() - planned:
                if not wired.fmu.changes_at_event(name) or instance.tunable(name) is None:
                    return False
        return self._prepare_blocks(change)

    def save(self) -> SavedEngine:
        """Save the state. Raises `InputError`, with its name, for a part that cannot."""
        fmus = []
        for wired, instance in zip(self.system.fmus, self.instances, strict=True):
            if not wired.fmu.saves_state:
                raise self._unsavable(
                    wired.name, f"{wired.fmu.label} does not offer to get and set its state."
                )
            try:
                fmus.append(instance.save())
            except RunError as error:
                raise self._unsavable(wired.name, error) from None
        return SavedEngine(self.sample, fmus, self._save_blocks())

    def restore(self, saved: SavedEngine) -> bool:
        """Go to a saved state, and tell whether that is still possible."""
        pairs = list(zip(self.instances, saved.fmus, strict=True))
        if not all(instance.can_restore(state) for instance, state in pairs):
            return False
        for instance, state in pairs:
            instance.restore(state)
        saved.blocks.restore()
        self.sample = saved.sample
        return True

    def apply(self, change: Change) -> None:
        """Give the FMUs and the blocks their new parameters. States carry on."""
        for index, wired_fmu in enumerate(self.system.fmus):
            if values := change.values.get(wired_fmu.name):
                self.tune(index, self.tunables(index, values), list(values.values()))
        self._retune_blocks(change)

    def tunables(self, fmu: int, variables: Iterable[str]) -> list[int]:
        """Give the indices for `tune` of some variables of an FMU, which is given by its number."""
        return [self.instances[fmu].tunable(name) or 0 for name in variables]

    def tune(self, fmu: int, which: Sequence[int], values: Sequence[float]) -> None:
        """Give those variables new values."""
        try:
            self.instances[fmu].tune(which, values)
        except RunError as error:
            raise self._failure(self.system.fmus[fmu].name, error) from None

    def terminate(self) -> None:
        """Tell the FMUs that the run has ended. They can be stepped no further."""
        for wired_fmu, instance in zip(self.system.fmus, self.instances, strict=True):
            try:
                instance.terminate()
            except RunError as error:
                raise self._failure(wired_fmu.name, error) from None

    def signal(self, name: str) -> float:
        """Give a signal's latest value."""
        return float(self.signals[self.system.indices[name]])

    def fmu_outputs(self) -> dict[str, dict[str, object]]:
        """Describe the columns that `[fmus]` add, with the values of those that are text."""
        plan = self.system.coupling
        found = {name: dict(about) for name, about in plan.outputs.items()} if plan else {}
        for wired, instance in zip(self.system.fmus, self.instances, strict=True):
            for index, (signal, name) in enumerate(wired.outputs.items() if wired.coupled else ()):
                if not wired.fmu.variables[name].is_numeric:
                    found[signal]["texts"] = instance.texts(index)
        return found

    @property
    def _now(self) -> str:
        time = self.system.scenario.time_of((self.settling or 0) + self.sample)
        return f"t = {time:.6f} s" if self.settling is None else f"{time:.4g} s from rest"

    def _failure(self, where: str, cause: object) -> RunError:
        if str(cause).endswith(ENDED):
            pairs = zip(self.system.fmus, self.instances, strict=True)
            ends = (each.ended_at for wired, each in pairs if wired.coupled and wired.name == where)
            when = next((f"t = {time:.6f} s" for time in ends), self._now)
            return TerminatedError(f"{where} ended the run at {when}.")
        return RunError(f"The run failed at {self._now}, in {where}: {cause}")

    def _unsavable(self, part: str, cause: object) -> InputError:
        name = self.system.scenario.name
        return InputError(
            f"{name}: there can be no snapshot, since {part} cannot be saved: {cause}"
        )

    def _divergence(self, column: str) -> DivergedError:
        value = self.signal(column)
        lowest, highest = self.system.columns[column]
        found = f"{value:.4g}, outside {lowest:.4g} to {highest:.4g}"
        return DivergedError(
            f"The run diverged at {self._now}: {column} is "
            f"{found if np.isfinite(value) else value}."
        )


def _options(system: System, wired: WiredFmu) -> dict[str, Any]:
    """Give those arguments of `Fmu.start` that differ from its defaults."""
    options: dict[str, Any] = {"substep": wired.substep} if wired.substep else {}
    if starts_together(system, wired):
        options |= {"initialise": False, "start_time": system.scenario.start_time}
    return options | {"outlives_end": True, "reads_text": True} if wired.coupled else options
