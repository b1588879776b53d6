"""The keys of a scenario that an FMU can offer as parameters of a controller.

The controller's constructor is run on symbols, so the FMU works out its gains as Python would.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from pycosim.components.kinds.inverter import Inverter
from pycosim.control.interface import Unit
from pycosim.master.blocks import InverterBlock
from pycosim.scenario import Scenario
from pycosim.trace import Traced, parameters_of
from pycosim.trace.attributes import is_number, walk
from pycosim.trace.encoding import encoders
from pycosim.trace.graph import Graph
from pycosim.trace.inventory import Inventory
from pycosim.trace.shared import SharedValues
from pycosim.trace.symbol import Symbol, leaf, node_of
from pycosim.trace.traced import FAILURE

_PERTURBATION = 1e-3


@dataclass(frozen=True)
class Key:
    """A number of the scenario, with what the schema says of it."""

    short_name: str
    value: float
    unit: str
    description: str
    lowest: float
    highest: float


@dataclass(frozen=True)
class Formulas:
    """A block's parameters and the start of its states, in terms of the keys."""

    graph: Graph
    nodes: dict[str, int]
    """By the block's path."""
    branches: dict[int, bool]
    """The way that each `if` on a key went, and must go for the formulas to hold."""


def constant_formulas(values: Mapping[str, float]) -> Formulas:
    """Give the formulas of a block that no key acts on."""
    graph = Graph()
    return Formulas(graph, {path: graph.number(value) for path, value in values.items()}, {})


def _key(short_name: str, value: float, field: Any) -> Key:
    bounds = {
        kind: getattr(bound, kind)
        for bound in field.metadata
        for kind in ("ge", "gt", "le", "lt")
        if hasattr(bound, kind)
    }
    lowest = math.nextafter(bounds["gt"], math.inf) if "gt" in bounds else bounds.get("ge")
    highest = math.nextafter(bounds["lt"], -math.inf) if "lt" in bounds else bounds.get("le")
    extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    return Key(
        short_name,
        value,
        (extra["unit"] or "1") if "unit" in extra else "",
        field.description or "",
        -math.inf if lowest is None else lowest,
        math.inf if highest is None else highest,
    )


class ControllerFactory:
    """How one inverter's block is made at one stage of a run."""

    def __init__(
        self, scenario: Scenario, inverter: str, block: InverterBlock, traced: Traced
    ) -> None:
        self._block = block
        self._traced = traced
        self._table = scenario.inverters[inverter].controller
        self._inverter = inverter
        self._settings = scenario.settings(self._table)
        self._unit = scenario.unit(inverter)
        #: Every number that the constructor is given and a user may choose, by its dotted key.
        self.keys: dict[str, Key] = {}
        self._arguments(self._note)

    def _note(self, name: str, key: Key) -> float:
        self.keys[name] = key
        return key.value

    def _arguments(self, choose: Callable[[str, Key], Any]) -> tuple[BaseModel, Unit]:
        """Give the constructor's arguments, with each key's value passed through `choose`."""

        def chosen(table: str, name: str, value: Any, field: Any) -> Any:
            if isinstance(value, BaseModel):
                return with_choices(table, f"{name}.", value)
            if isinstance(value, tuple):
                items = enumerate(value, 1)
                return tuple(chosen(table, f"{name}[{k}]", item, field) for k, item in items)
            is_key = isinstance(value, float)
            return choose(f"{table}.{name}", _key(name, value, field)) if is_key else value

        def with_choices(table: str, prefix: str, model: BaseModel) -> BaseModel:
            fields = type(model).model_fields.items()
            values = {n: chosen(table, prefix + n, getattr(model, n), field) for n, field in fields}
            return model.model_copy(update=values)

        unit, table = self._unit, f"inverters.{self._inverter}"
        names = ("share", "reactive_share") if unit.i_ref is None else ("v_ref", "i_ref")
        setpoints = {
            name: chosen(table, name, getattr(unit, name), Inverter.model_fields[name])
            for name in (*names, "i_max")
        }
        settings = with_choices(f"controllers.{self._table}", "", self._settings)
        return settings, replace(unit, **setpoints)

    def _made(self, values: Mapping[str, Any]) -> InverterBlock:
        block = self._block
        made: Any = type(block.controller)
        shared = SharedValues(made)
        try:
            controller = made(*self._arguments(lambda name, key: values.get(name, key.value)))
        finally:
            stored = [write.value for write, _ in shared.revert()]
        if any(type(x.value) is Symbol for x in Inventory(stored).entries.values()):
            raise ValueError("A key is stored in a global or in a class, and is compiled in.")
        return block.around(controller)

    def formulas(self, names: Collection[str]) -> Formulas:
        """Give the block's numbers in terms of these keys. Raises ValueError if there are none."""
        graph, traced = Graph(), self._traced
        made = self._made({name: leaf(graph, name, self.keys[name].value) for name in names})
        numbers = {path: value for path, value, _ in walk(made, encoders(traced.encodings))}
        numbers = {path: x for path, x in numbers.items() if is_number(x)}
        compiled_in = [value for path, value in numbers.items() if path not in traced.variables]
        taken = [each for each in graph.concretisations if each.outcome is None]
        if taken or any(type(value) is Symbol for value in compiled_in):
            raise ValueError("Python needs the value of a key, and not a symbol for it.")
        numbers[FAILURE] = 0.0
        return Formulas(
            graph,
            {path: node_of(graph, numbers[path]) for path in (*traced.parameters, *traced.states)},
            {each.node: bool(each.outcome) for each in graph.concretisations},
        )

    def can_offer(self, name: str) -> bool:
        """Whether the formulas give what Python gives when a key is changed a little."""
        key = self.keys[name]
        step = _PERTURBATION * (abs(key.value) or 1.0)
        try:
            formulas = self.formulas([name])
            graph, branches = formulas.graph, formulas.branches
            for value in key.value + step, key.value - step:
                outcomes = graph.evaluate({name: value}, list(branches))
                same_way = list(map(bool, outcomes)) == list(branches.values())
                if same_way and key.lowest <= value <= key.highest:
                    made = self._made({name: value})
                    parameters_of(made, self._traced)
                    found = graph.evaluate({name: value}, list(formulas.nodes.values()))
                    values = self._traced.values_of(made)
                    return all(
                        math.isclose(values[path], number, rel_tol=1e-9, abs_tol=1e-12)
                        for path, number in zip(formulas.nodes, found, strict=True)
                    )
        except (Exception, SystemExit):  # A user's constructor may raise anything on a symbol.
            return False
        return False
