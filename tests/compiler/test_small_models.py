"""Small models as power engineers write them, each with its closed-form answers.

A line `//! stop, step, values to set, values at the stop` in a model gives one answer.
"""

import math
import re
from pathlib import Path

import fmpy
import pytest
from fmpy.fmi1 import FMICallException

import pycosim

CASES = Path(__file__).with_name("cases")
NEED_MSL = {"LimPidOnly", "Phasor"}
HAS_MSL = any(Path.home().glob(".openmodelica/libraries/Modelica*"))
LEGAL = sorted({file.stem for file in CASES.glob("*.mo")} - {"NanOut", "TypoNested"})


def build(name):
    return str(pycosim.build(CASES / f"{name}.mo", name))


@pytest.mark.parametrize("name", LEGAL)
def test_a_model_gives_its_closed_form(name):
    if name in NEED_MSL and not HAS_MSL:
        pytest.skip("needs the Modelica Standard Library")
    answers = re.findall(r"^//! (.*)", (CASES / f"{name}.mo").read_text(), re.MULTILINE)
    assert answers
    for stop, step, given, expected in (eval(line, {"exp": math.exp}) for line in answers):
        last = fmpy.simulate_fmu(
            build(name),
            fmi_type="CoSimulation",
            stop_time=stop,
            output_interval=step,
            start_values=given,
            output=list(expected),
        )[-1]
        assert {key: last[key] for key in expected} == pytest.approx(expected, rel=1e-6)


def test_a_mistyped_nested_modifier_is_refused_with_its_line():
    with pytest.raises(pycosim.InputError, match=r"TypoNested\.mo:4: .*Ll"):
        build("TypoNested")


def test_a_nan_stops_the_run_and_is_named(capfd):
    # No `logger`: FMPy keeps one for the whole process, and later tests would call it once freed.
    with pytest.raises(FMICallException):
        fmpy.simulate_fmu(build("NanOut"), fmi_type="CoSimulation", stop_time=2)
    assert re.search(r"\by\b", capfd.readouterr().out)
