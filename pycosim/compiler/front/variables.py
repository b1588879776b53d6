"""Give every declared variable its scalars: symbols, or the values of bound parameters."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Set

from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Kind, Scalar
from pycosim.compiler.front.flat import Declaration, Expression, FlatModel, Name, unsupported
from pycosim.compiler.front.values import Value
from pycosim.errors import InputError, warn

_STEP = re.compile(r"'[^']*'|[^.\[]+|\[[^\]]*\]")


class Component(Mapping[str, Value]):
    """A component or a record, whose variables are looked up only when they are asked for."""

    def __init__(self, variables: "Variables", name: str, members: Mapping[str, None]) -> None:
        self._variables, self._name, self._members = variables, name, members

    def __getitem__(self, member: str) -> Value:
        return self._variables[f"{self._name}.{member}"]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)


class Variables:
    """Looks up the value of a name. Parameters are worked out on first use, so in any order.

    Attributes:
        shaping: The parameters that were still free when their values were needed at build time.
        set_in_when: The scalars that are discrete because a when sets them.
        texts: The value of each String that has one, from its declaration or an equation.
    """

    def __init__(
        self,
        model: FlatModel,
        dae: Dae,
        frozen: Set[str],
        evaluate: Callable[[Expression], Value],
    ) -> None:
        self._model, self._dae, self._evaluate = model, dae, evaluate
        self._frozen = frozen
        self.set_in_when: set[str] = set()
        self.texts: dict[str, Expression] = {}
        self._values: dict[str, Value] = {"time": dae.time}
        self._under_way: dict[str, None] = {}
        self._names: dict[str, Value] = {}
        self._members: dict[str, dict[str, None]] = {}
        self._sizes: dict[str, tuple[int, ...]] = {}
        self.shaping: set[str] = set()
        if declared := model.declarations.get("time"):
            raise InputError(f"{declared.place}: time is built in, and cannot be declared.")
        for name, declared in model.declarations.items():
            self._note_path(name)
            if declared.type == "String" and declared.binding is not None:
                self.texts[name] = declared.binding

    def _note_path(self, name: str) -> None:
        path, *steps = _STEP.findall(name)
        for step in steps:
            if step.startswith("["):
                at = tuple(map(int, step[1:-1].split(",")))
                self._sizes[path] = tuple(map(max, at, self._sizes.get(path, at)))
                path += step
            else:
                self._members.setdefault(path, {})[step] = None
                path += f".{step}"

    def __getitem__(self, name: str) -> Value:
        if name not in self._values:
            self._values[name] = self._find(name)
        return self._values[name]

    def _find(self, name: str) -> Value:
        if name in self._model.declarations:
            return self._declare(self._model.declarations[name])
        if name in self._members:
            return Component(self, name, self._members[name])
        if name in self._sizes:
            return v.build(self._sizes[name], lambda at: self[element_name(name, at)])
        if element := re.fullmatch(r"(.+)\[([\d, ]+)\]", name):
            value = self[element[1]]
            for k in element[2].split(","):
                value = value[int(k) - 1]
            return value
        base, dot, member = name.rpartition(".")
        if dot and isinstance(parts := self[base], list):
            return member_of(parts, member)
        raise KeyError(name)

    def names_of(self, name: str) -> Value:
        """Return what `self[name]` would, with each scalar's name in place of its symbol."""
        if name not in self._names:
            if declared := self._model.declarations.get(name):
                found = v.build(declared.shape, lambda at: element_name(name, at))
            elif name in self._members:
                found = {
                    member: self.names_of(f"{name}.{member}") for member in self._members[name]
                }
            elif name in self._sizes:
                found = v.build(self._sizes[name], lambda at: self.names_of(element_name(name, at)))
            else:
                found = name
            self._names[name] = found
        return self._names[name]

    def is_parameter(self, name: str) -> bool:
        """Say whether a name is that of a parameter or a constant."""
        declared = self._model.declarations.get(name)
        return declared is not None and declared.variability in ("parameter", "constant")

    def owner_under_way(self, place: str) -> tuple[str, str]:
        """Return the component whose variable is being worked out, and a place for it."""
        owner = next(reversed(self._under_way), "").rpartition(".")[0]
        return owner or "the table", self._model.place if owner else place

    def known(self, value: Value, what: str, place: str) -> Value:
        """Return a value at build time, and note the parameters that this freezes."""
        if not isinstance(value, SX | list):
            return value
        whole = v.column(x for x in v.scalars(value) if isinstance(x, SX))
        if not self._dae.is_parametric(whole):
            raise unsupported(place, f"{what} that changes during the run")
        self.shaping.update(v.symbols_in(whole))
        numbers = iter(v.rows(v.replace(whole, self._dae.defaults)))
        return v.each(lambda x: float(next(numbers)) if isinstance(x, SX) else x, value)

    def _spread(self, expression: Expression | None, declared: Declaration) -> list[Value]:
        """Return an attribute's value for each element."""
        count = math.prod(declared.shape)
        if expression is None or not count:
            return [None] * count
        value = self._evaluate(expression)
        given = v.shape(value)
        if given != declared.shape[len(declared.shape) - len(given) :]:
            raise InputError(
                f"{declared.place}: {declared.name} has the size {list(declared.shape)}, "
                f"and is given a value of the size {list(given)}."
            )
        elements = list(v.scalars(value))
        return elements * (count // len(elements))

    def _declare(self, declared: Declaration) -> Value:
        name = declared.name
        if name in self._under_way:
            raise InputError(f"{declared.place}: the value of {name} depends on itself.")
        self._under_way[name] = None
        try:
            if declared.type in ("String", "ExternalObject"):
                return self._text_or_object(declared)
            return self._scalars(declared)
        finally:
            del self._under_way[name]

    def _text_or_object(self, declared: Declaration) -> Value:
        """Return what exists at build time only."""
        given = self.texts.get(declared.name, declared.binding)
        if given is None and declared.variability not in ("parameter", "constant"):
            raise unsupported(
                declared.place, f"the String {declared.name}, as no equation gives it"
            )
        if given is None:
            given = "" if declared.start is None else declared.start
        elements = iter(self._spread(given, declared))
        return v.build(declared.shape, lambda _: next(elements))

    def _scalars(self, declared: Declaration) -> Value:
        name, given = declared.name, None
        if declared.variability in ("parameter", "constant"):
            given = declared.binding
            if given is None and any(declared.fixed):
                given = self._missing_value(declared)
        scalars = {}
        pairs = zip(v.subscripts(declared.shape), self._spread(given, declared), strict=True)
        for k, (at, value) in enumerate(pairs):
            fixed = declared.fixed[k % len(declared.fixed)]
            if self._dae.varies(value):
                raise InputError(f"{declared.place}: the parameter {name} cannot vary in time.")
            element = element_name(name, at)
            kind, scalars[at] = self._symbol(element, declared, value)
            self._dae.scalars[element] = Scalar(
                element, declared, kind, scalars[at], fixed, state_select=declared.state_select
            )
        return v.build(declared.shape, scalars.__getitem__)

    def _missing_value(self, declared: Declaration) -> Expression:
        if declared.start is not None:
            return declared.start
        if all(declared.shape):
            warn(
                f"{declared.place}: the parameter {declared.name} has no value, and is taken as 0."
            )
        return 0

    def _symbol(self, name: str, declared: Declaration, value: Value) -> tuple[Kind, Value]:
        dae, is_switch = self._dae, declared.type == "Boolean"
        if value is not None:
            binding = declared.binding
            followed = self._model.declarations.get(
                binding.name if isinstance(binding, Name) else ""
            )
            if (
                isinstance(value, SX)
                or declared.variability == "constant"
                or declared.sealed
                or (followed is not None and followed.variability == "parameter")
                or name in self._frozen
            ):
                return "bound", value
            dae.defaults[name] = float(value)
            return "parameter", v.symbol(name)
        if declared.variability == "parameter":  # found by the initial equations, then held
            symbol = dae.add_discrete(name, is_switch)
            dae.updates[name] = dae.pre[name]
            dae.idle_at_start.add(name)
            return "discrete", symbol
        is_discrete = declared.type != "Real" or declared.variability == "discrete"
        if declared.causality == "input":
            if is_switch:
                dae.switches.add(name)
            elif not is_discrete:
                dae.varying.add(name)
            return "input", v.symbol(name)
        if is_discrete or name in self.set_in_when:
            return "discrete", dae.add_discrete(name, is_switch)
        return "continuous", dae.add_unknown(name)

    def declare_all(self) -> None:
        """Make the scalars of every variable, in the model's order, with their attributes."""
        dae, ordered = self._dae, {}
        numbers = {
            name: declared
            for name, declared in self._model.declarations.items()
            if declared.type not in ("String", "ExternalObject")
        }
        for name in numbers:
            self[name]
        for name, declared in numbers.items():
            start = declared.start
            if declared.causality == "input" and declared.binding is not None:
                start = declared.binding
            elif declared.variability in ("parameter", "constant") and any(declared.fixed):
                start = None
            given = (start, declared.nominal, declared.minimum, declared.maximum)
            attributes = (self._spread(expression, declared) for expression in given)
            for at, first, *limits in zip(v.subscripts(declared.shape), *attributes, strict=True):
                scalar = dae.scalars[element_name(name, at)]
                if dae.varies(first):
                    raise InputError(f"{declared.place}: the start value of {name} varies in time.")
                scalar.start = first
                scalar.nominal, scalar.minimum, scalar.maximum = (
                    None if limit is None else dae.at_defaults(limit) for limit in limits
                )
                ordered[scalar.name] = scalar
        dae.scalars = ordered


def element_name(name: str, at: tuple[int, ...]) -> str:
    """Return the name of an array's element, or of a scalar if there are no subscripts."""
    return f"{name}[{','.join(map(str, at))}]" if at else name


def member_of(value: Value, member: str) -> Value:
    """Return `value.member`, for each element if the value is an array."""
    if isinstance(value, list):
        return [member_of(element, member) for element in value]
    return value[member]


def expanded(value: Value) -> Value:
    """Return the value with every `Component` in it read out as a record."""
    if isinstance(value, Component):
        return {member: expanded(value[member]) for member in value}
    if isinstance(value, list) and value and isinstance(value[0], list | Component):
        return [expanded(element) for element in value]
    return value
