"""The metrics that every interval between events has: their keys, their units and their looks."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from pycosim.prefixes import scale_for
from pycosim.results.metrics.measures import highest, lowest


class Metric(NamedTuple):
    """One row of a table of metrics."""

    label: str
    unit: str
    """As stored."""
    decimals: int
    """As shown."""
    milli: bool = False
    """Whether it is shown in thousandths of its unit."""
    low_is_bad: bool = False
    factor: float = 1.0
    """The multiple of the stored unit that `unit` is, once it is `fitted`."""

    def fitted(self, values: Iterable[float]) -> "Metric":
        """Return the metric in kV, MW or the like, if some of these values have five digits."""
        size = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
        if size < 1e4 or self.unit not in ("V", "A", "W", "var"):
            return self
        factor, unit = scale_for(size, self.unit)
        return self._replace(unit=unit, factor=factor, decimals=3 if size < 100 * factor else 2)

    @property
    def heading(self) -> str:
        """The label with the unit in which it is shown."""
        unit = f"{'m' if self.milli else ''}{self.unit}"
        return f"{self.label} ({unit})" if unit else self.label

    def show(self, value: float) -> str:
        """Return the value as text."""
        if value == math.inf and self.unit == "s":
            return "unsettled"
        return number(value * (1000 if self.milli else 1) / self.factor, self.decimals)

    def worst(self, values: Iterable[float]) -> float:
        """Return the worst value that there is."""
        return (lowest if self.low_is_bad else highest)(values)


METRICS = {
    "settling_P": Metric("Settling of power", "s", 0, milli=True),
    "settling_V": Metric("Settling of voltage", "s", 0, milli=True),
    "settling_f": Metric("Settling of frequency", "s", 0, milli=True),
    "settling_f_control": Metric("Settling of controller frequency", "s", 0, milli=True),
    "overshoot": Metric("Power overshoot", "pu", 3),
    "f_min": Metric("Frequency nadir", "Hz", 3, low_is_bad=True),
    "f_max": Metric("Frequency peak", "Hz", 3),
    "rocof": Metric("Rate of change of frequency", "Hz/s", 2),
    "voltage_dip": Metric("Voltage dip", "pu", 3),
    "V_min": Metric("Lowest voltage", "pu", 3, low_is_bad=True),
    "V_max": Metric("Highest voltage", "pu", 3),
    "peak_current": Metric("Peak inductor current", "A", 1),
    "sharing_error": Metric("Sharing error", "pu", 3),
    "thd_v": Metric("Voltage THD", "%", 3),
    "thd_i": Metric("Current THD", "%", 3),
    "noise_v": Metric("Voltage noise", "%", 3),
    "noise_f": Metric("Frequency noise", "Hz", 2, milli=True),
    "noise_f_control": Metric("Controller frequency noise", "Hz", 2, milli=True),
    "rocof_500ms": Metric("RoCoF over 500 ms", "Hz/s", 2),
    "rocof_control": Metric("RoCoF of a unit over 100 ms", "Hz/s", 2),
    "rocof_control_500ms": Metric("RoCoF of a unit over 500 ms", "Hz/s", 2),
    "settling_Q": Metric("Settling of reactive power", "s", 0, milli=True),
    "settling_V_dc": Metric("Settling of DC voltage", "s", 0, milli=True),
    "v_dc_min": Metric("Lowest DC voltage", "V", 1, low_is_bad=True),
    "v_dc_max": Metric("Highest DC voltage", "V", 1),
    "dc_current": Metric("DC in the AC current", "A", 2),
    "settling": Metric("Settling of P, Q, V, f and DC", "s", 0, milli=True),
    "limited_units": Metric("Units that end on a limit", "", 0),
}

LIMITS = {
    "current_limited": "on its current limit",
    "power_limited": "on its power limit",
    "short_of_setpoint": "short of its setpoint, near its current limit",
    "modulation_limited": "on its modulation limit",
    "dc_limited": "on the limit of its DC source",
    "overloaded": "overloaded",
    "above_rating": "above its rating",
    "engine_limited": "on the limit of its engine",
    "stalled": "stalled, or still starting",
}
"""The keys among a part's values that are 1 if it ends so and 0 if not, and their wording.

Only generators have "engine_limited", and only motors have "stalled".
"""


def number(value: float, decimals: int) -> str:
    """Return a number as text, with no negative zero, and a dash where there is none."""
    if math.isnan(value):
        return "-"
    return f"{value:z.{decimals}f}" if abs(value) < 1e7 else f"{value:.2g}"
