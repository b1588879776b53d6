"""What each command replaces and keeps, in a folder that is used for more than one thing."""

import errno
import os
import shutil
import tempfile
from pathlib import Path

import pytest

import pycosim

DIVERGING = """
from pycosim.control import Command, maths

class Diverging:
    def __init__(self, settings, unit):
        self.k = 0.0

    def step(self, sensed):
        self.k += 1
        return Command((0 * maths.sqrt(500.5 - self.k),), 314.0)
"""
SWEEP = "sweep", "small.toml", "--vary", "load.P=2000", "--no-stability", "--workers", "1"


@pytest.fixture(autouse=True)
def small(cli, tmp_path):
    shutil.copy(Path(__file__).with_name("small.toml"), tmp_path)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Two runs that differ, which tests may copy."""
    folder, file = tmp_path_factory.mktemp("runs"), Path(__file__).with_name("small.toml")
    return [pycosim.run(file, folder / str(P), set={"load.P": P}).folder for P in (3000, 1000)]


def files(folder):
    found = (file for file in Path(folder).rglob("[!.]*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in found}


def test_commands_that_share_a_folder_lose_nothing_to_each_other(cli):
    Path("study").mkdir()
    Path("study/unfinished.jsonl").write_text("mine")
    for command in (
        (*SWEEP, "--out"),
        ("stability", "small.toml", "--out"),
        ("design", "small.toml", "--out"),
        ("export", "c", "small.toml", "-o"),
        ("export", "modelica", "small.toml", "-o"),
    ):
        before = files("study")
        assert cli(*command, "study").status == 0
        assert files("study").items() > before.items()
    before = files("study")
    done = cli("run", "small.toml", "--set", "plant.file=study/Small.mo", "--out", "study")
    assert done.status == 0
    assert "another kind of command (sweep)" in done.stderr
    before["summary.json.kept"] = before.pop("summary.json")
    assert files("study").items() > before.items()
    assert pycosim.load("study").status == "complete"


def test_a_run_keeps_the_plant_that_was_exported_to_its_folder(cli):
    cli("export", "modelica", "small.toml", "-o", ".")
    before = files(".")
    assert cli("run", "small.toml", "--set", "plant.file=Small.mo", "--out", ".").status == 0
    assert "Small.mo" in before
    assert files(".").items() > before.items()


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (("run", "small.toml"), "cycles.csv"),
        (("compare", "small.toml", "droop", "vsm"), "table.csv"),
        (SWEEP, "table.csv"),
    ],
)
def test_output_in_place_of_the_grids_profile_is_refused_before_the_run(cli, command, name):
    Path(name).write_text("time,frequency\n0,50\n1,49.9\n")
    before = files(".")
    done = cli(*command, "--set", f"grid.profile={name}", "--out", ".")
    assert (done.status, files(".")) == (2, before)
    assert "an input of the command" in done.stderr
    assert "Running" not in done.stderr


def test_a_run_from_a_summary_into_the_same_folder_keeps_that_summary(cli, stored):
    before = files(shutil.copytree(stored[0], "o"))
    assert cli("run", "o/summary.json", "--set", "load.P=500", "--out", "o").status == 0
    assert Path("o/summary.json.kept").read_bytes() == before["summary.json"]


@pytest.mark.parametrize(
    ("command", "output", "mine"),
    [
        (("convert", "o"), "step.cfg", "step.dat"),
        (("convert", "o"), "measured.csv", "measured.csv"),
        (("plot", "o", "pcc.v"), "photo.png", "photo.png"),
        (("report", "o"), "index.html", "index.html"),
        (("schema",), "data.json", "data.json"),
        (("export", "fmu", "small.toml"), "vendor.fmu", "vendor.fmu"),
        (("export", "ssp", "small.toml"), "vendor.ssp", "vendor.ssp"),
    ],
)
def test_a_users_file_in_the_way_is_kept_and_ours_is_replaced(cli, stored, command, output, mine):
    shutil.copytree(stored[0], "o")
    Path(mine).write_text("mine")
    assert f"kept as {mine}.kept" in cli(*command, "-o", output).stderr
    shutil.rmtree("o")
    shutil.copytree(stored[1], "o")
    assert cli(*command, "-o", output).status == 0
    assert Path(f"{mine}.kept").read_text() == "mine"
    assert {file.name for file in Path().iterdir()} == {
        "small.toml",
        "o",
        output,
        mine,
        f"{mine}.kept",
    }


def test_convert_refuses_to_write_over_the_result_that_it_reads(cli, stored):
    before = files(shutil.copytree(stored[0], "o"))
    assert cli("convert", "o", "-o", "o/cycles.csv").status == 2
    assert files("o") == before


def test_a_file_that_cannot_be_replaced_leaves_the_earlier_run_whole(cli, stored, monkeypatch):
    before, replace = files(shutil.copytree(stored[0], "o")), Path.replace
    held = Path("o/signals.parquet").resolve()

    def unless_held(source, target):
        if held in (source, target):
            raise PermissionError(errno.EACCES, "It is open in another program", str(held))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unless_held)
    done = cli("run", "small.toml", "--set", "load.P=500", "--out", "o")
    assert (done.status, files("o")) == (1, before)
    assert "signals.parquet: writing failed: It is open" in done.stderr
    assert pycosim.load("o.new").summary["scenario"]["loads"]["load"]["P"] == 500


def test_a_folder_that_mixes_two_runs_is_refused(stored):
    shutil.copytree(stored[0], "o")
    shutil.copy(stored[1] / "signals.parquet", "o")
    with pytest.raises(pycosim.InputError, match="may mix two runs"):
        pycosim.load("o")


def test_a_run_that_diverges_keeps_its_recording_when_out_is_on_another_disk(cli, stored):
    if not os.access("/dev/shm", os.W_OK) or Path("/dev/shm").stat().st_dev == Path().stat().st_dev:
        pytest.skip("needs a second file system")
    Path("own.py").write_text(DIVERGING)
    own = "--set", "controllers.droop.type=own.py:Diverging"
    with tempfile.TemporaryDirectory(dir="/dev/shm") as far:
        before = files(shutil.copytree(stored[0], far, dirs_exist_ok=True))
        Path("o").symlink_to(far)
        done = cli("run", "small.toml", *own, "--out", "o")
        assert (done.status, files(far)) == (1, before)
        partial = pycosim.load("o.partial")
        assert (partial.status, len(partial.signals)) == ("diverged", 501)
        pycosim.load(stored[1]).save("o")
        assert pycosim.load(far).summary == pycosim.load(stored[1]).summary


def test_save_writes_or_raises(stored):
    first = pycosim.load(shutil.copytree(stored[0], "o"))
    Path("o/cycles.csv").unlink()
    first.save("o")
    assert files("o")["cycles.csv"] == files(stored[0])["cycles.csv"]
    assert first.read().equals(pycosim.load(stored[0]).signals)
    pycosim.load(stored[1]).save("o")
    before = files("o")
    with pytest.raises(pycosim.InputError, match="a later run has replaced"):
        first.save("o")
    assert files("o") == before


def test_report_takes_a_bench_as_it_takes_its_folder():
    bench = pycosim.bench("small.toml", "b", tests=["phase"], set={"inv1.i_max": 60.0})
    page = pycosim.report(bench, "object.html").read_text("utf-8")
    assert all(f"{result.summary['title']}: " in page for result in bench.results.values())
    assert page == pycosim.report("b").read_text("utf-8")
    with pytest.raises(pycosim.InputError, match="this is a dict"):
        pycosim.report({})
