"""Controllers that show their setpoint or their state in the modulation, as 0.1 times its value.

Each holds it in another way. `Untraced` mixed in makes one that cannot be traced.
"""

import ctypes
import functools
import itertools
import math
import random
import time
from collections import deque
from dataclasses import dataclass, replace
from types import MappingProxyType, SimpleNamespace
from typing import NamedTuple

import numpy as np

from pycosim.control import Command, LowPass, Settings, VoltageSource, maths


class Probe:
    """Its frequency counts the samples, so a state that is lost or reset shows there."""

    def __init__(self, settings, unit):
        self.count = 0.0
        self.make(settings, unit)

    def step(self, sensed):
        self.count += 1
        return Command((0.1 * self.value(),), maths.tau * (60 + self.count / 100))


class Untraced:
    def step(self, sensed):
        time.monotonic()
        return super().step(sensed)


def holding(make, read):
    class Holder(Probe):
        def make(self, settings, unit):
            self.held = make(unit.share)

        def value(self):
            return read(self.held)

    return Holder


@dataclass
class Plain:
    x: float

    def get(self):
        return self.x


@dataclass(frozen=True, slots=True)
class Frozen:
    x: float
    y: float = 0.0


class Slots:
    __slots__ = ("__x",)

    def __init__(self, x):
        self.__x = x

    @property
    def x(self):
        return self.__x


class Pair(NamedTuple):
    x: float
    y: float = 0.0


class Tagged(dict):
    def __init__(self, x):
        self.x = x


class Struct(ctypes.Structure):
    _fields_ = (("x", ctypes.c_double),)


class Cached:
    def __init__(self, x):
        self.given = x

    @functools.cached_property
    def x(self):
        return self.given


def interpolator(x):
    from scipy.interpolate import interp1d

    return interp1d([0, 1], [0, 2 * x])


def spline(x):
    from scipy.interpolate import CubicSpline

    return CubicSpline([0, 1, 2], [0, 2 * x, 4 * x])


def call(f):
    return f()


def attribute(held):
    return held.x


HOLDERS = {
    "Closure": (lambda x: lambda: x, call),
    "Default": (lambda x: lambda y=x: y, call),
    "Partial": (lambda x: functools.partial(lambda a, b: a * b, x, b=1.0), call),
    "Method": (lambda x: Plain(x).get, call),
    "BuiltinMethod": (lambda x: {"x": x}.get, lambda get: get("x")),
    "LruCache": (lambda x: functools.cache(lambda: x), call),
    "Vectorized": (lambda x: np.vectorize(lambda y: x * y), lambda f: float(f(1.0))),
    "Dictionary": (lambda x: {"a": {"x": x}}, lambda d: d["a"]["x"]),
    "Proxy": (lambda x: MappingProxyType({"x": x}), lambda d: d["x"]),
    "List": (lambda x: [0.0, (x,)], lambda items: items[1][0]),
    "Set": (lambda x: {x}, sum),
    "Text": (repr, float),
    "Integer": (lambda x: round(10 * x), lambda n: n / 10),
    "Length": (lambda x: [0.1] * round(10 * x), sum),
    "Complex": (lambda x: 1j * x, lambda z: z.imag),
    "Array": (lambda x: np.array([[0, x]]), lambda a: a[0, 1]),
    "Polynomial": (lambda x: np.poly1d([x, 0]), lambda p: p(1.0)),
    "Interpolator": (interpolator, lambda f: float(f(0.5))),
    "Spline": (spline, lambda f: float(f(0.5))),
    "Pinned": (lambda x: math.exp(x), math.log),
    "Dataclass": (Plain, attribute),
    "FrozenDataclass": (Frozen, attribute),
    "Slotted": (Slots, attribute),
    "Named": (Pair, attribute),
    "Nested": (lambda x: SimpleNamespace(a=[Plain(Slots(x))]), lambda n: n.a[0].x.x),
    "Subclass": (Tagged, attribute),
    "Structure": (Struct, attribute),
    "CachedProperty": (Cached, attribute),
    "LocalClass": (lambda x: type("Local", (), {"x": x})(), attribute),
}
globals().update({name: holding(*ways) for name, ways in HOLDERS.items()})

SHARE = None
TABLE = {"share": None}


class OverSelf(Probe):
    def make(self, settings, unit):
        self.value = lambda: unit.share + self.count - self.last()
        self.last = lambda: self.count


class ClassAttribute(Probe):
    def make(self, settings, unit):
        type(self).share = unit.share

    def value(self):
        return self.share


class Global(Probe):
    def make(self, settings, unit):
        global SHARE
        SHARE = unit.share

    def value(self):
        return SHARE


