"""The small elements that keep a circuit solvable with every setting of its breakers.

Each is added only where it is needed. A smaller one would make the circuit stiffer, and lose more
to rounding than it gains.
"""

from pycosim.components.instance import Value
from pycosim.components.values import Base

LEAK = 1e-5
"""Conductance in pu at a bus that no resistor grounds, and across a blocking diode bridge."""
ALL_LEAKS = 5e-5
"""The most that the leaks of all buses add up to, in pu."""
CONTACT = 1e-5
"""Resistance in pu of a closed breaker between two buses."""
SHORT = 1e-6
"""Impedance in pu of a branch that has none."""
STRAY = 5e-5
"""X/R of a branch that has no inductance now, but has at another time or in another phase."""
LOSS_TANGENT = 1e-4
"""R/X of a line's capacitance and of a capacitor bank, at the base frequency."""


def leak(base: Base, leaky_buses: int) -> float:
    """The conductance in S at one of so many buses that need it."""
    return min(LEAK, ALL_LEAKS / leaky_buses) / base.impedance


def contact(base: Base) -> dict[str, Value]:
    """The values for a breaker in front of a component, and for the nodes within that."""
    return {"R_contact": SHORT * base.impedance, "G": LEAK / 10 / base.impedance}


def series(R: float, L: float, inductive: bool, base: Base) -> tuple[float, float]:
    """R (ohm) and L (H) for a branch whose equations divide by L if `inductive`, else by R."""
    if inductive:
        return R, L or (STRAY * R or SHORT * base.impedance) / base.w
    return R or SHORT * base.impedance, 0.0
