"""What lies between a signal and the controller: noise, and the analogue-to-digital converter."""

import hashlib

from pycosim.trace import maths

# L'Ecuyer's pair of multiplicative generators (1988). Their products are exact in a double, so
# Python and C draw the same numbers.
_GENERATORS = ((40014.0, 2147483563.0), (40692.0, 2147483399.0))


class Noise:
    """White Gaussian noise that depends on its seed alone."""

    def __init__(self, rms: float, seed: str) -> None:
        self.rms = rms
        digest = hashlib.sha256(seed.encode()).digest()
        self.draws = [1.0 + int.from_bytes(digest[k : k + 4], "little") // 4 for k in (0, 4)]

    def __call__(self, x: float) -> float:
        """Add one draw, by the Box-Muller transform."""
        self.draws = [
            draw * multiplier % modulus
            for draw, (multiplier, modulus) in zip(self.draws, _GENERATORS, strict=True)
        ]
        u, v = (draw / modulus for draw, (_, modulus) in zip(self.draws, _GENERATORS, strict=True))
        return x + self.rms * maths.sqrt(-2 * maths.log(u)) * maths.cos(maths.tau * v)


class Adc:
    """Rounds to the nearest of 2**bits codes, from -span to one step below +span."""

    def __init__(self, bits: int, span: float) -> None:
        self.half = 2.0 ** (bits - 1)
        self.resolution = span / self.half

    def __call__(self, x: float) -> float:
        code = maths.clip(maths.floor(x / self.resolution + 0.5), -self.half, self.half - 1)
        return code * self.resolution


class Sensor:
    """One measured channel. With no noise and no bits it is ideal."""

    def __init__(self, noise: float, bits: int | None, span: float, seed: str) -> None:
        self.noise = Noise(noise, seed) if noise else None
        self.adc = Adc(bits, span) if bits else None

    def __call__(self, x: float) -> float:
        x = self.noise(x) if self.noise else x
        return self.adc(x) if self.adc else x
