"""Nonlinear, stiff and implicit models, and state events, against closed forms and SciPy."""

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def reference(rates, start, times):
    solution = solve_ivp(rates, (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=1e-13)
    return solution.y


@pytest.mark.parametrize("step", [1e-2, 5.0])
def test_a_pendulum_is_right_at_any_step(start_model, step):
    body = """
      output Real a(start=3, fixed=true), w(start=0, fixed=true);
    equation
      der(a) = w;
      der(w) = -9.81*sin(a);
    """
    times = np.arange(1, round(10 / step) + 1) * step
    expected = reference(lambda t, x: [x[1], -9.81 * np.sin(x[0])], [3, 0], times)
    assert start_model(body).run(times, "a", "w") == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("step", [0.1, 40.0])
def test_robertsons_stiff_reaction_matches_its_published_values(start_model, step):
    body = """
      output Real a(start=1, fixed=true), b(start=0, fixed=true), c(start=0, fixed=true);
    equation
      der(a) = -0.04*a + 1e4*b*c;
      der(b) = 0.04*a - 1e4*b*c - 3e7*b^2;
      der(c) = 3e7*b^2;
    """
    found = start_model(body).run(np.arange(1, round(40 / step) + 1) * step, "a", "b", "c")
    assert found[:, -1] == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-5)


@pytest.mark.parametrize("step", [50e-6, 0.01])
def test_an_exponential_diode_in_an_algebraic_loop(start_model, step):
    body = """
      Real i, d;
      output Real v(start=0, fixed=true);
    equation
      10*sin(377*time) = 0.1*i + d + v;
      i = 1e-9*(exp(d/0.04) - 1);
      1e-4*der(v) = i - v/100;
    """

    def rates(t, x):
        def current(d):
            return 1e-9 * np.expm1(d / 0.04)

        d = brentq(lambda d: 10 * np.sin(377 * t) - x[0] - d - 0.1 * current(d), -30, 2, xtol=1e-15)
        return [(current(d) - x[0] / 100) / 1e-4]

    times = np.arange(1, round(0.04 / step) + 1) * step
    assert start_model(body).run(times, "v") == pytest.approx(
        reference(rates, [0], times), abs=1e-4
    )


@pytest.mark.parametrize("step", [1e-3, 2.0])
def test_every_bounce_is_found_at_any_step(start_model, step):
    body = """
      output Real h(start=1, fixed=true), v(start=0, fixed=true);
      output Integer n(start=0, fixed=true);
    equation
      der(h) = v;
      der(v) = -10;
      when h < 0 then
        reinit(v, -0.7*pre(v));
        n = pre(n) + 1;
      end when;
    """
    speeds = np.sqrt(20) * 0.7 ** np.arange(1, 20)
    bounces = np.sqrt(0.2) + np.cumsum([0, *speeds / 5])
    n = int(np.sum(bounces < 2))
    flight = 2 - bounces[n - 1]
    found = start_model(body).run(np.arange(1, round(2 / step) + 1) * step, "h", "n")
    assert found[:, -1] == pytest.approx([speeds[n - 1] * flight - 5 * flight**2, n], abs=1e-9)


def test_brief_crossings_are_found_in_a_step_of_whole_periods(start_model):
    body = """
      Real x(start=0, fixed=true), y(start=1, fixed=true);
      output Real above(start=0, fixed=true);
    equation
      der(x) = 128*3.141592653589793*y;
      der(y) = -128*3.141592653589793*x;
      der(above) = if x > 0.9999 then 1 else 0;
    """
    (above,) = start_model(body).run([1.0], "above")
    assert above == pytest.approx(np.arccos(0.9999) / np.pi, rel=1e-6)


@pytest.mark.parametrize("f", [1e3, 20e3])
@pytest.mark.parametrize("m", [0.9, 0.99, -0.97])
def test_no_pulse_is_lost_at_the_corner_of_a_triangular_carrier(start_model, f, m):
    body = """
      parameter Real f = 1, m = 0;
      constant Real pi = 3.141592653589793;
      output Real on(start=0, fixed=true);
    equation
      der(on) = if m > 2/pi*asin(sin(2*pi*f*time)) then 1 else 0;
    """
    (on,) = start_model(body, f=f, m=m).run(np.arange(1, 401) * 50e-6, "on")
    assert on[-1] / 0.02 == pytest.approx((1 + m) / 2, abs=1e-7)


def test_a_sine_stays_within_the_domain_of_a_function_at_its_peaks(start_model):
    body = """
      constant Real w = 2000*3.141592653589793;
      output Real x(start=0, fixed=true), angle = asin(sin(w*time)), root = sqrt(1 + sin(w*time));
    equation
      der(x) = sin(w*time);
    """
    times = np.arange(1, 401) * 50e-6
    angle, root = start_model(body).run(times, "angle", "root")
    sine = np.sin(2000 * np.pi * times)
    assert angle == pytest.approx(np.arcsin(sine), abs=1e-5)
    assert root == pytest.approx(np.sqrt(1 + sine), abs=1e-5)


