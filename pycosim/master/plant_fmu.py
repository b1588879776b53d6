"""The plant of a scenario as an FMU, and which of its variables stand for which signals."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from pycosim import plant
from pycosim.compiler import build, build_text
from pycosim.compiler.back.sources import CoreSources
from pycosim.compiler.building import file_core, plant_core
from pycosim.errors import InputError, did_you_mean
from pycosim.fmi.load import Fmu, open_fmu
from pycosim.fmi.load.values import start_values
from pycosim.master.signal_map import End, SignalMap, fits
from pycosim.master.system import WiredFmu
from pycosim.native import build_memo, toolchain
from pycosim.scenario import Scenario
from pycosim.scenario.staged import remembered

PLANT = "the plant"
_MODEL = "Circuit"
_PARAMETER_UNITS = ("Ohm", "H", "F", "S", "V", "A", "W", "s")


def plant_fmu(scenario: Scenario, compiler: str = "embedded") -> Path:
    """Build the plant, or take it from the cache. One build serves all values of a circuit."""
    if own := plant.own_model(scenario):
        file, model, libraries = own
        key = [model, compiler, *map(str, [file, *libraries])]
        return build_memo.built(
            key, lambda: build(file, model, compiler=compiler, libraries=libraries)
        )
    if scenario.plant:
        return scenario.path(scenario.plant.file)
    text = _structure(scenario)
    key = [text, compiler, toolchain.host().name]
    return build_memo.built(key, lambda: build_text(text, _MODEL, compiler=compiler))


def plant_sources(scenario: Scenario) -> CoreSources:
    """Give the C that the embedded compiler makes `plant_fmu` of, to build it into another FMU."""
    if own := plant.own_model(scenario):
        return file_core(*own)
    return plant_core(_structure(scenario), _MODEL)


@remembered
def _structure(scenario: Scenario) -> str:
    return plant.model_text(scenario, _MODEL, values=False)


class PlantNames:
    """Translates the scenario's names to a plant FMU's, and refuses those that it lacks."""

    def __init__(self, scenario: Scenario, fmu: Fmu) -> None:
        self.scenario, self.fmu = scenario, fmu
        self._units = plant.signal_units(scenario) if scenario.plant else {}
        self._map = SignalMap(
            scenario.plant.signals if scenario.plant else {},
            fmu.variables,
            fmu.label,
            lambda ours: scenario.place(f"plant.signals.{ours}"),
            self._units,
            fmu.description.units,
        )
        self._table = {ours: entry.signal for ours, entry in self._map.entries.items()}

    def add_units(self, units: Mapping[str, str]) -> None:
        """Take the units of further signals that the plant may read."""
        self._units = {**self._units, **units}

    def scales(self, signals: Mapping[str, str], outputs: bool = True) -> dict[str, float]:
        """Give the factors on the values of some signals, each given with its variable."""
        factors = {
            signal: self._map.factor(End(signal, self._units.get(signal, "")), variable)
            for signal, variable in (signals.items() if self.scenario.plant else ())
        }
        return {signal: k if outputs else 1 / k for signal, k in factors.items() if k != 1}

    def find(self, name: str) -> str | None:
        """Give the FMU's variable for a signal or a parameter, if it has one."""
        return self._table.get(name) or self.fmu.find(name)

    def has_part(self, name: str) -> bool:
        """Whether the plant has a component of this name, and not merely a port that it had."""
        return any(variable.startswith(f"{name}.") for variable in self.fmu.variables)

    def is_parameter(self, name: str) -> bool:
        """Whether the plant has this parameter, and it can be set."""
        found = self.find(name)
        return found is not None and self.fmu.variables[found].causality in ("parameter", "input")

    def require(self, name: str, reason: str) -> str:
        """Give the FMU's variable. `reason` ends the sentence that refuses a missing one."""
        if found := self.find(name):
            return found
        part = name.partition(".")[0]
        if part in self.scenario.components and not self.has_part(part):
            key = ".".join(map(str, self.scenario.key_of(part)))
            raise InputError(
                f"{self.scenario.place('plant')}: {self.fmu.label} has no variable {name}, "
                f"{reason}. If you have deleted {part} from the model, remove [{key}] and its "
                "events from the scenario too. If its name differs, say so in [plant.signals]."
            )
        raise InputError(
            f"{self.scenario.place('plant')}: {self.fmu.label} has no variable {name}, {reason}."
            f"{did_you_mean(name, self.fmu.variables)} If its name differs, say so in "
            "[plant.signals]."
        )

    def translated(self, values: Mapping[str, Any], reason: str) -> dict[str, Any]:
        """Give the same values under the FMU's names. That of an array goes to each element."""
        others = {name: x for name, x in values.items() if isinstance(x, str | list)}
        found = {self.find(name) or name: value for name, value in others.items()}
        return start_values(self.fmu, found) | {
            variable: float(value) / self._parameter_factor(name)
            for name, value in values.items()
            if name not in others
            for variable in self._variables(name, reason)
        }

    def _parameter_factor(self, name: str) -> float:
        """The circuit's values are in SI units, without prefixes."""
        if name not in self._table:
            return 1.0
        declared = self.fmu.variables[self._table[name]].unit
        unit = next((unit for unit in _PARAMETER_UNITS if fits(declared, unit)), "")
        return self._map.factor(End(name, unit), self._table[name])

    def _variables(self, name: str, reason: str) -> list[str]:
        if found := self.find(name):
            return [found]
        element = re.compile(re.escape(name) + r"\[[\d, ]+\]")
        return list(filter(element.fullmatch, self.fmu.variables)) or [self.require(name, reason)]

    def wired_fmu(self, driven: Collection[str], commands: Mapping[str, float]) -> WiredFmu:
        """Wire the inputs that are `driven`, and start the others from the switches' `commands`."""
        scenario = self.scenario
        inputs = {
            name: self.require(name, "which the master drives")
            for name in plant.inputs(scenario)
            if name in driven
        }
        if scenario.plant:
            inputs |= {
                ours: theirs
                for ours, theirs in self._table.items()
                if ours in (*driven, "time") and self.fmu.variables[theirs].causality == "input"
            }
            values = {found: x for name, x in commands.items() if (found := self.find(name))}
            values |= self.translated(scenario.plant.parameters, "which [plant.parameters] sets")
        else:
            values = self.translated(plant.parameters(scenario) | dict(commands), "of its circuit")
        outputs = self._outputs()
        scales = self.scales(inputs, outputs=False) | self.scales(outputs)
        return WiredFmu(PLANT, self.fmu, inputs, outputs, values, scales=scales)

    def _outputs(self) -> dict[str, str]:
        """Record the circuit's signals that it has, and then whatever else an own plant offers."""
        outputs = self._found(plant.outputs(self.scenario))
        if self.scenario.plant:
            given = (name for name, theirs in self._table.items() if self._is_result(theirs))
            outputs |= self._found(given)
            taken = {"time", *outputs, *outputs.values()}
            outputs |= {
                name: name
                for name, variable in self.fmu.variables.items()
                if variable.causality == "output" and variable.is_numeric and name not in taken
            }
        return outputs

    def _found(self, names: Iterable[str]) -> dict[str, str]:
        return {name: found for name in names if (found := self.find(name))}

    def _is_result(self, variable: str) -> bool:
        return self.fmu.variables[variable].causality in ("output", "local")


def has_switched_bridge(wired: WiredFmu) -> bool:
    """Tell whether a plant holds a leg of one of the library's switched bridges."""
    variables = wired.fmu.variables
    legs = (name.removesuffix("gate") for name in variables if name.endswith(".gate"))
    return any(f"{leg}t_edge" in variables for leg in legs)


def open_plant(scenario: Scenario, compiler: str) -> PlantNames:
    """Build and open the plant."""
    path = plant_fmu(scenario, compiler)
    return PlantNames(scenario, build_memo.kept(("plant", path), lambda: open_fmu(path)).runnable())
