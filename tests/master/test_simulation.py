"""A run that Python steps is judged by `run` on the scenario with the same events."""

import math
import runpy
import weakref
from pathlib import Path

import numpy as np
import pytest
from bench_scope import grid, island

import pycosim
from pycosim import InputError, Simulation
from pycosim.native import collector
from pycosim.results import Recorder

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")
ENGINES = pytest.mark.parametrize("engine", ["compiled", "python"])

CONTROLLERS = """
import collections, enum, math, random
import numpy as np
from pycosim.control import Command

calls = 0

class Mode(enum.Enum):
    LOW, HIGH = 0.4, 0.5

class Hidden:
    total = 0.0

    def __init__(self, settings, unit):
        self.noise, self.dice = np.random.default_rng(1), random.Random(2)
        self.recent, self.table, self.mode = collections.deque(maxlen=7), np.zeros(3), Mode.LOW

    def step(self, sensed):
        global calls
        calls += 1
        Hidden.total += 1e-5
        self.recent.append(self.noise.normal() + self.dice.random())
        self.table[calls % 3] += 1e-5
        self.mode = Mode.HIGH if calls > 500 else Mode.LOW
        gain = self.mode.value + Hidden.total + self.table[0] + 1e-3 * sum(self.recent)
        return Command((gain * math.sin(calls * math.tau * 60 / 20e3),), math.tau * 60)

class Logging:
    def __init__(self, settings, unit):
        self.sum = 0.0

    def step(self, sensed):
        self.sum += sensed.v_C[0]
        return Command((0.5 - 1e-5 * self.sum,), 377.0, log={"sum": self.sum})

class Generating:
    def __init__(self, settings, unit):
        self.wave = (0.5 * math.sin(k / 53) for k in range(10**6))

    def step(self, sensed):
        return Command((next(self.wave),), 377.0)
"""


def assert_same(one, other):
    assert one.signals.equals(other.signals)
    assert one.cycles.equals(other.cycles)
    for key in ("events", "intervals", "metrics", "extremes", "scenario", "status"):
        assert one.summary[key] == other.summary[key], key


def stepped(scenario, events, **options):
    with Simulation(scenario, **options) as sim:
        for event in events:
            sim.advance(event["time"] - sim.time)
            sim["pcc.v"], sim["inv1.P"]
            sim.event(**{key: value for key, value in event.items() if key != "time"})
        sim.advance()
        return sim.result()


@ENGINES
def test_each_read_is_the_row_of_a_run_and_leaves_the_run_as_it_is(engine):
    scenario = island(stop_time=0.1, events=[{"time": 0.05, "set": {"load.P": 5e3}}])
    whole = pycosim.run(scenario, engine=engine)
    with Simulation(scenario, engine=engine) as sim:
        for row in whole.signals[::20].to_dict("records"):
            assert {name: sim[name] for name in row} == row
            assert sim.time == row["time"]
            sim.advance(1e-3)
        assert_same(sim.result(), whole)


@ENGINES
def test_the_log_of_a_slower_controller_is_read_as_a_run_records_it(engine, tmp_path):
    scenario, values = own_controller(tmp_path, "Logging"), {"inv1.sample_rate": 1e4}
    whole = pycosim.run(scenario, set=values, engine=engine)
    assert whole.signals["inv1.sum"].nunique() > 400
    with Simulation(scenario, set=values, engine=engine) as sim:
        for row in whole.signals[::25].to_dict("records"):
            assert {name: sim[name] for name in row} == row
            sim.advance(25 / 20e3)
        assert_same(sim.result(), whole)


def test_a_meter_reads_the_power_of_the_resistor():
    with Simulation(island(loads={"load": {"bus": "pcc", "R": 4.0}})) as sim:
        assert math.isnan(sim["load.P"])
        sim.advance(0.4)
        assert sim["load.P"] == pytest.approx(sim["pcc.V"] ** 2 / 4, rel=1e-4)
        sim.event(set={"load.R": 3.0})
        sim.advance(0.1)
        assert sim["load.P"] == pytest.approx(sim["pcc.V"] ** 2 / 3, rel=1e-4)
        assert sim["pcc.f"] == pytest.approx(sim["inv1.f"], abs=0.05)


