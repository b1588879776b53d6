"""Each kind of model, as a co-simulation FMU at 50 µs, against a closed form or SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-4 * np.abs(expected).max())


def solved(rate, start, times):
    options = {"method": "Radau", "rtol": 1e-9, "atol": 1e-11, "max_step": times[-1] / 200}
    return solve_ivp(rate, (0, times[-1]), start, t_eval=times, **options).y


def series(*names):
    """Connect one-ports in a loop, from the first one's p, with its n grounded."""
    first, *rest = names
    pins = [f"{first}.p", *(f"{name}.{pin}" for name in rest for pin in "pn"), f"{first}.n"]
    pairs = zip(pins[::2], pins[1::2], strict=True)
    return "".join(f"connect({a}, {b});" for a, b in pairs) + f"connect({first}.n, g.p);"


def test_a_diode_behind_a_resistor_follows_the_lambert_function(simulate):
    run = simulate(
        f"""Parts.Sine s(V = 10, w = 314); Parts.R r(R = 100); Parts.Diode d; Parts.Ground g;
        equation {series("s", "r", "d")}""",
        0.03,
    )
    source = 10 * np.sin(314 * run["time"])
    expected = 0.04 / 100 * lambertw(1e-7 / 0.04 * np.exp((source + 1e-7) / 0.04)).real - 1e-9
    assert_close(run["d.i"], expected)


def test_two_diodes_in_series_share_the_voltage(simulate):
    run = simulate(
        f"""Parts.Battery s(V = 50); Parts.R r(R = 10); Parts.Diode a, b; Parts.Ground g;
        equation {series("s", "a", "r", "b")}""",
        0.001,
    )
    assert_close(run["a.v"], brentq(lambda v: 2 * v + 1e-8 * np.expm1(v / 0.04) - 50, 0, 2))


def test_a_constant_power_load_takes_the_root_near_its_start_value(simulate):
    body = "parameter Real v0 = 90; Real v(start = v0), i; equation v = 100 - 2*i; v*i = 800;"
    assert_close(simulate(body, 0.001)["v"], 80)
    assert_close(simulate(body, 0.001, {"v0": 10})["v"], 20)


@pytest.mark.parametrize("limit", ["noEvent(max(-2, min(2, 9*x)))", "if x > 0 then 2 else -2"])
def test_the_simplified_form_of_homotopy_chooses_among_solutions(simulate, limit):
    body = f"parameter Real side = 2; Real x; equation x = homotopy({limit}, side);"
    assert_close(simulate(body, 0.001)["x"], 2)
    assert_close(simulate(body, 0.001, {"side": -1})["x"], -2)


def test_an_ideal_rectifier_charges_its_capacitor(simulate):
    run = simulate(
        f"""Parts.Sine s(V = 10, w = 314); Parts.R r(R = 2), load(R = 50); Parts.IdealDiode d;
        Parts.C c(C = 1e-3); Parts.Ground g;
        equation {series("s", "d", "r", "c")} connect(load.p, c.p); connect(load.n, c.n);""",
        0.05,
    )

    def rate(t, v):
        return (np.maximum(10 * np.sin(314 * t) - v, 0) / 2 - v / 50) / 1e-3

    assert_close(run["c.v"], solved(rate, [0], run["time"])[0])


def test_saturating_inductors_in_series_have_one_state(simulate):
    run = simulate(
        """function flux input Real i, L; output Real psi;
          algorithm psi := L*(atan(i) + 0.05*i); end flux;
        Real i, a, b;
        equation a = flux(i, 0.02); b = flux(i, 0.01); der(a) + der(b) + i = 20*sin(314*time);""",
        0.03,
    )

    def rate(t, i):
        return (20 * np.sin(314 * t) - i) / (0.03 * (1 / (1 + i * i) + 0.05))

    assert_close(run["i"], solved(rate, [0], run["time"])[0])


