"""Grid-following control: a synchronous-frame PLL and a dq current loop, as in Yazdani and
Iravani, "Voltage-Sourced Converters in Power Systems" (2010).

The current reference is what gives P_0 and Q_0 at the measured capacitor voltage, so the steady
power does not depend on the grid's voltage or frequency.
"""

from pycosim.control import (
    PI,
    Command,
    CurrentLimiter,
    Frame,
    LowPass,
    Phasor,
    Sensed,
    SoftStart,
    SteadyStateLaw,
    Unit,
    key,
    maths,
)
from pycosim.control.blocks.current import CurrentLoop, inner_log
from pycosim.control.blocks.limiter import Current
from pycosim.control.design.cautions import undamped_filter
from pycosim.control.design.inner import current_gains, default_current_bandwidth
from pycosim.control.design.keys import CommonSettings
from pycosim.control.design.sampled import Loops, least_damping

_FREQUENCY_RANGE = 0.1  # pu, within which the PLL stays
_HEALTHY = 0.8  # pu of voltage, above which the power may start to rise
_SAG = 0.9  # pu, below which the unit supports the voltage
_DEEP_SAG = 0.5  # pu, below which the PLL is frozen and the current rises no more


class GridFollowingSettings(CommonSettings):
    """The keys of `type = "grid_following"`."""

    current_bandwidth: float | None = key(
        None, "Bandwidth of the current loop; by default the highest stable one", "rad/s", above=0
    )
    pll_bandwidth: float = key(40.0, "Where the PLL has its double pole", "rad/s", above=0)
    voltage_filter: float = key(
        50.0, "Bandwidth of the voltage that turns power into current", "rad/s", above=0
    )
    voltage_support: float = key(
        0.0, "Reactive current for each pu that the voltage is below 0.9 pu", "pu", least=0
    )


class GridFollowing:
    """Grid-following: injects its setpoint power in step with a PLL, and cannot hold an island."""

    Settings = GridFollowingSettings
    forms_grid = False

    def __init__(self, settings: GridFollowingSettings, unit: Unit) -> None:
        plant = settings.design.applied_to(unit)
        bandwidth = settings.current_bandwidth
        if bandwidth is None:
            bandwidth = default_current_bandwidth(unit, plant)
        pole = settings.pll_bandwidth
        self.settings, self.unit = settings, unit
        self.frame = Frame(unit)
        self.voltage = Phasor(unit, unit.w_0 / 2)
        self.start = SoftStart(unit, settings.ramp_time)
        self.pll = PI(2 * pole, pole * pole, unit.T_s, _FREQUENCY_RANGE * unit.w_0)
        self.magnitude = LowPass(settings.voltage_filter, unit.T_s, 1.0)
        self.limiter = CurrentLimiter(self.frame, unit)
        self.current_loop = CurrentLoop(self.frame, unit, current_gains(plant, 1 / bandwidth))
        self.i_0 = (unit.P_0 - 1j * unit.Q_0) * (1 / (unit.power_scale * unit.v_base))
        self.support = settings.voltage_support * unit.i_rated
        self.per_volt = 1 / unit.v_base
        self.C = plant.C_f
        self.w_0 = unit.w_0
        self.level = 0.0

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        running, steady = self.start.running, self.per_volt * self.voltage.smooth
        v = self.per_volt * self.voltage.envelope(self.frame, sensed.v_C)
        v_C = self.voltage(self.frame, sensed.v_C)
        present = steady.real * steady.real + steady.imag * steady.imag > _DEEP_SAG**2
        w = self.w_0 + self.pll(running * v.imag if present else 0.0)

        magnitude = self.magnitude(v.real if self.level > 0 else 1.0)
        rise = running * self.start.increment_ramp if steady.real > _HEALTHY else 0.0
        self.level = sensed.connected * min(self.level + rise, 1.0)
        i = self.i_0 * (1 / max(magnitude, _DEEP_SAG))
        i -= 1j * (self.support * max(_SAG - magnitude, 0.0))

        i_ref = self.level * i + 1j * (w * self.C * self.voltage.smooth)
        m, _ = self.current_loop(self.limiter(Current(i_ref), sensed), v_C, w, sensed)
        self.frame.advance(w + self.start.update(self.voltage))
        return Command(m, w, log=inner_log(self.current_loop, self.limiter))

    def steady_state(self) -> SteadyStateLaw:
        """Constant power, with no droop."""
        return SteadyStateLaw(frequency_droop=maths.inf, voltage_droop=0.0)

    def cautions(self, islanded: bool) -> list[str]:
        """Warnings about the design."""
        unit, plant = self.unit, self.settings.design.applied_to(self.unit)
        if least_damping(unit, Loops(self.current_loop.K_p)) > 0:
            return []
        best = default_current_bandwidth(unit, plant)
        if least_damping(unit, Loops(plant.L_f * best)) <= 0:
            return [undamped_filter(unit)]
        return [
            f"current_bandwidth can be unstable at a sample rate of {1 / unit.T_s:g} Hz. "
            f"Lower it to {best:.0f} rad/s, or raise sample_rate."
        ]
