"""Moved."""

from pycosim.control.linear.hsi import NOTCH_PLACES, add_hsi

__all__ = ["NOTCH_PLACES", "add_hsi"]
