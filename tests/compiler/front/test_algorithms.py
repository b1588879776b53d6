"""Algorithms, loops that only the run ends, and the operators that need more than an equation."""

import math

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

from pycosim.compiler import build
from pycosim.errors import InputError

MODEL = """
function root input Real x; output Real y = 1;
  algorithm while abs(y*y - x) > 1e-13*x loop y := (y + x/y)/2; end while; end root;
function below input Real knots[:], x; output Integer k = 0;
  algorithm while k < size(knots, 1) and knots[k + 1] <= x loop k := k + 1; end while; end below;
function first input Real x; output Real y = -1;
  algorithm
  for k in 1:5 loop
    if k*x > 0.0301 then y := k; break; end if;
    if x < 0 then return; end if;
  end for;
  y := 10*y;
end first;
function triangle input Integer n; output Integer s = 0;
  algorithm for k in 1:n loop s := s + k; end for; end triangle;
function halvings input Real x; output Real n = 0; protected Real y = x;
  algorithm while y > 1 loop y := y/2; n := n + 1; end while; end halvings;
function check input Real x; algorithm assert(x < 1, "x is " + String(x)); end check;
parameter Real large = 100, late = 1, guard = 1, gain = 2;
parameter String label = "k" + String(3, minimumLength = 2) + String(0.5, format = ".2f");
input Boolean u;
Real r = root(2 + time), f = first(time), h = halvings(large*(1 + time));
Integer cell = below({0.00201, 0.00501, 0.00701}, time), total = triangle(count);
Real a, b, named = if label == "k3 0.50" then 1 else 0;
Integer count(start = 0, fixed = true), presses(start = 0, fixed = true);
discrete Real ring[3](each start = 0, each fixed = true), fast, slow;
Real mixed[2], x(start = 1, fixed = true), p(start = 0, fixed = true);
algorithm
  a := time;
  b := a + 1;
  a := b*gain;
  if a > 2.01001 then b := -b; end if;
  when sample(5e-4, 1e-3) then
    count := pre(count) + 1;
    ring[mod(count, 3) + 1] := count;
  end when;
equation
  when sample(0, 1e-3) then slow = fast; end when;
  when sample(0, 1e-4) then fast = time; end when;
  when time > 0.00501 then mixed[1] = time; end when;
  mixed[2] = 3*time;
  when edge(u) then presses = pre(presses) + 1; end when;
  der(x*x) = 200;
  der(der(p)) = 2;
  check(late*time);
  if time > 0.005 then assert(guard > 0, "no guard"); end if;
"""


def test_algorithms_and_loops_give_what_they_would_by_hand(simulate):
    result = simulate(MODEL, 0.01055, {"gain": 2, "u": True})
    t, end = result["time"], result[-1]
    np.testing.assert_allclose(result["r"], np.sqrt(2 + t), rtol=1e-12)
    np.testing.assert_array_equal(result["cell"], np.searchsorted([0.00201, 0.00501, 0.00701], t))
    firsts = [next((10 * k for k in range(1, 6) if k * x > 0.0301), -10) for x in t]
    np.testing.assert_array_equal(result["f"], firsts)
    np.testing.assert_allclose(result["a"], 2 * (t + 1))
    np.testing.assert_allclose(result["b"], np.where(t > 0.005005, -1, 1) * (t + 1))
    assert (end["h"], end["count"], end["total"], end["named"]) == (7, 11, 66, 1)
    assert [end[f"ring[{k}]"] for k in (1, 2, 3)] == [9, 10, 11]
    assert (end["fast"], end["slow"]) == pytest.approx((0.0105, 0.01))
    assert (end["mixed[1]"], end["mixed[2]"]) == pytest.approx((0.00501, 3 * 0.01055))
    assert (end["x"], end["p"]) == pytest.approx((math.sqrt(1 + 200 * 0.01055), 0.01055**2))


def test_the_edge_of_an_input_is_seen(written):
    steps = [(0, False), (1e-3, True), (2e-3, False), (3e-3, True), (4e-3, True)]
    signal = np.array(steps, dtype=[("time", float), ("u", bool)])
    fmu = str(build(written(MODEL), "M"))
    result = fmpy.simulate_fmu(
        fmu, stop_time=4e-3, output_interval=5e-4, input=signal, output=["presses"]
    )
    assert result["presses"][-1] == 2


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"large": 1e60}, "M.mo:17: This loop needs more than the 128 passes"),
        ({"late": 200}, "M.mo:18: x is"),
        ({"guard": 0}, "At 0.005 s: M.mo:46: no guard"),
    ],
)
def test_a_check_in_a_loop_a_call_or_a_branch_stops_the_run(simulate, capfd, values, words):
    with pytest.raises(FMICallException):
        simulate(MODEL, 0.01, values)
    assert words in capfd.readouterr().out


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("Real x = time;\nReal y = delay(x, -1);", "must be above 0"),
        ("Real x = time;\nReal y = delay(x, 2, 1);", "at most its delayMax"),
        ('\nBoolean b = String(time) == "1";', "a string that changes during the run"),
        ("input Real u;\nReal y = der(2*u);", "the derivative of the input u"),
    ],
)
def test_what_cannot_be_lowered_is_refused_with_its_line(translated, body, words):
    with pytest.raises(InputError, match=f"M.mo:2: .*{words}"):
        translated(body)
