"""When things act, sample by sample, in both engines."""

import numpy as np
import pytest
from bench_scope import grid, island

import pycosim

PROBE = """
from pycosim import control

class Probe:
    '''Commands a ramp that counts its samples, and reports the voltage that it read as ω.'''

    class Settings(control.Settings):
        slope: float = 1e-3

    def __init__(self, settings, unit):
        self.slope = settings.slope
        self.k = 0.0

    def step(self, sensed):
        self.k += 1
        w = control.maths.tau * (60 + sensed.v_C[0] / 10)
        return control.Command(m=(self.slope * self.k,), w=w)
"""

engines = pytest.mark.parametrize("engine", ["compiled", "python"])


@pytest.fixture
def probed(tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    controllers = {"c": {"type": f"{tmp_path / 'probe.py'}:Probe"}}
    return lambda **tables: island(stop_time=0.005, controllers=controllers, **tables)


@engines
def test_a_command_acts_from_the_sample_after_it_was_worked_out(probed, engine):
    signals = pycosim.run(probed(), engine=engine).signals
    assert signals.time.tolist() == [k / 20e3 for k in range(100)]
    assert signals["inv1.m"].to_numpy() == pytest.approx(1e-3 * np.arange(100))
    read = 10 * (signals["inv1.f"].to_numpy() - 60)
    assert read[1:] == pytest.approx(signals["inv1.v"].to_numpy()[:-1], abs=1e-11)
    # The first command, worked out at sample 0, drives the inductor from sample 1 to sample 2.
    first_current = 1e-3 * 250 * 50e-6 / 3e-3
    assert signals["inv1.i_L"][:3].tolist() == pytest.approx([0, 0, first_current], rel=0.01)


@engines
@pytest.mark.parametrize(("time", "sample"), [(0.002, 40), (0.00201, 41), (0.0035, 70)])
def test_a_set_acts_from_the_first_sample_at_or_after_its_time(probed, engine, time, sample):
    events = [{"time": time, "set": {"load.R": 9.0}}]
    scenario = probed(events=events, loads={"load": {"bus": "pcc", "R": 4.0}})
    signals = pycosim.run(scenario, engine=engine).signals
    resistance = (signals["pcc.v"] / signals["load.i"]).to_numpy()
    assert resistance[sample - 1 : sample + 1] == pytest.approx([4, 9])


@engines
def test_a_new_gain_acts_at_its_sample_and_the_state_carries_on(probed, engine):
    events = [{"time": 0.002, "set": {"controllers.c.slope": 2e-3}}]
    m = pycosim.run(probed(events=events), engine=engine).signals["inv1.m"]
    assert m[40:42].tolist() == pytest.approx([40 * 1e-3, 41 * 2e-3])


def test_keeping_fewer_samples_changes_neither_them_nor_the_cycles():
    full, thin = (pycosim.run(island(record={"every": every})) for every in (1, 7))
    assert thin.signals.equals(full.signals[::7].reset_index(drop=True))
    assert thin.cycles.equals(full.cycles)


@engines
def test_a_fine_window_fills_in_between_the_samples(probed, engine):
    record = {"fine": {"start": 0.001, "stop": 0.003, "rate": 200e3}}
    result, plain = pycosim.run(probed(record=record), engine=engine), pycosim.run(probed())
    assert result.fine.time.to_numpy() == pytest.approx(0.001 + np.arange(400) / 200e3)
    assert result.fine[::10].to_numpy() == pytest.approx(plain.signals[20:60].to_numpy())
    assert result.signals.to_numpy() == pytest.approx(plain.signals.to_numpy())
    assert (np.diff(result.fine["inv1.v"]) > 0).all()


def eventful(controller):
    scenario = island(
        stop_time=0.6,
        controllers={"c": {"type": controller}},
        grid=grid(sync={"active": True}),
        secondary={"bus": "pcc"},
        events=[
            {"time": 0.2, "set": {"load.P": 3500.0, "inv1.share": 0.41}},
            {"time": 0.3, "close": "grid"},
            {"time": 0.55, "open": "grid"},
        ],
    )
    scenario["grid"]["sync"]["angle"] = 30.0
    scenario["inverters"]["inv1"]["sensors"] = {"noise_v": 0.2, "noise_i": 0.1}
    return scenario


@pytest.mark.parametrize("controller", ["hsi", "droop"])
def test_both_engines_give_the_same_run(controller):
    compiled, python = (pycosim.run(eventful(controller), engine=e) for e in ("compiled", "python"))
    assert [run.summary["run"]["engine"] for run in (compiled, python)] == ["compiled", "python"]
    assert compiled.events.kind.tolist() == ["set", "set", "steer", "close", "open"]
    assert compiled.events.time.tolist() == python.events.time.tolist()
    assert (compiled.signals - python.signals).abs().max().max() < 1e-8


def test_the_same_scenario_gives_the_same_bits_and_so_does_its_summary(tmp_path):
    first = pycosim.run(eventful("hsi"), tmp_path / "first")
    assert pycosim.run(eventful("hsi")).signals.equals(first.signals)
    assert pycosim.run(tmp_path / "first" / "summary.json").signals.equals(first.signals)
    assert not pycosim.run(eventful("hsi"), set={"seed": 1}).signals.equals(first.signals)
