import ctypes
import math
from types import SimpleNamespace

import numpy as np
import pytest
from synthetic import PEAK, POWER, RATE, one_phase, record, scenario, times

from pycosim.results import EventRecord
from pycosim.results.metrics.transients import Segments
from pycosim.results.recording.sample_buffer import Signals, library

STEP = EventRecord(0.5, 0.5, "set", "load.R", {"value": 1.2})
T = 1 / 60


def driven(study, power=0.5, voltage=1.0, frequency=60.0):
    """Record a resistive flow of the given power (pu), voltage (pu) and frequency (Hz)."""
    angle = 2 * np.pi * np.cumsum(frequency * np.ones(study.samples)) / RATE
    v = PEAK * voltage * np.cos(angle)
    i = 2 * POWER * power / (PEAK * voltage) * np.cos(angle)
    signals = {**one_phase(v, i), "inv1.f": frequency * np.ones(study.samples)}
    return record(study, signals, [STEP])


def since_step(study):
    return np.maximum(times(study) - 0.5, 0)


def lag_settles(step, band, tau):
    """When the mean over the last cycle of step * exp(-t / tau) comes down to the band."""
    return tau * math.log(step / band * tau / T * math.expm1(T / tau))


def test_settling_times_are_those_of_a_first_order_lag():
    study = scenario(2.0)
    rise = 1 - np.exp(-since_step(study) / 0.05)
    found = driven(study, 0.5 + 0.2 * rise, 1 - 0.05 * rise, 60 - 0.4 * rise).metrics
    assert found["settling_P"] == pytest.approx(lag_settles(0.2, 0.005, 0.05), abs=1e-3)
    assert found["settling_V"] == pytest.approx(lag_settles(0.05, 0.005, 0.05), abs=1e-3)
    assert found["settling_f"] == pytest.approx(lag_settles(0.4, 0.02, 0.05), abs=1e-3)
    assert found["settling_f_control"] == pytest.approx(found["settling_f"], abs=1e-4)
    assert found["overshoot"] < 1e-6
    assert found["voltage_dip"] == pytest.approx(0.05, abs=1e-6)


@pytest.mark.parametrize("step", [0.2, -0.2])
def test_overshoot_is_that_of_a_second_order_system(step):
    study, damping, w = scenario(5.0), 0.4, 10.0
    t, root = since_step(study), math.sqrt(1 - damping**2)
    rise = 1 - np.exp(-damping * w * t) * np.sin(w * root * t + math.acos(damping)) / root
    expected = 0.2 * math.exp(-math.pi * damping / root)
    assert driven(study, 0.5 + step * rise).metrics["overshoot"] == pytest.approx(
        expected, rel=3e-3
    )


def test_a_swing_that_comes_back_counts_as_overshoot():
    study = scenario(2.0)
    swing = np.sin(np.pi * np.minimum(since_step(study) / 0.8, 1))
    assert driven(study, 0.5 - 0.1 * swing).metrics["overshoot"] == pytest.approx(0.1, rel=1e-3)


def one_segment(time):
    return Segments(time, np.array([len(time)]), np.array([0.0]), np.array([2.0]))


def test_a_swing_the_wrong_way_counts_as_overshoot():
    swing = np.array([0.5, 0.57, 0.48, 0.49])
    assert one_segment(np.arange(4) / 2).overshoot(swing, 0.5, 0.49) == pytest.approx([0.07])


def test_the_first_pole_of_an_opening_does_not_unsettle_the_interval_before_it():
    study = scenario(events=[{"time": 0.5, "open": "load"}, {"time": 0.8, "open": "load"}])
    t = times(study)
    v = PEAK * np.cos(2 * np.pi * 60 * t) * np.where(t < 0.501, 1, 1.1)
    result = record(study, one_phase(v, v), [EventRecord(0.509, 0.5, "open", "load")])
    assert result.steady(0.4).V["pcc"] == pytest.approx(120, rel=1e-6)
    assert result.events.time[0] == 0.509
    labels = [(each["start"], each["label"]) for each in result.summary["intervals"]]
    assert labels == [(0, "start"), (0.5, "load opens"), (0.8, "nothing opened")]


def test_a_lasting_oscillation_is_unsettled_and_no_change_settles_at_once():
    study = scenario(2.0)
    result = driven(study, 0.5 + 0.05 * np.sin(2 * np.pi * 5 * since_step(study)))
    assert result.metrics["settling_P"] == math.inf
    assert result.summary["metrics"]["settling_P"] == "unsettled"
    assert result.metrics["settling_V"] == 0


