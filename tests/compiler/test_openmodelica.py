"""Builds with a real omc. They go through OMPython, or through a script when run as root."""

import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fmpy
import numpy as np
import psutil
import pytest

import pycosim
from pycosim.compiler import build, omc
from pycosim.errors import InputError, RunError
from pycosim.fmi.load import open_fmu
from pycosim.scenario import load

TRIALS = Path(__file__).parents[1] / "Trials.mo"

pytestmark = pytest.mark.skipif(omc.find() is None, reason="needs OpenModelica's omc")


def build_with_omc(file, model):
    return build(file, model, compiler="openmodelica")


def wait_for(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.02)
    pytest.fail("it never happened")


def running(processes):
    def is_running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if is_running(process)]


def test_the_fmu_is_model_exchange_with_directional_derivatives():
    description = fmpy.read_model_description(build_with_omc(TRIALS, "Trials.Latch"))
    assert "OpenModelica" in description.generationTool
    assert description.modelExchange.providesDirectionalDerivative


def test_inputs_dependent_parameters_and_discrete_memory_last_through_a_change():
    fmu = open_fmu(build_with_omc(TRIALS, "Trials.Latch"))
    with fmu.start(["u", "on"], ["i", "power", "t_half"], ["R"], {"u": 2.0}) as instance:
        instance.step(0, 1)
        i = 2 * (1 - math.exp(-1))
        assert instance.read() == pytest.approx([i, 2 * i, math.log(4 / 3)], abs=1e-6)
        instance.tune([0], [3])
        instance.write([5, 0])
        instance.step(1, 1)
        i *= math.exp(-3)
        assert instance.read() == pytest.approx([i, 5 * i, math.log(4 / 3)], abs=1e-6)


def test_the_process_outlives_thousands_of_instances():
    fmu, results = open_fmu(build_with_omc(TRIALS, "Trials.Latch")), set()
    for _ in range(2000):
        with fmu.start(outputs=["i"]) as instance:
            instance.step(0, 0.01)
            results.update(instance.read())
    assert len(results) == 1


@pytest.mark.parametrize(
    ("name", "engine"),
    [("load_steps", "compiled"), ("grid_connect", "compiled"), ("grid_connect", "python")],
)
def test_the_compilers_agree_on_the_shipped_experiments(name, engine):
    """The events are brought forward, so that a short run has them all."""
    scenario = load(name).resolved() | {"stop_time": 0.9}
    for event, moment in zip(scenario["events"], (0.3, 0.6), strict=True):
        event["time"] = moment
    if name == "grid_connect":
        scenario["grid"]["phase"] = -12.0
    ours = pycosim.run(scenario).signals
    theirs = pycosim.run(scenario, compiler="openmodelica", engine=engine).signals
    assert name == "load_steps" or np.count_nonzero(np.diff(theirs["grid.closed"])) == 2
    for column in ours:
        peak = np.abs(ours[column]).max()
        assert np.abs(theirs[column].to_numpy(float) - ours[column]).max() <= 1e-5 * peak, column


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("Real x\nequation\nx = 1;", r"é b\.mo:3: .*Missing token"),
        ("Real x;\nequation\nx = y;", r"é b\.mo:4: .*Variable y not found"),
        ("Real x, y;\nequation\nx = 1;", "has 1 equations for 2 variables"),
    ],
)
def test_omcs_own_errors_are_shown_with_file_and_line(body, cause, tmp_path):
    file = tmp_path / "é b.mo"
    file.write_text(f"model A\n{body}\nend A;", encoding="utf-16")
    with pytest.raises(InputError, match=cause):
        build_with_omc(file, "A")


def test_an_external_function_and_a_delay_run_and_the_delay_is_not_restarted(tmp_path):
    (tmp_path / "A.mo").write_text("""model A
      function twice input Real x; output Real y;
        external "C" annotation(Include = "double twice(double x) { return 2*x; }");
      end twice;
      parameter Real k = 1;
      output Real y = twice(time);
      output Real z = delay(k*time, 0.5);
    end A;""")
    fmu = open_fmu(build_with_omc(tmp_path / "A.mo", "A"))
    with fmu.start(outputs=["y", "z"]) as instance:
        for k in range(100):
            instance.step(k / 100, 0.01)
        assert instance.read() == pytest.approx([2, 0.5])
    with pytest.raises(InputError, match="history of a delay"):
        fmu.start(tunables=["k"])


