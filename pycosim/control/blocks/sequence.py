"""Control of the negative- and zero-sequence voltages."""

from pycosim.control.blocks.filters import Resonator
from pycosim.control.blocks.frame import rotation, zero_sequence
from pycosim.control.blocks.limiter import Current
from pycosim.control.design.inner import InnerGains
from pycosim.control.interface import Phases, Unit

_RESISTANCE = 0.05  # pu, left in both sequences, so that parallel inverters share the unbalance
_BANDWIDTH = 100.0  # rad/s, of the resonant integrators if the voltage loop has no integrator


class SequenceControl:
    """Resonant integrators that drive the negative and zero sequences of v_C towards 0.

    `negative` is None unless `negative_sequence` is on, and `zero` unless there are four wires.
    Call it, and then `integrate` once the limits are known.
    """

    def __init__(self, unit: Unit, gains: InnerGains) -> None:
        gain = gains.k * (gains.z / 2 if gains.current.tracking else _BANDWIDTH)
        leak = gain * _RESISTANCE * unit.z_rated
        self.k = gains.k
        self.T_s = unit.T_s
        self.negative = Resonator(gain, leak, unit.T_s) if gains.balance else None
        self.zero = Resonator(2 * gain, leak, unit.T_s) if unit.four_wire else None

    def zero_error(self, v_C: Phases) -> float:
        """The error of the zero-sequence voltage (V), or 0 if it is not controlled."""
        return -zero_sequence(v_C) if self.zero else 0.0

    def __call__(self, i_ref: complex, zero_error: float, i_zero: float = 0.0) -> Current:
        """Add both sequences to a current reference, with `i_zero` (A) fed forward."""
        if self.negative:
            i_ref += self.negative.output
        if self.zero:
            return Current(i_ref, i_zero + self.k * zero_error + self.zero.output.real)
        return Current(i_ref)

    def integrate(self, error: complex, zero_error: float, w: float) -> None:
        """Take the voltage errors less their anti-windup terms, and the frequency (rad/s)."""
        if self.negative:
            self.negative.update(error, rotation(-2 * w * self.T_s))
        if self.zero:
            self.zero.update(zero_error, rotation(w * self.T_s))
