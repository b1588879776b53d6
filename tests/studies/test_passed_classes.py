"""A controller's class, passed from Python in place of a name."""

import subprocess
import sys
import threading

import numpy as np
import pytest

import pycosim
from pycosim import control
from pycosim.control.laws.droop import Droop

SHORT = {"stop_time": 0.3, "events": []}
AMPLITUDE = 0.5


def sine(amplitude):
    """A class that no other process could import."""

    class Sine:
        class Settings(control.Settings):
            gain: float = 1.0

        def __init__(self, settings, unit):
            self.frame, self.w = control.Frame(unit), unit.w_0
            self.m = amplitude * AMPLITUDE * settings.gain

        def step(self, sensed):
            m = self.frame.to_phases(self.m + 0j)
            self.frame.advance(self.w)
            if sensed.v_dc < 1:  # which the tracer needs the source for
                m = (0.0,)
            return control.Command(m, self.w)

    return Sine


class Mine(Droop):
    pass


def peak(result, inverter="inv1"):
    return result.signals[f"{inverter}.m"].max()


def test_a_class_runs_compiled_and_takes_keys_and_events():
    events = [{"time": 0.1, "set": {"controllers.Sine.gain": 1.5}}]
    values = SHORT | {"controllers.Sine.gain": 0.5, "events": events}
    result = pycosim.run("load_steps", controller=sine(1.0), set=values)
    assert result.signals["inv1.m"][1] == 0.25 and peak(result) == pytest.approx(0.75, rel=1e-3)
    assert result.summary["run"]["engine"] == "compiled"


def test_a_class_that_is_defined_again_takes_the_place_of_the_old_one():
    for amplitude in 1.0, 0.5:
        result = pycosim.run("load_steps", set=SHORT | {"inv2.controller": sine(amplitude)})
        assert peak(result, "inv2") == pytest.approx(amplitude / 2)
    assert pycosim.load_scenario("load_steps").with_controller(Mine).settings("Mine").power_filter
    with pytest.raises(pycosim.InputError, match="Two different classes are named Sine"):
        pycosim.run("load_steps", set={"inv1.controller": sine(1), "inv2.controller": sine(2)})


def test_a_class_gives_what_its_name_gives(tmp_path):
    values = SHORT | {"controllers.droop": None}
    comparison = pycosim.compare("load_steps", [Mine, Droop], tmp_path, set=values)
    assert comparison.results["Mine"].signals.equals(comparison.results["droop"].signals)
    designs = [pycosim.design("load_steps", controller=x, set=values) for x in (Mine, "droop")]
    assert designs[0].quantities == designs[1].quantities


def test_worker_processes_get_the_class_with_its_globals_as_they_are(monkeypatch):
    monkeypatch.setitem(globals(), "AMPLITUDE", 0.3)
    found = pycosim.sweep(
        "load_steps",
        {"controllers.Sine.gain": [1.0, 2.0]},
        controller=sine(1.0),
        set=SHORT,
        stability=False,
        workers=1,
    )
    expected = pycosim.run("load_steps", controller=sine(1.0), set=SHORT).metrics["pcc.V"]
    assert found.table["pcc.V"].to_numpy() == pytest.approx(np.array([1, 2]) * expected, rel=1e-6)
    assert not found.table["warnings"].str.contains("python engine").any()


def test_a_class_that_cannot_be_sent_to_a_worker_is_refused():
    locked = sine(1.0)
    locked.lock = threading.Lock()
    with pytest.raises(pycosim.InputError, match="Sine cannot be sent to the worker processes"):
        pycosim.sweep("load_steps", {"load.R": [1.0, 2.0]}, controller=locked, set=SHORT)


def test_a_stored_result_opens_in_another_session_and_says_what_it_cannot_repeat(tmp_path):
    pycosim.run("load_steps", tmp_path, controller=sine(1.0), set=SHORT)
    code = "import pycosim, sys; print(len(pycosim.load(sys.argv[1]).signals)); "
    code += "pycosim.run(sys.argv[1])"
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert done.stdout == "6000\n" and "Pass it again with controller=Sine" in done.stderr
    assert peak(pycosim.run(tmp_path, controller=sine(0.5))) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "controller, message", [(dict, "dict needs a method step"), (3.0, "Pass the class itself")]
)
def test_what_is_no_controller_class_is_refused(controller, message):
    with pytest.raises(pycosim.InputError, match=message):
        pycosim.run("load_steps", controller=controller)
