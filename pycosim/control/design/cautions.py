"""Warnings about inner loops that the sample rate cannot carry."""

import math

from pycosim.control.design.inner import InnerGains, default_design
from pycosim.control.design.keys import FormingSettings
from pycosim.control.design.sampled import Loops, least_damping
from pycosim.control.interface import Unit


def loop_cautions(settings: FormingSettings, unit: Unit, gains: InnerGains) -> list[str]:
    """Say what to change if the sampled voltage and current loops can be unstable."""
    feed_forward = not gains.current.tracking
    loops = Loops(gains.current.K_p, gains.k, gains.z, float(feed_forward))
    if least_damping(unit, loops) > 0:
        return []
    best = default_design(unit, settings.design.applied_to(unit), feed_forward)
    if best.damping <= 0:
        return [undamped_filter(unit)]
    return [
        f"crossover = {gains.crossover:.0f} rad/s with phase_margin = {settings.phase_margin:g}° "
        f"can be unstable at a sample rate of {1 / unit.T_s:g} Hz. Lower crossover, or leave both "
        f"out for a design at {best.crossover:.0f} rad/s, or raise sample_rate."
    ]


def undamped_filter(unit: Unit) -> str:
    """The warning for a filter that no gains can damp."""
    L = unit.L_f if unit.line_X == 0 else 1 / (1 / unit.L_f + unit.w_0 / unit.line_X)
    resonance = 1 / (math.tau * math.sqrt(L * unit.C_f))
    return (
        f"the filter and line resonate at {resonance:.0f} Hz, too high to be damped at a sample "
        f"rate of {1 / unit.T_s:g} Hz, so the run can be unstable. Raise sample_rate, or give "
        f"the filter a damping resistor R_d of about {math.sqrt(L / unit.C_f) / 3:.2g} ohm."
    )
