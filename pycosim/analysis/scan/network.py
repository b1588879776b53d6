"""What an inverter works against: its scenario's network as its bus sees it, or a standard grid."""

import math
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from pycosim.analysis.scan import circuit
from pycosim.analysis.scan.admittance import SEQUENCES, Admittance, Complex
from pycosim.analysis.scan.injection import Injection
from pycosim.analysis.scan.model import (
    Model,
    NoModelError,
    default_frequencies,
    why_not_linearisable,
)
from pycosim.analysis.scan.operating import OperatingPoint
from pycosim.analysis.stability.configuration import Configuration
from pycosim.analysis.stability.orbit import NoOrbitError
from pycosim.analysis.stability.plant import Array
from pycosim.analysis.stability.settling import plant_state
from pycosim.analysis.stability.steady import Search
from pycosim.components.values import Impedance
from pycosim.master.running import Progress
from pycosim.master.sensing import sensed_signals
from pycosim.master.stage import SECONDARY
from pycosim.scenario import Scenario

_NAMED = 5  # components in a description


@dataclass(frozen=True)
class Network:
    """An impedance against frequency, and what it is the impedance of."""

    description: str
    equivalent: Impedance
    """The R and L that have its positive-sequence impedance next to the fundamental."""
    fundamental: float
    """Hz"""
    source: Model | Admittance | None = None
    """Its linearised model or its measured admittance. With None it is `equivalent` itself."""
    passive: bool = True
    """Whether it holds no inverter and no generator."""
    notes: tuple[str, ...] = ()

    def refined(self, frequencies: Array) -> Array:
        """Add frequencies (Hz, in the rotating frame) around its resonances."""
        if isinstance(self.source, Model):
            return self.source.curve(frequencies).frequency
        return frequencies

    def impedance(self, frequencies: Array) -> Complex:
        """Give [[pp, pn], [np, nn]] (ohm) at frequencies (Hz) of the rotating frame."""
        if isinstance(self.source, Model):
            return np.linalg.inv(self.source.admittance(frequencies).sequence).astype(complex)
        if self.source:
            known = np.linalg.inv(self.source.sequence).reshape(-1, 4)
            entries = [np.interp(frequencies, self.source.frequency, z) for z in known.T]
            return np.stack(entries, axis=-1).reshape(-1, 2, 2).astype(complex)
        stationary = frequencies[:, None] + self.fundamental * np.array(SEQUENCES)
        R, L = self.equivalent
        return (R + 1j * math.tau * stationary * L)[:, :, None] * np.eye(2)


def standard_grid(
    scenario: Scenario, inverter: str, scr: float, x_over_r: float, fundamental: float
) -> Network:
    """Give a source behind R and L, with this short-circuit ratio on the inverter's rating."""
    base = scenario.base_at(inverter)
    R = base.voltage**2 / (scenario.rating(inverter) * scr * math.hypot(1, x_over_r))
    description = f"a grid of SCR {scr:g} and X/R {x_over_r:g}"
    return Network(description, Impedance(R, R * x_over_r / base.w), fundamental)


def scenario_network(
    whole: Configuration, inverter: str, point: OperatingPoint, amplitude: float, report: Progress
) -> Network:
    """Scan the rest of the inverter's island from its bus. `amplitude` (V) is for FMUs there.

    Raises `NoModelError` if it can neither be linearised nor measured.
    """
    scenario, island = whole.scenario, whole.stage.island_of(inverter)
    names = [name for name in scenario.components if name in island and name != inverter]
    listed = ", ".join(names[:_NAMED]) or "nothing is connected"
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    description = f"the scenario's network at {scenario.inverters[inverter].bus} ({listed}{more})"
    if names == ["grid"]:
        return Network(description, scenario.impedance("grid"), point.frequency)

    others = sorted(island & scenario.inverters.keys() - {inverter})
    for other in others:
        for _, signal in sensed_signals(scenario, other):
            owner = signal.partition(".")[0]
            if owner == inverter or (owner in scenario.inverters and owner not in island):
                raise NoModelError(f"{other} reads {signal}, so the two cannot be scanned apart.")
    report("Scanning the network", 0.0)
    rest, notes = circuit.network_bench(whole, inverter, point), []
    frequencies = default_frequencies(scenario.rate_of(inverter), 48)
    source: Model | Admittance
    mixed = len({scenario.divider(other) for other in others}) > 1
    if reason := why_not_linearisable(rest) or mixed * "Its controllers' rates differ.":
        runs = Injection(
            rest.system, whole.stage, inverter, circuit.network_port(scenario, inverter)
        )
        if not runs.settles:
            raise NoModelError(f"{reason} Nor does the network settle on an ideal source.")
        source = lowest = runs.admittance(
            frequencies, amplitude, lambda done: report("Injecting into the network", done)
        )
        notes.append(f"The network was measured at {len(frequencies)} frequencies only.")
    else:
        source, limiters = _linearised(rest, inverter)
        lowest = source.admittance(frequencies[:1] / 100)
        notes += [f"The network is linearised while it sits on {x}." for x in limiters[:1]]
    if any(block.name == SECONDARY for block in whole.system.blocks):
        notes.append("In the admittance and the margins, secondary control holds its output.")
    z = np.linalg.inv(lowest.sequence[0])[0, 0]
    w = math.tau * (point.frequency + lowest.frequency[0])
    passive = all(scenario.components[name].kind.role != "unit" for name in names)
    equivalent = Impedance(float(z.real), float(z.imag / w))
    return Network(description, equivalent, point.frequency, source, passive, tuple(notes))


def _linearised(rest: Configuration, inverter: str) -> tuple[Model, list[str]]:
    with ExitStack() as resources:
        search = Search(rest, rest.scenario, resources)
        loop = next(loop for loop in search.loops if plant_state(circuit.MARKER) in loop.places)
        try:
            steady = search.steady(loop)
        except NoOrbitError as error:
            raise NoModelError(f"It has no steady state on an ideal source: {error}.") from None
        return Model(loop, steady, circuit.network_port(rest.scenario, inverter)), steady.limiters
