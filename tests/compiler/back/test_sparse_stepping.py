"""Large models take the sparse method, which follows the exact solution to 1e-4 of each peak."""

import re
import zipfile

import fmpy
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from pycosim.compiler import build_text

H, SECTIONS = 50e-6, 36
AGREEMENT = 1e-4

LADDER = f"""
  parameter Real R = 0.5, L = 1e-3, C = 20e-6, G = 0.002, saturation = 0, w = 314;
  input Real u;
  Real i[{SECTIONS}](each start=0, each fixed=true);
  output Real v[{SECTIONS}](each start=0, each fixed=true);
equation
  L*der(i[1]) = 100*cos(w*time) + u - R*i[1] - v[1];
  for k in 2:{SECTIONS} loop
    L*der(i[k]) = v[k - 1] - R*i[k] - v[k];
    C*der(v[k - 1]) = i[k - 1] - i[k] - G*v[k - 1];
  end for;
  C*der(v[{SECTIONS}]) = i[{SECTIONS}] - G*v[{SECTIONS}] - saturation*v[{SECTIONS}]^3;
"""
VOLTAGES = [f"v[{k + 1}]" for k in range(SECTIONS)]


def ladder(R=0.5, L=1e-3, C=20e-6, G=0.002, w=314):
    """The matrix for the currents, the voltages, the source's cosine and sine, and the input."""
    n = SECTIONS
    i, v = slice(0, n), slice(n, 2 * n)
    difference = np.eye(n) - np.eye(n, k=-1)
    matrix = np.zeros((2 * n + 3, 2 * n + 3))
    matrix[i, i], matrix[i, v] = -R / L * np.eye(n), -difference / L
    matrix[v, i], matrix[v, v] = difference.T / C, -G / C * np.eye(n)
    matrix[0, -3], matrix[0, -1] = 100 / L, 1 / L
    matrix[-3, -2], matrix[-2, -3] = -w, w
    return matrix


def at_rest():
    return np.eye(2 * SECTIONS + 3)[-3]


def error(found, expected):
    return (np.abs(found - expected).max(axis=1) / np.abs(expected).max(axis=1)).max()


def test_a_large_model_is_built_with_the_sparse_method_and_a_small_one_without():
    def is_sparse(body):
        with zipfile.ZipFile(build_text(f"model M\n{body}\nend M;\n", "M")) as archive:
            return ".network =" in archive.read("sources/model.c").decode()

    assert is_sparse(LADDER)
    assert not is_sparse(re.sub(rf"\b{SECTIONS}\b", "4", LADDER))


@pytest.mark.parametrize(("h", "C"), [(H, 20e-6), (H, 2e-6), (1e-3, 20e-6)])
def test_it_follows_the_exponential_through_steps_of_an_input_and_a_value(start_model, h, C):
    slave, y, values = start_model(LADDER, C=C), at_rest(), {"C": C}
    found, expected, step = [], [], expm(h * ladder(C=C))
    for k in range(900):
        if k == 300:
            slave["u"] = y[-1] = 250.0
        if k == 600:
            slave["R"] = values["R"] = 0.1
            step = expm(h * ladder(**values))
        found.append(slave.run([h * (k + 1)], *VOLTAGES[::7])[:, 0])
        y = step @ y
        expected.append(y[SECTIONS : 2 * SECTIONS : 7])
    assert error(np.array(found).T, np.array(expected).T) < AGREEMENT


def test_resonance_far_above_the_sample_rate_leaves_the_fundamental_right(start_model):
    values = {"R": 0.01, "L": 20e-6, "C": 1e-9, "G": 1e-5}  # modes from 50 kHz to 2 MHz
    slave, times = start_model(LADDER, **values), H * np.arange(1, 401)
    found = slave.run(times, VOLTAGES[-1])[:, 200:]
    matrix = ladder(**values)[:-3]
    phasors = np.linalg.solve(314j * np.eye(2 * SECTIONS) - matrix[:, :-3], matrix[:, -3])
    assert error(found, (phasors[-1:, None] * np.exp(314j * times[200:])).real) < AGREEMENT


@pytest.mark.parametrize("saturation", [1e-6, 10.0], ids=["smooth", "stiff"])
def test_a_nonlinear_part_agrees_with_scipy(start_model, saturation):
    matrix, last, times = ladder(), 2 * SECTIONS - 1, H * np.arange(1, 501)

    def slopes(_, y):
        return matrix @ y - np.eye(len(y))[last] * saturation * y[last] ** 3 / 20e-6

    expected = solve_ivp(slopes, (0, times[-1]), at_rest(), "LSODA", times, rtol=1e-9, atol=1e-9).y
    found = start_model(LADDER, saturation=saturation).run(times, *VOLTAGES[::7])
    assert error(found, expected[SECTIONS : 2 * SECTIONS : 7]) < AGREEMENT


