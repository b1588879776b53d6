"""Write FMUs around a core: a table of C functions, declared in c/core.h."""

from pycosim.fmi.write.archive import write_fmu
from pycosim.fmi.write.description import Description, Variable

__all__ = ["Description", "Variable", "write_fmu"]
