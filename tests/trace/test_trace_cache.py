"""A trace that is used again gives what the Python gives now."""

import functools
import os
import sys

import numpy as np
import pytest

from pycosim.trace.cache import cached_trace
from pycosim.trace.traced import Hints

GAIN = 2.0
TABLE = [1.0, 3.0]
LATE = [5.0]


def late():
    return LATE[0]


class Stage:
    def __init__(self, gain):
        self.gain = gain
        self.total = [0.0]

    def __call__(self, u):
        self.total[0] += u
        return self.gain * self.total[0]


class Chain:
    OFFSET = 0.5

    def __init__(self, gain=1.0, shared=False):
        self.first, self.second = Stage(gain), Stage(gain)
        if shared:
            self.second.total = self.first.total

    def step(self, u):
        y = self.second(self.first(GAIN * u)) + self.OFFSET + TABLE[1]
        if u > 5:
            y += sum(late() for _ in range(2))
        return (y,)


def agrees(block):
    traced = cached_trace(block, 1, Hints())
    assert traced.evaluate(traced.states, [7.0])[0] == pytest.approx(list(block.step(7.0)))
    return traced


def test_a_block_with_other_gains_takes_no_new_trace():
    assert agrees(Chain(1.0)).graph is agrees(Chain(3.0)).graph


def test_shared_state_takes_a_trace_of_its_own():
    assert agrees(Chain()).graph is not agrees(Chain(shared=True)).graph


@pytest.mark.parametrize(
    "edit",
    [
        lambda patch: patch.setattr(sys.modules[__name__], "GAIN", 4.0),
        lambda patch: patch.setattr(Chain, "OFFSET", 9.0),
        lambda patch: patch.setattr(Stage, "__call__", lambda self, u: -u),
        lambda patch: patch.setattr(late, "__code__", (lambda: 11.0).__code__),
        lambda patch: TABLE.reverse(),
        lambda patch: LATE.insert(0, 8.0),
    ],
)
def test_an_edit_between_two_traces_takes_effect(edit, monkeypatch):
    before = agrees(Chain())
    edit(monkeypatch)
    assert agrees(Chain()).graph is not before.graph


class HoldsModule:
    def __init__(self):
        self.config = sys.modules["own_config"]

    def step(self, u):
        return (self.config.GAIN * u,)


class ImportsModule:
    def step(self, u):
        import own_config

        return (own_config.GAIN * u,)


@pytest.mark.parametrize("kind", [HoldsModule, ImportsModule])
def test_an_edit_to_a_module_that_is_no_global_of_the_step_takes_effect(kind, monkeypatch):
    config = type(sys)("own_config")
    monkeypatch.setitem(sys.modules, "own_config", config)
    for config.GAIN in 2.0, 3.0:
        agrees(kind())


def by_keyword(*, gain=2.0):
    return gain


@functools.cache
def remembered():
    return float(os.environ["OWN_GAIN"])


ORDERED = {"a": 2.0, "b": 3.0}
READERS = {
    "file": lambda: np.loadtxt("gain.txt").item(),
    "environment": lambda: float(os.environ["OWN_GAIN"]),
    "cache": lambda: remembered(),
    "keyword": lambda: by_keyword(),
    "order": lambda: next(iter(ORDERED.values())),
}


class Reads:
    def __init__(self, reader):
        self.reader = reader

    def step(self, u):
        return (self.reader() * u,)


@pytest.mark.parametrize("reader", READERS)
def test_a_new_value_from_outside_takes_effect(reader, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for gain in 2.0, 3.0:
        (tmp_path / "gain.txt").write_text(str(gain))
        monkeypatch.setenv("OWN_GAIN", str(gain))
        remembered.cache_clear()
        remembered()
        by_keyword.__kwdefaults__["gain"] = gain
        last = "b" if gain == 2 else "a"
        ORDERED[last] = ORDERED.pop(last)
        traced = agrees(Reads(READERS[reader]))
        assert traced.evaluate(traced.states, [1.0])[0] == [gain]


def test_a_module_that_a_step_is_the_first_to_import_keeps_its_globals(monkeypatch, tmp_path):
    (tmp_path / "own_config.py").write_text("def twice(x): return 2 * x\nGAIN = twice(1.5)\n")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        agrees(ImportsModule())
        assert sys.modules["own_config"].GAIN == 3
    finally:
        sys.modules.pop("own_config", None)
