"""Seeded random blocks, as source text."""

import random

_HEAD = """
class Random{seed}:
    def __init__(self):
        self.x, self.y, self.k, self.flag, self.mode = 0.5, -0.25, 0, False, "a"
        self.ring, self.array = [0.1 * k for k in range(12)], np.zeros(3)
        self.queue, self.table = deque(maxlen={maxlen}), {{"p": 0.0, "q": 1.0}}

    def helper(self, a, b):
        u, v = b, a
{helper}
        return u

    def step(self, a, b):
        u, v = a, b
{step}
        return u, v
"""
_REALS = ["u", "v", "self.x", "self.y", "self.table['p']", "self.array[1]", "self.ring[self.k]"]
_REALS += ["self.ring[self.k - 3]", "self.array[self.k % 3]", "self.ring[2]"]


def program(seed):
    """Give the text of the class `Random<seed>`, which needs `math`, `np` and `deque`."""
    rng = random.Random(seed)
    pick = rng.choice

    def real(depth=2):
        if depth == 0:
            return pick([*_REALS, "a", "b", f"{rng.uniform(-2, 2):.3f}", "self.k", "self.flag"])
        x, y = real(depth - 1), real(depth - 1)
        return pick(
            [
                *(f"({x} + 0.5 * {y})", f"(1.0 * {x} - {y})", f"math.sin(1.0 * {x} * {y})"),
                *(f"min({x}, {y})", f"max({x}, {y})", f"({x} if {truth(depth - 1)} else {y})"),
                f"(math.sqrt({x}) if {x} > 0.01 else {y})",
                f"(self.queue[0] if self.queue else {x})",
            ]
        )

    def truth(depth=1):
        if depth == 0:
            edge = f"{rng.uniform(-1, 1):.5f}1"
            simple = ["self.flag", f"self.mode == '{pick('abc')}'", "self.k % 2 == 0"]
            return pick([*simple, f"{real(0)} > {edge}", f"-1.0001 < {pick('ab')} < {edge}"])
        x, y = truth(depth - 1), truth(depth - 1)
        return pick([x, f"(not {x})", f"({x} and {y})", f"({x} or {y})"])

    def block(depth, exits, calls):
        lines = [line for _ in range(rng.randint(1, 3)) for line in statement(depth, exits, calls)]
        if depth < 3 and rng.random() < 0.3:
            lines.append(pick(exits))
        return [f"    {line}" for line in lines]

    def statement(depth, exits, calls):
        kind = rng.randrange(12 if depth else 7)
        inner = lambda more=(): block(depth - 1, [*exits, *more], calls)  # noqa: E731
        if kind < 4:
            return [f"{pick(_REALS)} = 2 * math.tanh(0.5 * {real()})"]
        if kind < 7:
            simple = [f"self.flag = bool({truth()})", f"self.mode = '{pick('abc')}'"]
            simple += ["self.k = (self.k + 1) % 12", f"self.queue.append(0.5 * {real(1)})"]
            return [pick(simple + [f"u = self.helper({real(0)}, v)"] * calls)]
        if kind < 9:
            arms = [[f"elif {truth()}:", *inner()], ["else:", *inner()]]
            return [f"if {truth()}:", *inner(), *(x for a in arms if rng.random() < 0.5 for x in a)]
        if kind == 9:
            cases = ["case 'a':", *inner(), f"case 'b' | 'c' if {truth()}:", *inner()]
            return ["match self.mode:", *(f"    {line}" for line in cases)]
        loop = ["for _ in range(2):"]
        if kind == 11:
            n = f"n{depth}"
            loop = [f"{n} = 0", f"while {n} < 2 and {truth()}:", f"    {n} += 1"]
        loop += inner(["break", "continue"])
        return loop + (["else:", *inner()] if rng.random() < 0.3 else [])

    def body(lines):
        return "\n".join(f"    {line}" for line in lines)

    step = [line for _ in range(3) for line in block(3, ["return v, u"], True)]
    helper = block(2, ["return v"], False)
    return _HEAD.format(seed=seed, maxlen=pick([3, 40]), helper=body(helper), step=body(step))
