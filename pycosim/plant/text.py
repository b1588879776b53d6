"""The Modelica text of a scenario's circuit."""

import re
import shutil
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from pycosim import resources
from pycosim.components.instance import Instance, Port, Value
from pycosim.errors import InputError
from pycosim.native import collector
from pycosim.outputs import replacing_folder
from pycosim.plant.circuit import instances
from pycosim.plant.layout import RADIUS, Layout, Point, layout
from pycosim.scenario import Scenario

_WIDTH = 100
_PORT_RADIUS = 3
_WIRE, _REAL, _BOOLEAN = (0, 0, 255), (0, 0, 127), (255, 0, 255)


def model_name(scenario: Scenario) -> str:
    """A Modelica class name after the scenario's: ``GridConnect`` for ``grid_connect``."""
    name = "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z0-9]+", scenario.name))
    taken = {"Pycosim", "Modelica", "Real", "Integer", "Boolean", "String", "Clock"}
    fits = name[:1].isalpha() and name not in {*taken, *scenario.components, *scenario.buses}
    return name if fits else f"Plant{name}"


@collector.paused()
def model_text(scenario: Scenario, name: str, values: bool = True) -> str:
    """The circuit as the Modelica model `name`, with a diagram.

    Without `values`, the text depends on the circuit's structure alone, so that one build serves
    every scenario of that structure. `parameters` then gives the values to set.
    """
    circuit, diagram = instances(scenario), layout(scenario)
    package = "SinglePhase" if scenario.base.phases == 1 else "ThreePhase"
    _check_classes(scenario, circuit, package)
    ports = [port for part in circuit for port in part.ports(scenario.base.suffixes)]
    routes = {port: _input_route(port, diagram) for port in ports if port.signal.is_input}
    description = scenario.title if values and scenario.title else "The circuit of a scenario"

    lines = [f"model {name} {_quoted(description)}"]
    for part in circuit:
        lines += _declaration(part, package, values, diagram)
    adapters = {f"{x.name}.{pin}": each for x in circuit for pin, each in x.adapters.items()}
    for wire in diagram.wires:
        if wire.pin in adapters:
            lines += _adapter(adapters[wire.pin], wire.points)
    lines += ["", "  // Inputs, from the controllers and the relays"] if routes else []
    for port, route in routes.items():
        lines += _input(scenario, port, route[0], values)
    lines += ["", "  // Outputs"]
    outputs = [port for port in ports if not port.signal.is_input]
    places = _output_places(outputs, diagram) if values else {}
    for port in outputs:
        lines += _sensor(scenario, port, places.get(port)) if port.signal.mean_over else []
        lines.append(_output(port, places.get(port)))
    lines.append("equation")
    for wire in diagram.wires:
        pin, points = wire.pin, wire.points
        if adapter := adapters.get(pin):
            near, far = _adapter_pins(points)
            lines += _connection(pin, f"{adapter.name}.n", (points[0], near), _WIRE)
            pin, points = f"{adapter.name}.p", (far, *points[1:])
        lines += _connection(pin, f"{wire.bus}.p", points, _WIRE)
    for port, route in routes.items():
        colour = _REAL if port.signal.unit else _BOOLEAN
        lines += _connection(port.connector, port.variable, route, colour)
    lines += [
        *_annotation(scenario, [*diagram.centres.values(), *places.values()], values),
        f"end {name};",
    ]
    return "\n".join(lines) + "\n"


def write_model(scenario: Scenario, folder: Path) -> Path:
    """Write the circuit's model beside a copy of the library, and return the model's file."""
    name = model_name(scenario)
    return write_with_library(name, model_text(scenario, name), folder)


def write_with_library(name: str, text: str, folder: Path) -> Path:
    """Write any model's text beside a copy of the library, and return the model's file."""
    with replacing_folder(folder, "modelica") as scratch:
        shutil.copytree(
            resources.modelica_library(), scratch / "Pycosim", copy_function=shutil.copyfile
        )
        (scratch / f"{name}.mo").write_text(text, "utf-8", newline="\n")
    return folder / f"{name}.mo"


def _check_classes(scenario: Scenario, circuit: Iterable[Instance], package: str) -> None:
    """Refuse a component whose kind has no class for the scenario's number of phases."""
    folder = resources.modelica_library() / package
    classes = {path.stem for path in folder.iterdir()}
    for part in circuit:
        if not part.package and part.model.partition(".")[0] not in classes:
            key = ".".join(map(str, scenario.key_of(part.name)))
            raise InputError(
                f"{scenario.place(key)}: {key} has no model for base.phases = "
                f"{scenario.base.phases}: there is no {part.model}.mo in {folder}."
            )


def _declaration(part: Instance, package: str, values: bool, diagram: Layout) -> Iterator[str]:
    given = {**part.structure, **(part.values if values else {})}
    modifiers = [f"{key}={_literal(value)}" for key, value in given.items()]
    head = f"  Pycosim.{part.package or package}.{part.model} {part.name}"
    yield from _wrapped(f"{head}(", modifiers, ")") if modifiers else [head]
    yield _placement(diagram.centres[part.name], RADIUS, part.name in diagram.mirrored)