def test_inductors_in_series_and_capacitors_in_parallel_add_up(simulate):
    run = simulate(
        f"""Parts.Battery s; Parts.L a(L = 1e-3), b(L = 2e-3); Parts.Ground g;
        Parts.C c(C = 1e-4), d(C = 3e-4, v(start = 3, fixed = true));
        equation {series("s", "a", "c", "b")} connect(d.p, c.p); connect(d.n, c.n);""",
        0.02,
        {"b.L": 4e-3},
    )
    angle = run["time"] / np.sqrt(5e-3 * 4e-4)
    assert_close(run["c.v"], 1 + 2 * np.cos(angle))
    assert_close(run["a.v"], -2 * np.cos(angle) / 5)


def test_a_cut_set_is_found_behind_resistors_and_a_transformer(simulate):
    run = simulate(
        """Parts.Battery s; Parts.L a(L = 2e-3), b(L = 1e-3); Parts.R r1(R = 2), r2(R = 2);
        Parts.Transformer t; Parts.Ground g;
        equation connect(s.p, a.p); connect(a.n, r1.p); connect(a.n, r2.p); connect(r1.n, t.p1);
        connect(r2.n, t.p1); connect(t.p2, b.p);
        connect(s.n, g.p); connect(t.n1, g.p); connect(t.n2, g.p); connect(b.n, g.p);""",
        0.02,
        {"t.n": 3},
    )
    assert_close(run["b.i"], 3 * -np.expm1(-run["time"] / (2e-3 + 9e-3)))


def test_a_source_across_a_capacitor_is_differentiated_twice_if_need_be(simulate):
    run = simulate(
        "Real x, u, a; equation x = sin(300*time); u = der(x); a = der(u);",
        0.02,
    )
    assert_close(run["a"], -9e4 * np.sin(300 * run["time"]))


def test_a_capacitance_that_works_out_as_zero_leaves_no_state(simulate):
    run = simulate(
        """final parameter Real c0 = 0; Real c = c0*exp(v), v;
        equation c*der(v) + v^3 + v = 10;""",
        0.001,
    )
    assert_close(run["v"], 2)


def test_a_ball_bounces_by_reinit(simulate):
    run = simulate(
        """Real h(start = 1, fixed = true), u(fixed = true); Integer n(start = 0, fixed = true);
        equation der(h) = u; der(u) = -2e4;
        when h < 0 then reinit(u, -0.5*pre(u)); n = pre(n) + 1; end when;""",
        0.024,
    )
    t = run["time"]
    flights = [1 - 1e4 * t**2, 1e4 * (t - 0.01) * (0.02 - t), 1e4 * (t - 0.02) * (0.025 - t)]
    assert_close(run["h"], np.max(flights, axis=0))
    assert run["n"][-1] == 2


def test_time_events_fall_between_communication_points(simulate):
    run = simulate(
        """parameter Real T = 1.03e-3; Real area(start = 0, fixed = true), saw, y = 2*time, step;
        discrete Real held(start = 0, fixed = true), before(start = 0, fixed = true);
        Integer count(start = 0, fixed = true); Boolean late(start = false, fixed = true);
        equation der(area) = held; saw = mod(time + 1e-6, T); step = floor(-time/T - 1e-3);
        when sample(T, T) then held = time; before = pre(y); end when;
        when time > 4.02e-3 then late = true; end when;
        algorithm when change(late) then count := pre(count) + 10; end when;""",
        0.01,
    )
    t, period = run["time"], 1.03e-3
    k = np.floor(t / period)
    assert_close(run["area"], period**2 * k * (k - 1) / 2 + k * period * (t - k * period))
    assert_close(run["before"], 2 * k * period)
    assert_close(run["saw"], np.mod(t + 1e-6, period))
    assert_close(run["step"], np.floor(-t / period - 1e-3))
    assert_close(run["count"], 10 * (t > 4.02e-3))


