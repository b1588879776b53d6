from functools import cache

import pytest

import pycosim
from pycosim.export import export_fmu


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    """Export a part of a case, once: `exported(microgrid, "system", fmi=3)`."""

    @cache
    def export(case, part, fmi=2):
        return export_fmu(case(), tmp_path_factory.mktemp("fmu") / "a b.fmu", part=part, fmi=fmi)

    return export


@pytest.fixture(scope="session")
def signals():
    """Give the signals of `pycosim.run` for a case."""
    return cache(lambda case: pycosim.run(case()).signals)
