"""One inverter alone, with the very controller of its scenario, on a source that can be probed."""

import math
from dataclasses import replace
from pathlib import Path
from string import Template

from pycosim import plant
from pycosim.analysis.scan.operating import OperatingPoint
from pycosim.analysis.stability.configuration import Configuration
from pycosim.compiler import build_text
from pycosim.fmi.load import open_fmu
from pycosim.master import System
from pycosim.master.plant_device import PlantNames
from pycosim.master.stage import stages_of
from pycosim.master.system import Device, WiredBlock
from pycosim.scenario import Scenario, load
from pycosim.scenario.network import Impedance

STIFF = 1e-5
"""The resistance (pu) of a source that counts as ideal."""
PROBE = ("grid.probe_alpha", "grid.probe_beta")

_PROBES = {
    1: ("SinglePhase", "probe_alpha"),
    3: ("ThreePhase", "Pycosim.ThreePhase.alpha*probe_alpha + Pycosim.ThreePhase.beta*probe_beta"),
}


def bench(
    whole: Configuration, inverter: str, point: OperatingPoint, source: Impedance
) -> Configuration:
    """Put the inverter behind `source`, with the voltage that keeps it at its operating point."""
    scenario = _scenario(whole.scenario, inverter, point, source)
    stage = stages_of(scenario)[0]
    blocks = tuple(block for block in whole.system.blocks if block.name == inverter)
    controllers = [device for device in whole.system.devices[1:] if device.name == inverter]
    parts: list[WiredBlock | Device] = [*blocks, *controllers]
    driven = [signal for part in parts for signal in part.outputs]
    device = PlantNames(scenario, open_fmu(_built(scenario))).device(driven, stage.commands)
    read = {signal for part in parts for signal in part.inputs}
    constants = {name: point.corrections.get(name, 0.0) for name in read - device.outputs.keys()}
    system = System(
        scenario,
        (device, *controllers),
        blocks,
        dict(sorted(constants.items())) | {f"{inverter}.closed": 1.0},
        {
            name: limits
            for name, limits in whole.system.columns.items()
            if name in ("time", *device.outputs, *driven)
        },
        (),
    )
    return Configuration(stage, system, None, ())


def probed(system: System, frequency: float, vector: complex) -> System:
    """Add to the source a vector (V, peak) that turns at `frequency` (Hz), from time 0."""
    device, *controllers = system.devices
    probe = {"w_probe": math.tau * frequency, "alpha_0": vector.real, "beta_0": vector.imag}
    values = {**device.values, **{f"grid.{name}": x for name, x in probe.items()}}
    return replace(system, devices=(replace(device, values=values), *controllers))


def _scenario(whole: Scenario, inverter: str, point: OperatingPoint, source: Impedance) -> Scenario:
    data, base = whole.resolved(), whole.base_at(inverter)
    table = data["inverters"][inverter] | {"closed": True, "rating": whole.rating(inverter)}
    if not {"v_ref", "i_ref"} & table.keys():
        table["share"] = whole.share(inverter)
    behind = (
        point.voltage - complex(source.R, math.tau * point.frequency * source.L) * point.current
    )
    return load(
        {
            "stop_time": 1.0,
            "sample_rate": whole.sample_rate,
            "seed": whole.seed,
            "base": base.model_dump(),
            "controllers": {table["controller"]: data["controllers"][table["controller"]]},
            "inverters": {inverter: table},
            "grid": {
                "bus": table["bus"],
                "R": source.R,
                "L": source.L,
                "voltage": abs(behind) * base.voltage / base.v_peak,
                "frequency": point.frequency,
            },
        }
    )


def _built(scenario: Scenario) -> Path:
    package, probe = _PROBES[scenario.base.phases]
    template = Template(Path(__file__).with_name("ProbedGrid.mo.in").read_text(encoding="utf-8"))
    head, _, body = plant.model_text(scenario, "Circuit", values=False).partition("\n")
    body = body.replace(f"Pycosim.{package}.Grid grid", "ProbedGrid grid")
    return build_text(
        f"{head}\n{template.substitute(package=package, probe=probe)}{body}", "Circuit"
    )
