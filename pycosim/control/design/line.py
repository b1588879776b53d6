"""What the designs need to know of the line."""

from pycosim.control.interface import Unit
from pycosim.trace import maths

_NO_LINE = 0.6 + 0.8j


def line_direction(plant: Unit) -> complex:
    """(R + jX) / Z of the line. With no line, a mix that suits most networks."""
    Z = maths.hypot(plant.line_R, plant.line_X)
    return plant.line_R / Z + 1j * (plant.line_X / Z) if Z > 0 else _NO_LINE
