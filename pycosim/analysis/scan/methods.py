"""The two ways to an admittance, each with its verdicts on an ideal source and on the grid."""

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from pycosim.analysis.scan.admittance import Admittance
from pycosim.analysis.scan.bench import STIFF, bench
from pycosim.analysis.scan.injection import Injection
from pycosim.analysis.scan.model import Model
from pycosim.analysis.scan.operating import OperatingPoint, phasors, terminals
from pycosim.analysis.stability.configuration import Configuration
from pycosim.analysis.stability.orbit import NoOrbitError
from pycosim.analysis.stability.plant import Array
from pycosim.analysis.stability.steady import Search
from pycosim.analysis.stability.study import judge
from pycosim.master.program import Program
from pycosim.master.running import Progress
from pycosim.scenario.network import Impedance
from pycosim.trace import TraceError

_LOWEST = 0.5  # Hz
_HIGHEST = 0.2  # of the sample rate


class Setup(NamedTuple):
    """What is to be scanned."""

    inverter: str
    point: OperatingPoint
    grid: Impedance
    frequencies: Array | None
    report: Progress

    def benches(self, whole: Configuration) -> list[Configuration]:
        """Give the inverter on an ideal source, and on the grid."""
        ideal = Impedance(STIFF * whole.scenario.base_at(self.inverter).impedance, 0.0)
        return [bench(whole, self.inverter, self.point, source) for source in (ideal, self.grid)]


class Found(NamedTuple):
    """What one method gives."""

    admittance: Admittance
    curve: Admittance
    """As wide and as fine as the method allows, for the margins."""
    current: complex
    """A, peak, out of the inverter, with the voltage on the real axis."""
    on_ideal_source: str
    on_grid: str
    notes: tuple[str, ...] = ()


class NoModelError(Exception):
    """The inverter cannot be linearised. The message says why."""


def opacity(configuration: Configuration) -> str | None:
    """Say why a system's controllers cannot be linearised, if they cannot."""
    for device in configuration.system.devices[1:]:
        return f"The controller of {device.name} is an FMU, which cannot be linearised."
    try:
        Program(configuration.system)
    except TraceError as error:
        return str(error)
    return None


def by_model(whole: Configuration, setup: Setup) -> tuple[Model, Found]:
    """Linearise the inverter on the ideal source."""
    setup.report("Linearising", 0.0)
    alone, on_grid = setup.benches(whole)
    if reason := opacity(alone):
        raise NoModelError(reason)
    signals = terminals(alone.scenario, setup.inverter)
    with ExitStack() as resources:
        searches = [Search(each, each.scenario, resources) for each in (alone, on_grid)]
        try:
            steady = searches[0].steady(loop := searches[0].loops[0])
        except NoOrbitError as error:
            raise NoModelError(f"It has no steady state on an ideal source: {error}.") from None
        if steady.limiters:
            raise NoModelError(f"On an ideal source it sits on {steady.limiters[0]}.")
        model = Model(loop, steady, signals)
        first, second = (judge(search, search.loops[0]).verdict for search in searches)
    v, i = phasors(steady.linear.outputs, signals, steady.orbit.cycle.length)
    top = _HIGHEST * whole.scenario.sample_rate
    if setup.frequencies is None:
        admittance = model.curve(np.geomspace(_LOWEST, top, 150))
    else:
        admittance = model.admittance(setup.frequencies)
    curve = model.curve(np.geomspace(_LOWEST / 10, 2 * top, 150))
    return model, Found(admittance, curve, i * abs(v) / v, first, second)


def by_injection(
    whole: Configuration, setup: Setup, amplitude: float, beside_model: bool
) -> Found | None:
    """Measure with `amplitude` (V, peak) on the first bench that settles, if one does."""
    setup.report("Running the inverter on a source", 0.0)
    runs = [Injection(each.system, setup.inverter) for each in setup.benches(whole)]
    if not (usable := next((run for run in runs if run.settles), None)):
        return None
    default = np.geomspace(
        _LOWEST, _HIGHEST * whole.scenario.sample_rate, 20 if beside_model else 48
    )
    admittance = usable.admittance(
        default if setup.frequencies is None else setup.frequencies,
        amplitude,
        lambda fraction: setup.report("Injecting", fraction),
    )
    first, second = ("settles" if run.settles else "does not settle" for run in runs)
    moved = ("It does not settle on an ideal source, so it was measured on the grid.",)
    current = usable.current * abs(usable.voltage) / usable.voltage
    return Found(admittance, admittance, current, first, second, () if usable is runs[0] else moved)
