"""The changes that a running system is given: those of its schedule, and events that are added."""

from functools import lru_cache
from typing import NamedTuple

from pycosim import plant
from pycosim.master.coupled_fmus import with_fmu_values
from pycosim.master.engine import Engine, Rows
from pycosim.master.pacing import Pacer
from pycosim.master.plant_fmu import PlantNames
from pycosim.master.schedule import event_change
from pycosim.master.stage import Stage, stages_of
from pycosim.master.system import Change, Schedule
from pycosim.plant.lookahead import needs
from pycosim.scenario import Event, Scenario


class StructureError(Exception):
    """An event needs what the system was built without, such as a breaker. Nothing has changed."""


class Position(NamedTuple):
    """How far a timeline has come."""

    changes: int = 0
    events: int = 0
    stage: Stage | None = None
    """None while the schedule holds. An added event outdates the changes of all later ones."""
    ramped: bool = False
    """Whether an added event has come after a ramp of the grid's frequency."""


class Timeline:
    """Applies each change at its sample."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._system = engine, engine.system
        self._samples = engine.system.scenario.samples
        self._stages: list[Stage] = []
        self._change_at = lru_cache(1)(engine.system.schedule.__getitem__)
        self._count = len(engine.system.schedule)
        self.position = Position()

    @property
    def next_sample(self) -> int:
        """The sample of the next change of the schedule, or else the end of the run."""
        done = self.position.changes
        return self._change_at(done).sample if done < self._count else self._samples

    @property
    def next_stop(self) -> int:
        """The same for the next change that `run` cannot make: one that is no row of a profile."""
        schedule = self._system.schedule
        if not isinstance(schedule, Schedule):
            return self.next_sample
        done = schedule.events_before(self.position.changes)
        return schedule.events[done].sample if done < len(schedule.events) else self._samples

    def run(self, rows: Rows, fine: Rows | None, pacer: Pacer | None) -> None:
        """Do as `Engine.run` does, up to `next_stop` at most, with the rows of profiles between."""
        engine, schedule, start = self._engine, self._system.schedule, self._engine.sample
        if self.next_sample >= start + len(rows):
            engine.run(rows, fine, pacer)
            return
        assert isinstance(schedule, Schedule)
        profile, done = schedule.rows, self.position.changes
        fmu = [wired.name for wired in self._system.fmus].index(profile.fmu)
        first, end = (
            done - schedule.events_before(done),
            profile.samples.searchsorted(start + len(rows)),
        )
        substeps = 0 if fine is None else len(fine) // len(rows)

        def run_to(sample: int) -> None:
            a, b = engine.sample - start, sample - start
            engine.run(
                rows[a:b], None if fine is None else fine[a * substeps : b * substeps], pacer
            )

        indices = engine.tunables(fmu, profile.variables)
        try:
            for sample, which, values in profile.slices(first, int(end), indices):
                run_to(sample)
                engine.tune(fmu, which, values)
                done += 1
        finally:
            self.position = self.position._replace(changes=done)
        run_to(start + len(rows))

    def apply_next(self) -> Event | None:
        """Apply the next change of the schedule, and give its event if it has one."""
        change = self._change_at(self.position.changes)
        if change.event and self.position.stage:
            self.add(change.event)
        else:
            self._engine.apply(change)
        done = self.position
        self.position = done._replace(
            changes=done.changes + 1, events=done.events + bool(change.event)
        )
        return change.event

    def add(self, event: Event) -> None:
        """Apply an event now. Raises `InputError` or `StructureError` before anything changes."""
        position = self.outdated()
        before = position.stage
        assert before
        start, old = self._system.scenario, before.scenario
        ramped = position.ramped or _ramps(old)
        named = {*event.close, *event.open}
        if not named <= start.switches.keys() or (ramped and "grid.frequency" in event.set):
            raise StructureError  # checking the whole scenario gives the message, if there is one
        if any(start.switches[name].sync and name not in before.relays for name in event.close):
            raise StructureError
        new = old.after(event)
        for name, part in new.components.items():
            if part is not old.components[name] and {*part.needs(new, name)} - needs(start, name):
                raise StructureError
        after = before.after(event, new)
        change = Change(self._engine.sample, event)
        if start.has_circuit:
            names = PlantNames(start, self._system.fmus[0].fmu)
            (circuit,) = plant.changed_parameters([old, new])
            change = event_change(event, before, after, circuit, names, {})
        change = with_fmu_values(change, old, new, self._system.fmus)
        if not (self._keeps_logs(change) and self._engine.prepare(change)):
            raise StructureError
        self._engine.apply(change)
        self.position = position._replace(stage=after, ramped=ramped)

    def _keeps_logs(self, change: Change) -> bool:
        return all(
            getattr(change.blocks[wired.name], "logs", ()) == getattr(wired.block, "logs", ())
            for wired in self._system.blocks
            if wired.name in change.blocks
        )

    def outdated(self) -> Position:
        """Give the position from which the schedule's events are worked out again as they come."""
        if self.position.stage:
            return self.position
        self._stages = self._stages or stages_of(self._system.scenario)
        past = self._stages[: self.position.events + 1]
        return self.position._replace(
            stage=past[-1], ramped=any(_ramps(stage.scenario) for stage in past)
        )


def _ramps(scenario: Scenario) -> bool:
    return bool(scenario.grid and scenario.grid.rocof)