@pytest.mark.parametrize("saturation", [0, 1e-6, 10.0], ids=["linear", "smooth", "stiff"])
def test_a_saved_state_goes_on_bit_for_bit_in_another_instance(start_model, saturation):
    first, second = (start_model(LADDER, saturation=saturation) for _ in range(2))
    times = H * np.arange(1, 401)
    first.run(times[:250])
    saved = first.fmu.serializeFMUstate(first.fmu.getFMUstate())
    second.fmu.setFMUstate(second.fmu.deSerializeFMUstate(saved))
    second.time = first.time
    assert len(saved) < 8 * 6 * (2 * SECTIONS) ** 2 / 4  # it holds no dense matrix
    assert np.array_equal(*(each.run(times[250:], VOLTAGES[-1]) for each in (first, second)))


@pytest.mark.parametrize("T", [1e-10, 1e-9, 1e-8, 1e-7, 1e-6])
def test_a_pulse_that_a_jump_starts_is_seen_however_short_it_is(start_model, T):
    """Three lags follow a decay, so the last is (t/T)^3 exp(-t/T)/6, whose peak is 0.224."""
    declared = """
      parameter Real T = 1;
      input Boolean go;
      Real x[4](each start=0, each fixed=true);
      output Integer pulses(start=0, fixed=true);
    """
    pulse = """
      T*der(x[1]) = -x[1];
      T*der(x[2:4]) = x[1:3] - x[2:4];
      when go then reinit(x[1], 1); end when;
      when x[4] > 0.15 then pulses = pre(pulses) + 1; end when;
    """
    slave = start_model(declared + LADDER + pulse, T=T)
    assert slave.run([H], "pulses") == 0
    slave["go"] = True
    assert slave.run([2 * H], "pulses") == 1


WATCHED = f"""
  parameter Real level = 1e9, f = 0;
  output Integer crests(start=0, fixed=true);
  output Real since(start=0, fixed=true), on(start=0, fixed=true), power(start=0, fixed=true);
{LADDER}
  when v[1] > level then crests = pre(crests) + 1; since = time; end when;
  der(on) = if sin(6.283185307179586*f*time) > 0.5 then 1 else 0;
  der(power) = sin(6.283185307179586*f*time)^2;
"""


@pytest.mark.parametrize(("part", "crests"), [(1 - 3e-6, 5), (1 + 3e-6, 0)])
def test_a_crest_that_passes_a_level_for_less_than_a_step_is_seen(start_model, part, crests):
    values = {"R": 5.0, "G": 0.02}
    matrix = ladder(**values)[:-3]
    peak = abs(
        np.linalg.solve(314j * np.eye(2 * SECTIONS) - matrix[:, :-3], matrix[:, -3])[SECTIONS]
    )
    slave = start_model(WATCHED, level=part * peak, **values)
    before = slave.run(H * np.arange(1, 1001), "crests")[0, -1]
    assert slave.run(H * np.arange(1001, 3002), "crests")[0, -1] - before == crests


@pytest.mark.parametrize("C", [4e-6, 1e-6], ids=["few pieces", "many pieces"])
def test_crossings_are_located_in_a_ringing_ladder_and_leave_it_exact(start_model, C):
    values = {"R": 0.02, "G": 1e-5, "C": C}  # it rings throughout
    matrix, times = ladder(**values), H * np.arange(1, 401)
    since, v = start_model(WATCHED, level=50, **values).run(times, "since", "v[1]")
    step, states = expm(H * matrix), [at_rest()]
    for _ in times:
        states.append(step @ states[-1])
    assert error(v[None], np.array(states)[None, 1:, SECTIONS]) < AGREEMENT
    instants = np.unique(since[since > 0])
    assert len(instants) > 1
    exact = [(expm(t * matrix) @ at_rest())[SECTIONS] for t in instants[:: 1 + len(instants) // 6]]
    assert exact == pytest.approx([50] * len(exact), abs=AGREEMENT * 100)  # of the source's peak


@pytest.mark.parametrize("f", [5e3, 20e3, 40e3])
def test_a_fast_sine_that_drives_no_state_linearly_is_followed(start_model, f):
    on, power = start_model(WATCHED, f=f).run(H * np.arange(1, 201), "on", "power")[:, -1]
    assert (on, power) == pytest.approx((200 * H / 3, 200 * H / 2), rel=1e-5)


def test_a_singular_equation_is_named(start_model):
    slave = start_model(LADDER, C=0)
    with pytest.raises(fmpy.fmi1.FMICallException):
        slave.step_to(H)
    assert re.search(r"the equation of v\[\d+\] is singular", slave.log[-1])
