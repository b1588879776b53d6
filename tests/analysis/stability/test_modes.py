"""The modes against closed forms, and against the ringdown of runs."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from stability_cases import microgrid, plain, ringing, run_quietly

from pycosim.analysis.stability import stability
from pycosim.analysis.stability.floquet import spectrum

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")


def sampled_poles(resistance, T=1 / 20e3):
    """The microgrid of one phase on the grid, with `Resistor` controllers, written out by hand.

    The states are i_L, v_C and i of each inverter, the grid's current, and two delayed voltages.
    """
    A, w = np.zeros((9, 9)), math.tau * 60
    bus = 3.0 * np.array([0, 0, 1, 0, 0, 1, 1, 0, 0])
    for unit, (L, X) in enumerate([(3e-3, 0.7), (2.6e-3, 0.9)]):
        i_L, v, i = 3 * unit + np.arange(3)
        A[i_L, [i_L, v, 7 + unit]] = np.array([-0.2, -1, 1]) / L
        A[v, [i_L, i]] = np.array([1, -1]) / 40e-6
        A[i] = (np.eye(9)[v] - 0.1 * np.eye(9)[i] - bus) * w / X
    A[6] = (-0.05 * np.eye(9)[6] - bus) / 1e-3
    step = expm(A * T)
    step[7:] = -resistance * np.eye(9)[[0, 3]]
    return np.log(np.linalg.eigvals(step).astype(complex)) / T


@pytest.mark.parametrize(("resistance", "stable"), [(20.0, True), (70.0, False)])
def test_modes_are_those_of_the_sampled_circuit(resistance, stable):
    case = microgrid(1, {"type": plain("Resistor"), "resistance": resistance}, grid=True)
    found = stability(case, set={"grid.voltage": 20.0})
    poles = [s for s in sampled_poles(resistance) if s.imag >= 0 and s.real > -20e3 * math.log(4)]
    assert found.stable is stable
    assert len(found.modes) == len(poles)
    modes = sorted(found.modes, key=lambda mode: mode.decay)
    for mode, pole in zip(modes, sorted(poles, key=lambda s: -s.real), strict=True):
        assert mode.decay == pytest.approx(-pole.real, rel=1e-3)
        assert mode.frequency == pytest.approx(abs(pole.imag / math.tau - 60), rel=1e-3)


def test_multipliers_are_found_over_three_hundred_decades():
    rng = np.random.default_rng(1)
    sizes = np.array([1.3, 1.0, 0.9, 0.1, 1e-3, 1e-7])
    frames = rng.normal(size=(40, 6, 6))
    factors = np.roll(frames, -1, axis=0) * sizes @ np.linalg.inv(frames)
    found = spectrum(factors, minimum=-1e3).logarithms
    assert np.sort(found.real) == pytest.approx(np.sort(40 * np.log(sizes)), abs=1e-4)


@pytest.mark.parametrize(
    ("phases", "grid", "controller"),
    [
        (1, False, {"type": "hsi", "pll_gain": 5.0}),
        (1, True, {"type": "droop", "frequency_droop": 0.08, "power_filter": 10.0}),
        (3, True, {"type": "hsi", "pll_gain": 5.0}),
        (3, False, {"type": "droop", "frequency_droop": 0.08, "power_filter": 10.0}),
        (3, False, {"type": plain("AngleDroop"), "slope": 2e-3}),
    ],
)
def test_dominant_mode_is_the_ringing_of_a_run(phases, grid, controller):
    case = microgrid(phases, controller, grid=grid)
    found = stability(case)
    mode = min((mode for mode in found.modes if mode.frequency > 1), key=lambda mode: mode.decay)
    kick = [{"time": 6.0, "set": {"inv1.share": 0.401}}]
    signals = run_quietly(case | {"events": kick, "stop_time": 8.0})
    # The step moves the frequency at once. Short means take most of a single phase's ripple out.
    after = signals[signals["time"] >= 6.1][: 50 * 400]
    time, f = (after[name].to_numpy().reshape(-1, 50).mean(axis=1) for name in ("time", "inv1.f"))
    frequency, decay = ringing(time, np.diff(f), mode, order=30)
    print(f"{mode.frequency:.4f} {frequency:.4f} Hz, {mode.decay:.4f} {decay:.4f} 1/s")
    assert found.stable
    assert mode.frequency == pytest.approx(frequency, rel=0.02)
    assert mode.decay == pytest.approx(decay, rel=0.05)


def test_unstable_mode_is_the_growth_of_a_run():
    case = microgrid(3, {"type": "hsi", "crossover": 2400.0})
    kick = [{"time": 3.0, "set": {"controllers.one.crossover": 6500.0, "inv1.share": 0.40001}}]
    case |= {"events": kick, "stop_time": 3.01}
    mode = stability(case, at=3.0).modes[0]
    signals = run_quietly(case)
    after = signals[signals["time"] >= 3.0005][:40]
    assert after["inv1.m_a"].abs().max() < 1
    a, b, c = (after[f"inv1.i_L_{phase}"].to_numpy() for phase in "abc")
    time = after["time"].to_numpy()
    dq = (a + b * 1j ** (4 / 3) + c * 1j ** (-4 / 3)) * np.exp(-120j * np.pi * time)
    fits = [ringing(time, np.diff(x, 2), mode, order=10) for x in (dq, dq.conj())]
    frequency, decay = min(fits, key=lambda fit: fit[1])
    print(f"{mode.frequency:.4f} {frequency:.4f} Hz, {mode.decay:.4f} {decay:.4f} 1/s")
    assert mode.decay < 0
    assert next(iter(mode.states)) in ("inv1.filter.i_L", "inv1.m")
    assert (mode.frequency, mode.decay) == pytest.approx((frequency, decay), rel=0.02)


def test_island_frequency_is_that_of_a_run():
    case = microgrid(1) | {"stop_time": 3.0}
    expected = run_quietly(case, {"load.R": 2.2})["inv1.f"].iloc[-1]
    assert abs(expected - 60) > 0.1
    assert stability(case, set={"load.R": 2.2}).frequency == pytest.approx(expected, abs=1e-5)


def with_generator():
    case = microgrid(3, {"type": "droop"}, grid=True)
    case["generators"] = {"g1": {"bus": "pcc", "share": 0.3}}
    case["loads"]["held"] = {"bus": "pcc", "type": "constant_power", "P": 3e3}
    case["inverters"]["inv1"]["dc_link"] = {"C": 5e-3, "i_max": 40.0}
    return case


def with_rectifier():
    case = microgrid(1, {"type": "hsi", "pll_gain": 5.0}, grid=True)
    case["loads"]["diodes"] = {"bus": "pcc", "type": "rectifier", "L": 5e-4, "C": 1e-3, "R": 25.0}
    return case


@pytest.mark.slow
@pytest.mark.parametrize("make", [with_generator, with_rectifier])
def test_dominant_mode_of_a_nonlinear_plant_is_the_ringing_of_a_run(make):
    case = make() | {"stop_time": 8.0}
    modes = stability(case).modes
    mode = min((mode for mode in modes if mode.frequency > 1), key=lambda mode: mode.decay)
    kicked, quiet = (
        run_quietly(case | {"events": [{"time": 6.0, "set": {"grid.phase": degrees}}]})
        for degrees in (0.2, 0.0)
    )
    # Three cycles are an integer number of samples, so their mean holds none of the diodes' ripple.
    change = (kicked["inv1.f"] - quiet["inv1.f"]).rolling(1000).mean()[124_000::200].to_numpy()
    frequency, decay = ringing(np.array([0, 0.01]), change, mode, order=12)
    print(f"{mode.frequency:.4f} {frequency:.4f} Hz, {mode.decay:.4f} {decay:.4f} 1/s")
    assert mode.frequency == pytest.approx(frequency, rel=0.02)
    assert mode.decay == pytest.approx(decay, rel=0.05)
