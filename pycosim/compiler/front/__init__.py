"""The front end: from Modelica text to an `Ode`. `translate.translate` is the way in."""
