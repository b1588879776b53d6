"""The periodic steady state, by Newton's method on every sample of a period at once.

Nothing is simulated for longer than a sample, so an unstable orbit is found like a stable one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pycosim.analysis.stability.cycle import HALF_WIDTH, Cycle
from pycosim.analysis.stability.islands import points_of
from pycosim.analysis.stability.loop import Linearised, Loop
from pycosim.analysis.stability.plant import Array, Indices
from pycosim.analysis.stability.settling import Window
from pycosim.errors import RunError

_ITERATIONS = 30
_ITERATIONS_TO_CONTRACT = 14  # iterations, after which the corrections should be small
_CONVERGED = 1e-6  # the last correction, relative to each state's magnitude
_STALLED = 2e-4  # enough, if the integrator's error keeps it from falling further
_MAX_ROTATION = 0.4  # rad that a correction may rotate a frame
_MAX_PERIOD_CHANGE = 0.03  # of the period, likewise
SHORT_RAMP = (0.05, 0.1, 0.1, 0.1)
"""The horizons (s) while the frames are held, for a guess whose slow states are about right."""
LONG_RAMP = (*np.geomspace(5e-4, 0.05, 12).tolist(), 0.1, 0.1)
"""Likewise for any other. The circuit settles before its transient disturbs the controllers."""
_MIN_CONTINUATION_STEP = 0.05  # of the way from one set of gains to another
_FIRST_HORIZON = 0.02  # s
_NEWTON_HORIZON = 100.0  # s: a horizon that leaves Newton's method as it is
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
        """Each state's magnitude. One that stays at 0 gets a small fraction of the largest."""
        size = np.where(self.turns, 0.0, np.abs(self.z).max(axis=0))
        return np.where(self.turns, 1.0, np.maximum(size, size.max() * 1e-3 + 1))

    @property
    def frames(self) -> np.ndarray:
        """Mark the angles, and the components of rotating unit vectors."""
        ends = np.abs([self.z.max(axis=0) - 1, self.z.min(axis=0) + 1])
        return (self.turns != 0) | (ends.max(axis=0) < 0.15)

    @property
    def gap(self) -> Array:
        """The residual of the periodicity condition."""
        return self.cycle.taps @ self.z[self.cycle.tail] - self.turns - self.z[0]


def guess(loop: Loop, window: Window, smooth: bool) -> Orbit:
    """Cut a cycle out of a run. `smooth` keeps only each state's mean and fundamental."""
    scenario = loop.system.scenario
    z = np.column_stack([window[name] for name in loop.names])
    nominal = scenario.base.w / loop.rate
    rotation = np.diff(np.unwrap(z, axis=0), axis=0) / nominal
    angles = ((np.abs(rotation) > 0.3) & (np.abs(rotation) < 3)).mean(axis=0) > 0.5
    angles &= np.abs(np.abs(rotation.mean(axis=0)) - 1) < 0.4
    angles &= np.abs(np.sign(rotation).mean(axis=0)) > 0.9
    z[:, angles] = np.unwrap(z[:, angles], axis=0)
    turns = math.tau * angles * np.sign(rotation.mean(axis=0))

    reported = [
        window[f"{block.name}.f"].mean()
        for block in loop.island.blocks
        if f"{block.name}.f" in window
    ]
    measured = np.abs(rotation.mean(axis=0))[angles] * scenario.base.frequency
    frequency = loop.island.forced or float(
        np.median([*reported, *measured] or [scenario.base.frequency])
    )
    if not loop.island.forced:
        frequency = float(np.clip(frequency / scenario.base.frequency, *_FREQUENCIES))
        frequency *= scenario.base.frequency
    length = loop.rate / frequency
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
    """Choose the start so that the interpolation at the period's end meets no diode commutation."""
    rough = np.abs(np.diff(z / (np.ptp(z, axis=0) + 1), 4, axis=0)).max(axis=1)
    near = np.convolve(rough, np.hanning(2 * HALF_WIDTH + 1), "same")
    return int(near[cycle.whole - 2 : len(z) - HALF_WIDTH - 3].argmin())


class NoOrbitError(Exception):
    """The search failed. The message says how."""


def continued(loop_at: Callable[[float], Loop], orbit: Orbit) -> tuple[Orbit, Linearised]:
    """Follow the orbit of `loop_at(0)`, from a rough guess, to that of `loop_at(1)`."""
    orbit, linear = converged(loop_at(0.0), orbit, SHORT_RAMP)
    done, step = 0.0, 0.25
    while done < 1:
        try:
            orbit, linear = _newton(
                loop_at(fraction := min(done + step, 1)), orbit, _NEWTON_HORIZON, False
            )
            done = fraction
        except (NoOrbitError, RunError, np.linalg.LinAlgError):
            if (step := step / 2) < _MIN_CONTINUATION_STEP:
                raise NoOrbitError("it is lost on the way from the default gains") from None
    return orbit, linear


