"""Each block of the inner loops can be replaced in a user's law, which is still compiled."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from control_cases import V_PEAK, load_step, measured, microgrid, setpoint, window

import pycosim

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")


def varied(name, **keys):
    return {"type": f"{HERE.as_posix()}/varied_laws.py:{name}"} | keys


def run(scenario):
    result = pycosim.run(scenario)
    assert result.summary["run"]["engine"] == "compiled"
    return result


def test_another_voltage_loop_gives_its_own_slope():
    table = varied("SteeperLag", form="resistive")
    result = run(microgrid(table, 3, line=(1.0, 0.2), events=[load_step(1.25)]))
    now, aim = measured(result, "inv1", 3), setpoint("inv1", (1.0, 0.2))
    assert (aim.v - now.v) / (now.i - aim.i).real == pytest.approx(3.0, rel=0.02)


def test_another_limiter_sets_the_fault_current_and_the_inverter_recovers():
    fault = [{"time": 0.5, "close": "f1"}, {"time": 0.65, "open": "f1"}]
    result = run(microgrid(varied("ClippedVsm"), 3, grid={}, events=fault, stop=3, i_max=100.0))
    assert 45 < abs(window(result, "inv1.i_L", 0.55, 0.65)).max() < 1.05 * 50 * math.sqrt(2)
    assert result.steady().P.inv1 == pytest.approx(3 * setpoint("inv1").S.real, rel=0.02)


def test_stability_names_a_limiter_of_the_users_own():
    scenario = microgrid(varied("ClippedVsm"), 3, i_max=55.0)
    assert "the current limit of inv" in str(pycosim.stability(scenario))


def test_a_limiter_without_i_max_is_refused():
    with pytest.raises(pycosim.PycosimError, match="needs the inverter's i_max"):
        pycosim.run(microgrid(varied("ClippedVsm")))


def test_without_its_anti_windup_the_overvoltage_after_a_fault_outlasts_a_half_cycle():
    def peak(table):
        fault = [{"time": 0.3, "close": "f1"}, {"time": 0.4, "open": "f1"}]
        result = run(microgrid(table, 3, events=fault, stop=0.6, i_max=90.0))
        return abs(window(result, "pcc.v", 0.41)).max() / V_PEAK

    assert peak("hsi") < 1.1 < peak(varied("WindingUp"))


def test_another_start_gives_its_own_ramp():
    V = run(microgrid(varied("SquareLawStart", ramp_time=2.0), 3, stop=2.5)).meter("pcc").V
    assert np.interp(1.02, V.index, V) / V.iloc[-1] == pytest.approx(0.25, abs=0.02)


def test_another_sequence_control_gives_its_own_zero_sequence():
    result = run(microgrid(varied("ShiftedNeutral"), 3, wires=4, stop=0.6))
    v = window(result, "inv1.v", 0.5)
    assert abs(v.mean(axis=1)).max() / abs(v[:, 0]).max() == pytest.approx(0.05, rel=0.1)


def test_the_limiter_of_the_manual_keeps_to_i_max_in_a_sag_and_recovers(tmp_path):
    manual = (HERE.parents[1] / "docs/own-controller.md").read_text(encoding="utf-8")
    (code,) = (x for x in re.findall(r"```python\n(.*?)```", manual, re.S) if "PriorityHsi" in x)
    (tmp_path / "mine.py").write_text(code, encoding="utf-8")
    sag = [
        {"time": t, "set": {"grid.voltage": pu * 230 * 3**0.5}} for t, pu in [(0.4, 0.5), (0.6, 1)]
    ]
    table = f"{tmp_path.as_posix()}/mine.py:PriorityHsi"
    result = run(microgrid(table, 3, grid={}, events=sag, stop=2, i_max=60.0))
    assert abs(window(result, "inv1.i_L", 0.45, 0.6)).max() == pytest.approx(60, rel=0.05)
    assert result.steady().P.inv1 == pytest.approx(3 * setpoint("inv1").S.real, rel=0.02)
