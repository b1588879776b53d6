"""Runs that diverge, break or are interrupted, as the command line shows them."""

import json
import signal
import subprocess
import sys
import time

import pytest
from bench_scope import island

import pycosim

CONTROLLERS = """
from pycosim.control import Command, maths

class Sound:
    def __init__(self, settings, unit):
        self.k = 0.0

    def step(self, sensed):
        self.k += 1
        return Command((0.5 * maths.sin(self.k * maths.tau * 60 / 20e3),), maths.tau * 60)

class NotANumber(Sound):
    def step(self, sensed):
        m, w = super().step(sensed)
        return Command((m[0] + 0 * maths.sqrt(2000.5 - self.k),), w)

class Printing(Sound):
    def step(self, sensed):
        if sensed.v_C[0] > 1e3:
            print("too high")
        return super().step(sensed)

class Raising(Sound):
    def step(self, sensed):
        if self.k > 100:
            raise ValueError("out of ideas")
        return super().step(sensed)
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "own.py").write_text(CONTROLLERS)

    def write(name, stop_time=0.2):
        controllers = {"c": {"type": f"{tmp_path / 'own.py'}:{name}"}}
        loaded = pycosim.load_scenario(island(stop_time=stop_time, controllers=controllers))
        (tmp_path / "case.toml").write_text(loaded.to_toml())
        return tmp_path / "case.toml"

    return write


def files(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_run_prints_its_table_and_says_where_its_four_files_are(cli, scenario, tmp_path):
    done = cli("run", scenario("Sound"))
    assert done.status == 0
    assert "inv1" in done.stdout
    assert "results/case" in done.stdout.replace("\\", "/")
    expected = {"signals.parquet", "cycles.csv", "summary.json", "overview.png"}
    assert expected <= files(tmp_path / "results" / "case").keys()


@pytest.mark.parametrize("engine", ["compiled", "python"])
def test_a_run_that_diverges_names_time_and_signal_and_keeps_its_rows(cli, scenario, engine):
    done = cli("run", scenario("NotANumber"), "--out", "out", "--engine", engine)
    assert done.status == 1
    assert "diverged at t = 0.100050 s: inv1.m is nan" in done.stderr
    stored = pycosim.load("out")
    assert (stored.status, len(stored.signals)) == ("diverged", 2001)


def test_a_failed_run_goes_beside_an_earlier_result(cli, scenario, tmp_path):
    cli("run", scenario("Sound"), "--out", "out")
    earlier = files(tmp_path / "out")
    done = cli("run", scenario("NotANumber"), "--out", "out")
    assert "out.partial" in done.stderr
    assert files(tmp_path / "out") == earlier
    assert pycosim.load("out.partial").status == "diverged"


@pytest.mark.parametrize("obstacle", ["file", "long name"])
def test_a_failed_run_goes_inside_the_folder_if_it_cannot_go_beside(scenario, tmp_path, obstacle):
    out = tmp_path / ("out" if obstacle == "file" else "o" * 250)
    (tmp_path / "out.partial").write_text("mine")
    pycosim.run(scenario("Sound"), out=out)
    with pytest.raises(pycosim.RunFailedError, match="diverged") as failure:
        pycosim.run(scenario("NotANumber"), out=out)
    assert failure.value.result.folder == out / "run.partial"
    assert len(pycosim.load(out / "run.partial").signals) == 2001
    assert pycosim.load(out).status == "complete"
    assert (tmp_path / "out.partial").read_text() == "mine"


def test_a_controller_that_cannot_be_traced_runs_in_python_and_the_line_is_named(scenario):
    line = CONTROLLERS.splitlines().index('            print("too high")') + 1
    with pytest.warns(pycosim.PycosimWarning, match=rf"own\.py:{line}: .*python engine"):
        result = pycosim.run(scenario("Printing"))
    assert result.summary["run"]["engine"] == "python"
    assert (result.signals - pycosim.run(scenario("Sound")).signals).abs().max().max() < 1e-8


def test_an_exception_in_a_controller_is_a_failed_run_with_its_line(cli, scenario):
    done = cli("run", scenario("Raising"), "--engine", "python")
    line = CONTROLLERS.splitlines().index('            raise ValueError("out of ideas")') + 1
    assert done.status == 1
    assert f"own.py:{line}: ValueError: out of ideas" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_run_that_is_stopped_leaves_the_earlier_result_whole(cli, scenario, tmp_path, stop):
    cli("run", scenario("Sound"), "--out", "out")
    earlier = files(tmp_path / "out")
    command = ["run", scenario("Sound", 50_000.0), "--out", "out", "--set", "record.every=100"]
    with subprocess.Popen(
        [sys.executable, "-m", "pycosim", *command],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: [
            signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)
        ],
    ) as process:
        next(line for line in process.stderr if line.startswith("Running"))
        time.sleep(0.3)
        assert cli("list").status == 0
        assert list(tmp_path.rglob(".pycosim-*.tmp")), "the scratch folder of a live run stays"
        process.send_signal(getattr(signal, stop))
        if stop == "SIGTERM":  # as `timeout` does
            time.sleep(0.01)
            process.terminate()
        assert "Traceback" not in process.stderr.read()
    assert {name: (tmp_path / "out" / name).read_bytes() for name in earlier} == earlier
    if stop == "SIGKILL":
        assert list(tmp_path.rglob(".pycosim-*.tmp"))
        cli("list")
    else:
        assert process.returncode == 130
        summary = json.loads((tmp_path / "out.partial" / "summary.json").read_text())
        assert summary["status"] == "interrupted"
        assert len(pycosim.load("out.partial").signals) > 0
    assert not list(tmp_path.rglob(".pycosim-*.tmp"))


def test_a_bridge_that_ends_on_its_limit_is_reported():
    with pytest.warns(pycosim.PycosimWarning, match="modulation of inv1 reaches its limit"):
        pycosim.run(island(), set={"inverters.inv1.v_dc": 172.0})


def test_a_loop_that_the_sample_rate_cannot_carry_diverges(cli):
    done = cli("run", "load_steps", "--set", "controllers.hsi.crossover=30000")
    assert done.status == 1
    assert "diverged at t = 0." in done.stderr
