"""A scenario's circuit as a Modelica model: its text, its parameters and its signals."""

from pycosim.plant.circuit import changed_parameters, inputs, outputs, parameters, signal_units
from pycosim.plant.own import own_model
from pycosim.plant.profile import profile_changes, profile_slopes
from pycosim.plant.text import model_name, model_text, write_model

__all__ = [
    "changed_parameters",
    "inputs",
    "model_name",
    "model_text",
    "outputs",
    "own_model",
    "parameters",
    "profile_changes",
    "profile_slopes",
    "signal_units",
    "write_model",
]
