"""Blocks in everyday Python. Each takes two inputs between -2 and 2."""

import bisect
import cmath
import enum
import math
import statistics
from collections import deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import signal


class Conditions:
    def __init__(self):
        self.x, self.on, self.__count = 0.0, False, 0

    def step(self, a, b):
        if a > 1:
            y = 1.0
        elif -1 < a <= b < 1.5:
            y = b
            self.x += a
        elif not (a < 0 or b < 0) and self.on:
            self.__count += 1
            y = self.__count
        else:
            y = -self.x if self.on is True else self.x
        self.on = b > 1 or (self.on and b > -1)
        if (z := a * b) > 1:
            return y, z, 0.0, True
        return y, max(a, 0) or b, min(a, 0) and b, self.__count in (1, 3, 5)


class Loops:
    def __init__(self):
        self.angle, self.n = 0.0, 0

    def step(self, a, b):
        self.angle += 5 * a
        while self.angle > math.pi:
            self.angle -= math.tau
        while self.angle < -math.pi:
            self.angle += math.tau
        total = 0.0
        for k in range(6):
            if k * 0.5 < a:
                continue
            if total > 3 + b:
                break
            total += k
        else:
            total = -total
        root, passes = 1.0, 0
        while passes < 20 and abs(root * root - abs(a)) > 1e-12:
            root, passes = (root + abs(a) / root) / 2, passes + 1
        self.n = (self.n + 1) % 5
        for k in range(1, self.n):
            total += k * b
        return self.angle, total, root, self.search(a, b)

    @staticmethod
    def search(a, b):
        for i in range(3):
            for j in range(3):
                if j > i + a:
                    break
                if i * j > b + 1:
                    return 10 * i + j
        k = 0
        while True:
            k += 1
            if k * 0.3 > a:
                return -k


class Mode(enum.Enum):
    OFF = "off"
    RAMP = "ramp"
    RUN = "run"


class Level(enum.IntEnum):
    LOW = 2
    HIGH = 5


class Machines:
    GAINS = {Mode.OFF: 0.0, Mode.RAMP: 0.5, Mode.RUN: 2.0}  # noqa: RUF012

    def __init__(self):
        self.mode, self.name, self.level, self.timer = Mode.OFF, "idle", Level.LOW, 0
        self.action = self.rest

    def rest(self, a):
        if a > 1:
            self.action = self.work
        return 0.0

    def work(self, a):
        if a < -1:
            self.action = self.rest
        return a

    def step(self, a, b):
        match self.mode:
            case Mode.OFF if a > 0:
                self.mode, self.timer = Mode.RAMP, 0
            case Mode.RAMP:
                self.timer += 1
                if self.timer >= 3:
                    self.mode = Mode.RUN
            case Mode.RUN | Mode.OFF:
                self.mode = Mode.OFF if b > 1 else self.mode
        if self.name == "idle":
            self.name = "up" if a > 0 else "down"
        elif self.name in ("up", "down") and b > 0:
            self.name = "fault"
        elif self.name.startswith("f") and a > 1:
            self.name = "idle"
        self.level = Level.HIGH if a > b else Level(2 + 3 * (b > 1.5))
        match (self.mode, a > 0, self.timer):
            case (Mode.RUN, True, n):
                extra = n
            case (_, False, 0 | 1):
                extra = -1
            case _:
                extra = len(f"in {self.name}")
        is_off = self.mode is Mode.OFF
        return self.GAINS[self.mode], extra, self.level * 2, is_off, self.action(a)


@dataclass
class Pi:
    gain: float
    integral: float = 0.0
    past: list = field(default_factory=lambda: [0.0, 0.0])

    def __call__(self, error):
        if abs(self.integral) < 1 or error * self.integral < 0:
            self.integral += self.gain * error
            self.past.append(error)
            self.past.pop(0)
        return self.integral + self.past[0]

    @property
    def is_high(self):
        return True if self.integral > 0.5 else False  # noqa: SIM210


