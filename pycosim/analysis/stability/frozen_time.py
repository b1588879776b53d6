"""A user's plant at one instant, with the explicit time dependence of its equations frozen.

The plant is stepped through its events up to that time. Its clock, and the states that only count
or ramp, are then frozen. If they drive an AC source, they repeat the cycle around that time.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.optimize import minimize_scalar

from pycosim.analysis.stability.configuration import RAMPS, Configuration
from pycosim.analysis.stability.plant import Array, Indices, Plant
from pycosim.errors import InputError, RunError

_CYCLES_AROUND = 3  # cycles on each side of the time, in which the equations are evaluated
_POINTS_PER_CYCLE = 128  # times in each of those cycles
_COARSE_STEPS = 500  # time steps up to those cycles
_MAX_EVENTS = 1000
_MAX_SWITCHING_PERIOD = 0.01  # s: events that are further apart are not a bridge's switching
_JUST_AFTER = 1e-9  # s
_NEVER = 1e9  # s
_PERIODS = (0.75, 1.3)  # of the nominal, for a source that is written in time
_TOLERANCE = 1e-3  # of a derivative's magnitude: less is interpolation error
_MAX_DRIFT = 0.1  # likewise: a source that changes more in one cycle has no steady state
_LOOK_AHEAD = 2.0 ** np.arange(-3, 7.5, 0.5)  # s


@dataclass(frozen=True)
class FrozenTime:
    """The columns of a plant's points that follow the time, and where they are held."""

    columns: Indices
    cycle_start: Array
    """Their values at the start of the cycle that they repeat."""
    spans: Array
    """By how much they move in that cycle: 0 if they are frozen."""
    driven: Mapping[int, float]
    """The states that they drive as an AC source, each with its frequency (Hz)."""
    until: float
    """The time (s) up to which the plant stays as it is."""
    changes: bool
    """Whether its equations change at any time."""

    def pinned(self, points: Array) -> Array:
        """Move points of any time to the frozen time, with the source's phase as it is."""
        points = points.copy()
        moved = np.mod(
            points[:, self.columns] - self.cycle_start, np.where(self.spans, self.spans, 1)
        )
        points[:, self.columns] = self.cycle_start + np.where(self.spans, moved, 0.0)
        return points

    def stopped(self) -> "FrozenTime":
        """Give it for an island that the time does not drive."""
        return replace(self, cycle_start=self.cycle_start + self.spans / 2, spans=0 * self.spans)


def exogenous(incidence: np.ndarray) -> np.ndarray:
    """Mark the states that neither themselves nor any input acts on, such as a grid's angle."""
    given = np.zeros(incidence.shape[1], bool)
    while ((now := ~incidence[:, ~given].any(axis=1)) != given[: len(incidence)]).any():
        given[: len(incidence)] = now
    return given[: len(incidence)]


def is_angle(rates: Array, frequency: float) -> np.ndarray:
    """Mark the rates that can be a source's angular frequency, given the base frequency (Hz)."""
    return np.abs(np.abs(rates) / (math.tau * frequency) - 1.25) < 0.75


