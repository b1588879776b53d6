"""Where the Modelica library and the shipped scenarios are, in a wheel or in a checkout."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def _shipped(name: str) -> Path:
    in_wheel = _PACKAGE / "data" / name
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / name


def modelica_library() -> Path:
    """Return the folder of the `Pycosim` Modelica package, the one that holds its package.mo."""
    return _shipped("modelica") / "Pycosim"


def scenario_folder() -> Path:
    """Return the folder of the shipped scenarios."""
    return _shipped("scenarios")


def cache_folder() -> Path:
    """Return the build cache's folder: `PYCOSIM_CACHE`, or the user's cache folder."""
    if chosen := os.environ.get("PYCOSIM_CACHE"):
        return Path(chosen).absolute()
    import platformdirs

    return platformdirs.user_cache_path("pycosim")
