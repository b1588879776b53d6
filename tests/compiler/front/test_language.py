"""The meaning of expressions, functions, arrays and parameters."""

import math

import casadi as ca
import numpy as np
import pytest

from pycosim import resources
from pycosim.compiler.front.translate import translate
from pycosim.compiler.ode import Experiment
from pycosim.errors import PycosimWarning

A = np.array([[1, 2], [3, 5]])
U = np.array([0.5, 2])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("A*u", A @ U),
        ("u*A", U @ A),
        ("A*A*u", A @ A @ U),
        ("transpose(A)*u", A.T @ U),
        ("(A.*A)*u ./ u", (A * A) @ U / U),
        ("A[:, 2] + A[2, :]", [5, 10]),
        ("u[end:-1:1]", U[::-1]),
        ("{sum(A), product(u)}", [11, 1]),
        ("{max(A), min(u[k]^2 for k in 1:2)}", [5, 0.25]),
        ("sin(u)", np.sin(U)),
        ("cat(1, u[2:2], fill(7, 1))", [2, 7]),
        ("[u, 2*u]*{1, 10}", 21 * U),
        ("(diagonal(u) + identity(2) + outerProduct(u, u))*ones(2)", U + 1 + U * U.sum()),
        ("linspace(u[1], 3, 2)", [0.5, 3]),
        ("{7/2, -2^2}", [3.5, -4]),
        ("noEvent({div(-7*u[1], 2), rem(-7*u[1], 2)})", [-1, -1.5]),
        ("noEvent({mod(-7*u[1], 2), ceil(u[1])})", [0.5, 1]),
        ("{atan2(u[1], -1), semiLinear(-u[2], 3, 4)}", [math.atan2(0.5, -1), -8]),
    ],
)
def test_an_expression_has_its_value(translated, evaluate, expression, expected):
    ode = translated(
        f"parameter Real A[2, 2] = [1, 2; 3, 5]; Real u[2] = {{time, 2}}, y[2] = {expression};"
    )
    values = evaluate(ode, 0.5)
    assert [values["y[1]"], values["y[2]"]] == pytest.approx(expected)


def test_every_pass_of_a_loop_over_derivatives_is_real(translated, evaluate):
    ode = translated(
        """parameter Real c[5] = {1, 2, 3, 4, 5};
        Real x[5](start = c), m[3, 4](each start = 1);
        equation
        for k in 1:5 loop der(x[k]) = -c[k]*x[k]; end for;
        for i in 1:3 loop for j in 1:4 loop der(m[i, j]) = c[i]*m[i, j] + 10*c[j]; end for; end for;
        """
    )
    values = evaluate(ode)
    assert [values[f"der(x[{k}])"] for k in range(1, 6)] == [-1, -4, -9, -16, -25]
    for i, j in np.ndindex(3, 4):
        assert values[f"der(m[{i + 1},{j + 1}])"] == i + 1 + 10 * (j + 1)


@pytest.mark.parametrize("time", [-2, 0.25, 3])
def test_functions_have_loops_branches_defaults_and_several_outputs(translated, evaluate, time):
    ode = translated(
        """function horner input Real c[:], x, gain = 2; output Real y;
        algorithm y := 0; for k in 1:size(c, 1) loop y := y*x + c[k]; end for; y := gain*y;
        end horner;
        function clip input Real x; output Real y;
        algorithm if x > 1 then y := 1; return; end if; y := max(x, 0); end clip;
        function both input Real x; output Real a, b;
        algorithm if x > 0 then a := x; b := 1; else a := -x; b := -1; end if; end both;
        Real p = horner({1, 2, 3}, time), q = horner(x = time, c = {1, 0}, gain = 5);
        Real r[2] = clip({time, -time}), a, b;
        equation (a, b) = both(time);"""
    )
    values = evaluate(ode, time)
    assert (values["p"], values["q"]) == (2 * np.polyval([1, 2, 3], time), 5 * time)
    assert [values["r[1]"], values["r[2]"]] == list(np.clip([time, -time], 0, 1))
    assert (values["a"], values["b"]) == (abs(time), np.sign(time))


def test_records_go_into_and_come_out_of_functions(translated, evaluate):
    ode = translated(
        """record Z Real re, im; end Z;
        function square input Z a; output Z b;
        algorithm b.re := a.re^2 - a.im^2; b.im := 2*a.re*a.im; end square;
        Z a, b; equation a = Z(3, time); b = square(a);"""
    )
    values = evaluate(ode, 2)
    assert complex(values["b.re"], values["b.im"]) == (3 + 2j) ** 2


def test_the_statements_of_an_algorithm_see_those_before_them(translated):
    ode = translated(
        """Real a, b;
        algorithm when sample(0, 1) then
          a := pre(a) + 1; b := 2*a; if b > 3 then b := 3; end if; a := a + b;
        end when;"""
    )
    update = ca.Function("update", [ode.symbols.pre, ode.symbols.ticks], [ode.update])
    assert update([0, 0], 1).elements() == [3, 2]
    assert update([3, 2], 0).elements() == [3, 2]
    assert update([3, 2], 1).elements() == [7, 3]


