"""The blocks of a scenario: inverters' controllers, synchronising relays and secondary control."""

import copy
import math
from collections.abc import Iterator, Sequence

from pycosim import plant
from pycosim.control.channels import Channel, flattened, inputs_from, names_of
from pycosim.control.interface import Controller, Sensed
from pycosim.control.relay import Relay, Sampling, Synchroscope, Window
from pycosim.control.secondary import SecondaryControl
from pycosim.control.sensors import Sensor
from pycosim.master.logs import log_channels
from pycosim.master.stage import ROUTING, SECONDARY, Stage, relay_name
from pycosim.master.system import WiredBlock
from pycosim.scenario import Scenario


def phased(scenario: Scenario, signal: str) -> list[str]:
    """Name a signal's phases."""
    return [f"{signal}_{x}" for x in scenario.phases_of(signal.partition(".")[0])] or [signal]


def extra_inputs(scenario: Scenario, inverter: str) -> dict[Channel, list[str]]:
    """Give the signals behind each of an inverter's `inputs`. `pcc.v` stands for all its phases."""
    sources = scenario.inverters[inverter].all_inputs(inverter)
    known = {*plant.outputs(scenario), *plant.inputs(scenario)} if sources else set()
    found = {}
    for name, source in sources.items():
        phases = [each for x in "abc" if (each := f"{source.signal}_{x}") in known]
        if source.signal not in known and phases:
            found[Channel(name, "phases")] = phases
        else:
            found[Channel(name)] = [source.signal]
    return found


class InverterBlock:
    """A controller between flat lists of signals.

    The inputs are the phases of v, of i_L and of i; v_dc; whether it is connected; the
    inverter's own `inputs`; and dw and dv of each source of corrections. The outputs are the phases
    of m, the frequency in Hz, and the log.
    """

    def __init__(
        self,
        controller: Controller,
        phases: int,
        sensors: Sequence[Sensor] = (),
        weights: Sequence[tuple[float, float]] = (),
    ) -> None:
        """Take a sensor for each AC input or none, and the factors on each source's dw and dv."""
        self.controller = controller
        self.phases = phases
        self.sensors = list(sensors)
        self.weights = list(weights)
        self.inputs: tuple[Channel, ...] = ()
        self.scales: list[float] = []
        self.logs: tuple[Channel, ...] = ()

    def around(self, controller: Controller) -> "InverterBlock":
        """Give the same block with another controller in it."""
        block = copy.copy(self)
        block.controller = controller
        return block

    def step(self, *inputs: float) -> tuple[float, ...]:
        """Advance one sample."""
        n = self.phases
        ac, (v_dc, connected, *corrections) = inputs[: 3 * n], inputs[3 * n :]
        if self.sensors:
            ac = tuple(sensor(x) for sensor, x in zip(self.sensors, ac, strict=True))
        extra = None
        if self.inputs:
            scaled = [scale * corrections[k] for k, scale in enumerate(self.scales)]
            extra, corrections = inputs_from(self.inputs, scaled), corrections[len(scaled) :]
        dw = dv = 0.0
        for k, (on_dw, on_dv) in enumerate(self.weights):
            dw += on_dw * corrections[2 * k]
            dv += on_dv * corrections[2 * k + 1]
        command = self.controller.step(
            Sensed(ac[:n], ac[n : 2 * n], ac[2 * n :], v_dc, dw, dv, connected, inputs=extra)
        )
        m, w = command
        if not hasattr(m, "__len__") or len(m) != n:
            raise TypeError(f"Command.m must be a tuple with one value for each of the {n} phases")
        log = getattr(command, "log", None) or {}
        return *m, w * (1 / math.tau), *(flattened(self.logs, log) if log or self.logs else ())


def network_blocks(stage: Stage) -> list[WiredBlock]:
    """Make the relays and the secondary control, with the parameters of one stage of the run."""
    relays = [_relay(stage, name) for name in stage.relays]
    return [*relays, _secondary(stage)] if stage.scenario.secondary else relays


