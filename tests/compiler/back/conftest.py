import ctypes

import fmpy
import numpy as np
import pytest
from fmpy import fmi2

from pycosim.compiler import build_text


class Slave:
    """An FMI 2 co-simulation instance in FMPy, addressed by name, that keeps what it logs."""

    def __init__(self, folder, values):
        self.description = fmpy.read_model_description(folder, validate=False)
        self.variables = {v.name: v for v in self.description.modelVariables}
        self.log = []
        self.time = 0.0
        self.fmu = fmi2.FMU2Slave(
            guid=self.description.guid,
            unzipDirectory=folder,
            modelIdentifier=self.description.coSimulation.modelIdentifier,
        )
        self._callbacks = fmi2.fmi2CallbackFunctions()
        self._callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(self._note)
        self.fmu.instantiate(callbacks=self._callbacks)
        self._values = values

    def _note(self, environment, name, status, category, message):
        self.log.append(ctypes.c_char_p(message).value.decode())

    def start(self):
        self.time = 0.0
        self.fmu.setupExperiment(startTime=0.0)
        for name, value in self._values.items():
            self[name] = value
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        return self

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.fmu, f"get{variable.type}")([variable.valueReference])[0]

    def __setitem__(self, name, value):
        variable = self.variables[name]
        getattr(self.fmu, f"set{variable.type}")([variable.valueReference], [value])

    def step_to(self, time):
        self.fmu.doStep(self.time, time - self.time)
        self.time = time

    def run(self, times, *names):
        """Step to each time, and return one row of values for each name."""
        rows = []
        for time in times:
            self.step_to(time)
            rows.append([self[name] for name in names])
        return np.array(rows).T


@pytest.fixture
def start_model(tmp_path):
    """Build `model M` around a body, and give an initialised `Slave`: `start_model(body, R=2)`."""
    slaves = []

    def start(body, **values):
        fmu = build_text(f"model M\n{body}\nend M;\n", "M")
        slaves.append(Slave(fmpy.extract(fmu, tmp_path / f"fmu{len(slaves)}"), values))
        return slaves[-1].start()

    yield start
    for slave in slaves:
        slave.fmu.freeInstance()
