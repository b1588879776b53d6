import math

import control as ct
import numpy as np
import pytest

import pycosim
from pycosim.analysis.design import design

V = 120 * math.sqrt(2)
RATE, CYCLE = 24_000, 400
LINES = [(0.1, 0.75), (0.5, 0.5), (0.75, 0.1)]
LOADED = {"inv.v_ref": V + 3, "inv.i_ref": [15.0, -2.0]}


def powers(scenario, events, stop):
    signals = pycosim.run(scenario, set={"events": events, "stop_time": stop}).signals
    v, i = (signals[[f"inv.{x}{end}" for end in scenario.base.suffixes]].to_numpy() for x in "vi")
    turns = np.exp(2j * np.pi / 3 * np.arange(3))
    S = 2 / 3 * (v @ turns) * (i @ turns).conj() if v.shape[1] == 3 else (v * i)[:, 0]
    w = math.tau * signals["inv.f"].to_numpy()  # A row holds what the sample before it commanded.
    return np.array([S.real[:-1], S.imag[:-1], w[1:]])


def response(scenario, change, start=1.0, length=0.3):
    """What a step adds to P, Q (with three phases) and w, against a run without it."""
    stepped = powers(scenario, [{"time": start, "set": change}], start + length + 0.01)
    added = stepped - powers(scenario, [], start + length + 0.01)
    return added[:, scenario.sample_of(start) :][:, : round(length * RATE)]


def predicted(found, name, size, samples, sampled):
    """A step that a controller samples acts as a continuous one half a sample earlier."""
    system = found.systems["full"][["P", "Q", "w"], name]
    halves = ct.step_response(system, np.arange(2 * samples) / (2 * RATE), squeeze=False).outputs
    return size * np.asarray(halves)[:, 0, int(sampled) :: 2]


def errors(model, run):
    """The largest difference in the power, and in the frequency, over the run's own peak."""
    parts = slice(0, 2), slice(2, 3)
    return [np.abs(model[rows] - run[rows]).max() / np.abs(run[rows]).max() for rows in parts]


def cycle_means(rows):
    return rows.reshape(len(rows), -1, CYCLE).mean(axis=2)


@pytest.mark.parametrize("line", LINES)
def test_the_hsi_model_follows_a_small_step_sample_by_sample_in_three_phases(on_grid, line):
    scenario = on_grid(3, line).with_values(LOADED)
    run = response(scenario, {"inv.i_ref": [15.2, -2.0]})
    model = predicted(design(scenario), "i_0_d", 0.2, run.shape[1], sampled=True)
    assert max(errors(model, run)) < 0.05


@pytest.mark.parametrize("line", LINES)
def test_the_hsi_model_follows_the_power_of_one_phase_cycle_by_cycle(on_grid, line):
    scenario = on_grid(1, line).with_values(LOADED)
    run = cycle_means(response(scenario, {"inv.i_ref": [15.2, -2.0]}))
    model = cycle_means(predicted(design(scenario), "i_0_d", 0.2, CYCLE * run.shape[1], True))
    assert np.abs(model[0] - run[0]).max() < 0.05 * run[0].max()


@pytest.mark.parametrize(
    ("form", "line"),
    [
        ("inductive", LINES[0]),
        ("dynamic", LINES[0]),
        ("rotated", LINES[1]),
        ("generalised", LINES[1]),
        ("resistive", LINES[2]),
    ],
)
def test_the_droop_model_follows_a_small_step_of_the_grids_frequency(on_grid, form, line):
    scenario = on_grid(3, line, "droop", form=form).with_values(LOADED)
    run = response(scenario, {"grid.frequency": 59.99}, start=2.0)
    model = predicted(design(scenario), "d_w", 0.01 * math.tau * V, run.shape[1], sampled=False)
    assert max(errors(model, run)) < 0.05


@pytest.mark.parametrize("keys", [{}, {"virtual_R": 0.0, "virtual_X": 0.0, "power_filter": 4.0}])
def test_the_model_of_the_droop_on_pi_loops_follows_that_step_too(on_grid, keys):
    scenario = on_grid(3, LINES[0], "droop", inner_loops="pi", **keys).with_values(LOADED)
    run = response(scenario, {"grid.frequency": 59.99}, start=6.0)
    model = predicted(design(scenario), "d_w", 0.01 * math.tau * V, run.shape[1], sampled=False)
    assert max(errors(model, run)) < 0.05


def measured_peak(scenario):
    """The largest gain from the grid's voltage and frequency to the current, from two steps."""
    w, columns, stride = np.arange(30, 120, 0.25), [], 24
    for change, size in (
        ({"grid.voltage": scenario.base.voltage * 1.001}, -0.001 * V),
        ({"grid.frequency": 60.001}, -0.001 * math.tau * V),
    ):
        P, Q, _ = response(scenario, change, start=4.0, length=6.0)[:, ::stride]
        slopes = np.diff([P, -Q]) / (1.5 * V * size)
        columns.append(slopes @ np.exp(-1j * np.outer(np.arange(len(P) - 1) * stride / RATE, w)))
    return np.linalg.svd(np.transpose(columns), compute_uv=False).max()


def test_the_notch_lowers_the_peak_on_a_nearly_lossless_line_in_the_model_and_in_a_run(on_grid):
    line = (0.01, 0.75)
    found = design(on_grid(line=line))
    assert found["peak_voltage"] < 0.6 * found["peak_none"] < 0.6 * found["peak_coupling"]
    bare, notched = measured_peak(on_grid(line=line)), measured_peak(on_grid(line=line, notch=0.7))
    assert notched < 0.6 * bare
    expected = found["peak_none_full"], found["peak_voltage_full"]
    assert (bare, notched) == pytest.approx(expected, rel=0.05)


def test_a_droop_goes_unstable_in_a_run_where_its_gain_margin_says(on_grid):
    scenario = on_grid(3, LINES[0], "droop", virtual_R=0.1, virtual_X=0.6, frequency_droop=0.035)
    edge = 0.035 * 10 ** (design(scenario).margins["L_P_full"].gain / 20)
    growth = []
    for factor in (0.95, 1.05):
        steeper = scenario.with_values({"controllers.unit.frequency_droop": factor * edge})
        P = powers(steeper, [], 1.0)[0]
        growth.append(np.ptp(P[-2400:]) / np.ptp(P[4800:7200]))
    assert growth[0] < 0.5 < 1 < growth[1]
