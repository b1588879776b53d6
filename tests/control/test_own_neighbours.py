"""A user's controller and the modules beside it, in a session that stays open."""

from pycosim.control.registry import controller_class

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
