import cmath
import math
import subprocess
import sys

import control as ct
import numpy as np
import pytest

import pycosim
from paper.cases import HSI, LAW, LINE, LINES, V_PEAK, on_grid, power, stepped
from paper.hsi import law_error
from pycosim.control.design import hinf, synthesis
from pycosim.control.design.inner import inner_gains

pytest.importorskip("slycot")

HINF = {"type": "hinf", **LAW}


def problem_of(scenario):
    settings, unit = scenario.settings("unit"), scenario.unit("inv")
    return hinf.pose(settings, unit, inner_gains(settings, unit, feed_forward=False))


@pytest.mark.parametrize(("line", "order"), [(LINE, 2), *((line, 4) for line in LINES), (LINE, 8)])
def test_the_steady_state_is_the_papers_law_on_any_line_at_any_order(line, order):
    assert law_error(HINF | {"order": order}, line, cmath.phase(line)) < 0.005


def test_the_synthesis_plant_has_the_papers_steady_sensitivity():
    S = synthesis.plant(problem_of(on_grid(HINF)), LINE)[:2, :2].dcgain()
    Z = abs(LINE)
    assert np.linalg.svd(S, compute_uv=False) == pytest.approx([Z / (1 + Z), 0], abs=1e-9)


@pytest.mark.parametrize("decay", [0.0, 30.0])
def test_the_full_filter_keeps_its_bound_and_its_decay(decay):
    problem = problem_of(on_grid(HINF))
    full, least = synthesis.full_order(problem, decay)
    closed = synthesis.weighted(problem).lft(full, 3, 2)
    response = np.moveaxis(closed(1j * np.geomspace(0.1, 1e5, 400) - decay), -1, 0)
    assert least <= np.linalg.norm(response, 2, axis=(1, 2)).max() <= 1.1 * least
    assert closed.poles().real.max() < -decay


def test_a_run_follows_the_continuous_design_before_its_reduction():
    scenario = on_grid(HINF | {"order": 8})
    scenario = scenario.with_values({"inv.v_ref": V_PEAK, "inv.i_ref": [0.0, 0.0]})
    problem = problem_of(scenario)
    closed = synthesis.plant(problem, LINE).lft(synthesis.full_order(problem, 30.0)[0], 3, 2)
    time, S = power(stepped(scenario, {"inv.i_ref": [0.2, 0.0]}, 1.0, 0.2), 1.0)
    d, q = ct.step_response(closed[:2, 0], time, squeeze=False).outputs[:, 0]
    error = 1 - S.conj() / (1.5 * V_PEAK * 0.2)
    assert abs(d + 1j * q - error)[time > 5e-3].max() < 0.05


def test_it_has_settled_on_a_short_lossless_line_while_the_hsi_still_rings():
    def ringing(controller):
        keys = controller | {"design": {"line_R": LINE.real, "line_X": LINE.imag}}
        result = stepped(on_grid(keys, 0.1j, 1), {"grid.phase": 2.0}, 0.5, 1.0)
        return np.ptp(result.meter("inv").P[1.0:])

    assert ringing(HINF) < ringing(HSI) / 10


def test_both_engines_give_the_same_run():
    scenario = on_grid(HINF, phases=1).with_values({"stop_time": 0.08, "inv.share": 0.5})
    compiled, python = (pycosim.run(scenario, engine=x) for x in ("compiled", "python"))
    assert compiled.summary["run"]["engine"] == "compiled"
    assert (compiled.signals - python.signals).abs().max().max() < 1e-8


def test_an_event_designs_the_filter_again_with_no_bump():
    scenario = on_grid(HINF, phases=1).with_values({"inv.share": 0.5})
    result = stepped(scenario, {"controllers.unit.impedance": 2.0})
    assert np.ptp(result.meter("inv").P[0.8:]) < 1e-3 * result.steady().P["inv"]


def test_a_decay_that_cannot_be_met_is_refused_with_what_to_lower():
    with pytest.raises(pycosim.InputError, match="Lower decay"):
        on_grid(HINF | {"decay": 500.0}).controller("inv")


def test_the_default_decay_gives_way_where_it_has_no_solution():
    def problem(keys):
        return problem_of(on_grid(HINF | {"gamma_q": 10.0, "gamma_d": 4.0} | keys, 0.1j))

    with pytest.raises(pycosim.InputError):
        hinf.solution(problem({"decay": 30.0}))
    assert math.isfinite(hinf.solution(problem({})).norm)


def test_slycot_is_asked_for_only_by_a_design_that_is_not_cached():
    pycosim.load_scenario("load_steps", controller="hinf").controller("inv1")
    script = """
import sys, pycosim
sys.modules["slycot"] = None
scenario = pycosim.load_scenario("load_steps", controller="hinf")
scenario.controller("inv1")
assert "control" not in sys.modules
try:
    scenario.with_values({"controllers.hinf.decay": 12.3456}).controller("inv1")
except pycosim.InputError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "hinf extra" in done.stdout, done.stderr


def test_the_design_gives_a_closed_loop_with_the_papers_steady_sensitivity():
    found, Z = pycosim.design(on_grid(HINF)), abs(LINE)
    values = np.linalg.svd(found.systems["T"].dcgain(), compute_uv=False)
    assert values == pytest.approx([1, 1 / (1 + Z)])
    assert found["decay"] > 30
    assert set(found.figures()) == {"loops", "line", "sensitivity"}
