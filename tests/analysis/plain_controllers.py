"""Controllers in plain arithmetic, whose behaviour has a closed form."""

from pycosim.control import Command, Settings, key, maths


class Resistor:
    """The bridge gives -resistance * i_L, one sample late. With 0 it is a short circuit."""

    class Settings(Settings):
        resistance: float = key(0.0, "Gain on the inductor current", "ohm")

    def __init__(self, settings, unit):
        self.gain = settings.resistance / (unit.v_dc * unit.bridge_gain)
        self.w = unit.w_0

    def step(self, sensed):
        return Command(tuple(-self.gain * i for i in sensed.i_L), self.w)


class AngleDroop:
    """Three phases, with an angle that wraps, and a meter whose count grows for ever."""

    class Settings(Settings):
        slope: float = key(2e-4, "Fall of frequency", "rad/s per W")

    def __init__(self, settings, unit):
        self.slope, self.T_s, self.w_0, self.P_0 = settings.slope, unit.T_s, unit.w_0, unit.P_0
        self.v_0, self.reach = unit.v_0, unit.v_dc / 2
        self.angle = self.P = self.energy = 0.0

    def step(self, sensed):
        power = sum(v * i for v, i in zip(sensed.v_C, sensed.i, strict=True))
        self.energy += power * self.T_s
        self.P += 30 * self.T_s * (power - self.P)
        w = self.w_0 + self.slope * (self.P_0 - self.P)
        self.angle = (self.angle + w * self.T_s) % maths.tau
        legs = (self.v_0 * maths.cos(self.angle - k * maths.tau / 3) for k in range(3))
        return Command(
            tuple((v - 0.5 * i) / self.reach for v, i in zip(legs, sensed.i_L, strict=True)), w
        )


class Untraceable(Resistor):
    def step(self, sensed):
        if sensed.v_dc < 0:
            print("reversed")
        return super().step(sensed)


class WithClosure(Untraceable):
    """The same resistor, which reads its current through a closure."""

    def __init__(self, settings, unit):
        super().__init__(settings, unit)
        self.i = 0.0
        self.voltage = lambda: -self.gain * self.i

    def step(self, sensed):
        super().step(sensed)
        self.i = sensed.i_L[0]
        return Command((self.voltage(),), self.w)