def _adapter(adapter: Instance, wire: tuple[Point, ...]) -> Iterator[str]:
    modifiers = ", ".join(f"{key}={_literal(value)}" for key, value in adapter.structure.items())
    yield f"  Pycosim.ThreePhase.{adapter.model} {adapter.name}" + (modifiers and f"({modifiers})")
    (near, y), (far, _) = _adapter_pins(wire)
    yield _placement(((near + far) // 2, y), _PORT_RADIUS, mirrored=far > near)


def _adapter_pins(wire: tuple[Point, ...]) -> tuple[Point, Point]:
    """An adapter lies on the start of a wire. Give its pin at the component, then the other."""
    (x, y), step = wire[0], _PORT_RADIUS if wire[1][0] > wire[0][0] else -_PORT_RADIUS
    return (x + step, y), (x + 3 * step, y)


def _input(scenario: Scenario, port: Port, tip: Point, values: bool) -> Iterator[str]:
    if port.signal.unit:
        unit = f'(unit="{port.signal.unit}")'
        yield f"  Pycosim.Interfaces.SignalInput {port.connector}{unit} {_about(port)}"
    elif port.signal.name == "enable":
        yield f"  Pycosim.Interfaces.SwitchInput {port.connector}(start=true) {_about(port)}"
    else:
        start = f"(start={_literal(scenario.switches[port.part].closed)})" if values else ""
        yield f"  Pycosim.Interfaces.SwitchInput {port.connector}{start} {_about(port)}"
    yield _placement(tip, _PORT_RADIUS, mirrored=False)


def _output_places(outputs: list[Port], diagram: Layout) -> dict[Port, Point]:
    """A row for each part, right of the circuit, so that whoever deletes the part can see them."""
    left = max(x for x, _ in diagram.centres.values()) + 50
    return {
        port: (left + 26 * column, -12 * row)
        for row, (_, own) in enumerate(groupby(outputs, lambda port: port.part))
        for column, port in enumerate(own)
    }


def _sensor(scenario: Scenario, port: Port, place: Point | None) -> Iterator[str]:
    """The sensor that averages a voltage lies left of its output."""
    T, w = _literal(port.signal.mean_over), _literal(scenario.base.w)
    line = f"  Pycosim.Sensors.MeanVoltage {port.connector}_mean(T={T}, w={w}, u={port.variable})"
    if place:
        yield f"{line} {_placement((place[0] - 8, place[1]), _PORT_RADIUS, False).lstrip()}"
    else:
        yield f"{line};"


def _output(port: Port, place: Point | None) -> str:
    if port.signal.unit:
        declared = f'SignalOutput {port.connector}(unit="{port.signal.unit}")'
    else:
        declared = f"SwitchOutput {port.connector}"
    source = f"{port.connector}_mean.v" if port.signal.mean_over else port.variable
    line = f"  Pycosim.Interfaces.{declared} = {source}"
    if place:  # on one line, which is easy to remove
        return f"{line} {_about(port)} {_placement(place, _PORT_RADIUS, mirrored=False).lstrip()}"
    gap = " " if len(line) + len(_about(port)) + 2 <= _WIDTH else "\n    "
    return f"{line}{gap}{_about(port)};"


def _about(port: Port) -> str:
    phase = f", phase {port.suffix[1:]}" if port.suffix else ""
    return _quoted(f"{port.part}: {port.signal.description}{phase}")


def _input_route(port: Port, diagram: Layout) -> tuple[Point, ...]:
    """A bridge's inputs come in from the left, and a breaker's command from below."""
    x, y = diagram.centres[port.part]
    if port.signal.name == "enable":
        return (x - 22, y - 6), (x - RADIUS, y - 6)
    if not port.signal.unit:
        pin = x + (4 if port.part in diagram.mirrored else -4)
        return (x - 22, y - 16), (pin, y - 16), (pin, y - RADIUS)
    height = y + {"_a": 11, "_c": -11}.get(port.suffix, 0)
    return tuple(dict.fromkeys([(x - 44, height), (x - 30, height), (x - 30, y), (x - RADIUS, y)]))


def _placement(centre: Point, radius: int, mirrored: bool) -> str:
    (x, y), half = centre, -radius if mirrored else radius
    extent = _points([(x - half, y - radius), (x + half, y + radius)])
    return f"    annotation(Placement(transformation(extent={extent})));"


def _connection(a: str, b: str, route: Iterable[Point], colour: tuple[int, ...]) -> list[str]:
    line = f"Line(points={_points(route)}, color={_literal(colour)})"
    return [f"  connect({a}, {b})", f"    annotation({line});"]


def _annotation(scenario: Scenario, centres: list[Point], values: bool) -> Iterator[str]:
    xs, ys = zip(*centres, strict=True)
    extent = _points([(min(xs) - 60, min(ys) - 30), (max(xs) + 40, max(ys) + 30)])
    notes = [f"Diagram(coordinateSystem(extent={extent}))"]
    if values:
        stop, step = _literal(scenario.stop_time), _literal(1 / scenario.sample_rate)
        notes.append(f"experiment(StopTime={stop}, Interval={step}, Tolerance=1e-8)")
    yield from _wrapped("  annotation(", notes, ");")


def _wrapped(head: str, items: list[str], tail: str) -> Iterator[str]:
    line = head + items[0]
    for item in items[1:]:
        if len(line) + len(item) + len(tail) + 2 > _WIDTH:
            yield line + ","
            line = "    " + item
        else:
            line += ", " + item
    yield line + tail


def _points(points: Iterable[Point]) -> str:
    return "{" + ", ".join(map(_literal, points)) + "}"


def _literal(value: Value) -> str:
    """A value in Modelica. Numbers keep every digit, so that an exported model runs the same."""
    if isinstance(value, tuple):
        return "{" + ", ".join(map(_literal, value)) + "}"
    if isinstance(value, bool):
        return str(value).lower()
    # A Modelica Integer has 32 bits, so a larger whole number keeps its decimal point.
    return repr(value).removesuffix(".0") if abs(value) < 2**31 else repr(value)


def _quoted(text: str) -> str:
    if not text.isprintable():
        text = "".join(letter if letter.isprintable() else " " for letter in text)
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
