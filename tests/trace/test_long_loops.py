"""A loop that is written out for 100 passes gives C that an optimising compiler gets through."""

import ctypes
import math

import pytest

from pycosim.native.toolchain import load_library
from pycosim.trace import trace


class Newton:
    def step(self, u):
        x = square = abs(u) + 1
        while abs(x * x - square) > 1e-12 * square:
            x = 0.5 * (x + square / x)
        return (x,)


def test_a_loop_that_divides_builds_with_optimisation():
    traced = trace(Newton(), 1)
    source = traced.c_source("step")
    assert "volatile" in source  # Without it the build would not fail, but hang.
    export = "#ifdef _WIN32\n__declspec(dllexport)\n#endif\n"
    library = load_library("traced", {"step.c": f"#include <math.h>\n{export}{source}"})
    states = (ctypes.c_double * len(traced.states))()
    u, root = ctypes.c_double(300.0), ctypes.c_double()
    library.step(None, states, ctypes.byref(u), ctypes.byref(root))
    assert root.value == pytest.approx(math.sqrt(301), rel=1e-11)
