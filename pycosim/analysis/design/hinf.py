"""Moved."""

from pycosim.control.linear.hinf import add_hinf

__all__ = ["add_hinf"]
