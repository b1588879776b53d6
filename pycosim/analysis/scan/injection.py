"""The admittance by injection in the time domain: one small sine at a time on the source."""

import math
from collections.abc import Callable
from contextlib import ExitStack, suppress

import numpy as np

from pycosim.analysis.scan.admittance import SEQUENCES, Admittance, Complex, phasor
from pycosim.analysis.scan.circuit import Port, probed
from pycosim.analysis.scan.recording import END_TIMES, Recording, starter
from pycosim.analysis.stability.plant import Array
from pycosim.errors import RunError, warn
from pycosim.master import System
from pycosim.master.stage import Stage

_PHASES = np.array([1, 1j, -1, -1j])
"""Four runs with the probe in these phases add up to the response to a complex exponential. The
steady state, its harmonics, the sensors' noise and every term of second order cancel."""
_TOLERANCE = 2e-3  # relative change between two successive windows of a run
_WARN_ABOVE = 2e-2
_MAX_DURATION = 8.0  # s


class Injection:
    """A test circuit that is measured in the time domain. The controller is a black box."""

    def __init__(self, system: System, stage: Stage, inverter: str, port: Port) -> None:
        """The controllers are those of `stage`. `inverter` gives the base for settling."""
        self._system, self._start = system, starter(system, stage)
        self._source, self._terminals = port
        self._fundamental = system.fmus[0].values[f"{port.source}.f"]
        self.settles = False
        """Whether the circuit reaches a steady state, without which it cannot be measured."""
        with ExitStack() as resources, suppress(RunError):
            run = Recording(self._start(system, resources), self._terminals)
            if settled := run.settled(inverter):
                time, samples, _ = settled
                self.voltage, self.current = 2 * phasor(samples, time, self._fundamental)
                self.settles = True

    def admittance(
        self, frequencies: Array, amplitude: float, progress: Callable[[float], None]
    ) -> Admittance:
        """Measure at these frequencies (Hz) of the rotating frame, with `amplitude` (V, peak)."""
        responses, unconverged = [], []
        for done, frequency in enumerate(frequencies):
            progress(done / len(frequencies))
            response, change = self._response(frequency, amplitude)
            responses.append(response)
            unconverged += [f"{frequency:.4g}"] * (change > _WARN_ABOVE)
        if unconverged:
            warn(
                f"At {', '.join(unconverged)} Hz the response still changed by over "
                f"{_WARN_ABOVE:.0%} after {_MAX_DURATION:g} s. With noise or a coarse ADC, raise "
                "the amplitude."
            )
        return self._admittance(frequencies, responses)

    def _admittance(self, frequencies: Array, responses: list[Complex]) -> Admittance:
        return Admittance.measured(frequencies, np.array(responses), float(np.angle(self.voltage)))

    def _response(self, frequency: float, amplitude: float) -> tuple[Complex, float]:
        """Give the response, and its relative change from the previous window."""
        stationary = [frequency + side * self._fundamental for side in SEQUENCES]
        with ExitStack() as resources:
            experiments = [
                [
                    Recording(
                        self._start(
                            probed(self._system, self._source, side * f, amplitude * phase**side),
                            resources,
                        ),
                        self._terminals,
                    )
                    for phase in _PHASES
                ]
                for side, f in zip(SEQUENCES, stationary, strict=True)
            ]
            before, change = None, math.inf
            for end in (end for end in END_TIMES if end <= _MAX_DURATION):
                response = np.stack(
                    [_combined(runs, end, stationary) for runs in experiments], axis=-1
                )
                now = self._admittance(np.array([frequency]), [response])
                if before and (change := float(now.difference(before)[0])) < _TOLERANCE:
                    break
                before = now
        return response, change


def _combined(runs: list[Recording], end: float, frequencies: list[float]) -> Complex:
    """Give the voltage's and the current's component at each frequency."""
    times, samples = zip(*(run.until(end) for run in runs), strict=True)
    response = np.tensordot(_PHASES.conj(), samples, 1)
    return np.stack([phasor(response, times[0], f) for f in frequencies], axis=-1)
