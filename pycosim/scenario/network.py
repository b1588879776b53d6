"""Forwards a name to the modules that still import it from here."""

from pycosim.components.values import Impedance

__all__ = ["Impedance"]
