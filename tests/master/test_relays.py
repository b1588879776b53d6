"""The synchronising check, active synchronisation and secondary control."""

import numpy as np
import pytest
from bench_scope import angle_across, first_time, frequency, grid, island, phasor

import pycosim

CLOSE = [{"time": 0.5, "close": "grid"}]


def connecting(stop_time=2.0, **values):
    return island(stop_time=stop_time, grid=grid(**values), events=CLOSE)


@pytest.mark.parametrize("slip", [-3.0, -1.0, -0.3, 0.3, 1.0, 3.0])
def test_the_breaker_closes_the_first_time_that_the_sides_slip_into_phase(slip):
    signals = pycosim.run(connecting(4.0, frequency=60 + slip, phase=100.0)).signals
    closed = first_time(signals, "grid.closed", 1)
    # Both sides are steady sinusoids, so their angles follow from one fit each.
    own = frequency(signals, 0.3, 0.5)
    across = phasor(signals, "grid.v", 0.3, 0.5, 60 + slip) / phasor(
        signals, "pcc.v", 0.3, 0.5, own
    )
    times = np.arange(0.5, closed, 1e-4)
    angles = np.abs(np.angle(across * np.exp(2j * np.pi * (60 + slip - own) * times), deg=True))
    assert angles[-1] < 5
    assert angles[times < closed - 0.01].min() > 2


@pytest.mark.parametrize(
    "values",
    [
        {"phase": 180.0},
        {"frequency": 61.0, "sync": {"slip": 0.3}},
        {"frequency": 61.0, "voltage": 140.0, "sync": {"voltage": 0.1}},
    ],
    ids=["angle", "slip", "voltage"],
)
def test_a_breaker_whose_check_never_passes_stays_open_and_is_reported(values):
    with pytest.warns(pycosim.PycosimWarning, match="grid was told to close at 0.5 s, and did not"):
        result = pycosim.run(connecting(**values))
    assert not result.signals["grid.closed"].any()
    assert result.events.kind.tolist() == ["missed"]
    assert "the synchronism check never passed" in result.summary["warnings"][0]


def test_an_island_that_is_still_starting_is_not_taken_for_dead():
    scenario = island(grid=grid(phase=180.0), events=[{"time": 0.0, "close": "grid"}])
    with pytest.warns(pycosim.PycosimWarning, match="the synchronism check never passed"):
        assert not pycosim.run(scenario).signals["grid.closed"].any()


def test_a_dead_bus_is_energised_at_once():
    scenario = connecting(0.7, phase=77.0)
    scenario["inverters"]["inv1"]["closed"] = False
    assert first_time(pycosim.run(scenario).signals, "grid.closed", 1) < 0.501


@pytest.mark.parametrize("phase", [-170.0, 60.0, 180.0])
def test_steering_brings_an_island_into_a_narrow_window(phase):
    sync = {"active": True, "angle": 2.0, "slip": 0.05, "voltage": 0.01}
    scenario = connecting(6.0, phase=phase, frequency=60.3, voltage=125.0, sync=sync)
    signals = pycosim.run(scenario).signals
    closed = first_time(signals, "grid.closed", 1)
    before = closed - 0.05, closed - 1e-3
    assert abs(angle_across(signals, closed, f=60.3)) < 2.3
    assert frequency(signals, *before) == pytest.approx(60.3, abs=0.06)
    assert abs(phasor(signals, "pcc.v", *before, 60.3)) / np.sqrt(2) == pytest.approx(125, abs=1.3)


def test_secondary_control_restores_frequency_and_voltage_at_its_own_rate():
    scenario = island(
        stop_time=6.0,
        loads={"load": {"bus": "pcc", "P": 4200.0}},
        secondary={"bus": "pcc", "rate": 5.0, "enabled": False},
        events=[{"time": 1.0, "set": {"secondary.enabled": True}}],
    )
    signals = pycosim.run(scenario).signals
    drooped = frequency(signals, 0.8, 1.0)
    assert drooped < 59.9
    assert frequency(signals, 1.0, 1.19) == pytest.approx(drooped, abs=1e-3)
    assert frequency(signals, 5.5, 6) == pytest.approx(60, abs=1e-3)
    assert abs(phasor(signals, "pcc.v", 5.5, 6, 60)) / np.sqrt(2) == pytest.approx(120, rel=1e-3)


def test_an_inverter_that_joins_steers_itself_into_phase_unasked():
    scenario = island(stop_time=4.0, grid=grid(closed=True, phase=120.0))
    scenario["inverters"]["inv1"]["closed"] = False
    signals = pycosim.run(scenario | {"events": [{"time": 0.5, "close": "inv1"}]}).signals
    assert abs(angle_across(signals, first_time(signals, "inv1.closed", 1), "inv1.v")) < 5
