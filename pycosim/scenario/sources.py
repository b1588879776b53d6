"""Forwards a name to the modules that still import it from here."""

from pycosim.components.kinds.grid import DEFAULT_X_OVER_R

__all__ = ["DEFAULT_X_OVER_R"]