def inverter_block(stage: Stage, name: str) -> WiredBlock:
    """Make one inverter's controller, with its sensors."""
    scenario = stage.scenario
    suffixes, base = [f"_{x}" for x in scenario.phases_of(name)] or [""], scenario.base_at(name)
    ac = [f"{name}.{kind}{suffix}" for kind in ("v", "i_L", "i") for suffix in suffixes]
    signs = stage.correction_signs(name)
    block = InverterBlock(
        scenario.controller(name),
        base.phases,
        sensors_of(scenario, name, ac),
        [(sign, sign * base.v_peak) for sign in signs.values()],
    )
    extra, sources = extra_inputs(scenario, name), scenario.inverters[name].all_inputs(name)
    block.inputs = tuple(extra)
    block.scales = [sources[each.name].scale for each in extra for _ in each.suffixes]
    block.logs = log_channels(scenario, name, block.controller, _trials(scenario, name, block))
    logs = tuple(f"{name}.{signal}" for signal in names_of(block.logs))
    others = [signal for signals in extra.values() for signal in signals]
    corrections = [f"{source}.{kind}" for source in signs for kind in ("dw", "dv")]
    outputs = {f"{name}.m{suffix}": 0.0 for suffix in suffixes}
    return WiredBlock(
        name,
        block,
        (*ac, f"{name}.v_dc", f"{name}.closed", *others, *corrections),
        outputs | {f"{name}.f": scenario.base.frequency} | dict.fromkeys(logs, 0.0),
        scenario.divider(name),
        logs,
    )


def _trials(scenario: Scenario, inverter: str, block: InverterBlock) -> Iterator[Sensed]:
    """Give what a controller might sense: at rest, and with no value at 0."""
    table = scenario.inverters[inverter]
    for ac in (0.0, 0.0, 0.0), (1.0, -0.3, -0.7):
        phases = ac[: block.phases]
        inputs = inputs_from(block.inputs, [ac[k % 3] for k in range(len(block.scales))])
        connected = float(table.closed)
        yield Sensed(phases, phases, phases, table.v_dc, 0, 0, connected, inputs=inputs)


def sensors_of(scenario: Scenario, inverter: str, signals: Sequence[str]) -> list[Sensor]:
    """Make a sensor for each phase of v, i_L and i, or none if they are ideal."""
    table = scenario.inverters[inverter].sensors
    if table is None:
        return []
    range_v, range_i = scenario.sensor_ranges(inverter)
    kinds = [(table.noise_v, range_v)] + 2 * [(table.noise_i, range_i)]
    channels = [kind for kind in kinds for _ in scenario.base_at(inverter).suffixes]
    return [
        Sensor(noise, table.bits, span, f"{scenario.seed} {signal}")
        for signal, (noise, span) in zip(signals, channels, strict=True)
    ]


def _sampling(scenario: Scenario, phases: int) -> Sampling:
    return Sampling(1 / scenario.sample_rate, phases, scenario.base.w)


def _relay(stage: Stage, name: str) -> WiredBlock:
    scenario = stage.scenario
    switch = scenario.switches[name]
    assert switch.voltages
    window = Window(math.pi, checked=False)
    if sync := switch.sync:
        slip = math.tau * (sync.slip or math.inf)
        window = Window(math.radians(sync.angle), slip, sync.voltage or math.inf)
    relay = Relay(
        Synchroscope(_sampling(scenario, switch.phases), switch.peaks, math.radians(switch.shift)),
        window,
        closed=switch.closed,
        wanted=name in stage.closed,
        steers=name in stage.steered,
    )
    suffixes = scenario.base.suffixes if switch.phases == 3 else ("",)
    inputs = tuple(side + suffix for side in switch.voltages for suffix in suffixes)
    others = dict.fromkeys((f"{relay_name(name)}.{signal}" for signal in Relay.OUTPUTS[1:]), 0.0)
    return WiredBlock(
        relay_name(name), relay, inputs, {f"{name}.close": float(switch.closed)} | others
    )


def _secondary(stage: Stage) -> WiredBlock:
    scenario = stage.scenario
    table = scenario.secondary
    assert table
    block = SecondaryControl(
        _sampling(scenario, scenario.base.phases),
        peak=scenario.base_at(table.bus).v_peak,
        samples=max(1, round(scenario.sample_rate / table.rate)),
        gains=(table.frequency_gain, table.voltage_gain),
        # Against a grid the integrators would only wind up.
        enabled=table.enabled and (stage.is_routed or "grid" not in stage.island_of(table.bus)),
        watches_grid=stage.is_routed,
    )
    steering = [f"{relay_name(name)}.steering" for name in stage.steered]
    on_grid = [f"{ROUTING}.on_grid"] * stage.is_routed
    inputs = (*phased(scenario, f"{table.bus}.v"), *steering, *on_grid)
    outputs = dict.fromkeys((f"{SECONDARY}.{signal}" for signal in SecondaryControl.OUTPUTS), 0.0)
    return WiredBlock(SECONDARY, block, inputs, outputs)
