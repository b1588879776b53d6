"""Moved."""

from pycosim.studies.bench.case import Band, CloseUp, at_least, dc_link
from pycosim.studies.bench.case import TestCase as Trial
from pycosim.studies.bench.case import TestResult as Findings

__all__ = ["Band", "CloseUp", "Findings", "Trial", "at_least", "dc_link"]
