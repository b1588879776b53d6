"""Where a controller's keys say that it settles. Everything is in pu of the unit's rating."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

from pycosim.control.design.droop import GRID_TIED_FORMS, DroopSettings, droop_gains
from pycosim.control.design.hsi import LawSettings, steady_law
from pycosim.control.design.inner import inner_gains
from pycosim.control.laws.dvoc import DvocSettings
from pycosim.scenario import Scenario
from pycosim.studies.bench.specimen import UNIT


class State(NamedTuple):
    """A steady state at the unit's capacitor."""

    V: float
    f: float
    S: complex


class Slopes(NamedTuple):
    """Plain P/f and Q/V droops that the user declares, in place of the controller's keys."""

    frequency: float
    voltage: float


@dataclass(frozen=True)
class Droop:
    """With e = direction · conj(S_0 / V_0ⁿ - S / Vⁿ): V = V_0 + k_v Re e, and f = 1 + k_f Im e."""

    V_0: float
    S_0: complex
    k_v: float
    k_f: float
    """Infinite for a unit that holds its power."""
    direction: complex = 1j
    n: int = 0
    """0 for a droop on power, 1 on current, and 2 on admittance, where V² takes the place of V."""

    def voltage(self, state: State) -> float:
        """The voltage at which it gives this state's power."""
        change = self.k_v * self._error(state).real
        return self.V_0 * math.sqrt(max(1 + 2 * change, 0)) if self.n == 2 else self.V_0 + change

    def frequency(self, state: State) -> float:
        """The frequency at which it gives this state's power. With no droop, that is the base."""
        return 1 + self.k_f * self._error(state).imag if math.isfinite(self.k_f) else 1.0

    def shortfall(self, state: State) -> float:
        """How much more power it should give at this state's frequency."""
        if not self.k_f:
            return math.nan
        return (self._error(state).imag - (state.f - 1) / self.k_f) * state.V**self.n

    def _error(self, state: State) -> complex:
        error = self.S_0 / self.V_0**self.n - state.S / (state.V**self.n or math.nan)
        return self.direction * error.conjugate()


def droop_of(circuit: Scenario, declared: Slopes | None) -> Droop:
    """Return the droop of the unit in a test circuit."""
    unit, settings = circuit.unit(UNIT), circuit.settings(circuit.inverters[UNIT].controller)
    V_0, S_0 = unit.v_0 / unit.v_base, complex(unit.P_0, unit.Q_0) / unit.rating
    if declared:
        return Droop(V_0, S_0, declared.voltage, declared.frequency)
    if isinstance(settings, LawSettings):
        gamma_d, gamma_q, direction = steady_law(settings, unit, inner_gains(settings, unit, False))
        k_v, k_f = gamma_d / unit.z_rated, gamma_q / (unit.z_rated * unit.w_0)
        return Droop(V_0, S_0, k_v, k_f, direction, 1)
    k_v = getattr(settings, "voltage_droop", 0.0)
    k_f = getattr(settings, "frequency_droop", math.inf)
    if isinstance(settings, DvocSettings):
        return Droop(V_0, S_0, k_v, k_f, cmath.rect(1, math.radians(settings.kappa)), 2)
    if isinstance(settings, DroopSettings):
        if settings.form in GRID_TIED_FORMS:
            return Droop(V_0, S_0, k_v, math.inf)
        return Droop(V_0, S_0, k_v, k_f, droop_gains(settings, unit).direction)
    return Droop(V_0, S_0, k_v, k_f)
