"""A user's controller and the modules beside it, in a session that stays open."""

import os
import py_compile
import sys

import pytest

from pycosim.control.registry import controller_class
from pycosim.errors import InputError

CONTROLLER = """\
from gains_beside import GAIN


class Mine:
    gain = GAIN

    def __init__(self, settings, unit): ...

    def step(self, sensed): ...
"""


def gain_in(folder, value):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(CONTROLLER)
    (folder / "gains_beside.py").write_text(f"GAIN = {value}\n")
    return controller_class("mine.py:Mine", folder).gain


def test_an_edit_of_a_module_beside_the_controller_takes_effect(tmp_path):
    assert gain_in(tmp_path, 1) == 1
    assert gain_in(tmp_path, 2.5) == 2.5
    assert controller_class("mine.py:Mine", tmp_path) is controller_class("mine.py:Mine", tmp_path)


def test_two_folders_with_a_module_of_one_name_each_get_their_own(tmp_path):
    assert gain_in(tmp_path / "a", 1) == 1
    assert gain_in(tmp_path / "b", 2) == 2
    assert gain_in(tmp_path / "a", 3.5) == 3.5


def test_an_edit_that_keeps_the_size_and_the_second_takes_effect(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    helper = tmp_path / "gains_beside.py"
    (tmp_path / "mine.py").write_text(CONTROLLER)
    for gain in 1, 2, 3:
        helper.write_text(f"GAIN = {gain}\n")
        os.utime(helper, (1e9, 1e9))
        if gain == 1:
            py_compile.compile(helper)  # as another program would leave it
        assert controller_class("mine.py:Mine", tmp_path).gain == gain


@pytest.mark.parametrize("init", [True, False], ids=["package", "namespace"])
def test_a_module_that_the_constructor_imports_from_a_package_is_current(tmp_path, init):
    package = tmp_path / f"tuning_{init}"
    package.mkdir()
    if init:
        (package / "__init__.py").touch()
    (tmp_path / "mine.py").write_text(
        "class Mine:\n"
        "    def __init__(self, settings, unit):\n"
        f"        from {package.name} import gains\n"
        "        self.gain = gains.GAIN\n"
        "    def step(self, sensed): ...\n"
    )
    for gain in 1, 2:
        (package / "gains.py").write_text(f"GAIN = {gain}\n")
        assert controller_class("mine.py:Mine", tmp_path)(None, None).gain == gain


def test_a_module_that_the_script_imported_itself_is_current_too(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.syspath_prepend(tmp_path)
    helper = tmp_path / "gains_of_script.py"
    helper.write_text("GAIN = 1\n")
    __import__(helper.stem)
    (tmp_path / "mine.py").write_text(CONTROLLER.replace("gains_beside", helper.stem))
    for gain in 2, 3:
        helper.write_text(f"GAIN = {gain}\n")
        assert controller_class("mine.py:Mine", tmp_path).gain == gain


def test_a_value_that_the_script_set_in_an_unchanged_module_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "gains_patched.py").write_text("GAIN = 1\n")
    __import__("gains_patched").GAIN = 5
    (tmp_path / "mine.py").write_text(CONTROLLER.replace("gains_beside", "gains_patched"))
    assert controller_class("mine.py:Mine", tmp_path).gain == 5


def test_a_module_from_another_folder_of_the_user_is_current(tmp_path, monkeypatch):
    for name in "library", "study":
        (tmp_path / name).mkdir()
    monkeypatch.syspath_prepend(tmp_path / "library")
    (tmp_path / "study/mine.py").write_text(CONTROLLER.replace("gains_beside", "gains_apart"))
    for gain in 1, 2:
        (tmp_path / "library/gains_apart.py").write_text(f"GAIN = {gain}\n")
        assert controller_class("study/mine.py:Mine", tmp_path).gain == gain


@pytest.mark.parametrize("where", ["mine.py", "gains_beside.py"])
def test_an_edit_of_a_data_file_that_is_read_on_import_takes_effect(tmp_path, where):
    reading = f"import numpy as np\nGAIN = float(np.loadtxt({str(tmp_path / 'gain.txt')!r}))\n"
    (tmp_path / "gains_beside.py").write_text(reading)
    own = CONTROLLER.replace("from gains_beside import GAIN\n", reading)
    (tmp_path / "mine.py").write_text(own if where == "mine.py" else CONTROLLER)
    for gain in 2, 3:
        (tmp_path / "gain.txt").write_text(str(gain))
        found = controller_class("mine.py:Mine", tmp_path)
        assert found.gain == gain
        assert controller_class("mine.py:Mine", tmp_path) is found


def test_a_new_package_takes_the_place_of_a_module(tmp_path):
    assert gain_in(tmp_path, 1) == 1
    (tmp_path / "gains_beside").mkdir()
    (tmp_path / "gains_beside" / "__init__.py").write_text("GAIN = 2\n")
    assert controller_class("mine.py:Mine", tmp_path).gain == 2


def test_a_module_of_the_same_name_in_the_working_folder_is_refused(tmp_path, monkeypatch):
    (tmp_path / "gains_beside.py").write_text("GAIN = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        for _ in range(2):
            with pytest.raises(
                InputError, match=r"imports gains_beside, and Python takes .*Rename"
            ):
                gain_in(tmp_path / "version2", 2)
    finally:
        sys.modules.pop("gains_beside", None)
