"""Circuits of the kinds that Modelica libraries hold, against closed forms."""

import numpy as np
import pytest


def test_an_amplifier_with_positive_feedback_jumps_between_its_limits(start_model):
    """A triangle generator. The latches beside it are bistable, and must keep their states."""
    body = """
      Real latch(start=1), y(start=1), d, other(start=-1);
      output Real x(start=0, fixed=true);
    equation
      latch = if initial() or latch + 0.1*x > 0 then 1 else -1;
      d = 1e4*(y/2 + x);
      y = if initial() then 1 else if d > 1 then 1 else if d < -1 then -1 else d;
      other = if not initial() and other + 0.1*x > 0 then 1 else -1;
      der(x) = -y;
    """
    times = np.arange(1, 40) * 0.13
    x, latch, other = start_model(body).run(times, "x", "latch", "other")
    peak = 0.5 - 1e-4
    triangle = np.abs((times - peak) % (4 * peak) - 2 * peak)
    assert x == pytest.approx(peak - triangle, abs=1e-7)
    assert (latch == 1).all() and (other == -1).all()


def test_a_damped_sine_stops_limiting_the_substeps_once_it_has_died_out(start_model):
    """Its 1e12 periods could not be followed to the end."""
    body = """
      parameter Real a = 2e8, w = 1e9;
      output Real q(start=0, fixed=true);
      Boolean high = q > 0.5;
    equation
      der(q) = w*exp(-a*time)*sin(w*time);
    """
    model = start_model(body)
    times = np.array([1e-9, 1e-8, 1e-5, 6e3])
    s = -2e8 + 1e9j
    assert model.run(times, "q")[0] == pytest.approx((1e9 * np.expm1(s * times) / s).imag, rel=1e-5)
    assert model["high"]


def test_the_rotor_angle_stays_a_state_when_it_steers_a_current_source(start_model):
    """The zero-sequence current only seems to depend on the angle, so it cannot determine it."""
    body = """
      Real phi, angle, i[3], u, i0(start=0, stateSelect=StateSelect.prefer);
    initial equation
      phi = 0;
    equation
      der(phi) = 3;
      angle = 2*phi;
      i = {cos(angle - k*2*acos(-1)/3) for k in 0:2};
      3*i0 = sum(i);
      u = 1e-3*der(i0);
    """
    times = np.linspace(0.1, 1, 10)
    current, voltage = start_model(body).run(times, "i[1]", "u")
    assert current == pytest.approx(np.cos(6 * times), abs=1e-9)
    assert voltage == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("step", [1e-4, 1e-3, 5e-3])
def test_a_sine_that_crosses_zero_at_the_end_of_a_step_does_so_once(start_model, step):
    body = """
      Real v = 155*sin(2*acos(-1)*50*time), x(start=0, fixed=true);
      Boolean positive = v > 0, negative = -v > 0;
      Integer rises(start=0, fixed=true), falls(start=0, fixed=true);
    equation
      der(x) = v - (if pre(positive) then 2 else 1)*x;
      when positive then rises = pre(rises) + 1; end when;
      when negative then falls = pre(falls) + 1; end when;
    """
    counts = start_model(body).run(np.arange(1, round(0.195 / step) + 1) * step, "rises", "falls")
    assert list(counts[:, -1]) == [10, 10]
