"""The closed loop as one Modelica model."""