@dataclass(frozen=True)
class Peak:
    value: float = 0.0
    age: int = 0


class Point(NamedTuple):
    x: float
    y: float


class Objects:
    def __init__(self):
        self.up, self.down, self.peak = Pi(0.1), Pi(0.3), Peak()
        self.state = {"sum": 0.0, "mode": "a", 1: 0.0, 2: 0.0}
        self.last, self.vector, self.z, self.spare = None, None, 0, Pi(0.2)

    def step(self, a, b):
        chosen = self.up if a > 0 else self.down
        y = chosen(b)
        self.peak = Peak(a) if a > self.peak.value else replace(self.peak, age=self.peak.age + 1)
        if self.peak.age > 4:
            self.peak, self.spare = Peak(), Pi(0.2)
        if self.state["mode"] == "a" and b > 0:
            self.state.update(sum=self.state["sum"] + a, mode="b")
        elif b < -1:
            self.state["mode"] = "a"
        self.state[1 + (a > b)] += 1
        slope = 0.0 if self.last is None else a - self.last
        self.last = None if b > 1.5 else a
        if self.vector is None:
            self.vector = np.zeros(2)
        self.vector += [a, b]
        self.z = 0.5 * self.z + complex(a, b)
        match Point(a, 1) if a > 0 else Point(b, 2):
            case Point(x=x, y=1):
                found = x
            case Point(x, _):
                found = -x

        def limited(x, most=1.0):
            nonlocal y
            if x > most:
                y += 1
                return most
            return x

        return (
            *(limited(a), y, self.peak.value, self.state["sum"], self.state.get(2 + (a > 0), 7.0)),
            *(slope, self.vector[1], self.z.imag, found, self.up.is_high, self.spare(a)),
        )


