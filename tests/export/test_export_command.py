"""`pycosim export` as a user meets it, with their own controller and their mistakes."""

import shutil
import subprocess
from pathlib import Path

import pytest
from export_cases import RATE, assert_agrees, imported
from fmpy.fmi1 import FMICallException

import pycosim

CONTROLLER = '''
import math

from pycosim import control
from pycosim.control import Command, maths


class Sine:
    class Settings(control.Settings):
        depth: float = 0.5
        damping: float = 0.01
        offset: float = 0.1
        captured: float = 1.0
        unused: float = 3.0

    def __init__(self, settings, unit):
        self.depth = settings.depth if settings.depth < 0.9 else 0.9
        self.float = settings.damping
        self.θ = math.asin(settings.offset)
        self.ω, self.T_s = unit.w_0, unit.T_s
        self.captured = settings.captured
        self.scale = lambda x: x * settings.captured

    def step(self, sensed):
        """Names that mean something else in C. */"""
        self.θ = maths.wrap(self.θ + self.ω * self.T_s)
        state = int = self.depth * maths.cos(self.θ)
        sinf = self.scale(self.float * sensed.i_L[0]) * self.captured
        return Command((maths.clip(0.5 * (state + int) - sinf, -1, 1),), self.ω)
'''
SCENARIO = """
format = 1
stop_time = 0.1
sample_rate = 20e3
base = { phases = 1, frequency = 60.0, voltage = 120.0, power = 5e3 }
controllers.mine = { type = "sine.py:Sine" }
loads.load = { bus = "pcc", R = 5.0 }

[inverters.math]
bus = "pcc"
v_dc = 250.0
filter = { L = 3e-3, R = 0.2, C = 40e-6 }
line = { R = 0.1, X = 0.7 }
controller = "mine"
"""


@pytest.fixture
def own(cli):
    Path("sine.py").write_text(CONTROLLER, encoding="utf-8")
    Path("my grid é.toml").write_text(SCENARIO, encoding="utf-8")
    return "my grid é.toml"


@pytest.mark.skipif(not (shutil.which("make") and shutil.which("cc")), reason="needs make and cc")
def test_an_own_controller_becomes_firmware_whatever_its_names(cli, own):
    done = cli("export", "c", own, "-o", "out")
    assert (done.status, "calls of cosf 1" in done.stdout) == (0, True)
    assert "state->theta" in Path("out/math_controller.c").read_text("ascii")
    assert subprocess.run(["make", "-s"], cwd="out/test").returncode == 0


@pytest.mark.parametrize("wrapped", [True, False])
def test_an_angle_that_grows_without_bound_is_warned_of(cli, own, wrapped):
    source = CONTROLLER if wrapped else CONTROLLER.replace("maths.wrap", "")
    Path("sine.py").write_text(source, encoding="utf-8")
    done = cli("export", "c", own, "-o", "out")
    assert (done.status, "θ in the controller of math grows" in done.stderr) == (0, not wrapped)


def test_only_keys_that_take_full_effect_are_parameters(cli, own, capsys):
    assert cli("export", "fmu", own, "--part", "math", "-o", "own.fmu").status == 0
    with imported("own.fmu") as controller:
        assert controller.names("parameter") == ["depth", "damping"]
        assert controller.names("input") == ["math.i_L"]
        with pytest.raises(FMICallException):
            controller.start({"depth": 0.95})  # the other side of the constructor's `if`
    assert "This value of controllers.mine.depth asks for another" in capsys.readouterr().out


def test_an_exported_model_runs_as_the_scenario_does_and_goes_into_a_system_fmu(cli, own):
    assert cli("export", "modelica", own, "-o", "model").status == 0
    (file,) = Path("model").glob("*.mo")
    assert Path("model/Pycosim/package.mo").is_file()
    plant = ["--set", f"plant.file={file.as_posix()}"]
    assert cli("export", "fmu", own, *plant, "--part", "system", "-o", "s.fmu").status == 0
    with imported("s.fmu") as system:
        found = system.start().record(200, 10 / RATE)
    assert_agrees(found, pycosim.run(own).signals[::10], 1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fmu --part inv_1 -o old.fmu", "Did you mean inv1?"),
        ("fmu --fmi 1 -o old.fmu", "must be 2 or 3"),
        ("fmu --platform window -o old.fmu", "Did you mean windows?"),
        ("fmu --part system --compiler openmodelica -o old.fmu", "export the plant"),
        ("fmu -o old.toml", "ends in .fmu"),
        ("ssp --compiler openmodelica -o old.ssp", "export the plant"),
        ("c -o folder", "Choose an inverter with --part: inv1, inv2, inv3"),
        ("c --part inv1 -o old.fmu", "a folder is needed"),
        ("modelica -o model.mo", "name a folder"),
    ],
)
def test_a_wrong_request_is_refused_and_replaces_nothing(cli, arguments, cause):
    Path("old.fmu").write_text("earlier")
    command, *options = arguments.split()
    done = cli("export", command, "load_steps", *options)
    assert (done.status, cause in done.stderr) == (2, True), done.stderr
    assert {file.name: file.read_text() for file in Path().iterdir()} == {"old.fmu": "earlier"}


@pytest.mark.parametrize("arguments", ["c -o out", "fmu --part math -o a.fmu", "ssp -o a.ssp"])
def test_a_controller_that_cannot_be_traced_is_refused_with_its_line(cli, own, arguments):
    Path("sine.py").write_text(CONTROLLER.replace("maths.cos", "math.gamma"), encoding="utf-8")
    line = 1 + CONTROLLER[: CONTROLLER.index("maths.cos")].count("\n")
    command, *options = arguments.split()
    done = cli("export", command, own, *options)
    assert (done.status, f"sine.py:{line}: " in done.stderr) == (2, True), done.stderr
