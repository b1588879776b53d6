"""The keys and the gains of the droop controller's forms."""

import math
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from pycosim.control.design.keys import SourceSettings, key
from pycosim.control.design.line import line_direction
from pycosim.control.design.source import SourceGains, pi_source_gains, source_gains
from pycosim.control.interface import Unit
from pycosim.trace import maths

GRID_TIED_FORMS = ("generalised", "dynamic")


class DroopSettings(SourceSettings):
    """The keys of `type = "droop"`."""

    form: Literal["inductive", "resistive", "rotated", "generalised", "dynamic"] = Field(
        "inductive", description="P/f and Q/V; P/V and Q/f; between the two; or a grid-tied form"
    )
    inner_loops: Literal["feed_forward", "pi"] = Field(
        "feed_forward",
        description="Proportional, with the line current fed forward; or the HSI's PI loops",
    )
    power_filter: float = key(150.0, "Bandwidth of the filter on P and Q", "rad/s", above=0)
    power_crossover: float = key(
        15.0, "Crossover of the dynamic form's power loop", "rad/s", above=0
    )
    power_margin: float = key(
        60.0, "Phase lead of the dynamic form at that crossover", "deg", above=0, below=90
    )


@dataclass(frozen=True)
class DroopGains:
    """The slopes, the line angle that the form assumes, and the dynamic form's compensator.

    That compensator is k_p = integral_gain · (1 + s · lead) / (1 + s · lag) / s, from W to rad/s.
    """

    source: SourceGains
    direction: complex
    """exp(jφ), where φ is 90° for the inductive and dynamic forms, and 0 for the resistive one."""
    integral_gain: float
    lead: float
    lag: float


def droop_gains(settings: DroopSettings, unit: Unit) -> DroopGains:
    """The gains of any form. The dynamic one has a loop gain of 1 at its crossover."""
    pure = {"inductive": 1j, "dynamic": 1j, "resistive": 1 + 0j}
    direction = pure.get(settings.form) or line_direction(settings.design.applied_to(unit))
    design = pi_source_gains if settings.inner_loops == "pi" else source_gains
    source = design(settings, unit, direction)
    sine = maths.sin(settings.power_margin * (math.pi / 180))
    root_a = maths.sqrt((1 + sine) / (1 - sine))
    w_c = settings.power_crossover
    return DroopGains(
        source=source,
        direction=direction,
        integral_gain=w_c * w_c / (root_a * source.stiffness),
        lead=root_a / w_c,
        lag=1 / (root_a * w_c),
    )
