"""Each law's transient against the equation that the manual gives for it."""

import cmath
import math

import numpy as np
import pytest
from control_cases import (
    FREQUENCY,
    POWER,
    V_PEAK,
    VOLTAGE,
    W_0,
    load_of,
    measured,
    microgrid,
    setpoint,
    window,
)
from scipy import signal

import pycosim
from pycosim.control import CurrentLimiter, Frame, Sensed
from pycosim.control.blocks.limiter import Current

T = 1 / 16e3
V_DC = 1000.0
RATING = 3 * POWER / 2
STIFF = {"R": 1e-4, "L": 1e-6}
SHIFTS = np.exp(-1j * math.tau / 3 * np.arange(3))


def controller(table, **keywords):
    return pycosim.load_scenario(microgrid(table, 3, **keywords)).controller("inv1")


def abc(space_vector):
    return tuple((space_vector * SHIFTS).real.tolist())


def frequency_change(table, dP=0.0, dQ=0.0, dv=0.0, seconds=0.1, **keywords):
    """The change of ω after a step in what a unit measures, in open loop."""

    def run(current, voltage):
        law, angle, w = controller(table, **keywords), 0.0, []
        for k in range(-2400, round(seconds / T)):
            axis = cmath.exp(1j * angle) * (k > -2200)  # a dead bus while the unit listens
            v, i = abc((V_PEAK + voltage * (k >= 0)) * axis), abc(current * (k >= 0) * axis)
            w.append(law.step(Sensed(v, i, i, 1e6)).w)  # the modulation never saturates
            angle += w[-1] * T
        return np.array(w[2400:])

    return run(complex(dP, -dQ) / (1.5 * V_PEAK), dv) - run(0, 0)


def step_response(numerator, denominator, like):
    return signal.step((numerator, denominator), T=T * np.arange(len(like)))[1]


def assert_follows(found, expected, tolerance=0.02):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * abs(expected).max())


def damping_ratio(ringing):
    """From the logarithmic decrement over the half period between two peaks."""
    halves = np.split(ringing, np.flatnonzero(np.diff(np.sign(ringing))) + 1)
    decrement = math.log(abs(halves[1]).max() / abs(halves[2]).max())
    return decrement / math.hypot(math.pi, decrement)


def test_a_droops_frequency_follows_the_power_through_its_filter():
    dw = frequency_change({"type": "droop", "power_filter": 40.0, "frequency_droop": 0.02}, dP=500)
    assert_follows(dw, step_response([-0.02 * W_0 * 500 / RATING * 40], [1, 40], dw))


def test_an_undamped_vsms_frequency_follows_the_swing_equation_behind_its_filter():
    table = {"type": "vsm", "inertia": 0.5, "damping": 0.0, "power_filter": 40.0}
    dw = frequency_change(table, dP=500)
    swing = np.polymul([2 * 0.5, 1 / 0.035], [1, 40])
    assert_follows(dw, step_response([-W_0 * 500 / RATING * 40], swing, dw))


@pytest.mark.parametrize("damping", [0.15, 0.3])
def test_a_vsm_swings_against_a_stiff_bus_with_the_damping_ratio_that_it_is_set_to(damping):
    table = {"type": "vsm", "inertia": 20.0, "damping": damping, "power_filter": 2000.0}
    events = [{"time": 6.0, "set": {"grid.phase": 1.0}}]
    scenario = microgrid(table, 3, line=(0.2, 3.0), grid=STIFF, events=events, stop=9)
    swing = window(pycosim.run(scenario), "inv1.f", 6.15)[:, 0] - FREQUENCY
    assert damping_ratio(swing) == pytest.approx(damping, rel=0.1)


def test_the_dynamic_droop_is_an_integrator_and_a_lead_with_unit_gain_at_its_crossover():
    w_c, line_X = 12.0, 3.0
    table = {"type": "droop", "form": "dynamic", "power_crossover": w_c, "power_margin": 45.0}
    table |= {"virtual_X": 1.5, "crossover": 2000.0}
    dw = frequency_change(table, dP=100, seconds=0.3, line=(0.0, line_X))
    ratio = math.tan(math.radians(45 + 45 / 2))
    lead, lag = [ratio / w_c, 1], [1 / (ratio * w_c), 1]
    watts_per_radian = 3 * VOLTAGE**2 / (line_X + 1.5)
    gain = w_c**2 / (watts_per_radian * ratio)
    expected = step_response(np.multiply(lead, -100 * gain * 150), np.polymul(lag, [1, 150, 0]), dw)
    assert_follows(dw, expected)


