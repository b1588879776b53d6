"""Reference-feedforward power-synchronisation control, for three phases.

After Harnefors, Rahman, Hinkkanen and Routimo (2020), known at second hand from motulator. There
are no inner loops: the bridge is a voltage source behind an active resistance.
"""

from pycosim.control import Command, Frame, LowPass, Sensed, Settings, Unit, key, maths


class PowerSynchronisation:
    """Sets the bridge voltage's angle from the power error. It reads only i_L and v_dc."""

    class Settings(Settings):
        """The keys of its table."""

        resistance: float = key(0.2, "The active resistance", "pu", above=0)
        bandwidth: float = key(31.4, "Of the filter on the reactive current", "rad/s", above=0)

    def __init__(self, settings: Settings, unit: Unit) -> None:
        self.frame = Frame(unit)
        self.reactive = LowPass(settings.bandwidth, unit.T_s)
        self.R_a, self.R_f = settings.resistance * unit.z_rated, unit.R_f
        self.slope = unit.w_0 * self.R_a / (1.5 * unit.v_base**2)
        self.w_0, self.v_0, self.P_0 = unit.w_0, unit.v_0, unit.P_0
        self.delay = 1.5 * unit.T_s
        self.acted = self.pending = 0j  # the last two commands, in the stationary frame

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        frame = self.frame
        i = frame.to_dq(sensed.i_L)
        u_now = (self.acted + self.pending) / 2 * frame.axis.conjugate()
        P = 1.5 * ((u_now - self.R_f * i) * i.conjugate()).real
        w = self.w_0 + self.slope * (self.P_0 - P)

        i_ref = self.P_0 / (1.5 * self.v_0) + 1j * self.reactive(i.imag)
        u = (self.v_0 + self.R_a * (i_ref - i) + self.R_f * i) * maths.exp(1j * (w * self.delay))
        a, b, c = frame.to_phases(u * (2 / sensed.v_dc))
        middle = (maths.maximum(maths.maximum(a, b), c) + maths.minimum(maths.minimum(a, b), c)) / 2
        m = tuple([maths.clip(leg - middle, -1.0, 1.0) for leg in (a, b, c)])

        self.acted, self.pending = self.pending, frame.to_dq(m) * frame.axis * (sensed.v_dc / 2)
        frame.advance(w)
        return Command(m, w)
