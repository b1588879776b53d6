"""Networks against a nodal solver, and against the conservation of energy."""

import numpy as np
import pytest
from nodal_solver import steady_state
from plant_rig import LAG, ONE_PHASE, THREE_PHASES, W, inverter, link, phasor, simulate, three
from scipy.integrate import simpson


def assert_steady_state(run, expected, tolerance):
    """Each voltage and current, as a part of the largest of its kind."""
    for kind in (".v", ".i"):
        signals = [x for x in run if kind in x and not x.endswith("v_dc")]
        peak = max(abs(expected[x]) for x in signals)
        for x in signals:
            assert abs(phasor(run, x) - expected[x]) < tolerance * peak, x


def random_network(seed):
    """A tree of lines and breakers with one loop, and loads on some of its buses."""
    random = np.random.default_rng(seed)
    phases, count = (1, 3)[seed % 2], random.integers(4, 7)
    study = {
        "stop_time": 0.08,
        "base": ONE_PHASE if phases == 1 else THREE_PHASES,
        "grid": {"bus": "n0", "R": random.uniform(0.5, 1), "L": random.uniform(0.5e-3, 2e-3)},
        "lines": {},
        "breakers": {},
        "loads": {},
    }
    pairs = [(random.integers(n), n) for n in range(1, count)] + [(count - 1, 0)]
    for n, pair in enumerate(pairs):
        ends, R = [f"n{x}" for x in random.permutation(pair)], random.uniform(0.3, 1)
        if n == 1:
            study["breakers"]["breaker"] = link(*ends)
        else:
            L = R * random.choice([0, 0.3e-3, 1e-3, 2e-3])
            study["lines"][f"line{n}"] = link(*ends, R=R, L=float(L))
    for n, bus in enumerate(random.choice(count, 3)):
        R = random.uniform(20, 60, phases)
        values = {"R": R} | [{"L": R * 2e-3}, {"C": 2e-3 / R}, {}][(n + seed) % 3]
        values = {key: x.tolist() if phases == 3 else x.item() for key, x in values.items()}
        wires = {"wires": int(random.choice([3, 4]))} if phases == 3 else {}
        study["loads"][f"load{n}"] = {"bus": f"n{bus}", **values, **wires}
    return study


@pytest.mark.parametrize("seed", range(4))
def test_a_random_network_settles_where_the_nodal_solver_says(seed):
    study = random_network(seed)
    assert_steady_state(simulate(study), steady_state(study), 2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_network_conserves_energy_from_rest(seed):
    study = random_network(seed) | {"stop_time": 0.003}
    phases = study["base"]["phases"]
    subscripts = ["[1]", "[2]", "[3]"] if phases == 3 else [""]
    capacitors = {
        f"{name}.v_C{k}": C
        for name, load in study["loads"].items()
        if "C" in load
        for k, C in zip(subscripts, np.atleast_1d(load["C"]), strict=True)
    }
    run = simulate(study, parts=25, extra=capacitors)

    def rows(signal):
        return three(run, signal) if phases == 3 else run[signal][None]

    given = simpson((rows("grid.v") * rows("grid.i")).sum(axis=0), x=run["time"])
    taken = sum(C * run[name][-1] ** 2 / 2 for name, C in capacitors.items())
    for name, part in {"grid": study["grid"], **study["lines"], **study["loads"]}.items():
        squared = rows(f"{name}.i") ** 2
        taken += np.sum(np.multiply(part["R"], simpson(squared, x=run["time"])))
        taken += np.sum(np.multiply(part.get("L", 0), squared[:, -1]) / 2)
    assert taken == pytest.approx(given, rel=2e-4)


def test_inverters_and_every_vector_group_match_the_nodal_solver_under_unbalance():
    groups = ["YNyn", "Dyn1", "Dyn11", "YNd1", "YNd11"]
    winding = {"rating": 5e3, "voltages": [400, 200], "R": 0.04, "X": 0.05}
    lcl = {"L": 2e-3, "R": 0.8, "C": 15e-6, "R_d": 3.0, "L2": 1e-3, "R2": 0.4}
    study = {
        "stop_time": 0.12,
        "base": THREE_PHASES,
        "grid": {"bus": "pcc", "R": 0.8, "L": 2e-3, "unbalance": 0.1},
        "inverters": {
            "floating": inverter("pcc", filter=lcl),
            "grounded": inverter("pcc", filter=lcl, wires=4),
            "direct": inverter("pcc", filter={"L": 2e-3, "R": 0.8, "C": 5e-6}, line={}),
        },
        "transformers": {x: link("pcc", f"at_{x}", connection=x, **winding) for x in groups},
        "loads": {
            f"load_{x}": {"bus": f"at_{x}", "R": [10, 20, 35], "L": [5e-3, 0, 20e-3]}
            for x in groups
        },
    }
    m = np.array([0.95, 0.9, 0.8]) * np.exp(1j * (0.05 - LAG))

    def modulation(t):
        now = (m * np.exp(1j * W * t)).real
        return {f"{n}.m_{x}": now[k] for n in study["inverters"] for k, x in enumerate("abc")}

    expected = steady_state(study, dict.fromkeys(study["inverters"], m * 350))
    assert_steady_state(simulate(study, modulation), expected, 5e-4)


def test_a_three_wire_inverter_opens_one_pole_and_then_two_together():
    study = {
        "stop_time": 0.05,
        "base": THREE_PHASES,
        "inverters": {"inv": inverter("pcc")},
        "loads": {"load": {"bus": "pcc", "R": 16.0}},
        "events": [{"time": 0.03, "open": "inv"}],
    }
    names = ["inv.m_a", "inv.m_b", "inv.m_c"]
    run = simulate(study, lambda t: dict(zip(names, 0.9 * np.cos(W * t - LAG), strict=True)))
    current = three(run, "inv.i")
    first, second, third = sorted(run["time"][np.flatnonzero(x)[-1]] for x in current)
    assert 0.03 < first < 0.03 + 0.02 / 6
    assert second == third == pytest.approx(first + 0.02 / 4, abs=2e-4)
    assert abs(current.sum(axis=0)).max() < 1e-9
    assert not run["inv.closed"][-1]


def test_a_single_phase_fault_behind_a_transformer_matches_the_nodal_solver():
    study = {
        "stop_time": 0.08,
        "base": ONE_PHASE,
        "grid": {"bus": "high", "R": 0.8, "L": 2e-3},
        "transformers": {
            "t": link("high", "low", rating=5e3, voltages=[230, 115], R=0.02, X=0.05),
        },
    }
    short = {"fault": {"bus": "low", "R": 0.3}}
    run = simulate(study | {"faults": short, "events": [{"time": 0.01, "close": "fault"}]})
    assert_steady_state(run, steady_state(study | {"loads": short}), 2e-4)
