import numpy as np
import pytest
from scipy import stats

import pycosim
from pycosim.studies.batch.axes import parse_values
from pycosim.studies.batch.cases import plan
from pycosim.studies.batch.measuring import distinct_times


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,3e-3", [1, 2.5, 0.003]),
        ("0:0.4:5", [0, 0.1, 0.2, 0.3, 0.4]),
        ("-0.1:0.2:4", [-0.1, 0, 0.1, 0.2]),
        ("0.1:10:3:log", [0.1, 1, 10]),
        ("hsi,default,true", ["hsi", None, True]),
        ('[20, 0],{ R = 1, X = 2 },"a,b"', [[20, 0], {"R": 1, "X": 2}, "a,b"]),
        ("./a.py:A", ["./a.py:A"]),
    ],
)
def test_values_are_read_as_written(text, values):
    assert parse_values("key", text) == values


def draws(tolerances, samples, seed=0, vary=None):
    made = plan(pycosim.load_scenario("load_steps"), vary, tolerances, samples, seed, False)
    return {key: np.array([c.labels[key] for c in made.cases]) for key in made.cases[0].labels}


def test_draws_have_the_stated_distributions_and_are_independent():
    found = draws({"inv*.filter.L": "10%", "load.R": "0.3:normal"}, 2000)
    uniform, bell = stats.uniform(2.97e-3, 0.66e-3), stats.truncnorm(-3, 3, 1.697, 0.1)
    assert stats.kstest(found["inv1.filter.L"], uniform.cdf).pvalue > 0.01
    assert stats.kstest(found["load.R"], bell.cdf).pvalue > 0.01
    assert np.abs(found["load.R"] - 1.697).max() <= 0.3
    assert abs(np.corrcoef(found["inv1.filter.L"], found["inv2.filter.L"])[0, 1]) < 0.08


def test_a_draw_depends_on_the_seed_and_not_on_what_else_is_swept():
    few = draws({"load.R": "5%"}, 3)["load.R"]
    more = draws({"inv1.v_dc": 5, "loads.load.R": "5%"}, 5, vary={"stop_time": [25, 30]})
    assert list(more["loads.load.R"][:3]) == list(more["loads.load.R"][5:8]) == list(few)
    assert not set(few) & set(draws({"load.R": "5%"}, 3, seed=1)["load.R"])


def test_each_state_of_the_breakers_is_judged_once_and_no_fault_is():
    events = [
        {"time": 1, "set": {"load.R": 2}},
        {"time": 2, "close": "f1"},
        {"time": 3, "open": "f1"},
        {"time": 4, "close": "grid"},
        {"time": 5, "open": "grid"},
    ]
    fault = {"bus": "pcc", "R": 1}
    scenario = pycosim.load_scenario("grid_connect", {"events": events, "faults.f1": fault})
    assert distinct_times(scenario) == [0, 4, 30]  # the end too, since a value has changed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "needs a --vary"),
        ("--vary load.R", "must be KEY=A,B,C"),
        ("--vary load.R=1,,2", "is empty"),
        ("--vary load.R=1:2", "FIRST:LAST:COUNT"),
        ("--vary load.R=0:2:3:log", "above 0"),
        ("--vary load.R=1,nan", "finite"),
        ("--vary load.R=1,-2", "in the case with load.R = -2"),
        ("--vary controllers.hsi.gama_d=1,2", "Did you mean gamma_d?"),
        ("--vary load.R=1 --vary load.R=2", "twice"),
        ("--vary load.R=1 --vary loads.load.R=2", "twice"),
        ("--vary gen*.share=1,2", "matches none"),
        ("--vary load.R=1:2:1000 --vary stop_time=1:2:1000", "1,000,000 cases"),
        ("--vary load.R=1 --samples 3", "needs a --tolerance"),
        ("--tolerance load.R=5%", "need --samples"),
        ("--tolerance load.R=much --samples 3", "such as 10%"),
        ("--tolerance load.P=5% --samples 3", "not given"),
        ("--tolerance inv1.filter.R_d=5% --samples 3", "is nothing"),
        ("--vary load.R=1 --metric setling_P", "Did you mean settling_P?"),
        ("--vary load.R=1 --at 99", "from 0 to 30 s"),
        ("--vary load.R=1 --workers 0", "1 or more"),
        ("--vary load.R=1 --scheduler nowhere", "tcp://HOST:8786"),
    ],
)
def test_a_wrong_sweep_is_refused_and_writes_nothing(cli, tmp_path, arguments, words):
    done = cli("sweep", "load_steps", *arguments.split())
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert words in done.stderr
