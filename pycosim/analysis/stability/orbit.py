"""The periodic steady state, by Newton's method on every sample of a period at once.

Nothing is simulated for longer than a sample, so an unstable orbit is found like a stable one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pycosim.analysis.stability.cycle import REACH, Cycle
from pycosim.analysis.stability.islands import points_of
from pycosim.analysis.stability.loop import Linearised, Loop
from pycosim.analysis.stability.plant import Array, Indices
from pycosim.analysis.stability.settling import Window
from pycosim.errors import RunError

_ITERATIONS = 30
_HOPELESS = 14  # iterations, after which the corrections should be small
_CONVERGED = 1e-6  # the last correction, as a part of each state's size
_STALLED = 2e-4  # enough, if the integrator's error keeps it from falling further
_MOST_TURN = 0.4  # rad that a correction may turn a frame
_MOST_STRETCH = 0.03  # of the period, likewise
QUICK = (0.05, 0.1, 0.1, 0.1)
"""The horizons (s) while the frames are held, for a guess whose slow states are about right."""
GRADUAL = (*np.geomspace(5e-4, 0.05, 12).tolist(), 0.1, 0.1)
"""Likewise for any other. The circuit settles before it can mislead the controllers."""
_LEAST_STRIDE = 0.05  # of the way from one set of gains to another
_SHORT = 0.02  # s
_LONG = 100.0  # s: a horizon that leaves Newton's method as it is
_FREQUENCIES = (0.6, 1.5)  # pu


@dataclass(frozen=True)
class Orbit:
    """z at each sample of a cycle. It is a guess until `converged` has given it."""

    z: Array
    cycle: Cycle
    origin: Array
    """The plant's point at the first sample."""
    turns: Array
    """By how much each state grows in a period: 2π for an angle, else 0."""

    @property
    def scale(self) -> Array:
        """Each state's size. One that rests at 0 gets a small part of the largest."""
        size = np.where(self.turns, 0.0, np.abs(self.z).max(axis=0))
        return np.where(self.turns, 1.0, np.maximum(size, size.max() * 1e-3 + 1))

    @property
    def frames(self) -> np.ndarray:
        """Mark the angles, and the parts of unit vectors that turn."""
        ends = np.abs([self.z.max(axis=0) - 1, self.z.min(axis=0) + 1])
        return (self.turns != 0) | (ends.max(axis=0) < 0.15)

    @property
    def gap(self) -> Array:
        """What keeps the period from closing."""
        return self.cycle.taps @ self.z[self.cycle.tail] - self.turns - self.z[0]


def guess(loop: Loop, window: Window, smooth: bool) -> Orbit:
    """Cut a cycle out of a run. `smooth` keeps only each state's mean and fundamental."""
    scenario = loop.system.scenario
    z = np.column_stack([window[name] for name in loop.names])
    nominal = scenario.base.w / scenario.sample_rate
    turned = np.diff(np.unwrap(z, axis=0), axis=0) / nominal
    angles = ((np.abs(turned) > 0.3) & (np.abs(turned) < 3)).mean(axis=0) > 0.5
    angles &= np.abs(np.abs(turned.mean(axis=0)) - 1) < 0.4
    angles &= np.abs(np.sign(turned).mean(axis=0)) > 0.9
    z[:, angles] = np.unwrap(z[:, angles], axis=0)
    turns = math.tau * angles * np.sign(turned.mean(axis=0))

    told = [
        window[f"{block.name}.f"].mean()
        for block in loop.island.blocks
        if f"{block.name}.f" in window
    ]
    seen = np.abs(turned.mean(axis=0))[angles] * scenario.base.frequency
    frequency = loop.island.forced or float(np.median([*told, *seen] or [scenario.base.frequency]))
    if not loop.island.forced:
        frequency = float(np.clip(frequency / scenario.base.frequency, *_FREQUENCIES))
        frequency *= scenario.base.frequency
    length = scenario.sample_rate / frequency
    cycle = Cycle(length, round(length))
    if smooth:
        ramp = np.outer(np.arange(len(z)) / length, turns)
        z = np.where(np.ptp(z, axis=0) > 0, fundamental(z - ramp, length)[0] + ramp, z)
    start = 0 if smooth else _smoothest(z, cycle)
    return Orbit(
        z[start : start + cycle.samples], cycle, points_of(loop.plant, window)[start], turns
    )


