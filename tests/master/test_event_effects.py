"""An event gives a controller its new parameters and leaves its states alone, in either engine."""

import warnings
from pathlib import Path

import event_controllers as controllers
import numpy as np
import pytest
from bench_scope import grid, island

import pycosim
from pycosim.control.registry import controller_types
from pycosim.errors import InputError
from pycosim.master.blocks import inverter_block, network_blocks
from pycosim.master.stage import stages_of
from pycosim.trace import trace
from pycosim.trace.assignments import Assignments
from pycosim.trace.inventory import Inventory

FILE = Path(controllers.__file__)
ENGINES = ["compiled", "python"]
SAMPLES = 100
SHARES = {10: 1.0, 30: 0.2, 31: 0.7, 80: 0.4}
#: Each with the engine to ask for, and what goes before the name of the class.
WAYS = pytest.mark.parametrize(
    ("engine", "prefix"),
    [("compiled", ""), ("python", ""), ("python", "Untraced")],
    ids=["compiled", "python", "untraced"],
)
UNTRACEABLE = {"CachedProperty", "InClosure", "InClass"}


def case(name, values=SHARES, key="inv1.share"):
    return island(
        stop_time=SAMPLES / 20e3,
        controllers={"c": {"type": f"{FILE}:{name}"}},
        events=[{"time": k / 20e3, "set": {key: value}} for k, value in values.items()],
    )


