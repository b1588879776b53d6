"""A real scheduler and workers, on the loopback address alone, with no dashboard."""

import importlib
import json
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import pandas as pd
import pytest
from sweep_rig import hsi_island, load_power, quick_sweep

import pycosim
from pycosim.studies.batch import dask_workers, remote

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its workers have empty caches of their own, and a compiler that does not exist."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    without = {"CC": "no-such-compiler", "RIG_LOG": str(folder / "log")}

    def start(program, *arguments, **variables):
        home = folder / f"{program}{len(processes)}"
        home.mkdir()
        own = {"PYCOSIM_CACHE": str(home / "cache"), "DASK_TEMPORARY_DIRECTORY": str(home)}
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, *arguments]
        processes.append(
            subprocess.Popen(command, cwd=home, env=os.environ | without | own | variables)
        )
        return processes[-1]

    try:
        file = folder / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", file)
        deadline = time.monotonic() + 90
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline and processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads", "1")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        sockets = [s for each in processes for s in psutil.Process(each.pid).net_connections()]
        assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        yield SimpleNamespace(address=address, folder=folder, workers=processes[1:], start=start)
    finally:
        for process in reversed(processes):
            process.kill()
            process.wait()


def on(cluster):
    return {"scheduler": cluster.address, "workers": None}


@pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")
def test_dask_gives_the_table_of_local_cores_with_no_compiler_and_no_shared_disk(cluster, rig):
    fates = ["run", "run", "diverge", "run", "exit"]
    vary = [{"controllers.c.fate": fate, "load.R": 2.0 + n} for n, fate in enumerate(fates)]
    quick_sweep(rig, vary, rig.parent / "local")
    quick_sweep(rig, vary, rig.parent / "dask", **on(cluster))
    local, dask = ((rig.parent / each / "table.csv").read_text() for each in ("local", "dask"))
    assert dask == local
    table = pd.read_csv(rig.parent / "dask/table.csv")
    assert list(table.status) == ["complete", "complete", "diverged", "complete", "killed"]
    read = {line.split(maxsplit=2)[2] for line in (cluster.folder / "log").read_text().splitlines()}
    assert read and all(file.startswith(str(cluster.folder)) for file in read)
    assert {kind.name for kind in cluster.folder.glob("*/cache/*")} == {"parcels", "unpacked"}
    assert all(worker.poll() is None for worker in cluster.workers)
    assert not [x for worker in cluster.workers for x in psutil.Process(worker.pid).children()]


@pytest.mark.slow
def test_stability_and_a_second_controller_are_built_for_the_workers(cluster, rig):
    vary = {"inv1.controller": ["hsi", "droop"]}
    local = quick_sweep(hsi_island(rig), vary, stability=True).table
    dask = quick_sweep(hsi_island(rig), vary, stability=True, **on(cluster)).table
    assert list(dask.verdict) == ["stable", "stable"]
    pd.testing.assert_frame_equal(dask, local, check_exact=True)


@pytest.mark.slow
def test_an_own_modelica_plant_is_built_for_the_workers(cluster):
    vary = {"controllers.hsi.gamma_d": [1.0, 2.0]}
    local, dask = (quick_sweep("own_plant", vary, **where).table for where in ({}, on(cluster)))
    assert list(dask.status) == ["complete", "complete"]
    pd.testing.assert_frame_equal(dask, local, check_exact=True)


def test_bad_workers_are_left_out_and_cost_no_case(cluster, rig, tmp_path):
    for name, text in {"broken": "raise ImportError('no pycosim here')", "file": ""}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "pycosim.py").write_text(text)
    faults = {
        "no pycosim here": {"PYTHONPATH": str(tmp_path / "broken")},
        "Not a directory": {"PYCOSIM_CACHE": str(tmp_path / "file/pycosim.py/cache")},
        "runs elsewhere fails there": {"RIG_LOG": str(tmp_path / "no such folder/log")},
    }
    options = [cluster.address, "--no-nanny", "--nthreads", "1"]
    bad = [cluster.start("worker", *options, **variables) for variables in faults.values()]
    loads = list(range(2, 22))
    with distributed.Client(cluster.address, set_as_default=False) as client:
        try:
            client.wait_for_workers(5, timeout=90)
            # Or the sweep may end while a bad worker still imports, and never give it a case.
            client.run(importlib.import_module, remote.__name__, on_error="ignore")
            with pytest.warns(pycosim.PycosimWarning, match="is left out") as warned:
                table = quick_sweep(rig, {"load.R": loads}, **on(cluster)).table
        finally:
            for process in bad:
                process.kill()
                process.wait()
    assert list(table["load.P"]) == pytest.approx([load_power(R) for R in loads], 2e-4)
    said = [str(each.message) for each in warned if "is left out" in str(each.message)]
    assert [sum(fault in text for text in said) for fault in faults] == [1, 1, 1]
    assert len(said) == 3


def test_a_cluster_with_no_usable_worker_ends_the_sweep_and_says_why(cluster, rig, monkeypatch):
    monkeypatch.setattr(dask_workers, "__version__", "0.0")
    monkeypatch.setattr(dask_workers, "_GRACE", 0.0)
    with (
        pytest.warns(pycosim.PycosimWarning, match="is left out"),
        pytest.raises(pycosim.RunError, match=r"No Dask worker can run .* needs 0\.0"),
    ):
        quick_sweep(rig, {"load.R": [2, 3]}, **on(cluster))


def test_the_cases_of_a_worker_that_dies_go_to_another(cluster, rig):
    def kill_one(what, fraction):
        if what.startswith("Running") and fraction:
            cluster.workers[0].kill()

    loads = list(range(2, 14))
    table = quick_sweep(rig, {"load.R": loads}, progress=kill_one, **on(cluster)).table
    assert cluster.workers[0].wait(10) != 0
    assert list(table["load.P"]) == pytest.approx([load_power(R) for R in loads], 2e-4)
