"""An open-loop source on a linear circuit, so that every case has a closed form."""

import math
from pathlib import Path

import pycosim

W = 2 * math.pi * 60

SOURCE = """
import os
import time

from pycosim.control import Command, Settings, maths
from sweep_rig_neighbour import SCALE


class Source:
    class Settings(Settings):
        m: float = 0.6
        aware: bool = False
        fate: str = "run"

    def __init__(self, settings, unit):
        if log := os.environ.get("RIG_LOG"):
            with open(log, "a") as file:
                file.write(f"{settings.m} {os.getpid()} {__file__}\\n")
        print("A controller may print.")
        if settings.fate == "exit":
            os._exit(7)
        if settings.fate == "hang" or str(settings.m) == os.environ.get("RIG_HANG"):
            time.sleep(100)
        if settings.fate == "raise":
            raise ValueError("no design")
        self.m = SCALE * settings.m * (250.0 / unit.v_dc if settings.aware else 1.0)
        self.w = unit.w_0 * (10.0 if settings.fate == "diverge" else 1.0)
        self.angle, self.T_s = 0.0, unit.T_s

    def step(self, sensed):
        self.angle = self.angle + self.w * self.T_s
        return Command((self.m * maths.sin(self.angle),), self.w)
"""

SCENARIO = """
stop_time = 0.3

[base]
frequency = 60.0
voltage = 120.0
power = 4000.0

[controllers.c]
type = "source.py:Source"

[inverters.inv1]
bus = "pcc"
v_dc = 250.0
filter = { L = 3e-3, R = 0.2, C = 40e-6 }
line = { R = 0.1, X = 0.75 }
controller = "c"

[loads.load]
bus = "pcc"
R = 4.0
"""


def write_rig(folder: Path) -> Path:
    (folder / "source.py").write_text(SOURCE)
    (folder / "sweep_rig_neighbour.py").write_text("SCALE = 1.0\n")
    (folder / "rig.toml").write_text(SCENARIO)
    return folder / "rig.toml"


def thevenin(m=0.6, v_dc=250.0, L=3e-3, X=0.75):
    """The rms voltage and the impedance that the load sees."""
    inductor, capacitor = complex(0.2, W * L), 1 / (1j * W * 40e-6)
    divider = capacitor / (inductor + capacitor)
    return abs(m * v_dc / math.sqrt(2) * divider), inductor * divider + complex(0.1, X)


def load_power(R=4.0, **source):
    V, Z = thevenin(**source)
    return R * (V / abs(Z + R)) ** 2


def quick_sweep(scenario, vary=None, out=None, **more):
    return pycosim.sweep(scenario, vary, out, **{"stability": False, "workers": 1} | more)


def hsi_island(rig):
    """The same circuit under a real controller, with a load step."""
    step = [{"time": 0.3, "set": {"load.R": 3.0}}]
    return pycosim.load_scenario(rig, {"stop_time": 0.6, "events": step}, controller="hsi")
