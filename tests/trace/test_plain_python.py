"""Everyday Python compiles, and its C does what Python does. Python itself is the reference."""

import ctypes
import inspect
import linecache
import re

import numpy as np
import plain_blocks as blocks
import pytest
from random_programs import program

from pycosim.analysis.stability.tangents import Evaluation
from pycosim.native.toolchain import load_library
from pycosim.trace import trace
from pycosim.trace.traced import FAILURE, input_name

EXPORT = "#ifdef _WIN32\n__declspec(dllexport)\n#endif\n"


def compiled(traces):
    """Give each trace's step, and the array of its states."""
    source = "".join(EXPORT + each.c_source(f"step_{k}") for k, each in enumerate(traces))
    flags = ["-Wall", "-Werror", "-O0"]
    library = load_library("traced", {"step.c": f"#include <math.h>\n{source}"}, flags)

    def stepper(function, traced):
        p, x = (np.array(list(each.values()), float) for each in (traced.parameters, traced.states))

        def step(*inputs):
            arrays = p, x, np.array(inputs), np.zeros(len(traced.outputs))
            function(*(array.ctypes.data_as(ctypes.c_void_p) for array in arrays))
            return arrays[-1]

        return step, x

    return [stepper(getattr(library, f"step_{k}"), each) for k, each in enumerate(traces)]


def assert_agrees(block, step, samples=300):
    inputs = np.random.default_rng(1).uniform(-2, 2, (samples, 2)).tolist()
    found = [step(a, b) for a, b in inputs]
    expected = [np.array(block.step(a, b), float) for a, b in inputs]
    np.testing.assert_allclose(found, expected, 1e-9, 1e-11, equal_nan=False)


def from_a_cell(text, name="<cell-1>"):
    """Run text as a notebook does, which leaves its lines with `linecache` alone."""
    text = "import math\nfrom collections import deque\nimport numpy as np\n" + text
    linecache.cache[name] = len(text), None, text.splitlines(True), name
    exec(compile(text, name, "exec"), names := {"__name__": "__main__"})
    return names


@pytest.mark.parametrize("kind", blocks.BLOCKS)
def test_c_gives_what_python_gives(kind):
    block = kind()
    ((step, _),) = compiled([trace(block, 2)])
    assert_agrees(block, step)


def test_c_gives_what_python_gives_for_random_programs(seeds=range(5)):
    made = [from_a_cell(program(seed), f"<cell-{seed}>")[f"Random{seed}"]() for seed in seeds]
    for block, (step, _) in zip(made, compiled([trace(x, 2) for x in made]), strict=True):
        assert_agrees(block, step, 100)


@pytest.mark.slow
def test_c_gives_what_python_gives_for_many_random_programs():
    test_c_gives_what_python_gives_for_random_programs(range(5, 60))


@pytest.mark.parametrize("kind", [blocks.Machines, blocks.Objects, blocks.Rings, blocks.Deques])
def test_python_carries_on_from_the_compiled_state(kind):
    traced = trace(kind(), 2)
    ((step, states),) = compiled([traced])
    for a, b in np.random.default_rng(2).uniform(-2, 2, (67, 2)).tolist():
        step(a, b)
    traced.write(block := kind(), dict(zip(traced.states, states.tolist(), strict=True)))
    assert_agrees(block, step, 60)


@pytest.mark.parametrize("kind", [blocks.Harmless, blocks.Maths, blocks.Arrays, blocks.Rings])
def test_derivatives_are_those_of_the_arm_that_is_taken(kind):
    traced, h = trace(kind(), 2), 1e-7
    points = np.random.default_rng(3).uniform(-2, 2, (12, 2))
    inputs = {input_name(k): points[:, k] for k in range(2)}
    leaves = traced.parameters | traced.states | inputs
    found = Evaluation(traced.graph, traced.outputs, leaves, len(points)).jacobians(list(inputs))

    def at(point):
        return np.array(kind().step(*point.tolist()), float)

    expected = [[(at(x + d) - at(x - d)) / (2 * h) for d in h * np.eye(2)] for x in points]
    np.testing.assert_allclose(found.transpose(0, 2, 1), expected, 1e-5, 1e-6)


def test_c_fails_where_python_raises_and_names_the_line():
    lines, first = inspect.getsourcelines(blocks.Failing)
    cases = {m[1]: first + k + 1 for k, x in enumerate(lines) if (m := re.search('case "(.*)"', x))}
    traces = [trace(blocks.Failing(case), 2) for case in cases]
    for (case, line), traced, (step, x) in zip(
        cases.items(), traces, compiled(traces), strict=True
    ):
        assert_agrees(block := blocks.Failing(case), step, 5)
        with pytest.raises(Exception) as raised:
            block.step(6.0, 1.0)
        assert np.isnan(step(6.0, 1.0)).all()
        code = x[list(traced.states).index(FAILURE)]
        assert f"plain_blocks.py:{line}: {raised.type.__name__}" in traced.failures[code]


def test_a_loop_that_needs_more_passes_than_were_compiled_fails():
    traced = trace(blocks.Loops(), 2)
    _, states = traced.evaluate(traced.states, [200.0, 0.0])
    assert "more than 100 passes" in traced.failures[states[FAILURE]]


@pytest.mark.parametrize(
    "statement",
    [
        "if a > {k} * b: self.x += math.sin(self.x + {k})",
        "if a > {k} * b: return (self.x,)\n        self.all[{k}] = self.x = self.x * a",
        "if self.mode == 'm{k}' and a > b: self.mode = 'm{next}'",
    ],
    ids=["in a row", "early returns", "modes"],
)
def test_the_graph_grows_in_proportion_to_the_number_of_ifs(statement):
    def size(n):
        lines = "".join(f"        {statement.format(k=k, next=k + 1)}\n" for k in range(n))
        text = (
            "class Block:\n    def __init__(self):\n"
            f"        self.x, self.mode, self.all = 0.0, 'm0', [0.0] * {n}\n"
            f"    def step(self, a, b):\n{lines}        return (self.x,)\n"
        )
        return len(trace(from_a_cell(text)["Block"](), 2).graph.nodes)

    assert size(120) < 4.2 * size(30)


@pytest.mark.parametrize("kind", [blocks.Rings, blocks.Deques])
def test_the_c_of_a_ring_buffer_does_not_grow_with_it(kind):
    short, long = (trace(kind(n), 2).c_source().count(";") for n in (40, 200))
    assert long == short
