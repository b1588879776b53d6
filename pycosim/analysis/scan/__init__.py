"""An inverter's admittance at its terminals, and its margins against a grid."""

from pycosim.analysis.scan.outcome import Scan
from pycosim.analysis.scan.study import scan

__all__ = ["Scan", "scan"]
