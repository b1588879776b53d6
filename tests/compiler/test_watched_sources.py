"""A process does not read a model's files again while they are unchanged, and misses no change."""

import pytest

from pycosim.compiler.building import file_core
from pycosim.compiler.front import libraries
from pycosim.native import watch

MODEL = "model M parameter Real p = Lib.k; Real x(start=0, fixed=true); equation der(x) = p; end M;"


def write(file, text):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)


def library(k, name="Lib"):
    return f"package {name} constant Real k = {k}; end {name};"


@pytest.fixture
def has_value(tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "_COARSEST_TICK", 0)
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "first"))
    write(tmp_path / "first/Lib/package.mo", library(1.125))
    write(tmp_path / "own/M.mo", MODEL)
    return lambda k: repr(k) in repr(file_core(tmp_path / "own/M.mo", "M"))


def test_unchanged_files_are_not_read_again(has_value, monkeypatch):
    assert has_value(1.125)
    monkeypatch.setattr(libraries, "read_text", None)
    assert has_value(1.125)


def test_each_kind_of_change_takes_effect(has_value, tmp_path, monkeypatch):
    assert has_value(1.125)
    write(tmp_path / "first/Lib/package.mo", library(2.125))
    assert has_value(2.125)

    write(tmp_path / "second/Lib/package.mo", library(3.125))
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "second"))
    assert has_value(3.125)

    (tmp_path / "own/Lib").mkdir()
    assert has_value(3.125)
    write(tmp_path / "own/Lib/package.mo", library(4.125))
    assert has_value(4.125)

    (tmp_path / "own/Lib/package.mo").unlink()
    write(tmp_path / "own/Lib.mo", library(5.125, "Other"))
    assert has_value(3.125)
    write(tmp_path / "own/Lib.mo", library(5.125))
    assert has_value(5.125)

    write(tmp_path / "own/M.mo", MODEL.replace("Lib.k", "6.125"))
    assert has_value(6.125)


def test_a_file_that_has_just_been_written_is_not_trusted(tmp_path):
    write(tmp_path / "new.mo", "")
    assert not watch.Watch([tmp_path / "new.mo"], []).is_unchanged()


def test_a_folder_that_has_just_been_changed_is_watched_by_its_names(tmp_path):
    watched = watch.Watch([], [tmp_path])
    assert watched.is_unchanged()
    write(tmp_path / "new.mo", "")
    assert not watched.is_unchanged()
