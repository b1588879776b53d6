import json
import math
from pathlib import Path

import control as ct
import numpy as np
import pytest
from scipy.signal import lfilter

from pycosim import InputError, PycosimWarning
from pycosim.analysis.design import design

LINES = [(0.1, 0.75), (0.5, 0.5), (0.75, 0.1), (0.0, 0.75), (0.75, 0.0)]
ROOT_A = math.sqrt((1 - math.sin(math.radians(53))) / (1 + math.sin(math.radians(53))))
K, Z, TAU, DELAY = 40e-6 * 2400, ROOT_A * 2400, ROOT_A / 2400, 1.5 / 24e3
V = 120 * math.sqrt(2)

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")


@pytest.mark.parametrize("pll_gain", [1.0, 100.0])
@pytest.mark.parametrize("line", LINES)
def test_s_and_t_at_dc_and_the_resonance_are_the_closed_forms(on_grid, line, pll_gain):
    found = design(on_grid(line=line, pll_gain=pll_gain))
    (R, X), size = line, math.hypot(*line)
    G = np.array([[R, X], [-X, R]])
    S_0 = G @ np.diag([size / (1 + size), 0]) @ np.linalg.inv(G)
    assert found.systems["S"].dcgain() == pytest.approx(S_0, abs=1e-6)
    assert found.systems["T"].dcgain() == pytest.approx(np.eye(2) - S_0, abs=1e-6)
    assert (found["S_0"], found["T_0"]) == pytest.approx((size / (1 + size), 1 / (1 + size)))

    w_i = K * Z * math.sqrt(67.7 / pll_gain)
    xi_i = (pll_gain + 67.7) * R / (2 * size * math.sqrt(pll_gain * 67.7))
    assert (found["w_i"], found["xi_i"]) == pytest.approx((w_i, xi_i), rel=1e-6)
    resonance = np.poly(found.systems["K_i"].zeros())
    assert resonance == pytest.approx([1, 2 * xi_i * w_i, w_i**2], rel=1e-6, abs=1e-6)


def test_the_voltage_loop_meets_its_specification_before_the_delay(on_grid):
    margins = design(on_grid()).margins["L_v_q"]
    assert (margins.crossover, margins.phase) == pytest.approx((2400, 53), rel=1e-6)


def test_the_delay_takes_from_the_current_loop_what_the_closed_form_says(on_grid):
    margins = design(on_grid()).margins["L_c_delayed"]
    assert margins.phase == pytest.approx(90 - math.degrees(DELAY / TAU), rel=1e-6)
    assert margins.gain == pytest.approx(20 * math.log10(math.pi / 2 * TAU / DELAY), rel=1e-4)
    assert margins.delay == pytest.approx(math.pi / 2 * TAU - DELAY, rel=1e-6)


def test_the_two_branches_of_the_line_cross_at_its_transition_frequency(on_grid):
    found = design(on_grid(line=(0.001, 0.75)))
    G = np.abs(found.systems["G_L"](1j * found["w_n"]))
    assert (found["w_n"], G[0, 0]) == pytest.approx((120 * math.pi, G[0, 1]), rel=1e-5)


def test_the_slopes_and_the_impedance_at_dc_are_the_papers(on_grid):
    found = design(on_grid(line=(0.6, 0.8)))
    assert found["df/di_d"] == pytest.approx(-67.7 * 0.8 / V / math.tau)
    assert (found["dv/di_d"], found["dv/di_q"]) == pytest.approx((-0.6, 0.8))
    assert found.systems["Z"].dcgain() == pytest.approx(np.array([[0.6, -0.8], [0, 0]]))


