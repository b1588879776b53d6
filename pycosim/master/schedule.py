"""Events, worked out before the run as changes to the parameters of FMUs and blocks."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from pycosim import plant
from pycosim.master.fmu_controller import controller_fmu
from pycosim.master.own_controllers import OwnController, own_class
from pycosim.master.own_plant import event_values
from pycosim.master.plant_fmu import PLANT, PlantNames
from pycosim.master.profile_rows import ProfileRows
from pycosim.master.protection import controller_block, supervisor_blocks
from pycosim.master.stage import Stage
from pycosim.master.system import Change, Schedule, WiredBlock
from pycosim.scenario import Event, Scenario
from pycosim.scenario.staged import remembered
from pycosim.trace import Block, shared


def schedule(stages: Sequence[Stage], names: PlantNames, blocks: Sequence[WiredBlock]) -> Schedule:
    """Give the changes of a run that starts with these blocks, in the order of time."""
    scenario = stages[0].scenario
    controllers = {
        wired.name: known
        for wired in (blocks if scenario.timeline else ())
        if wired.name in scenario.inverters and (kind := own_class(stages[0], wired.name))
        if (known := OwnController.known(wired.name, kind, wired.block))
    }
    changes = []
    with shared.undoing() as undo:
        steps = zip(scenario.timeline, pairwise(stages), _circuit_changes(scenario), strict=True)
        for event, (before, after), circuit in steps:
            changes.append(event_change(event, before, after, circuit, names, controllers))
            undo += [write.apply() for write in changes[-1].shared]
    return Schedule(changes, ProfileRows(names.scenario, PLANT, names.translated))


@remembered
def _circuit_changes(scenario: Scenario) -> list[dict[str, float]]:
    return list(plant.changed_parameters([scenario, *scenario.stages()[1:]]))


def event_change(
    event: Event,
    before: Stage,
    after: Stage,
    circuit: Mapping[str, float],
    names: PlantNames,
    own: dict[str, OwnController],
) -> Change:
    """Give the change for one event, which gives the `circuit` these parameters.

    `own` keeps the users' controllers from one event to the next.
    """
    old, new = before.scenario, after.scenario
    changed = _changed(before.commands, after.commands) if event.open or event.close else {}
    changed |= circuit
    if event.set and old.plant and new.plant:
        changed |= _changed(old.plant.parameters, new.plant.parameters)
        changed |= event_values(new, event, names)
    values = {PLANT: names.translated(changed, f"which the event at {event.time:g} s changes")}
    blocks: dict[str, Block] = {each.name: each.block for each in supervisor_blocks(after)}
    writes: list[shared.Write] = []
    for name in new.inverters:
        if _design(before, name) == _design(after, name):
            continue
        if after.has_outside_controller(name):
            wired_fmu, beside = controller_fmu(after, name)
            values[name] = _changed(controller_fmu(before, name, True)[0].values, wired_fmu.values)
            blocks |= {each.name: each.block for each in beside}
        elif kind := own_class(after, name):
            if name not in own:
                own[name] = OwnController.at(before, name, kind)
            blocks[name], stored = own[name].remade(after, event)
            writes += stored
        else:
            blocks[name] = controller_block(after, name).block
    return Change(new.sample_of(event.time), event, values, blocks, tuple(writes))


def _design(stage: Stage, inverter: str) -> tuple[object, ...]:
    """All that an inverter's block is made from, and that an event can change."""
    scenario = stage.scenario
    table = scenario.controllers[scenario.inverters[inverter].controller]
    design = scenario.unit(inverter), table.given, stage.correction_signs(inverter)
    if not stage.has_outside_controller(inverter):
        return design
    return *design, scenario.inverters[inverter].blocked, scenario.secondary  # that, for warnings


def _changed(old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in new.items() if old.get(name) != value}
