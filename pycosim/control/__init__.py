"""Discrete controllers, and the blocks to build your own from."""

from pycosim.control.blocks.filters import PI, LeadLag, LowPass, Notch, Resonator
from pycosim.control.blocks.frame import Frame, Phasor
from pycosim.control.blocks.source import VoltageSource
from pycosim.control.description import DesignModel, SteadyStateLaw
from pycosim.control.design.keys import key
from pycosim.control.interface import Command, Controller, Phases, Sensed, Settings, Unit
from pycosim.trace import maths

__all__ = [
    "PI",
    "Command",
    "Controller",
    "DesignModel",
    "Frame",
    "LeadLag",
    "LowPass",
    "Notch",
    "Phases",
    "Phasor",
    "Resonator",
    "Sensed",
    "Settings",
    "SteadyStateLaw",
    "Unit",
    "VoltageSource",
    "key",
    "maths",
]
