"""Moved."""

from pycosim.control.linear.droop import add_power_loops, add_source

__all__ = ["add_power_loops", "add_source"]
