"""Warnings of scenarios that would run, and give numbers that were not meant."""

import re

import pytest

from pycosim.scenario import load

STEP = '"load.R" = 8.0'
SECOND_LOAD = '[loads.other]\nbus = "pcc"\nR = 5.0\n'


def spike(path):
    found = re.search(
        r"spike of voltage, of (?:up to )?([\d.]+) pu", "".join(load(path).warnings())
    )
    return found and float(found[1])


def test_a_resistor_that_grows_is_warned_of_with_the_old_current_times_the_new_resistance(small):
    assert spike(small(STEP, '"load.R" = 100.0')) == 10
    assert spike(small(STEP, '"load.R" = 25.0')) == 2.5
    assert spike(small(STEP, '"load.R" = 20.0')) is None


def test_a_constant_power_load_that_falls_chops_the_current_too(small):
    power = ("R = 10.0", 'type = "constant_power"\nP = 4000.0')
    assert spike(small(*power, STEP, '"load.P" = 800.0')) == 5
    assert spike(small(*power, STEP, '"load.P" = 0.0')) == 100


def test_a_loads_own_inductance_divides_the_spike_with_the_lines(small):
    islanded = ('close = "grid"', 'set = { "inv1.share" = 0.6 }', "X = 0.7", "L = 1e-3")
    step = (STEP, '"load.R" = 110.0')
    assert spike(small(*islanded, *step, "R = 10.0", "R = 10.0\nL = 1e-3")) == 6
    assert spike(small(*islanded, *step, "R = 10.0", "R = 10.0\nL = 20e-3")) is None


def test_there_is_no_spike_where_the_current_has_another_path_or_does_not_flow(small):
    step = (STEP, '"load.R" = 100.0')
    assert spike(small(*step, extra=SECOND_LOAD)) is None
    assert spike(small(*step, "line = { R = 0.1, X = 0.7 }", "")) is None
    assert spike(small(*step, "R = 10.0", "R = 10.0\nclosed = false")) is None


def test_a_fault_whose_resistance_grows_chops_the_current(small):
    fault = '[faults.f1]\nbus = "pcc"\nR = 1.0\nclosed = true\n'
    assert spike(small(STEP, '"f1.R" = 10.0', extra=fault)) == 5.5


def test_a_sensors_range_with_no_converter_is_warned_of(small):
    scenario = load(small(), {"inv1.sensors.range_i": 30.0})
    assert "range_i has no effect" in "".join(scenario.warnings())
    assert scenario.with_values({"inv1.sensors.bits": 12}).warnings() == []


@pytest.mark.parametrize(
    ("csv", "values", "message"),
    [
        ("", {"grid.voltage": 1.05}, "gives at most 1.05 V to a bus of 200 V"),
        ("time,voltage\n0,1.0\n1,0.9", {}, "Give its unit in the heading"),
        ("time,voltage\n1700000000,200\n1700000001,190", {}, "after the run"),
        ("time,frequency\n0,50\n1,49", {"grid.frequency": 50.2}, "frequency has no effect"),
    ],
)
def test_a_grid_that_cannot_be_what_was_meant_is_warned_of(small, tmp_path, csv, values, message):
    (tmp_path / "grid.csv").write_text(csv)
    scenario = load(small(), values | ({"grid.profile": "grid.csv"} if csv else {}))
    (warning,) = scenario.warnings()
    assert message in warning


def test_a_changed_value_that_does_not_reach_an_own_plant_is_warned_of():
    own = load("own_plant", {"inv1.share": 0.9, "stop_time": 9.0})
    assert own.warnings() == []
    (warning,) = own.with_values({"inv1.filter.L": 4e-3}).warnings()
    assert "(--set): inverters.inv1.filter.L does not reach the plant" in warning


def test_a_changed_key_of_a_controller_that_is_not_in_use_is_warned_of():
    values = {"controllers.droop.power_filter": 31.0}
    (warning,) = load("load_steps", values).warnings()
    assert warning.endswith("no inverter has that controller. Add --controller droop.")
    assert load("load_steps", values, "droop").warnings() == []
    assert load("load_steps", values, "hsi").warnings() == []


def test_a_v_ref_that_is_the_rms_voltage_is_warned_of(small):
    (doubt,) = load(small("share = 0.5", "v_ref = 200.0")).warnings()
    assert "looks like an rms value" in doubt
    assert "282.8 V" in doubt
    assert not load(small("share = 0.5", "v_ref = 275.0")).warnings()


def test_a_capacitor_that_sits_on_a_stiff_grid_is_warned_of_with_its_resonance(small):
    path = small("line = { R = 0.1, X = 0.7 }", "", "crossover = 1500.0", "")
    slow = {"sample_rate": 10e3}
    (doubt,) = load(path, set=slow).warnings()
    assert "resonate at 1838 Hz" in doubt  # 40 µF, with 3 mH and 0.2 mH in parallel
    assert not load(path).warnings()
    assert not load(path, set=slow | {"inv1.filter.R_d": 0.7}).warnings()


def test_a_grid_follower_is_warned_of_only_where_nothing_holds_its_island(small):
    (doubt,) = load(small(), controller="grid_following").warnings()
    assert "nothing holds the voltage" in doubt
    unloaded = small("R = 10.0", "R = 10.0\nclosed = false")
    assert not load(unloaded, controller="grid_following").warnings()
    too_late = small("closed = false", "closed = true", 'close = "grid"', 'open = "grid"')
    short = load(too_late, set={"stop_time": 0.1}, controller="grid_following")
    assert "nothing holds" not in "".join(short.warnings())
