"""The droop on the HSI's inner loops, which do not feed the line current forward."""

import numpy as np
import pytest
from control_cases import (
    POWER,
    SHARES,
    V_PEAK,
    W_0,
    is_settled,
    load_step,
    measured,
    microgrid,
    setpoint,
    window,
)

import pycosim
from paper.cases import PI_DROOP, on_grid

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")

DAMPED = {"type": "droop", "inner_loops": "pi"}
BARE = DAMPED | {"virtual_R": 0.0, "virtual_X": 0.0, "power_filter": 4.0, "frequency_droop": 0.01}


@pytest.mark.parametrize(("table", "phases"), [(DAMPED, 1), (DAMPED, 3), (BARE, 1)])
def test_it_settles_on_the_droop_lines(table, phases):
    events = [{"time": 0.3, "set": {"load.P": 1.3 * POWER * phases, "load.Q": 2e3 * phases}}]
    stop = 6.0 if table is BARE else 2.0
    result = pycosim.run(microgrid(table, phases, events=events, stop=stop))
    for name in SHARES:
        found, aim = measured(result, name, phases), setpoint(name)
        error = (aim.S - found.S) / (POWER / 2)
        k_w = table.get("frequency_droop", 0.035) * W_0
        assert found.dw == pytest.approx(k_w * error.real, rel=0.01)
        assert found.v - aim.v == pytest.approx(0.1 * V_PEAK * error.imag, rel=0.02)


def test_with_its_droops_off_the_bare_one_is_the_hsi_with_its_droops_off():
    """Only if the loops are the same, and the line current does not reach them."""

    def voltage(table):
        scenario = microgrid(table | {"crossover": 1800.0}, 3, events=[load_step(1.5)], stop=0.4)
        return window(pycosim.run(scenario), "inv1.v", 0.0)

    hsi = voltage({"type": "hsi", "gamma_d": 0.0, "gamma_q": 0.0, "pll_gain": 1e-9})
    flat = {"frequency_droop": 1e-12, "voltage_droop": 0.0}
    assert abs(voltage(BARE | flat) - hsi).max() < 1e-3
    assert abs(voltage({"type": "droop"} | flat) - hsi).max() > 10


@pytest.mark.parametrize("line", [(0.02, 0.1), (0.5, 0.5), (0.3, 3.0)])
def test_the_default_impedance_holds_a_grid_and_an_idle_island(line):
    events = [{"time": 0.4, "set": {"grid.phase": 4.0}}]
    tied = pycosim.load_scenario(microgrid(DAMPED, line=line, grid={}, events=events))
    assert tied.cautions("inv1", False) == []
    assert is_settled(pycosim.run(tied))
    assert is_settled(pycosim.run(microgrid(DAMPED, line=line, events=[load_step(1e-3)])))


@pytest.mark.parametrize(
    ("keys", "stable"),
    [
        ({"power_filter": 6.0}, True),
        ({"power_filter": 9.0}, False),
        ({"virtual_R": 0.4, "virtual_X": 0.4}, False),
        ({"virtual_R": 1.0, "virtual_X": 1.0}, True),
        ({"virtual_R": 1.0, "virtual_X": 1.0, "form": "dynamic"}, True),
        ({"virtual_R": 1.0, "virtual_X": 1.0, "form": "dynamic", "power_crossover": 90.0}, False),
        ({"virtual_R": 1.0, "virtual_X": 1.0, "form": "generalised"}, True),
    ],
)
def test_it_warns_where_a_run_on_a_stiff_grid_does_not_settle(keys, stable):
    scenario = on_grid(PI_DROOP | keys)
    events = [{"time": 0.5, "set": {"grid.phase": 0.5}}]
    result = pycosim.run(scenario, set={"events": events, "stop_time": 4.0})
    assert is_settled(result, "inv") == stable
    assert any("grows" in text for text in scenario.cautions("inv", False)) != stable


def test_an_event_that_takes_the_impedance_away_leaves_no_offset():
    def voltage(table, *events):
        scenario = microgrid(table, events=[load_step(1.4), *events], stop=7.0)
        return measured(pycosim.run(scenario), "inv1").v

    away = {"time": 2.0, "set": {"controllers.c.virtual_R": 0.0, "controllers.c.virtual_X": 0.0}}
    damped = BARE | {"virtual_R": 1.0, "virtual_X": 1.0}
    assert voltage(damped, away) == pytest.approx(voltage(BARE), abs=0.05)


def test_both_engines_give_the_same_run():
    scenario = microgrid(DAMPED, events=[load_step(1.3, 0.08)], stop=0.1, i_max=40.0)
    compiled, python = (pycosim.run(scenario, engine=x) for x in ("compiled", "python"))
    assert compiled.summary["run"]["engine"] == "compiled"
    assert np.abs(compiled.signals - python.signals).max().max() < 1e-8
