"""The search for the gains that give the best value of a metric, within limits on others."""

from pycosim.studies.tune.outcome import Tuning
from pycosim.studies.tune.study import tune

__all__ = ["Tuning", "tune"]