def test_the_readings_are_the_cycles_of_the_result():
    with Simulation(island(stop_time=0.2)) as sim:
        seen = set()
        for _ in range(200):
            sim.advance(1e-3)
            seen.add(np.round(sim["inv1.P"], 7))
        assert set(sim.result().meter("inv1").P[:-1]) <= seen


def test_advances_that_are_no_whole_samples_do_not_drift():
    with Simulation(island()) as sim:
        for _ in range(30):
            sim.advance(1 / 60)
        assert sim.time == 0.5


@ENGINES
def test_events_on_values_act_as_in_a_run_and_last_through_later_ones(engine):
    own = [{"time": 0.06, "set": {"inv1.share": 0.5}}]
    added = [
        {"time": 0.0, "set": {"load.P": 3e3}},
        {"time": 0.02, "set": {"controllers.c.gamma_d": 2.0, "inv1.filter.R": 0.3}},
        {"time": 0.06, "set": {"inv1.reactive_share": 0.1}},
    ]
    whole = pycosim.run(island(stop_time=0.1, events=own + added), engine=engine)
    assert_same(stepped(island(stop_time=0.1, events=own), added, engine=engine), whole)


def test_breakers_relays_and_inductors_that_no_event_names_are_built_in():
    tables = {"stop_time": 1.5, "grid": grid(sync={"active": True})}
    added = [
        {"time": 0.2, "close": "grid"},
        {"time": 1.2, "open": "load", "set": {"load.Q": 500.0}},
        {"time": 1.3, "close": "load"},
        {"time": 1.4, "open": "grid"},
    ]
    whole = pycosim.run(island(**tables, events=added))
    assert list(whole.events.kind).count("open") == 2
    assert_same(stepped(island(**tables), added), whole)


@ENGINES
def test_any_snapshot_can_be_restored_any_number_of_times(engine):
    own = [{"time": 0.04, "set": {"inv1.share": 0.5}}]
    scenario = island(stop_time=0.08, events=own)
    step = {"time": 0.02, "set": {"load.P": 5e3, "controllers.c.gamma_d": 2.0}}
    plain = pycosim.run(scenario, engine=engine)
    changed = pycosim.run(island(stop_time=0.08, events=[*own, step]), engine=engine)
    with Simulation(scenario, engine=engine) as sim:
        sim.advance(0.02)
        early = sim.snapshot()
        sim.event(set=step["set"])
        sim.advance(0.03)
        late, results = sim.snapshot(), []
        for snapshot in (early, late, early, late):
            sim.restore(snapshot)
            assert sim.time == snapshot.time
            sim.advance()
            results.append(sim.result())
    for result, expected in zip(results, 2 * [plain, changed], strict=True):
        assert_same(result, expected)


def test_a_snapshot_holds_the_switching_and_the_fine_window_and_outlasts_a_rebuild():
    fine = {"start": 0.01, "stop": 0.03, "rate": 2e5}
    values = {"inv1.bridge": "switched", "record.fine": fine, "stop_time": 0.1}
    whole = pycosim.run(island(), set=values)
    with Simulation(island(), set=values) as sim:
        sim.advance(0.02)
        saved = sim.snapshot()
        assert len(sim.result().fine) == 2000
        sim.event(open="load")
        sim.advance(0.05)
        assert sim["load.i"] == 0
        sim.restore(saved)
        sim.advance()
        assert_same(sim.result(), whole)
        assert sim.result().fine.equals(whole.fine)


def test_a_result_on_the_way_is_that_of_a_shorter_run_and_can_be_run_again(tmp_path):
    with Simulation(island(), tmp_path / "out") as sim:
        sim.advance(0.1)
        sim.event(set={"load.P": 5e3})
        sim.advance(0.2)
        sim.event(set={"load.P": 4e3})
        early = sim.result()
        assert (len(early.signals), len(early.events)) == (6000, 1)
        assert_same(pycosim.load(tmp_path / "out"), pycosim.run(tmp_path / "out"))
        sim.advance()
        assert_same(sim.result(), pycosim.run(sim.scenario))