def test_nadir_and_rate_of_change_are_those_of_a_frequency_ramp():
    study = scenario(3.0)
    frequency = np.interp(times(study), [0.5, 0.75, 1.0, 2.0], [60, 59, 59, 60.2])
    found = driven(study, frequency=frequency).metrics
    assert found["f_min"] == pytest.approx(59, abs=1e-4)
    assert found["f_max"] == pytest.approx(60.2, abs=1e-4)
    assert found["rocof"] == pytest.approx(4, rel=1e-3)


def test_a_sag_of_two_cycles_is_seen_in_full():
    study = scenario()
    t = times(study)
    found = driven(study, voltage=np.where((t > 0.503) & (t < 0.503 + 2 * T), 0.6, 1.02)).metrics
    assert found["voltage_dip"] == pytest.approx(0.42, abs=1e-5)
    assert (found["V_min"], found["V_max"]) == pytest.approx((0.6, 1.02), abs=1e-4)


def test_sharing_error_follows_the_setpoints_and_leaves_out_a_unit_that_is_off():
    events = [{"time": 0.5, "set": {"inv1.share": 0.3}}, {"time": 1.0, "open": "inv3"}]
    study = scenario(1.5, shares=(0.2, 0.3, 0.5), events=events)
    t = times(study)
    wave = np.cos(2 * np.pi * 60 * t)
    signals = {"inv3.closed": 1.0 * (t < 1)}
    for name, power in {"inv1": 0.3, "inv2": 0.4, "inv3": 0.6 * (t < 1)}.items():
        signals |= {f"{name}.v": PEAK * wave, f"{name}.i": 2 * POWER * power / PEAK * wave}
    events = [EventRecord(0.5, 0.5, "set", "inv1.share"), EventRecord(1.0, 1.0, "open", "inv3")]
    found = record(study, signals, events).metrics
    assert found["start.sharing_error"] == pytest.approx(0.5 * 1.3 - 0.6, abs=1e-6)
    assert found["event1.sharing_error"] == pytest.approx(1.3 * 3 / 11 - 0.3, abs=1e-6)
    assert found["event2.sharing_error"] == pytest.approx(0.05, abs=1e-6)


def spectrum(pieces, rows, period, cycles):
    """Call c/spectrum.c, on one or two pieces of the same array."""
    early, late = pieces[0], pieces[-1]
    n_early = early.shape[1] * (len(pieces) - 1)
    length, stride = n_early + late.shape[1], late.strides[0] // 8
    signals = Signals(early.ctypes.data, late.ctypes.data, n_early, length, stride)
    rows, found = np.array(rows, np.int64), np.empty((len(rows), 7))
    counts = map(ctypes.c_int64, (cycles, 50, len(rows)))
    arguments = ctypes.c_double(period), *counts, rows.ctypes, found.ctypes
    assert library().spectrum(ctypes.byref(signals), *arguments) == 0
    _, re, im, _, _, thd, noise = found.T
    return SimpleNamespace(fundamental=re + 1j * im, thd=thd, noise=noise)


def test_noise_is_what_is_neither_constant_nor_harmonic():
    period = RATE / 59.73
    k = np.arange(5000)
    angle, noise = 2 * np.pi * k / period, np.random.default_rng(2).normal(size=len(k))
    clean = 3 + 100 * np.cos(angle + 0.5) + 4 * np.cos(7 * angle)
    waveforms = np.array([clean + noise, clean + np.cos(70.4 * angle), clean])
    found = spectrum([waveforms[:, :3001], waveforms[:, 3001:]], [2, 1, 0], period, 10)
    assert found.fundamental[0] == pytest.approx(100 / 2**0.5 * np.exp(1j * (angle[-1] + 0.5)))
    assert found.thd[:2] == pytest.approx(0.04, rel=1e-6)
    assert found.noise[:2] == pytest.approx([0, 0.01], abs=1e-5)
    # Of white noise, the harmonics take 101 parts in as many as the window has useful samples.
    assert found.noise[2] == pytest.approx(
        2**0.5 / 100 * (1 - 1.5 * 101 / (10 * period)) ** 0.5, rel=0.04
    )