class _TimeStepper:
    """Advances a plant through time. The circuit's own states stay at one point."""

    def __init__(self, configuration: Configuration, start: Array, point: Array) -> None:
        """`start` is the plant's point at time 0, and `point` any that is typical of a run."""
        scenario, wired = configuration.scenario, configuration.system.fmus[0]
        self._h = 1 / scenario.sample_rate
        self._changes: list[tuple[float, dict[str, float]]] = []
        if history := configuration.history:
            # The scenario's events act when they did. `frozen` has added up the grid's ramps.
            fixed = {*RAMPS, *RAMPS.values()}
            for change in history.schedule:
                values = change.values.get(wired.name, {})
                if values := {name: x for name, x in values.items() if name not in fixed}:
                    self._changes.append((min(change.sample * self._h, configuration.at), values))
            tuned = {name for _, values in self._changes for name in values}
            values = {name: x for name, x in wired.values.items() if name not in tuned}
            values |= {name: x for name, x in history.fmus[0].values.items() if name in tuned}
            wired = replace(wired, values=values)
        self._wired_fmu = wired
        with closing(self.plant()) as plant:
            self.point = point + 1e-6 * np.random.default_rng(0).uniform(0.5, 1, len(point))
            self.point[0] = 0.0
            incidence = plant.jacobians(self.point[None], np.arange(1, len(point)))[0][0] != 0
            slopes = plant.evaluate(self.point[None])[0][0]
        clocks = exogenous(incidence) & ~is_angle(slopes, scenario.base.frequency)
        self.columns = np.append(0, 1 + np.flatnonzero(clocks))
        self.point[self.columns] = start[self.columns]
        self.events: list[float] = []
        """The plant's time events that the last `advance` has passed."""

    def plant(self) -> Plant:
        """Give a new instance, at time 0."""
        tunables = list(dict.fromkeys(name for _, values in self._changes for name in values))
        return Plant(self._wired_fmu, self._h, tunables)

    def advance(
        self, plant: Plant, times: Sequence[float] | Array
    ) -> Iterator[tuple[Array, Array]]:
        """Advance a new instance, and give its point and its derivatives at each of the times."""
        point, changes, states = self.point.copy(), self._changes[::-1], self.columns[1:] - 1
        slopes, self.events = plant.evaluate(point[None])[0][0], []
        for time in times:
            while True:
                due = changes[-1][0] if changes else math.inf
                end = max(point[0], min(time, due, planned := plant.next_event))
                if states.size:  # the midpoint rule
                    middle = point.copy()
                    middle[self.columns] += (end - point[0]) / 2 * np.append(1, slopes[states])
                    point[1 + states] += (end - point[0]) * plant.evaluate(middle[None])[0][
                        0, states
                    ]
                point[0] = end
                slopes = plant.evaluate(point[None])[0][0]
                if min(due, planned) > end:
                    break
                self.events += [end] * (planned <= end)
                if len(self.events) > _MAX_EVENTS:
                    raise _endless_events_error(plant, self.events)
                plant.tune(changes.pop()[1] if due <= end else {})
                point[1 + states] = plant.values(states)
                slopes = plant.evaluate(point[None])[0][0]
            yield point.copy(), slopes


def refusal(plant: Plant, cause: str) -> InputError:
    """Give the error for a plant that cannot be linearised."""
    return InputError(
        f"{plant.wired_fmu.fmu.label}: the plant cannot be linearised, since {cause}."
    )


def _endless_events_error(plant: Plant, events: list[float]) -> InputError:
    """Give the refusal of time events that never end, with a remedy that suits their spacing."""
    spacing = (events[-1] - events[0]) / (len(events) - 1)
    remedy = "as a switched bridge or a sampled part has. Give it an averaged model"
    if spacing > _MAX_SWITCHING_PERIOD:
        remedy = (
            "as a periodic source or a sampled part has. Write such a source as single steps, "
            "and give a sampled part a continuous model"
        )
    return refusal(plant, f"it has time events without end, about {spacing:.2g} s apart, {remedy}")


