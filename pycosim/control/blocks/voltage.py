"""The voltage loop."""

from pycosim.control.blocks.filters import Notch
from pycosim.control.blocks.frame import Frame
from pycosim.control.design.inner import InnerGains


class VoltageLoop:
    """K_v, from the error of the capacitor voltage (V) to the current u_v (A).

    K_v^d = k (s + z) / (s + β^d z) and K_v^q = k (s + z) / s. If the gains are for a line current
    that is fed forward, K_v = k.

    Call it, and then `integrate` once the limits are known. Its one state, `integral`, equals
    z / (s + z) · u_v, and so settles at the line current less the current that is fed forward.
    """

    def __init__(
        self,
        frame: Frame,
        gains: InnerGains,
        beta_d: float | None = None,
        notch: Notch | None = None,
    ) -> None:
        """Without `beta_d` both axes are a PI. `notch` filters u_v, but not `integral`."""
        self.frame = frame
        self.k = gains.k
        self.integrating = gains.current.tracking
        self.rate = gains.k * gains.z * frame.T_s
        self.R_lag = None if beta_d is None else beta_d / gains.k
        self.notch = notch
        self.integral = 0j

    def __call__(self, error: complex, running: float = 1.0) -> complex:
        """Give u_v. The error is ignored while `running` is 0."""
        u_v = self.frame.proportional(running * self.k, self._with_lag(error))
        if self.integrating:
            u_v += self.integral
        return self.notch(u_v) if self.notch else u_v

    def integrate(self, error: complex, windup: complex, running: float = 1.0) -> complex:
        """Take the error and the anti-windup term. Give what is integrated, which settles at 0."""
        error = running * self._with_lag(error) - windup
        if self.integrating:
            self.integral += self.rate * error
        return error

    def _with_lag(self, error: complex) -> complex:
        """Feeding the integral back moves the pole of the d axis from 0 to -β^d z."""
        return error if self.R_lag is None else error - self.R_lag * self.integral.real
