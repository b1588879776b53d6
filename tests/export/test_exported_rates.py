"""Exports of controllers that have their own rates, inputs and logs."""

import shutil
import subprocess
from functools import cache

import fmpy
import numpy as np
import pytest
from export_cases import assert_agrees, imported

import pycosim
from pycosim import control
from pycosim.export import export_c, export_ssp


class Remote:
    """A sine, less the remote voltage."""

    def __init__(self, settings, unit):
        self.frame, self.w = control.Frame(unit), unit.w_0

    def step(self, sensed):
        far = self.frame.to_dq(sensed.inputs["far"])
        m = self.frame.to_phases(0.9 - 0.1 * far)
        self.frame.advance(self.w)
        return control.Command(m, self.w, log={"far": far, "read": sensed.inputs["far"][1]})


@cache
def mixed():
    inverter = {
        "bus": "pcc",
        "v_dc": 750.0,
        "filter": {"L": 2e-3, "R": 0.05, "C": 30e-6},
        "line": {"R": 0.1, "X": 0.5},
    }
    remote = {"controller": Remote, "inputs": {"far": {"signal": "pcc.v", "scale": 1 / 325}}}
    return pycosim.load_scenario(
        {
            "stop_time": 0.05,
            "sample_rate": 40e3,
            "base": {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 20e3},
            "inverters": {
                "inv1": inverter | remote | {"sample_rate": 10e3},
                "inv2": inverter | {"controller": "droop", "sample_rate": 20e3, "log": True},
            },
            "loads": {"load": {"bus": "pcc", "P": 15e3}},
            "events": [{"time": 0.02003, "set": {"inv2.share": 0.3}}],
        }
    )


def test_the_system_fmu_gives_the_run_with_its_logs(exported, signals):
    with imported(exported(mixed, "system")) as fmu:
        found = fmu.start().record(2000, 25e-6)
    assert {"inv1.far_d", "inv2.i_ref_q"} <= found.keys()
    assert_agrees(found, signals(mixed), 1e-9)


def test_a_controller_fmu_has_its_own_step_and_gives_the_log_with_the_command(exported, signals):
    file, rows = exported(mixed, "inv1"), signals(mixed)[::4]
    assert float(fmpy.read_model_description(file).defaultExperiment.stepSize) == 1e-4
    found = []
    with imported(file) as fmu:
        fmu.start()
        for _, row in rows.iterrows():
            for phase in "abc":
                fmu[f"inv1.inputs.far_{phase}"] = row[f"pcc.v_{phase}"] / 325
            fmu.step(1e-4)
            found.append((fmu["inv1.m_a"], fmu["inv1.far_q"]))
    m, far = np.array(found).T
    assert m[:-1] == pytest.approx(rows["inv1.m_a"][1:].to_numpy(), abs=1e-12)
    assert far == pytest.approx(rows["inv1.far_q"].to_numpy(), abs=1e-12)


def test_the_package_gives_the_run_in_an_outside_master(signals, tmp_path):
    from test_outside_master import real_outputs

    libcosim = pytest.importorskip("libcosimpy.CosimExecution").CosimExecution
    file, rows = export_ssp(mixed(), tmp_path / "mixed.ssp"), signals(mixed)
    found = real_outputs(libcosim.from_ssp_file(str(file)), 1999, 1)
    assert_agrees({x: found[x] for x in ("pcc.v_a", "inv1.m_b", "inv2.m_c")}, rows[1:], 1e-9)
    assert_agrees({"inv1.read": found["inv1.read"]}, rows[:-1], 1e-9)  # one step later


def test_the_package_has_the_steady_start_of_the_run(tmp_path):
    from test_outside_master import real_outputs

    libcosim = pytest.importorskip("libcosimpy.CosimExecution").CosimExecution
    scenario = pycosim.load_scenario(mixed(), set={"start": "steady"})
    file, rows = export_ssp(scenario, tmp_path / "steady.ssp"), pycosim.run(scenario).signals
    found = real_outputs(libcosim.from_ssp_file(str(file)), 1999, 1)
    assert_agrees({x: found[x] for x in ("pcc.v_a", "inv1.m_b", "inv2.m_c")}, rows[1:], 1e-8)


@pytest.mark.skipif(not (shutil.which("make") and shutil.which("cc")), reason="needs make and cc")
def test_firmware_has_its_own_rate_and_fields_for_inputs_and_logs(signals, tmp_path):
    export_c(mixed(), tmp_path, part="inv1")
    header = (tmp_path / "inv1_controller.h").read_text()
    for text in "INV1_SAMPLE_RATE 10000.0f", "input_far[3];", "log_far[2];", "log_read;":
        assert text in header
    last = signals(mixed)["inv1.m_a"][4 * 200]  # the command of the first chunk's last sample
    assert f"{last:.5f}"[:-1] in (tmp_path / "test" / "vectors.h").read_text()
    done = subprocess.run(["make", "-s"], cwd=tmp_path / "test", capture_output=True, text=True)
    assert done.stdout.startswith("passed"), done.stdout + done.stderr
