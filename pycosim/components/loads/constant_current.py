"""A load of constant current."""

from pycosim.components.instance import Instance, Needs
from pycosim.components.loads.constant_power import ConstantPowerLoad
from pycosim.components.views import ScenarioView


class ConstantCurrentLoad(ConstantPowerLoad):
    """Holds the magnitude and the angle of its current down to `v_min`, in each phase."""

    name = "constant_current"
    description = "one that holds its current"
    position = 25
    exponent = 1

    def validate(self) -> None:
        self.refuse_floating_star("constant current")
        super().validate()

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        return self.exponential(scenario, name)
