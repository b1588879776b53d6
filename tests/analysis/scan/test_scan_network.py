"""The margins and the verdict of a scan are about the network that the inverter's bus sees."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from stability_cases import behind_feeder, microgrid, plain, run_quietly

import pycosim
from pycosim.analysis.scan import scan

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")

W = math.tau * 50
GRID = 3.2 / 20 * (1 + 10j) / math.hypot(1, 10)


def series(z, s):
    """An impedance that is z at 50 Hz, at the complex frequency s."""
    return z.real + s * z.imag / W


def parallel(*impedances):
    return 1 / sum(1 / z for z in impedances)


def loci_error(case, impedance, **options):
    """Compare the loci with those of a closed form for the network, at every frequency."""
    found = scan(case, method="model", frequencies=[1], **options)
    f = found.nyquist.frequency
    Y = scan(case, method="model", frequencies=f, **options).model.sequence
    Z = impedance(1j * math.tau * (f[:, None] + found.frequency * np.array([1, -1])))
    expected = np.sort(np.abs(1 + np.linalg.eigvals(Z[:, :, None] * Y)))
    error = np.abs(np.sort(np.abs(1 + found.nyquist.loci)) / expected - 1).max()
    print(error)
    return error


def test_feeder_makes_a_grid_follower_unstable():
    found = scan(behind_feeder(), method="model", frequencies=[1])
    assert (found.on_ideal_source, found.on_grid) == ("stable", "unstable")
    assert "In the scenario at 0 s: unstable" in repr(found)
    assert "grows at 124" in found.reason
    assert complex(found.grid.R, W * found.grid.L) == pytest.approx(GRID + 0.3 + 1.7j, rel=1e-3)
    assert np.ptp(run_quietly(behind_feeder())["inv1.f"].iloc[-2000:]) > 1
    assert scan(behind_feeder(), method="injection", frequencies=[9]).on_grid == "does not settle"


def test_verdict_on_another_grid_says_so_and_stands_beside_the_scenarios():
    found = scan(behind_feeder(), method="model", frequencies=[1], scr=20)
    assert (found.on_grid, found.in_scenario) == ("stable", "unstable")
    assert "inv1 alone on a grid of SCR 20 and X/R 10: stable." in repr(found)
    with pytest.warns(pycosim.PycosimWarning, match="x_over_r has no effect"):
        scan(behind_feeder(), method="model", frequencies=[1], x_over_r=3)


def test_transformer_loads_and_breakers_count_as_they_stand():
    case = behind_feeder()
    case["grid"]["bus"] = "mv"
    case["transformers"] = {
        "t": {"from": "mv", "to": "sub", "rating": 1e5, "voltages": [11e3, 400.0]}
        | {"R": 0.01, "X": 0.05, "connection": "Dyn11"}
    }
    case["lines"]["spare"] = {"from": "pcc", "to": "sub", "R": 0.1, "X": 0.4}
    case["loads"] = {"bank": {"bus": "sub", "R": 0.2, "C": 1e-4}, "heat": {"bus": "pcc", "R": 40.0}}
    case["events"] = [{"time": 1.0, "open": "spare"}]

    def network(lines):
        def impedance(s):
            upstream = parallel(series(GRID + 1.6 * (0.01 + 0.05j), s), 0.2 + 1 / (s * 1e-4))
            return parallel(upstream + parallel(*(series(z, s) for z in lines)), 40.0)

        return impedance

    assert loci_error(case, network([0.3 + 1.7j, 0.1 + 0.4j])) < 1e-3
    assert loci_error(case, network([0.3 + 1.7j]), at=2.0) < 1e-3


def test_other_inverter_is_part_of_the_network():
    case = microgrid(1, {"type": "droop"}, grid=True, second={"type": plain("Resistor")})

    def impedance(s):
        shorted = 0.1 + s * 0.9 / (math.tau * 60) + parallel(1 / (s * 40e-6), 0.2 + s * 2.6e-3)
        return parallel(shorted, 3.0, 0.05 + s * 1e-4)

    assert loci_error(case, impedance, set={"grid.L": 1e-4}) < 1e-3


def test_lone_resistor_is_a_network():
    case = microgrid(3, {"type": "droop"})
    del case["inverters"]["inv2"], case["grid"]
    assert loci_error(case, lambda s: 3.0 + 0 * s, set={"load.R": 3.0, "inv1.share": 0.8}) < 1e-3


def with_follower(bandwidth):
    case = behind_feeder()
    case["controllers"] = {
        "gfl": {"type": "grid_following"},
        "other": {"type": "grid_following", "pll_bandwidth": bandwidth},
    }
    case["inverters"]["inv1"]["share"] = 0.4
    case["inverters"]["inv2"] = case["inverters"]["inv1"] | {"controller": "other"}
    return case


def with_generator(bandwidth):
    case = behind_feeder()
    case["controllers"]["gfl"]["pll_bandwidth"] = bandwidth
    case["generators"] = {"g1": {"bus": "pcc", "rating": 8e3, "share": 0.05}}
    case["loads"] = {"held": {"bus": "pcc", "type": "constant_power", "P": 2e3}}
    return case


@pytest.mark.parametrize(
    "make", [with_follower, pytest.param(with_generator, marks=pytest.mark.slow)]
)
def test_a_locus_passes_through_minus_one_where_a_mode_of_the_whole_is_undamped(make):
    middle = brentq(lambda x: pycosim.stability(make(x)).slowest_decay, 20, 200, rtol=2e-3)
    mode = pycosim.stability(make(middle)).modes[0]
    gain = scan(make(middle), method="model", frequencies=[1]).nyquist.gain
    print(middle, mode.frequency, mode.decay, gain)
    assert gain == pytest.approx((1.0, mode.frequency), rel=0.02)


def test_free_phase_of_an_island_is_no_margin():
    found = scan(microgrid(3, {"type": "droop"}), method="model", frequencies=[1]).nyquist
    f, distance = found.frequency, np.abs(1 + found.loci).min(axis=1)
    assert distance[0] / f[0] == pytest.approx(distance[5] / f[5], rel=0.02)  # so 0 at 0 Hz
    assert found.distance.value > 2 * distance[0]


def test_inverter_that_is_not_yet_connected_is_judged_as_connected_and_that_is_said():
    found = scan(behind_feeder(), method="model", frequencies=[1], set={"inv1.closed": False})
    assert "were inv1 connected: unstable" in repr(found)


@pytest.mark.slow
def test_network_with_an_fmu_in_it_is_measured(tmp_path):
    case = microgrid(1, grid=True)
    pycosim.export_fmu(case, tmp_path / "vendor.fmu", part="inv2")
    boxed = microgrid(1, grid=True, second={"type": "fmu", "file": str(tmp_path / "vendor.fmu")})
    found, expected = (scan(x, method="model", frequencies=[1]) for x in (boxed, case))
    print(found.nyquist.distance, expected.nyquist.distance)
    assert found.on_grid == "settles"
    (distance, f), (wanted, at) = found.nyquist.distance, expected.nyquist.distance
    assert distance == pytest.approx(wanted, rel=0.05)
    assert min(f, 120 - f) == pytest.approx(min(at, 120 - at), rel=0.05)  # one phase has images
