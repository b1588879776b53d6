"""Compile Modelica to FMUs, with the embedded compiler or with OpenModelica."""

from pycosim.compiler.build import build, build_text

__all__ = ["build", "build_text"]
