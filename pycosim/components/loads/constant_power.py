"""A load of constant power."""

import math
from collections.abc import Iterator

from pycosim.components.component import Branch, Findings
from pycosim.components.instance import FROM_BUS, Instance, Needs
from pycosim.components.load_type import LoadType
from pycosim.components.table import BadKeyError
from pycosim.components.values import LoadPhase
from pycosim.components.views import ScenarioView


class ConstantPowerLoad(LoadType):
    """Holds P and Q down to `v_min`, and is an impedance below that."""

    name = "constant_power"
    description = "a load that holds P and Q"
    position = 20
    exponent = 0

    def validate(self) -> None:
        super().validate()
        if self.load.unbalanced_keys and self.floats:
            raise BadKeyError(("wires",), "is 3, and must be 4 for unbalanced constant power.")

    def needs(self, stage: ScenarioView, name: str) -> Iterator[str]:
        if isinstance(self.load.P, tuple) or isinstance(self.load.Q, tuple):
            yield "unbalance"

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        if self.load.profile:
            return self.exponential(scenario, name)
        base, phases = scenario.base_at(name), scenario.load_phases(name)
        P, Q = tuple(x.P for x in phases), tuple(x.Q for x in phases)
        nominal = {"V": base.voltage, "f": base.frequency, "v_min": self.load.v_min}
        if "unbalance" in needs:
            return Instance(
                name, "UnbalancedPowerLoad", {}, {"P": P, "Q": Q, **nominal}, (FROM_BUS,)
            )
        values = {"P": sum(P), "Q": sum(Q), **nominal}
        return Instance(name, "PowerLoad", self.star(scenario), values, (FROM_BUS,))

    def branches(self, old: LoadPhase, new: LoadPhase, was: float, now: float) -> Iterator[Branch]:
        yield Branch(1 / now if now else math.inf, 0.0, was - now)

    def warnings(self, scenario: ScenarioView, name: str) -> Findings:
        wiring = self.load.wiring[0]
        unbalanced = len(set(scenario.load_phases(name))) > 1 and not wiring
        if (unbalanced or len(wiring) == 1) and not scenario._has_neutral:
            yield (), "is unbalanced, and no source holds the neutral. Give an inverter wires = 4."