def test_a_run_that_diverged_goes_on_from_a_snapshot():
    values = {"stop_time": 0.5, "events": []}
    with Simulation("load_steps", set=values) as sim:
        sim.advance(0.1)
        saved = sim.snapshot()
        sim.event(set={"controllers.hsi.crossover": 3e4})
        with pytest.raises(pycosim.RunFailedError, match="diverged") as failure:
            sim.advance()
        assert failure.value.result.status == sim.result().status == "diverged"
        with pytest.raises(pycosim.RunError, match="restore a snapshot"):
            sim.advance(0.01)
        sim.restore(saved)
        sim.advance()
        assert_same(sim.result(), pycosim.run("load_steps", set=values))


def own_controller(tmp_path, name):
    (tmp_path / "own.py").write_text(CONTROLLERS)
    return island(stop_time=0.05, controllers={"c": {"type": f"{tmp_path / 'own.py'}:{name}"}})


def test_a_snapshot_holds_generators_of_noise_globals_and_class_attributes(tmp_path):
    with Simulation(own_controller(tmp_path, "Hidden"), engine="python") as sim:
        sim.advance(0.02)
        saved = sim.snapshot()
        sim.advance()
        first = sim.result()
        sim.restore(saved)
        sim.advance()
        assert_same(sim.result(), first)


def test_a_snapshot_of_a_python_generator_is_refused_by_name(tmp_path):
    with Simulation(own_controller(tmp_path, "Generating"), engine="python") as sim:
        with pytest.raises(InputError, match=r"controller of inv1 .*self\.wave is a generator"):
            sim.snapshot()
        sim.advance(0.01)


def test_what_is_refused_leaves_the_simulation_as_it_was():
    with Simulation(island()) as sim, Simulation(island()) as other:
        sim.advance(0.1)
        refusals = {
            r"no signal or meter pcc\.vv.*pcc\.[vV]": lambda: sim["pcc.vv"],
            "would pass stop_time": lambda: sim.advance(0.5),
            "0 or more": lambda: sim.advance(-1e-3),
            r"load\.PP": lambda: sim.event(set={"load.PP": 1.0}),
            r"load\.P .*finite": lambda: sim.event(set={"load.P": np.nan}),
            "cannot change during a run": lambda: sim.event(set={"sample_rate": 1e4}),
            "Did you mean load": lambda: sim.event(open="lod"),
            "does nothing": sim.event,
            "same simulation": lambda: sim.restore(other.snapshot()),
        }
        for message, action in refusals.items():
            with pytest.raises(InputError, match=message):
                action()
        sim.advance()
        assert_same(sim.result(), pycosim.run(island()))
    with pytest.raises(InputError, match="closed"):
        sim.advance(0.0)


def test_the_example_finds_the_fault_after_which_a_run_just_stays_in_step():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/critical_clearing_time.py"))
    longest = example["critical_clearing_time"]()
    turns = []
    for duration in (longest, longest + 1e-3):
        events = [{"time": 2.0, "close": "fault"}, {"time": 2.0 + duration, "open": "fault"}]
        signals = pycosim.run(example["SCENARIO"] | {"events": events}).signals
        turns.append((signals["gen.f"][signals.time > 2] - 50).sum() / 20e3)
    assert abs(turns[0]) < 0.1 < 0.9 < turns[1]


def test_a_run_frees_its_buffers_without_the_garbage_collector(monkeypatch):
    recorders, enter = [], Recorder.__enter__
    monkeypatch.setattr(
        Recorder, "__enter__", lambda x: recorders.append(weakref.ref(x)) or enter(x)
    )
    with collector.paused():
        pycosim.run("power_synchronisation", set={"stop_time": 0.3, "events": []})
        assert [each() for each in recorders] == [None]
