"""A switched bridge's metrics, judged by a NumPy analysis of a fine record."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pycosim
from pycosim.plant import model_text
from pycosim.scenario import load

RATE = 8e3
UNDAMPED = {"L": 0.5e-3, "R": 0.02, "C": 50e-6}
DAMPED = {**UNDAMPED, "R_d": 0.5}
STOP, QUIET = 0.8, 0.74  # s: the run's end, and an event that changes nothing


def island(phases, share=1.0, **inverter):
    """A unit of 72 A with a 5 % inductor."""
    power, voltage, v_dc = (50e3, 400.0, 750.0) if phases == 3 else (50e3 / 3, 230.0, 400.0)
    unit = {"bus": "pcc", "v_dc": v_dc, "bridge": "switched", "filter": DAMPED, "share": share}
    unit |= {"line": {"R": 0.03, "X": 0.25}, "controller": "droop", **inverter}
    return {
        "stop_time": STOP,
        "sample_rate": RATE,
        "base": {"phases": phases, "frequency": 50.0, "voltage": voltage, "power": power},
        "inverters": {"inv1": unit},
        "loads": {"load": {"bus": "pcc", "P": share * power}},
    }


def fine_record(scenario, start, rows_a_sample, **how):
    window = {"start": start, "stop": scenario["stop_time"], "rate": rows_a_sample * RATE}
    fine = pycosim.run({**scenario, "record": {"fine": window}}, **how).fine
    return {key: fine.filter(regex=rf"^inv1\.{key}(_[abc])?$") for key in ("v", "i", "i_L")}


def analyse(fine, frequency, rows_a_sample):
    """Take exactly eight cycles, so that harmonic h is bin 8h of the FFT."""
    count = round(8 * rows_a_sample * RATE / frequency)
    v, i = (fine[key].to_numpy()[-count:].T for key in "vi")
    window = np.hanning(count) / np.hanning(count).sum()
    V, I = (2**0.5 * np.fft.rfft(x * window)[:, 8:401:8] for x in (v, i))
    return {
        "P": ((v * i) @ window).sum(),
        "Q": (V[:, 0] * I[:, 0].conj()).imag.sum(),
        "V": np.sqrt((v**2 @ window).sum()),
        "I": np.sqrt((i**2 @ window).mean()),
        "thd_v": 100 * (np.linalg.norm(V[:, 1:], axis=1) / abs(V[:, 0])).max(),
        "thd_i": 100 * (np.linalg.norm(I[:, 1:], axis=1) / abs(I[:, 0])).max(),
    }


CASES = {
    "three wires": island(3),
    "no damping": island(3, filter=UNDAMPED),
    "four wires": island(3, wires=4),
    "zero sequence": island(3, zero_sequence=True, v_dc=620.0),
    "LCL": island(3, filter={**DAMPED, "L2": 0.2e-3}),
    "dead time at light load": island(3, 0.04, dead_time=2e-6),
    "unipolar": island(1),
    "unipolar with dead time": island(1, dead_time=2e-6),
    "bipolar": island(1, pwm="bipolar"),
    "DC link": island(1, dc_link={"C": 10e-3, "i_max": 150.0}),
}


@pytest.mark.parametrize("scenario", CASES.values(), ids=CASES)
def test_power_voltage_and_thd_are_those_of_the_fine_record(scenario):
    scenario = {**scenario, "stop_time": 1.1}
    steady = pycosim.run(scenario).steady().loc["inv1"]
    true = analyse(fine_record(scenario, 0.93, 101), steady["f"], 101)
    power, voltage = scenario["base"]["power"], scenario["base"]["voltage"]
    bounds = {"P": 1e-4 * power, "Q": 1e-4 * power, "V": 1e-4 * voltage, "I": 1e-4 * 72}
    for key, bound in (bounds | {"thd_v": 0.03, "thd_i": 0.03}).items():
        assert steady[key] == pytest.approx(true[key], abs=bound), key


@pytest.mark.parametrize("scenario", CASES.values(), ids=CASES)
def test_peaks_are_those_of_the_fine_record(scenario):
    events = [{"time": QUIET, "set": {"load.P": scenario["loads"]["load"]["P"]}}]
    scenario = {**scenario, "events": events}
    result, fine = pycosim.run(scenario), fine_record(scenario, QUIET, 801)
    found = result.summary["intervals"][-1]["points"]["inv1"]
    current, voltage = (fine[key].abs().max(axis=None) for key in ("i_L", "v"))
    assert found["peak_current"] == pytest.approx(current, abs=0.005 * 102)
    assert found["peak_voltage"] == pytest.approx(voltage, abs=0.005 * 326)
    assert result.meter("inv1").i_L_peak[QUIET:].max() == pytest.approx(current, abs=0.005 * 102)


def test_the_peak_of_a_fault_is_that_of_the_fine_record():
    scenario = island(3, i_max=120.0) | {
        "stop_time": 0.23,
        "faults": {"fault": {"bus": "pcc", "R": 0.05, "phases": "bc"}},
        "events": [{"time": 0.2, "close": "fault"}],
    }
    with warnings.catch_warnings(action="ignore"):  # the run ends in the fault
        found, fine = pycosim.run(scenario).metrics, fine_record(scenario, 0.2, 801)
    true = fine["i_L"].abs().max(axis=None)
    assert found["event1.peak_current"] == pytest.approx(true, rel=0.005)


@pytest.mark.parametrize(
    ("engine", "rows_a_sample", "tolerance"),
    [("python", 0, 1e-9), ("python", 3, 1e-9), ("compiled", 10, 1e-9), ("compiled", 64, 1e-4)],
)
def test_neither_the_engine_nor_a_fine_window_changes_the_meters(engine, rows_a_sample, tolerance):
    scenario = island(3) | {"stop_time": 0.1}
    window = {"start": 0.05, "stop": 0.07, "rate": rows_a_sample * RATE}
    changed = scenario | {"record": {"fine": window}} if rows_a_sample else scenario
    plain, result = pycosim.run(scenario), pycosim.run(changed, engine=engine)
    keys = ["P", "V", "i_L_peak"]
    pd.testing.assert_frame_equal(
        result.meter("inv1")[keys], plain.meter("inv1")[keys], rtol=10 * tolerance
    )
    if rows_a_sample:
        assert len(result.fine) == 160 * rows_a_sample
        samples = result.signals["inv1.v_a"].to_numpy()[400:560]
        np.testing.assert_array_equal(result.fine["inv1.v_a"].to_numpy()[::rows_a_sample], samples)


@pytest.fixture
def own_plant(tmp_path):
    scenario = island(1, pwm="bipolar") | {"stop_time": 0.3}
    (tmp_path / "Own.mo").write_text(model_text(load(scenario), "Own"))
    return scenario, scenario | {"plant": {"file": str(tmp_path / "Own.mo")}}


def test_an_own_plant_is_metered_like_ours(own_plant):
    ours, own = (pycosim.run(scenario) for scenario in own_plant)
    pd.testing.assert_frame_equal(own.meter("inv1"), ours.meter("inv1"), rtol=1e-6)
    assert not own.summary["warnings"]


def test_an_own_plant_that_switches_otherwise_than_declared_is_named(own_plant):
    with pytest.warns(pycosim.PycosimWarning, match="inv1.i_L does not show the ripple"):
        pycosim.run(own_plant[1] | {"sample_rate": 10e3})


def test_an_own_plant_that_is_not_declared_switched_is_metered_between_samples(own_plant):
    averaged = {"inverters": island(1, bridge="averaged")["inverters"]}
    with pytest.warns(pycosim.PycosimWarning, match="no inverter is declared switched"):
        own = pycosim.run(own_plant[1] | averaged)
    thd = pycosim.run(own_plant[0]).metrics["thd_v"]
    assert own.metrics["thd_v"] == pytest.approx(thd, rel=1e-6)
