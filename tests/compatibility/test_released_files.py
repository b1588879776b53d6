"""Scenarios and results that a release stored open, whole."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pycosim

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/scenario.toml"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def holds(found, expected):
    """Whether every value of the stored JSON is in its place. Keys may have been added."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def assert_whole(result, folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert holds(result.summary, summary)
    assert_frame_equal(result.signals, pd.read_parquet(folder / "signals.parquet"))
    assert_frame_equal(result.fine, pd.read_parquet(folder / "fine.parquet"))
    cycles = pd.read_csv(folder / "cycles.csv")
    assert_frame_equal(result.cycles[cycles.columns], cycles, check_dtype=False)
    assert result.events.time.tolist() == [0.3]
    assert result.metrics["f_min"] == summary["metrics"]["f_min"]
    assert result.steady(0.1).P.inv1 == summary["intervals"][0]["points"]["inv1"]["P"]


def test_a_run_opens_whole_and_is_saved_again_whole(stored, tmp_path):
    result = pycosim.load(stored / "run")
    assert_whole(result, stored / "run")
    assert "load.P = 6000" in str(result)
    result.save(tmp_path / "copy")
    assert_whole(pycosim.load(tmp_path / "copy"), stored / "run")


def test_each_run_of_a_comparison_opens_whole(stored):
    for name in ("hsi", "droop"):
        assert_whole(pycosim.load(stored / "comparison" / name), stored / "comparison" / name)


@pytest.mark.parametrize(
    ("command", "file"),
    [
        (["plot", "run"], "a.png"),
        (["plot", "run", "inv1.P", "pcc.v"], "a.png"),
        (["convert", "run"], "a.cfg"),
        (["report", "run"], "a.html"),
        (["report", "comparison"], "a.html"),
    ],
)
def test_the_commands_take_stored_results(stored, cli, tmp_path, command, file):
    done = cli(command[0], stored / command[1], *command[2:], "-o", file)
    assert (done.status, done.stderr) == (0, "")
    assert (tmp_path / file).stat().st_size > 0


@pytest.mark.parametrize("scenario", ["scenario.toml", "run/summary.json"])
def test_a_stored_scenario_gives_the_signals_that_it_gave(stored, scenario):
    expected = pd.read_parquet(stored / "run/signals.parquet")
    found = pycosim.run(stored / scenario).signals[expected.columns]
    assert_frame_equal(found, expected, rtol=0, atol=1e-7)


def test_a_new_run_replaces_a_stored_one(stored):
    pycosim.run(stored / "scenario.toml", set={"load.P": 4e3}, out=stored / "run")
    assert pycosim.load(stored / "run").summary["scenario"]["loads"]["load"]["P"] == 4e3
    assert list(stored.glob("run/*.kept*")) == []
