"""What is kept with a scenario does not reach another that has other values."""

import pytest

import pycosim


def test_each_stage_and_each_copy_has_values_of_its_own():
    scenario = pycosim.load_scenario("power_synchronisation")
    shares = [stage.unit("inv1").share for stage in scenario.stages()]
    assert shares == pytest.approx([0, 1 / 3, 2 / 3, 1, 0], abs=0.01)
    keys = {"sample_rate": 20e3, "stop_time": 0.3}
    for other in scenario.with_values(keys), scenario.model_copy(update=keys):
        assert (other.samples, len(other.timeline), other.unit("inv1").T_s) == (6000, 1, 5e-5)


def test_a_scenario_that_is_held_follows_an_edit_of_its_profile(tmp_path):
    profile = tmp_path / "f.csv"
    profile.write_text("time,frequency\n0,50.0\n1,50.0\n")
    keys = {"grid.profile": str(profile), "stop_time": 0.2}
    scenario = pycosim.load_scenario("power_synchronisation", set=keys | {"events": []})
    assert pycosim.load_scenario(scenario) is scenario
    profile.write_text("time,frequency\n0,50.2\n1,50.2\n")
    assert pycosim.run(scenario).metrics["grid.f"] == pytest.approx(50.2, abs=0.02)
