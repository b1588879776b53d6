"""Controllers in plain Python, in both engines: the shipped examples, events and exceptions."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from bench_scope import island

import pycosim
from pycosim.control import Command, Settings

pytestmark = pytest.mark.filterwarnings("error:.*python engine")

ENGINES = ["compiled", "python"]
SHORT = {
    "repetitive": {"stop_time": 0.15, "events": [{"time": 0.05, "close": "rectifier"}]},
    "predictive": {"stop_time": 0.03, "events": [{"time": 0.02, "set": {"inv1.share": 0.9}}]},
    "start_up": {
        **{"stop_time": 0.3, "controllers.own.wait": 0.02, "controllers.own.ramp_time": 0.02},
        "events": [{"time": 0.1, "set": {"inv1.share": 0.5}}],
    },
}


def assert_engines_agree(scenario, **arguments):
    compiled, python = (pycosim.run(scenario, engine=x, **arguments).signals for x in ENGINES)
    assert ((compiled - python).abs().max() <= 1e-9 * (1 + python.abs().max())).all()
    return compiled


@pytest.mark.parametrize("name", SHORT)
def test_the_engines_agree_on_the_examples(name):
    assert_engines_agree(name, set=SHORT[name])


def test_repetitive_control_removes_most_of_a_rectifiers_distortion():
    def harmonics(gain):
        v = pycosim.run("repetitive", set={"controllers.own.gain": gain}).signals["inv1.v"]
        spectrum = np.abs(np.fft.rfft(v.to_numpy()[-200:])) / 100
        return spectrum[1] / (230 * 2**0.5), np.linalg.norm(spectrum[2:]) / spectrum[1]

    (_, without), (fundamental, learnt) = harmonics(0.0), harmonics(0.5)
    assert fundamental == pytest.approx(1, abs=0.005)
    assert learnt < 0.01 < 0.05 < without


def test_predictive_control_gives_the_power_with_switch_states_alone():
    last = pycosim.run("predictive").signals.tail(1600)
    power = sum(last[f"inv1.v_{x}"] * last[f"inv1.i_{x}"] for x in "abc").mean()
    assert power == pytest.approx(0.9 * 20e3, rel=0.02)
    assert set(last["inv1.m_a"]) == {-1, 1}


def test_the_state_machine_starts_again_after_a_sag():
    mode = pycosim.run("start_up").signals["inv1.mode"]
    assert mode[mode.diff() != 0].tolist() == [1, 2, 3, 4, 1, 2, 3, 4]


class Enabled:
    """An event brings arms into play, whose modes and states the first version does not have."""

    class Settings(Settings):
        enabled: float = 0.0

    def __init__(self, settings, unit):
        self.enabled, self.share = settings.enabled, unit.share
        self.mode, self.count, self.last = "off", 0, None

    def step(self, sensed):
        if self.enabled:
            self.count += 1
            self.mode = "high" if self.count > 10 else "low"
            self.last = self.share / sensed.v_dc
        m = {"off": 0.0, "low": 0.1, "high": 0.2}[self.mode]
        return Command((m + (self.last or 0.0),), 377.0)


def test_an_event_can_bring_new_modes_into_play():
    events = [
        {"time": k / 20e3, "set": {"controllers.c.enabled": float(k == 10)}} for k in (10, 40)
    ]
    scenario = island(stop_time=0.003, controllers={"c": {"type": Enabled}}, events=events)
    m = assert_engines_agree(scenario)["inv1.m"].round(1).tolist()
    assert m == [0.0] * 11 + [0.1] * 10 + [0.2] * 39


class Overrun:
    def __init__(self, settings, unit):
        self.table, self.k = [0.1] * 20, 0

    def step(self, sensed):
        self.k += 1
        return Command((self.table[self.k - 1],), 377.0)


class LoggedOverrun(Overrun):
    def step(self, sensed):
        return Command(*super().step(sensed), log={"k": self.k})


@pytest.mark.parametrize("kind", [Overrun, LoggedOverrun])
@pytest.mark.parametrize(("samples", "rate"), [(21, 20e3), (60, 20e3), (60, 10e3)])
def test_an_exception_fails_both_engines_at_the_same_time_and_line(kind, samples, rate):
    scenario = island(stop_time=samples / 20e3, controllers={"c": {"type": kind}})
    line = Overrun.step.__code__.co_firstlineno + 2
    message = rf"t = {20 / rate:.6f} s, in inv1: .*{Path(__file__).name}:{line}: IndexError: list"
    for engine in ENGINES:
        with pytest.raises(pycosim.RunFailedError, match=message):
            pycosim.run(scenario, engine=engine, set={"inv1.sample_rate": rate})


def test_a_class_in_a_script_compiles(tmp_path):
    (tmp_path / "case.toml").write_text(pycosim.load_scenario(island(stop_time=0.01)).to_toml())
    (tmp_path / "script.py").write_text(
        "import pycosim\n"
        "class Relay:\n"
        "    def __init__(self, settings, unit): pass\n"
        "    def step(self, sensed):\n"
        "        return pycosim.control.Command((0.1 if sensed.i_L[0] < 1 else -0.1,), 377.0)\n"
        "print(pycosim.run('case.toml', controller=Relay).summary['run']['engine'])\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "compiled\n", done.stderr