class _Derivatives:
    """The derivatives against time alone, around the instant, each divided by its peak."""

    def __init__(self, times: Array, slopes: Array) -> None:
        self.times, self.magnitudes = times, np.abs(slopes).max(axis=0) + 1e-300
        self.values = slopes / self.magnitudes

    def at(self, times: Array, states: Indices) -> Array:
        return np.array([np.interp(times, self.times, self.values[:, k]) for k in states])

    def alternating(self, since: float) -> Indices:
        """Give the states whose derivatives keep rising and falling."""
        steps = np.diff(self.values[self.times >= since], axis=0).T
        reversals = [np.count_nonzero(np.diff(np.sign(x[np.abs(x) > 1e-11]))) for x in steps]
        return np.flatnonzero(np.array(reversals) > _CYCLES_AROUND)

    def period(self, state: int, nominal: float, at: float) -> float:
        """Find the shift in time that repeats a derivative, apart from its amplitude and offset."""

        def mismatch(period: float, start: float) -> float:
            times = start + np.linspace(0, nominal, _POINTS_PER_CYCLE + 1)
            now, later = (self.at(times + shift, np.array([state]))[0] for shift in (0, period))
            return float(np.nan_to_num(1 - np.corrcoef(now, later)[0, 1], nan=1.0))

        periods = nominal * np.linspace(*_PERIODS, 56)
        found: list[tuple[float, int, float]] = []
        for start in (at - nominal, at, at - 2.4 * nominal):
            if start >= self.times[0]:
                near = min(periods, key=lambda period: mismatch(period, start))
                best = minimize_scalar(
                    mismatch,
                    bounds=(0.99 * near, 1.01 * near),
                    args=(start,),
                    options={"xatol": 1e-9},
                )
                found.append((max(best.fun, 1e-5), len(found), best.x))
        period = float(min(found)[2])
        return nominal if abs(period / nominal - 1) < 3e-5 else period

    def drift(self, start: float, period: float) -> Array:
        """Give how far each derivative has moved after a period."""
        times, states = start + np.linspace(0, period / 8, 5), np.arange(len(self.magnitudes))
        return np.abs(self.at(times + period, states) - self.at(times, states)).max(axis=1)


