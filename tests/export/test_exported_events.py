"""A user's controller meets an event in an exported FMU as it does in a run."""

from pathlib import Path

import numpy as np
import pytest
from export_cases import imported
from fmpy.fmi1 import FMICallException

import pycosim
from pycosim.errors import InputError
from pycosim.export import export_fmu

FILE = Path(__file__).parents[1] / "master" / "event_controllers.py"
T_S = 1 / 20e3
SHARES = {2: 1.0, 4: 0.2, 6: 0.7}
SETPOINTS = [0.4, 0.4, 1.0, 1.0, 0.2, 0.2, 0.7, 0.7]


@pytest.fixture
def export(tmp_path):
    def make(name, part="system", shares=SHARES):
        inverter = {"bus": "pcc", "v_dc": 250.0, "controller": "c", "share": 0.4}
        scenario = {
            "stop_time": 0.01,
            "base": {"frequency": 60.0, "voltage": 120.0, "power": 8485.0},
            "controllers": {"c": {"type": f"{FILE}:{name}"}},
            "inverters": {"inv1": inverter | {"filter": {"L": 3e-3, "R": 0.2, "C": 40e-6}}},
            "loads": {"load": {"bus": "pcc", "P": 3e3}},
            "events": [{"time": k * T_S, "set": {"inv1.share": x}} for k, x in shares.items()],
        }
        file = tmp_path / "own.fmu"
        export_fmu(pycosim.load_scenario(scenario), file, part=part)
        return imported(file)

    return make


def shown(fmu, samples):
    fmu.step(T_S)
    return 10 * np.array(fmu.record(samples, T_S)["inv1.m"])


@pytest.mark.parametrize("name", ["Closure", "Global", "Structured", "Switched"])
def test_the_events_of_a_system_reach_a_setpoint_wherever_it_is_held(export, name):
    with export(name) as system:
        np.testing.assert_allclose(shown(system.start(), 8), SETPOINTS)


def test_a_state_starts_from_a_tunable_key_and_carries_on_when_that_changes(export):
    with export("Ramp", "inv1") as controller:
        controller.start({"share": 0.6}).step(T_S)
        controller["share"] = 1.0
        np.testing.assert_allclose(shown(controller, 3), [0.61, 0.62, 0.63])


@pytest.mark.parametrize("name", ["Closure", "GlobalBesideSelf"])
def test_a_key_that_is_compiled_in_is_no_parameter(export, name):
    with export(name, "inv1") as controller:
        assert "share" not in controller.variables
        np.testing.assert_allclose(shown(controller.start(), 1), 0.4)


def test_a_key_that_only_starts_a_state_cannot_be_set_later(export):
    with export("OnlyAStart", "inv1") as controller:
        np.testing.assert_allclose(shown(controller.start({"gain": 0.8}), 1), 0.8)
        with pytest.raises(FMICallException):
            controller["gain"] = 0.9


def test_a_state_that_moves_only_under_an_if_carries_on_through_events(export):
    with export("Unequal") as system:
        ramp = [0.4, 0.4, 0.41, 0.42, 0.41, 0.4, 0.41, 0.42]
        np.testing.assert_allclose(shown(system.start(), 8), ramp)


def test_a_state_that_c_cannot_hold_refuses_the_export(export):
    with pytest.raises(InputError, match=r"event_controllers\.py:\d+: "):
        export("InClosure")
