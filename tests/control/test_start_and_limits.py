import cmath
import math

import numpy as np
import pytest
from control_cases import (
    FORMING,
    POWER,
    SHARES,
    V_PEAK,
    VOLTAGE,
    is_settled,
    load_of,
    load_step,
    measured,
    microgrid,
    setpoint,
    window,
)

import pycosim

I_MAX = 50.0
FAULT = [{"time": 1.0, "close": "f1"}, {"time": 1.12, "open": "f1"}]


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("controller", FORMING)
def test_a_black_start_reaches_the_setpoints_with_no_overshoot_to_speak_of(controller, phases):
    result = pycosim.run(microgrid(controller, phases))
    assert abs(window(result, "pcc.v", 0)).max() < 1.06 * V_PEAK
    assert abs(window(result, "pcc.v", 0, 0.02)).max() < 0.4 * V_PEAK
    assert abs(window(result, "inv2.i_L", 0)).max() < 1.15 * abs(setpoint("inv2").i)
    for name in SHARES:
        assert pytest.approx(setpoint(name).S, rel=0.005) == measured(result, name, phases).S
    assert result.steady().V.pcc == pytest.approx(VOLTAGE * math.sqrt(phases), rel=0.001)


@pytest.mark.parametrize("degrees", [0.0, 100.0, 180.0])
@pytest.mark.parametrize("controller", [*FORMING, "grid_following"])
def test_a_start_on_a_live_grid_of_any_phase_draws_no_surge(controller, degrees):
    result = pycosim.run(microgrid(controller, grid={"phase": degrees}))
    assert abs(window(result, "inv2.i_L", 0)).max() < 1.3 * abs(setpoint("inv2").i)
    assert pytest.approx(setpoint("inv2").S, rel=0.01) == measured(result, "inv2").S


@pytest.mark.parametrize("controller", FORMING)
@pytest.mark.filterwarnings("ignore:.*chops the current")
def test_an_island_that_loses_all_its_load_stays_stable(controller):
    result = pycosim.run(microgrid(controller, events=[load_step(1e-4)], stop=2.5))
    assert is_settled(result)
    assert result.steady().V.pcc == pytest.approx(VOLTAGE, rel=0.1)


@pytest.mark.parametrize("controller", ["hsi", "droop"])
@pytest.mark.parametrize(
    ("rate", "L", "C", "line"),
    [
        (5e3, 5e-3, 30e-6, (0.3, 1.5)),
        (10e3, 1e-3, 10e-6, (0.1, 0.6)),
        (10e3, 8e-3, 8e-6, (0.5, 2.0)),
        (20e3, 1.5e-3, 30e-6, (0.03, 0.15)),
        (50e3, 0.5e-3, 20e-6, (0.4, 0.1)),
    ],
)
def test_the_defaults_suit_other_filters_lines_and_rates(controller, rate, L, C, line):
    events = [load_step(1.2), load_step(1.0, 0.6)]
    scenario = microgrid(controller, line=line, filter={"L": L, "C": C}, events=events, stop=2)
    result = pycosim.run(scenario, set={"sample_rate": rate})
    assert is_settled(result)
    for name in SHARES:
        assert measured(result, name).S.real == pytest.approx(setpoint(name, line).S.real, rel=0.01)


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("controller", FORMING)
def test_a_bolted_fault_on_an_island_is_held_to_i_max_and_recovered_from(controller, phases):
    result = pycosim.run(microgrid(controller, phases, events=FAULT, i_max=I_MAX, stop=2.1))
    for name in SHARES:
        assert abs(window(result, f"{name}.i_L", 1.005)).max() < 1.1 * I_MAX
        in_fault = window(result, f"{name}.i_L", 1.06, 1.1)
        assert np.sqrt(2 * np.mean(in_fault**2)) == pytest.approx(I_MAX, rel=0.15)
    assert result.meter("pcc").V[2.0:].to_numpy() == pytest.approx(
        VOLTAGE * math.sqrt(phases), rel=0.01
    )


@pytest.mark.parametrize("controller", [*FORMING, "grid_following"])
def test_a_fault_on_the_grid_is_ridden_through_with_no_pole_slip(controller):
    result = pycosim.run(microgrid(controller, 3, grid={}, events=FAULT, i_max=I_MAX, stop=2.5))
    assert abs(window(result, "inv2.i_L", 1.005)).max() < 1.1 * I_MAX
    turns = np.cumsum(window(result, "inv2.f", 1.0) - 50.0) / 16e3
    assert abs(turns).max() < 0.25
    assert pytest.approx(setpoint("inv2").S, rel=0.01) == measured(result, "inv2", 3).S


