"""A steady start is judged by later cycles, by a long run from rest, and by phasors."""

import math
from pathlib import Path

import fmpy
import numpy as np
import pytest
from bench_scope import frequency, grid, island, phasor

import pycosim
from pycosim.compiler import build
from pycosim.control import Command, maths
from pycosim.master.prerun import PreRun

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")

TRIALS = Path(__file__).parents[1] / "Trials.mo"
THREE_PHASES = {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 50e3}
UNIT = {
    "bus": "pcc",
    "v_dc": 750.0,
    "filter": {"L": 1e-3, "R": 0.02, "C": 50e-6, "R_d": 0.3},
    "line": {"R": 0.03, "X": 0.25},
    "i_max": 122.5,
    "controller": "droop",
    "share": 1.0,
    "dc_link": {"C": 2e-3, "i_max": 80.0},
}
ON_GRID = {
    "base": THREE_PHASES,
    "inverters": {"inv1": UNIT},
    "grid": {"bus": "pcc", "scr": 20.0, "x_over_r": 8.0},
}
TIMED_PLANT = """
model Timed
  input Real inv1_m;
  output Real inv1_v(start=0, fixed=true);
  output Real inv1_i_L(start=0, fixed=true);
  output Real inv1_i = inv1_v/(if time < 0.1 then 4 else 2);
  output Real pcc_v = inv1_v;
  output Real flux(start=0, fixed=true) "Of an ideal inductor on a source of its own";
  discrete Real count(start=0, fixed=true);
  parameter Real tick = 1e3;
equation
  3e-3*der(inv1_i_L) = 250*inv1_m - 0.2*inv1_i_L - inv1_v;
  40e-6*der(inv1_v) = inv1_i_L - inv1_i;
  der(flux) = 120*3.141592653589793*sin(120*3.141592653589793*time);
  when sample(tick, tick) then
    count = pre(count) + 1;
  end when;
end Timed;
"""


def steady(scenario, stop_time=2.05, engine="compiled", **values):
    values = {"start": "steady", "stop_time": stop_time, "events": [], "record": None} | values
    return pycosim.run(scenario, set=values, engine=engine)


def assert_repeats(result, voltage, later=100, tolerance=1e-3):
    """The first cycle of each voltage and current has the phasor of a later one, and no DC.

    A cycle is no whole number of samples, so it is resampled, or harmonics leak into the phasor.
    """
    signals = result.signals
    period = 1 / frequency(signals, 0.0, math.inf, voltage)
    for name in signals.filter(regex=r"(?<!grid)\.v(_[abc])?$|\.(i|i_L)(_[abc])?$"):
        instants = np.linspace(0, period, 2000, endpoint=False)
        cycle, other = (
            np.interp(instants + k * period, signals.time, signals[name]) for k in (0, later - 1)
        )
        first, last = (np.fft.rfft(each)[1] / 1000 for each in (cycle, other))
        assert abs(first - last) <= tolerance * abs(last) + 1e-4, name
        assert abs(cycle.mean()) <= tolerance * abs(last) + 1e-4, name
        assert np.abs(cycle).max() <= 1.01 * signals[name][signals.time > period].abs().max() + 1e-4


@pytest.mark.parametrize("name", ["load_steps", "own_plant", "generator"])
def test_the_first_cycle_of_a_shipped_scenario_is_as_its_hundredth(name):
    late = [{"time": 2.049, "set": {"load.R": 2.0}}] if name == "load_steps" else []
    result = steady(name, events=late)
    assert_repeats(result, result.signals.filter(regex=r"\.v(_a)?$").columns[0])
    assert result.metrics["start.settling"] == 0


def test_every_cycle_of_a_rectifier_is_as_its_first():
    result = steady("rectifier", 1.7, **{"rectifier.closed": True})
    for later in (3, 5, 50, 100):
        assert_repeats(result, "pcc.v", later)


