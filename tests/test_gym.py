"""The Gymnasium environment, judged by Gymnasium's own checker."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import pycosim
from pycosim.gym import Environment

pytestmark = pytest.mark.filterwarnings("ignore")


def environment(**changes):
    options = {
        "observations": ["pcc.f", "inv1.P", "pcc.v"],
        "actions": {"inv1.share": (0.0, 1.0)},
        "reward": lambda sim: -abs(sim["pcc.f"] - 60),
        "step": 0.07,
        "warm_up": 0.5,
        "on_reset": lambda sim, random: sim.event(set={"load.R": random.uniform(1.3, 1.7)}),
        "set": {"events": [], "stop_time": 0.8},
    }
    return Environment("load_steps", **options | changes)


def episode(env, share, **reset):
    seen, truncated = [env.reset(**reset)[0]], False
    while not truncated:
        observation, _, _, truncated, info = env.step(np.array([share]))
        seen.append(observation)
    assert info["time"] == 0.8
    return np.array(seen)


def test_it_passes_the_checker_and_repeats_by_seed():
    with environment() as env, environment() as twin:
        check_env(env)
        first = episode(env, 0.2, seed=1)
        assert len(first) == 6
        assert not np.array_equal(first, episode(env, 0.2, seed=2))
        assert np.array_equal(first, episode(twin, 0.2, seed=1))
        assert (
            episode(env, 0.5, seed=1)[-1, 0] > first[-1, 0]
        )  # a droop shifts up with its setpoint
        assert env.simulation.result().signals.equals(pycosim.run(env.simulation.scenario).signals)


def test_it_resets_from_a_snapshot():
    with environment(on_reset=None) as env:
        env.reset()
        seen = env.step(np.array([0.6]))[0]
        observation, info = env.reset(options={"snapshot": env.simulation.snapshot()})
        assert np.array_equal(observation, seen)
        assert info["time"] == pytest.approx(0.57)


def test_a_run_that_diverges_ends_the_episode():
    with environment(actions={"controllers.hsi.crossover": (2400, 3e4)}, step=0.3) as env:
        env.reset(seed=0)
        _, reward, terminated, _, info = env.step(np.array([3e4]))
        assert (reward, terminated, "diverged" in info["failure"]) == (-1000, True, True)
        assert len(episode(env, 2400, seed=0)) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations": ["pcc.x"]}, r"no signal or meter pcc\.x"),
        ({"actions": {"inv1.shar": (0, 1)}}, r"inv1\.shar "),
        ({"actions": {"load.R": (-1, 1)}}, r"load\.R"),
        ({"actions": {"load.R": 2.0}}, "lowest, highest"),
        ({"step": 0.0}, "step is 0 s"),
    ],
)
def test_a_wrong_definition_is_refused_at_once(changes, message):
    with pytest.raises(pycosim.InputError, match=message):
        environment(**changes)


def test_a_reward_from_a_meter_with_no_reading_is_refused():
    with environment(warm_up=0.0, step=0.001) as env:
        env.reset(seed=1)
        with pytest.raises(pycosim.InputError, match=r"reward gives nan at t = 0\.001 s"):
            env.step(np.array([0.5]))
