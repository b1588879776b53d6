"""What the designs need to know of the line."""

from pycosim.control.interface import Unit
from pycosim.trace import maths

_NO_LINE = (0.6, 0.8)


def line_direction(plant: Unit) -> tuple[float, float]:
    """R / Z and X / Z of the line. With no line, a mix that suits most networks."""
    Z = maths.hypot(plant.line_R, plant.line_X)
    return (plant.line_R / Z, plant.line_X / Z) if Z > 0 else _NO_LINE
