"""The two experiments of Askarian, Park and Salapaka, judged from the waveforms."""

import numpy as np
import pytest
from bench_scope import angle_across, first_time, frequency, phasor, power

import pycosim

SHARES = {"inv1": 0.2, "inv2": 0.3, "inv3": 0.5}
BASE_POWER, BASE_PEAK = 8485.0, 120 * np.sqrt(2)


@pytest.fixture(scope="module", params=["hsi", "droop"])
def load_steps(request):
    return pycosim.run("load_steps", controller=request.param).signals


@pytest.fixture(scope="module", params=["hsi", "droop"])
def grid_connect(request):
    return pycosim.run("grid_connect", controller=request.param)


def delivered(signals, start, stop):
    return {name: power(signals, "pcc.v", f"{name}.i", start, stop) / BASE_POWER for name in SHARES}


def test_the_nominal_load_is_shared_as_set_at_nominal_voltage_and_frequency(load_steps):
    f = frequency(load_steps, 4, 5)
    assert f == pytest.approx(60, abs=0.02)
    assert abs(phasor(load_steps, "pcc.v", 4, 5, f)) / BASE_PEAK == pytest.approx(1, abs=0.01)
    assert delivered(load_steps, 4, 5) == pytest.approx(SHARES, abs=0.01)


def test_a_fifth_of_the_load_moves_the_frequency_as_in_the_paper(load_steps):
    assert 0.28 < 60 - frequency(load_steps, 19, 20) < 0.45
    assert 0.28 < frequency(load_steps, 29, 30) - 60 < 0.45


def test_the_start_overshoots_in_neither_voltage_nor_current(load_steps):
    start, steady = (load_steps[load_steps.time.between(*span)] for span in ((0, 1), (4, 4.9)))
    assert start["pcc.v"].abs().max() < 1.05 * BASE_PEAK
    for name in SHARES:
        assert start[f"{name}.i_L"].abs().max() < 1.2 * steady[f"{name}.i_L"].abs().max()


def test_the_breaker_waits_and_closes_in_phase(grid_connect):
    closed = first_time(grid_connect.signals, "grid.closed", 1)
    angle = angle_across(grid_connect.signals, closed)
    assert 5.1 < closed < 6
    assert abs(angle) < 5
    event = grid_connect.events.iloc[0]
    assert (event.kind, event.told, event.time) == ("close", 5, closed)
    assert event.angle == pytest.approx(angle, abs=0.3)


def test_each_inverter_is_on_its_setpoint_on_the_grid_and_after_it(grid_connect):
    assert delivered(grid_connect.signals, 24, 25) == pytest.approx(SHARES, abs=0.025)
    assert delivered(grid_connect.signals, 29, 30) == pytest.approx(SHARES, abs=0.01)


def test_the_breaker_opens_at_a_zero_and_then_carries_nothing(grid_connect):
    signals = grid_connect.signals
    opened = first_time(signals, "grid.closed", 0)
    before = signals["grid.i"][signals.time.between(24.9, opened, inclusive="left")]
    assert 25 <= opened < 25 + 1 / 120 + 1e-3
    # In the last sample before its zero, a sinusoid is within ω·T_s of its peak.
    assert abs(before.iloc[-1]) < 1.1 * 2 * np.pi * 60.05 / 20e3 * before.abs().max()
    assert signals["grid.i"][signals["grid.closed"] == 0].abs().max() < 1e-9
