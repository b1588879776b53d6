"""What to do in the diagram, when a circuit that was edited there no longer builds.

A compiler meets such a fault deep inside the library, or names only its first sign.
"""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

from pycosim import limits
from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening.parser import parse
from pycosim.errors import InputError, PycosimError
from pycosim.textfile import read_text

_ADAPTOR = "Pycosim.ThreePhase.PolyphaseAdaptor"
_LIBRARY = ("Pycosim.SinglePhase.", "Pycosim.ThreePhase.")


def with_advice(error: PycosimError, file: Path, model: str) -> PycosimError:
    """Give the error of a failed build, with the edits that would mend the model, if any show."""
    try:
        classes = parse(read_text(file, limits.MODELICA_BYTES), str(file)).classes
    except InputError:
        return error
    if (name := model.rpartition(".")[2]) not in classes or _ADAPTOR + " between" in str(error):
        return error
    diagram = _Diagram(classes, name)
    if leftovers := list(diagram.leftovers(str(error))):
        return InputError("\n".join(leftovers))
    advice = [*diagram.plugs()]  # at which omc stops with an internal error
    if isinstance(error, InputError):
        advice = advice or [*diagram.open_connectors()]
    return InputError("\n".join([str(error), *advice])) if advice else error


class _Diagram:
    """A model's components and equations, with those of its base classes in the same file."""

    def __init__(self, classes: dict[str, s.Definition], name: str) -> None:
        self._components: dict[str, s.Declaration] = {}
        self._equations: list[s.Node] = []
        waiting, others = [classes[name]], {k: x for k, x in classes.items() if k != name}
        for definition in waiting:
            self._equations += definition.equations
            for element in definition.elements:
                if isinstance(element, s.Declaration):
                    self._components[element.name] = element
                elif isinstance(element, s.Extends) and str(element.base) in others:
                    waiting.append(others.pop(str(element.base)))

    def _type(self, name: str) -> str:
        return str(self._components[name].type) if name in self._components else ""

    def leftovers(self, message: str) -> Iterator[str]:
        """Name the ports of components that were deleted, if the compiler has met one of them."""
        outputs: dict[str, list[s.Declaration]] = {}
        is_met = False
        for name, port in self._components.items():
            value = port.modifier and port.modifier.value
            if self._type(name).endswith("Output") and isinstance(value, s.Reference):
                part = value.names[0]
                if len(value.names) > 1 and part not in self._components:
                    outputs.setdefault(part, []).append(port)
                    is_met |= str(value) in message
        for part, ports in outputs.items() if is_met else ():
            names = [port.name for port in ports]
            names += [
                name
                for name in self._components
                if self._type(name).endswith("Input")
                and name.removeprefix(f"{part}_") in ("close", "m", "m_a", "m_b", "m_c")
            ]
            yield (
                f"{ports[0].place}: the model has no {part}, and still has its ports. Remove "
                f"{', '.join(names)}, in the diagram or in the text."
            )

    def plugs(self) -> Iterator[str]:
        """Name the wires between a plug of ours and one of the standard library."""
        for wire in (each for each in _nodes(self._equations) if isinstance(each, s.Connect)):
            for ours, theirs in (wire.left, wire.right), (wire.right, wire.left):
                kind = self._type(ours.names[0])
                if (
                    kind.startswith("Pycosim.ThreePhase.")
                    and ours.names[1:] in (("p",), ("n",), ("plug",))
                    and self._type(theirs.names[0]).startswith("Modelica.")
                    and (len(theirs.names) == 2 and "plug" in theirs.names[1].lower())
                ):
                    yield (
                        f"{wire.place}: put a {_ADAPTOR} between {ours} and {theirs}, with its "
                        "`plug` on the first and its `polyphase` on the second."
                    )

    def open_connectors(self) -> Iterator[str]:
        """Name the connectors that the library's components need, and that have no wire."""
        nodes = _nodes([self._equations, [each.modifier for each in self._components.values()]])
        used = {each.names[:2] for each in nodes if isinstance(each, s.Reference)}
        for name, part in self._components.items():
            kind, given = self._type(name), part.modifier.members if part.modifier else {}
            if not kind.startswith(_LIBRARY):
                continue
            wanted = {} if kind.endswith((".Bus", ".Phases", "Adaptor")) else {"p": "a Bus"}
            if kind.endswith(("Inverter", "Bridge")):
                wanted["m"] = f"an input, such as a Pycosim.Interfaces.SignalInput {name}_m"
            switchable = any(each.value is True for each in given.get("switchable", ()))
            if switchable or kind.endswith((".Breaker", ".Fault")):
                wanted["close"] = f"an input, such as a Pycosim.Interfaces.SwitchInput {name}_close"
            for connector, to in wanted.items():
                if (name, connector) not in used and connector not in given:
                    yield (
                        f"{part.place}: {name}.{connector} has no wire. Connect it to {to}, or "
                        f"remove {name}."
                    )


def _nodes(tree: object) -> Iterator[s.Node]:
    waiting = [tree]
    while waiting:
        item = waiting.pop()
        if isinstance(item, s.Node):
            yield item
            item = [getattr(item, each.name) for each in fields(item)]
        if isinstance(item, dict | list | tuple):
            waiting += reversed(list(item.values() if isinstance(item, dict) else item))
