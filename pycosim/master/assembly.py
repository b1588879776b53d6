"""From a scenario to the `System` that an engine steps."""

import contextlib
from collections.abc import Collection, Iterable, Mapping, Sequence

from pycosim.master.blocks import InverterBlock, phased
from pycosim.master.fmu_controller import controller_fmu, with_declared_rates
from pycosim.master.fmu_steps import at_its_fixed_step
from pycosim.master.linked_controllers import check_addresses
from pycosim.master.logs import log_refusal
from pycosim.master.own_plant import warn_of_mismatches, with_set_values
from pycosim.master.plant_fmu import PlantNames, open_plant
from pycosim.master.protection import (
    RECORDED,
    controller_block,
    supervisor_blocks,
    with_joint_enables,
)
from pycosim.master.recorded import with_recorded_outputs
from pycosim.master.schedule import schedule
from pycosim.master.sensing import in_order_of_logs, with_sensed_outputs
from pycosim.master.stage import stages_of
from pycosim.master.system import Change, System, WiredBlock, WiredFmu
from pycosim.scenario import Scenario, require_circuit
from pycosim.trace import TraceError, trace

_FINITE = (-1e30, 1e30)
_MOST_VOLTAGE = 20.0  # pu, on a filter capacitor. A bus can show more, as an inductor is cut off.


def assemble(
    scenario: Scenario, compiler: str = "embedded", offered: Mapping[str, str] | None = None
) -> System:
    """Make the controllers, build the plant, wire them, and work out the events.

    `offered` are the signals of `[fmus]`, with their units, which only a run can add.
    """
    if offered is None:
        require_circuit(scenario, "this study or export", alone=True)
    scenario = with_declared_rates(with_set_values(scenario, compiler))
    check_addresses(scenario)
    stages = stages_of(scenario)
    start = stages[0]
    as_fmus = [name for name in scenario.inverters if start.has_outside_controller(name)]
    outside = [controller_fmu(start, name, offered=offered) for name in as_fmus]
    controllers = [wired for wired, _ in outside]
    blocks = [controller_block(start, name) for name in scenario.inverters if name not in as_fmus]
    blocks += supervisor_blocks(start)
    blocks += [block for _, beside in outside for block in beside]
    controllers, blocks = with_joint_enables(controllers, blocks)
    driven = _outputs_of([*controllers, *blocks])
    driven.update(offered or ())
    names = open_plant(scenario, compiler)
    names.add_units(offered or {})
    plant = at_its_fixed_step(scenario, names.wired_fmu(driven, start.commands))
    logs = {block.name: block.logs for block in blocks}
    plant = with_sensed_outputs(plant, names, driven, logs)
    plant = with_recorded_outputs(plant, names, driven)
    changes = schedule(stages, names, blocks)
    _check_logs(scenario, plant, blocks, changes.events)
    warn_of_mismatches(names, plant, start.commands)
    return System(
        scenario,
        (plant, *controllers),
        in_order_of_logs(scenario, blocks),
        _constants(names, {"time", *driven, *plant.outputs}, controllers, blocks),
        _columns(scenario, plant, driven, logs | {each.name: each.logs for each in controllers}),
        changes,
    )


def _check_logs(
    scenario: Scenario, plant: WiredFmu, blocks: Sequence[WiredBlock], changes: Sequence[Change]
) -> None:
    for wired in blocks:
        for signal in plant.outputs.keys() & wired.logs:
            raise log_refusal(
                scenario, wired.serves or wired.name, f"has {signal}, which the plant gives too."
            )
        if wired.name in scenario.protections:
            for signal in {f"{wired.name}.{each}" for each in RECORDED} & {*wired.logs}:
                raise log_refusal(
                    scenario, wired.name, f"has {signal}, which protection gives too."
                )
        for change in changes if isinstance(wired.block, InverterBlock) else ():
            later = change.blocks.get(wired.name)
            if change.event and isinstance(later, InverterBlock):
                assert isinstance(wired.block, InverterBlock)
                if later.logs != wired.block.logs:
                    cause = f"has other names from the event at {change.event.time:g} s on."
                    raise log_refusal(scenario, wired.name, cause)


def _outputs_of(parts: Iterable[WiredFmu | WiredBlock]) -> set[str]:
    return {signal for part in parts for signal in part.outputs}


def _constants(
    names: PlantNames,
    available: Collection[str],
    controllers: Sequence[WiredFmu],
    blocks: Sequence[WiredBlock],
) -> dict[str, float]:
    """Give a value to what is read and not driven. An own plant may lack what nobody needs."""
    known: dict[str, float] = {}
    for name, inverter in names.scenario.inverters.items():
        known |= {f"{name}.closed": 1.0, f"{name}.v_dc": inverter.v_dc}
    constants: dict[str, float] = {}
    readers: list[WiredFmu | WiredBlock] = [*controllers, *blocks]
    for part in readers:
        missing = [signal for signal in part.inputs if signal not in available]
        constants |= {signal: known.get(signal, float("nan")) for signal in missing}
        if unknown := [signal for signal in missing if signal not in known]:
            needed = part.inputs if isinstance(part, WiredFmu) else _needed(part)
            for signal in (signal for signal in unknown if signal in needed):
                names.require(signal, f"which {part.name} reads")
    return constants


def _needed(wired: WiredBlock) -> Collection[str]:
    with contextlib.suppress(TraceError):
        return [wired.inputs[k] for k in trace(wired.block, len(wired.inputs)).used_inputs]
    return wired.inputs


def _columns(
    scenario: Scenario, plant: WiredFmu, driven: Collection[str], logs: Mapping[str, Sequence[str]]
) -> dict[str, tuple[float, float]]:
    ranges: dict[str, tuple[float, float]] = {}
    commands = []
    for name in scenario.inverters:
        most = _MOST_VOLTAGE * scenario.base_at(name).v_peak
        ranges |= dict.fromkeys(phased(scenario, f"{name}.v"), (-most, most))
        # Wide, since a PLL with no filter swings far for an instant when all load is lost.
        ranges[f"{name}.f"] = (-2 * scenario.base.frequency, 4 * scenario.base.frequency)
        commands += [*phased(scenario, f"{name}.m"), f"{name}.f", *logs.get(name, ())]
    commands += [f"{n}.close" for n in scenario.switches if f"{n}.closed" not in plant.outputs]
    commands += [f"{name}.{signal}" for name in scenario.protections for signal in RECORDED]
    signals = [*plant.outputs, *(signal for signal in commands if signal in driven)]
    # A component's columns stand together.
    owners = dict.fromkeys(signal.partition(".")[0] for signal in signals)
    order = {owner: place for place, owner in enumerate(owners)}
    signals.sort(key=lambda signal: order[signal.partition(".")[0]])
    return {signal: ranges.get(signal, _FINITE) for signal in ["time", *signals]}
