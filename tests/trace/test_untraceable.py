"""What C could not do is refused with its place, and is never frozen into a constant."""

import itertools
import math
import random
import time

import numpy as np
import pytest

from pycosim.trace import TraceError, maths, trace


class Block:
    def __init__(self, law):
        self.law = law
        self.x = 0.0
        self.count = 0
        self.items = [1.0, 2.0, 3.0]
        self.last = None
        self.generator = np.random.default_rng(1)
        self.ticks = itertools.count()

    def step(self, u):
        self.x += u
        self.count += 1
        return (self.law(self, u),)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (lambda self, u: 1.0 if u > 0 else 2.0, "branches on a signal"),
        (lambda self, u: min(self.x, 1.0), "branches on a signal"),
        (lambda self, u: u if self.count > 100 else 0.0, "branches on a signal"),
        (lambda self, u: math.sin(u), "needs a plain number"),
        (lambda self, u: float(self.x), "needs a plain number"),
        (lambda self, u: self.items[self.count % 3], "needs a plain number"),
        (lambda self, u: np.sinc(u), "cannot be traced"),
        (lambda self, u: maths.where(~(u > 0), 1.0, 0.0), "logical_not"),
        (lambda self, u: u * (time.time() > 0), "time reaches outside"),
        (lambda self, u: u * (random.random() > 1e-9), "random reaches outside"),
        (lambda self, u: u * (random.gauss(0, 1) > 9), "gauss reaches outside"),
        (lambda self, u: u * (next(self.ticks) > 100), "next reaches outside"),
        (lambda self, u: print(u) or u, "print reaches outside"),
    ],
)
def test_a_refusal_names_the_line(law, cause, capsys):
    block = Block(law)
    with pytest.raises(TraceError, match=cause) as refusal:
        trace(block, 1)
    assert f"test_untraceable.py:{law.__code__.co_firstlineno}: " in str(refusal.value)
    assert (type(block.x), block.x, block.count) == (float, 0.0, 0)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (lambda self, u: self.items.append(u) or u, r"items\[3\]"),
        (lambda self, u: setattr(self, "new", u) or u, "makes or removes new"),
        (lambda self, u: setattr(self, "last", u) or u, "changes last"),
        (lambda self, u: u * (self.generator.normal() > 9), "changes generator"),
        (lambda self, u: u * (np.random.normal() > 9), "numpy.random"),
        (lambda self, u: u if isinstance(u, float) else -u, "type of a signal"),
    ],
)
def test_state_that_is_not_a_fixed_set_of_numbers_is_refused(law, cause):
    block = Block(law)
    with pytest.raises(TraceError, match=cause):
        trace(block, 1)
    assert (block.items, block.last, hasattr(block, "new")) == ([1.0, 2.0, 3.0], None, False)
    assert block.generator.normal() == np.random.default_rng(1).normal()


CALLS = 0
LOG = []


def counts_in_a_global(self, u):
    global CALLS
    CALLS += 1
    return u * (CALLS > 100)


def keeps_a_log(self, u):
    LOG.append(u)
    return u


def counts_in_a_default(self, u, calls=[0]):  # noqa: B006
    calls[0] += 1
    return u * (calls[0] > 100)


class Tally:
    calls = 0


def counts_in_a_class(self, u):
    Tally.calls += 1
    return u * (Tally.calls > 100)


def counts_in_a_closure():
    calls = 0

    def law(self, u):
        nonlocal calls
        calls += 1
        return u * (calls > 100)

    return law


@pytest.mark.parametrize(
    "law",
    [
        counts_in_a_global,
        keeps_a_log,
        counts_in_a_default,
        counts_in_a_class,
        counts_in_a_closure(),
    ],
)
def test_state_outside_the_block_is_refused_and_put_back(law):
    with pytest.raises(TraceError, match=r"test_untraceable.py:\d+: step changes"):
        trace(Block(law), 1)
    assert (CALLS, LOG, Tally.calls, counts_in_a_default.__defaults__) == (0, [], 0, ([0],))


def test_a_branch_is_refused_even_if_the_code_catches_errors():
    def law(self, u):
        try:
            return max(u, 0.0)
        except Exception:
            return 0.0

    with pytest.raises(TraceError, match="branches"):
        trace(Block(law), 1)
