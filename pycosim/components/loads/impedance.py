"""A load of constant impedance."""

from collections.abc import Iterator

from pycosim.components import parasitics
from pycosim.components.component import Branch
from pycosim.components.instance import FROM_BUS, Instance, Needs
from pycosim.components.load_type import LoadType, in_every_phase
from pycosim.components.table import BadKeyError
from pycosim.components.values import LoadPhase
from pycosim.components.views import ScenarioView


class ImpedanceLoad(LoadType):
    """R, L and C in series in each phase."""

    name = "impedance"
    description = "a series R, L and C"
    position = 10
    exponent = 2

    def validate(self) -> None:
        super().validate()
        load = self.load
        if load.by_power and not (load.profile or in_every_phase(load.P, load.Q)):
            raise BadKeyError(
                ("P",), "must be above 0 W in each phase. To take a load off, `open` it."
            )

    def needs(self, stage: ScenarioView, name: str) -> Iterator[str]:
        phases = stage.load_phases(name)
        if any(phase.L for phase in phases):
            yield "inductance"
        if any(phase.C for phase in phases):
            yield "capacitance"
        if max(phase.R for phase in phases) * parasitics.LEAK > stage.base_at(name).impedance:
            yield "leak"

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        if self.load.profile:
            return self.exponential(scenario, name)
        base, phases = scenario.base_at(name), scenario.load_phases(name)
        inductive = "inductance" in needs
        R, L = zip(*(parasitics.series(x.R, x.L, inductive, base) for x in phases), strict=True)
        structure, each = self.star(scenario), {"R": R}
        if inductive:
            structure["inductive"], each["L"] = True, L
        if "capacitance" in needs:
            structure["capacitive"], each["C"] = True, tuple(x.C for x in phases)
        values = {key: x if base.phases == 3 else x[0] for key, x in each.items()}
        return Instance(name, "Load", structure, values, (FROM_BUS,))

    def grounds_bus(self, scenario: ScenarioView, needs: Needs) -> bool:
        if self.load.profile or self.load.wiring != ("",):
            return False
        return not (self.star(scenario) or needs & {"inductance", "leak"})

    def branches(self, old: LoadPhase, new: LoadPhase, was: float, now: float) -> Iterator[Branch]:
        yield Branch(new.R, new.L, was - now, was * (new.R - old.R))
