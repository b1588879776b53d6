"""Compile Modelica to FMUs, with the embedded compiler or with OpenModelica."""

from pycosim.compiler.building import build, build_text

__all__ = ["build", "build_text"]
