"""Unbalanced networks, against OpenDSS's steady state, ngspice and closed forms."""

import numpy as np
import pytest
from plant_rig import (
    LAG,
    ONE_PHASE,
    THREE_PHASES,
    W,
    error,
    link,
    needs_ngspice,
    ngspice,
    phasor,
    simulate,
    three,
)

PEAK = 400 * np.sqrt(2 / 3)
TURN = np.exp(-1j * LAG)
R = [[0.35], [0.16, 0.34], [0.15, 0.17, 0.33]]
X = [[0.60], [0.30, 0.62], [0.25, 0.22, 0.61]]
C = [[30e-6], [-6e-6, 28e-6], [-4e-6, -3e-6, 29e-6]]


def study(stop_time, **tables):
    return {"stop_time": stop_time, "sample_rate": 10e3, "base": THREE_PHASES, **tables}


def full(triangle):
    size = range(len(triangle))
    return np.array([[triangle[max(j, k)][min(j, k)] for k in size] for j in size])


def sequence_matrix(positive, zero, size=3):
    return positive * np.eye(size) + (zero - positive) / 3


class Nodal:
    """A phasor solution, node by node. A node is "bus.a", or "" for the ground."""

    def __init__(self):
        self.branches, self.sources = [], {}

    def add(self, starts, ends, admittance):
        self.branches.append((starts, ends, np.atleast_2d(admittance)))

    def solve(self):
        nodes = sorted({x for starts, ends, _ in self.branches for x in (*starts, *ends)})
        Y = np.zeros((len(nodes), len(nodes)), complex)
        for starts, ends, y in self.branches:
            A = np.array(
                [[(x == a) - (x == b) for x in nodes] for a, b in zip(starts, ends, strict=True)]
            )
            Y += A.T @ y @ A
        given = np.zeros(len(nodes), complex)
        for node, voltage in {"": 0, **self.sources}.items():
            k = nodes.index(node)
            Y[k], given[k] = np.eye(len(nodes))[k], voltage
        return dict(zip(nodes, np.linalg.solve(Y, given), strict=True))


def nodes(bus, phases="abc"):
    return [f"{bus}.{phase}" if bus else "" for phase in phases]


@pytest.fixture(scope="module")
def feeder():
    """Each kind of line and of linear load. Phase b of the main line opens at 0.2 s."""
    return simulate(
        study(
            0.6,
            grid={"bus": "s", "R": 0.05, "L": 3e-4, "R0": 0.2, "L0": 9e-4}
            | {"magnitudes": [1, 0.9, 1.05], "angles": [0, 5, -3]},
            lines={
                "main": link("s", "m", R=R, X=X, C=C, length=0.8, sections=2),
                "two": link("m", "t", phases="ca", R=0.3, X=0.2, R0=0.9, X0=0.8),
                "one": link("m", "barn", phases="b", R=0.4, L=1e-3),
            },
            breakers={"fuse": link("t", "u", phases="c")},
            loads={
                "delta": {"bus": "m", "connection": "delta", "R": [40, 60, 90], "L": 0.02},
                "across": {"bus": "t", "phases": "ca", "P": 3e3, "Q": 1e3},
                "lamp": {"bus": "u", "phases": "c", "R": 30},
                "pump": {"bus": "barn", "phases": "b", "P": 2e3, "Q": 500},
            },
            capacitors={"bank": {"bus": "m", "connection": "delta", "Q": 3e3, "detuning": 0.07}},
            events=[{"time": 0.3, "open": "main.b"}],
        )
    )


@pytest.mark.parametrize(("end", "closed"), [(0.3, "abc"), (0.6, "ac")])
def test_an_unbalanced_feeder_agrees_with_a_nodal_solution(feeder, end, closed):
    net = Nodal()
    source = PEAK * TURN * [1, 0.9, 1.05] * np.exp(1j * np.radians([0, 5, -3]))
    net.sources = dict(zip(nodes("e"), source, strict=True))
    Z = sequence_matrix(0.05 + 3e-4j * W, 0.2 + 9e-4j * W)
    net.add(nodes("e"), nodes("s"), np.linalg.inv(Z))
    start = [f"s.{x}" if x in closed else f"open.{x}" for x in "abc"]
    for a, b in ((start, nodes("half")), (nodes("half"), nodes("m"))):
        net.add(a, b, np.linalg.inv(0.4 * (full(R) + 1j * full(X))))
        for each in (a, b):
            net.add(each, nodes(""), 0.2j * W * full(C))
    Z = sequence_matrix(0.3 + 0.2j, 0.9 + 0.8j, 2)
    net.add(nodes("m", "ca"), nodes("t", "ca"), np.linalg.inv(Z))
    net.add(["m.b"], ["barn.b"], 1 / (0.4 + 1e-3j * W))
    net.add(nodes("m"), nodes("m", "bca"), np.diag(1 / (np.array([40, 60, 90]) + 0.02j * W)))
    X_C = 400**2 / 1e3 / 0.93
    net.add(nodes("m"), nodes("m", "bca"), np.eye(3) / (X_C * (0.07 / 50 - 0.93j)))
    net.add(["t.c"], ["t.a"], (3e3 - 1e3j) / 400**2)
    net.add(["t.c"], [""], 1 / 30)
    net.add(["barn.b"], [""], (2e3 - 500j) * 3 / 400**2)
    v = net.solve()
    for node in (*nodes("s"), *nodes("m"), *nodes("t", "ac"), "barn.b"):
        assert abs(phasor(feeder, node.replace(".", ".v_"), end) - v[node]) < 2e-4 * PEAK, node
    current = (v["t.c"] - v["t.a"]) * (3e3 - 1e3j) / 400**2
    assert phasor(feeder, "across.i_c", end) == pytest.approx(current, rel=3e-4)
    assert np.array_equal(feeder["across.i_a"], -feeder["across.i_c"])


