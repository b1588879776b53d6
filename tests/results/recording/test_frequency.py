"""The frequency of an unbalanced or a collapsing voltage."""

import numpy as np
import pytest
from synthetic import PEAK, one_phase, record, scenario, three_phases, times

import pycosim

SHIFTS = 2 * np.pi / 3 * np.arange(3)[:, None]


@pytest.mark.parametrize("pair", ["ab", "bc", "ca"])
def test_a_fault_behind_a_transformer_reads_alike_on_any_pair_of_phases(pair):
    transformer = {"from": "mv", "to": "lv", "rating": 250e3, "voltages": [11e3, 400.0]}
    result = pycosim.run(
        {
            "stop_time": 2.0,
            "base": {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 100e3},
            "grid": {"bus": "mv", "voltage": 11e3, "frequency": 49.0, "R": 1.0, "L": 30e-3},
            "transformers": {"tx": {**transformer, "connection": "Dyn11"}},
            "loads": {"load": {"bus": "lv", "P": 80e3, "Q": 40e3}},
            "faults": {"flt": {"bus": "mv", "R": 0.01, "phases": pair, "ground": False}},
            "events": [{"time": 0.5, "close": "flt"}, {"time": 1.5, "open": "flt"}],
        }
    )
    for event in ("event1", "event2"):
        assert 47 < result.metrics[f"{event}.f_min"] <= result.metrics[f"{event}.f_max"] < 51.5
    for bus in ("mv", "lv"):
        np.testing.assert_allclose(result.meter(bus).f[0.8:1.45], 49, atol=1e-3)


@pytest.mark.parametrize("frequency", [45.0, 59.37, 75.0])
@pytest.mark.parametrize("turn", np.radians([0, 60, 180, 300]))
def test_a_negative_sequence_as_large_as_the_positive_leaves_the_frequency(frequency, turn):
    study = scenario(0.3, phases=3)
    angle = 2 * np.pi * frequency * times(study)
    v = PEAK / 2 * (np.cos(angle - SHIFTS) + np.cos(angle + SHIFTS + turn)) + [[5], [0], [-2]]
    cycles = record(study, three_phases(v, v)).meter("pcc")[0.05:]
    np.testing.assert_allclose(cycles.f, frequency, atol=1e-4)
    np.testing.assert_allclose(cycles.V, np.sqrt(2 * 3 * 60**2 + 29), rtol=1e-5)


def test_a_voltage_with_no_positive_sequence_has_no_frequency():
    study = scenario(0.3, phases=3)
    angle = 2 * np.pi * times(study)
    v = PEAK * (np.cos(60 * angle) + 0.02 * np.cos(71 * angle - SHIFTS))
    assert record(study, three_phases(v, v)).meter("pcc").f.isna().all()


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("start", 0.1 + np.arange(12) / 1440)
def test_a_collapse_and_a_return_of_the_voltage_do_not_read_as_frequency(phases, start):
    study = scenario(0.4, phases=phases)
    t = times(study)
    angle = 2 * np.pi * 60 * t - SHIFTS
    faulted = (t > start) & (t < start + 0.1)
    v = PEAK * np.where(faulted, 0.03 * np.cos(angle + 2), np.cos(angle))
    signals = three_phases(v, v) if phases == 3 else one_phase(v[0], v[0])
    result = record(study, signals)
    assert result.meter("pcc").f[0.27:].notna().all()
    np.testing.assert_allclose([result.metrics["f_min"], result.metrics["f_max"]], 60, atol=0.05)
