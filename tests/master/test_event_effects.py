"""An event gives a controller its new parameters and leaves its states alone, in either engine."""

import warnings
from pathlib import Path

import event_controllers as controllers
import numpy as np
import pytest
from bench_scope import island

import pycosim
from pycosim.errors import InputError

FILE = Path(controllers.__file__)
ENGINES = ["compiled", "python"]
SAMPLES = 100
SHARES = {10: 1.0, 30: 0.2, 31: 0.7, 80: 0.4}
#: Each with the engine to ask for, and what goes before the name of the class.
WAYS = pytest.mark.parametrize(
    ("engine", "prefix"),
    [("compiled", ""), ("python", ""), ("python", "Branching")],
    ids=["compiled", "python", "untraced"],
)
UNTRACEABLE = {"CachedProperty", "Idle", "Unequal", "InClosure", "InClass", "Machine"}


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
