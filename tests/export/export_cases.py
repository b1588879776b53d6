"""Short scenarios with every kind of event, and FMPy as a master that is not ours."""

import contextlib
import shutil
from functools import cache

import fmpy
import numpy as np
from fmpy.simulation import instantiate_fmu

import pycosim

RATE = 20e3


@cache
def microgrid():
    """The paper's circuit, through a load step, new gains and setpoints, the grid and back."""
    data = pycosim.load_scenario("grid_connect", set={"grid.phase": 0.0}).resolved()
    events = [
        {"time": 0.12, "set": {"load.R": 1.414}},
        {"time": 0.16, "set": {"controllers.hsi.gamma_q": 50.0, "inv1.share": 0.3}},
        {"time": 0.17, "set": {"load.R": 1.9}},
        {"time": 0.2, "close": "grid"},
        {"time": 0.35, "open": "grid"},
    ]
    data["grid"]["sync"] = {"angle": 20.0}
    return pycosim.load_scenario(data | {"stop_time": 0.4, "events": events})


@cache
def three_phase():
    """Mixed controllers, noisy sensors, a fault at the limit, secondary control and steering."""
    inverter = {
        "bus": "pcc",
        "v_dc": 750.0,
        "filter": {"L": 2e-3, "R": 0.05, "C": 30e-6},
        "line": {"R": 0.1, "X": 0.5},
        "i_max": 40.0,
    }
    return pycosim.load_scenario(
        {
            "format": 1,
            "stop_time": 0.4,
            "sample_rate": RATE,
            "base": {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 20e3},
            "inverters": {
                "inv1": inverter | {"controller": "hsi", "sensors": {"noise_v": 0.5}},
                "inv2": inverter | {"controller": "droop"},
            },
            "loads": {"load": {"bus": "pcc", "P": 15e3}},
            "faults": {"f1": {"bus": "pcc", "R": 0.5}},
            "grid": {"bus": "pcc", "R": 0.05, "L": 1e-3, "closed": False, "sync": {"active": True}},
            "secondary": {"bus": "pcc"},
            "events": [
                {"time": 0.12, "close": "f1"},
                {"time": 0.15, "open": "f1"},
                {"time": 0.25, "close": "grid"},
            ],
        }
    )


def assert_agrees(found, expected, tolerance=1e-4):
    """Compare each column, relative to its peak."""
    assert found
    for name, values in found.items():
        wanted = np.asarray(expected[name], float)
        assert np.abs(np.asarray(values) - wanted).max() <= tolerance * np.abs(wanted).max(), name


class Imported:
    """An FMU of either version in FMPy, with its variables by name."""

    def __init__(self, description, folder):
        self.fmu = instantiate_fmu(folder, description, "CoSimulation")
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.is_fmi2 = description.fmiVersion == "2.0"
        self.time = 0.0

    def names(self, causality):
        return [name for name, v in self.variables.items() if v.causality == causality]

    def __getitem__(self, name):
        variable = self.variables[name]
        return float(getattr(self.fmu, f"get{variable.type}")([variable.valueReference])[0])

    def __setitem__(self, name, value):
        variable = self.variables[name]
        value = bool(value) if variable.type == "Boolean" else value
        getattr(self.fmu, f"set{variable.type}")([variable.valueReference], [value])

    def start(self, values=None):
        for name, value in (values or {}).items():
            self[name] = value
        if self.is_fmi2:
            self.fmu.setupExperiment(startTime=0.0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        self.time = 0.0
        return self

    def step(self, length):
        self.fmu.doStep(self.time, length)
        self.time += length

    def record(self, steps, length):
        """Give each output before each step."""
        columns = {name: [] for name in self.names("output")}
        for _ in range(steps):
            for name, column in columns.items():
                column.append(self[name])
            self.step(length)
        return columns


@contextlib.contextmanager
def imported(file):
    folder = fmpy.extract(str(file))
    instance = Imported(fmpy.read_model_description(folder), folder)
    try:
        yield instance
    finally:
        instance.fmu.freeInstance()
        shutil.rmtree(folder, ignore_errors=True)
