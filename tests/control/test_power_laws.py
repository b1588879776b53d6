import cmath
import math

import pytest
from control_cases import (
    FREQUENCY,
    POWER,
    SHARES,
    V_PEAK,
    VOLTAGE,
    W_0,
    is_settled,
    load_step,
    measured,
    microgrid,
    setpoint,
)

import pycosim

RATING = POWER / 2  # of a phase
K_W, K_V = 0.02 * W_0 / RATING, 0.08 * V_PEAK / RATING
SLOPES = {"frequency_droop": 0.02, "voltage_droop": 0.08}
OFF_NOMINAL = {"voltage": 0.97 * VOLTAGE, "frequency": FREQUENCY - 0.2}


@pytest.mark.parametrize(
    ("table", "phases", "line", "degrees"),
    [
        ({"type": "droop"}, 1, (0.2, 1.0), 90),
        ({"type": "droop"}, 3, (0.2, 1.0), 90),
        ({"type": "droop", "form": "resistive"}, 1, (1.0, 0.1), 0),
        ({"type": "droop", "form": "rotated"}, 1, (0.7, 0.7), 45),
        ({"type": "vsm"}, 1, (0.2, 1.0), 90),
        ({"type": "vsm"}, 3, (0.2, 1.0), 90),
    ],
)
def test_voltage_and_frequency_lie_on_the_droop_lines(table, phases, line, degrees):
    scenario = microgrid(table | SLOPES, phases, line=line, events=[load_step(1.3)], stop=2)
    result = pycosim.run(scenario)
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    for name in SHARES:
        now, aim = measured(result, name, phases), setpoint(name, line)
        dP, dQ, tolerance = (aim.S - now.S).real, (aim.S - now.S).imag, 0.01 * abs(aim.S - now.S)
        assert dP < -0.1 * RATING
        assert (now.v - aim.v) / K_V == pytest.approx(cos * dP + sin * dQ, abs=tolerance)
        assert now.dw / K_W == pytest.approx(sin * dP - cos * dQ, abs=tolerance)


def test_the_dynamic_droop_keeps_its_power_at_any_grid_frequency():
    table = {"type": "droop", "form": "dynamic"} | SLOPES
    result = pycosim.run(microgrid(table, grid=OFF_NOMINAL, stop=2.5))
    now, aim = measured(result, "inv1"), setpoint("inv1")
    assert now.S.real == pytest.approx(aim.S.real, rel=0.002)
    assert now.v - aim.v == pytest.approx(K_V * (aim.S - now.S).imag, rel=0.02)


def test_the_generalised_droop_keeps_its_power_in_a_sag_where_the_rotated_one_does_not():
    def power(form):
        table, grid = {"type": "droop", "form": form}, {"voltage": 0.97 * VOLTAGE}
        return measured(pycosim.run(microgrid(table, line=(0.7, 0.7), grid=grid)), "inv1").S.real

    aim = setpoint("inv1", (0.7, 0.7)).S.real
    assert power("generalised") == pytest.approx(aim, rel=0.002)
    assert power("rotated") > 1.1 * aim


def test_the_vsm_gives_the_inertial_power_of_the_swing_equation_on_a_frequency_ramp():
    events = [{"time": 1.0, "set": {"grid.rocof": -0.25}}]
    table = {"type": "vsm", "inertia": 5.0, "frequency_droop": 0.05}
    cycles = pycosim.run(microgrid(table, 3, grid={}, events=events, stop=4)).meter("inv1")
    last = cycles.iloc[-1]
    governor = (FREQUENCY - last.f) / FREQUENCY / 0.05 * RATING
    inertial = last.P / 3 - setpoint("inv1").S.real - governor
    assert inertial == pytest.approx(2 * 5.0 * 0.25 / FREQUENCY * RATING, rel=0.03)


@pytest.mark.parametrize(("phases", "kappa"), [(1, 90.0), (3, 90.0), (3, 60.0)])
def test_dvoc_settles_where_the_oscillators_equation_is_at_rest(phases, kappa):
    table = {"type": "dvoc", "kappa": kappa} | SLOPES
    result = pycosim.run(microgrid(table, phases, events=[load_step(1.4)]))
    eta, alpha = K_W * V_PEAK**2, 1 / (2 * V_PEAK * K_V)
    for name in SHARES:
        now, aim = measured(result, name, phases), setpoint(name)
        error = (aim.S / aim.v**2 - now.S / now.v**2).conjugate()
        turned = cmath.exp(1j * math.radians(kappa)) * error
        assert now.dw == pytest.approx(eta * turned.imag, rel=0.005)
        assert alpha * (now.v**2 / aim.v**2 - 1) == pytest.approx(turned.real, rel=0.02)


@pytest.mark.parametrize("phases", [1, 3])
def test_grid_following_keeps_its_power_at_any_grid_voltage_and_frequency(phases):
    grid = OFF_NOMINAL | {"voltage": OFF_NOMINAL["voltage"] * math.sqrt(phases), "phase": 140.0}
    result = pycosim.run(microgrid("grid_following", phases, grid=grid))
    for name in SHARES:
        assert pytest.approx(setpoint(name).S, rel=0.003) == measured(result, name, phases).S
    assert result.signals["inv1.f"].iloc[-1] == pytest.approx(FREQUENCY - 0.2, abs=1e-3)


def test_grid_following_answers_a_sag_with_the_reactive_current_that_it_is_set_to():
    events = [{"time": 0.4, "set": {"grid.voltage": 0.6 * VOLTAGE}}]
    table = {"type": "grid_following", "voltage_support": 2.0}
    now = measured(pycosim.run(microgrid(table, grid={}, events=events)), "inv1")
    extra = 2 * (now.S - setpoint("inv1").S).imag / now.v
    assert extra == pytest.approx(2.0 * (0.9 - now.v / V_PEAK) * 2 * RATING / V_PEAK, rel=0.02)


def test_grid_following_alone_cannot_hold_an_island():
    events = [load_step(1.5), {"time": 0.5, "open": "grid"}]
    assert pycosim.run(microgrid("grid_following", grid={}, events=events)).steady().V.pcc < 200


def test_all_kinds_of_controller_share_one_island():
    for first, second in [("hsi", "droop"), ("vsm", "dvoc"), ("hsi", "grid_following")]:
        scenario = microgrid(first, stop=2)
        scenario["inverters"]["inv2"]["controller"] = second
        result = pycosim.run(scenario)
        assert is_settled(result)
        for name in SHARES:
            assert pytest.approx(setpoint(name).S, rel=0.01) == measured(result, name).S


def test_the_shipped_example_of_an_own_controller_follows_its_law_in_the_compiled_engine():
    result = pycosim.run("own_controller")
    assert result.summary["run"]["engine"] == "compiled"
    extra = result.steady().P.inv1 - result.steady(0.5).P.inv1
    linear = 0.035 * 50 * extra / 5e3
    assert linear > 0.5
    assert 50 - result.steady().f.pcc == pytest.approx(0.5 * math.tanh(linear / 0.5), rel=0.005)
