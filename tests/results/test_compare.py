import json

import pandas as pd
import pytest

import pycosim
from pycosim.studies.compare import compare

SHORT = {"stop_time": 1.0, "events": [{"time": 0.5, "set": {"load.R": 1.414}}]}
RUNAWAY = """
from pycosim.control import Command

class Runaway:
    def __init__(self, settings, unit):
        self.w = unit.w_0

    def step(self, sensed):
        self.w = self.w * 1.1
        return Command((0.0,), self.w)
"""


@pytest.fixture
def study(tmp_path):
    data = pycosim.load_scenario("load_steps").resolved() | SHORT
    (tmp_path / "runaway.py").write_text(RUNAWAY)
    data["controllers"]["runaway"] = {"type": f"{tmp_path / 'runaway.py'}:Runaway"}
    (tmp_path / "study.toml").write_text(pycosim.load_scenario(data).to_toml(), encoding="utf-8")
    return tmp_path / "study.toml"


def test_the_table_has_what_each_controller_gives_when_run_alone(cli, study, tmp_path):
    done = cli("compare", study, "hsi", "droop")
    assert done.status == 0
    assert "Frequency nadir (Hz)" in done.stdout
    folder = tmp_path / "results/study-compare"
    table = pd.read_csv(folder / "table.csv").set_index(["event", "controller"])
    assert table.f_min[1, "hsi"] != table.f_min[1, "droop"]
    for name in ("hsi", "droop"):
        alone = pycosim.run(study, controller=name).metrics
        assert table.rocof[1, name] == pytest.approx(alone["rocof"], rel=1e-12)
        assert pycosim.load(folder / name).metrics["rocof"] == alone["rocof"]
    assert (folder / "comparison.png").exists()
    refused = cli("plot", folder)
    assert refused.status == 2
    assert "this is a comparison" in refused.stderr


@pytest.mark.filterwarnings("ignore:.*it will not happen")
def test_a_breaker_is_one_event_though_each_controller_finds_its_own_moment():
    table = compare(
        "grid_connect", ["hsi", "droop"], set={"stop_time": 6.5, "record.every": 50}
    ).table
    closing = table[table.label == "grid closes"]
    assert list(closing.event) == [1, 1]
    assert closing.time.nunique() == 2


def test_a_run_that_diverges_is_shown_and_replaces_nothing(cli, study, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.json").write_text("earlier")
    done = cli("compare", study, "hsi", "runaway", "--out", "out")
    assert done.status == 1
    assert "diverged" in done.stdout
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]
    runs = json.loads((tmp_path / "out.partial/summary.json").read_text())["runs"]
    assert [run["status"] for run in runs] == ["complete", "diverged"]
    assert cli("report", "out.partial").status == 0


@pytest.mark.parametrize(
    ("names", "cause"),
    [(["hsi"], "two or more"), (["hsi", "hsi"], "two or more"), (["hsi", "drop"], "droop")],
)
def test_wrong_names_are_refused_before_any_run(cli, tmp_path, names, cause):
    done = cli("compare", "load_steps", *names)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr
