import cmath
import math

import numpy as np
import pytest
from control_cases import microgrid

from pycosim.control import PI, Frame, LeadLag, LowPass, Notch, Phasor, Resonator, Sensed
from pycosim.control.registry import cautions, controller_class, controller_types
from pycosim.errors import InputError
from pycosim.scenario import load

T = 1 / 16e3


def unit(phases=1):
    return load(microgrid("hsi", phases)).unit("inv1")


def response(block, w):
    for k in range(16000):
        x = cmath.exp(1j * w * k * T)
        y = block(x)
    return y / x


@pytest.mark.parametrize("w", [20.0, 80.0, 300.0])
def test_the_filters_have_their_transfer_functions(w):
    s = 1j * w
    assert response(LowPass(80.0, T, 0j), w) == pytest.approx(80 / (s + 80), rel=0.01)
    assert response(LeadLag(0.05, 0.01, T), w) == pytest.approx(
        (1 + 0.05 * s) / (1 + 0.01 * s), rel=0.01
    )
    notch = (s * s + 2 * 0.1 * 80 * s + 80**2) / (s * s + 2 * 0.7 * 80 * s + 80**2)
    assert response(Notch(80.0, 0.1, 0.7, T), w) == pytest.approx(notch, rel=1e-4)


def test_a_resonator_has_the_gain_over_the_leak_at_its_frequency():
    resonator, turn = Resonator(100.0, 20.0, T), cmath.exp(314j * T)
    for k in range(16000):
        resonator.update(turn**k, turn)
    assert resonator.output / turn**16000 == pytest.approx(100 / 20, rel=1e-3)


def test_a_pi_at_its_limit_lets_go_as_soon_as_the_error_turns():
    pi = PI(0.5, 100.0, T, limit=2.0)
    assert [pi(1.0) for _ in range(16000)][-1] == 2.0
    assert pi(-1.0) == pytest.approx(1.5)


def test_the_frame_keeps_its_angle_and_its_length():
    frame = Frame(unit())
    for _ in range(160000):
        frame.advance(377.0)
    assert frame.axis == pytest.approx(cmath.exp(3770j), abs=1e-8)


@pytest.mark.parametrize("phases", [1, 3])
def test_a_phasor_finds_amplitude_and_phase_at_any_frequency(phases):
    frame, phasor, w = Frame(unit(phases)), Phasor(unit(phases), 150.0, 90.0), 290.0
    for k in range(8000):
        waves = 7 * np.cos(w * k * T + 0.4 - math.tau / 3 * np.arange(phases))
        phasor(frame, tuple(waves + 2.0))
        frame.advance(w)
    assert phasor.smooth == pytest.approx(cmath.rect(7, 0.4), abs=1e-6)


def test_the_setpoints_deliver_the_shares_at_the_bus():
    found = load(microgrid("hsi", 3, reactive_share=0.1)).unit("inv1")
    i = complex(*found.i_0)
    bus = found.v_0 - complex(0.2, 1.0) * i
    assert abs(bus) == pytest.approx(230 * math.sqrt(2))
    assert 1.5 * bus * i.conjugate() == pytest.approx(30e3 * (0.4 + 0.1j))


@pytest.mark.parametrize("name", controller_types())
def test_the_modulation_stays_in_range_with_no_dc_voltage(name):
    controller = load(microgrid(name)).controller("inv1")
    for _ in range(2000):
        assert abs(controller.step(Sensed((100.0,), (0.0,), (0.0,), 0.0)).m[0]) <= 1


@pytest.mark.parametrize(
    ("table", "islanded", "words"),
    [
        ({"type": "hsi", "crossover": 6000.0}, False, "Lower crossover"),
        ({"type": "droop", "crossover": 6000.0}, False, "Lower crossover"),
        ({"type": "grid_following", "current_bandwidth": 2e4}, False, "Lower it"),
        ({"type": "hsi", "gamma_d": 100.0, "gamma_q": 5000.0}, False, "Lower them"),
        ({"type": "hsi", "gamma_d": 1.0, "gamma_q": 70.0, "pll_gain": 1.0}, True, "pll_gain"),
        ({"type": "hsi", "notch": 0.7}, True, "grid-tied"),
        ({"type": "droop", "form": "generalised"}, True, "rotated"),
        ({"type": "droop", "form": "dynamic"}, True, "rotated"),
    ],
)
def test_a_doubtful_design_is_warned_of_with_what_to_change(table, islanded, words):
    (caution,) = cautions(load(microgrid(table)).controller("inv1"), islanded)
    assert words in caution


@pytest.mark.parametrize("name", controller_types())
def test_a_default_design_is_not_warned_of(name):
    assert cautions(load(microgrid(name)).controller("inv1"), True) == []


def test_a_filter_that_cannot_be_damped_is_warned_of_and_the_advised_resistor_cures_it():
    def warnings(R_d):
        scenario = microgrid("hsi", line=(0.01, 0.1), filter={"L": 1e-3, "C": 2.5e-6, "R_d": R_d})
        return cautions(load(scenario).controller("inv1"), False)

    (caution,) = warnings(0.0)
    assert warnings(float(caution.split()[-2])) == []


def test_a_line_that_is_all_but_open_gets_a_design_with_no_warning():
    assert cautions(load(microgrid("hsi", line=(1e12, 1.0))).controller("inv1"), True) == []


def test_scaling_by_a_share_of_zero_is_refused():
    with pytest.raises(InputError, match="share other than 0"):
        load(microgrid({"type": "hsi", "gain_scaling": "share"}, share=0.0)).controller("inv1")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("class Mine:\n  def step(self): pass\nx = (", r"own\.py:3: "),
        ("x = 1\ny = x / 0", r"own\.py:2: ZeroDivisionError"),
        ("class Mien:\n  def step(self): pass", "Did you mean Mien"),
        ("class Mine: pass", "needs a method step"),
        ("class Mine:\n  def step(self): pass", r"needs __init__\(self, settings, unit\)"),
        ("class Mine:\n  Settings = dict\n  def step(self): pass", "must be a subclass"),
    ],
)
def test_a_faulty_file_of_the_users_is_refused_with_its_cause(tmp_path, source, message):
    (tmp_path / "own.py").write_text(source)
    with pytest.raises(InputError, match=message):
        controller_class("own.py:Mine", tmp_path)


def test_an_edit_to_the_users_file_takes_effect_at_once(tmp_path):
    for gain in (1, 2):
        (tmp_path / "own.py").write_text(
            f"class Mine:\n gain = {gain}\n def __init__(self, s, u): pass\n def step(self): pass"
        )
        assert controller_class("own.py:Mine", tmp_path).gain == gain


def test_a_misspelt_type_gets_the_nearest_one(tmp_path):
    with pytest.raises(InputError, match="Did you mean droop"):
        controller_class("drop", tmp_path)