@pytest.mark.parametrize("step", [50e-6, 1e-3])
def test_a_square_wave_without_events_is_followed_in_steps_of_whole_periods(start_model, step):
    body = """
      output Real on(start=0, fixed=true);
    equation
      der(on) = max(0, sign(sin(40000*3.141592653589793*time) - 0.9));
    """
    (on,) = start_model(body).run(np.arange(1, round(0.01 / step) + 1) * step, "on")
    assert on[-1] / 0.01 == pytest.approx(np.arccos(0.9) / np.pi, rel=1e-4)


def test_a_brief_overshoot_is_found_in_a_long_step(start_model):
    body = """
      Real fast(start=1, fixed=true), slow(start=1, fixed=true);
      output Boolean seen(start=false, fixed=true);
    equation
      der(fast) = -1e6*fast;
      der(slow) = -1e5*slow;
      when slow - fast > 0.6 then seen = true; end when;
    """
    assert start_model(body).run([1.0], "seen")[0, 0]


@pytest.mark.parametrize("step", [50e-6, 0.1])
def test_an_ideal_diode_conducts_until_its_current_ends(start_model, step):
    body = """
      Real i(start=0, fixed=true), s;
      Boolean off(start=true);
      output Real charge(start=0, fixed=true);
    equation
      off = s < 0;
      i = s*(if off then 1e-9 else 1);
      100*sin(100*3.141592653589793*time) = 0.01*der(i) + 2*i + s*(if off then 1 else 0);
      der(charge) = i;
    """
    w = 100 * np.pi
    lag = np.arctan(w * 0.01 / 2)
    end = brentq(lambda t: np.sin(w * t - lag) + np.sin(lag) * np.exp(-200 * t), 0.01, 0.02)
    (charge,) = start_model(body).run(np.arange(1, round(0.1 / step) + 1) * step, "charge")
    assert charge[-1] == pytest.approx(5 * 100 * (1 - np.cos(w * end)) / w / 2, rel=1e-6)


def test_an_indicator_that_is_zero_by_cancellation_never_crosses(start_model):
    body = """
      parameter Real a = 0.1, b = 0.2, c = 0.3;
      Real x(start=1, fixed=true);
      output Integer crossings(start=0, fixed=true);
    equation
      der(x) = -x;
      when a*x + b*x - c*x > 0 then crossings = pre(crossings) + 1; end when;
    """
    assert start_model(body).run(np.arange(1, 100) * 0.01, "crossings")[0, -1] == 0


@pytest.mark.parametrize("step", [1e-3, 0.25])
def test_a_schmitt_trigger_keeps_its_root_until_that_vanishes(start_model, step):
    body = """
      Real y(start=-1);
      output Real x(start=0, fixed=true);
    equation
      y = max(-1, min(1, 100*(0.5*y + sin(6*time))));
      der(x) = y;
    """
    up, down = np.arcsin(0.49) / 6, (np.pi + np.arcsin(0.49)) / 6
    (x,) = start_model(body).run(np.arange(1, round(1 / step) + 1) * step, "x")
    assert x[-1] == pytest.approx(2 * (down - up) - 1, abs=1e-5)


FAULTS = """
  parameter Real L = 1, C = 1;
  output Real x(start=1, fixed=true), y(start=1, fixed=true), z(start=1, fixed=true);
  Real root(start=1);
  parameter Real sliding = 0, growth = 0, squared = 0, limit = 10, sinking = 0, notice = 10;
equation
  L*der(x) = if x > 0 then -sliding else sliding;
  C*der(y) = growth*y;
  der(z) = squared*z^2;
  root^2 + 1e-3*sin(root) = 1 - sinking*time;
  assert(time < limit, "It is 100% too late.");
  assert(time < notice, "It is getting late.", AssertionLevel.warning);
"""


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"sliding": 1.0}, ["At 1", "M.mo:8", "chatters"]),
        ({"growth": 1e4}, ["y has grown without bound"]),
        ({"squared": 1.0}, ["no step is short enough to follow z"]),
        ({"L": 0.0, "sliding": 1.0}, ["division"]),
        ({"C": 0.0}, ["equation of y is singular"]),
        ({"sinking": 1.0}, ["no solution was found for root"]),
        ({"limit": 0.5}, ["M.mo:12", "too late."]),
    ],
)
def test_what_has_no_answer_fails_and_names_the_cause(start_model, values, words):
    slave = start_model(FAULTS, **values)
    with pytest.raises(FMICallException):
        slave.step_to(2.0)
    assert all(word in slave.log[-1] for word in words), slave.log


def test_a_warning_is_logged_once_and_the_run_goes_on(start_model):
    slave = start_model(FAULTS, notice=0.5)
    slave.run([1.0, 2.0, 3.0], "x")
    assert ["getting late" in line for line in slave.log] == [True]
