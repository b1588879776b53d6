"""Write FMUs around a core: a table of C functions, declared in native/c/core.h."""

from pycosim.fmi.write.archive import write_fmu
from pycosim.fmi.write.description import CoreDescription, ScalarVariable

__all__ = ["CoreDescription", "ScalarVariable", "write_fmu"]
