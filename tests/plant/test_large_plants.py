"""A feeder that takes the sparse method does all that a small plant does, with the same results."""

from unittest import mock

import fmpy
import numpy as np
import pytest

import pycosim
from pycosim import plant
from pycosim.compiler.back import sources
from pycosim.compiler.back.generate import generate
from pycosim.compiler.building import file_ode, text_file
from pycosim.fmi.write.archive import write_fmu

BUSES = 10
EVENTS = [
    {"time": 0.06, "close": "fault"},
    {"time": 0.09, "open": "fault"},
    {"time": 0.12, "open": "line4"},
    {"time": 0.15, "close": "line4"},
    {"time": 0.17, "set": {"load2.R": 5.0}},
    {"time": 0.18, "open": "grid"},
]
POWER_LOAD = {"bus": "b7", "type": "constant_power", "P": 9e3, "Q": 3e3}
RECTIFIER = {"bus": "b6", "type": "rectifier", "R": 30.0, "L": 1e-3, "C": 1e-3}


def feeder(loads=(), bridge="averaged", **more):
    """A ring of RL lines, with the grid at one bus, an inverter at another and a load on each."""
    inverter = {"bus": "b9", "v_dc": 750.0, "controller": "droop", "share": 0.3, "bridge": bridge}
    inverter |= {"filter": {"L": 1e-3, "R": 0.02, "C": 40e-6}, "line": {"R": 0.05, "X": 0.3}}
    ends = [(f"b{k}", f"b{(k + 1) % BUSES}") for k in range(BUSES)]
    tables = {
        "stop_time": 0.22,
        "base": {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 100e3},
        "grid": {"bus": "b0", "R": 0.01, "L": 1e-4},
        "inverters": {"inv": inverter},
        "lines": {
            f"line{k}": {"from": a, "to": b, "R": 0.02, "L": (40 + 3 * k) * 1e-6}
            for k, (a, b) in enumerate(ends)
        },
        "loads": {f"load{k}": {"bus": f"b{k}", "R": 14.0 + k, "L": 15e-3} for k in range(BUSES)},
    }
    tables["loads"] |= {f"extra{k}": load for k, load in enumerate(loads)}
    return pycosim.load_scenario(tables | more)


def by_both_methods(scenario, folder, job):
    """Give what `job` makes of the scenario with the exact method, and with the automatic one."""
    text = plant.model_text(scenario, "Circuit", values=False)
    ode = file_ode(text_file(text, "Circuit"), "Circuit")
    for sparse in (False, None):
        (work := folder / str(sparse)).mkdir()
        sources.store(work, *generate(ode, sparse))
        core = sources.load(work)
        assert (".network =" in core.sources["model.c"]) == (sparse is None)
        fmu = write_fmu(core.description, core.sources, work / "plant.fmu")
        with mock.patch("pycosim.master.plant_fmu.plant_fmu", return_value=fmu):
            found = job(scenario)
        yield found


@pytest.mark.filterwarnings("ignore::pycosim.errors.PycosimWarning")
@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"loads": [POWER_LOAD]}, id="constant power"),
        pytest.param({"loads": [RECTIFIER]}, id="rectifier", marks=pytest.mark.slow),
        pytest.param({"bridge": "switched"}, id="switched bridge", marks=pytest.mark.slow),
    ],
)
def test_the_methods_agree_through_faults_and_switching(tmp_path, changes):
    fault = {"bus": "b5", "R": 0.05, "phases": "ab", "ground": False}
    scenario = feeder(**changes, faults={"fault": fault}, events=EVENTS)
    exact, sparse = (
        result.signals.astype(float) for result in by_both_methods(scenario, tmp_path, pycosim.run)
    )
    assert ((sparse - exact).abs().max() <= 1e-4 * exact.abs().max()).all()
    assert not sparse.equals(exact)


@pytest.mark.slow
def test_a_steady_start_repeats_its_first_cycle():
    signals = pycosim.run(feeder(start="steady")).signals
    currents = signals.filter(like=".i_").to_numpy()
    assert np.abs(currents[-400:] - currents[:400]).max() < 1e-3 * np.abs(currents).max()


@pytest.mark.slow
@pytest.mark.parametrize("fmi", [2, 3])
def test_an_exported_system_runs_in_fmpy_as_it_does_here(tmp_path, fmi):
    scenario = feeder(stop_time=0.05)
    fmu = pycosim.export_fmu(scenario, tmp_path / "system.fmu", part="system", fmi=fmi)
    theirs = fmpy.simulate_fmu(str(fmu), stop_time=0.04, output_interval=1e-3, output=["b5.v_a"])
    ours = pycosim.run(scenario).signals["b5.v_a"].to_numpy()[:801:20]
    assert theirs["b5.v_a"] == pytest.approx(ours, abs=1e-6)
