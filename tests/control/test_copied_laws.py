"""A law describes itself, so a user's copy or a user's own law gets all that a shipped one gets."""

import inspect
import shutil
import warnings
from pathlib import Path

import pytest
from control_cases import VOLTAGE, microgrid

import pycosim
from pycosim import InputError, PycosimWarning
from pycosim.control.registry import controller_class

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")


@pytest.fixture(params=pycosim.controller_types())
def types(request, tmp_path):
    """A shipped type, and the type of a copy of its file."""
    law = controller_class(request.param, tmp_path)
    copy = shutil.copy(inspect.getfile(law), tmp_path / "mine.py")
    return request.param, f"{Path(copy).as_posix()}:{law.__name__}"


def warned(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments)
    return [str(each.message) for each in caught if each.category is PycosimWarning]


def test_a_copy_has_the_same_design(types):
    if types[0] == "grid_following":
        for kind in types:
            with pytest.raises(InputError, match="has no linear design model"):
                pycosim.design(microgrid(kind))
        return
    original, copy = (pycosim.design(microgrid(kind)) for kind in types)
    assert copy.to_dict() | {"type": types[0]} == original.to_dict()
    assert copy.systems.keys() == original.systems.keys() >= {"K_c", "L_c_delayed"}


def test_a_copy_is_held_to_the_same_droop(types):
    original, copy = (
        pycosim.bench(microgrid(kind, i_max=90.0), tests=["last_machine_balanced"])
        for kind in types
    )
    assert copy.table.equals(original.table)
    assert copy.passed == (types[0] != "grid_following")


def test_a_copy_gets_the_same_warnings_before_a_run(types):
    follows = types[0] == "grid_following"
    too_fast = {"current_bandwidth" if follows else "crossover": 2e4}
    original, copy = (
        pycosim.load_scenario(microgrid({"type": kind} | too_fast)).warnings() for kind in types
    )
    assert copy == original
    assert any("can be unstable" in warning for warning in copy)
    assert any("nothing holds the voltage" in warning for warning in copy) == follows


def test_a_copy_gets_the_same_warnings_when_a_high_voltage_moves_its_power(types):
    high = {"voltage": 1.02 * VOLTAGE}
    original, copy = (
        warned(pycosim.run, microgrid(kind, line=(0.7, 0.7), grid=high, i_max=46.0))
        for kind in types
    )
    assert copy == original


OWN = """
from pycosim.control import LowPass, SteadyStateLaw, VoltageSource


class Own:
    Settings = VoltageSource.Settings

    def __init__(self, settings, unit):
        self.source = VoltageSource(settings, unit)
        self.filter = LowPass(150.0, unit.T_s, 0j)

    def step(self, sensed):
        gains, error = self.source.gains, self.filter(self.source.power_error(sensed))
        dv, dw = gains.voltage_slope * error.imag, 0.5 * gains.frequency_slope * error.real
        return self.source.drive(dv, dw, sensed)
"""


def own(folder, member=""):
    (folder / "own.py").write_text(f"{OWN}\n    {member}\n")
    return microgrid(f"{folder.as_posix()}/own.py:Own", i_max=90.0)


def test_a_stated_law_takes_the_place_of_the_keys(tmp_path):
    def off_the_droop(member):
        table = pycosim.bench(own(tmp_path, member), tests=["frequency_ramps"]).table
        return table.set_index("what").measured["Power off the droop"]

    assert off_the_droop("") > 0.1
    assert off_the_droop("def steady_state(self): return SteadyStateLaw(0.0175, 0.1)") < 0.02


def test_a_model_of_ones_own_gets_its_margins_and_is_saved(tmp_path):
    member = """def design_model(self, design):
        import control
        design.add_loop("L_P", "power P", control.tf(200 * 2**0.5, [0.005, 1, 0]))
        design.add_loop("L_x_delayed", "fast", control.tf(1e3, [1, 3, 3, 1]))"""
    found = pycosim.design(own(tmp_path, member), out=tmp_path / "out")
    assert found.margins["L_P"][1:3] == pytest.approx((200, 45))
    assert found.warnings == ["at 16000 Hz the fast loop of inv1 is unstable."]
    assert (tmp_path / "out/design.json").is_file()


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ("def design_model(self, design): 1 / 0", r"own.py:17: Own.design_model: ZeroDivision"),
        ("def steady_state(self): return 0.05", r"Own.steady_state: .* must return a pycosim"),
        ("def steady_state(self): return SteadyStateLaw(1, 1, 90)", r"own.py:17: .* magnitude"),
        ("def forms_grid(self): return False", r"Own.forms_grid: .* True or False"),
    ],
)
def test_a_wrong_description_is_refused_by_name(tmp_path, member, message):
    with pytest.raises(InputError, match=message):
        if "design_model" in member:
            pycosim.design(own(tmp_path, member))
        elif "steady_state" in member:
            pycosim.bench(own(tmp_path, member), tests=["last_machine_balanced"])
        else:
            pycosim.load_scenario(own(tmp_path, member)).warnings()
