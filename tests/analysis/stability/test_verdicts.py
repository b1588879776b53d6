"""What is called stable, and what is not."""

import json
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
from stability_cases import microgrid, plain, random_case, run_quietly, settles

import pycosim
from pycosim.analysis.stability import stability
from pycosim.analysis.stability.plant import Plant

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")

BAND = 1.0
"""1/s. A slower mode has not died out, or not grown, when the reference run ends."""


def compare_with_runs(seeds):
    """Give the number of stable and unstable cases outside the band. All must agree."""
    outcomes, wrong = [], []
    for seed in seeds:
        case = random_case(seed)
        found = stability(case)
        if found.slowest_decay is None or abs(found.slowest_decay) > BAND:
            wrong += [f"seed {seed}: {found.reason}"] * (found.stable != settles(case))
            outcomes.append(found.verdict)
    print({verdict: outcomes.count(verdict) for verdict in set(outcomes)})
    assert not wrong
    return outcomes.count("stable"), len(outcomes) - outcomes.count("stable")


def test_verdict_agrees_with_runs():
    assert min(compare_with_runs(range(100, 108))) >= 2


@pytest.mark.slow
def test_verdict_agrees_with_runs_in_a_hundred_cases():
    stable, others = compare_with_runs(range(100, 200))
    assert min(stable, others) >= 25
    assert stable + others >= 95


@pytest.mark.parametrize(
    ("values", "limiter"),
    [
        ({"inv1.i_max": 20.0}, "the power limit of inv1"),
        ({"inv1.i_max": 20.0, "controllers.one.p_max": 9.0}, "the current limit of inv1"),
        ({"inv2.v_dc": 165.0}, "the modulation limit of inv2"),
        ({"inv1.sensors": {"bits": 12, "range_v": 150.0}}, "the range of a sensor of inv1"),
    ],
)
def test_steady_state_on_a_limiter_is_not_stable(values, limiter):
    found = stability(microgrid(1), set=values)
    assert (found.stable, found.verdict) == (False, "limited")
    assert limiter in found.reason


def test_droop_that_integrates_on_an_island_is_not_stable():
    found = stability(microgrid(3, {"type": "droop", "form": "dynamic"}), set={"load.R": 4.0})
    assert found.verdict == "limited"
    assert "integrator" in found.reason


def test_power_that_the_grid_cannot_take_has_no_steady_state():
    case = microgrid(3, {"type": "droop"}, grid=True)
    found = stability(case, set={"grid.L": 0.1, "load.R": 30.0})
    assert (found.verdict, found.least_damping) == ("no steady state", None)


def test_grid_followers_alone_are_not_stable():
    assert not stability(microgrid(3, {"type": "grid_following"})).stable


def test_inverters_with_no_droop_are_marginal():
    found = stability(microgrid(3, {"type": plain("AngleDroop"), "slope": 0.0}))
    assert found.verdict == "marginal"


def test_at_picks_the_configuration_between_events():
    events = [
        {"time": 2.0, "close": "grid", "set": {"grid.frequency": 60.1}},
        {"time": 4.0, "set": {"controllers.one.crossover": 9000.0}},
        {"time": 5.0, "set": {"controllers.one.crossover": 2400.0}, "open": "grid"},
    ]
    case = microgrid(1, {"type": "hsi", "crossover": 2400.0}) | {"events": events}
    found = [stability(case, at=time) for time in (1.9, 2.0, 4.5, 6.0)]
    assert [each.verdict for each in found] == ["stable", "stable", "unstable", "stable"]
    assert found[1].frequency == pytest.approx(60.1)
    assert found[3].frequency == pytest.approx(found[0].frequency)


@pytest.mark.parametrize(("gain", "stable"), [(15.0, True), (24.0, False)])
def test_secondary_control_is_judged_with_its_hold(gain, stable):
    """An integrator that is sampled at 10 Hz is unstable from a gain of about 20 1/s."""
    secondary = {"bus": "pcc", "rate": 10.0, "frequency_gain": gain, "voltage_gain": 2.0}
    case = microgrid(3, {"type": "droop", "power_filter": 300.0}) | {"secondary": secondary}
    case["loads"]["load"]["R"] = 2.6
    found = stability(case)
    f = run_quietly(case, {"record.every": 20})["inv1.f"].to_numpy()
    assert found.stable is stable is bool(np.ptp(f[-1000:]) < 1e-3)
    assert found.frequency == pytest.approx(60.0, abs=1e-5)


def test_noise_is_left_out_and_that_is_said():
    noisy = stability(microgrid(1), set={"inv1.sensors": {"noise_v": 1.0, "bits": 10}})
    assert noisy.least_damping == pytest.approx(stability(microgrid(1)).least_damping)
    assert "Sensors are taken as ideal" in " ".join(noisy.notes)
    assert pickle.loads(pickle.dumps(noisy)) == noisy


def test_untraceable_controller_is_refused_with_its_line():
    with pytest.raises(pycosim.InputError, match=r"plain_controllers.py:\d+.*cannot be linearised"):
        stability(microgrid(1, {"type": plain("Untraceable")}))


