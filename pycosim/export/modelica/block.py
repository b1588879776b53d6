"""A traced block as a sampled Modelica block."""

import textwrap
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pycosim.compiler.omc import quoted
from pycosim.export.firmware.origins import Origins
from pycosim.export.firmware.words import Names
from pycosim.export.modelica.expressions import RESERVED, Printer, literal
from pycosim.trace import Traced
from pycosim.trace.traced import input_name

_MOST_NODES_IN_A_STATEMENT = 8
_PREFIX = "controller."
_NOTES = """\
annotation(Documentation(info="<html>
  <p>Generated from the Python. At each of its samples it reads its inputs and works out its
  outputs, which show one sample later. Entries of a log show at once. pre(x) is a state before
  the step.</p>
  </html>"),
  Icon(graphics={
    Rectangle(extent={{-100, -100}, {100, 100}}, lineColor={0, 0, 127},
      fillColor={255, 255, 255}, fillPattern=FillPattern.Solid),
    Line(points={{-70, -50}, {-25, -50}, {-25, 50}, {25, 50}, {25, 0}, {70, 0}}),
    Text(extent={{-200, 110}, {200, 150}}, textString="%name")}));"""


class Interface(NamedTuple):
    """What blocks with the same trace must also have in common to share a class."""

    inputs: tuple[str, ...]
    outputs: tuple[tuple[str, float], ...]
    """Each with its value at sample 0."""
    logs: int
    """How many of the last outputs have no delay."""
    divider: int
    varying: frozenset[str]
    """The paths of the parameters that events change, and that are therefore inputs."""


class BlockClass:
    """A class, with a Modelica name for everything in the trace."""

    def __init__(self, name: str, traced: Traced, interface: Interface, origins: Origins) -> None:
        self.name, self.traced, self._interface, self._origins = name, traced, interface, origins
        self._names = names = Names([*RESERVED, "T_s", "count", "Held", "HeldBoolean", name])
        self.outputs = [names.new(output) for output, _ in interface.outputs]
        self.inputs = {k: names.new(interface.inputs[k]) for k in traced.used_inputs}
        paths = [*traced.parameters, *traced.states]
        self.fields = {path: names.new(path.removeprefix(_PREFIX)) for path in paths}

    def modifiers(self, parameters: Mapping[str, float], states: Mapping[str, float]) -> list[str]:
        """Give the modifiers for the values in which an instance differs from the class."""
        fixed = (path for path in self.traced.parameters if path not in self._interface.varying)
        return [
            f"{self.fields[path]}={literal(parameters[path])}"
            for path in fixed
            if parameters[path] != self.traced.parameters[path]
        ] + [
            f"{self.fields[path]}(start={literal(states[path])})"
            for path, start in self.traced.states.items()
            if states[path] != start
        ]

    def text(self, description: str) -> str:
        """Write the class. Raises `UnwritableError` if the trace has what Modelica lacks."""
        traced, interface = self.traced, self._interface
        leaves = {input_name(k): name for k, name in self.inputs.items()}
        leaves |= {path: self.fields[path] for path in traced.parameters}
        leaves |= {path: f"pre({self.fields[path]})" for path in traced.states}
        printer = Printer(traced.graph, leaves, traced.results)
        results = [self._names.new(f"{output}_next") for output in self.outputs]
        targets = [*results, *(self.fields[path] for path in traced.updates)]
        law = self._law(printer, targets)
        hidden = [_held(x, start) for x, (_, start) in zip(results, interface.outputs, strict=True)]
        hidden += self._locals(printer, targets)
        # A log too is set by an equation. OpenModelica would put a reader's alias of it into the
        # algorithm, where it would not be held between the samples.
        shown = []
        for number, (y, x) in enumerate(zip(self.outputs, results, strict=True)):
            value = x if number >= len(results) - interface.logs else f"pre({x})"
            held = f"if count == 0 then {value} else pre({y})"
            shown.append(f"{y} = {held if interface.divider > 1 else value};")
        if last := interface.divider - 1:
            hidden.append(f'Integer count(start={last}, fixed=true) "Samples since its step";')
            shown.insert(0, f"count = if pre(count) == {last} then 0 else pre(count) + 1;")
            law = ["if count == 0 then", *_indented(law), "end if;"]
        lines = [
            f"encapsulated block {self.name} {quoted(description)}",
            *_indented(self._declarations()),
            "protected",
            *_indented([*printer.functions(), *hidden]),
            "equation",
            *_sampled(shown),
            "algorithm",
            *_sampled(law),
            *_indented(_NOTES.splitlines()),
            f"end {self.name};",
        ]
        return "\n".join(part for line in _indented(lines) for part in _wrapped(line))

    def _declarations(self) -> list[str]:
        traced, interface, fields = self.traced, self._interface, self.fields
        lines = ['parameter Real T_s(unit="s") "The master\'s sample period";']
        lines += [f"input Real {name} annotation(Dialog);" for name in self.inputs.values()]
        for name, (_, start) in zip(self.outputs, interface.outputs, strict=True):
            lines.append(_held(name, start, "output "))
        lines += ["// Gains"] if traced.parameters else []
        for path, value in traced.parameters.items():
            if path in interface.varying:
                lines.append(f"input Real {fields[path]} annotation(Dialog);")
            else:
                lines.append(f"parameter Real {fields[path]} = {literal(value)};")
        lines += ["// States"] if traced.states else []
        return lines + [_held(fields[path], start) for path, start in traced.states.items()]

    def _locals(self, printer: Printer, targets: Collection[str]) -> list[str]:
        lines = []
        for kind, base, zero in ("Held", "Real", "0"), ("HeldBoolean", "Boolean", "false"):
            names = [
                name
                for node, name in printer.names.items()
                if name not in targets and self.traced.graph.is_condition(node) == (base != "Real")
            ]
            if names:
                lines.append(f"type {kind} = {base}(start={zero}, fixed=true);")
                lines.append(f"discrete {kind} {', '.join(names)};")
        return lines

    def _law(self, printer: Printer, targets: Sequence[str]) -> list[str]:
        """Give a statement for each node that the Python named, that is used twice, or is long."""
        graph, results = self.traced.graph, self.traced.results
        needed = graph.needed(results)
        uses = Counter(argument for node in needed for argument in graph.nodes[node].arguments)
        direct = {n: t for n, t in zip(results, targets, strict=True) if not graph.is_condition(n)}
        sizes: Counter[int] = Counter()
        lines, last = [], ""
        for node in (node for node in needed if graph.nodes[node].arguments):
            name = self._origins.name(node)
            size = 1 + sum(sizes[argument] for argument in graph.nodes[node].arguments)
            if not (name or node in results or uses[node] > 1 or size > _MOST_NODES_IN_A_STATEMENT):
                sizes[node] = size
                continue
            if (function := self._origins.function(node) or last) != last:
                lines.append(f"// {(last := function)}")
            lines.append(printer.assignment(node, direct.get(node) or self._names.new(name or "t")))
        return lines + [
            f"{target} := {printer.number(node)};"
            for node, target in zip(results, targets, strict=True)
            if printer.names.get(node) != target
        ]


def _held(name: str, start: float, causality: str = "") -> str:
    return f"discrete {causality}Real {name}(start={literal(start)}, fixed=true);"


def _sampled(lines: Sequence[str]) -> list[str]:
    return _indented(["when sample(0, T_s) then", *_indented(lines), "end when;"])


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _wrapped(line: str) -> list[str]:
    if len(line) <= 100 or '"' in line or "//" in line:
        return [line]
    indent = " " * (len(line) - len(line.lstrip()) + 2)
    return textwrap.wrap(
        line, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
