"""From Modelica text to a flat model, by the Modelica Language Specification 3.6."""
