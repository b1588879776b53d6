"""What an engine steps: FMUs and blocks wired by signal name, and the changes that events make."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

from pycosim.fmi.load import Fmu
from pycosim.master.coupling_plan import CouplingPlan
from pycosim.master.profile_rows import ProfileRows
from pycosim.scenario import Event, Scenario
from pycosim.trace import Block
from pycosim.trace.shared import Write


@dataclass(frozen=True)
class WiredFmu:
    """An FMU: the plant, an inverter's controller, or one of `[fmus]`."""

    name: str
    fmu: Fmu
    inputs: Mapping[str, str]
    """From a signal's name to the FMU's variable."""
    outputs: Mapping[str, str]
    values: Mapping[str, Any]
    """Start values, by the FMU's variable."""
    divider: int = 1
    """It is stepped once in so many of the master's samples."""
    scales: Mapping[str, float] = field(default_factory=dict)
    """Factors on some of its inputs and outputs, by signal."""
    substep: float = 0.0
    """Its fixed step in s, where that is shorter than a sample."""
    coupled: bool = False
    """Whether it is one of `[fmus]`."""
    logs: tuple[str, ...] = ()
    """Those of a controller's outputs that are only recorded."""

    def factors(self, signals: Iterable[str]) -> list[float] | None:
        """Give the factor on each of some signals, or None if all are 1."""
        factors = [self.scales.get(signal, 1.0) for signal in signals] if self.scales else []
        return factors if any(factor != 1 for factor in factors) else None


@dataclass(frozen=True)
class WiredBlock:
    """A Python block, and the signals that it reads and drives."""

    name: str
    block: Block
    inputs: tuple[str, ...]
    outputs: Mapping[str, float]
    """The signals that it drives, with their values at sample 0."""
    divider: int = 1
    """It is stepped once in so many of the master's samples, which is also its delay."""
    logs: tuple[str, ...] = ()
    """The last of its outputs, which have no delay."""
    serves: str = ""
    """The inverter whose outside controller it belongs to, if any."""

    @property
    def pending(self) -> dict[str, float]:
        """The signals in which a slower block's commands wait for its next sample."""
        commands = (name for name in self.outputs if self.divider > 1 and name not in self.logs)
        return {f"(pending) {name}": self.outputs[name] for name in commands}


@dataclass(frozen=True)
class Change:
    """What happens just before one sample is read."""

    sample: int
    event: Event | None = None
    values: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For an FMU's name, new values of its variables."""
    blocks: Mapping[str, Block] = field(default_factory=dict)
    """For a block's name, a block made anew, which carries on from the running one's states."""
    shared: tuple[Write, ...] = ()
    """What their constructors store in globals and in classes."""


class Schedule(Sequence[Change]):
    """Events and profiles in the order of time. A row becomes a `Change` only when it is read."""

    def __init__(self, events: Iterable[Change], rows: ProfileRows) -> None:
        self.events, self.rows = tuple(events), rows
        before = rows.samples.searchsorted([each.sample for each in self.events], "right")
        self._places = [count + number for number, count in enumerate(before.tolist())]

    def events_before(self, place: int) -> int:
        """Count the changes before this one that are no rows."""
        return bisect_left(self._places, place)

    def __len__(self) -> int:
        return len(self.events) + len(self.rows.samples)

    @overload
    def __getitem__(self, index: int) -> Change: ...

    @overload
    def __getitem__(self, index: slice) -> list[Change]: ...

    def __getitem__(self, index: int | slice) -> Change | list[Change]:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[each] for each in place]
        events = self.events_before(place)
        if self._places[events : events + 1] == [place]:
            return self.events[events]
        rows, row = self.rows, place - events
        return Change(rows.samples.item(row), values={rows.fmu: rows.values(row)})


@dataclass(frozen=True)
class System:
    """A scenario, ready to be stepped."""

    scenario: Scenario
    fmus: tuple[WiredFmu, ...]
    """The plant comes first, if there is a circuit."""
    blocks: tuple[WiredBlock, ...]
    constants: Mapping[str, float]
    """Signals that are read, and that nothing drives."""
    columns: Mapping[str, tuple[float, float]]
    """The recorded signals, each with the range outside which the run has diverged."""
    schedule: Sequence[Change]
    coupling: CouplingPlan | None = None

    @cached_property
    def signals(self) -> dict[str, float]:
        """The signal vector: each signal's start value, in the order of `native/c/loop.h`."""
        signals = {"time": 0.0}
        for wired_fmu in self.fmus:
            signals |= dict.fromkeys(wired_fmu.outputs, 0.0)
        for block in self.blocks:
            signals |= block.outputs
        signals |= self.constants
        for block in self.blocks:
            signals |= block.pending
        return signals

    @cached_property
    def indices(self) -> dict[str, int]:
        """Each signal's index in the signal vector."""
        return {name: index for index, name in enumerate(self.signals)}

    @property
    def block_outputs(self) -> slice:
        """The part of the signal vector that the blocks drive."""
        start = 1 + sum(len(wired_fmu.outputs) for wired_fmu in self.fmus)
        return slice(start, start + sum(len(block.outputs) for block in self.blocks))

    @cached_property
    def logged_columns(self) -> list[int]:
        """The numbers of the columns that are logs."""
        logs = {signal for block in self.blocks for signal in block.logs}
        return [number for number, name in enumerate(self.columns) if name in logs]

    @property
    def period(self) -> int:
        """The samples after which all parts are due together again."""
        parts: list[WiredFmu | WiredBlock] = [*self.fmus, *self.blocks]
        return math.lcm(*(part.divider for part in parts))

    def timing(self, block: WiredBlock, members: int = 1) -> tuple[int, ...]:
        """The `Timing` of `native/c/loop.h`, for a batch that starts with this block."""
        if block.divider == 1 and not block.logs:
            return 0, 1, 0, 0, 0
        pending = self.indices[next(iter(block.pending), "time")]
        n_logs = len(block.logs)
        return members, block.divider, len(block.outputs) - n_logs, n_logs, pending

    @property
    def events(self) -> Sequence[Change]:
        """The schedule without the rows of profiles."""
        if isinstance(self.schedule, Schedule):
            return self.schedule.events
        return [change for change in self.schedule if change.event]

    def with_events(self, events: Iterable[Change]) -> Sequence[Change]:
        """Give the schedule with these in place of `events`, one for one."""
        if isinstance(self.schedule, Schedule):
            return Schedule(events, self.schedule.rows)
        others = iter(events)
        return tuple(next(others) if change.event else change for change in self.schedule)

    def tunables(self, wired_fmu: WiredFmu) -> list[str]:
        """The variables of an FMU that the schedule changes."""
        changes, names = self.schedule, []
        if isinstance(changes, Schedule):
            names += changes.rows.variables if changes.rows.fmu == wired_fmu.name else []
            changes = changes.events
        names += (name for change in changes for name in change.values.get(wired_fmu.name, {}))
        return list(dict.fromkeys(names))

    def start_values(self, wired_fmu: WiredFmu) -> dict[str, float]:
        """What an FMU is initialised with: its parameters, and every input that it is given."""
        inputs = {
            variable: self.signals[signal] * wired_fmu.scales.get(signal, 1.0)
            for signal, variable in wired_fmu.inputs.items()
        }
        return inputs | dict(wired_fmu.values)
