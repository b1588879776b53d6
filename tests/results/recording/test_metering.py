import numpy as np
import pandas as pd
import pytest
from synthetic import PEAK, RATE, one_phase, record, scenario, three_phases, times

from pycosim.results import EventRecord

STEP = EventRecord(0.5, 0.5, "set", "load.R", {"value": 1.2})


@pytest.mark.parametrize("frequency", [45.0, 59.37, 60.0, 75.0])
def test_every_cycle_gives_the_closed_form_whatever_the_frequency(frequency):
    study = scenario()
    angle = 2 * np.pi * frequency * times(study) + 0.4
    result = record(study, one_phase(PEAK * np.cos(angle), 50 * np.cos(angle - 0.6)))
    cycles = result.meter("inv1").iloc[1:]
    apparent = 120 * 50 / 2**0.5
    assert len(cycles) >= frequency - 3
    np.testing.assert_allclose(cycles.P, apparent * np.cos(0.6), rtol=1e-6)
    np.testing.assert_allclose(cycles.Q, apparent * np.sin(0.6), rtol=1e-6)
    np.testing.assert_allclose(cycles.V, 120, rtol=1e-6)
    np.testing.assert_allclose(cycles.I, 50 / 2**0.5, rtol=1e-6)
    np.testing.assert_allclose(cycles.f, frequency, atol=1e-5)
    np.testing.assert_allclose(cycles.i_L_peak, 50, rtol=1e-4)


def test_harmonics_and_offsets_count_in_power_but_not_in_reactive_power():
    study = scenario()
    angle = 2 * np.pi * 59.8 * times(study)
    v = PEAK * np.cos(angle) + 10 * np.cos(5 * angle + 1)
    i = 50 * np.cos(angle + 0.3) + 8 * np.cos(5 * angle + 0.2) + 4 * np.cos(2 * angle) + 20
    steady = record(study, one_phase(v, i)).steady().loc["inv1"]
    assert steady["P"] == pytest.approx(PEAK * 25 * np.cos(0.3) + 40 * np.cos(0.8), rel=1e-6)
    assert steady["Q"] == pytest.approx(-PEAK * 25 * np.sin(0.3), rel=1e-5)
    assert steady["thd_v"] == pytest.approx(1000 / PEAK, rel=1e-5)
    assert steady["thd_i"] == pytest.approx(100 * np.hypot(8, 4) / 50, rel=1e-5)
    assert steady["noise_v"] < 1e-3


def test_ripple_that_crosses_zero_many_times_makes_no_extra_cycles():
    study = scenario()
    t = times(study)
    v = PEAK * np.cos(2 * np.pi * 60.2 * t) + 25 * np.sin(2 * np.pi * 4321 * t)
    assert np.count_nonzero(np.diff(np.sign(v))) > 400
    result = record(study, one_phase(v, v))
    assert "the voltage is distorted" in str(result)
    cycles = result.meter("pcc").iloc[1:]
    assert len(cycles) in (58, 59)
    np.testing.assert_allclose(cycles.f, 60.2, atol=0.15)


def test_a_dead_bus_reads_zero_with_no_frequency_and_is_picked_up_again():
    study = scenario()
    t = times(study)
    v = PEAK * np.cos(2 * np.pi * 60 * t + 2 * (t > 0.5)) * ((t < 0.3) | (t > 0.604))
    cycles = record(study, one_phase(v, v)).meter("pcc")
    assert np.diff(cycles.index).max() < 1.3 / 60
    assert (cycles.V[0.34:0.6] == 0).all()
    assert cycles.f[0.34:0.6].isna().all()
    assert cycles.V.max() < 120.001
    np.testing.assert_allclose(cycles.f[0.65:], 60, atol=1e-5)


def test_three_phases_are_followed_through_the_loss_of_phase_a():
    study = scenario(phases=3)
    t = times(study)
    angles = [2 * np.pi * (60.1 * t - n / 3) for n in range(3)]
    v = [PEAK * np.cos(angle) for angle in angles]
    v[0] = v[0] * (t < 0.5)
    result = record(study, three_phases(v, [10 * np.cos(a - 0.5) for a in angles]), [STEP])
    before, after = result.steady(0.4).loc["inv1"], result.steady().loc["inv1"]
    assert before["V"] == pytest.approx(120 * 3**0.5, rel=1e-6)
    assert before["Q"] == pytest.approx(15 * PEAK * np.sin(0.5), rel=1e-6)
    assert before["unbalance"] < 1e-4
    assert after["P"] == pytest.approx(10 * PEAK * np.cos(0.5), rel=1e-6)
    assert after["f"] == pytest.approx(60.1, abs=1e-5)
    assert after["unbalance"] == pytest.approx(50, rel=1e-5)
    assert result.metrics["voltage_dip"] == pytest.approx(1, abs=1e-6)


def test_each_point_is_metered_at_its_own_frequency_and_angle():
    study = scenario(shares=(0.5, 0.5))
    t = times(study)
    ahead, apart = PEAK * np.cos(2 * np.pi * 60 * t + 0.1), PEAK * np.cos(2 * np.pi * 57 * t)
    signals = {**one_phase(ahead, ahead), "pcc.v": PEAK * np.cos(2 * np.pi * 60 * t)}
    steady = record(study, {**signals, "inv2.v": apart, "inv2.i": apart}).steady()
    np.testing.assert_allclose(steady.f[["inv1", "inv2"]], [60, 57], atol=1e-5)
    assert steady.angle["inv1"] == pytest.approx(np.degrees(0.1), abs=1e-5)


def test_nothing_depends_on_the_stretches_or_on_how_many_samples_are_kept():
    study, sparse = scenario(3.0), scenario(3.0, record={"every": 37})
    t = times(study)
    noise = np.random.default_rng(1).normal(size=len(t))
    v = (PEAK * np.cos(2 * np.pi * 59.9 * t) + noise) * ((t < 1) | (t > 1.2))
    first = record(study, one_phase(v, noise), [STEP], chunk=50_000)
    second = record(sparse, one_phase(v, noise), [STEP], chunk=61)
    pd.testing.assert_frame_equal(first.cycles, second.cycles, check_exact=True)
    assert first.summary["intervals"] == second.summary["intervals"]
    np.testing.assert_array_equal(second.signals["pcc.v"], v[::37])
    np.testing.assert_array_equal(second.signals["time"], t[::37])


def test_a_spike_of_one_sample_is_the_peak_of_its_own_interval():
    study = scenario(record={"every": 1000})
    v = PEAK * np.cos(2 * np.pi * 60 * times(study))
    i = v / PEAK
    i[int(0.5 * RATE) - 1], i[int(0.5 * RATE)] = 70, -90
    metrics = record(study, one_phase(v, i), [STEP]).metrics
    assert (metrics["start.peak_current"], metrics["event1.peak_current"]) == (70, 90)


def test_an_own_plant_may_lack_signals():
    study = scenario()
    v = PEAK * np.cos(2 * np.pi * 60 * times(study))
    result = record(study, {"inv1.v": v, "inv1.i_L": v / 10})
    assert result.steady().V["inv1"] == pytest.approx(120)
    assert np.isnan(result.metrics["settling_P"])
    assert "1.000" in str(result)
    assert result.plot().axes