def test_command_exits_with_0_for_either_verdict(cli, tmp_path):
    (tmp_path / "two.toml").write_text(pycosim.load_scenario(microgrid(1)).to_toml())
    for crossover, stable in ((2400, True), (9000, False)):
        done = cli(
            "stability", "two.toml", "--json", "--set", f"controllers.one.crossover={crossover}"
        )
        assert (done.status, json.loads(done.stdout)["stable"]) == (0, stable)
    done = cli("stability", "two.toml")
    assert "two at 0 s: stable" in done.stdout
    assert (tmp_path / "results/two-stability/stability.png").stat().st_size > 20_000
    done = cli("stability", "two.toml", "--vary", "controllers.one.crossover=3000:9000:2")
    assert "changes between 3000 and 9000" in done.stdout
    assert (tmp_path / "results/two-path/path.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--at", "99"], "must be from 0 to 30 s"),
        (["--at", "nan"], "must be from 0 to 30 s"),
        (["--vary", "load.R"], "must be KEY=A,B,C"),
        (["--vary", "load.R=1:2:x"], "FIRST:LAST:COUNT"),
        (["--vary", "load.RR=1,2"], "Did you mean"),
    ],
)
def test_bad_arguments_are_refused(cli, arguments, message):
    done = cli("stability", "load_steps", *arguments)
    assert done.status == 2
    assert message in done.stderr


def test_value_that_an_own_plant_ignores_is_warned_of():
    with pytest.warns(pycosim.PycosimWarning, match="own value"):
        stability("own_plant", set={"inv1.filter.R": 0.3})


def test_value_that_an_own_plant_takes_moves_the_operating_point_as_in_a_run():
    values = {"load.R": 5.0, "events": [], "stop_time": 2.0}
    frequency = pycosim.run("own_plant", set=values).steady().f.pcc
    assert abs(frequency - stability("own_plant").frequency) > 0.05
    assert stability("own_plant", set=values).frequency == pytest.approx(frequency, abs=1e-3)


def test_steady_state_is_found_where_the_default_gains_are_unstable_too():
    short = {"time": 0.0, "set": {"inv1.line.X": 0.05, "inv2.line.X": 0.05, "inv1.filter.L": 4e-4}}
    case = microgrid(1) | {"events": [short]}
    assert run_quietly(case, {"stop_time": 1.0})["inv1.m"].iloc[-2000:].abs().max() == 1
    assert stability(case).verdict == "unstable"


@pytest.mark.parametrize("kind", ["droop", "vsm"])
def test_current_loop_with_too_much_gain_for_its_inductor_is_unstable(kind):
    """The loop alone is i(k+1) = i(k) - g i(k-1), whose roots have a magnitude of sqrt(g)."""
    case = microgrid(1, {"type": kind}, grid=True)
    case["events"] = [{"time": 0.0, "set": {"inv1.filter.L": 2e-4}}]
    m = run_quietly(case, {"stop_time": 0.5})["inv1.m"].iloc[-300:]
    assert (m.min(), m.max()) == (-1, 1)
    found = stability(case)
    K_p = pycosim.load_scenario(case).controller("inv1").source.gains.inner.current.K_p
    g = K_p / (2e-4 * 20e3)
    mode = min(found.modes, key=lambda mode: mode.decay)
    assert found.verdict == "unstable"
    assert mode.decay == pytest.approx(-20e3 * np.log(g) / 2, rel=0.05)
    assert mode.frequency == pytest.approx(20e3 * np.arccos(0.5 / g**0.5) / (2 * np.pi), rel=0.05)


@pytest.mark.parametrize("seed", [119, 147])
def test_steady_state_is_followed_from_the_default_gains(seed):
    """The run diverges within two cycles, so it gives no guess."""
    case = random_case(seed)
    with pytest.raises(pycosim.RunFailedError):
        run_quietly(case)
    assert stability(case).verdict == "unstable"


def test_start_up_that_collapses_the_dc_link_is_named_as_the_cause():
    case = tomllib.loads(Path(__file__).with_name("dc_start.toml").read_text())
    found = stability(case)
    assert found.verdict == "not reached"
    assert "Only the start-up" in found.reason
    assert "the DC source of inv1" in found.reason


@pytest.mark.parametrize(("kind", "times"), [("droop", 1), ("vsm", 300), ("dvoc", 300)])
def test_integrator_error_does_not_hide_a_steady_state(kind, times, monkeypatch):
    """The power errors and the grid's current are near 0, and a plant may be so many times larger.

    This plant is linear. It is given the error that the integration of a nonlinear one has.
    """
    case = microgrid(3, {"type": kind}, grid=True)
    case["base"]["power"] *= times
    units = case["inverters"].values()
    parts = [unit[key] for unit in units for key in ("filter", "line")]
    for part in (*parts, case["grid"], case["loads"]["load"]):
        part |= {key: part[key] / times for key in "RLX" if key in part}
    for unit in units:
        unit["filter"]["C"] *= times
    exact, step, rng = stability(case), Plant.step, np.random.default_rng(0)

    def inexact_step(plant, points):
        ends, *others = step(plant, points)
        return ends + 1e-7 * np.ptp(ends, axis=0) * rng.uniform(-0.5, 0.5, ends.shape), *others

    monkeypatch.setattr(Plant, "step", inexact_step)
    found = stability(case)
    assert (found.verdict, exact.verdict) == ("stable", "stable")
    assert found.slowest_decay == pytest.approx(exact.slowest_decay, rel=1e-4)
