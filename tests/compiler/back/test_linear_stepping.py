"""Linear models are exact at any communication step."""

import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import fresnel

RL = """
  parameter Real R = 0.5, L = 2e-3, V = 170, w = 377, phase = 0.3;
  parameter Real tau = L/R;
  input Real u;
  output Real i(start=0, fixed=true);
  Real theta(start=0, fixed=true);
equation
  der(theta) = w;
  L*der(i) = V*cos(theta + phase) + u - R*i;
"""


def rl_current(t, R=0.5, L=2e-3, u=0.0):
    steady = 170 * np.exp(1j * 0.3) / (R + 377j * L)
    decay = np.exp(-R / L * t)
    return (steady * np.exp(377j * t)).real - steady.real * decay + u / R * (1 - decay)


@pytest.mark.parametrize("step", [1e-6, 50e-6, 1 / 60, 0.7])
def test_a_sinusoidal_source_is_exact_at_any_step(start_model, step):
    times = step * np.arange(1, 200)
    (i,) = start_model(RL, u=3.0).run(times, "i")
    assert i == pytest.approx(rl_current(times, u=3.0), abs=1e-7)


def test_steps_may_differ_from_one_to_the_next(start_model):
    times = np.cumsum(10 ** np.random.default_rng(1).uniform(-9, -2, 300))
    (i,) = start_model(RL).run(times, "i")
    assert i == pytest.approx(rl_current(times), abs=1e-8)


def test_a_parameter_set_in_a_run_acts_at_once_and_on_its_dependents(start_model):
    slave = start_model(RL, V=0.0, i=10.0)
    slave.step_to(1e-3)
    slave["R"] = 2.0
    assert slave["tau"] == pytest.approx(1e-3)
    slave.step_to(2e-3)
    assert slave["i"] == pytest.approx(10 * np.exp(-0.25) * np.exp(-1), rel=1e-12)


def test_a_new_frequency_keeps_the_angle_continuous(start_model):
    slave = start_model(RL, R=0.0, phase=0.0)
    slave.step_to(0.01)
    slave["w"] = 100.0
    slave.step_to(0.02)
    flux = np.sin(3.77) / 377 + (np.sin(4.77) - np.sin(3.77)) / 100
    assert slave["i"] == pytest.approx(170 / 2e-3 * flux, rel=1e-10)


def test_a_leak_ten_million_times_faster_than_the_step_costs_no_accuracy(start_model):
    body = """
      parameter Real R = 0.1, L1 = 1e-3, L2 = 3e-3, G = 1e-8;
      output Real i1(start=0, fixed=true), i2(start=0, fixed=true), v;
    equation
      G*v = i1 - i2;
      L1*der(i1) = 10 - R*i1 - v;
      L2*der(i2) = v;
    """
    times = 1e-4 * np.arange(1, 500)
    i, v = start_model(body).run(times, "i2", "v")
    assert i == pytest.approx(100 * (1 - np.exp(-25 * times)), abs=1e-4)
    assert v == pytest.approx(7.5 * np.exp(-25 * times), abs=1e-5)


@pytest.mark.parametrize("step", [50e-6, 0.05])
def test_a_frequency_ramp_follows_the_fresnel_integral(start_model, step):
    body = """
      parameter Real rocof = 4000;
      Real w(start=0, fixed=true), theta(start=0, fixed=true);
      output Real x(start=0, fixed=true);
    equation
      der(w) = rocof;
      der(theta) = w;
      der(x) = cos(theta);
    """
    times = np.arange(1, round(0.2 / step) + 1) * step
    (x,) = start_model(body).run(times, "x")
    scale = np.sqrt(np.pi / 4000)
    assert x == pytest.approx(scale * fresnel(times / scale)[1], abs=1e-6 * scale)


PWM = """
  parameter Real T = 50e-6, L = 1e-3, C = 10e-6, R = 5;
  input Real m;
  discrete Real t0(start=0, fixed=true);
  Boolean gate = time >= t0 + (1 - m)*T/4 and time < t0 + (3 + m)*T/4;
  output Real i(start=0, fixed=true), v(start=0, fixed=true);
equation
  when sample(0, T) then t0 = time; end when;
  L*der(i) = (if gate then 100 else -100) - v;
  C*der(v) = i - v/R;
"""


@pytest.mark.parametrize(
    ("C", "parts", "periods"), [(10e-6, 1, 1), (10e-6, 7, 1), (10e-6, 1, 3), (1e-9, 1, 1)]
)
def test_pwm_edges_fall_at_their_exact_times(start_model, C, parts, periods):
    T, slave = 50e-6, start_model(PWM, C=C)
    a = np.array([[0, -1e3, 1e3], [1 / C, -1 / (5 * C), 0], [0, 0, 0]])
    x = np.zeros(2)
    for k, m in enumerate([1.0, -1.0, 0.0, *np.random.default_rng(2).uniform(-1, 1, 60)]):
        slave["m"] = m
        for part in range(parts):
            slave.step_to((k + (part + 1) / parts) * T * periods)
        edges = np.array([0, (1 - m) / 4, (3 + m) / 4, 1]) * T
        for _, (length, u) in itertools.product(
            range(periods), zip(np.diff(edges), (-100, 100, -100), strict=True)
        ):
            x = (expm(a * length) @ [*x, u])[:2]
        assert [slave["i"], slave["v"]] == pytest.approx(x, abs=1e-7)