def plant_at(configuration: Configuration, start: Array, recent: Array) -> tuple[Plant, FrozenTime]:
    """Give a user's plant at the configuration's time. Close it after use.

    `start` is its point at time 0, and `recent` a run's points, from that time if it got there.
    """
    scenario, at = configuration.scenario, configuration.at + _JUST_AFTER
    nominal = 1 / (scenario.grid_source.frequency if scenario.grid else scenario.base.frequency)
    stepper = _TimeStepper(configuration, start, recent[len(recent) // 3])
    near = at + nominal / _POINTS_PER_CYCLE * np.arange(
        -_CYCLES_AROUND * _POINTS_PER_CYCLE, _CYCLES_AROUND * _POINTS_PER_CYCLE + 1
    )
    near = near[near >= 0]
    before = np.linspace(0, near[0], _COARSE_STEPS if near[0] > nominal else 1, endpoint=False)
    with closing(stepper.plant()) as probe:
        advance = stepper.advance(probe, np.append(before, near))
        try:
            points, slopes = (np.array(x) for x in zip(*advance, strict=True))
        except RunError as error:
            raise refusal(probe, f"near {at:g} s it has no value: {error}".rstrip(".")) from None
        derivatives = _Derivatives(near, slopes[len(before) :])
        driven, period = derivatives.alternating(at), nominal
        if driven.size:
            period = derivatives.period(
                int(driven[np.ptp(derivatives.values[:, driven], axis=0).argmax()]), nominal, at
            )
        span = period * bool(driven.size)
        first = _cycle_start_time(probe, derivatives, stepper.events, driven, at, span)

    until, changes = _steady_until(stepper, at, period, scenario.stop_time)
    no_event_near = not any(abs(event - at) < _CYCLES_AROUND * nominal for event in stepper.events)
    way = np.append(before, near[near < first])
    plant = stepper.plant()

    def advance_to_cycle() -> Array:
        *_, (point, _) = stepper.advance(plant, np.append(way, first))
        return point[stepper.columns]

    cycle_start = advance_to_cycle()
    plant.on_restart = advance_to_cycle
    ends = [np.interp(first + span, near, x) for x in points[len(before) :, stepper.columns].T]
    frequencies = dict.fromkeys(driven.tolist(), 1 / period)
    spans = (ends - cycle_start) * bool(span)
    frozen_time = FrozenTime(stepper.columns, cycle_start, spans, frequencies, until, changes)
    try:
        if no_event_near:
            _check_discrete_state(plant, recent, at)
    except InputError:
        plant.close()
        raise
    # A breaker that has been told to open waits for its current to pass zero.
    plant.evaluate(frozen_time.pinned(recent + 1e-6 * (-1.0) ** np.arange(len(recent))[:, None]))
    return plant, frozen_time


def _cycle_start_time(
    plant: Plant,
    derivatives: _Derivatives,
    events: list[float],
    driven: Indices,
    at: float,
    span: float,
) -> float:
    """Choose the start of the cycle: centred on `at`, unless a step would then fall into it."""
    following = min((event for event in events if event > at), default=math.inf)
    earliest = max([0.0, *(event for event in events if event <= at)])
    latest = following - span - 2 * plant.h
    if latest < earliest:
        raise refusal(
            plant,
            f"it stays as it is only from {earliest:g} to {following:g} s. Choose another time "
            "with --at. If it has a switched bridge or a sampled part, give it an averaged model",
        )
    if not span:
        return min(at, latest)
    starts = np.clip([at - span / 2, at, at - 1.15 * span], earliest + _JUST_AFTER, latest)
    drifts = np.array([derivatives.drift(start, span) for start in starts])
    chosen = int((drifts <= 3 * drifts.min(axis=0) + _TOLERANCE).all(axis=1).argmax())
    if drifts[chosen, driven].max() > _MAX_DRIFT and following > starts[chosen] + 1.2 * span:
        name = plant.states[driven[drifts[chosen, driven].argmax()]]
        raise refusal(
            plant, f"at {at:g} s what drives {name} in time does not repeat from cycle to cycle"
        )
    return float(starts[chosen])


def _steady_until(
    stepper: _TimeStepper, at: float, period: float, stop: float
) -> tuple[float, bool]:
    """Give the time up to which the plant stays as at `at`, and whether it ever changes.

    It is compared with itself at whole periods from `at`, in two phases.
    """
    offsets = np.concatenate([np.linspace(0, stop, 33) - at, [0.0], _LOOK_AHEAD])
    times = at + period * np.unique(np.ceil(offsets / period))
    found: list[Array] = []
    with closing(stepper.plant()) as plant:
        advance = stepper.advance(plant, [*np.add.outer(times, [0, period / 4]).flat, _NEVER])
        try:
            found.extend(slopes for _, slopes in islice(advance, 2 * len(times)))
            if plant.next_event < math.inf:
                next(advance)  # which refuses a part that is sampled, however slowly
        except RunError:  # later on, the plant may be outside what its equations allow
            found.append(np.full_like(found[-1], np.nan))
    pairs = np.array([*found, found[-1]][: (len(found) + 1) // 2 * 2]).reshape(-1, 2, len(found[0]))
    now = min(int(np.abs(times - at).argmin()), len(pairs) - 1)
    magnitudes = np.abs(pairs[now]).max(axis=0)
    differs = ~(np.abs(pairs - pairs[now]) <= 1e-7 * magnitudes).all(axis=(1, 2))
    later = [times[k - 1] for k in np.flatnonzero(differs) if k > now]
    until = min([*later[:1], *(event for event in stepper.events if event > at)], default=math.inf)
    return float(until), bool(differs.any() or stepper.events)


def _check_discrete_state(plant: Plant, recent: Array, at: float) -> None:
    """Refuse a plant that a run has left in another discrete state, as after a trip."""
    if abs(recent[0, 0] - at) > 2 * plant.h or at < plant.h:
        return
    points = recent[1:10]
    magnitudes = np.abs(recent[:, 1 : 1 + plant.n]).max(axis=0)
    residuals = np.abs(plant.step(points[:-1])[0] - points[1:, 1 : 1 + plant.n])
    residuals /= magnitudes + 1e-3 * magnitudes.max() + 1e-9
    if residuals.max(axis=1).min() > _TOLERANCE:
        name = plant.states[residuals.min(axis=0).argmax()]
        raise refusal(
            plant,
            f"at {at:g} s the equation of {name} depends on what has happened in the run, as "
            "after a trip. Start the plant in that state",
        )
