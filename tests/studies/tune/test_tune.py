import json
import math
from pathlib import Path

import pytest
from scipy.optimize import brentq
from sweep_rig import hsi_island, load_power, thevenin

import pycosim
from pycosim.analysis.stability import stability
from pycosim.studies.tune import tune
from pycosim.studies.tune.goal import Rank
from pycosim.studies.tune.search import Gain, search

QUICK = {"stability": False, "workers": 1}


def searched(rank, ranges, budget, seed=0, whole=False):
    tried = {}

    def judge(points):
        assert not tried.keys() & set(points)
        tried.update((point, rank(*point)) for point in points)
        return [tried[point] for point in points]

    search([Gain("k", *span, "", whole, None) for span in ranges], judge, budget, seed)
    return min(tried, key=tried.get), list(tried)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_a_constrained_optimum_beside_an_unstable_region(seed):
    def rank(x, y):  # the least x + 4y with xy >= 1 is 4, at (2, 0.5)
        return Rank(int(x > 3 or y > 5), max(0, 1 - x * y), x + 4 * y, 0)

    (x, y), tried = searched(rank, [(0.1, 100), (0.01, 10)], 200, seed)
    assert len(tried) == 200 and all(0.1 <= a <= 100 and 0.01 <= b <= 10 for a, b in tried)
    assert x * y >= 1 and x + 4 * y == pytest.approx(4, 0.02)


def test_a_search_over_few_whole_numbers_ends():
    best, tried = searched(lambda n: Rank(0, 0, abs(n - 3), 0), [(0, 5)], 100, whole=True)
    assert best == (3,) and len(tried) <= 6


def test_the_load_that_takes_most_power_matches_the_source(cli, rig):
    options = ["--maximise", "load.P", "--trials", "32", "--no-stability", "--workers", "1"]
    done = cli("tune", rig, "--gain", "load.R=0.2:20", *options, "--out", "tuned")
    assert done.status == 0, done.stderr
    matched, stored = abs(thevenin()[1]), json.loads(Path("tuned/summary.json").read_text())
    assert stored["gains"]["load.R"] == pytest.approx(matched, 0.05)
    assert stored["before"]["load.P"] == pytest.approx(load_power(4.0), 2e-4)
    again = pycosim.run("tuned/tuned.toml").metrics["load.P"]
    assert again == pytest.approx(stored["after"]["load.P"], 1e-12)
    assert again == pytest.approx(load_power(matched), 1e-3)
    assert Path("tuned/search.png").exists() and Path("tuned/comparison.png").exists()


def test_a_limit_holds_on_every_plant_and_the_metric_is_that_of_the_worst(rig):
    plants = {"controllers.c.m": [0.5, 0.7]}
    goal = {"maximise": "load.P", "limits": ["load.I <= 25"], "trials": 40}
    tuning = tune(rig, {"load.R": (2, 10)}, vary=plants, **goal, **QUICK)
    least = brentq(lambda R: math.sqrt(load_power(R, m=0.7) / R) - 25, 2, 10)
    R = tuning.gains["load.R"]
    assert tuning.feasible and 0.9999 * least <= R <= 1.02 * least
    assert tuning.after["load.P"] == pytest.approx(load_power(R, m=0.5), 2e-4)


@pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")
def test_the_least_damping_rules_out_gains_that_would_be_better(rig):
    scenario, key = hsi_island(rig), "controllers.hsi.crossover"
    goal = {"minimise": "voltage_dip", "damping": 0.3, "trials": 6, "workers": 1}
    tuning = tune(scenario, {key: (2500, 5200)}, **goal)
    assert tuning.feasible and stability(tuning.scenario).least_damping >= 0.3
    better = tuning.table[tuning.table.voltage_dip < tuning.after["voltage_dip"]]
    better = better[better.trial > 0]
    assert len(better) and not (better.least_damping >= 0.3).any()


def test_limits_that_cannot_be_met_fail_and_give_no_tuned_scenario(cli, rig):
    options = ["--maximise", "load.P", "--limit", "load.I<=1", "--trials", 4, "--no-stability"]
    done = cli("tune", rig, "--gain", "load.R=2:10", *options, "--out", "tuned")
    assert done.status == 1 and "(missed)" in done.stdout
    assert [path.name for path in Path("tuned").glob("*.toml")] == ["closest.toml"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--minimise rocof", "Name a gain"),
        ("--gain load.R=1:2", "Name one metric"),
        ("--gain load.R=2:1 --minimise rocof", "LOW:HIGH"),
        ("--gain load.R=-1:1 --minimise rocof", "loads.load.R is -1"),
        ("--gain controllers.hsi.gama_d=1:2 --minimise rocof", "Did you mean gamma_d?"),
        ("--gain controllers.droop.virtual_R=1:2 --minimise rocof", "--controller droop"),
        ("--gain load.R=1:2 --minimise rocoff", "Did you mean rocof?"),
        ("--gain load.R=1:2 --minimise rocof --limit overshoot", "put it in quotes"),
        ("--gain load.R=1:2 --minimise rocof --damping 5", "from 0 to 1"),
        ("--gain load.R=1:2 --minimise rocof --damping 0.1 --no-stability", "turned off"),
        ("--gain load.R=1:2 --minimise rocof --vary load.R=1,2", "twice"),
        ("--gain load.R=1:2 --minimise rocof --trials 0", "--trials is 0"),
    ],
)
def test_a_wrong_search_is_refused_and_writes_nothing(cli, tmp_path, arguments, words):
    done = cli("tune", "load_steps", *arguments.split())
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert words in done.stderr
