import itertools
import os
import subprocess
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from pycosim import outputs
from pycosim.errors import InputError, PycosimWarning, RunError
from pycosim.outputs import transaction


def write(folder, kind="run", **files):
    with outputs.replacing_folder(folder, kind) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def content(folder):
    return {file.name: file.read_text() for file in folder.iterdir() if file.name[0] != "."}


def test_a_folder_loses_our_stale_files_and_keeps_the_users(tmp_path):
    write(tmp_path / "out", a="old", b="old")
    (tmp_path / "out" / "notes").write_text("mine")
    write(tmp_path / "out", a="new")
    assert content(tmp_path / "out") == {"a": "new", "notes": "mine"}


def test_a_file_that_the_user_has_edited_or_made_is_never_lost(tmp_path):
    write(tmp_path / "out", model="L=3", stale="R=1", same="C=1")
    for name, text in {"model": "L=4", "stale": "R=2", "theirs": "mine"}.items():
        (tmp_path / "out" / name).write_text(text)
    with pytest.warns(PycosimWarning, match="is kept as") as warned:
        write(tmp_path / "out", model="L=3", theirs="new", same="C=2")
    assert len(warned) == 2
    assert content(tmp_path / "out") == {
        "model": "L=3",
        "model.kept": "L=4",
        "stale": "R=2",
        "theirs": "new",
        "theirs.kept": "mine",
        "same": "C=2",
    }


@pytest.mark.filterwarnings("error")
def test_a_plot_of_a_run_inside_a_study_is_not_taken_for_an_edit(tmp_path):
    for _ in range(2):
        with outputs.replacing_folder(tmp_path, "compare") as scratch:
            write(scratch / "run", **{"summary.json": "new"})
        assert not (tmp_path / "run" / "plot").exists()
        with outputs.replacing_file(tmp_path / "run" / "plot", part_of_result=True) as plot:
            plot.write_text("drawn")
    assert not list(tmp_path.rglob("*.kept"))


def test_a_failure_while_writing_leaves_the_earlier_files_and_no_scratch(tmp_path):
    write(tmp_path / "out", a="old")
    before = sorted(tmp_path.rglob("*"))
    with (
        pytest.raises(RunError, match="No space"),
        outputs.replacing_folder(tmp_path / "out", "run") as scratch,
    ):
        (scratch / "a").write_text("ne")
        raise OSError(28, "No space left on device")
    assert content(tmp_path / "out") == {"a": "old"}
    assert sorted(tmp_path.rglob("*")) == before


def test_a_manifest_cannot_name_a_file_outside_its_folder(tmp_path):
    write(tmp_path / "out", a="old")
    (tmp_path / "thesis").write_text("old")
    manifest = tmp_path / "out" / outputs.MANIFEST
    manifest.write_text(manifest.read_text().replace(" a", " ../thesis"))
    write(tmp_path / "out", b="new")
    assert (tmp_path / "thesis").exists()


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="this is a file"):
        write(tmp_path / "out", a="new")
    assert (tmp_path / "out").read_text() == "mine"


OLD = {"a": "old", "gone": "old", "sub/b": "old", "summary.json": "old"}
NEW = {"a": "new", "mine": "new", "other/c": "new", "summary.json": "new"}