def test_a_part_has_the_signals_of_its_own_phases(feeder):
    own = [name for name in feeder if name.split(".")[0] in ("barn", "t", "pump", "fuse")]
    expected = "barn.v_b t.v_a t.v_c pump.i_b fuse.i_c fuse.closed"
    assert sorted(own) == sorted(expected.split())


def test_a_single_pole_opens_at_the_next_zero_of_its_current(feeder):
    current, time = feeder["main.i_b"], feeder["time"]
    last = np.flatnonzero(current)[-1]
    assert 0.3 <= time[last] < 0.31
    assert abs(current[last]) < abs(current[last - 1] - current[last])
    assert abs(phasor(feeder, "main.i_a")) > 5
    assert feeder["main.closed"].all()


GROUPS = ["Dyn5", "Dyn7", "Dd0", "Dd4", "Yd1", "YNd5", "Dy11", "Yyn0", "YNyn6", "Yzn11", "Dzn0"]


@pytest.fixture(scope="module")
def transformers():
    """Each group feeds an unbalanced delta load, from a source with all three sequences."""
    common = {"rating": 20e3, "voltages": [400, 200], "R": 0.02, "X": 0.05}
    tables = {name: link("s", f"at_{name}", connection=name, **common) for name in GROUPS}
    tables["tapped"] = link("s", "at_tapped", taps=[1.05, 0.975, 1.1], R0=0.04, X0=0.1, **common)
    loads = {f"on_{x}": {"bus": f"at_{x}", "connection": "delta", "R": [6, 9, 20]} for x in GROUPS}
    loads["star"] = {"bus": "at_tapped", "R": [2, 3, 4]}
    loads["neutral"] = {"bus": "at_Yzn11", "phases": "a", "R": 5}
    tables["pole"] = link("s", "house", phases="bc", rating=5e3, voltages=[400, 120], taps=1.02)
    loads["stove"] = {"bus": "house", "phases": "b", "R": 4}
    grid = {"bus": "s", "magnitudes": [1, 0.8, 1.1]}
    return simulate(study(0.1, grid=grid, transformers=tables, loads=loads))


SOURCE = PEAK * TURN * [1, 0.8, 1.1]


@pytest.mark.parametrize("group", GROUPS)
def test_a_vector_group_turns_the_sequences_in_opposite_ways(transformers, group):
    shift = np.exp(-1j * np.pi / 6 * int(group.lstrip("DYNdynz")))
    positive, negative, zero = (SOURCE / TURN).mean(), (SOURCE * TURN).mean(), SOURCE.mean()
    behind = (positive * shift * TURN + negative / shift / TURN - zero * (group == "YNyn6")) / 2
    net = Nodal()
    net.sources = dict(zip(nodes("e"), behind, strict=True))
    net.add(nodes("e"), nodes("x"), np.eye(3) / (2 * (0.02 + 0.05j)))
    net.add(nodes("x"), nodes("x", "bca"), np.diag([1 / 6, 1 / 9, 1 / 20]))
    net.add(["x.a"], [""], 1 / 5 * (group == "Yzn11"))
    v = net.solve()
    assert error(phasor(transformers, f"at_{group}.v"), np.array([v[x] for x in nodes("x")])) < 1e-4
    circulating = zero / (8 * (0.02 + 0.05j)) if group == "YNd5" else 0
    assert abs(phasor(transformers, f"{group}.i").mean() - circulating) < 1e-2


def test_each_phase_has_its_own_tap(transformers):
    turns = np.array([1.05, 0.975, 1.1]) / 2
    Z = 8 * sequence_matrix(0.02 + 0.05j, 0.04 + 0.1j) + np.diag([2, 3, 4] / turns**2)
    current = np.linalg.solve(Z, SOURCE)
    assert error(phasor(transformers, "tapped.i"), current) < 1e-4
    assert error(phasor(transformers, "at_tapped.v"), current / turns * [2, 3, 4]) < 1e-4


