"""Making a user's controller anew for an event, which happens before the run."""

from dataclasses import dataclass
from typing import Any

from pycosim.control import registry
from pycosim.errors import InputError, warn
from pycosim.master.protection import controller_block
from pycosim.master.stage import Stage
from pycosim.scenario import Event, Scenario
from pycosim.trace import Block
from pycosim.trace.assignments import Assignments
from pycosim.trace.inventory import Inventory, display_path
from pycosim.trace.shared import SharedValues, Write

#: By class and paths, what was read from the source. A sweep makes many controllers of one kind.
_known: dict[tuple[type, frozenset[str]], tuple[Assignments, set[str]]] = {}


def own_class(stage: Stage, inverter: str) -> type[Any] | None:
    """Give the class of an inverter's controller, if it is a user's."""
    scenario = stage.scenario
    kind = scenario.controllers[scenario.inverters[inverter].controller].type
    return registry.controller_class(kind, scenario.folder) if registry.is_own(kind) else None


@dataclass
class OwnController:
    """One inverter's controller, through the events of a run."""

    inverter: str
    kind: type[Any]
    latest: Inventory
    assignments: Assignments
    #: The globals and class attributes that the constructor fills with an object that has state.
    stateful: set[str]
    _shared: SharedValues | None = None

    @classmethod
    def known(cls, inverter: str, kind: type[Any], block: Block) -> "OwnController | None":
        """Start from a block that has not been stepped, if the source of its like has been read."""
        inventory = Inventory(block)
        found = _known.get((kind, frozenset(inventory.entries)))
        return found and cls(inverter, kind, inventory, *found)

    @classmethod
    def at(cls, stage: Stage, inverter: str, kind: type[Any]) -> "OwnController":
        """Make one more controller to look into, and leave no sign of that."""
        shared = SharedValues(kind)
        inventory = Inventory(controller_block(stage, inverter).block)
        key = kind, frozenset(inventory.entries)
        if key in _known:
            shared.revert(_known[key][0].read)
            return cls(inverter, kind, inventory, *_known[key])
        found = Assignments(inventory)
        stateful = {
            write.name
            for write, _ in shared.revert(found.read)
            if any(id(x.value) in found.changed for x in Inventory(write.value).entries.values())
        }
        _known[key] = found, stateful
        return cls(inverter, kind, inventory, found, stateful)

    def remade(self, stage: Stage, event: Event) -> tuple[Block, list[Write]]:
        """Give the block for an event, and what its constructor stores outside it, undone."""
        names = self.assignments.read
        if not (self._shared and self._shared.is_current):
            self._shared = SharedValues(self.kind, names)
        block = controller_block(stage, self.inverter).block
        writes = [
            write
            for write, old in self._shared.revert(names)
            if self.assignments.shared.isdisjoint({write.name, str(write.key)})
            and Inventory(old).differences(Inventory(write.value))
        ]
        for write in writes:
            self._check_shared(stage, event, write.name)
        earlier, self.latest = self.latest, Inventory(block)
        if not writes and earlier.entries.keys() == self.latest.entries.keys():
            self._warn_if_idle(event, earlier.differences(self.latest))
        return block, writes

    def _check_shared(self, stage: Stage, event: Event, name: str) -> None:
        others = [
            other
            for other in stage.scenario.inverters
            if other != self.inverter
            and getattr(own_class(stage, other), "__module__", None) == self.kind.__module__
        ]
        if others or name in self.stateful:
            cause = f"{others[0]} shares it" if others else "it holds state too"
            raise refusal(
                stage.scenario,
                event,
                self.inverter,
                f"the constructor stores {name} in a global or in a class, and {cause}. "
                "Keep it in an attribute of self.",
            )

    def _warn_if_idle(self, event: Event, changed: list[str]) -> None:
        starts = sorted(filter(self.assignments.states.covers, changed))
        others = {*changed} - {*starts}
        unread = not any(map(self.assignments.may_read, others))
        if starts and unread and all(map(Assignments(self.latest).states.covers, starts)):
            warn(
                f"The event at {event.time:g} s has no effect on the controller of "
                f"{self.inverter}. It changes only the value that {display_path(starts[0])} starts "
                "from, and that is a state, which carries on."
            )


def refusal(scenario: Scenario, event: Event, block: str, cause: object) -> InputError:
    """Give the error for an event that a controller cannot follow."""
    place = (
        scenario.place(f"inverters.{block}.controller")
        if block in scenario.inverters
        else scenario.name
    )
    return InputError(
        f"{place}: the event at {event.time:g} s cannot act on the controller of {block}: {cause}"
    )