def tree(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


@pytest.fixture
def earlier(tmp_path):
    write(tmp_path / "out", **OLD)
    (tmp_path / "out" / "mine").write_text("mine")
    return tree(tmp_path / "out")


MOVES = 11  # four old files, the manifest and the user's file go; four and the manifest come


@pytest.mark.parametrize("failing", range(MOVES))
@pytest.mark.parametrize(
    "error", [PermissionError(13, "Denied"), KeyboardInterrupt()], ids=["denied", "Ctrl-C"]
)
def test_whichever_rename_fails_the_folder_is_as_it_was(
    tmp_path, earlier, monkeypatch, failing, error
):
    move, count = transaction.move, itertools.count(-len(NEW))

    def failing_move(source, target):
        if next(count) == failing:
            raise error
        move(source, target)

    monkeypatch.setattr(transaction, "move", failing_move)
    with pytest.raises(RunError if isinstance(error, OSError) else KeyboardInterrupt):
        write(tmp_path / "out", **NEW)
    assert tree(tmp_path / "out") == earlier
    assert not (tmp_path / "out" / "other").exists()


KILLED = """
import itertools, os, sys
from pathlib import Path
from pycosim import outputs
from pycosim.outputs import transaction

move, count = transaction.move, itertools.count(-4)
transaction.move = lambda *both: os._exit(9) if next(count) == int(sys.argv[2]) else move(*both)
with outputs.replacing_folder(Path(sys.argv[1]), "run") as scratch:
    for name in ("a", "mine", "other/c", "summary.json"):
        (scratch / name).parent.mkdir(exist_ok=True)
        (scratch / name).write_text("new")
"""


@pytest.mark.parametrize("step", [1, 6, MOVES - 1])
def test_a_kill_between_two_renames_is_rolled_back_before_a_reading(
    tmp_path, earlier, step, monkeypatch
):
    monkeypatch.setenv("PYCOSIM_CACHE", str(tmp_path / "cache"))  # or other processes clean up too
    out = tmp_path / "out"
    assert subprocess.run([sys.executable, "-c", KILLED, out, str(step)]).returncode == 9
    assert not (out / "summary.json").exists()
    with outputs.reading(out):
        assert tree(out) == earlier


def test_a_reader_never_sees_two_writers_mixed(tmp_path):
    def writer(text):
        for _ in range(15):
            write(tmp_path, **dict.fromkeys(OLD, text))

    writer("first")
    with ThreadPoolExecutor() as pool:
        writing = [pool.submit(writer, text) for text in "xy"]
        while not all(each.done() for each in writing):
            with outputs.reading(tmp_path):
                assert len({(tmp_path / name).read_text() for name in OLD}) == 1
            time.sleep(0.002)
        for each in writing:
            each.result()
    assert tree(tmp_path).keys() == {*OLD, outputs.MANIFEST}


def test_another_kinds_files_stay_and_are_still_its_own(tmp_path):
    write(tmp_path, "sweep", table="sweep", figure="sweep")
    with pytest.warns(PycosimWarning, match=r"another kind of command \(sweep\)"):
        write(tmp_path, "tune", table="tune")
    assert content(tmp_path) == {"table": "tune", "table.kept": "sweep", "figure": "sweep"}
    write(tmp_path, "sweep", other="sweep")
    assert content(tmp_path) == {"table": "tune", "table.kept": "sweep", "other": "sweep"}


def test_an_input_is_never_removed_though_the_same_kind_wrote_it(tmp_path):
    write(tmp_path, a="old", b="old")
    with outputs.protecting([tmp_path / "a"]):
        with pytest.raises(InputError, match="an input of the command"):
            write(tmp_path, a="new")
        assert content(tmp_path) == {"a": "old", "b": "old"}
        write(tmp_path, c="new")
    assert content(tmp_path) == {"a": "old", "c": "new"}


def test_an_edit_far_into_a_long_file_is_seen(tmp_path):
    write(tmp_path, long="0" * 3_000_000)
    (tmp_path / "long").write_text("0" * 1_500_000 + "1" + "0" * 1_499_999)
    write(tmp_path, other="new")
    assert "1" in (tmp_path / "long").read_text()


def test_a_folder_for_a_file_and_a_file_for_a_folder_are_kept(tmp_path):
    (tmp_path / "a").mkdir()
    for name in ("a/notes", "sub"):
        (tmp_path / name).write_text("mine")
    with pytest.warns(PycosimWarning, match="is kept as"):
        write(tmp_path, **{"a": "new", "sub/b": "new"})
    expected = {"a": "new", "sub/b": "new", "a.kept/notes": "mine", "sub.kept": "mine"}
    assert tree(tmp_path).items() >= expected.items()


def test_a_single_file_replaces_its_earlier_version_but_no_edit(tmp_path):
    def export(text):
        with outputs.replacing_file(tmp_path / "a.csv") as scratch:
            scratch.write_text(text)

    export("1")
    export("2")
    assert tree(tmp_path) == {"a.csv": "2"}
    (tmp_path / "a.csv").write_text("edited")
    with pytest.warns(PycosimWarning, match="is kept as"):
        export("3")
    assert tree(tmp_path) == {"a.csv": "3", "a.csv.kept": "edited"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("run", "summary.json meters.parquet overview.png"),
        ("compare", "summary.json comparison.png table.csv hsi/meters.parquet"),
        ("bench", "summary.json jump.png jump/meters.parquet"),
        ("sweep", "summary.json sweep.png table.csv"),
        ("tune", "summary.json search.png comparison.png table.csv"),
        ("design", "design.json loops.png"),
        ("stability", "stability.json stability.png"),
        ("stability", "path.json path.png"),
        ("scan", "scan.json admittance.csv"),
        ("modelica", "Small.mo Pycosim/package.mo"),
        ("firmware", "inv1_controller.c test/Makefile"),
    ],
)
def test_a_manifest_that_names_no_kind_belongs_to_the_command_that_wrote_it(tmp_path, kind, names):
    for name in names.split():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("old")
    lines = (f"3:{zlib.crc32(b'old'):08x} {name}\n" for name in names.split())
    (tmp_path / outputs.MANIFEST).write_text("".join(lines))
    write(tmp_path, "another", x="new")
    assert tree(tmp_path).keys() == {*names.split(), "x", outputs.MANIFEST}
    write(tmp_path, kind, y="new")
    assert tree(tmp_path).keys() == {"x", "y", outputs.MANIFEST}


def test_a_scratch_folder_with_no_lock_is_removed_only_once_it_is_idle(tmp_path):
    old, fresh = tmp_path / ".pycosim-0000000a.tmp", tmp_path / ".pycosim-0000000b.tmp"
    for folder in (old, fresh):
        folder.mkdir()
    os.utime(old, (0, 0))
    write(tmp_path / "out", a="new")
    assert (old.exists(), fresh.exists()) == (False, True)