def test_the_generalised_droop_turns_its_angle_in_proportion_to_the_reactive_power():
    dw = frequency_change({"type": "droop", "form": "generalised"}, dQ=500, line=(0.7, 0.7))
    assert dw.sum() * T == pytest.approx(0.1 * 500 / RATING * math.sqrt(0.5), rel=0.01)


@pytest.mark.filterwarnings("ignore:.*(integrates the power error|not settled)")
def test_the_generalised_droop_integrates_the_power_error_into_its_voltage():
    table = {"type": "droop", "form": "generalised", "frequency_droop": 1e-3, "voltage_droop": 0.0}
    scenario = microgrid(table, 3, line=(0.7, 0.7), share=0.3, stop=1.0)
    scenario["loads"]["load"]["R"] = load_of(1.0)
    cycles = pycosim.run(scenario).meter("inv1")[0.4:]
    current = 0.3 * POWER / VOLTAGE
    error = 3 * current * (VOLTAGE + 0.7 * current) - cycles.P
    rise = np.trapezoid(1e-3 * W_0 * error / RATING * math.sqrt(0.5), cycles.index)
    assert cycles.V.iloc[-1] - cycles.V.iloc[0] == pytest.approx(
        rise * VOLTAGE * math.sqrt(3), rel=0.03
    )


@pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")
def test_dvocs_voltage_settles_at_the_rate_that_its_two_droops_give():
    table = {"type": "dvoc", "frequency_droop": 1e-3, "voltage_droop": 0.1}
    events = [{"time": 0.5, "set": {f"inv{n}.i_ref": [0.0, -2.0] for n in (1, 2)}}]
    scenario = microgrid(table, 3, events=events, stop=3.5)
    for inverter in scenario["inverters"].values():
        del inverter["share"]
        inverter |= {"v_ref": V_PEAK, "i_ref": [0.0, 0.0]}
    scenario["loads"]["load"]["R"] = load_of(1e-3)
    V = pycosim.run(scenario).meter("inv1").V
    early, late = V.iloc[-1] - np.interp([0.8, 1.3], V.index, V)
    assert math.log(early / late) / 0.5 == pytest.approx(1e-3 * W_0 / 0.1, rel=0.04)


def test_the_hsis_frequency_jumps_with_the_q_voltage_by_the_pll_gain():
    dw = frequency_change({"type": "hsi", "pll_gain": 60.0}, dv=2j, seconds=T)
    assert dw[0] == pytest.approx(60 * 2 / V_PEAK, rel=0.02)


@pytest.mark.parametrize("damping", [0.13, 0.25])
def test_the_hsis_resonance_on_a_lossless_line_has_the_damping_that_it_is_set_to(damping):
    """With the capacitor's voltage imposed, what rings is the inverse of the paper's K_i."""
    table = {"type": "hsi", "gamma_d": 8.0, "gamma_q": 800.0, "damping": damping, "crossover": 2400}
    ringing = np.diff(frequency_change(table, dv=0.1, line=(0.0, 1.0)))
    assert damping_ratio(ringing[10:]) == pytest.approx(damping, abs=0.02)


def pll_frequency(table, voltage, seconds=0.2):
    """ω of a grid follower that has locked, from when the voltage becomes `voltage(t)` in pu."""
    law, t = controller({"type": "grid_following"} | table), T * np.arange(-6400, seconds / T)
    v = V_PEAK * np.exp(1j * W_0 * t) * np.where(t < 0, 1, voltage(t))
    idle = abc(0)
    return np.array([law.step(Sensed(abc(x), idle, idle, V_DC)).w for x in v])[t >= 0]


def test_the_pll_follows_a_phase_jump_with_a_double_pole_at_its_bandwidth():
    angle = np.cumsum(pll_frequency({"pll_bandwidth": 50.0}, lambda t: cmath.exp(0.05j)) - W_0) * T
    assert_follows(angle, step_response([0.05 * 100, 0.05 * 2500], [1, 100, 2500], angle), 0.01)


def test_the_pll_stays_within_a_tenth_of_the_base_frequency():
    w = pll_frequency({}, lambda t: np.exp(0.15j * W_0 * t))
    assert w.max() == pytest.approx(1.1 * W_0)


