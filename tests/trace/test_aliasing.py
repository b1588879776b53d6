"""Shared objects and narrow types are refused, though the first steps do not show them."""

import enum
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from pycosim.trace import TraceError, trace


class Alarm(enum.Flag):
    HIGH = enum.auto()
    LOW = enum.auto()


class Late:
    """Gives its law 0 until the input is large, as no trial input is."""

    def __init__(self, law, **attributes):
        self.law = law
        vars(self).update(attributes)

    def step(self, u):
        return (self.law(self, u if abs(u) > 5 else 0.0),)


def difference(self, u):
    self.x[0] = u
    change = 0.0 if self.old is None else self.x[0] - self.old[0]
    self.old = self.keep(self.x)
    return change


def history(self, u):
    self.x[0] = u
    self.old.append(self.keep(self.x))
    return self.old[0][0]


def record(self, u):
    self.x.value = u
    change = u - self.old.value
    self.old = self.x
    return change


def add(self, u):
    self.x[0] += u
    return self.y[0]


def unread(self, u):
    self.x += u
    self.old = self.x
    return self.old[0]


def local(self, u):
    x = np.zeros(1, np.float32)
    x[0] = u
    return float(x[0])


def alarms(self, u):
    if u > 7:
        self.x |= Alarm.HIGH
    elif u < -7:
        self.x |= Alarm.LOW
    elif u > 0:
        self.x &= ~Alarm.HIGH
    return self.x.value + 10 * (Alarm.LOW in self.x)


def kept(keep):
    return [
        Late(difference, x=np.zeros(2), old=np.zeros(2), keep=keep),
        Late(difference, x=[0.0], old=[0.0], keep=keep),
        Late(difference, x=np.zeros(2), old=None, keep=keep),
        Late(history, x=np.zeros(1), old=deque(np.zeros((3, 1)), 3), keep=keep),
        Late(history, x=np.zeros(1), old=deque([np.zeros(1)], 3), keep=keep),
        Late(history, x=np.zeros(1), old=deque(np.zeros((40, 1)), 40), keep=keep),
    ]


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        *((block, "changes x in place, and keeps it as old") for block in kept(lambda x: x)),
        (kept(lambda x: x[:])[0], "keeps it as old"),
        (Late(record, x=SimpleNamespace(value=0.0), old=SimpleNamespace(value=0.0)), "as old"),
        (Late(add, x=(x := np.zeros(4)), y=x[:2]), "changes x .* shares its memory with y"),
        (Late(add, y=(y := np.zeros(4)), x=y[:2]), "changes x .* shares its memory with y"),
        (Late(add, x=(x := np.zeros(1, np.float32)), y=x), "changes x, .* round to float32"),
        (Late(add, x=(x := np.zeros(1, np.int16)), y=x), "wrap around as int16"),
        (Late(lambda self, u: np.array([u]).astype(np.int8)[0]), "wrap around as int8"),
        (Late(local), "round to float32"),
    ],
)
def test_what_c_would_get_wrong_later_is_refused(block, cause):
    with pytest.raises(TraceError, match=cause):
        trace(block, 1)


@pytest.mark.parametrize(
    "block",
    [
        *kept(lambda x: x.copy()),
        Late(add, x=(x := np.zeros(4)), y=x),
        Late(add, x=(x := np.ones(4))[:2], y=x[2:]),
        Late(unread, x=np.zeros(2), old=np.zeros(2)),
        Late(alarms, x=Alarm(0)),
    ],
)
def test_their_harmless_relatives_give_what_python_gives(block):
    traced = trace(block, 1)
    states = traced.states
    for u in np.random.default_rng(1).uniform(-10, 10, 60).tolist():
        found, states = traced.evaluate(states, [u])
        assert found[0] == pytest.approx(block.step(u)[0], abs=1e-9)
