"""Pulses that Modelica gives no events, NaN, `delay`, `terminate` and `terminal`."""

import math

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

from pycosim.compiler import build_text

PULSES = """
function gate input Real phase, d; output Real g;
  algorithm g := if mod(phase, 1) < d then 1 else 0; end gate;
function root input Real x; output Real y; algorithm y := if x > 0 then sqrt(x) else 0; end root;
parameter Real f = 10e3, d = 0.002;
Real phase, i, triangle, in_function, of_state, abs_of_state, spike, crest, guarded;
equation
  der(phase) = f;
  1e-3*der(i) = 100*gate(f*time, 0.9) - i;
  der(triangle) = if abs(2*mod(f*time, 1) - 1) < d then 1 else 0;
  der(in_function) = gate(f*time + 0.3, d);
  der(of_state) = gate(phase + 0.6, d);
  der(abs_of_state) = if abs(2*mod(phase + 0.1, 1) - 1) < d then 1 else 0;
  der(spike) = 2*max(0, 1 - abs(2*mod(f*time + 0.25, 1) - 1)/d);
  der(crest) = noEvent(if sin(6.283185307179586*f*time) > cos(3.141592653589793*d) then 1 else 0);
  der(guarded) = root(time - 0.011);
"""


@pytest.mark.parametrize("step", [1e-4, 2e-3, 4e-5])
def test_no_pulse_is_missed_whatever_the_step(start_model, step):
    model = start_model(PULSES)
    model.run(step * np.arange(1, round(0.02 / step) + 1))
    for name in ("triangle", "in_function", "of_state", "abs_of_state", "spike", "crest"):
        assert model[name] == pytest.approx(0.002 * 0.02, rel=1e-3), name
    steady = 100 * (1 - math.exp(-0.09)) / (1 - math.exp(-0.1)) * math.exp(-0.01)
    assert model["i"] == pytest.approx(steady, rel=1e-6)
    assert model["guarded"] == pytest.approx(2 / 3 * 0.009**1.5, rel=1e-4)


ENDINGS = """
parameter Real v_0 = 9, stop = 9, least = 0;
input Real u(start = 1);
Real v(start = v_0, fixed = true), y = sqrt(v), z = 2*y, ratio = u/(u + least);
Integer ends(start = 0, fixed = true);
equation
  der(v) = -1;
  when v < v_0 - stop then terminate("it is empty"); end when;
  when terminal() then ends = pre(ends) + 1; assert(time >= least, "too short"); end when;
"""


def test_a_nan_stops_the_run_and_is_named_though_nobody_reads_it(start_model):
    model = start_model(ENDINGS, v_0=1)
    with pytest.raises(FMICallException):
        model.run([0.5, 1.5])
    assert model.log == ["At 1.5 s: y is not a number (NaN)."]


def test_a_nan_is_never_handed_out(start_model):
    model = start_model(ENDINGS, u=0)
    with pytest.raises(FMICallException):
        model["ratio"]
    assert "ratio is not a number" in model.log[0]


@pytest.mark.parametrize(
    ("fmi", "kind"), [(2, "CoSimulation"), (3, "CoSimulation"), (2, "ModelExchange")]
)
def test_terminate_ends_the_run_normally_at_its_event(fmi, kind, capfd):
    fmu = str(build_text(f"model M\n{ENDINGS}\nend M;\n", "M", fmi=fmi))
    result = fmpy.simulate_fmu(
        fmu, fmi_type=kind, stop_time=2, output_interval=0.1, start_values={"stop": 0.75}
    )
    assert 0.7 - 1e-9 <= result["time"][-1] <= 0.8
    assert "At 0.75 s: M.mo:9: the model ends the run: it is empty" in capfd.readouterr().out


def test_terminal_is_true_once_when_the_run_ends(start_model):
    model, short = start_model(ENDINGS), start_model(ENDINGS, least=2)
    assert model.run([1], "ends") == 0
    model.fmu.terminate()
    assert model["ends"] == 1
    short.step_to(1)
    with pytest.raises(FMICallException):
        short.fmu.terminate()
    assert "too short" in short.log[0]


DELAYS = """
parameter Real T = 0.013;
input Real u;
output Real x(start = 1, fixed = true), wave, swept, echo, area, late, current, steady(start = 3);
Real charge;
initial equation
  der(steady) = 0;
equation
  der(x) = -delay(x, 1);
  wave = delay(sin(314*time), T);
  swept = delay(sin(3*time), 0.2 + 0.1*sin(time), 0.3);
  echo = 1 + (if time > 0.25 then 1 else 0) + 0.5*delay(echo, 1);
  der(area) = delay(if mod(time, 0.1) > 0.0999 then 1 else 0, 0.0371);
  late = delay(u, 0.25);
  charge = delay(time^2, 0.5);
  current = der(charge);
  der(steady) = 1 - steady - 3*delay(steady, 0.1);
"""


def delayed(t):
    after = [np.maximum(t - k, 0) for k in range(3)]
    return {
        "x": 1 - after[0] + after[1] ** 2 / 2 - after[2] ** 3 / 6,
        "wave": np.sin(314 * np.maximum(t - 0.013, 0)),
        "swept": np.sin(3 * np.maximum(t - 0.2 - 0.1 * np.sin(t), 0)),
        "echo": 2 + (t > 0.25) + 0.5 * (t > 1.25) + 0.25 * (t > 2.25),
        "area": 1e-4 * np.floor(np.maximum(t - 0.0371, 0) / 0.1),
        "steady": np.full_like(t, 0.25),
        "current": 2 * np.maximum(t - 0.5, 0),
    }


@pytest.mark.parametrize("step", [0.6, 2e-3 / 3])
def test_delays_follow_their_closed_forms_whatever_the_step(start_model, step):
    times = step * np.arange(1, round(3 / step) + 1)
    times = times[np.abs(times % 1 - 0.25) > 1e-6]
    expected = delayed(times)
    found = start_model(DELAYS).run(times, *expected)
    for name, values in zip(expected, found, strict=True):
        np.testing.assert_allclose(values, expected[name], rtol=1e-6, atol=1e-7, err_msg=name)


def test_delays_work_in_model_exchange():
    fmu = str(build_text(f"model M\n{DELAYS}\nend M;\n", "M"))
    result = fmpy.simulate_fmu(
        fmu,
        fmi_type="ModelExchange",
        stop_time=2.94,
        output_interval=0.42,
        record_events=False,
        relative_tolerance=1e-9,
    )
    for name, values in delayed(result["time"]).items():
        np.testing.assert_allclose(result[name], values, atol=1e-5, err_msg=name)


def test_the_past_of_a_delay_is_saved_with_the_state(start_model):
    model = start_model(DELAYS)
    model["u"] = 3
    model.step_to(0.1)
    model["u"] = 5
    model.step_to(0.2)
    state, times = model.fmu.getFMUstate(), [0.24, 0.3, 0.4, 1.5]
    first = model.run(times, "late", "x", "wave")
    model["u"] = 7
    model.run([2, 2.5])
    model.fmu.setFMUstate(state)
    model.time = 0.2
    assert first[0] == pytest.approx([0, 3, 5, 5])
    np.testing.assert_array_equal(model.run(times, "late", "x", "wave"), first)