def test_a_limit_that_is_not_reached_changes_nothing():
    free, limited = (pycosim.run(microgrid("hsi", stop=0.3, **k)) for k in ({}, {"i_max": 200.0}))
    assert window(limited, "inv1.m", 0) == pytest.approx(window(free, "inv1.m", 0), abs=1e-10)


@pytest.mark.parametrize("controller", ["hsi", "droop"])
def test_nothing_winds_up_while_the_dc_voltage_is_too_low(controller):
    def dc(time, volts):
        return {"time": time, "set": {f"{name}.v_dc": volts for name in SHARES}}

    result = pycosim.run(microgrid(controller, events=[dc(0.3, 220.0), dc(1.3, 500.0)], stop=2))
    assert abs(window(result, "inv1.m", 0.3, 1.3)).max() == 1.0
    assert result.meter("pcc").V[1.3:].max() < 1.15 * VOLTAGE
    assert result.meter("pcc").V[1.5:].to_numpy() == pytest.approx(VOLTAGE, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*v_dc is 620")
def test_zero_sequence_injection_reaches_a_voltage_that_plain_modulation_cannot():
    def peak_m(injected):
        result = pycosim.run(microgrid("hsi", 3, v_dc=v_dc, zero_sequence=injected, stop=0.6))
        return abs(window(result, "inv2.m", 0.5)).max()

    v_dc, aim = 620.0, setpoint("inv2")
    bridge = aim.v + complex(0.1, 100 * math.pi * 2.5e-3) * (aim.i + 100j * math.pi * 25e-6 * aim.v)
    assert peak_m(False) == 1.0
    assert peak_m(True) == pytest.approx(abs(bridge) * math.sqrt(3) / v_dc, rel=0.003)


def sequences(result, name, start):
    """The zero, positive and negative sequences' sizes, by a fit at the unit's frequency."""
    v = window(result, f"{name}.v", start)
    angle = math.tau * result.steady().f[name] * np.arange(len(v)) / 16e3
    fit = np.linalg.lstsq(np.c_[np.cos(angle), -np.sin(angle)], v, rcond=None)[0]
    a = cmath.exp(1j * math.tau / 3)
    return abs(np.array([[1, 1, 1], [1, a, a * a], [1, a * a, a]]) @ (fit[0] + 1j * fit[1])) / 3


@pytest.mark.parametrize("controller", ["hsi", "droop"])
def test_four_wires_keep_the_voltage_balanced_under_an_unbalanced_load(controller):
    scenario = microgrid(controller, 3, wires=4)
    scenario["loads"]["load"]["R"] = [load_of(1.4), load_of(1.0), load_of(0.6)]
    result = pycosim.run(scenario)
    zero, positive, negative = sequences(result, "inv1", 1.3)
    assert max(zero, negative) < 0.02 * positive
    assert result.steady().P.inv1 == pytest.approx(3 * 0.4 * POWER, rel=0.05)


@pytest.mark.parametrize("controller", ["hsi", "droop"])
def test_a_fault_from_one_phase_to_ground_on_four_wires_is_held_to_i_max(controller):
    scenario = microgrid(controller, 3, wires=4, i_max=I_MAX, events=FAULT, stop=2.1)
    scenario["loads"]["load"]["R"] = [load_of(1.0)] * 3
    scenario["faults"]["f1"]["phases"] = "a"
    result = pycosim.run(scenario)
    assert 0.9 * I_MAX < abs(window(result, "inv1.i_L", 1.005)).max() < 1.1 * I_MAX
    assert result.meter("pcc").V.iloc[-1] == pytest.approx(VOLTAGE * math.sqrt(3), rel=0.01)


@pytest.mark.parametrize("controller", [*FORMING, "grid_following"])
def test_a_unit_plugs_into_a_running_island_and_takes_up_its_share(controller):
    scenario = microgrid(controller, events=[{"time": 0.5, "close": "inv1"}], stop=6)
    scenario["inverters"]["inv1"]["closed"] = False
    scenario["inverters"]["inv2"]["controller"] = "hsi"
    result = pycosim.run(scenario)
    assert abs(window(result, "inv1.i", 0, 0.5)).max() == 0
    assert abs(window(result, "inv1.i_L", 0)).max() < 1.6 * abs(setpoint("inv1").i)
    assert pytest.approx(setpoint("inv1").S, rel=0.01) == measured(result, "inv1").S


@pytest.mark.parametrize("controller", ["hsi", "droop"])
def test_units_with_no_line_share_a_bus(controller):
    result = pycosim.run(microgrid(controller, line=(0.0, 0.0), events=[load_step(1.2)], stop=2))
    assert is_settled(result)
    assert result.steady().P.inv2 - result.steady().P.inv1 == pytest.approx(0.2 * POWER, rel=0.1)
