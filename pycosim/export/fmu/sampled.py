"""The sources and the description of an FMU that steps a `System`, on `c/sampled.c`."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

from pycosim.compiler.back.sources import CoreSources
from pycosim.export.fmu.parameter_updates import ParameterUpdate, ParameterUpdates, design_body
from pycosim.export.fmu.ports import signal_variable
from pycosim.export.fmu.steady import SteadyState
from pycosim.fmi.write import CoreDescription, ScalarVariable
from pycosim.fmi.write.binary import UNOPTIMISED
from pycosim.fmi.write.ctext import c_lines, c_number, c_numbers, c_string
from pycosim.master.program import Program
from pycosim.master.system import System
from pycosim.native import shared_c
from pycosim.trace.graph import without_folder
from pycosim.trace.traced import FAILURE

_C = Path(__file__).parent / "c"
_ANY = (-math.inf, math.inf)


@dataclass(frozen=True)
class Subsystem:
    """What goes into one FMU."""

    name: str
    description: str
    system: System
    """Its only FMU, if it has one, is the plant. Its columns are the FMU's outputs."""
    inputs: Collection[str] = ()
    """Those of the system's constants that the FMU takes as inputs."""
    plant: CoreSources | None = None
    short_keys: bool = False
    """Whether a controller's keys go without their table, as in `gamma_d`."""
    own_rate: float | None = None
    """Samples a second, if not the scenario's."""
    steady: SteadyState | None = None
    """What it starts from, if not from rest."""
    design: Mapping[str, float] = field(default_factory=dict)
    """Facts of an inverter that are built into its controller, and that the FMU shows."""
    optional: Collection[str] = ()
    """The inputs that are shown as tunable parameters, so that an importer need not wire them."""

    @property
    def rate(self) -> float:
        """Samples a second."""
        return self.own_rate or self.system.scenario.sample_rate


def sampled_core(part: Subsystem) -> CoreSources:
    """Give all that `write_fmu` needs."""
    plan = _Plan(part)
    sources = dict(part.plant.sources) if part.plant else {}
    for file in (*shared_c.LOOP, _C / "sampled.h", _C / "sampled.c"):
        sources[file.name] = file.read_text(encoding="utf-8")
    for index, traced in enumerate(plan.program.functions):
        sources[f"block_{index}.c"] = f"#include <math.h>\n\n{traced.c_source(f'block_{index}')}"
    template = Template((_C / "sampled_plan.c.in").read_text(encoding="utf-8"))
    sources["sampled_plan.c"] = template.substitute(plan.tables(), unoptimised=UNOPTIMISED)
    scenario = part.system.scenario
    description = CoreDescription(
        name=part.name,
        core="pycosim_sampled",
        variables=tuple(plan.variables),
        description=part.description,
        step_size=1 / part.rate,
        stop_time=scenario.stop_time,
    )
    return CoreSources(description, sources)