def shape(z: Array, length: float) -> Array:
    """Give each column's mean, fundamental and remainder: what does not depend on its phase."""
    z = z[: round(length)]
    fitted, (mean, cos, sin) = fundamental(z, length)
    return np.array([mean, np.hypot(cos, sin), (z - fitted).std(axis=0)])


def fundamental(z: Array, length: float) -> tuple[Array, Array]:
    """Fit a mean, a cosine and a sine to each column. Give the fit, and the three weights."""
    angles = np.arange(len(z)) * (math.tau / length)
    basis = np.column_stack([np.ones(len(z)), np.cos(angles), np.sin(angles)])
    weights = np.linalg.solve(basis.T @ basis, basis.T @ z)
    return basis @ weights, weights


def _smoothest(z: Array, cycle: Cycle) -> int:
    """Choose the start so that the interpolation at the period's end meets no diode's corner."""
    rough = np.abs(np.diff(z / (np.ptp(z, axis=0) + 1), 4, axis=0)).max(axis=1)
    near = np.convolve(rough, np.hanning(2 * REACH + 1), "same")
    return int(near[cycle.whole - 2 : len(z) - REACH - 3].argmin())


class NoOrbitError(Exception):
    """The search failed. The message says how."""


def continued(loop_at: Callable[[float], Loop], orbit: Orbit) -> tuple[Orbit, Linearised]:
    """Follow the orbit of `loop_at(0)`, from a rough guess, to that of `loop_at(1)`."""
    orbit, linear = converged(loop_at(0.0), orbit, QUICK)
    done, stride = 0.0, 0.25
    while done < 1:
        try:
            orbit, linear = _newton(loop_at(part := min(done + stride, 1)), orbit, _LONG, False)
            done = part
        except (NoOrbitError, RunError, np.linalg.LinAlgError):
            if (stride := stride / 2) < _LEAST_STRIDE:
                raise NoOrbitError("it is lost on the way from the default gains") from None
    return orbit, linear


def converged(loop: Loop, orbit: Orbit, locked: tuple[float, ...]) -> tuple[Orbit, Linearised]:
    """Improve a guess until it is periodic, and give the loop along it too.

    Each correction is an implicit Euler step of the whole waveform over a horizon, which grows
    until that is Newton's method. So a guess first moves as a run would, less its fast modes.

    A rough guess has `locked` horizons. Its limiters are lifted, and for those steps the frames are
    held. What is left is nearly linear, and gives the currents that go with those angles.
    """
    try:
        for horizon in locked:
            orbit, linear, moving = _linearised(loop, orbit, limits=False)
            moving = moving[~orbit.frames[moving]]
            change, _ = _correction(orbit, linear, moving, loop.plant.h / horizon, free=False)
            orbit = replace(orbit, z=orbit.z + change)
        return _newton(loop, orbit, _SHORT if locked else _LONG, limits=not locked)
    except (RunError, np.linalg.LinAlgError) as error:
        raise NoOrbitError(f"the search broke down ({str(error).rstrip('.')})") from None


def _newton(loop: Loop, orbit: Orbit, horizon: float, limits: bool) -> tuple[Orbit, Linearised]:
    before, free = math.inf, loop.island.forced is None
    for iteration in range(_ITERATIONS):
        orbit, linear, moving = _linearised(loop, orbit, limits)
        change, stretch = _correction(orbit, linear, moving, loop.plant.h / horizon, free)
        sizes = np.abs(change).max(axis=0) / orbit.scale
        size = max(sizes.max(), abs(stretch) / orbit.cycle.length)
        if not math.isfinite(size):
            raise NoOrbitError("the search broke down, as a state was no longer finite")
        if horizon >= _LONG and (size < _CONVERGED or before / 2 < size < _STALLED):
            return orbit, linear if limits else loop.linearised(orbit.z, orbit.origin)
        if iteration >= _HOPELESS and size > 0.05:
            break
        share = _allowed(orbit, change, stretch)
        orbit = _moved(loop, orbit, share * change, share * stretch)
        horizon = min(horizon * (1.5 if share < 1 else 3 if size > 0.02 else 30), 10 * _LONG)
        before = size
    raise NoOrbitError(f"{label(loop.names[sizes.argmax()])} does not come to rest")