def test_harmonics_are_not_taken_for_dc_offsets(monkeypatch):
    """Each false offset would disturb the circuit, and double the length of the search."""
    shifts, shift = [], PreRun.shift_states
    monkeypatch.setattr(PreRun, "shift_states", lambda run, x: shifts.append(shift(run, x)))
    steady("rectifier", 0.05, **{"rectifier.closed": True})
    assert len(shifts) <= 1


@pytest.mark.slow
def test_a_slow_leak_is_warned_of_and_not_refused():
    """A blocked bridge's diodes charge its link to the AC peak, and their leak adds to that."""
    result = steady("precharge", 0.1)
    assert any("inv1.v_dc still drifts" in warning for warning in result.summary["warnings"])
    assert result.signals["inv1.v_dc"].iloc[0] == pytest.approx(400 * math.sqrt(2), rel=5e-3)


@pytest.mark.slow
def test_an_overloaded_genset_is_named_with_its_frequency():
    with pytest.raises(pycosim.RunFailedError, match=r"diesel is at 10\.\d+ Hz"):
        steady("engine_limit", **{"heater.closed": True})


def test_it_is_where_a_long_run_from_rest_ends_and_an_island_starts_at_a_crest():
    values = {"secondary": {"bus": "pcc"}, "load.P": 5e3, "secondary.frequency_gain": 0.0}
    long = pycosim.run(island(stop_time=8.0), set=values)
    result = steady(island(), 0.3, **values)
    for key in ("inv1.P", "inv1.Q", "pcc.V", "pcc.f"):
        assert result.metrics[key] == pytest.approx(
            long.metrics[key], rel=2e-4, abs=0.1 * ("Q" in key)
        )
    assert abs(result.metrics["pcc.f"] - 60) > 0.1
    first = phasor(result.signals, "pcc.v", 0, 0.02, result.metrics["pcc.f"])
    assert abs(np.degrees(np.angle(first))) < 0.6


def test_a_dc_link_that_the_start_up_would_empty_carries_its_setpoint():
    result = steady(ON_GRID | {"stop_time": 1.0})
    assert_repeats(result, "pcc.v_a")
    assert result.meter("inv1").P.iloc[0] == pytest.approx(1.009 * 50e3, rel=1e-3)
    assert np.ptp(result.signals["inv1.v_dc"]) < 0.01


@pytest.mark.parametrize(("hertz", "closed"), [(60.0, True), (59.9713, True), (59.9713, False)])
def test_the_grid_is_at_its_phase_and_a_lossless_inductor_has_no_dc(hertz, closed):
    source = grid(closed=closed, R=0.0, frequency=hertz, phase=70.0)
    loads = {"load": {"bus": "pcc", "R": 4.0}, "coil": {"bus": "pcc", "L": 0.02}}
    result = steady(island(grid=source, loads=loads), 1.7)
    time = result.signals.time
    expected = 120 * math.sqrt(2) * np.cos(math.tau * hertz * time + math.radians(70))
    assert np.abs(result.signals["grid.v"] - expected).max() < 1e-3
    assert_repeats(result, "pcc.v")


@pytest.mark.parametrize("phase", [-80.0, 10.0, 70.0, 85.0])
def test_the_first_metered_cycle_is_right_off_the_base_frequency(phase):
    source = grid(closed=True, frequency=59.8, phase=phase)
    cycles = steady(island(grid=source), 0.2).meter("inv1")[["P", "V", "I"]]
    assert cycles.iloc[0].to_numpy() == pytest.approx(cycles.iloc[-1].to_numpy(), rel=1e-4)


def test_the_first_metered_cycle_of_a_balanced_island_is_balanced():
    first = steady("motor_start", 0.1).meter("pcc").iloc[0]
    assert [first.V_a, first.V_b, first.V_c] == pytest.approx(3 * [first.V / 3**0.5], rel=1e-5)