class _Plan:
    """Lays out the memory and the variables, as `c/sampled.h` describes them."""

    def __init__(self, part: Subsystem) -> None:
        self.part = part
        self.system = system = part.system
        self.program = Program(system)
        self.updates = ParameterUpdates(system, self.program)
        starts = part.steady.signals if part.steady else {}
        self.memory = [starts.get(name, x) for name, x in system.signals.items()]
        self.key_offsets = {name: self._allocate([x]) for name, x in self.updates.values.items()}
        inner = part.plant.description.variables if part.plant else ()
        self.inner = {variable.name: variable for variable in inner}
        self.references = {name: reference for reference, name in enumerate(self.inner)}
        self.outputs = {name: span for name, span in system.columns.items() if name != "time"}
        self.variables: list[ScalarVariable] = []
        self.ports: list[str] = []
        self._add_signals()
        self._add_keys()
        self._add_design()
        if part.plant:
            self._add_plant_parameters()

    def _allocate(self, values: Iterable[float]) -> int:
        offset = len(self.memory)
        self.memory += values
        return offset

    def _add(
        self,
        variable: ScalarVariable,
        role: str,
        offset: int,
        span: tuple[float, float] = _ANY,
        signal_index: int = 0,
    ) -> None:
        self.variables.append(variable)
        fields = c_string(variable.name), f"ROLE_{role}", offset, signal_index, *map(c_number, span)
        self.ports.append(_braced(fields))

    def _add_signals(self) -> None:
        system = self.system
        of_plant = {
            signal: self.inner[name]
            for wired_fmu in system.fmus
            for signal, name in [*wired_fmu.inputs.items(), *wired_fmu.outputs.items()]
            if signal not in wired_fmu.scales
        }
        for signal in self.part.inputs:
            start = self.memory[system.indices[signal]]
            variable = signal_variable(signal, "input", start, of_plant.get(signal))
            if signal in self.part.optional:
                variable = variable._replace(causality="parameter", variability="tunable")
            self._add(
                variable, "INPUT", self._allocate([start]), signal_index=system.indices[signal]
            )
        for signal, span in self.outputs.items():
            variable = signal_variable(signal, "output", 0.0, of_plant.get(signal))
            if not self.part.plant:
                variable = variable._replace(initial_inputs=(), preset=True)
            elif signal in (wired_fmu := system.fmus[0]).outputs:
                acting = self.inner[wired_fmu.outputs[signal]].initial_inputs
                inputs = [self.references[wired_fmu.inputs[x]] for x in self.part.inputs]
                positions = (k for k, x in enumerate(inputs) if acting is None or x in acting)
                variable = variable._replace(initial_inputs=tuple(positions) if inputs else None)
            self._add(variable, "OUTPUT", system.indices[signal], span)

    def _add_keys(self) -> None:
        short_names = [key.short_name for key in self.updates.keys.values()]
        for name, key in self.updates.keys.items():
            short = self.part.short_keys and short_names.count(key.short_name) == 1
            variable = ScalarVariable(
                name=key.short_name if short else name,
                causality="parameter",
                variability="fixed" if name in self.updates.overridden else "tunable",
                start=key.value,
                unit=key.unit,
                description=key.description,
                # Some importers cannot read the least number above 0, which is subnormal.
                minimum=key.lowest if abs(key.lowest) > 1e-300 else 0.0,
                maximum=key.highest if abs(key.highest) > 1e-300 else 0.0,
            )
            self._add(variable, "KEY", self.key_offsets[name], (key.lowest, key.highest))

    def _add_design(self) -> None:
        for name, value in self.part.design.items():
            description = "What the controller was designed for"
            variable = ScalarVariable(
                f"design.{name}", "local", "constant", start=value, description=description
            )
            self._add(variable, "KEY", self._allocate([value]))

    def _add_plant_parameters(self) -> None:
        """Pass on the plant's parameters, and the inputs that the scenario leaves alone."""
        (wired_fmu,) = self.system.fmus
        driven = {*wired_fmu.inputs.values(), *wired_fmu.values, *self.system.tunables(wired_fmu)}
        for name, variable in self.inner.items():
            is_free_input = variable.causality == "input" and name not in driven
            if (variable.causality == "parameter" or is_free_input) and name not in self.outputs:
                shown = variable._replace(start=wired_fmu.values.get(name, variable.start))
                self._add(shown, "PLANT", self.references[name])

    def tables(self) -> dict[str, str]:
        """Give the texts for `c/sampled_plan.c.in`."""
        system, updates = self.system, self.updates.all
        plant_wires = [signal for wired_fmu in system.fmus for signal in wired_fmu.inputs]
        wires, blocks = list(plant_wires), []
        failures: list[str] = []
        for wired in system.blocks:
            compiled = self.program.blocks[wired.name]
            offsets = (
                self._allocate(compiled.parameters.values()),
                self._allocate(compiled.states.values()),
            )
            if FAILURE in compiled.states:
                state = offsets[1] + len(compiled.states) - 1
                failures += [
                    _braced([state, code, c_string(f"in {wired.name}: {without_folder(text)}")])
                    for code, text in self.program.functions[compiled.function].failures.items()
                ]
            wiring = self._wiring(len(wires), wired.inputs, wired.outputs)
            timing = _braced(system.timing(wired))
            blocks.append(_braced([f"block_{compiled.function}", *offsets, wiring, timing]))
            wires += wired.inputs
        order = {wired.name: index for index, wired in enumerate(system.blocks)}
        designs = dict.fromkeys(map(self._design, updates))
        numbers = {body: number for number, body in enumerate(designs)}
        plant_tables, plant_fields = self._plant_tables()
        fields = {
            "rate": c_number(self.part.rate),
            "memory_size": len(self.memory),
            "first_block_output": system.block_outputs.start,
            "n_signals": system.block_outputs.stop,
            "max_inputs": max([len(plant_wires), *(len(b.inputs) for b in system.blocks)]),
            "n_ports": len(self.ports),
            "n_inputs": len(self.part.inputs),
            "n_outputs": len(self.outputs),
            "n_blocks": len(blocks),
            "n_logs": len(system.logged_columns),
            "n_failures": len(failures),
            "n_updates": len(updates),
            "n_first_updates": len(blocks),
            **plant_fields,
        }
        declarations = [
            f"void block_{index}(const double *p, double *x, const double *in, double *out);"
            for index in range(len(self.program.functions))
        ]
        if self.part.plant:
            declarations.append(f"extern const Core {self.part.plant.description.core};")
        return plant_tables | {
            "declarations": "\n".join(declarations),
            "designs": "\n".join(
                f"static const char *design_{number}(const double *memory, double *p, double *x)\n"
                f"{{\n{body}}}\n"
                for body, number in numbers.items()
            ),
            "memory": c_numbers(map(c_number, self.memory)),
            "ports": c_lines(self.ports, "{0}"),
            "wires": c_numbers(system.indices[signal] for signal in wires),
            "blocks": c_lines(blocks, "{0}"),
            "failures": c_lines(failures, "{0}"),
            "updates": c_lines(
                (
                    _braced([t.sample, order[t.block], f"design_{numbers[self._design(t)]}"])
                    for t in updates
                ),
                "{0}",
            ),
            "fields": c_lines(f".{name} = {value}" for name, value in fields.items()),
        }

    def _wiring(self, first_wire: int, inputs: Collection[str], outputs: Iterable[str]) -> str:
        first_output = self.system.indices[next(iter(outputs), "time")]
        return _braced([len(inputs), f"WIRES + {first_wire}", first_output])

    def _design(self, update: ParameterUpdate) -> str:
        """Give the body of the function that works out a block's numbers from the keys."""
        keys = {name: f"memory[{at}]" for name, at in self.key_offsets.items()}
        steady = self.part.steady.blocks[update.block] if self.part.steady else None
        return design_body(update, self.program.blocks[update.block], keys, "FMU", steady)

    def _plant_tables(self) -> tuple[dict[str, str], dict[str, object]]:
        inputs: Mapping[str, str] = {}
        outputs: Mapping[str, str] = {}
        writes: list[tuple[str, float]] = []
        changes: list[str] = []
        fields: dict[str, object] = {}
        if self.part.plant:
            (wired_fmu,) = self.system.fmus
            inputs, outputs, writes = (
                wired_fmu.inputs,
                wired_fmu.outputs,
                list(wired_fmu.values.items()),
            )
            for change in self.system.schedule:
                if values := change.values.get(wired_fmu.name):
                    changes.append(_braced([change.sample, len(writes), len(values)]))
                    writes += values.items()
            fields = {
                "plant": f"&{self.part.plant.description.core}",
                "plant_wiring": self._wiring(0, inputs, outputs),
                "n_plant_outputs": len(outputs),
                "n_plant_starts": len(wired_fmu.values),
                "n_plant_changes": len(changes),
            }
            for side, signals in ("input", inputs), ("output", outputs):
                if factors := wired_fmu.factors(signals):
                    numbers = c_numbers(map(c_number, factors))
                    fields[f"plant_{side}_scales"] = f"(const double[]){{{numbers}}}"
            if self.part.steady and self.part.steady.plant:
                fields["plant_states"] = self._allocate(self.part.steady.plant)
        tables = {
            "plant_inputs": c_numbers(self.references[name] for name in inputs.values()),
            "plant_outputs": c_numbers(self.references[name] for name in outputs.values()),
            "plant_changes": c_lines(changes, "{0}"),
            "plant_references": c_numbers(self.references[name] for name, _ in writes),
            "plant_values": c_numbers(c_number(value) for _, value in writes),
        }
        return tables, fields


def _braced(fields: Sequence[object]) -> str:
    return f"{{{', '.join(map(str, fields))}}}"
