"""The admittance against closed forms, model against injection, and margins against the modes."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from stability_cases import microgrid, plain

import pycosim
from pycosim.analysis.scan import scan

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")

FREQUENCIES = [0.7, 9.0, 47.0, 60.0, 120.0, 530.0, 3900.0]


def filter_admittance(f):
    """inv1 with its bridge shorted, at a signed frequency of the phases (Hz)."""
    s = 1j * math.tau * f
    return 1 / (0.1 + s * 0.7 / (math.tau * 60) + 1 / (s * 40e-6 + 1 / (0.2 + s * 3e-3)))


@pytest.mark.parametrize("phases", [1, 3])
def test_passive_circuit_has_its_closed_form(phases):
    case = microgrid(phases, {"type": plain("Resistor")}, grid=True)
    found = scan(case, frequencies=FREQUENCIES, set={"grid.L": 1e-4})
    f = np.array(FREQUENCIES)
    above, below = filter_admittance(f + 60), filter_admittance(f - 60)
    direct, cross = (above + below) / 2, 1j * (above - below) / 2
    expected = np.moveaxis([[direct, cross], [-cross, direct]], -1, 0)
    for method in (found.model, found.injection):
        errors = np.linalg.norm(method.dq - expected, axis=(1, 2)) / np.linalg.norm(
            expected, axis=(1, 2)
        )
        print(errors.max())
        assert errors.max() < 1e-3
        assert method.sequence[:, 0, 0] == pytest.approx(above, rel=1e-3)
        assert method.sequence[:, 1, 1] == pytest.approx(below, rel=1e-3)
    assert found.model.not_passive == []


@pytest.mark.parametrize(("phases", "kind"), [(1, "hsi"), (3, "droop")])
def test_model_agrees_with_injection(phases, kind):
    found = scan(microgrid(phases, {"type": kind}), frequencies=FREQUENCIES)
    print(found.difference)
    assert found.injection.difference(found.model).max() == found.difference < 0.02


def test_grid_follower_is_a_negative_resistance_in_q_and_loses_the_grid_at_its_margin():
    """Slowly, it holds P and Q: the d current falls as v_d rises, and the PLL follows v_q."""
    case = microgrid(3, {"type": "grid_following", "pll_bandwidth": 200.0}, grid=True)
    case["inverters"]["inv1"]["line"] = {"R": 1e-3, "X": 1e-2}
    found = scan(case, method="model", frequencies=[0.01], scr=8)
    conductance = found.power.real / found.voltage**2
    assert found.model.dq[0].real.diagonal() == pytest.approx([conductance, -conductance], rel=0.01)
    assert found.model.not_passive == [(0.01, 0.01)]
    critical = 8 / found.nyquist.gain.value
    verdicts = [
        scan(case, method="model", frequencies=[1], scr=x * critical).on_grid for x in (1.05, 0.95)
    ]
    assert (found.on_grid, *verdicts) == ("stable", "stable", "unstable")


def test_controller_that_is_an_fmu_is_measured_by_injection(tmp_path):
    case = microgrid(1)
    pycosim.export_fmu(case, tmp_path / "vendor.fmu", part="inv1")
    boxed = microgrid(
        1, {"type": "fmu", "file": str(tmp_path / "vendor.fmu")}, second={"type": "hsi"}
    )
    found = scan(boxed, frequencies=FREQUENCIES[1::2])
    expected = scan(case, method="model", frequencies=FREQUENCIES[1::2])
    assert (found.model, found.on_grid) == (None, "settles")
    assert found.frequency == pytest.approx(expected.frequency, abs=1e-4)
    print(found.injection.difference(expected.model).max())
    assert found.injection.difference(expected.model).max() < 0.02
    with pytest.raises(pycosim.InputError, match="is an FMU, which cannot be linearised"):
        pycosim.analysis.stability.stability(boxed)


def test_command_writes_the_table_and_the_plots(cli, tmp_path):
    (tmp_path / "two.toml").write_text(pycosim.load_scenario(microgrid(1)).to_toml())
    done = cli(
        "scan", "two.toml", "--inverter", "inv2", "--frequencies", "10:1000:3:log", "--out", "y"
    )
    table = pd.read_csv(tmp_path / "y/admittance.csv")
    assert done.status == 0
    assert list(table["method"]) == 3 * ["model"] + 3 * ["injection"]
    assert list(table["f_dq"]) == 2 * [10, 100, 1000]
    network = json.loads((tmp_path / "y/scan.json").read_text())["network"]
    assert network == "the scenario's network at pcc (inv1, load)"  # the grid's breaker is open
    assert all(
        (tmp_path / "y" / name).stat().st_size > 20_000 for name in ("scan.png", "nyquist.png")
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["load_steps", "--inverter", "inv9"], "There is no inverter inv9"),
        (["load_steps", "--frequencies", "0,5"], "must be numbers above 0"),
        (["load_steps", "--frequencies", "1:5:x"], "FIRST:LAST:COUNT"),
        (["load_steps", "--scr", "nan"], "scr is nan"),
        (["own_plant"], "a plant of your own"),
    ],
)
def test_bad_scans_are_refused(cli, arguments, message):
    done = cli("scan", *arguments)
    assert done.status == 2
    assert message in done.stderr


def test_inverter_that_never_settles_has_a_model_and_no_injection():
    case = microgrid(1, {"type": "hsi", "crossover": 9000.0}, second={"type": "hsi"})
    found = scan(case, frequencies=[10.0])
    assert (found.injection, found.on_ideal_source) == (None, "unstable")
    with pytest.raises(pycosim.RunError, match="settles neither"):
        scan(case, frequencies=[10.0], method="injection")


def test_the_distance_from_minus_one_has_a_scale_where_it_hardly_varies():
    found = pycosim.scan(microgrid(1), method="model", frequencies=[10], scr=500)
    distance = found.plot_nyquist().axes[1]
    low, high = distance.get_ylim()
    assert sum(low <= tick <= high for tick in distance.get_yticks()) >= 3


@pytest.mark.slow
def test_controller_with_a_closure_is_measured_as_it_runs():
    def measured(name):
        case = microgrid(1, {"type": plain(name), "resistance": 2.0}, grid=True)
        del case["inverters"]["inv2"], case["loads"]
        return scan(case | {"sample_rate": 4e3}, method="injection", frequencies=[20]).injection

    assert measured("WithClosure").difference(measured("Resistor")).max() < 1e-6