def test_samples_and_latches_last_through_a_restart(tmp_path):
    (tmp_path / "A.mo").write_text("""model A
      parameter Real k = 0;
      parameter Real t0(fixed = false);
      output Integer ticks(start = 0, fixed = true);
      output Real held(start = 0, fixed = true);
      output Real latched(start = 0, fixed = true);
      output Real alias = k;
      output Real root = if time < 0.2 then sqrt(0.3 - time) else k*time;
    initial equation
      t0 = time;
    equation
      when sample(t0 + 0.25, 0.25) then
        ticks = pre(ticks) + 1;
        held = k;
      end when;
      when time > 0.1 then
        latched = k;
      end when;
    end A;""")
    fmu = open_fmu(build_with_omc(tmp_path / "A.mo", "A"))
    with fmu.start(
        outputs=["ticks", "held", "latched", "alias", "root"], tunables=["k"]
    ) as instance:
        for k in range(12):
            instance.step(k / 20, 0.05)
        instance.tune([0], [5])
        assert instance.read() == pytest.approx([2, 0, 0, 5, 3])
        instance.step(0.6, 0.14)
        assert instance.read() == pytest.approx([2, 0, 0, 5, 3.7])
        instance.step(0.74, 0.02)
        assert instance.read() == pytest.approx([3, 5, 0, 5, 3.8])


def test_the_msls_induction_machine_reaches_its_nominal_point(tmp_path):
    """The example's load is the machine's nominal torque, 161.4 N m at 1440.45 rpm."""
    if omc.evaluate(['String(loadModel(Modelica, {"4.0.0"}))'], tmp_path)[0].value != "true":
        pytest.skip("needs the Modelica Standard Library")
    (tmp_path / "A.mo").write_text("""model A
      extends Modelica.Electrical.Machines.Examples.InductionMachines.IMC_DOL;
      annotation(uses(Modelica(version = "4.0.0")));
    end A;""")
    fmu = open_fmu(build_with_omc(tmp_path / "A.mo", "A"))
    with fmu.start(outputs=["aimc.wMechanical", "aimc.tauElectrical"]) as instance:
        for k in range(1500):
            instance.step(k / 1000, 0.001)
        assert instance.read() == pytest.approx([1440.45 * math.pi / 30, 161.4], rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*it will not happen")
def test_the_compilers_agree_on_pulses_shorter_than_a_step():
    short = {"stop_time": 0.02, "record.fine.start": 0.01, "record.fine.stop": 0.011}
    ours = pycosim.run("switched_bridge", set=short).signals["inv1.i_L"]
    theirs = pycosim.run("switched_bridge", set=short, compiler="openmodelica").signals["inv1.i_L"]
    assert np.abs(theirs - ours).max() <= 1e-3 * np.abs(ours).max()


def test_a_missing_class_is_named():
    with pytest.raises(InputError, match=r"no class Trials\.Absent"):
        build_with_omc(TRIALS, "Trials.Absent")


def test_a_failed_build_shows_the_c_compilers_error_and_leaves_nothing(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    (tmp_path / "A.mo").write_text("""model A
      function f input Real x; output Real y;
        external "C" y = absent_function(x);
      end f;
      Real y = f(time);
    end A;""")
    before = psutil.Process().children(recursive=True)
    with pytest.raises(RunError, match="absent_function"):
        build_with_omc(tmp_path / "A.mo", "A")
    assert not list(scratch.iterdir())
    assert set(psutil.Process().children(recursive=True)) <= set(before)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("victim", ["interrupt the caller", "kill the caller", "kill omc"])
def test_no_omc_is_left_behind_and_nothing_hangs(victim, tmp_path):
    program = (
        "import pathlib, signal; from pycosim.compiler import omc;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "omc.evaluate(['String(system(\"touch begun; sleep 600\"))'], pathlib.Path.cwd())"
    )
    caller = psutil.Popen([sys.executable, "-c", program], cwd=tmp_path, stderr=subprocess.PIPE)
    wait_for((tmp_path / "begun").exists)
    family = caller.children(recursive=True)
    try:
        if victim == "kill omc":
            next(process for process in family if process.name() == "omc").kill()
        else:
            caller.send_signal(signal.SIGINT if victim.startswith("interrupt") else signal.SIGKILL)
        said = caller.communicate(timeout=120)[1].decode()
        wait_for(lambda: not running(family))
        assert victim != "kill omc" or "omc stopped before it had finished" in said
    finally:
        for process in running(family):
            process.kill()
