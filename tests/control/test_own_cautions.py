"""What a controller's `cautions` may return."""

import pytest

import pycosim

LAW = """\
from pycosim.control.laws.vsm import Vsm

class Mine(Vsm):
    def cautions(self, islanded):
        return {returned}
"""


def warnings_of(returned, folder):
    file = folder / "mine.py"
    file.write_text(LAW.format(returned=returned))
    values = {"controllers.mine.type": f"{file}:Mine", "inv1.controller": "mine"}
    found = pycosim.load_scenario("load_steps", set=values).warnings()
    return [text.rpartition(": ")[2] for text in found if "controllers.mine" in text]


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        ("'Too slow.'", ["Too slow."]),
        ("('Too slow.', 'Too weak.')", ["Too slow.", "Too weak."]),
        ("None", []),
        ("''", []),
    ],
)
def test_one_string_is_one_warning_and_nothing_is_none(tmp_path, returned, expected):
    assert warnings_of(returned, tmp_path) == expected


@pytest.mark.parametrize("returned", ["True", "[None]"])
def test_anything_else_is_refused_by_the_name_of_the_method(tmp_path, returned):
    with pytest.raises(pycosim.InputError, match=r"Mine\.cautions must return a list of strings"):
        warnings_of(returned, tmp_path)