@pytest.mark.parametrize(("period", "cycles"), [(RATE / 59.73, 10), (RATE / 50, 2), (41.3, 3)])
def test_harmonics_are_found_down_to_a_millionth_among_pure_signals(period, cycles):
    angle = 2 * np.pi * np.arange(5000) / period
    shares = np.tile([0, 3e-6, 0, 0, 1e-3, 0.3, 0], 7)
    sizes = np.geomspace(1e-30, 1e30, len(shares))[:, None]
    waveforms = sizes * (0.2 + np.cos(angle + 1) + shares[:, None] * np.sin(5 * angle))
    found = spectrum([waveforms], range(len(shares)), period, cycles)
    assert found.thd == pytest.approx(shares, rel=1e-4, abs=1e-6)
    assert np.abs(found.fundamental) == pytest.approx(sizes[:, 0] / 2**0.5, rel=1e-5, abs=0)


def test_frequency_noise_is_the_rms_of_a_wobble_and_not_of_a_drift():
    study = scenario(4.0)
    t = times(study)
    found = driven(study, frequency=60 + 0.001 * t + 0.01 * np.cos(2 * np.pi * 120 * t)).metrics
    assert found["noise_f_control"] == pytest.approx(0.01 / 2**0.5, rel=0.01)
    assert found["noise_f"] < 1e-5
    found = driven(study, frequency=60 + 0.02 * t + 0.01 * np.cos(2 * np.pi * 12 * t)).metrics
    assert found["noise_f"] == pytest.approx(0.01 / 2**0.5 * np.sinc(12 * T), rel=0.02)


def test_rocof_over_500_ms_spreads_a_short_ramp_over_its_window():
    study = scenario(2.0)
    found = driven(study, frequency=np.interp(times(study), [0.5, 0.75], [60, 59])).metrics
    assert found["rocof_500ms"] == pytest.approx(1 / 0.5, rel=1e-3)
    assert found["rocof_control_500ms"] == pytest.approx(1 / 0.5, rel=1e-3)
    assert found["rocof_control"] == pytest.approx(1 / 0.25, rel=1e-3)


def test_a_phase_jump_is_rocof_at_the_bus_and_not_in_the_unit():
    study = scenario(2.0)
    t = times(study)
    v = PEAK * np.cos(2 * np.pi * 60 * t + np.radians(3.6) * (t > 0.5))
    found = record(study, {**one_phase(v, v), "inv1.f": 60 + 0 * t}, [STEP]).metrics
    assert found["rocof_500ms"] == pytest.approx(0.6 / 0.5, rel=0.02)
    assert found["rocof_control"] < 1e-6


def test_the_rocof_of_an_event_leaves_out_the_start_up():
    study = scenario(2.0)
    frequency = np.interp(times(study), [0.1, 0.45, 0.5, 1.5], [63, 60, 60, 59.8])
    found = driven(study, frequency=frequency).metrics
    for key in ("rocof_500ms", "rocof_control", "rocof_control_500ms"):
        assert found[key] == pytest.approx(0.2, rel=0.01)


def test_rocof_follows_a_ramp_through_events_that_are_closer_than_its_window():
    study = scenario(1.5)
    frequency = 60 - since_step(study)
    v = PEAK * np.cos(2 * np.pi * np.cumsum(frequency) / RATE)
    steps = [EventRecord(t, t, "set", "load.R") for t in np.arange(0.5, 1.45, 0.1).tolist()]
    assert record(study, one_phase(v, v), steps).metrics["rocof_500ms"] == pytest.approx(1, 1e-3)


@pytest.mark.parametrize(
    ("quantity", "start", "band", "key"),
    [("power", 0.5, 0.005, "P"), ("voltage", 1.0, 0.005, "V"), ("frequency", 60.0, 0.02, "f")],
)
def test_a_slow_ramp_is_unsettled_though_its_last_fifth_is_in_the_band(quantity, start, band, key):
    study = scenario(2.5)
    found = driven(study, **{quantity: start + 3 * band * since_step(study) / 2}).metrics
    assert found[f"settling_{key}"] == found["settling"] == math.inf


def test_noise_a_late_step_and_a_ramp_that_has_ended_are_no_drift():
    time = np.arange(1, 241) / 120
    drifts = one_segment(time).drifts
    assert not drifts(np.random.default_rng(1).normal(size=(200, len(time))), 0.0).any()
    ended = np.interp(time, [1.55, 1.82], [0, 1])
    late_step = 1e-9 * time + (time > 1.8)
    assert drifts(np.array([late_step, ended, time]), 0.1).tolist() == [[False], [False], [True]]


