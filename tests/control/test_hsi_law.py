import cmath
import math

import numpy as np
import pytest
from control_cases import (
    POWER,
    SHARES,
    V_PEAK,
    is_settled,
    load_step,
    measured,
    microgrid,
    setpoint,
    window,
)

import pycosim
from pycosim.control import Sensed
from pycosim.scenario import load

GAINS = {"type": "hsi", "gamma_d": 2.0, "gamma_q": 120.0}


def assert_paper_law(result, phases, line, angle):
    for name in SHARES:
        now, aim = measured(result, name, phases), setpoint(name, line)
        turned = (aim.i - now.i) * cmath.exp(1j * angle)
        size = abs(turned)
        assert size > 3
        assert now.v - aim.v == pytest.approx(2.0 * turned.real, abs=0.02 * 2.0 * size)
        assert V_PEAK * now.dw == pytest.approx(120.0 * turned.imag, abs=0.02 * 120.0 * size)


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("line", [(0.0, 1.0), (0.2, 1.0), (0.7, 0.7), (1.0, 0.1)])
def test_the_steady_state_is_the_papers_law_on_any_line(phases, line):
    result = pycosim.run(microgrid(GAINS, phases, line=line, events=[load_step(1.25)], stop=2))
    assert_paper_law(result, phases, line, cmath.phase(complex(*line)))


@pytest.mark.parametrize(
    ("form", "line", "angle"),
    [("inductive", (0.2, 1.0), math.pi / 2), ("resistive", (1.0, 0.2), 0)],
)
def test_a_pure_form_has_its_own_law_whatever_the_line(form, line, angle):
    scenario = microgrid(GAINS | {"form": form}, line=line, events=[load_step(1.25)], stop=2)
    assert_paper_law(pycosim.run(scenario), 1, line, angle)


@pytest.mark.filterwarnings("ignore:.*(will not happen|lightly loaded)")
def test_the_pll_gain_of_the_paper_leaves_the_law_as_it_is():
    usual, printed = (
        pycosim.run("load_steps", set={"stop_time": 8.0, "controllers.hsi.pll_gain": gain}).steady()
        for gain in (100.0, 1.0)
    )
    assert printed.f.pcc - 60 == pytest.approx(usual.f.pcc - 60, rel=0.01)
    assert printed.V.pcc - 120 == pytest.approx(usual.V.pcc - 120, rel=0.01)


@pytest.mark.parametrize("controller", ["hsi", "droop"])
@pytest.mark.parametrize(("scaling", "ratio"), [("equal", 1.0), ("share", 1.5)])
def test_a_load_change_is_shared_equally_or_by_share(controller, scaling, ratio):
    table = {"type": controller, "gain_scaling": scaling}
    result = pycosim.run(microgrid(table, events=[load_step(1.2, 0.6)]))
    change = result.steady().P - result.steady(0.5).P
    assert change.inv1 > 0.04 * POWER
    assert change.inv2 / change.inv1 == pytest.approx(ratio, rel=0.06)


def test_a_higher_gamma_holds_the_current_as_the_papers_sensitivity_says():
    result = pycosim.run("gamma_range")
    sag = 0.05 * 208 * math.sqrt(2 / 3)

    def current(name, time):
        row = result.steady(time).loc[name]
        return complex(row.P, -row.Q) / (1.5 * row.V * math.sqrt(2 / 3))

    for name, gamma_d in [("voltage", 0.2), ("hybrid", 1.0), ("current", 8.0)]:
        change = current(name, 1.5) - current(name, 0.5)
        assert abs(change) == pytest.approx(sag / (gamma_d + math.hypot(0.3, 0.75)), rel=0.06)


def test_the_notch_damps_in_the_voltage_loop_and_undamps_as_printed():
    def ringing(keys):
        table = GAINS | {"damping": 0.0} | keys
        events = [{"time": 1.5, "set": {"grid.phase": 2.0}}]
        scenario = microgrid(table, 3, line=(0.05, 1.0), grid={}, events=events, stop=2.2)
        return np.ptp(pycosim.run(scenario).meter("inv1").P[1.7:])

    assert ringing({"notch": 0.7}) < ringing({}) < ringing({"notch": 0.7, "notch_in": "coupling"})


def test_the_hsi_never_reads_the_line_current():
    scenario = load(microgrid("hsi"))
    one, other = scenario.controller("inv1"), scenario.controller("inv1")
    for k in range(1500):
        v, i_L = (300 * math.sin(k / 50),), (10 * math.cos(k / 50),)
        assert one.step(Sensed(v, i_L, (0.0,), 500)) == other.step(Sensed(v, i_L, (math.nan,), 500))


def test_an_event_changes_a_gain_and_a_setpoint_without_a_bump():
    events = [
        {"time": 0.5, "set": {"controllers.c.gamma_d": 1.0}},
        {"time": 0.8, "set": {"inv1.share": 0.2}},
    ]
    result = pycosim.run(microgrid(GAINS, grid={}, events=events, stop=2))
    assert np.ptp(result.meter("inv1").P[0.4:0.8]) < 0.003 * POWER
    assert abs(window(result, "inv1.i_L", 0.8)).max() < 1.1 * abs(setpoint("inv1").i)
    assert result.steady().P.inv1 == pytest.approx(0.2 * POWER, abs=0.005 * POWER)
    assert is_settled(result)
