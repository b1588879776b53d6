"""Switched bridges, each on an island of its own."""

import numpy as np
import pytest
from plant_rig import (
    LAG,
    ONE_PHASE,
    THREE_PHASES,
    W,
    error,
    inverter,
    needs_ngspice,
    ngspice,
    phasor,
    simulate,
    three,
)

T, V_DC, L, DEAD = 50e-6, 400.0, 3e-3, 1e-6
KINDS = {
    "averaged": {},
    "unipolar": {"bridge": "switched"},
    "bipolar": {"bridge": "switched", "pwm": "bipolar"},
    "dead_unipolar": {"bridge": "switched", "dead_time": DEAD},
    "dead_bipolar": {"bridge": "switched", "pwm": "bipolar", "dead_time": DEAD},
}


def islands(base, kinds, stop_time):
    return {
        "stop_time": stop_time,
        "base": base,
        "inverters": {x: inverter(f"at_{x}", v_dc=V_DC, **keys) for x, keys in kinds.items()},
        "loads": {f"load_{x}": {"bus": f"at_{x}", "R": 10.0} for x in kinds},
    }


def single(stop_time, m, parts=1):
    study = islands(ONE_PHASE, KINDS, stop_time)
    return simulate(study, lambda t: {f"{kind}.m": m(t) for kind in KINDS}, parts)


@pytest.fixture(scope="module")
def constant():
    """With m = 0.4 and 0.01 T between rows, every edge of an ideal bridge falls on a row."""
    return single(0.008, lambda t: 0.4, parts=100)


@pytest.mark.parametrize(
    ("kind", "ripple"),
    [
        ("unipolar", V_DC * 0.4 * (1 - 0.4) * T / (2 * L)),
        ("bipolar", V_DC * (1 - 0.4**2) * T / (2 * L)),
    ],
)
def test_the_ripple_is_that_of_the_closed_form(constant, kind, ripple):
    assert np.ptp(constant[f"{kind}.i_L"][-100:]) == pytest.approx(ripple, rel=0.02)


@pytest.mark.parametrize("kind", ["unipolar", "bipolar"])
def test_a_sample_falls_in_the_middle_of_the_ripple(constant, kind):
    period = constant[f"{kind}.i_L"][-100:]
    assert abs(period[0] - period.mean()) < 0.01 * np.ptp(period)


@pytest.mark.parametrize("kind", ["dead_unipolar", "dead_bipolar"])
@pytest.mark.parametrize("m", [0.43217, -0.43217, 1.0, -1.0])
def test_dead_time_costs_its_volt_seconds_unless_the_bridge_stays_on(kind, m):
    lost = 2 * DEAD / T * np.sign(m) if abs(m) < 1 else 0
    current = single(0.015, lambda t: m)[f"{kind}.i"][-1]
    assert current == pytest.approx((m - lost) * V_DC / 10.8, rel=2e-4)


def test_edges_are_not_rounded_to_a_grid():
    """A change of m that moves each edge by 0.1 ns has its full effect."""
    low, high = (single(0.015, lambda t, m=m: m)["unipolar.i"][-1] for m in (0.3, 0.3 + 8e-6))
    assert high - low == pytest.approx(8e-6 * V_DC / 10.8, rel=0.01)


def test_the_fundamental_is_that_of_the_averaged_bridge():
    run = single(0.04, lambda t: 0.8 * np.cos(W * t))
    for kind in ("unipolar", "bipolar"):
        for signal in ("v", "i_L", "i"):
            assert error(phasor(run, f"{kind}.{signal}"), phasor(run, f"averaged.{signal}")) < 0.01


def test_three_phase_fundamentals_are_those_of_the_averaged_bridge():
    kinds = {"averaged": {}, "floating": {"bridge": "switched"}}
    kinds["grounded"] = {"bridge": "switched", "wires": 4}

    def modulation(t):
        m = 0.8 * np.cos(W * t - LAG) + 0.1
        return {f"{kind}.m_{x}": m[k] for kind in kinds for k, x in enumerate("abc")}

    run = simulate(islands(THREE_PHASES, kinds, 0.04), modulation)
    for kind in ("floating", "grounded"):
        assert error(phasor(run, f"{kind}.i_L"), phasor(run, "averaged.i_L")) < 0.01
    assert abs(three(run, "floating.i_L").sum(axis=0)).max() < 1e-9
    neutral = three(run, "grounded.i_L").sum(axis=0)[-1]
    assert neutral == pytest.approx(3 * 0.1 * V_DC / 2 / 10.8, rel=1e-3)


@needs_ngspice
def test_ripple_and_dead_time_match_transistors_and_diodes_in_ngspice(constant, tmp_path):
    """ngspice compares m with a triangle itself, and its diodes carry the dead time's current."""
    time = constant["time"][:2000]
    circuit = f"""Vdc rail 0 {V_DC}
Vcarrier carrier 0 PWL(0 1 {T / 2} -1 {T} 1) r=0
Vlate late 0 PWL(0 1 {T / 2} -1 {T} 1) r=0 td={DEAD}
.model body D(n=0.02 rs=1e-3)
.model gate sw vt=0 ron=1e-4 roff=1e7
.subckt leg rail out carrier late depth=0
Bup up 0 V=min(depth-v(carrier), depth-v(late))
Bdown down 0 V=min(v(carrier)-depth, v(late)-depth)
Sup rail out up 0 gate
Sdown out 0 down 0 gate
Dup out rail body
Ddown 0 out body
.ends
.subckt output a b
Rf a x 0.5
Lf x c {L}
Cf c b 20e-6
Rl c y 10.3
Ll y b 2e-3
.ends
Xa rail a carrier carrier leg depth=0.4
Xb rail b carrier carrier leg depth=-0.4
Xideal a b output
Xc rail c carrier late leg depth=0.4
Xd rail d carrier late leg depth=-0.4
Xdead c d output"""
    waves = ngspice(tmp_path, circuit, ["i(L.Xideal.Lf)", "i(L.Xdead.Lf)"], time, step=2e-8)
    assert error(constant["unipolar.i_L"][:2000], waves[0]) < 1e-3
    assert error(constant["dead_unipolar.i_L"][:2000], waves[1]) < 1e-3
