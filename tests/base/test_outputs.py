import pytest

from pycosim import outputs
from pycosim.errors import InputError, PycosimWarning, RunError


def write(folder, **files):
    with outputs.replacing_folder(folder, "run") as scratch:
        for name, text in files.items():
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