def test_a_run_whose_reactive_power_swings_has_not_settled():
    study = scenario(2.0)
    angle = 2 * np.pi * 60 * times(study)
    i = 50 * np.cos(angle) + 10 * np.sin(2 * np.pi * 0.4 * since_step(study)) * np.sin(angle)
    result = record(study, one_phase(PEAK * np.cos(angle), i), [STEP])
    assert result.metrics["settling_P"] == 0
    assert result.metrics["settling"] == math.inf
    assert "1: Q has not settled." in str(result)


def with_dc_link(study, v_dc):
    v = PEAK * np.cos(2 * np.pi * 59.7 * times(study))
    return record(study, {**one_phase(v, v / 2), "inv1.v_dc": v_dc}, [STEP])


def test_a_dc_link_settles_as_a_lag_does_whatever_its_ripple():
    study = scenario(2.0)
    ripple = 8 * np.sin(4 * np.pi * 59.7 * times(study))
    found = with_dc_link(study, 480 + 20 * np.exp(-since_step(study) / 0.05) + ripple).metrics
    assert found["settling_V_dc"] == pytest.approx(lag_settles(20, 0.005 * 480, 0.05), abs=1e-3)
    assert found["inv1.V_dc"] == pytest.approx(480, abs=1e-3)
    assert (found["start.v_dc_max"], found["v_dc_min"]) == pytest.approx((508, 472), abs=0.01)


@pytest.mark.parametrize(("slope", "word"), [(0.5, "rising"), (-40.0, "falling")])
def test_a_dc_link_on_a_ramp_has_not_settled_however_slow_that_is(slope, word):
    study = scenario(2.0)
    with pytest.warns(UserWarning, match=f"is still {word} at {abs(slope):g} V/s"):
        found = with_dc_link(study, 500 + slope * since_step(study)).metrics
    assert found["settling_P"] == 0
    assert found["settling_V_dc"] == found["settling"] == math.inf


@pytest.mark.parametrize("cycles", [8, 13, 19])
def test_a_ramp_is_unsettled_in_a_short_interval_too(cycles):
    study = scenario(0.5 + cycles * T)
    with pytest.warns(UserWarning, match="is still falling at 14 V/s"):
        found = with_dc_link(study, 500 - 14 * since_step(study)).metrics
    assert found["settling_V_dc"] == math.inf
    power = 0.5 + 0.015 * since_step(study) / (cycles * T)
    assert driven(study, power).metrics["settling_P"] == math.inf


@pytest.mark.parametrize("cycles", [8, 13, 19])
def test_a_quick_lag_settles_in_a_short_interval(cycles):
    study = scenario(0.5 + cycles * T)
    found = driven(study, 0.7 - 0.2 * np.exp(-since_step(study) / 0.01)).metrics
    assert found["settling_P"] == pytest.approx(lag_settles(0.2, 0.005, 0.01), abs=2e-3)


def test_a_ramp_that_comes_to_rest_in_the_last_fifth_has_settled():
    study = scenario(2.5)
    found = driven(study, 0.5 + 0.1 * np.minimum(since_step(study), 1.7)).metrics
    assert found["settling_P"] == pytest.approx(1.7 - 0.005 / 0.1 + T / 2, abs=2e-3)


@pytest.mark.parametrize("crest", [1.85, 1.9, 2.0])
def test_the_crest_of_a_slow_swing_is_not_rest(crest):
    study = scenario(2.5)
    power = 0.5 + 0.05 * np.cos(2 * (since_step(study) - crest))
    assert driven(study, power).metrics["settling_P"] == math.inf


def test_the_table_says_when_only_the_frequency_is_unsettled():
    study = scenario(2.0)
    result = driven(study, frequency=60 + 0.05 * np.sin(2 * np.pi * 4 * times(study)))
    assert "1: only f has not settled within 0.02 Hz: it scatters by 0.03" in str(result)


@pytest.mark.parametrize("gap", [0.001, 0.005])
def test_an_event_within_a_cycle_of_another_keeps_its_overshoot_and_dip(gap):
    study = scenario()
    t = times(study)
    swing = (t > 0.6) & (t < 0.7)
    v = PEAK * (1 - 0.05 * swing) * np.cos(2 * np.pi * 60 * t)
    i = 2 * POWER * (0.5 + 0.2 * swing) / (PEAK * (1 - 0.05 * swing)) ** 2 * v
    second = EventRecord(0.5 + gap, 0.5 + gap, "set", "inv1.share")
    found = record(study, one_phase(v, i), [STEP, second]).metrics
    assert (found["overshoot"], found["voltage_dip"]) == pytest.approx((0.2, 0.05), abs=2e-3)