def shown(scenario, engine):
    """Give what the controller gave at each sample, and the result's summary."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = pycosim.run(scenario, engine=engine)
    np.testing.assert_allclose(result.signals["inv1.f"], 60 + np.arange(SAMPLES) / 100)
    return 10 * result.signals["inv1.m"].to_numpy()[1:], result.summary


def setpoints(values=SHARES, start=0.4):
    found = np.full(SAMPLES - 1, start)
    for sample, value in values.items():
        found[sample:] = value
    return found


def ramped():
    found, p = [], 0.4
    for target in setpoints():
        p += min(max(target - p, -0.01), 0.01)
        found.append(p)
    return found


@WAYS
@pytest.mark.parametrize("name", controllers.SETPOINTS)
def test_a_setpoint_takes_effect_wherever_it_is_held(name, engine, prefix):
    values, summary = shown(case(prefix + name), engine)
    np.testing.assert_allclose(values, setpoints(), atol=1e-12)
    assert summary["run"]["engine"] == engine or name in UNTRACEABLE
    assert "no effect" not in str(summary["warnings"])


@WAYS
@pytest.mark.parametrize("name", controllers.STATES)
def test_a_state_that_holds_its_first_value_carries_on(name, engine, prefix):
    values, summary = shown(case(prefix + name), engine)
    np.testing.assert_allclose(values, ramped(), atol=1e-12)
    assert summary["run"]["engine"] == engine or name in UNTRACEABLE
    assert "no effect" not in str(summary["warnings"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_state_that_step_stops_assigning_holds_its_value(engine):
    gains = {10: 0.0, 20: 0.0, 40: 1.0}
    values, _ = shown(case("Integrator", gains, "controllers.c.gain"), engine)
    np.testing.assert_allclose(values, np.cumsum(0.01 * setpoints(gains, 0.5)), atol=1e-12)


def test_random_numbers_and_counters_carry_on():
    with_events, _ = shown(case("Noisy"), "python")
    without, _ = shown(case("Noisy", {}), "python")
    np.testing.assert_allclose(with_events - without, setpoints() - 0.4, atol=1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_event_that_changes_only_the_start_of_a_state_is_warned_of(engine):
    values, summary = shown(case("OnlyAStart", {10: 0.9}, "controllers.c.gain"), engine)
    np.testing.assert_allclose(values, 0.5)
    assert "only the value that self.filter.output starts from" in str(summary["warnings"])


@pytest.mark.filterwarnings("ignore:.*python engine")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Generating", "self.values is a generator"),
        ("Window", "changes the size of self.past"),
        ("GlobalObject", "stores PART in a global"),
    ],
)
def test_an_event_that_cannot_act_is_refused_before_the_run(name, cause, engine, tmp_path):
    with pytest.raises(InputError, match=f"the event at 0.0005 s cannot act .* inv1: .*{cause}"):
        pycosim.run(case(name), tmp_path / "out", engine=engine)
    assert not list(tmp_path.iterdir())


def test_a_setpoint_in_a_class_that_two_inverters_share_is_refused():
    scenario = case("ClassAttribute")
    scenario["inverters"]["inv2"] = scenario["inverters"]["inv1"]
    with pytest.raises(InputError, match=r"stores share in .* a class, and inv2 shares it"):
        pycosim.run(scenario)


@pytest.mark.filterwarnings("ignore:.*python engine")
@pytest.mark.parametrize(
    ("name", "engine", "power"),
    [
        ("RampedPower", "compiled", 0.593),
        ("RampedPower", "python", 0.593),
        ("VoltWatt", "compiled", 1.015),
    ],
)
def test_a_pv_inverter_follows_a_step_of_its_setpoint(name, engine, power):
    """The ramp adds 1 kW/s to 1.5 kW for 0.3 s, and the table reaches the new 3 kW at once."""
    circuit = {"L": 1.5e-3, "R": 0.05, "C": 4.7e-6, "R_d": 3.0, "L2": 0.5e-3, "R2": 0.03}
    inverter = {"bus": "pcc", "v_dc": 400.0, "filter": circuit, "controller": "c", "share": 0.5}
    scenario = {
        "stop_time": 0.7,
        "sample_rate": 16e3,
        "base": {"frequency": 50.0, "voltage": 230.0, "power": 3000.0},
        "inverters": {"inv1": inverter},
        "grid": {"bus": "pcc", "scr": 100.0, "x_over_r": 2.0},
        "controllers": {"c": {"type": f"{FILE}:{name}"}},
        "events": [{"time": 0.4, "set": {"inv1.share": 1.0}}],
    }
    last = pycosim.run(scenario, engine=engine).signals.tail(4 * 320)
    assert (last["inv1.v"] * last["inv1.i"]).mean() / 3000 == pytest.approx(power, abs=0.005)


def microgrid(kind, events=()):
    scenario = island(
        stop_time=0.25,
        controllers={"c": {"type": kind}},
        grid=grid(sync={"active": True, "angle": 60.0}),
        secondary={"bus": "pcc"},
        events=[
            {"time": 0.0, "set": {"inv1.share": 0.3}},
            {"time": 0.12, "set": {"secondary.enabled": False, "inv1.i_max": 90.0}},
            {"time": 0.13, "set": {"secondary.enabled": True, "secondary.voltage_gain": 9.0}},
            {"time": 0.14, "close": "grid"},
            {"time": 0.14, "set": {"inv1.share": 0.5}},
            {"time": 0.2, "open": "grid"},
            {"time": 0.22, "close": "grid"},
            *events,
        ],
    )
    scenario["inverters"]["inv1"] |= {"sensors": {"noise_v": 0.2}, "i_max": 120.0}
    return scenario


@pytest.mark.filterwarnings("ignore")
def test_relays_secondary_control_and_sensors_carry_on_alike_with_and_without_a_trace():
    pole = [{"time": 0.15, "set": {"controllers.c.pole": 90.0}}]
    compiled = pycosim.run(microgrid(f"{FILE}:ClosureDroop", pole))
    untraced = pycosim.run(microgrid(f"{FILE}:UntracedDroop", pole))
    assert [run.summary["run"]["engine"] for run in (compiled, untraced)] == ENGINES
    assert compiled.signals["grid.closed"].max() == 1
    assert (compiled.signals - untraced.signals).abs().max().max() < 1e-8


def test_an_event_can_add_a_filter_with_states_of_its_own():
    """Until the event, the run is the one without the filter."""
    notch = [{"time": 0.15, "set": {"controllers.c.notch": 0.7}}]
    scenario = island(stop_time=0.2)
    with pytest.warns(pycosim.PycosimWarning, match="an event decides whether step changes"):
        apart = (
            pycosim.run(scenario | {"events": notch}).signals - pycosim.run(scenario).signals
        ).abs()
    assert apart[:3001].max().max() < 1e-8 < apart["inv1.m"][3001:].max()


@pytest.mark.parametrize("kind", sorted(controller_types().keys() - {"hinf"}))
def test_the_source_and_the_trace_show_the_same_states(kind):
    stage = stages_of(pycosim.load_scenario(microgrid(kind)))[0]
    for wired in inverter_block(stage, "inv1"), *network_blocks(stage):
        traced = trace(wired.block, len(wired.inputs))
        states = Assignments(Inventory(wired.block)).states
        assert [path for path in traced.states if not states.covers(path)] == []
        assert [path for path in traced.parameters if states.covers(path)] == []


def test_stability_at_a_time_has_the_gain_that_an_event_put_in_a_closure():
    """On an island nothing feeds back to the filter, so its pole is a mode."""
    events = [{"time": 0.1, "set": {"controllers.c.pole": 33.0}}]
    scenario = island(controllers={"c": {"type": f"{FILE}:ClosureDroop"}}, events=events)
    for at, pole in (0.0, 20.0), (0.2, 33.0):
        decays = np.array([mode.decay for mode in pycosim.stability(scenario, at=at).modes])
        assert np.abs(decays / pole - 1).min() < 0.02
