"""Linear loops are solved symbolically, for all parameters and switch positions."""

import itertools
from fractions import Fraction

import casadi as ca
import numpy as np
import pytest


def network(branches, extra=""):
    """A battery of 1 V from node 1 to node 0, the ground, and `(class, a, b)` between nodes."""
    pins = {0: ["g.p", "s.n"], 1: ["s.p"]}
    parts = ""
    for k, (part, a, b) in enumerate(branches):
        parts += part.replace("(", f" r{k}(", 1) + ";\n"
        pins.setdefault(a, []).append(f"r{k}.p")
        pins.setdefault(b, []).append(f"r{k}.n")
    wires = "".join(f"connect({node[0]}, {pin});\n" for node in pins.values() for pin in node[1:])
    return f"{extra} Parts.Battery s; Parts.Ground g; {parts} equation {wires}"


def nodal_voltages(ends, resistances):
    """Solve the network in exact fractions."""
    size = max(map(max, ends)) + 1
    rows = np.full((size, size + 1), Fraction(0))
    for (a, b), resistance in zip(ends, resistances, strict=True):
        rows[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / Fraction(resistance)
    rows[:2] = Fraction(0)
    rows[0, 0] = rows[1, 1] = rows[1, -1] = Fraction(1)
    for k in range(size):
        rows[k] /= rows[k, k]
        for other in np.flatnonzero(rows[:, k]):
            if other != k:
                rows[other] -= rows[other, k] * rows[k]
    return rows[:, -1].astype(float)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_mesh_is_right_for_other_values_than_it_was_built_with(translated, evaluate, seed):
    random = np.random.default_rng(seed)
    ends = [(k, int(random.integers(k))) for k in range(2, 12)]
    ends += [tuple(map(int, random.choice(12, 2, replace=False))) for _ in range(12)]
    ode = translated(network([("Parts.R(R = 1)", a, b) for a, b in ends]))
    resistances = 10 ** random.uniform(-4, 5, len(ends))
    values = evaluate(ode, values={f"r{k}.R": each for k, each in enumerate(resistances)})
    actual = [values[f"r{k}.p.v"] for k in range(len(ends))]
    assert actual == pytest.approx(
        nodal_voltages(ends, resistances)[[a for a, _ in ends]], abs=1e-7
    )


def test_a_long_ladder_loses_no_accuracy(translated, evaluate):
    """Solved from one end, its rounding errors would double at each of the 60 rungs."""
    ends = [pair for k in range(1, 61) for pair in ((k, k + 1), (k + 1, 0))]
    values = evaluate(translated(network([("Parts.R(R = 1)", a, b) for a, b in ends])))
    expected = nodal_voltages(ends, [1] * len(ends))[2:]
    assert [values[f"r{k}.p.v"] for k in range(1, 120, 2)] == pytest.approx(expected, abs=1e-12)


def test_a_resistance_can_be_set_to_zero(translated, evaluate):
    ends = [(1, 2), (2, 0), (2, 3), (3, 0)]
    ode = translated(network([("Parts.R(R = 1)", a, b) for a, b in ends]))
    for k, current in enumerate([1.5, 1, 2 / 3, 2 / 3]):
        assert evaluate(ode, values={f"r{k}.R": 0})["r0.i"] == pytest.approx(current)


def test_ideal_switches_are_right_in_every_position(translated):
    switch = """model Switch extends Parts.OnePort; input Boolean on;
        equation 0 = if on then v else i; end Switch; input Boolean on[4];"""
    ends = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (2, 0), (3, 0), (4, 0), (6, 0), (7, 1)]
    bridged = [(2, 3), (4, 5), (3, 6), (4, 7)]
    branches = [("Parts.R(R = 1)", a, b) for a, b in ends]
    branches += [(f"Switch(on = on[{k}])", a, b) for k, (a, b) in enumerate(bridged, 1)]
    ode = translated(network(branches, switch))
    symbols = ode.symbols
    whole = ca.substitute(ode.values, symbols.discrete, ode.update)
    function = ca.Function("f", [symbols.parameters, symbols.inputs], [whole])
    row = [each.name for each in ode.variables].index("r3.p.v")
    for position in itertools.product([0, 1], repeat=4):
        resistances = [1] * len(ends) + [1e-30 if on else 1e30 for on in position]
        expected = nodal_voltages(ends + bridged, resistances)[4]
        assert float(function(ode.parameter_defaults, position)[row]) == pytest.approx(expected)


def test_the_code_for_inductors_on_one_bus_grows_linearly(translated):
    def operations(count):
        branches = [("Parts.L(L = 1e-3)", 1, 2)] * count + [("Parts.L(L = 1e-3)", 2, 0)]
        ode = translated(network(branches))
        assert ode.symbols.states.numel() == count
        return ca.n_nodes(ode.derivatives)

    assert operations(80) < 4.5 * operations(20)


def test_a_node_may_join_hundreds_of_pins(translated, evaluate):
    ode = translated(
        """model Source parameter Real e; Parts.Pin p; equation p.v = e + p.i; end Source;
        Source s[600](e = {k for k in 1:600});
        equation for k in 2:600 loop connect(s[1].p, s[k].p); end for;"""
    )
    assert evaluate(ode)["s[1].p.v"] == pytest.approx(300.5)
