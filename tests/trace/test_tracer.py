"""The C of a traced block does what the Python does. Python itself is the reference."""

import cmath
import copy
import ctypes
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from pycosim.analysis.stability.tangents import Evaluation
from pycosim.native.toolchain import load_library
from pycosim.trace import (
    TraceError,
    all_values,
    maths,
    parameters_of,
    read_values,
    trace,
    write_values,
)
from pycosim.trace.traced import input_name


class Lag:
    def __init__(self, gain=0.1):
        self.gain = gain
        self.y = 0.0

    def step(self, u, unused):
        self.y += self.gain * (u - self.y)
        return (self.y,)

    __call__ = step


class Functions:
    def step(self, a, b):
        unary = "sin cos tan asin acos atan tanh sqrt exp log floor ceil sign wrap logical_not"
        binary = "atan2 hypot copysign minimum maximum logical_and logical_or"
        return (
            *(getattr(maths, name)(a) for name in unary.split()),
            *(getattr(maths, name)(a, b) for name in binary.split()),
            *(a % b, a // b, a % -0.7, abs(a), a**2, abs(a) ** b, 2.0**a, a - (b - a), a / (b * a)),
            *(0 - a, a - 0, b + -a, b - -a, -(a > 0) * -1, 0 + (a > 0), 0 - (a > 0)),
            *(-(-1.0 * a), (a > b) * 3.0, (a > 0) / ((b > 0) + 1), (a > 0) & (b < 1) | (a == b)),
            *(maths.clip(a, -0.5, b), maths.where(a, b, math.inf), math.floor(a), 4.0),
        )


class Counter:
    def __init__(self):
        self.count = 0
        self.period = 7
        self.latched = False
        self.held = 0

    def step(self, a, b):
        self.count = (self.count + 1) % self.period
        self.held = maths.where(self.count == 5, a, self.held)
        self.latched = maths.where(b > 1.5, False, self.latched | (a > 1))
        return self.held, self.latched


class Pair(NamedTuple):
    d: float
    q: float


@dataclass(frozen=True, slots=True)
class Frozen:
    x: float


@dataclass
class Mutable:
    x: float


ORIGIN = Mutable(0.0)


class Containers:
    def __init__(self):
        self.pair = Pair(0.0, 1.0)
        self.first = self.second = Frozen(0.5)
        self.left = self.right = Mutable(0.25)
        self.peak = ORIGIN
        self.line = deque([0.0] * 4, maxlen=4)
        self.table = {"a b": [1.0, 2.0], 3: 0.0}
        self.shared = self.same = Lag()
        self.read = lambda: self.pair.d

    def step(self, a, b):
        self.pair = Pair(self.pair.q, self.pair.d + a)
        self.first = Frozen(self.first.x + self.second.x * b)
        self.left = Mutable(self.left.x + self.right.x * a)
        self.peak = Mutable(maths.where(a > 1.9, ORIGIN.x, self.peak.x + b))
        self.line.append(a)
        self.table[3] += self.table["a b"][1] * self.line[0]
        self.shared(a, b)
        return self.read(), self.first.x, self.left.x, self.peak.x, self.table[3], self.same.y


class StateSpace:
    def __init__(self):
        self.A = np.array([[0.9, 0.1], [-0.2, 0.8]])
        self.B = np.array([0.5, 1.0])
        self.x = np.zeros(2)

    def step(self, a, b):
        self.x = self.A @ self.x + self.B * np.clip(a, -1, 1)
        self.x += np.sin(np.array([a, b])) * np.float64(0.1)
        return *self.x, np.arctan2(a, b), np.where(a > b, a, 2.0), np.float64(2) * np.hypot(a, 3)


class SpaceVector:
    def __init__(self):
        self.z = 0j
        self.gain = 0.5 - 0.1j

    def step(self, a, b):
        self.z = self.gain * self.z + (a + 1j * b) * maths.exp(-1j * a) / (2 + 1j * b)
        return self.z.real, abs(self.z.conjugate() ** 2), np.angle(np.exp(1j * b))


class Designed:
    """Uses `math` and `if` on parameters alone."""

    def __init__(self, tau=2.0, gain=3.0):
        self.tau = tau
        self.gain = gain
        self.y = 0.0

    def step(self, a, b):
        if self.tau > 0:
            self.y = math.exp(-1 / self.tau) * self.y + cmath.cos(self.tau).real * a
        return (self.gain * self.y,)


def compiled(traced):
    source = "#include <math.h>\n#ifdef _WIN32\n__declspec(dllexport)\n#endif\n" + traced.c_source()
    library = load_library("traced", {"step.c": source}, ["-Wall", "-Wextra", "-Werror"])
    p, x = (np.array(list(group.values()), float) for group in (traced.parameters, traced.states))

    def step(*inputs):
        arrays = p, x, np.array(inputs), np.zeros(len(traced.outputs))
        library.step(*(array.ctypes.data_as(ctypes.c_void_p) for array in arrays))
        return arrays[-1]

    return step


KINDS = [Lag, Functions, Counter, Containers, StateSpace, SpaceVector, Designed]


@pytest.mark.parametrize("kind", KINDS)
def test_c_gives_what_python_gives(kind):
    block = kind()
    step = compiled(trace(block, 2))
    for a, b in np.random.default_rng(1).uniform(-2, 2, (200, 2)).tolist():
        np.testing.assert_allclose(step(a, b), np.array(block.step(a, b), float), 1e-12, 1e-14)


@pytest.mark.parametrize("kind", KINDS)
def test_the_stability_analysis_steps_a_block_as_python_does(kind):
    block = kind()
    traced = trace(block, 2)
    states, n = traced.states, len(traced.outputs)
    for a, b in np.random.default_rng(2).uniform(-2, 2, (20, 2)).tolist():
        leaves = {**traced.parameters, **states, input_name(0): a, input_name(1): b}
        with np.errstate(all="ignore"):
            (found,) = Evaluation(traced.graph, traced.results, leaves, 1).values()
        states = dict(zip(states, found[n:], strict=True))
        np.testing.assert_allclose(found[:n], np.array(block.step(a, b), float), 1e-12, 1e-14)


@pytest.mark.parametrize("kind", KINDS)
def test_tracing_leaves_the_block_as_it_was(kind):
    block = kind()
    attributes, values = dict(vars(block)), all_values(block)
    trace(block, 2)
    assert all(vars(block)[name] is value for name, value in attributes.items())
    assert all_values(block) == values


def test_what_step_changes_is_state_and_what_it_reads_is_a_parameter():
    traced = trace(Lag(0.3), 2)
    assert (traced.parameters, traced.states) == ({"gain": 0.3}, {"y": 0.0})
    assert traced.used_inputs == (0,)
    assert set(trace(Counter(), 2).states) == {"count", "latched", "held"}


def test_blocks_of_one_structure_share_their_c():
    assert trace(Lag(1.0), 2).c_source() == trace(Lag(0.0), 2).c_source()


def test_new_parameters_are_taken_only_if_the_same_c_serves():
    traced = trace(Designed(), 2)
    assert parameters_of(Designed(gain=5.0), traced) == {"gain": 5.0}
    with pytest.raises(TraceError, match="decides what step does"):
        parameters_of(Designed(tau=4.0), traced)


def test_writing_a_value_spares_others_who_share_a_frozen_object():
    block = Containers()
    other = copy.copy(block)
    write_values(block, {"first.x": 7.0, "pair.q": 3.0})
    assert read_values(block, ["first.x", "second.x"]) == {"first.x": 7.0, "second.x": 0.5}
    assert (block.pair, other.first) == (Pair(0.0, 3.0), Frozen(0.5))


def test_maths_gives_nan_and_infinity_where_c_does():
    assert all(map(math.isnan, [maths.sqrt(-1), maths.sin(math.inf), maths.clip(math.nan, 0, 1)]))
    assert (maths.exp(1e3), maths.log(0), maths.floor(math.inf)) == (math.inf, -math.inf, math.inf)