def test_a_when_does_not_fire_at_the_start_unless_it_asks_to(simulate):
    run = simulate(
        """Integer a(start = 0, fixed = true), b(start = 0, fixed = true); Real c, x; Boolean latch;
        initial equation latch = true; c = 7; x = 1.0*b;
        equation der(x) = 0; latch = pre(latch) and time < 0.52e-3;
        when time >= 0 then a = 1; end when;
        when {initial(), time > 1} then b = pre(b) + 2; end when;
        when time > 0.52e-3 then c = 1; elsewhen time > 0.52e-3 then c = 2; end when;""",
        0.001,
    )
    assert (run["a"].max(), run["b"][-1], run["x"][-1]) == (0, 2, 2)
    assert (run["c"][0], run["c"][-1]) == (7, 1)
    assert (run["latch"][0], run["latch"][-1]) == (True, False)


def test_initial_equations_find_a_steady_state_and_a_parameter(simulate):
    run = simulate(
        """parameter Real target = 2, k(fixed = false, start = 1); parameter Real twice = 2*k;
        Real x, y(start = 1), z(start = twice, fixed = true);
        initial equation der(x) = 0; x = target; der(y) = 0;
        equation der(x) = 100*(k - x^2); der(y) = k - y^3; der(z) = -100*z;""",
        0.01,
        {"target": 3},
    )
    assert_close(run["k"], 9)
    assert_close(run["y"], 9 ** (1 / 3))
    assert_close(run["z"], 18 * np.exp(-100 * run["time"]))


def test_a_parameter_found_by_iteration_settles(simulate):
    run = simulate(
        """parameter Real I = 0.25, k(fixed = false, start = I/10); Real x = k*time;
        initial equation 1/3 = k/I*(asin(1) - atan(k/I)); equation""",
        0.001,
    )
    assert_close(run["k"], 0.25 * brentq(lambda u: u * (np.pi / 2 - np.arctan(u)) - 1 / 3, 0, 1))


def test_an_initial_equation_may_run_through_a_nonlinear_loop(simulate):
    run = simulate(
        """Real x, y(start = 1.5, fixed = true);
        equation y + y^3 + exp(y) = x; der(x) = 0;""",
        0.001,
    )
    assert_close(run["x"], 1.5 + 1.5**3 + np.exp(1.5))


def test_a_stiff_system_takes_the_step_in_its_stride(simulate):
    run = simulate(
        """Real x(start = 1, fixed = true), y(start = 1, fixed = true);
        equation der(x) = -(1e9 + 200)*x + 1e9*y^2; der(y) = 100*(x - y - y^2);""",
        0.02,
    )
    assert_close(run["x"], np.exp(-200 * run["time"]))


def test_the_start_value_of_a_state_can_be_set(simulate):
    run = simulate("Real x(start = 1); equation der(x) = -100*x;", 0.01, {"x": 4})
    assert_close(run["x"], 4 * np.exp(-100 * run["time"]))


@pytest.mark.parametrize(
    ("body", "values", "message"),
    [
        ('Real x = time; equation\nassert(x < 1e-3, "too late");', {}, "M.mo:2: too late"),
        (
            """parameter Real b0 = 1; Real a(start = 1, fixed = true), b(start = b0, fixed = true);
            equation a = b; der(a) + der(b) = -a;""",
            {"b0": 2},
            "contradicts",
        ),
        (
            "Real a, b; equation a = 1 - b; 0 = if time > 1e-3 then a + b - 2 else b;",
            {},
            "nothing determines",
        ),
        ("Integer k = integer(1e3*time) + 1; Real t[2] = {time, 2}, y = t[k];", {}, "subscript"),
        (
            "Real a, b, i; equation der(a) = i; der(b) = i; a + b = if time > 1e-3 then 1 else 0;",
            {},
            "impulse",
        ),
    ],
    ids=["assert", "initial conditions", "singular mode", "subscript", "impulse"],
)
def test_a_run_stops_rather_than_go_wrong(simulate, capfd, body, values, message):
    with pytest.raises(Exception, match="fmi2"):
        simulate(body, 0.003, values)
    assert message in capfd.readouterr().out