def test_a_parameter_reaches_all_that_depends_on_it(translated, evaluate):
    ode = translated(
        """model Part parameter Real k = 1; final parameter Real half = k/2;
          parameter Real each_[2] = {k*n for n in 1:2};
          Real x(start = half), y = if k > 5 then each_[2] else 0; equation der(x) = k; end Part;
        parameter Real a = 1, b = a + 1; Part part(k = 2*b), parts[2](k = {a, b});"""
    )
    values = evaluate(ode, values={"a": 9})
    assert [values[f"part.{name}"] for name in ("half", "x", "y")] == [10, 10, 40]
    assert values["der(parts[2].x)"] == 10
    assert [each.name for each in ode.variables if each.role == "parameter"] == ["a"]


@pytest.mark.parametrize(
    "body",
    [
        "parameter Integer p = 2; Real x[p] = fill(time, p);",
        "parameter Integer p = 2; parameter Integer n = p + 1; Real x[n] = fill(time, n);",
        "parameter Integer p = 2; Real x[2] = {1, time}, y = x[p];",
        "parameter Integer p = 2; Real y = sum(k*time for k in 1:p);",
        "parameter Integer p = 2; Parts.Ground g[p];",
        "parameter Boolean p = true; Parts.Ground g if p; Real y = if p then 1 else 2;",
        "parameter Boolean p = false; Real x = time if p; Real y = if p then 1 else 2;",
        """model A parameter Real q; Parts.Ground g if q > 0; end A;
        parameter Real p = 1; A a(q = p);""",
        "parameter Real p = 1; Real x; equation if p > 0 then der(x) = 1; else x = 0; end if;",
        """parameter Boolean p = true; Parts.R r; Parts.Ground g, h;
        equation connect(r.p, g.p); if p then connect(r.n, h.p); end if;""",
        "parameter Integer p = 2; Parts.Ground g[2]; Real y = g[p].p.v;",
        """parameter Real p = 1, q[2] = {p, 0}; Real x[2]; equation
        for k in 1:2 loop if q[k] > 0 then der(x[k]) = 1; else x[k] = 0; end if; end for;""",
        "parameter Real p = 0; Real x; equation p*der(x) = 1 - x;",
    ],
)
def test_a_parameter_that_shapes_the_model_cannot_be_set_and_says_so(translated, body):
    p = next(each for each in translated(body).variables if each.name == "p")
    assert p.role == "constant"
    assert "structural" in p.description


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ("model B parameter Real q; A a(k = q); end B; B b(q = 2.5); Real y = b.a.k;", "b.q"),
        (
            """model B parameter Real q; A a[2](k = fill(q, 2)); end B;
            model C parameter Real r; B b(final q = r); end C;
            C c(r = 2.5); Real y = c.b.a[2].k;""",
            "c.r",
        ),
        ("model B extends A; A a(k = k); end B; B b(k = 2.5); Real y = b.a.k;", "b.k"),
        ("parameter Real p = 2.5; model B = A(k = p); B b; Real y = b.k;", "p"),
        (
            """record D Real a; end D; model B parameter D d; end B;
            parameter Real p = 2; parameter D d(a = p); B b(d = d); Real y = b.d.a;""",
            "p",
        ),
    ],
)
def test_a_value_that_is_passed_down_follows_its_source(translated, evaluate, body, name):
    ode = translated(f"model A parameter Real k = 1; end A; {body}")
    role = next(each.role for each in ode.variables if each.name == name)
    assert role == "parameter"
    assert evaluate(ode, values={name: 7})["y"] == 7


def test_a_parameter_with_no_value_is_warned_of(translated):
    with pytest.warns(PycosimWarning, match=r"M.mo:2: the parameter k has no value"):
        translated("\nparameter Real k; Real x = k*time;")


def test_units_bounds_and_the_experiment_are_kept(translated):
    ode = translated(
        """"A title" output Real x(unit = "V", min = -1, max = 9, nominal = 5) = time "Volts";
        annotation(experiment(StopTime = 2.5, Tolerance = 1e-7));"""
    )
    [x] = ode.variables
    assert (x.unit, x.minimum, x.maximum, x.nominal, x.description) == ("V", -1, 9, 5, "Volts")
    assert x.output
    assert (ode.description, ode.experiment) == ("A title", Experiment(None, 2.5, None, 1e-7))


def test_only_the_library_s_ports_are_renamed_after_a_component(translated):
    ode = translated(
        """model Part input Real u; Real x, y = 3; equation der(x) = u; end Part;
        Part a(u = a_u), a_b(u = 1);
        Pycosim.Interfaces.SignalInput a_u;
        Pycosim.Interfaces.SignalOutput a_x = a.x, a_y = time, a_b_z = 2*time, c_x = time;
        output Real a_w = time;"""
    )
    ports = {each.name: each.role for each in ode.variables if each.output or each.role == "input"}
    assert ports.keys() == {"a.u", "a.x", "a.y", "a_b.z", "c_x", "a_w"}
    assert (ports["a.u"], ports["a.x"]) == ("input", "state")
    names = [each.name for each in ode.variables]
    assert len(names) == len(set(names))
    assert "a.y_inner" in names


def test_the_paper_s_microgrid_needs_no_iteration():
    ode = translate(resources.modelica_library(), "Pycosim.Examples.Microgrid")
    assert ode.algebraic_names == ()
    inputs = [each.name for each in ode.variables if each.role == "input"]
    assert inputs == ["inv1.m", "inv2.m", "inv3.m", "grid.close"]
