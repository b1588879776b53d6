"""A scenario as a Gymnasium environment. It needs the extra `gym`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pycosim.errors import InputError
from pycosim.master import RunFailedError, Simulation, Snapshot
from pycosim.scenario import ScenarioSource

try:
    import gymnasium
except ImportError:
    raise ImportError("pycosim.gym needs Gymnasium: install pycosim's extra `gym`.") from None

__all__ = ["Environment"]

_LARGEST = float(np.finfo(np.float32).max)


class Environment(gymnasium.Env[np.ndarray, np.ndarray]):
    """Each step sets the action's keys, advances by `step`, and observes.

    Args:
        scenario: As for `run`. An episode is truncated at its `stop_time`.
        observations: The signals and meters that are observed. A meter with no reading gives 0.
        actions: The dotted keys that an action sets, each with its lowest and highest value.
            An action outside these is clipped.
        reward: Gives the reward from the simulation, after each step.
        step: The time between actions, in s.
        warm_up: The time that is run once, in s. Each episode starts from a snapshot taken then.
        on_reset: Is called with the simulation and the seeded generator as each episode starts,
            to apply random events.
        terminated: Tells from the simulation whether the episode has ended.
        failure_reward: The reward for a step in which the run diverges, which ends the episode.
        options: The other arguments of `Simulation`, such as `set`.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        *,
        observations: Sequence[str],
        actions: Mapping[str, tuple[float, float]],
        reward: Callable[[Simulation], float],
        step: float,
        warm_up: float = 0.0,
        on_reset: Callable[[Simulation, np.random.Generator], object] | None = None,
        terminated: Callable[[Simulation], bool] | None = None,
        failure_reward: float = -1000.0,
        **options: Any,
    ) -> None:
        self._observed = [observations] if isinstance(observations, str) else list(observations)
        self._keys = list(actions)
        self._low, self._high = _bounds(actions)
        if not self._observed:
            raise InputError("observations is empty, and must name a signal or a meter.")
        self._reward, self._step, self._failure_reward = reward, step, failure_reward
        self._on_reset, self._terminated = on_reset, terminated
        self.action_space = gymnasium.spaces.Box(self._low, self._high, dtype=np.float64)
        self.observation_space = gymnasium.spaces.Box(
            -_LARGEST, _LARGEST, (len(self._observed),), np.float64
        )
        self.simulation = Simulation(scenario, **options)
        """The simulation, for `result` and `snapshot`."""
        try:
            self._prepare(warm_up)
        except BaseException:
            self.close()
            raise

    def _prepare(self, warm_up: float) -> None:
        """Take the snapshot, and refuse now what would fail in an episode."""
        simulation = self.simulation
        scenario = simulation.scenario
        self._end = scenario.samples / scenario.sample_rate
        self._slack = 1e-6 / scenario.sample_rate
        if not 1 / scenario.sample_rate - self._slack <= self._step <= self._end - warm_up:
            raise InputError(
                f"step is {self._step:g} s, and must be from one sample to the time between "
                f"warm_up and stop_time ({self._end - warm_up:g} s)."
            )
        simulation.advance(warm_up)
        self._observation = self._observe()
        self._start = simulation.snapshot()
        for values in (self._low, self._high):
            self._act(values)
            simulation.restore(self._start)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode from the end of the warm-up, or from `options["snapshot"]`."""
        super().reset(seed=seed)
        options = dict(options or {})
        snapshot: Snapshot = options.pop("snapshot", self._start)
        if options:
            raise InputError(f'reset has the option "snapshot" alone, and not "{min(options)}".')
        self.simulation.restore(snapshot)
        if self._on_reset:
            self._on_reset(self.simulation, self.np_random)
        self._observation = self._observe()
        return self._observation.copy(), {"time": self.simulation.time}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Give the observation, the reward, whether terminated, whether truncated, and the time."""
        simulation, values = self.simulation, np.asarray(action, np.float64)
        if values.shape != self._low.shape or np.isnan(values).any():
            raise InputError(
                f"The action is {action}, and needs a number for each of {self._keys}."
            )
        try:
            self._act(np.clip(values, self._low, self._high))
            is_last = simulation.time + self._step >= self._end - self._slack
            simulation.advance(None if is_last else self._step)
            self._observation = self._observe()
        except RunFailedError as error:
            info = {"time": simulation.time, "failure": str(error)}
            return self._observation.copy(), self._failure_reward, True, False, info
        reward, truncated = float(self._reward(simulation)), simulation.time >= self._end
        if not math.isfinite(reward):
            raise InputError(
                f"reward gives {reward} at t = {simulation.time:g} s, and must give a finite "
                "number. A meter is NaN while it has no reading, as in the first cycles: give a "
                "longer warm_up, or test for NaN in reward."
            )
        terminated = bool(self._terminated and self._terminated(simulation))
        return self._observation.copy(), reward, terminated, truncated, {"time": simulation.time}

    def close(self) -> None:
        """Free the simulation."""
        self.simulation.close()

    def _act(self, values: np.ndarray) -> None:
        self.simulation.event(set=dict(zip(self._keys, values.tolist(), strict=True)))

    def _observe(self) -> np.ndarray:
        values = [self.simulation[name] for name in self._observed]
        return np.array([0.0 if math.isnan(x) else x for x in values]).clip(-_LARGEST, _LARGEST)


def _bounds(actions: Mapping[str, tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(actions, Mapping) or not actions:
        raise InputError('actions needs keys with their ranges, as in {"inv1.share": (0.0, 1.0)}.')
    for key, bounds in actions.items():
        try:
            low, high = map(float, bounds)
        except (TypeError, ValueError):
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(
                f"actions gives {key} the range {bounds}, and needs (lowest, highest)."
            )
    lows, highs = np.array(list(actions.values()), np.float64).T
    return lows.copy(), highs.copy()
