"""Which compilers and tools this machine has, and what each one adds."""

import importlib.metadata
import shlex
import tempfile
from collections.abc import Callable
from dataclasses import dataclass

from pycosim import outputs
from pycosim.compiler import omc
from pycosim.errors import InputError, PycosimError
from pycosim.native import cache, shared_c, toolchain


@dataclass(frozen=True)
class Tool:
    """One finding of `doctor`."""

    name: str
    purpose: str
    required: bool
    works: bool
    detail: str
    """Its version or place if it works, and otherwise what is wrong and what to do."""


def doctor() -> list[Tool]:
    """Look for each compiler and tool that pycosim can use."""
    return [
        _look("CasADi", "solves a model's equations symbolically", _package("casadi"), True),
        _look("FMPy", "reads the descriptions of FMUs", _package("fmpy"), True),
        _look("C compiler", "builds FMUs and the compiled engine", _c_compiler, True),
        _look("Build cache", "keeps what was built for the next run", _cache, True),
        _look("ziglang", "adds --platform: FMUs for other systems", _package("ziglang")),
        _look("omc", "adds --compiler openmodelica: the whole Modelica language", _omc),
        _look("OMPython", "drives omc as a session, in place of a script", _package("OMPython")),
        _look("Dask", "spreads sweeps over many machines", _package("distributed")),
    ]


def _look(name: str, purpose: str, probe: Callable[[], str], required: bool = False) -> Tool:
    try:
        return Tool(name, purpose, required, True, probe())
    except (PycosimError, OSError) as error:
        return Tool(name, purpose, required, False, str(error))


def _package(name: str) -> Callable[[], str]:
    def probe() -> str:
        try:
            return importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            raise InputError(f"Install it with `pip install {name}`.") from None

    return probe


def _c_compiler() -> str:
    """Build a real source file, since a compiler can be there and lack its headers."""
    with outputs.temporary_folder() as folder:
        library = folder / f"trial{toolchain.host().suffix}"
        toolchain.link_library(
            [file for file in shared_c.RADAU if file.suffix == ".c"], library, ["-O0"]
        )
    return shlex.join(toolchain.compiler_for(toolchain.host()))


def _cache() -> str:
    try:
        cache.folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache.folder()).close()
    except OSError as error:
        raise InputError(
            f"{cache.folder()}: {error.strerror}. Set PYCOSIM_CACHE to use another folder."
        ) from None
    return str(cache.folder())


def _omc() -> str:
    if omc.find() is None:
        raise InputError(omc.INSTALL_HINT)
    reason = omc.why_not_ompython()
    how = f"driven by a script, since {reason}" if reason else "driven through OMPython"
    return f"{omc.version()} at {omc.find()}, {how}"
