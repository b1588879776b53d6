"""Linear blocks. Calling one takes a sample and gives the output."""

from typing import Any, TypeVar

from pycosim.trace import maths

Signal = TypeVar("Signal", float, complex)


class LowPass:
    """bandwidth / (s + bandwidth), with its pole mapped exactly. For real or dq signals."""

    def __init__(self, bandwidth: float, T_s: float, start: complex = 0.0) -> None:
        """Take the bandwidth (rad/s), the sample time (s), and `0j` as the start for dq."""
        self.rate = 1 - maths.exp(-bandwidth * T_s)
        self.output: Any = start

    def __call__(self, x: Signal) -> Signal:
        output: Signal = self.output + self.rate * (x - self.output)
        self.output = output
        return output


class PI:
    """k_p + k_i / s on a real signal. Output and integral both stay within ±limit."""

    def __init__(self, k_p: float, k_i: float, T_s: float, limit: float = maths.inf) -> None:
        self.k_p = k_p
        self.rate = k_i * T_s
        self.limit = limit
        self.integral = 0.0

    def __call__(self, error: float) -> float:
        output = self.k_p * error + self.integral
        self.integral = maths.clip(self.integral + self.rate * error, -self.limit, self.limit)
        return maths.clip(output, -self.limit, self.limit)


class LeadLag:
    """(1 + s * lead) / (1 + s * lag) on a real signal, with both times in s."""

    def __init__(self, lead: float, lag: float, T_s: float) -> None:
        self.direct = lead / lag
        self.lagged = LowPass(1 / lag, T_s)

    def __call__(self, x: float) -> float:
        lagged = self.lagged(x)
        return lagged + self.direct * (x - lagged)


class Notch:
    """(s² + 2·zeros·w·s + w²) / (s² + 2·poles·w·s + w²) on a dq signal.

    With the two dampings swapped it is its own inverse, a proportional-resonant filter. It is a
    pair of trapezoidal integrators, prewarped, which keeps its precision at low `w` in float32.
    """

    def __init__(self, w: float, zeros: float, poles: float, T_s: float) -> None:
        self.g = maths.tan(w * T_s / 2)
        self.scale = 1 / (1 + self.g * (self.g + 2 * poles))
        self.depth = 2 * (poles - zeros)
        self.band = 0j
        self.low = 0j

    def __call__(self, x: complex) -> complex:
        band = self.scale * (self.band + self.g * (x - self.low))
        self.band = 2 * band - self.band
        self.low += 2 * self.g * band
        return x - self.depth * band


class Resonator:
    """gain / (s - jw + leak): an integrator for a signal that rotates at `w`, which may vary.

    Of a real signal, the real part of the output is the resonant term gain * s / (s² + w²).
    """

    def __init__(self, gain: float, leak: float, T_s: float) -> None:
        self.rate = gain * T_s
        self.retention = maths.exp(-leak * T_s)
        self.output = 0j

    def update(self, x: complex, turn: complex) -> None:
        """Take a sample, and the rotation exp(j * w * T_s)."""
        self.output = (self.retention * self.output + self.rate * x) * turn
