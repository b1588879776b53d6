"""Whether a unit ends an interval on a limit: of its current, its modulation or its DC source.

This is judged from the recorded signals and the scenario's keys alone. So it holds for any
controller, also for one whose limiter cannot be inspected, such as an FMU.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pycosim.control import description
from pycosim.control.design.keys import FormingSettings
from pycosim.control.design.limits import CURRENT_MARGIN, Limits, power_range
from pycosim.errors import warn
from pycosim.results.circuit import Circuit, Part
from pycosim.results.metrics.catalogue import LIMITS
from pycosim.results.metrics.dc_limits import dc_limit
from pycosim.results.metrics.intervals import Interval
from pycosim.results.metrics.measures import lowest
from pycosim.results.metrics.trips import still_tripped

if TYPE_CHECKING:
    from pycosim.scenario import Scenario

_NOT_OF_EVERY_UNIT = ("engine_limited", "stalled", "above_rating")
_AT_POWER_LIMIT = 0.005  # of the rating, or of i_max
_OFF_SETPOINT = 0.02  # of the rating
_LOW_VOLTAGE = 0.9  # pu
_AT_I_MAX = 0.97
_ON_LIMITER = 0.99  # of i_max: the shipped power limits hold the current below this
_NEAR_I_MAX = 0.7  # a limiter on the reference of a proportional loop holds the current this low
_ABOVE_I_MAX = 1.1
_OVERLOAD = 1.1  # of the rated current
_LEAST_DROOP = 0.005  # pu of frequency for the rated power
_CLIPPED = 0.1  # of a cycle at the peak modulation
_DC_OFF_NOMINAL = 0.1
_STALLED = 0.5  # of the synchronous speed


def check_limits(
    scenario: "Scenario", circuit: Circuit, intervals: Sequence[Interval], complete: bool
) -> list[str]:
    """Set the keys of `LIMITS` and the metric `limited_units` in each interval.

    If the run is `complete`, warn of the last interval. Returns the warnings.
    """
    samples = [scenario.sample_of(event.time) for event in scenario.timeline]
    before: dict[str, _Ending] = {}
    messages: list[str] = []
    tripped: set[str] = set()
    for interval in intervals:
        stage = scenario.stages()[bisect.bisect_right(samples, scenario.sample_of(interval.start))]
        found_here: list[str] = []
        limited = 0
        tripped = still_tripped(tripped, interval.events)
        for part in circuit.sources:
            if part.is_unit and part.name in interval.points:
                ending = _Ending(stage, circuit, part, interval)
                is_blocked = ending.controlled and stage.inverters[part.name].blocked
                if is_blocked or part.name in tripped:  # a trip has its own warning
                    interval.points[part.name] |= dict.fromkeys(LIMITS, 0.0)
                    before[part.name] = ending
                    continue
                found = ending.limits(before.get(part.name))
                interval.points[part.name] |= {key: float(bool(x)) for key, x in found.items()}
                if ending.controlled:  # which its i_max allows, so it is a note and no warning
                    interval.points[part.name]["above_rating"] = float(ending.above_rating())
                found_here += filter(None, [*found.values(), ending.dc_voltage(found)])
                before[part.name] = ending
                limited += any(found.values())
        for name in stage.motors:
            if name in interval.points:
                message = _stall(stage, name, interval)
                interval.points[name]["stalled"] = float(bool(message))
                found_here += filter(None, [message])
        interval.metrics["limited_units"] = float(limited)
        # An event in the run's last moments leaves too little to judge, and must hide nothing.
        if found_here or interval.stop - interval.start > 2 / circuit.frequency:
            messages = found_here
    if not complete:
        return []
    for message in messages:
        warn(message)
    return messages


def _stall(stage: "Scenario", name: str, interval: Interval) -> str:
    speed, f = interval.value(name, "speed"), interval.value(name, "f")
    n_0 = stage.motors[name].synchronous_speed(stage.base.frequency)
    n_0 *= f / stage.base.frequency if f > 0 else 1.0
    if interval.value(name, "closed") == 0 or not speed < _STALLED * n_0:
        return ""
    return (
        f"{name} ends stalled, or still starting: it turns at {speed:z.0f} of {n_0:.0f} rpm, and "
        f"draws {interval.value(name, 'I'):.4g} A rms."
    )


@dataclass
class _Ending:
    """One unit at the end of one interval. Each check gives a warning, or an empty text."""

    stage: "Scenario"
    circuit: Circuit
    part: Part
    interval: Interval

    def __post_init__(self) -> None:
        self.name = self.part.name
        self.controlled = self.stage.components[self.name].kind.controlled
        self.rating = self.stage.rating(self.name)
        self.phases = self.stage.base_at(self.name).phases
        self.connected = self["closed"] != 0
        self.setpoint = self.connected * self.stage.setpoint(self.name) * self.circuit.power
        self.power = complex(self["P"], self["Q"])
        if self.controlled:  # it is metered at its capacitor, and set at its bus
            loss = self.phases * self["I"] * self["I"] * self.stage.output_path(self.name)
            self.power -= loss
        phases = [self[key] for key in self.circuit.phased("V", self.part)]
        self.voltage = lowest(phases) * math.sqrt(self.phases) / self.part.voltage

    def __getitem__(self, key: str) -> float:
        return self.interval.value(self.name, key)

    def limits(self, before: "_Ending | None") -> dict[str, str]:
        """Give a warning or an empty text for each key of `LIMITS`."""
        found = {key: "" for key in LIMITS if key not in _NOT_OF_EVERY_UNIT}
        if self.controlled:
            found["modulation_limited"] = self._modulation()
            found["dc_limited"] = self._dc_source()
            if not any(found.values()):
                found["power_limited"] = self._power()
            if not found["power_limited"]:
                found["current_limited"] = self._current()
            if not any(found.values()):
                found["short_of_setpoint"] = self._near_current_limit(before)
        if self.name in self.stage.generators:
            found["engine_limited"] = self._engine()
        found["overloaded"] = self._overload()
        return found

    def dc_voltage(self, found: dict[str, str]) -> str:
        """Warn of a DC link that moves or is far off, where no limit is known as the cause."""
        if not self.controlled or found["dc_limited"]:
            return ""
        if self.stage.inverters[self.name].dc_side.source in ("pv", "battery"):
            return ""  # nothing is meant to hold it at v_dc
        off = abs(self["V_dc"] / self.stage.inverters[self.name].v_dc - 1) > _DC_OFF_NOMINAL
        if off or self["settling_V_dc"] == math.inf:
            return f"The DC link of {self.name} has not settled on v_dc: it {self._dc_state()}."
        return ""

    def _engine(self) -> str:
        generator, f = self.stage.generators[self.name], self["f_control"]
        limit = generator.engine_limit(self.stage, self.name)
        slip = f / self.circuit.frequency - 1
        if not self.setpoint.real / self.rating - slip / generator.governor.droop >= limit:
            return ""
        return (
            f"{self.name} ends on the limit of its engine, governor.p_max = {limit:.4g} pu of its "
            f"rating, and turns at {f:.4g} Hz. {self._delivery()}"
        ).strip()

    def _current(self) -> str:
        if not (_AT_I_MAX <= self._of_i_max() <= _ABOVE_I_MAX and self._off_setpoint()):
            return ""
        return f"{self.name} ends on its current limit: {self._peak()}. {self._delivery()}"

    def _power(self) -> str:
        """Name the limit at which a law with the keys `p_min` and `p_max` holds its power."""
        controller = self.stage.inverters[self.name].controller
        if not (self.stage.controllers[controller].is_python and self._off_setpoint()):
            return ""
        settings = self.stage.settings(controller)
        if not isinstance(settings, FormingSettings) or self._of_i_max() > _ON_LIMITER:
            return ""
        limits = Limits(settings.limiter, settings.p_min, settings.p_max)
        p_min, p_max = power_range(limits, self.stage.unit(self.name))
        if self.stage.inverters[self.name].battery:  # its range moves, and `_dc_source` names it
            p_min = -math.inf if limits.p_min is None else p_min
            p_max = math.inf if limits.p_max is None else p_max
        power, part = self["P"] / self.rating, self.rating / self.circuit.power
        pu = "pu" if math.isclose(part, 1) else f"pu of a rating of {part:.3g} pu"
        if power > p_max - _AT_POWER_LIMIT:
            limit = f"p_max = {p_max:z.3g} {pu}" + ", from its DC side" * (limits.p_max is None)
        elif power < p_min + _AT_POWER_LIMIT:
            limit = f"p_min = {p_min:z.3g} {pu}" + ", from its DC side" * (limits.p_min is None)
        elif None in limits and self._of_i_max() > CURRENT_MARGIN - 2 * _AT_POWER_LIMIT:
            limit = f"which keeps it within i_max: {self._peak()}"
        else:
            return ""
        return f"{self.name} ends on its power limit, {limit}. {self._delivery()}"

    def above_rating(self) -> bool:
        """Whether an inverter carries more than its `rating`, within its `i_max`."""
        table = self.stage.inverters[self.name]
        has_both = table.rating is not None and table.i_max is not None
        return has_both and self._load() > _OVERLOAD and not self._overload()

    def _load(self) -> float:
        return self["I"] * self.part.voltage * math.sqrt(self.phases) / self.rating

    def _near_current_limit(self, before: "_Ending | None") -> str:
        if not (_NEAR_I_MAX <= self._of_i_max() < _AT_I_MAX and self._held_back(before)):
            return ""
        return (
            f"{self.name} ends short of its setpoint, probably on a limit in its controller: "
            f"{self._peak()}. {self._delivery()}"
        )

    def _overload(self) -> str:
        table = self.stage.inverters.get(self.name)
        if table and table.i_max is not None:
            if not self._of_i_max() > _ABOVE_I_MAX:
                return ""
            return f"{self.name} ends overloaded: {self._peak()}. Its controller exceeds the limit."
        if table and table.rating is None:  # the default only scales the droops
            return ""
        load = self._load()
        if not load > _OVERLOAD:
            return ""
        return (
            f"{self.name} ends overloaded: {self['I']:.4g} A rms is {100 * load:.0f} % of its "
            "rated current, and nothing in the model limits it."
        )

    def _modulation(self) -> str:
        if self.stage.inverters[self.name].pwm == "none":  # its m is always at a limit
            return ""
        # The limit can also hold an unstable loop, whose mean power may be on its setpoint.
        peak = self["modulation"]
        flat = self["modulation_clipped"] > _CLIPPED and peak > 0.8
        if not (peak >= 1 or flat or (peak > 0.995 and self._off_setpoint())):
            return ""
        return (
            f"The modulation of {self.name} reaches its limit in the run's last cycle. Either v_dc "
            f"is too low, or the loop is unstable and the limit holds it. {self._delivery()}"
        ).strip()

    def _dc_source(self) -> str:
        table = self.stage.inverters[self.name]
        link, v_dc = table.dc_link, self["V_dc"]
        if link is None or not v_dc > 0:
            return ""
        loss = self.phases * table.filter.R * self["I"] * self["I"]
        current = (self["P"] + loss) / v_dc + link.C * self["V_dc_slope"]
        short = (self.setpoint - self.power).real / self.rating
        limit = dc_limit(self.stage, self.name, self.interval, current, short)
        return limit and (
            f"{self.name} ends on the limit of its DC source, {limit}: the DC link "
            f"{self._dc_state()}. {self._delivery()}"
        )

    def _of_i_max(self) -> float:
        return self["final_peak_current"] / (self.stage.inverters[self.name].i_max or math.nan)

    def _peak(self) -> str:
        return f"{self['final_peak_current']:.4g} A peak is {100 * self._of_i_max():.0f} % of i_max"

    def _off_setpoint(self) -> bool:
        error = abs(self.setpoint - self.power)
        return error > _OFF_SETPOINT * self.rating or self.voltage < _LOW_VOLTAGE

    def _held_back(self, before: "_Ending | None") -> bool:
        """Whether the unit falls short in a way that no droop accounts for."""
        if not self.connected:
            return False
        if not self._on_grid():
            return self.voltage < _LOW_VOLTAGE  # on an island the load sets the power
        sign = math.copysign(1, self.setpoint.real)
        # A law may hold its power at the capacitor, and leave a greater loss in the line unmet.
        errors = (self.setpoint - self.power).real, self.stage.unit(self.name).P_0 - self["P"]
        short = min(sign * error for error in errors) / self.rating
        secondary = self.stage.secondary
        if not short > _OFF_SETPOINT or self["settling_P"] == math.inf:
            return False
        if secondary and secondary.enabled:
            return False
        if sign * (self["f"] / self.circuit.frequency - 1) > _LEAST_DROOP * short:
            return False
        table = self.stage.controllers[self.stage.inverters[self.name].controller]
        law = self.stage.controller(self.name) if table.is_python else None
        if not description.holds_setpoint(law):
            return False
        if not description.power_depends_on_voltage(law):
            return True
        # The voltage may account for the shortfall, but not for a setpoint that has no effect.
        if before is None or not before.connected:
            return False
        asked = (self.setpoint - before.setpoint).real
        moved = (self.power - before.power).real
        return sign * asked > _OFF_SETPOINT * self.rating and abs(moved) < 0.1 * abs(asked)

    def _on_grid(self) -> bool:
        grid, stage = self.stage.grid, self.stage
        closed = [name for name in stage.switches if self.interval.value(name, "closed") != 0]
        if grid is None or "grid" not in closed:
            return False
        return any({grid.bus, self.part.bus} <= island for island in stage.islands(closed))

    def _delivery(self) -> str:
        power, setpoint = self.power / self.circuit.power, self.setpoint / self.circuit.power
        if math.isnan(power.real):
            return ""
        return (
            f"It delivers P = {power.real:z.3f} and Q = {power.imag:z.3f} pu for setpoints of "
            f"{setpoint.real:z.3f} and {setpoint.imag:z.3f}, at {self.voltage:.3f} pu of voltage."
        )

    def _dc_state(self) -> str:
        nominal, slope = self.stage.inverters[self.name].v_dc, self["V_dc_slope"]
        state = f"ends at {self['V_dc']:.0f} V for a v_dc of {nominal:g} V"
        if self["settling_V_dc"] == math.inf and math.isfinite(slope):
            state += (
                f", and is still {'rising' if slope > 0 else 'falling'} at {abs(slope):.3g} V/s"
            )
        return state