@pytest.mark.parametrize(("sag", "followed"), [(0.45, 0.0), (0.55, 2.0)])
def test_the_pll_coasts_below_half_the_voltage(sag, followed):
    w = pll_frequency({}, lambda t: sag * np.exp(2j * np.maximum(t - 0.05, 0)), seconds=0.6)
    assert w[-1] - W_0 == pytest.approx(followed, abs=0.01)


def test_a_grid_followers_current_answers_a_sag_through_its_voltage_filter():
    table = {"type": "grid_following", "voltage_filter": 5.0}
    events = [{"time": 1.5, "set": {"grid.voltage": 0.7 * VOLTAGE * math.sqrt(3)}}]
    scenario = microgrid(table, 3, line=(0.01, 0.3), grid=STIFF, events=events, stop=2.1)
    i = window(pycosim.run(scenario), "inv1.i", 1.6)
    size = np.sqrt(2 * np.mean(i**2, axis=1))
    voltage = 0.7 + 0.3 * np.exp(-5 * (0.1 + T * np.arange(len(i))))
    assert_follows(size, abs(setpoint("inv1", (0.01, 0.3)).i) / voltage, 0.01)


@pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")
@pytest.mark.parametrize(("voltage", "share"), [(0.75, 0.0), (0.85, 0.4)])
def test_a_grid_follower_starts_only_above_eight_tenths_of_the_voltage(voltage, share):
    scenario = microgrid("grid_following", grid={"voltage": voltage * VOLTAGE}, stop=0.6)
    assert measured(pycosim.run(scenario), "inv1").S.real / POWER == pytest.approx(share, abs=0.02)


def test_the_current_loop_has_its_bandwidth_and_makes_up_for_the_delay():
    def bridge_voltage(i_L):
        law = controller({"type": "grid_following", "current_bandwidth": 1500.0})
        m = law.step(Sensed(abc(0), abc(i_L), abc(0), V_DC)).m
        return V_DC / 2 * np.dot(m, SHIFTS.conj()) * 2 / 3

    decoupled = 2.5e-3 * complex(-1500, W_0)
    assert bridge_voltage(4.0) == pytest.approx(4 * decoupled * cmath.exp(1.5j * W_0 * T))


def test_the_current_limit_acts_at_once_and_lets_go_by_a_factor_of_e_in_a_cycle():
    unit = pycosim.load_scenario(microgrid("hsi", i_max=50.0)).unit("inv1")
    limiter = CurrentLimiter(Frame(unit), unit)
    assert limiter(Current(300 + 400j), None).dq == pytest.approx(30 + 40j)
    after = [limiter(Current(1 + 0j), None).dq for _ in range(320)]
    assert after[-1] == pytest.approx(0.1 * math.e)


@pytest.mark.parametrize("name", ["hsi", "droop"])
def test_the_voltage_rises_over_the_ramp_time(name):
    V = pycosim.run(microgrid({"type": name, "ramp_time": 1.0}, 3, stop=2)).meter("pcc").V
    rising = V[0.3:0.9]
    assert np.polyfit(rising.index, rising, 1)[0] == pytest.approx(V.iloc[-1] / 1.0, rel=0.1)


def test_secondary_control_integrates_each_error_with_its_own_gain():
    scenario = microgrid("droop", 3, events=[{"time": 1.0, "set": {"secondary.enabled": True}}])
    gains = {"frequency_gain": 0.6, "voltage_gain": 0.3}
    scenario["secondary"] = {"bus": "pcc", "rate": 100.0, "enabled": False} | gains
    scenario["loads"]["load"]["R"] = load_of(1.3)
    cycles = pycosim.run(scenario, set={"stop_time": 3.0}).meter("pcc")

    def rate(error):
        early, late = np.interp([1.2, 2.2], cycles.index, error)
        return math.log(early / late)

    assert rate(cycles.V - VOLTAGE * math.sqrt(3)) == pytest.approx(0.3, rel=0.1)
    assert rate(cycles.f - FREQUENCY) == pytest.approx(0.6, rel=0.1)


def test_a_closing_records_the_slip_in_hertz_and_the_voltage_difference_in_per_unit():
    grid = {"closed": False, "frequency": 50.8, "voltage": 1.05 * VOLTAGE * math.sqrt(3)}
    scenario = microgrid("droop", 3, grid=grid, events=[{"time": 0.5, "close": "grid"}])
    (closing,) = pycosim.run(scenario, set={"stop_time": 2.0}).summary["events"]
    assert closing["details"]["slip"] == pytest.approx(0.8, abs=0.01)
    assert closing["details"]["voltage"] == pytest.approx(0.05, abs=0.002)