def test_a_single_phase_transformer_lies_between_two_phases(transformers):
    turns = 120 * 1.02 / 400
    current = (SOURCE[1] - SOURCE[2]) / (32 * (0.01 + 0.04j) + 4 / turns**2)
    assert phasor(transformers, "pole.i_c") == pytest.approx(-current, rel=1e-4)
    assert phasor(transformers, "house.v_b") == pytest.approx(4 * current / turns, rel=1e-4)


def test_a_grid_with_no_impedance_holds_its_bus(transformers):
    assert error(phasor(transformers, "s.v"), SOURCE) < 5e-5


CORE = {"current": 0.02, "loss": 0.005, "knee": 1.15, "X_sat": 0.25}


def limb(k, source, Z, peak):
    """A netlist of one limb behind half the leakage, whose flux is the voltage of node f."""
    knee, L_m, L_sat = 1.15 * peak / W, Z / 0.02 / W, Z * 0.25 / W
    excess = f"(max(v(f{k})-{knee},0)+min(v(f{k})+{knee},0))"
    return (
        f"R{k} {source} x{k} {Z * 0.01}\nL{k} x{k} e{k} {Z * 0.03 / W}\nRc{k} e{k} 0 {Z / 0.005}\n"
        f"Gf{k} 0 f{k} e{k} 0 1\nCf{k} f{k} 0 1\nRf{k} f{k} 0 1e9\n"
        f"Bm{k} e{k} 0 I=(v(f{k})-{excess})/{L_m}+{excess}/{L_sat}\n"
    )


@needs_ngspice
def test_the_inrush_of_three_limbs_agrees_with_ngspice(tmp_path):
    keys = {"rating": 20e3, "voltages": [400, 200], "R": 0.02, "X": 0.06, "core": CORE}
    run = simulate(study(0.06, grid={"bus": "s"}, transformers={"t": link("s", "x", **keys)}))
    netlist = "".join(
        f"V{k} s{k} 0 SIN(0 {PEAK} 50 0 0 {90 - np.degrees(lag)})\n" + limb(k, f"s{k}", 8, PEAK)
        for k, lag in enumerate(LAG)
    )
    expected = np.array(ngspice(tmp_path, netlist, ["i(L0)", "i(L1)", "i(L2)"], run["time"]))
    assert np.abs(expected).max() > 2 * 20e3 / 1.5 / PEAK
    assert error(three(run, "t.i"), expected) < 1e-3


@pytest.mark.slow
@needs_ngspice
def test_a_single_phase_cable_and_core_agree_with_ngspice(tmp_path):
    cable = link("s", "m", R=0.1, L=0.4e-3, C=10e-6, length=2, sections=2)
    keys = {"rating": 5e3, "voltages": [230, 115], "R": 0.02, "X": 0.06, "core": CORE}
    grid = {"bus": "s", "R": 0.2, "L": 1e-3, "phase": -60}
    run = simulate(
        study(0.04, grid=grid, lines={"cable": cable}, transformers={"t": link("m", "x", **keys)})
        | {"base": ONE_PHASE}
    )
    peak = 230 * np.sqrt(2)
    netlist = f"V1 g 0 SIN(0 {peak} 50 0 0 30)\nRg g h 0.2\nLg h n0 1m\n"
    netlist += "".join(f"Rs{k} n{k} y{k} 0.1\nLs{k} y{k} n{k + 1} 0.4m\n" for k in range(2))
    for k, C in enumerate((5e-6, 10e-6, 5e-6)):
        netlist += f"Rd{k} n{k} c{k} {1e-4 / W / C}\nCs{k} c{k} 0 {C}\n"
    netlist += limb(9, "n2", 230**2 / 5e3, peak)
    v, i = ngspice(tmp_path, netlist, ["v(n2)", "i(L9)"], run["time"], step=1e-7)
    assert error(run["m.v"], v) < 2e-3
    assert error(run["t.i"], i) < 1e-3


def power(run, name, end, phases="abc"):
    pairs = ((phasor(run, f"s.v_{x}", end), phasor(run, f"{name}.i_{x}", end)) for x in phases)
    return sum(v * np.conj(i) / 2 for v, i in pairs)


