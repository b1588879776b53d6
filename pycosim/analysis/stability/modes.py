"""The small-signal modes about the periodic orbit: decay rate, frequency and participation."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from pycosim.analysis.stability.cycle import Cycle
from pycosim.analysis.stability.floquet import Spectrum, spectrum
from pycosim.analysis.stability.loop import Jacobians, Linearised, Loop
from pycosim.analysis.stability.orbit import Orbit, held, label, shape
from pycosim.analysis.stability.plant import Array, Indices
from pycosim.errors import InputError
from pycosim.master.stage import SECONDARY

_MIN_SAMPLE_MULTIPLIER = 0.25  # a mode with a smaller multiplier per sample is not listed
_DOMINANT_STATES = 6  # states whose waveforms determine a mode's frequency
_DQ_STATES = 2  # states of the rotating frame, which decide between equally likely frequencies
_MAX_HOLD = 200  # cycles
_COMPONENT = re.compile(r"(\.real|\.imag|\[[123]\]|(?<=\.m)_[abc])$")


@dataclass(frozen=True)
class Mode:
    """A real mode, or a complex pair. It goes as exp(-decay t) cos(2π frequency t)."""

    frequency: float
    """Hz, in the rotating frame: as it shows in P, Q, the frequency and dq quantities."""
    decay: float
    """1/s, and negative if the mode grows."""
    multiplier: complex
    """The Floquet multiplier, over one period of the steady state."""
    states: dict[str, float]
    """The dominant states, with their participation factors."""

    @property
    def damping(self) -> float:
        """The damping ratio, from -1 to 1."""
        size = math.hypot(self.decay, math.tau * self.frequency)
        return self.decay / size if size else 0.0


def modes_of(loop: Loop, orbit: Orbit, linear: Linearised) -> tuple[list[Mode], float]:
    """Give the modes without the zero eigenvalues of free phases, and the error (1/s) of those."""
    cycle, h = orbit.cycle, loop.h
    kept, sequence = _cycles(loop, orbit, linear)
    transitions = {jacobians: cycle.transitions(jacobians) for jacobians in set(sequence)}
    factors = np.concatenate([transitions[jacobians] for jacobians in sequence])
    samples = cycle.length * len(sequence)
    found = spectrum(factors, samples * math.log(_MIN_SAMPLE_MULTIPLIER))
    if not found.logarithms.size:
        return [], 0.0
    exponents = found.logarithms / (samples * h)

    # An island can start at any phase, and so can the frame in which secondary control measures.
    free = (loop.island.forced is None) + any(b.name == SECONDARY for b in loop.island.blocks)
    neutral = np.argsort(np.abs(exponents))[:free]
    error = float(np.abs(exponents[neutral]).max(initial=0.0))
    exponents.imag[np.abs(exponents.imag) <= 2 * error] = 0.0  # a double 0 may split into a pair
    listed = np.setdiff1d(np.flatnonzero(exponents.imag >= 0), neutral)

    mean, amplitude, _ = shape(orbit.z[:, kept], cycle.length)
    alternating = (
        (amplitude > np.abs(mean))
        & (amplitude > 1e-6 * orbit.scale[kept])
        & (orbit.turns[kept] == 0)
    )
    turns = _winding_numbers(found, sequence, cycle, alternating)
    frequencies = np.abs(exponents.imag / math.tau + turns / (samples * h))
    names = [_COMPONENT.sub("", label(loop.names[k])) for k in kept]
    modes = [
        Mode(
            float(frequencies[k]),
            float(-exponents[k].real),
            complex(
                np.exp(
                    _bounded(exponents[k].real + 1j * math.tau * frequencies[k], cycle.length * h)
                )
            ),
            _participation_factors(names, found.participation[:, k]),
        )
        for k in listed
    ]
    return modes, error


def _cycles(loop: Loop, orbit: Orbit, linear: Linearised) -> tuple[Indices, list[Jacobians]]:
    """Give the states that count, and their Jacobians in each cycle until all repeats."""
    if not (cycles := _hold_cycles(loop, orbit.cycle)):
        kept = dynamic_states(loop, orbit, linear)
        return kept, [linear.jacobians.among(kept, orbit.scale)]
    # Secondary control sends in the first sample, and then holds.
    sending, holding = (
        linear.jacobians,
        loop.linearised(orbit.z, orbit.origin, holding=True).jacobians,
    )
    either = Jacobians(sending.size, sending.submatrices + holding.submatrices)
    kept = dynamic_states(loop, orbit, linear._replace(jacobians=either))
    first = holding.among(kept, orbit.scale)
    for submatrix, sent in zip(
        first.submatrices, sending.among(kept, orbit.scale).submatrices, strict=True
    ):
        submatrix.values[0] = sent.values[0]
    return kept, [first, *[holding.among(kept, orbit.scale)] * (cycles - 1)]


def _bounded(exponent: complex, period: float) -> complex:
    return complex(min(exponent.real * period, 700.0), exponent.imag * period)


def dynamic_states(loop: Loop, orbit: Orbit, linear: Linearised) -> Indices:
    """Give the states that can move, and from which a change can reach the plant."""
    acts = linear.jacobians.pattern()
    reaching = np.arange(len(acts)) < len(loop.island.states)
    while ((more := reaching | acts[reaching].any(axis=0)) != reaching).any():
        reaching = more
    return np.flatnonzero(reaching & ~held(orbit, linear))


def _hold_cycles(loop: Loop, cycle: Cycle) -> int:
    """Give the whole cycles for which secondary control holds a message, or 0."""
    scenario = loop.system.scenario
    if not (scenario.secondary and any(b.name == SECONDARY for b in loop.island.blocks)):
        return 0
    cycles = round(loop.rate / scenario.secondary.rate / cycle.length)
    if cycles > _MAX_HOLD:
        raise InputError(
            f"{scenario.place('secondary.rate')}: secondary.rate is {scenario.secondary.rate:g}, "
            f"and the analysis needs at least {scenario.base.frequency / _MAX_HOLD:g} Hz."
        )
    return cycles


def _winding_numbers(
    found: Spectrum, sequence: list[Jacobians], cycle: Cycle, alternating: np.ndarray
) -> Array:
    """Give each mode's whole rotations in a period, which its multiplier leaves ambiguous.

    They come from the spectra of the dominant states. In an AC state a mode appears at its
    dq-frame frequency plus or minus the fundamental, which gives two candidates.
    Where no state of that frame decides between them, the lower is taken.
    """
    modes, cycles = np.arange(len(found.logarithms)), len(sequence)
    steady = np.where(alternating[:, None], 0.0, found.participation)
    main = np.argsort(-found.participation, axis=0)[:_DOMINANT_STATES]
    dq_states = np.argsort(-steady, axis=0)[:_DQ_STATES]
    observed = np.vstack([main, dq_states])
    waves = np.empty((cycles, cycle.whole, *observed.shape), complex)
    rate = found.logarithms / (cycles * cycle.length)
    starts = iter(zip(found.shapes, found.growth, strict=True))
    for index, jacobians in enumerate(sequence):
        for segment in cycle.segments:
            x, growth = next(starts)
            x = np.ascontiguousarray(
                x * np.exp(growth - rate * (index * cycle.length + segment.start))
            )
            inside = slice(segment.start, min(segment.stop, cycle.whole))
            for k, matrix in enumerate(jacobians[inside], segment.start):
                waves[index, k] = x[observed, modes]
                x = (matrix @ x.view(float)).view(complex) * np.exp(-rate)
    power = np.abs(np.fft.fft(waves.reshape(-1, *observed.shape), axis=0)) ** 2
    power /= power.sum(axis=0) + 1e-300
    own = power[:, : len(main)] * found.participation[main, modes]
    shifted = np.roll(own, cycles, axis=0) + np.roll(own, -cycles, axis=0)
    scores = np.where(alternating[main], shifted, own).sum(axis=1)
    dq_scores = (power[:, len(main) :] * (steady[dq_states, modes] > 1e-9)).sum(axis=1)
    dq_scores[scores < 0.9 * scores.max(axis=0)] = -np.inf
    turns = np.fft.fftfreq(len(scores), 1 / len(scores))
    distance = np.abs(turns[:, None] + found.logarithms.imag / math.tau)
    return turns[np.where(dq_scores > dq_scores.max(axis=0) - 0.8, distance, np.inf).argmin(axis=0)]


def _participation_factors(names: list[str], participation: Array) -> dict[str, float]:
    shares: Counter[str] = Counter()
    for k in np.flatnonzero(participation > 1e-4):
        shares[names[k]] += participation[k]
    most = shares.most_common(6)
    return {name: float(share) for name, share in most if share >= 0.1 * most[0][1]}