@pytest.mark.slow
def test_a_recorded_waveform_starts_from_its_first_cycle(tmp_path):
    time = np.arange(1001) / 1e4
    voltages = [326.6 * np.cos(math.tau * (50 * time - k / 3) + 0.4) for k in range(3)]
    file = tmp_path / "event.csv"
    np.savetxt(file, np.c_[time, *voltages], delimiter=",", header="time,va,vb,vc", comments="")
    result = steady(ON_GRID | {"stop_time": 0.1}, 0.1, **{"grid.waveform": str(file)})
    assert np.abs(result.signals["grid.v_a"][::2] - voltages[0][:-1]).max() < 1e-6
    assert_repeats(result, "pcc.v_a", later=5)


def test_a_ramp_and_an_event_at_time_0_act_from_there():
    events = [{"time": 0.0, "set": {"inv1.share": 0.8}}, {"time": 1.0, "set": {"load.P": 3.5e3}}]
    result = steady(island(grid=grid(closed=True, rocof=0.01)), 1.2, events=events)
    time = result.signals.time
    expected = 120 * math.sqrt(2) * np.cos(math.tau * (60 * time + 0.005 * time**2))
    assert np.abs(result.signals["grid.v"] - expected).max() < 1e-3
    assert result.meter("inv1").P.iloc[0] < 0.6 * 8485 < result.metrics["inv1.P"]
    assert result.metrics["settling"] == result.metrics["start.settling"] > 0.03


def test_switched_bridges_mixed_rates_and_noise_start_as_they_go_on():
    unit = island()["inverters"]["inv1"]
    units = {
        "inv1": unit | {"bridge": "switched", "sample_rate": 1e4, "carrier": 5e3},
        "inv2": unit | {"sample_rate": 2e4 / 3, "sensors": {"noise_v": 0.05}},
    }
    cycles = steady(island(inverters=units), 1.7, **{"load.P": 7e3}).meter("inv1")
    assert cycles.P.iloc[0] == pytest.approx(cycles.P.mean(), abs=4 * cycles.P.std())
    assert cycles.P.std() < 2e-3 * cycles.P.mean()
    assert cycles.V.iloc[0] == pytest.approx(cycles.V.iloc[99], rel=1e-3)


def test_both_engines_and_a_simulation_start_alike():
    compiled, python = (steady(island(), 0.05, engine) for engine in ("compiled", "python"))
    assert (compiled.signals - python.signals).abs().max().max() < 1e-7
    with pycosim.Simulation(island(start="steady", stop_time=0.05)) as sim:
        assert (sim.time, sim["pcc.v"]) == (0, compiled.signals["pcc.v"][0])
        saved = sim.snapshot()
        sim.advance(0.02)
        sim.event(open="load")
        sim.advance()
        assert sim.result().signals.equals(pycosim.run(sim.scenario).signals)
        sim.restore(saved)
        sim.advance()
        assert sim.result().signals.equals(compiled.signals)


def test_an_fmu_as_controller_starts_steady():
    file = str(build(TRIALS, "Trials.Proportional"))
    controller = {"type": "fmu", "file": file, "signals": {"i_L": "current", "m": "y"}}
    assert_repeats(steady(island(controllers={"c": controller}), 1.7), "pcc.v")


@pytest.fixture
def timed(tmp_path):
    (tmp_path / "Timed.mo").write_text(TIMED_PLANT)
    return island(plant={"file": str(tmp_path / "Timed.mo")}, loads={})


@pytest.mark.parametrize("kind", ["co-simulation", "model exchange"])
def test_an_own_plant_keeps_its_own_times(timed, kind, monkeypatch):
    monkeypatch.setattr("pycosim.fmi.load.Fmu._best_kind", lambda fmu: kind)
    result = steady(timed, 0.15)
    signals = result.signals[result.signals["inv1.v"].abs() > 1]
    resistance = signals["inv1.v"] / signals["inv1.i"]
    assert np.allclose(resistance, np.where(signals.time < 0.1, 4, 2))
    assert np.ptp(result.meter("inv1").P[:0.09]) < 1e-4 * 3600
    assert np.abs(signals.flux + np.cos(math.tau * 60 * signals.time)).max() < 1e-3
    assert not any("clock" in warning for warning in result.summary["warnings"])