def label(name: str) -> str:
    """Name a state for a person."""
    return name.strip("<>").replace(":controller.", ".").replace(":", ".")


def held(orbit: Orbit, linear: Linearised) -> np.ndarray:
    """Mark the states that nothing moves: finished timers, idle limiters, unused integrators."""
    pattern = linear.jacobians.pattern()
    itself = pattern.diagonal().copy()
    np.fill_diagonal(pattern, False)
    unchanged = (linear.following == orbit.z).all(axis=0)
    constant = np.ptp(linear.following, axis=0) == 0
    return ~pattern.any(axis=1) & constant & (unchanged | ~itself)


def _linearised(loop: Loop, orbit: Orbit, limits: bool) -> tuple[Orbit, Linearised, Indices]:
    """Held states take their values exactly, since a controller may test them for equality."""
    for _ in range(4):
        linear = loop.linearised(orbit.z, orbit.origin, limits)
        still = held(orbit, linear)
        z = np.where(still, linear.following, orbit.z)
        if np.array_equal(z, orbit.z):
            break
        orbit = replace(orbit, z=z)
    return orbit, linear, np.flatnonzero(~still)


def _correction(
    orbit: Orbit, linear: Linearised, moving: Indices, leak: float, free: bool
) -> tuple[Array, float]:
    """Give the change of z and of the period. `leak` is a sample over the horizon."""
    z, cycle, scale = orbit.z, orbit.cycle, orbit.scale
    misses = np.zeros_like(z)
    misses[:-1] = linear.following[:-1] - z[1:]
    misses -= math.tau * np.round(misses / math.tau) * (orbit.turns != 0)
    kept = 1 / (1 + leak)
    jacobians = linear.jacobians.among(moving, scale)
    for piece in jacobians.pieces:
        piece.values[...] *= kept
    phase = (cycle.slopes @ z[cycle.tail] / scale)[moving], ((z[1] - z[0]) / scale)[moving]
    solution, stretch = cycle.periodic(
        jacobians,
        kept * (misses / scale)[:, moving],
        (orbit.gap / scale)[moving],
        phase if free else None,
    )
    change = np.zeros_like(z)
    change[:, moving] = solution * scale[moving]
    return change, stretch


def _allowed(orbit: Orbit, change: Array, stretch: float) -> float:
    """Give the part of a correction to take. The frames are far from linear."""
    turn = np.abs(change[:, orbit.frames]).max(initial=0.0)
    return 1 / max(1.0, turn / _MOST_TURN, abs(stretch) / orbit.cycle.length / _MOST_STRETCH)


def _moved(loop: Loop, orbit: Orbit, change: Array, stretch: float) -> Orbit:
    z, length, scenario = orbit.z + change, orbit.cycle.length + stretch, loop.system.scenario
    frequency = scenario.sample_rate / length
    if stretch and not _FREQUENCIES[0] <= frequency / scenario.base.frequency <= _FREQUENCIES[1]:
        raise NoOrbitError(f"the frequency runs away, past {frequency:.3g} Hz")
    whole = orbit.cycle.whole if abs(length - orbit.cycle.whole) < 0.6 else round(length)
    cycle = Cycle(length, whole)
    earlier = np.arange(len(z), cycle.samples) - length
    below = earlier.astype(int)
    added = z[below] + (earlier - below)[:, None] * (z[below + 1] - z[below]) + orbit.turns
    return replace(orbit, z=np.vstack([z, added])[: cycle.samples], cycle=cycle)