class GlobalBesideSelf(Global):
    def make(self, settings, unit):
        super().make(settings, unit)
        self.share = unit.share

    def value(self):
        return (SHARE + self.share) / 2


class GlobalTable(Probe):
    def make(self, settings, unit):
        TABLE["share"] = unit.share

    def value(self):
        return TABLE["share"]


class Structured(Probe):
    """Each setpoint takes other operations, on other attributes."""

    def make(self, settings, unit):
        self.is_high, self.is_low = unit.share > 0.9, unit.share < 0.3
        self.a, self.b, self.c = (unit.share, 7.0, 7.0) if self.is_high else (7.0, unit.share, 2.0)

    def value(self):
        if self.is_high:
            return self.a
        return self.b * self.c / 2 if self.is_low else self.b


class Switched(Probe):
    """The same operations, on another attribute."""

    def make(self, settings, unit):
        self.is_high = unit.share > 0.9
        self.a, self.b = (unit.share, 7.0) if self.is_high else (7.0, unit.share)

    def value(self):
        return self.a if self.is_high else self.b


SETPOINTS = [*HOLDERS, "OverSelf", "ClassAttribute", "Global", "GlobalTable"]
SETPOINTS += ["GlobalBesideSelf", "Structured", "Switched"]

STEP = 0.01


def towards(x, target):
    return x + maths.clip(target - x, -STEP, STEP)


class Ramp(Probe):
    """The state starts at the setpoint, and holds that value until an event."""

    def make(self, settings, unit):
        self.unit, self.p = unit, unit.share

    def value(self):
        self.p = towards(self.p, self.unit.share)
        return self.p


class Idle(Ramp):
    """It does not even assign the state until then."""

    def value(self):
        error = self.unit.share - self.p
        if self.p < 0:
            return 0.0
        if abs(error) > 1e-9:
            self.advance(self, error)
        return self.p

    @staticmethod
    def advance(owner, error):
        owner.p += math.copysign(STEP, error)


class Unequal(Ramp):
    def value(self):
        if self.p != self.unit.share:
            self.p = towards(self.p, self.unit.share)
        return self.p


class Selected(Ramp):
    def value(self):
        error = self.unit.share - self.p
        self.p = maths.where(abs(error) > 1e-9, self.p + maths.copysign(STEP, error), self.p)
        return self.p


def beside(make, x, y):
    """The state and the setpoint in one container."""

    class Beside(Probe):
        def make(self, settings, unit):
            self.both = make(unit.share)

        def value(self):
            both = self.both
            both[x] = towards(both[x], both[y])
            return both[x]

    return Beside


InList = beside(lambda x: [x, x], 0, -1)
InDictionary = beside(lambda x: {"p": x, "target": x}, "p", "target")
InArray = beside(lambda x: np.full(2, x), 0, 1)


class InFrozen(Probe):
    def make(self, settings, unit):
        self.both = Frozen(unit.share, unit.share)

    def value(self):
        self.both = replace(self.both, x=towards(self.both.x, self.both.y))
        return self.both.x


class InWholeArray(Probe):
    def make(self, settings, unit):
        self.x, self.target = np.full(2, unit.share), unit.share

    def value(self):
        self.x = self.x + np.array([1.0, 0.0]) * (towards(self.x[0], self.target) - self.x[0])
        return self.x[0]


class InDeque(Probe):
    def make(self, settings, unit):
        self.past, self.target = deque([unit.share] * 3, maxlen=3), unit.share

    def value(self):
        self.past.append(towards(self.past[-1], self.target))
        return self.past[-1]


class InClosure(Probe):
    def make(self, settings, unit):
        p = unit.share

        def value():
            nonlocal p
            if abs(unit.share - p) > 1e-9:
                p = towards(p, unit.share)
            return p

        self.value = value


class InParts(Probe):
    def make(self, settings, unit):
        self.parts = [Ramp(settings, unit) for _ in range(2)]
        self.first = self.parts[0]

    def value(self):
        values = [part.value() for part in self.parts]
        return values[1] + self.first.p - values[0]


class InClass(Probe):
    def make(self, settings, unit):
        InClass.p, self.target = unit.share, unit.share

    def value(self):
        InClass.p = towards(InClass.p, self.target)
        return InClass.p


class Machine(Ramp):
    """Its mode is one of its own methods."""

    def make(self, settings, unit):
        super().make(settings, unit)
        self.mode = self.starting

    def value(self):
        return self.mode()

    def starting(self):
        self.mode = self.running
        return self.p

    def running(self):
        return super().value()