def test_an_own_plant_with_discrete_memory_runs_on_and_says_so(timed):
    result = steady(timed, 0.1, **{"plant.parameters": {"tick": 0.01}})
    assert any("own clock of Timed" in warning for warning in result.summary["warnings"])
    assert np.ptp(result.meter("inv1").P) < 1e-3 * result.metrics["inv1.P"]


def test_a_plant_that_hides_its_states_runs_on_and_says_so(timed, monkeypatch):
    """So does another tool's FMU for co-simulation."""
    monkeypatch.setattr("pycosim.fmi.load.Fmu.sets_states", False)
    result = steady(timed, 1.7)
    assert any("own clock of Timed" in warning for warning in result.summary["warnings"])
    assert_repeats(result, "pcc.v")


@pytest.mark.parametrize(
    ("scenario", "values", "cause"),
    [
        ("load_steps", {"controllers.hsi.crossover": 3e4}, r"diverged at [\d.]+ s from rest: inv"),
        (
            island(grid=grid(closed=True, L=0.03), loads={}),
            {"inv1.share": 1.0, "inv1.controller": "droop"},
            r"inv1 is at [\d.]+ Hz, and the grid at 60 Hz",
        ),
    ],
)
def test_where_there_is_no_steady_state_it_says_why(scenario, values, cause):
    with pytest.raises(pycosim.RunFailedError, match=f"no steady state.*{cause}"):
        steady(scenario, **values)


@pytest.mark.parametrize(
    ("second", "cause"), [(437.0, r"inv1\.v oscillates: it differs"), (61.3, "still oscillates")]
)
def test_a_second_frequency_is_no_steady_state(second, cause):
    class TwoTones:
        def __init__(self, settings, unit):
            self.t = 0.0

        def step(self, sensed):
            self.t += 1 / 20e3
            tones = [maths.cos(math.tau * f * self.t) for f in (60.0, second)]
            return Command((0.6 * tones[0] + 0.06 * tones[1],), math.tau * 60)

    with pytest.raises(pycosim.RunFailedError, match=cause):
        pycosim.run(island(start="steady"), controller=TwoTones)


def test_the_exported_closed_loop_starts_as_the_run_does(tmp_path):
    scenario = island(start="steady", stop_time=0.05, grid=grid(closed=True))
    signals = pycosim.run(scenario).signals
    file = pycosim.export_fmu(scenario, tmp_path / "loop.fmu", part="system")
    rows = fmpy.simulate_fmu(str(file), stop_time=0.05, output_interval=5e-5)
    for name in ("pcc.v", "inv1.i_L", "inv1.m", "inv1.f"):
        assert rows[name][: len(signals)] == pytest.approx(signals[name].to_numpy(), abs=1e-6)


def test_the_modelica_export_of_the_closed_loop_refuses_it(tmp_path):
    with pytest.raises(pycosim.InputError, match=r'start is "steady".*--set start=zero'):
        pycosim.export_modelica(island(start="steady"), tmp_path, closed_loop=True)


@pytest.mark.slow
def test_stability_counts_a_state_that_only_the_steady_start_reaches():
    # With its power limit, the unit would recover from the start-up by itself.
    unlimited = {f"controllers.{UNIT['controller']}.p_max": 9.0}
    verdicts = [
        pycosim.stability(ON_GRID | {"stop_time": 1.0, "start": start}, set=unlimited).verdict
        for start in ("zero", "steady")
    ]
    assert verdicts == ["not reached", "stable"]


def test_init_writes_it(tmp_path):
    assert pycosim.load_scenario(pycosim.init(tmp_path / "new.toml")[0]).start == "steady"


def test_a_component_named_start_keeps_its_keys():
    scenario = island(loads={"start": {"bus": "pcc", "R": 9.0}})
    result = steady(
        scenario, 0.1, events=[{"time": 0.05, "set": {"start.R": 3.0}}], **{"start.R": 4.0}
    )
    resistance = result.signals["pcc.v"] / result.signals["start.i"]
    assert np.allclose(resistance, np.where(result.signals.time < 0.05, 4, 3))
    assert pycosim.load_scenario(scenario).start == "zero"
