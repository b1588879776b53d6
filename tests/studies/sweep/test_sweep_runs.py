import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from sweep_rig import hsi_island, load_power, quick_sweep

import pycosim
from pycosim.analysis.stability import stability

HELD = 2e-4  # the closed form leaves out that the modulation is held for a sample


def test_a_grid_has_a_row_for_each_case_with_the_power_of_the_closed_form(cli, rig):
    vary = "--vary", "load.R=2,4,8", "--vary", "inv*.line.X=0.5:1.5:2"
    done = cli("sweep", rig, *vary, "--no-stability", "--workers", 2)
    assert done.status == 0, done.stderr
    table = pd.read_csv("results/rig-sweep/table.csv")
    points = [(R, X) for R in (2, 4, 8) for X in (0.5, 1.5)]
    assert list(zip(table["load.R"], table["inv*.line.X"], strict=True)) == points
    assert list(table["load.P"]) == pytest.approx([load_power(R, X=X) for R, X in points], HELD)
    written = {".pycosim-files", "summary.json", "sweep.png", "table.csv"}
    assert {path.name for path in Path("results/rig-sweep").iterdir()} == written


def test_a_row_is_what_run_and_stability_give_alone(rig):
    scenario = hsi_island(rig)
    points = [
        {"controllers.hsi.gamma_d": gain, "controllers.hsi.form": form}
        for gain, form in [(1.0, "complex"), (2.0, "inductive"), (3.0, "complex")]
    ]
    found = quick_sweep(scenario, points, stability=True)
    for point, (_, row) in zip(points, found.table.iterrows(), strict=True):
        alone = pycosim.run(scenario, set=point).metrics
        assert dict(row[list(alone)]) == pytest.approx(alone, rel=1e-9, abs=1e-9, nan_ok=True)
    before, after = (stability(scenario, set=points[-1], at=t).least_damping for t in (0.0, 0.6))
    assert after < before  # the load step lowers it, so the end of the run has to be judged
    assert (row.stable, row.least_damping) == (True, pytest.approx(after))


def test_a_tolerance_changes_the_plant_and_not_the_design(rig):
    aware = {"controllers.c.aware": True}  # its design makes up for v_dc
    found = quick_sweep(rig, tolerances={"inv1.v_dc": "10%"}, samples=3, set=aware)
    expected = [load_power(v_dc=v_dc) for v_dc in found.table["inv1.v_dc"]]
    assert list(found.table["load.P"]) == pytest.approx(expected, HELD)
    assert pycosim.run(found.scenario(2)).metrics["load.P"] == pytest.approx(expected[2], HELD)
    assert sum(bar.get_height() for bar in found.plot("load.P").axes[0].patches) == 3


@pytest.mark.parametrize(("fixed", "seen"), [(False, 250.0), (True, 300.0)])
def test_a_varied_plant_gets_a_new_design_unless_that_is_fixed(rig, fixed, seen):
    aware = {"controllers.c.aware": True}
    found = quick_sweep(rig, {"inv1.v_dc": [300.0]}, set=aware, fixed_design=fixed)
    assert found.table["load.P"][0] == pytest.approx(load_power(v_dc=seen), HELD)


def test_a_cell_of_a_map_shows_its_worst_case_and_none_if_one_diverged(rig):
    vary = [
        {"load.R": R, "controllers.c.m": m, "inv1.line.X": X, "controllers.c.fate": "run"}
        for R in (8, 2)
        for m in (0.3, 0.6)
        for X in (0.5, 1.5)
    ]
    vary[0]["controllers.c.fate"] = "diverge"
    cells = quick_sweep(rig, vary).plot("load.P").axes[0].images[0].get_array().filled(math.nan)
    expected = [load_power(R, m=m, X=0.5) for m in (0.3, 0.6) for R in (2, 8)]
    expected[1] = math.nan
    assert list(cells.flat) == pytest.approx(expected, HELD, nan_ok=True)


def test_a_case_that_goes_wrong_is_a_row_and_costs_no_other(rig):
    fates = ["diverge", "raise", "exit", "run"]
    with pytest.warns(pycosim.PycosimWarning, match="2 of 4 cases could not be run"):
        table = quick_sweep(rig, {"controllers.c.fate": fates}).table
    assert list(table.status) == ["diverged", "refused", "killed", "complete"]
    for row, words in enumerate(["inv1.f", "no design", "exit status 7"]):
        assert words in table.message[row]
    assert list(table["load.P"]) == pytest.approx(
        [math.nan] * 3 + [load_power()], HELD, nan_ok=True
    )


def test_a_sweep_in_which_no_case_runs_fails_and_replaces_nothing(rig, tmp_path):
    (tmp_path / "table.csv").write_text("earlier")
    with pytest.raises(pycosim.RunError, match=r"took over 0\.5 s"):
        quick_sweep(rig, {"controllers.c.fate": ["hang"]}, tmp_path, timeout=0.5)
    assert (tmp_path / "table.csv").read_text() == "earlier"


def cases_in(log):
    """Each run of a case makes its controller several times."""
    lines = log.read_text().splitlines() if log.exists() else []
    return {float(line.split()[0]): int(line.split()[1]) for line in lines}


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_sweep_leaves_no_process_and_resumes(cli, rig, tmp_path, monkeypatch, stop):
    log, out = tmp_path / "log", tmp_path / "out"
    monkeypatch.setenv("RIG_LOG", str(log))
    command = ["sweep", rig, "--vary", "controllers.c.m=0.1:0.4:4", "--out", out]
    command += ["--no-stability", "--workers", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "pycosim", *command],
        env=os.environ | {"RIG_HANG": "0.3"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as first:
        try:
            wait_until(lambda: 0.3 in cases_in(log))
            wait_until(lambda: (out / "unfinished.jsonl").read_text().count("\n") == 2)
        finally:
            first.send_signal(getattr(signal, stop))
    assert first.returncode == (130 if stop == "SIGINT" else -9)
    wait_until(lambda: has_ended(cases_in(log)[0.3]))
    with (out / "unfinished.jsonl").open("a") as journal:
        journal.write('\n["cut short by a kill", {"sta')
    log.unlink()
    assert "Resuming after 2 of 4 cases" in cli(*command).stderr
    assert list(cases_in(log)) == [0.3, 0.4]
    expected = [load_power(m=m) for m in (0.1, 0.2, 0.3, 0.4)]
    assert list(pd.read_csv(out / "table.csv")["load.P"]) == pytest.approx(expected, HELD)
    assert not (out / "unfinished.jsonl").exists()


def test_cases_from_before_an_edit_are_not_resumed(rig, tmp_path):
    def interrupt(what, fraction):
        if what.startswith("Writing"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick_sweep(rig, {"load.R": [4]}, tmp_path, progress=interrupt)
    rig.with_name("sweep_rig_neighbour.py").write_text("SCALE = 0.50\n")
    found = quick_sweep(rig, {"load.R": [4]}, tmp_path)
    assert found.table["load.P"][0] == pytest.approx(load_power(m=0.3), HELD)
