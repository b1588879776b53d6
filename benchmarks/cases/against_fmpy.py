"""The compiled engine, against the loop that one would write by hand with FMPy."""

import math
import tempfile
from collections.abc import Iterator

import fmpy
from fmpy.fmi2 import FMU2Slave

import pycosim
from benchmarks.measuring import Measurement, least_times, load_steps, microseconds
from pycosim import plant
from pycosim.control import Sensed
from pycosim.master.plant_fmu import plant_fmu

_SAMPLES = 10_000  # of the plain loop, which takes as long for every sample


def measure() -> Iterator[Measurement]:
    scenario = load_steps()
    with tempfile.TemporaryDirectory() as folder:
        fmpy.extract(plant_fmu(scenario), folder)
        ours, theirs = least_times(lambda: pycosim.run(scenario), lambda: _loop(scenario, folder))
    yield Measurement(
        "A plain FMPy loop over `load_steps`",
        f"{microseconds(theirs, _SAMPLES)} and {microseconds(ours, scenario.samples)} a sample",
        (theirs / _SAMPLES) / (ours / scenario.samples),
        at_least=100,
    )


def _loop(scenario: pycosim.Scenario, folder: str) -> None:
    """Step the same FMU and the same controllers, and record nothing."""
    description = fmpy.read_model_description(folder, validate=False)
    references = {variable.name: variable.valueReference for variable in description.modelVariables}
    fmu = FMU2Slave(
        guid=description.guid,
        unzipDirectory=folder,
        modelIdentifier=description.coSimulation.modelIdentifier,
    )
    fmu.instantiate()
    parameters = plant.parameters(scenario)
    fmu.setReal([references[name] for name in parameters], list(parameters.values()))
    fmu.setupExperiment()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()

    names, h = list(scenario.inverters), 1 / scenario.sample_rate
    controllers = [scenario.controller(name) for name in names]
    sensed = [references[f"{name}.{x}"] for name in names for x in ("v", "i_L", "i", "v_dc")]
    driven = [references[f"{name}.m"] for name in names]
    for k in range(_SAMPLES):
        y = fmu.getReal(sensed)
        commands = [
            controller.step(Sensed((y[at],), (y[at + 1],), (y[at + 2],), y[at + 3]))
            for controller, at in zip(controllers, range(0, len(y), 4), strict=True)
        ]
        fmu.doStep(k * h, h)
        fmu.setReal(driven, [command.m[0] for command in commands])
    fmu.terminate()
    fmu.freeInstance()

    if not math.isclose(commands[0].w, scenario.base.w, rel_tol=1e-3):
        raise AssertionError("The plain loop has not reached the nominal steady state")
