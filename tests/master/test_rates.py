"""Each inverter at a rate and a carrier of its own."""

import re

import numpy as np
import pytest
from rate_cases import LOAD, V_DC, C, L, R, discretised, island, own, pair, proportional_run
from scipy.linalg import expm

import pycosim

engines = pytest.mark.parametrize("engine", ["compiled", "python"])


def proportional(rate, **inverter):
    return island(
        {"controller": "own", **inverter}, sample_rate=rate, controllers=own("Proportional")
    )


@engines
@pytest.mark.parametrize("divider", [1, 2, 3])
def test_the_delay_is_one_sample_of_the_controllers_own(engine, divider):
    signals = pycosim.run(proportional(30e3, sample_rate=30e3 / divider), engine=engine).signals
    i_L, m, _ = proportional_run(30e3, divider, 600)
    assert signals["inv1.m"].to_numpy() == pytest.approx(m, abs=1e-6)
    assert signals["inv1.i_L"].to_numpy() == pytest.approx(i_L, abs=1e-4)
    assert signals["inv1.seen"].tolist() == signals["inv1.i_L"][::divider].repeat(divider).tolist()


@pytest.mark.parametrize(
    "rate, own_rate, carrier",
    [(10e3, 10e3, 5e3), (20e3, 5e3, 5e3), (20e3, 10e3, 5e3), (15e3, 5e3, 5e3), (10e3, 5e3, 10e3)],
)
def test_a_bridge_switches_at_its_own_carrier_and_the_meters_find_its_peak(rate, own_rate, carrier):
    result = pycosim.run(
        proportional(rate, sample_rate=own_rate, carrier=carrier, bridge="switched")
    )
    i_L, _, peak = proportional_run(rate, round(rate / own_rate), round(0.02 * rate), carrier)
    assert result.signals["inv1.i_L"].to_numpy() == pytest.approx(i_L, abs=1e-4)
    assert result.metrics["inv1.peak_current"] == pytest.approx(peak, rel=2e-4)


def test_with_no_carrier_m_is_the_state_of_the_switches():
    inverter = {"controller": "own", "bridge": "switched", "pwm": "none", "sample_rate": 20e3}
    result = pycosim.run(
        island(inverter, sample_rate=40e3, stop_time=0.1, controllers=own("Hysteresis"))
    )
    m, (A, B), x, expected = result.signals["inv1.m"], discretised(25e-6), np.zeros(2), []
    for state in m:
        expected.append(x[0])
        x = A @ x + B * V_DC * state
    assert set(m) == {-1, 0, 1}
    assert result.signals["inv1.i_L"].to_numpy() == pytest.approx(expected, abs=1e-4)
    assert result.metrics["inv1.peak_current"] == pytest.approx(np.abs(expected).max(), rel=1e-4)
    assert result.summary["warnings"] == []
    with pytest.raises(pycosim.InputError, match="has no small-signal model"):
        pycosim.stability(island(inverter, controllers=own("Hysteresis")))


def test_the_engines_agree_on_batches_at_mixed_rates_through_an_event():
    data = pair(sample_rate=60e3, events=[{"time": 0.01003, "set": {"inv2.share": 0.3}}])
    table = data["inverters"]["inv1"]
    rates = [20e3, 20e3, 30e3, 30e3, 30e3, 60e3]
    data["inverters"] = {f"inv{k}": table | {"sample_rate": x} for k, x in enumerate(rates, 1)}
    compiled, python = (pycosim.run(data, engine=x).signals for x in ("compiled", "python"))
    assert compiled.to_numpy() == pytest.approx(python.to_numpy(), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "first, second, fits",
    [
        ({"sample_rate": 15e3}, {}, 60e3),
        ({"sample_rate": 8e3}, {"sample_rate": 12e3}, 24e3),
        ({"sample_rate": 20e3, "carrier": 40e3}, {}, 40e3),
    ],
)
def test_rates_that_do_not_fit_are_refused_with_one_that_does(first, second, fits):
    with pytest.raises(pycosim.InputError, match=r"inverters\.inv1\.\w+ is") as refusal:
        pycosim.load_scenario(pair(first, second))
    assert float(re.search(r"fit sample_rate = (\d+)", str(refusal.value))[1]) == fits
    pycosim.load_scenario(pair(first, second, sample_rate=fits))


def test_a_controller_is_designed_for_its_own_rate():
    slow = pycosim.design(pair({"sample_rate": 10e3}))
    assert slow.quantities == pycosim.design(pair(sample_rate=10e3)).quantities


def test_stability_at_mixed_rates_gives_the_eigenvalues_of_the_lifted_loop():
    data = pair(*({"controller": "own", "sample_rate": x} for x in (15e3, 10e3)), sample_rate=30e3)
    data |= {"controllers": own("Proportional", gain=0.11)}
    modes = pycosim.stability(data).modes
    # The states are i_L, v and i of each, and then each one's acting and waiting command.
    A, h, L_line = np.zeros((10, 10)), 1 / 30e3, 0.75 / (100 * np.pi)
    for k in 0, 1:
        i_L, v, i = 3 * k + np.arange(3)
        A[i_L, [i_L, v, 6 + k]] = -R / L, -1 / L, V_DC / L
        A[v, [i_L, i]] = 1 / C, -1 / C
        A[i, [2, 5]] = -LOAD / L_line
        A[i, [v, i]] += 1 / L_line, -0.1 / L_line
    lifted = np.eye(10)
    for sample in range(6):
        for k in (k for k, divider in enumerate((2, 3)) if sample % divider == 0):
            lifted[6 + k], lifted[8 + k] = lifted[8 + k], -0.11 * lifted[3 * k]
        lifted = expm(A * h) @ lifted
    multipliers = [x for x in np.linalg.eigvals(lifted) if abs(x) > 0.25 and x.imag >= 0]
    decays = sorted(mode.decay for mode in modes if mode.decay > 1)  # the sines do not decay
    assert decays == pytest.approx(sorted(-np.log(np.abs(multipliers)) / (6 * h)), rel=2e-2)


def test_a_scan_at_an_inverters_own_rate_agrees_with_injection_and_with_that_master():
    grid, asked = {"bus": "pcc", "R": 0.05, "L": 1e-3}, {"frequencies": [300.0]}
    mixed = pycosim.scan(pair({"sample_rate": 10e3}, grid=grid), method="both", **asked)
    slow = pycosim.scan(pair(sample_rate=10e3, grid=grid), method="model", **asked)
    assert mixed.difference < 1e-3 and mixed.model.difference(slow.model).max() < 1e-3


@engines
def test_an_fmu_controller_runs_at_its_inverters_rate_with_its_inputs(engine, tmp_path):
    inputs = {"feedback": {"signal": "inv1.filter.i_L", "scale": 2.0}}
    data = proportional(30e3, sample_rate=10e3, inputs=inputs)
    file = pycosim.export_fmu(
        data, tmp_path / "own.fmu", part="inv1", set={"controllers.own.gain": 0.01}
    )
    data["controllers"] = {"own": {"type": "fmu", "file": str(file)}}
    signals = pycosim.run(data, engine=engine).signals
    assert signals["inv1.m"].to_numpy() == pytest.approx(
        proportional_run(30e3, 3, 600)[1], abs=1e-6
    )