def converged(loop: Loop, orbit: Orbit, locked: tuple[float, ...]) -> tuple[Orbit, Linearised]:
    """Improve a guess until it is periodic, and give the loop along it too.

    Each correction is an implicit Euler step of the whole waveform over a horizon, which grows
    until that is Newton's method. So a guess first moves as a run would, less its fast modes.

    A rough guess has `locked` horizons. Its limiters are disabled, and in those steps the frames
    are held. What is left is nearly linear, and gives the currents that go with those angles.
    """
    try:
        for horizon in locked:
            orbit, linear, moving = _linearised(loop, orbit, limits=False)
            moving = moving[~orbit.frames[moving]]
            change, _ = _correction(orbit, linear, moving, loop.h / horizon, free=False)
            orbit = replace(orbit, z=orbit.z + change)
        return _newton(
            loop, orbit, _FIRST_HORIZON if locked else _NEWTON_HORIZON, limits=not locked
        )
    except (RunError, np.linalg.LinAlgError) as error:
        raise NoOrbitError(f"the search broke down ({str(error).rstrip('.')})") from None


def _newton(loop: Loop, orbit: Orbit, horizon: float, limits: bool) -> tuple[Orbit, Linearised]:
    before, free = math.inf, loop.island.forced is None
    for iteration in range(_ITERATIONS):
        orbit, linear, moving = _linearised(loop, orbit, limits)
        change, d_period = _correction(orbit, linear, moving, leak := loop.h / horizon, free)
        sizes = _relative(orbit, change)
        size = max(sizes.max(), abs(d_period) / orbit.cycle.length)
        if not math.isfinite(size):
            raise NoOrbitError("the search broke down, as a state was no longer finite")
        if horizon >= _NEWTON_HORIZON and (
            size < _CONVERGED
            or (size > before / 2 and _is_noise(orbit, linear, sizes, d_period, leak))
        ):
            return orbit, linear if limits else loop.linearised(orbit.z, orbit.origin)
        if iteration >= _ITERATIONS_TO_CONTRACT and size > 0.05:
            break
        damping = _damping_factor(orbit, change, d_period)
        orbit = _corrected(loop, orbit, damping * change, damping * d_period)
        horizon = min(
            horizon * (1.5 if damping < 1 else 3 if size > 0.02 else 30), 10 * _NEWTON_HORIZON
        )
        before = size
    raise NoOrbitError(f"{label(loop.names[sizes.argmax()])} does not come to rest")


def _relative(orbit: Orbit, change: Array) -> Array:
    return np.abs(change).max(axis=0) / orbit.scale


def _is_noise(orbit: Orbit, linear: Linearised, sizes: Array, d_period: float, leak: float) -> bool:
    """Tell whether a correction of these relative sizes comes from the integrator's error.

    A state may be a small difference of large ones, as is a power error in W, or the grid's current
    where the load is met. Their error is then much of it. So it is judged again with them held.
    """
    is_large = sizes >= _STALLED
    if is_large[orbit.frames].any() or abs(d_period) >= _STALLED * orbit.cycle.length:
        return False
    if not is_large.any():
        return True
    own, _ = _correction(orbit, linear, np.flatnonzero(is_large), leak, free=False)
    return bool(_relative(orbit, own).max() < _STALLED)


def label(name: str) -> str:
    """Give a state's display name."""
    return name.strip("<>").replace(":controller.", ".").replace(":", ".")


def held(orbit: Orbit, linear: Linearised) -> np.ndarray:
    """Mark the constant states: finished timers, idle limiters, unused integrators."""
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
    """Give the change of z and of the period. `leak` is the time step divided by the horizon."""
    z, cycle, scale = orbit.z, orbit.cycle, orbit.scale
    residuals = np.zeros_like(z)
    residuals[:-1] = linear.following[:-1] - z[1:]
    residuals -= math.tau * np.round(residuals / math.tau) * (orbit.turns != 0)
    kept = 1 / (1 + leak)
    jacobians = linear.jacobians.among(moving, scale)
    for submatrix in jacobians.submatrices:
        submatrix.values[...] *= kept
    phase = (cycle.slopes @ z[cycle.tail] / scale)[moving], ((z[1] - z[0]) / scale)[moving]
    solution, d_period = cycle.periodic(
        jacobians,
        kept * (residuals / scale)[:, moving],
        (orbit.gap / scale)[moving],
        phase if free else None,
    )
    change = np.zeros_like(z)
    change[:, moving] = solution * scale[moving]
    return change, d_period


def _damping_factor(orbit: Orbit, change: Array, d_period: float) -> float:
    """Give the damping factor of a Newton step. The frames are strongly nonlinear."""
    rotation = np.abs(change[:, orbit.frames]).max(initial=0.0)
    return 1 / max(
        1.0, rotation / _MAX_ROTATION, abs(d_period) / orbit.cycle.length / _MAX_PERIOD_CHANGE
    )


def _corrected(loop: Loop, orbit: Orbit, change: Array, d_period: float) -> Orbit:
    z, length, scenario = orbit.z + change, orbit.cycle.length + d_period, loop.system.scenario
    frequency = loop.rate / length
    if d_period and not _FREQUENCIES[0] <= frequency / scenario.base.frequency <= _FREQUENCIES[1]:
        raise NoOrbitError(f"the frequency runs away, past {frequency:.3g} Hz")
    whole = orbit.cycle.whole if abs(length - orbit.cycle.whole) < 0.6 else round(length)
    cycle = Cycle(length, whole)
    earlier = np.arange(len(z), cycle.samples) - length
    below = earlier.astype(int)
    added = z[below] + (earlier - below)[:, None] * (z[below + 1] - z[below]) + orbit.turns
    return replace(orbit, z=np.vstack([z, added])[: cycle.samples], cycle=cycle)
