import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

from pycosim.scenario import load, parse_assignments, shipped_scenarios

W = 100 * math.pi
TRANSFORMER = """
[transformers.t]
from = "pcc"
to = "low"
rating = 8e3
voltages = [200, 100]
R = 0.01
X = 0.05
[lines.cable]
from = "low"
to = "far"
R = 0.1
[loads.lamp]
bus = "far"
P = 500
"""


@pytest.mark.parametrize("rate", [8000, 12500, 20000, 48000])
def test_a_time_falls_on_the_sample_that_exact_arithmetic_gives(small, rate):
    scenario = load(small(), {"sample_rate": rate})
    for text in (f"{n * 7919 / 1e5:.5f}" for n in range(5000)):
        assert scenario.sample_of(float(text)) == math.ceil(Fraction(text) * rate)


@pytest.mark.parametrize(("phases", "Q"), [(1, 3000), (3, 3000), (3, -3000)])
def test_a_load_given_by_power_is_the_impedance_that_draws_it(small, phases, Q):
    scenario = load(small("R = 10.0", f"P = 4000\nQ = {Q}"), {"base.phases": phases})
    # 200 V and 5 kVA are 8 ohm, at a power factor of 0.8.
    expected = (6.4, 4.8 / W, 0.0) if Q > 0 else (6.4, 0.0, 1 / (4.8 * W))
    assert [x[:3] for x in scenario.load_phases("load")] == [pytest.approx(expected)] * phases


def test_a_grid_given_by_short_circuit_ratio_has_that_impedance(small):
    scenario = load(small("R = 0.03\nL = 0.2e-3", "scr = 2\nx_over_r = 0.75"))
    assert scenario.impedance("grid") == pytest.approx((4.0, 3.0 / W))


def test_a_transformer_sets_the_voltage_of_the_buses_behind_it(small):
    scenario = load(small(extra=TRANSFORMER))
    assert scenario.buses == {"pcc": 200, "low": 100, "far": 100}
    assert scenario.load_phases("lamp")[0][0] == pytest.approx(20.0)
    assert scenario.impedance("t") == pytest.approx((0.05, 0.25 / W))


def test_switches_are_what_can_open_and_islands_follow_them(small):
    scenario = load(small(extra=TRANSFORMER + '[[events]]\ntime = 0.7\nopen = "cable"'))
    assert {name: switch.voltages for name, switch in scenario.switches.items()} == {
        "cable": ("low.v", "far.v"),
        "grid": ("grid.v", "pcc.v"),
    }
    assert {"far", "lamp"} in scenario.islands(["grid"])
    assert len(scenario.islands(["grid", "cable"])) == 1


def test_overrides_reach_keys_that_the_file_leaves_out(small):
    texts = ["record.every=20", "inv1.bridge=switched", "grid.harmonics.5=.03", "title=A = B"]
    texts += ["events[1].time=0.6", "controllers.main.design.L=2e-3", "inv1.share=default"]
    scenario = load(small(), parse_assignments(texts))
    assert (scenario.record.every, scenario.title) == (20, "A = B")
    assert scenario.inverters["inv1"].bridge == "switched"
    assert scenario.grid_source.harmonics == {5: 0.03}
    assert scenario.events[1].time == 0.6
    assert scenario.value("controllers.main.design.L") == 2e-3
    assert scenario.share("inv1") == 1


def test_numpy_numbers_are_numbers(small):
    scenario = load(small(), {"load.R": np.float32(2.5), "record.every": np.int64(4)})
    assert (scenario.value("load.R"), scenario.record.every) == (2.5, 4)


def test_a_key_of_the_other_form_leaves_the_rest_as_it_was(small):
    path = small("R = 10.0", f"R = 6.4\nL = {4.8 / W}")
    scenario = load(path, {"load.P": 1000, "inv1.line.L": 1e-3, "grid.scr": 5})
    assert scenario.load_phases("load")[0][3:] == pytest.approx((1000, 3000))
    assert scenario.impedance("inv1") == (0.1, 1e-3)
    R, L = scenario.impedance("grid")
    assert (abs(R + 1j * W * L), L / R) == pytest.approx((2.0, 0.2e-3 / 0.03))


def test_setpoints_as_references_deliver_the_share_that_they_came_from(small):
    scenario = load(small(), {"inv1.reactive_share": 0.2})
    by_reference = scenario.with_values({"inv1.v_ref": scenario.unit("inv1").v_0})
    assert by_reference.inverters["inv1"].share is None
    assert by_reference.setpoint("inv1") == pytest.approx(0.5 + 0.2j)


def test_a_shipped_controller_needs_no_table(small):
    scenario = load(small(), controller="droop")
    assert type(scenario.controller("inv1")).__module__.endswith("droop")


def test_events_act_in_time_order_and_leave_the_start_alone(small):
    extra = "[[events]]\ntime = 0.1\nset = { load.R = 9 }\n"
    scenario = load(small(extra=extra + "[[events]]\ntime = 1\nset = { load.R = 1 }"))
    assert [stage.loads["load"].R for stage in scenario.stages()] == [10, 9, 9, 8]
    assert scenario.stages()[-1].stages() is scenario.stages()


def test_an_event_moves_setpoints_and_does_not_redesign_the_controller(small):
    scenario = load(small('"load.R" = 8.0', '"inv1.share" = 2.0, "inv1.filter.L" = 1e-3'))
    last = scenario.stages()[-1]
    assert last.inverters["inv1"].filter.L == 1e-3
    unit = last.unit("inv1")
    assert (unit.share, unit.L_f, unit.rating) == (2.0, 3e-3, 4000)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_shipped_scenario_comes_back_the_same_from_its_written_forms(name, tmp_path):
    scenario = load(name)
    (tmp_path / "summary.json").write_text(json.dumps({"scenario": scenario.resolved()}))
    (tmp_path / "copy.toml").write_text(scenario.to_toml(), encoding="utf-8")
    pickled = pickle.loads(pickle.dumps(scenario))
    for copy in (load(tmp_path), load(tmp_path / "copy.toml"), pickled):
        assert copy.resolved() == scenario.resolved()
        assert all(copy.unit(unit) == scenario.unit(unit) for unit in scenario.inverters)
    assert scenario.title


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_reads_the_same_as_windows_saves_it(small, tmp_path, encoding):
    original = small("format = 1", 'title = "Réseau"')
    saved = tmp_path / "mes études" / "réseau 1.toml"
    saved.parent.mkdir()
    saved.write_text(original.read_text("utf-8"), encoding=encoding, newline="\r\n")
    assert load(saved).resolved() == load(original).resolved()


def test_the_chosen_controller_may_be_one_that_the_same_changes_define(small):
    values = {"controllers.new.type": "droop", "controllers.new.power_filter": 50.0}
    for source in (small(), load(small())):
        scenario = load(source, set=values, controller="new")
        assert scenario.inverters["inv1"].controller == "new"
        assert scenario.settings("new").power_filter == 50