class Pointing(Probe):
    """Its mode is one of its own parts."""

    def make(self, settings, unit):
        self.active = self.a = Ramp(settings, unit)
        self.b = Ramp(settings, unit)

    def value(self):
        self.active = self.b
        return self.active.value()


class ByName(Ramp):
    def value(self):
        vars(self)["".join("p")] = towards(self.p, self.unit.share)
        return self.p


STATES = ["Ramp", "Idle", "Selected", "InList", "InDictionary", "InArray", "InFrozen"]
STATES += ["InWholeArray", "InDeque", "InClosure", "InParts", "InClass", "Machine", "Pointing"]
STATES += ["ByName", "Unequal"]


class Gain(Settings):
    gain: float = 0.5


class Adaptive(Probe):
    """The gain would be a state, but for a constant."""

    def make(self, settings, unit):
        self.adapts, self.gain = False, unit.share

    def value(self):
        if self.adapts and self.count > 3:
            self.gain *= 1.01
        return self.gain


class Rebound(Probe):
    """A local variable names the setpoint, and then something else that is changed in place."""

    def make(self, settings, unit):
        self.reference = np.array([unit.share])

    def value(self):
        x = self.reference
        x = x / 2
        x *= 2
        return x[0]


SETPOINTS += ["Adaptive", "Rebound"]


class Integrator(Probe):
    """A gain of zero takes the integrator out of the code."""

    Settings = Gain

    def make(self, settings, unit):
        self.gain, self.x = settings.gain, 0.0

    def value(self):
        if self.gain:
            self.x += 0.01 * self.gain
        return self.x


class OnlyAStart(Probe):
    Settings = Gain

    def make(self, settings, unit):
        self.settings, self.filter = settings, LowPass(1e-9, unit.T_s, settings.gain)

    def value(self):
        return self.filter(0.0)


class Noisy(Probe):
    def make(self, settings, unit):
        self.share, self.ticks = unit.share, itertools.count()
        self.numpy, self.draw = np.random.default_rng(1), random.Random(1).random

    def value(self):
        return self.share + (self.numpy.random() + self.draw() + next(self.ticks)) / 1000


class Generating(Probe):
    def make(self, settings, unit):
        self.values = (unit.share for _ in itertools.count())

    def value(self):
        return next(self.values)


class Window(Probe):
    def make(self, settings, unit):
        self.past = deque([0.0] * round(10 * unit.share), maxlen=round(10 * unit.share))

    def value(self):
        self.past.append(self.count)
        return self.past[0] / 100


class GlobalObject(Probe):
    def make(self, settings, unit):
        global PART
        PART = Ramp(settings, unit)

    def value(self):
        return PART.value()


for name in [*SETPOINTS, *STATES]:
    globals()[f"Untraced{name}"] = type(name, (Untraced, globals()[name]), {})


class RampedPower:
    """A resonant current loop, whose power follows the setpoint at 1 kW/s."""

    def __init__(self, settings, unit):
        self.unit, self.x1, self.x2 = unit, 0.0, 0.0
        self.p = unit.P_0

    def power(self, v):
        most = 1000 * self.unit.T_s
        self.p += maths.clip(self.unit.P_0 - self.p, -most, most)
        return self.p

    def step(self, sensed):
        T, w = self.unit.T_s, self.unit.w_0
        error = self.power(sensed.v_C[0]) / 230**2 * sensed.v_C[0] - sensed.i_L[0]
        self.x1 += T * (1000 * error - w * self.x2)
        self.x2 += T * w * self.x1
        return Command(((5 * error + self.x1) / sensed.v_dc,), w)


class VoltWatt(RampedPower):
    def __init__(self, settings, unit):
        from scipy.interpolate import interp1d

        super().__init__(settings, unit)
        self.curve = interp1d([0, 350, 370, 2000], [unit.P_0, unit.P_0, 0, 0])

    def power(self, v):
        return float(self.curve(abs(v)))


class ClosureDroop:
    """The shipped droop's inner loops, with the slope in a closure and a filter beside them."""

    class Settings(VoltageSource.Settings):
        pole: float = 20.0

    def __init__(self, settings, unit):
        self.source, self.x = VoltageSource(settings, unit), 0.0
        self.kept = lambda: math.exp(-settings.pole * unit.T_s)

    def step(self, sensed):
        error = self.source.power_error(sensed)
        self.x = self.kept() * self.x + (1 - self.kept()) * error.real
        gains = self.source.gains
        dv, dw = gains.voltage_slope * error.imag, gains.frequency_slope * self.x
        return self.source.drive(dv, dw, sensed)


class UntracedDroop(Untraced, ClosureDroop):
    pass