@pytest.mark.parametrize("place", ["voltage", "coupling"])
def test_the_printed_notch_is_the_one_that_the_controller_runs(on_grid, place):
    scenario = on_grid(notch=0.7, notch_in=place)
    block, x = scenario.controller("inv").K_v.notch, np.cos(np.arange(2000) ** 1.5 / 300)
    printed = design(scenario).to_dict()["discrete"]["H_n"]
    expected = [block(sample).real for sample in x]
    assert lfilter(printed["b"], printed["a"], x) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("form", "line", "angle_loop", "voltage_loop"),
    [
        ("inductive", (0.0, 0.75), "P", "Q"),
        ("resistive", (0.75, 0.0), "Q", "P"),
        ("generalised", (0.45, 0.6), "P", "Q"),
    ],
)
def test_a_droops_power_loops_are_the_papers(on_grid, form, line, angle_loop, voltage_loop):
    slopes = {"frequency_droop": 0.02, "voltage_droop": 0.1}
    found = design(on_grid(1, line, "droop", form=form, **slopes))
    k_p, k_q, rho = 0.02 * 120 * math.pi / 2828, 0.1 * V / 2828, V / 2 / 0.75
    assert found.systems[f"T_{angle_loop}"].poles() == pytest.approx([-k_p * V * rho])
    assert found.systems[f"T_{voltage_loop}"].dcgain() == pytest.approx(k_q * rho / (1 + k_q * rho))
    assert found.margins[f"L_{angle_loop}_delayed"].phase < 90


def test_the_dynamic_droop_crosses_over_where_it_is_told(on_grid):
    scenario = on_grid(3, (0.0, 0.75), "droop", form="dynamic", power_crossover=12.0)
    found = design(scenario)
    assert found.margins["L_P_delayed"].crossover == pytest.approx(12, rel=0.01)
    law, printed = scenario.controller("inv").law, found.to_dict()["discrete"]["k_p"]
    expected = [law(1 + 0j)[1] for _ in range(500)]
    assert lfilter(printed["b"], printed["a"], np.ones(500)) == pytest.approx(expected, rel=1e-6)


def test_a_design_that_the_sample_rate_cannot_carry_says_what_to_lower(on_grid):
    assert design(on_grid()).warnings == []
    with pytest.warns(PycosimWarning, match="Lower crossover"):
        found = design(on_grid(), set={"sample_rate": 5000})
    assert not found.margins["L_c_delayed"].stable


@pytest.mark.parametrize(
    ("kind", "line", "settings"),
    [
        ("hsi", (0.0, 0.0), {}),
        ("hsi", (0.1, 0.75), {"gamma_d": 0.0}),
        ("hsi", (0.1, 0.75), {"gamma_q": 0.0}),
        ("hsi", (0.1, 0.75), {"form": "resistive"}),
        ("hsi", (0.0, 0.75), {"damping": 0.2, "notch": 0.7}),
        ("droop", (0.0, 0.0), {}),
        ("droop", (0.75, 0.0), {"voltage_droop": 0.0}),
        ("vsm", (0.1, 0.75), {}),
        ("dvoc", (0.1, 0.75), {}),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning:matplotlib")
def test_designs_at_the_edges_give_finite_numbers_and_figures(on_grid, kind, line, settings):
    found = design(on_grid(1, line, kind, **settings))
    json.dumps(found.to_dict(), allow_nan=False)
    assert all(isinstance(system, ct.LTI) for system in found.systems.values())
    assert "loops" in found.figures()


def test_an_inverter_with_no_design_is_refused(on_grid):
    with pytest.raises(InputError, match="Did you mean inv"):
        design(on_grid(), "inv1")
    with pytest.raises(InputError, match="has no linear design model"):
        design(on_grid(kind="grid_following"))


def test_the_command_prints_the_design_and_writes_its_figures(cli):
    shown = cli("design", "load_steps", "--inverter", "inv2")
    assert shown.status == 0
    assert {"inv2", "0.096", "w_i", "K_eta_q"} <= set(shown.stdout.split())
    written = {path.stem for path in Path("results/load_steps-design").glob("*.png")}
    assert written == {"loops", "line", "sensitivity", "impedance", "notch"}
    printed = json.loads(cli("design", "load_steps", "--controller", "droop", "--json").stdout)
    assert printed["margins"]["L_P_delayed"]["stable"]
    assert Path("results/load_steps-design/power_loops.png").exists()


def test_a_resonance_that_is_damped_already_leaves_the_notch_nothing_to_do(on_grid):
    found = design(on_grid(line=(0.535, 0.535)))
    assert found["xi_i"] > 0.7
    assert found["peak_voltage_full"] == pytest.approx(found["peak_none_full"])
