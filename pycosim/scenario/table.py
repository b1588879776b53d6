"""Forwards names to the modules that still import them from here."""

from pycosim.components.table import Key, dotted

__all__ = ["Key", "dotted"]
