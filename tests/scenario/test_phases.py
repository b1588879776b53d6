"""Parts on one or two phases: what is refused, and what a run makes of them."""

import numpy as np
import pytest

import pycosim

INVERTER = {"controller": "droop", "v_dc": 700.0, "rating": 3e3, "share": 0.1}
INVERTER |= {"filter": {"L": 4e-3, "R": 0.1, "C": 8e-6}, "line": {"R": 0.5, "X": 1.5}}
FEEDER = {
    "stop_time": 1.6,
    "base": {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 10e3},
    "grid": {"bus": "main", "R": 0.05, "L": 3e-4},
    "lines": {"spur": {"from": "main", "to": "barn", "phases": "b", "R": 0.3, "X": 0.2}},
    "loads": {
        "pump": {"bus": "barn", "phases": "b", "R": 25.0},
        "shop": {"bus": "main", "R": 50.0},
    },
    "inverters": {"pv": INVERTER | {"bus": "barn", "phases": "b"}},
}
TRANSFORMER = {"from": "main", "to": "low", "rating": 1e4, "voltages": [400, 200]}
LINE = {"from": "main", "to": "far", "R": 0.1}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"pump.phases": None}, 'pump.bus is "barn", which has only "b"'),
        ({"pv.phases": "a"}, 'has only "b", and pv is on "a"'),
        ({"pump.R": [1, 2, 3]}, "R is for three phases"),
        ({"pv.wires": 4}, "wires is for three phases"),
        ({"pump.connection": "delta"}, "needs two phases or three"),
        ({"base.phases": 1}, "base.phases is 1"),
        ({"secondary.bus": "barn"}, "must have all three phases"),
        ({"shop.type": "constant_current", "shop.wires": 3}, "must be 4 for constant current"),
        ({"spur.R": [[1, 0], [0, 1]]}, "a matrix of 1 by 1"),
        ({"lines.x": LINE | {"X": [[1], [2, 1], [0, 0, 1]]}}, "not positive definite"),
        ({"lines.x": LINE | {"X": [[1, 0, 0], [0.1, 1, 0], [0, 0, 1]]}}, "must be symmetric"),
        ({"lines.x": LINE | {"X": [[1], [0, 1], [0, 0, 1]], "X0": 3}}, "with a matrix for X"),
        ({"transformers.t": TRANSFORMER | {"connection": "Dyn0"}}, "an odd clock number"),
        ({"transformers.t": TRANSFORMER | {"taps": 5}}, "a ratio such as 1.025"),
        ({"transformers.t": TRANSFORMER | {"connection": "Yzn5", "core": {}}}, "zigzag"),
        ({"transformers.t": TRANSFORMER | {"phases": "a"}}, "Give the voltage across"),
        ({"events": [{"time": 1, "open": "shop.a"}]}, "Only lines, transformers, breakers"),
        ({"events": [{"time": 1, "open": "spur.a"}]}, 'spur has only "b"'),
        ({"grid.closed": False, "events": [{"time": 1, "close": "grid.a"}]}, "open by then"),
        ({"grid.waveform": "x.csv", "grid.voltage": 380}, "plays back its waveform"),
    ],
)
def test_what_does_not_fit_its_phases_is_refused(values, cause):
    with pytest.raises(pycosim.InputError, match=cause):
        pycosim.load_scenario(FEEDER, set=values)


def test_a_phase_that_nothing_feeds_is_warned_of():
    loaded = pycosim.load_scenario(FEEDER, set={"lines.x": LINE | {"from": "barn"}})
    assert any("carries phase a and c, which no source feeds" in x for x in loaded.warnings())


def test_two_voltage_sources_with_nothing_between_them_are_warned_of():
    values = {"grid": {"bus": "main"}, "pv.bus": "main", "pv.line": None}
    assert any(
        "pv has no line to it" in x for x in pycosim.load_scenario(FEEDER, values).warnings()
    )


def test_closing_a_breaker_closes_the_poles_that_events_opened():
    events = [{"time": 0.1, "open": ["grid.a", "grid.c"]}, {"time": 0.2, "close": "grid.c"}]
    loaded = pycosim.load_scenario(FEEDER, set={"events": [*events, {"time": 1, "close": "grid"}]})
    for each in (loaded, pycosim.load_scenario(loaded.resolved())):
        assert [stage.grid.open_poles for stage in each.stages()] == ["", "ac", "a", ""]
        assert not each.warnings()


def test_a_component_named_after_the_table_of_capacitors_keeps_its_keys():
    values = {"loads.capacitors": {"bus": "main", "C": 1e-5}}
    loaded = pycosim.load_scenario(FEEDER, set=values).with_values({"capacitors.C": 2e-5})
    assert loaded.loads["capacitors"].C == 2e-5


def test_a_waveform_that_ends_before_the_run_is_refused(tmp_path):
    rows = "".join(f"{k / 1e3},1,2,3\n" for k in range(100))
    (tmp_path / "short.csv").write_text("t,va,vb,vc\n" + rows)
    with pytest.raises(pycosim.InputError, match=r"the grid's waveform ends at 0\.1 s"):
        pycosim.load_scenario(FEEDER, set={"grid.waveform": tmp_path / "short.csv"})


JOINING = {
    "inverters.across": INVERTER | {"bus": "main", "phases": "ca", "closed": False},
    "events": [{"time": 0.1, "close": "across"}],
    "stop_time": 3.0,
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phases") / "run"
    pycosim.run(FEEDER, set=JOINING, out=folder)
    return pycosim.load(folder)


def test_a_bus_with_one_phase_is_metered_from_that_phase(result):
    end, last = result.steady(), result.signals.tail(400)
    rms = np.sqrt((last["barn.v_b"] ** 2).mean())
    assert "barn.v_a" not in last
    assert end.V["barn"] == end.V_b["barn"] == pytest.approx(rms, rel=1e-4)
    assert end.P["pump"] == pytest.approx(rms**2 / 25, rel=1e-4)
    assert end.f["barn"] == pytest.approx(50, abs=1e-3)
    assert abs(end.angle["barn"]) < 2
    assert "undervoltage" not in str(result)


def test_single_phase_inverters_synchronise_and_deliver_their_shares(result):
    end, last = result.steady(), result.signals.tail(400)
    between = last["main.v_c"] - last["main.v_a"]
    assert np.allclose(last["across.v_bus"], between)
    assert (between * last["across.i"]).mean() == pytest.approx(1e3, rel=0.03)
    assert (last["barn.v_b"] * last["pv.i"]).mean() == pytest.approx(1e3, rel=0.03)
    assert end.V["across"] == pytest.approx(400, rel=0.02)
    assert np.abs(result.signals["across.i"]).max() < 1.5 * np.sqrt(2) * 3e3 / 400