class Maths:
    def step(self, a, b):
        z, x = complex(a, b), abs(a) + 0.1
        names = "sin cos tan atan tanh sinh cosh asinh exp expm1 erf floor ceil trunc fabs degrees"
        turns = "exp sqrt log log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
        values = [getattr(cmath, name)(z) for name in turns.split()]
        values += [cmath.rect(a, b), z**-1.5, 2**z, z**0, complex(z, z)]
        k = int(20 * a)
        return (
            *(getattr(math, name)(a) for name in names.split()),
            *(part for value in values for part in (value.real, value.imag)),
            *(
                math.sqrt(x),
                math.log(x),
                math.log(x, 3),
                math.log10(x),
                math.log2(x),
                math.log1p(x),
            ),
            *(math.atan2(a, b), math.hypot(a, b, 1), math.fmod(a, x), math.remainder(a, x)),
            *(math.pow(x, b), math.copysign(a, b), math.isfinite(a), math.isclose(a, b, abs_tol=1)),
            *(cmath.phase(z), *cmath.polar(z), abs(z), *divmod(a, x), pow(x, b), bool(k), float(k)),
            *(
                round(4 * a),
                round(a, 2),
                round(k / 2),
                min(a, b, 0.5),
                max([a, b]),
                min(a, b, key=abs),
            ),
            *(k & 7, k & 10, k | 5, k ^ int(9 * b), k >> 2, k << 1, ~k, k // 3, k % 3),
            *(any(y > 1 for y in (a, b)), all([a > 0, b]), sum(y for y in (a, b, 1) if y > 0)),
            *(*sorted([a, b, 0.3]), statistics.median([a, b, 0]), [a, b].index(max(a, b))),
            *(min((a, 1), (b, 2))[1], next((n for n in range(3) if n > a), -1)),
            *(bisect.bisect([-1, 0, 0.5, 1], a), max((y for y in (a, b) if y < 0), default=9)),
        )


class Harmless:
    """Each arm would fail, or be NaN, where it is not taken."""

    def __init__(self):
        self.table = [1.0, 2.0, 4.0]

    def step(self, a, b):
        k = int(3 * b)
        return (
            math.sqrt(a) if a > 0 else math.log(1 - a),
            1 / max(a, 0) if a > 0 else a,
            self.table[k] * a if 0 <= k < 3 else b,
            a > 0 and math.log(a) > -1,
            math.asin(b) if abs(b) < 1 else math.acosh(abs(b)),
        )


class Arrays:
    def __init__(self):
        self.x, self.counts = np.zeros(3), np.zeros(3, int)
        self.A = np.array([[4.0, 1.0, 0.0], [1.0, 0.0, 1.0], [0.5, 1.0, 3.0]])
        self.grid, self.curve = np.linspace(-1.5, 1.5, 9), np.linspace(-1, 2, 9) ** 2

    def step(self, a, b):
        u = np.array([a, b, a * b], dtype=float)
        costs, whole = np.empty(4), np.zeros(2, dtype=int)
        for k in range(4):
            costs[k] = abs(a - k + 1.5) if k != 2 else b * b
        whole[0] = 3 * a
        best = np.argmin(costs)
        if a > 1:
            self.x[:] = 0
        elif a < -1:
            self.x = self.x / 2
        else:
            self.x += np.where(u > 0, np.clip(u, 0, 1), np.sign(u))
        self.counts[int(a) + 1] += 1
        limited = u.copy()
        limited[limited > 0.5] = 0.5
        matrix = self.A + np.diag([3 * a, 0.1 * b, 0.0])
        turned = np.exp(1j * a) * np.array([1, 1j, b])
        return (
            *(
                *self.x,
                *self.counts,
                *limited,
                best,
                costs[best],
                costs.max(),
                whole[0],
                u.argmax(),
            ),
            *(np.interp(a, self.grid, self.curve), *np.interp(u, [-1, 0, 1], [a, 0, 2], left=7)),
            *(*np.linalg.solve(matrix, u), np.linalg.det(matrix), np.linalg.inv(matrix)[0, 1]),
            *(
                np.linalg.norm(u),
                np.mean(u),
                np.std(u),
                np.sum(np.abs(u)),
                u @ u,
                np.dot(u, self.x),
            ),
            *(
                *turned.real,
                *np.imag(turned),
                *np.angle(turned),
                *np.maximum(u, 0),
                *np.round(u, 1),
            ),
            *(
                np.any(u > 1),
                ((u > 0) & ~(u > 1)).all(),
                *np.sort(u),
                *np.roll(u, 1),
                *np.cumsum(u),
            ),
            *(np.polyval([1, 2, 3], a), np.searchsorted(self.grid, a), *np.append(u[:1], b)),
            *(*np.concatenate(([a], u[1:])), *np.r_[a, u[:1]], *np.cross(u, self.A[0]), np.sinc(a)),
            *(*self.A[int(a > 0)], self.A[int(b > 0), int(a > 0)], np.float64(a), *u.astype(int)),
            *(np.min([a, b]), *np.max([u, -u], axis=0), np.arcsinh(a), np.clip(a, None, 1)),
        )


class Filters:
    def __init__(self):
        self.b, self.a = signal.butter(3, 0.2)
        self.sos = signal.butter(4, 0.3, output="sos")
        self.z, self.sections = np.zeros(3), np.zeros((2, 2))
        self.both = np.zeros((3, 2))

    def step(self, a, b):
        y, self.z = signal.lfilter(2 * self.b, 2 * self.a, [a], zi=self.z)
        if b > -1:
            w, self.sections = signal.sosfilt(self.sos, np.array([a]), zi=self.sections)
        else:
            w = [0.0]
        pair, self.both = signal.lfilter(self.b, self.a, [[a, b]], axis=0, zi=self.both)
        return y[0], w[0], *pair[0]


SINE = tuple(math.sin(k / 10) for k in range(64))
VECTORS = [(-1, -1), (1, -1), (1, 1), (-1, 1)]


class Rings:
    def __init__(self, n=40):
        self.n, self.k = n, 0
        self.ring, self.turning = [0.0] * n, np.zeros(n, complex)
        self.gains, self.pairs = [0.1 * k for k in range(n)], np.zeros((n, 2))

    def step(self, a, b):
        old = self.ring[self.k]
        if a > -1:
            self.ring[self.k] = 0.9 * old + a
        elif b > 1.8:
            self.ring[:] = [0.0] * self.n
        else:
            self.ring[self.k - 2] += b
        self.turning[self.k] = a + 1j * b
        self.pairs[self.k] = a, b
        self.k = (self.k + 1) % self.n
        return (
            *(old, self.ring[self.k - 1], self.turning[self.k - 3].imag, self.pairs[self.k][1]),
            *(self.gains[self.k], SINE[int(15 * a)], *VECTORS[self.k % 4]),
        )


class Deques:
    def __init__(self, n=40):
        self.delay, self.full = deque(maxlen=n), deque([0.0] * n, maxlen=n)
        self.window, self.pairs = deque(maxlen=5), deque(maxlen=3)
        self.stack, self.turning = deque([1.0, 2.0, 3.0], maxlen=3), deque(maxlen=n)

    def step(self, a, b):
        late = self.delay[0] if len(self.delay) == self.delay.maxlen else 0.0
        self.delay.append(a)
        if b > 0:
            self.full.appendleft(b)
        if b > 1.8:
            self.window.clear()
        self.window.append(a)
        self.pairs.append((a, b))
        self.turning.append(complex(a, b))
        if a > 1 and self.stack:
            late += self.stack.pop()
        elif a < -1 and len(self.stack) > 1:
            late -= self.stack.popleft()
        elif b < 0:
            self.stack.append(b)
        weighted = sum(k * x for k, x in enumerate(self.window))
        return (
            *(late, self.delay[-1], self.full[-1], self.full[3], self.turning[0].imag, weighted),
            *(sum(self.window) / len(self.window), max(self.window), np.mean(self.window)),
            *(np.mean(np.square(self.window)), (np.array(self.window) ** 2).sum()),
            *(self.pairs[0][1], len(self.stack), sum(self.stack)),
            np.dot(self.window, np.arange(5)) if len(self.window) == 5 else 0.0,
        )


class Aliases:
    def __init__(self):
        self.rows = [[0.0, 1.0], [2.0, 3.0]]
        self.x = np.zeros(4)

    def step(self, a, b):
        row = self.rows[a > 0]
        row[1] += b
        first, second = [a], [b]
        either = first if b > 0 else second
        either[0] *= 2
        view = self.x[2:]
        if a > b:
            view += 1
        return self.rows[0][1], self.rows[1][1], first[0], second[0], self.x[3]


BLOCKS = [Conditions, Loops, Machines, Objects, Maths, Harmless, Arrays, Filters, Rings, Deques]
BLOCKS += [Aliases]


class Failing:
    """Each case fails for an input above 5, on the line of its `case` plus one."""

    def __init__(self, case):
        self.case, self.items, self.queue = case, [1.0, 2.0], deque(maxlen=3)

    def step(self, a, b):
        y = 0.0
        match self.case:
            case "IndexError":
                y = self.items[int(a / 2)]
            case "ZeroDivisionError":
                y = 1 / (a < 5)
            case "ValueError":
                y = math.sqrt(5 - a)
            case "OverflowError":
                y = math.exp(140 * a)
            case "KeyError":
                y = {0: 1.0}[int(a / 5)]
            case "AssertionError":
                assert a < 5, f"a is {a}"
            case "RuntimeError" if a > 5:
                raise RuntimeError("too much")
            case "TypeError":
                y = (a if a < 5 else None) + 1
            case "LinAlgError":
                y = np.linalg.solve([[1.0, 1.0], [1.0, 1.0 + (a < 5)]], [a, b])[0]
            case "IndexError of a deque" if a > 5:
                y = self.queue[0]
            case "UnboundLocalError":
                y = (z := 1) if a < 5 else 0, z
                y = y[0]
        return (y,)
