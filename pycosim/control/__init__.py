"""Discrete controllers, and the blocks to build your own from."""

from pycosim.control.interface import Command, Controller, Phases, Sensed, Settings, Unit

__all__ = ["Command", "Controller", "Phases", "Sensed", "Settings", "Unit"]