def test_loads_follow_their_voltage_and_their_profiles(tmp_path):
    (tmp_path / "day.csv").write_text("time,P (kW),Q (kvar)\n0,2,-1\n0.4,2,-1\n0.8,6,1\n")
    (tmp_path / "shape.csv").write_text("time,multiplier\n0,1\n0.45,1\n0.45,0.25\n")
    S, keys = 3e3 + 1e3j, {"bus": "s", "P": 3e3, "Q": 1e3}
    loads = {
        "current": keys | {"type": "constant_current"},
        "delta": keys | {"type": "constant_power", "connection": "delta", "P": [5e2, 1e3, 1.5e3]},
        "across": keys | {"type": "constant_current", "phases": "ab"},
        "day": {"bus": "s", "type": "constant_power", "profile": str(tmp_path / "day.csv")},
        "shape": keys | {"phases": "c", "profile": str(tmp_path / "shape.csv")},
    }
    run = simulate(study(0.9, grid={"bus": "s", "voltage": 360}, loads=loads))
    for name, phases, end, expected in [
        ("current", "abc", 0.4, 0.9 * S),
        ("delta", "abc", 0.4, S),
        ("across", "ab", 0.4, 0.9 * S),
        ("day", "abc", 0.4, 2e3 - 1e3j),
        ("day", "abc", 0.61, 4e3),
        ("day", "abc", 0.9, 6e3 + 1e3j),
        ("shape", "c", 0.4, 0.81 * S),
        ("shape", "c", 0.9, 0.81 * S / 4),
    ]:
        assert power(run, name, end, phases) == pytest.approx(expected, rel=1e-3), (name, end)


def source_run(tmp_path, name, text, stop_time=0.1, **keys):
    (tmp_path / name).write_text(text)
    grid = {"bus": "s"} | {key: str(tmp_path / name) if x is ... else x for key, x in keys.items()}
    return simulate(study(stop_time, grid=grid, loads={"load": {"bus": "s", "R": 16}}))


def test_a_profile_with_three_voltages_drives_each_phase(tmp_path):
    text = "time,Vc (pu),Va (pu),Vb (pu)\n0,1,1,1\n0.02,1,1,1\n0.06,0.9,0.3,1.1\n"
    run = source_run(tmp_path, "sag.csv", text, profile=...)
    time = run["time"]
    sizes = [np.interp(time, [0.02, 0.06], [1, last]) for last in (0.3, 1.1, 0.9)]
    assert error(three(run, "grid.v"), PEAK * np.cos(W * time - LAG[:, None]) * sizes) < 1e-6


def test_a_profile_with_line_voltages_gives_those_between_the_phases(tmp_path):
    text = "time,U23,U12,U31\n0,400,400,400\n0.02,400,400,400\n0.06,200,350,380\n"
    v = phasor(source_run(tmp_path, "sag.csv", text, profile=...), "grid.v")
    assert np.abs(v - np.roll(v, -1)) / np.sqrt(2) == pytest.approx([350, 200, 380], rel=1e-6)
    assert abs(v.sum()) < 1e-3
    assert np.angle((v / TURN).mean()) == pytest.approx(0, abs=1e-6)


def recorded(time):
    angle = W * time + 0.3 - LAG[:, None]
    dip = 1 - 0.5 * np.sin(np.clip(time - 0.03, 0, 0.02) * np.pi / 0.04) ** 2 * [[1], [0], [0]]
    return PEAK * (dip * np.cos(angle) + 0.03 * np.cos(5 * angle))


def test_a_waveform_is_played_between_its_rows_and_after_its_first_cycle(tmp_path):
    time = np.arange(257) / 3200
    rows = "".join(
        f"{t * 1e3},{a},{b},{c}\n" for t, a, b, c in np.vstack([time, recorded(time) / 1e3]).T
    )
    text = "t (ms),va (kV),vb (kV),vc (kV)\n" + rows
    run = source_run(tmp_path, "fault.csv", text, waveform=..., waveform_start=0.025)
    assert error(three(run, "s.v"), recorded(run["time"] - 0.025)) < 2e-4


def test_comtrade_is_played_in_primary_values(tmp_path):
    pytest.importorskip("comtrade")
    channels = [("IA", "A", "A"), ("VC", "C", "V"), ("VA", "A", "V"), ("VB", "B", "V")]
    lines = ["station,relay,1999", "4,4A,0D"]
    for k, (name, phase, unit) in enumerate(channels, 1):
        lines.append(f"{k},{name},{phase},,{unit},0.001,0.5,0,-99998,99998,400,100,S")
    lines += ["50", "2", "6400,256", "3200,500", *["01/01/2024,00:00:00.000000"] * 2, "ASCII", "1"]
    time = np.concatenate([np.arange(256) / 6400, 255 / 6400 + np.arange(1, 245) / 3200])
    a, b, c = np.round((recorded(time) / 4 - 0.5) * 1e3).astype(int)
    rows = (f"{k + 1},{round(t * 1e6)},0,{c[k]},{a[k]},{b[k]}\n" for k, t in enumerate(time))
    (tmp_path / "event.dat").write_text("".join(rows))
    run = source_run(tmp_path, "event.cfg", "\n".join(lines) + "\n", waveform=...)
    assert error(three(run, "s.v"), recorded(run["time"])) < 2e-4
