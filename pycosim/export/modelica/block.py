"""A traced block as a sampled Modelica block."""

import re
import textwrap
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pycosim.compiler.omc import quoted
from pycosim.export.firmware.origins import Origins
from pycosim.export.firmware.words import Names
from pycosim.export.modelica.expressions import Printer, literal
from pycosim.export.modelica.functions import RESERVED
from pycosim.trace import Traced
from pycosim.trace.graph import without_folder
from pycosim.trace.traced import FAILURE, input_name

_MOST_NODES_IN_A_STATEMENT = 8
_MOST_USES_OF_A_RESULT = 4  # beyond which the Python's own name for it reads better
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
        #: The paths in each variable. It is an array if it has several.
        self._variables = {
            names.new(name.removeprefix(_PREFIX)): paths
            for name, paths in _variables(traced, interface.varying).items()
        }
        #: The Modelica for each parameter and state, by path.
        self.fields = {
            path: f"{name}[{k}]" if len(paths) > 1 else name
            for name, paths in self._variables.items()
            for k, path in enumerate(paths, 1)
        }

    def modifiers(self, values: Mapping[str, float]) -> list[str]:
        """Give the modifiers for the values in which an instance differs from the class."""
        defaults, modifiers = self.traced.parameters | self.traced.states, []
        for name, paths in self._variables.items():
            value = _value(values, paths)
            if paths[0] not in self._interface.varying and value != _value(defaults, paths):
                is_state = paths[0] in self.traced.states
                modifiers.append(f"{name}(start={value})" if is_state else f"{name}={value}")
        return modifiers

    def text(self, description: str) -> str:
        """Write the class. Raises `UnwritableError` if the trace has what Modelica lacks."""
        traced, interface = self.traced, self._interface
        leaves = {input_name(k): name for k, name in self.inputs.items()}
        leaves |= {path: self.fields[path] for path in traced.parameters}
        leaves |= {path: f"pre({self.fields[path]})" for path in traced.states}
        arrays = {
            tuple(paths): f"pre({name})" if paths[0] in traced.states else name
            for name, paths in self._variables.items()
            if len(paths) > 1
        }
        printer = Printer(traced.graph, leaves, arrays, traced.results)
        results = [self._names.new(f"{output}_next") for output in self.outputs]
        targets = {name: [node] for name, node in zip(results, traced.outputs, strict=True)}
        for name, paths in self._variables.items():
            if paths[0] in traced.states:
                targets[name] = [traced.updates[path] for path in paths]
        law = self._law(printer, targets) + self._assertions()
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
        traced, interface = self.traced, self._interface
        lines = ['parameter Real T_s(unit="s") "The master\'s sample period";']
        lines += [f"input Real {name} annotation(Dialog);" for name in self.inputs.values()]
        for name, (_, start) in zip(self.outputs, interface.outputs, strict=True):
            lines.append(_held(name, start, "output "))
        gains, states = [], []
        for name, paths in self._variables.items():
            sized, each = (f"{name}[{len(paths)}]", "each ") if len(paths) > 1 else (name, "")
            if paths[0] in traced.states:
                first = _value(traced.states, paths)
                states.append(f"discrete Real {sized}(start={first}, {each}fixed=true);")
            elif paths[0] in interface.varying:
                gains.append(f"input Real {name} annotation(Dialog);")
            else:
                gains.append(f"parameter Real {sized} = {_value(traced.parameters, paths)};")
        return lines + (gains and ["// Gains", *gains]) + (states and ["// States", *states])

    def _assertions(self) -> list[str]:
        """Stop where the Python would raise an exception."""
        if not (failure := self.fields.get(FAILURE)):
            return []
        return [
            f"assert(abs({failure} - {code}) > 0.5, {quoted(without_folder(text))});"
            for code, text in self.traced.failures.items()
        ] or [f'assert({failure} < 0.5, "The controller raises an exception.");']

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

    def _law(self, printer: Printer, targets: Mapping[str, list[int]]) -> list[str]:
        """Give a statement for each node that the Python named, that is used twice, or is long."""
        graph = self.traced.graph
        needed = graph.needed(self.traced.results)
        uses = Counter(argument for node in needed for argument in graph.nodes[node].arguments)
        results = {nodes[0]: name for name, nodes in targets.items() if len(nodes) == 1}
        direct = {node: name for node, name in results.items() if not graph.is_condition(node)}
        picked = (
            graph.nodes[k].arguments[1:] for k in needed if graph.nodes[k].operation == "pick"
        )
        elements = set[int]().union(*map(printer.elements, [*targets.values(), *picked]))
        sizes: Counter[int] = Counter()
        lines, last = [], ""
        for node in (
            node for node in needed if graph.nodes[node].arguments and node not in elements
        ):
            name = self._origins.name(node)
            size = 1 + sum(sizes[argument] for argument in graph.nodes[node].arguments)
            if not (name or node in results or uses[node] > 1 or size > _MOST_NODES_IN_A_STATEMENT):
                sizes[node] = size
                continue
            if (function := self._origins.function(node) or last) != last:
                lines.append(f"// {(last := function)}")
            target = None if name and uses[node] > _MOST_USES_OF_A_RESULT else direct.get(node)
            lines.append(printer.assignment(node, target or self._names.new(name or "t")))
        for target, nodes in targets.items():
            if len(nodes) > 1:
                lines.append(f"{target} := {printer.array(nodes)};")
            elif printer.names.get(nodes[0]) != target:
                lines.append(f"{target} := {printer.number(nodes[0])};")
        return lines


def _variables(traced: Traced, varying: Collection[str]) -> dict[str, list[str]]:
    """Give each path a variable. The elements of a list that a signal indexes share one."""

    def holder(path: str) -> str:
        return re.sub(r"\[\d+\]", "", path)

    nodes = (traced.graph.nodes[index] for index in traced.graph.needed(traced.results))
    indexed = {
        holder(traced.graph.nodes[argument].label)
        for node in nodes
        if node.operation in ("pick", "put")
        for argument in node.arguments[1:]
    } - {*map(holder, varying)}
    indexed -= {*map(holder, traced.parameters)} & {*map(holder, traced.states)}
    variables: dict[str, list[str]] = {}
    for path in [*traced.parameters, *traced.states]:
        variables.setdefault(holder(path) if holder(path) in indexed else path, []).append(path)
    return variables


def _value(values: Mapping[str, float], paths: Sequence[str]) -> str:
    items = [literal(values[path]) for path in paths]
    if len(set(items)) > 1:
        return "{" + ", ".join(items) + "}"
    return f"fill({items[0]}, {len(items)})" if len(items) > 1 else items[0]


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
