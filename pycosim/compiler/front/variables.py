"""Give every declared variable its scalars: symbols, or the values of bound parameters."""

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
    """

    def __init__(
        self,
        model: FlatModel,
        dae: Dae,
        frozen: Set[str],
        discrete: Set[str],
        evaluate: Callable[[Expression], Value],
    ) -> None:
        self._model, self._dae, self._evaluate = model, dae, evaluate
        self._frozen, self._discrete = frozen, discrete
        self._values: dict[str, Value] = {"time": dae.time}
        self._under_way: set[str] = set()
        self._members: dict[str, dict[str, None]] = {}
        self._sizes: dict[str, tuple[int, ...]] = {}
        self.shaping: set[str] = set()
        if declared := model.declarations.get("time"):
            raise InputError(f"{declared.place}: time is built in, and cannot be declared.")
        for name in model.declarations:
            self._note_path(name)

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

    def known(self, value: Value, what: str, place: str) -> Value:
        """Return a scalar's value at build time, and note the parameters that this freezes."""
        if not isinstance(value, SX):
            return value
        result = self._dae.at_defaults(value)
        if result is None:
            raise unsupported(place, f"{what} that changes during the run")
        self.shaping.update(v.symbols_in(value))
        return result

    def _spread(self, expression: Expression | None, declared: Declaration) -> list[Value]:
        """Return an attribute's value for each element."""
        count = len(list(v.subscripts(declared.shape)))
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
        self._under_way.add(name)
        given = None
        is_parameter = declared.variability in ("parameter", "constant")
        if is_parameter or declared.type == "String":
            given = declared.binding
            if given is None and is_parameter and any(declared.fixed):
                given = self._missing_value(declared)
        scalars = {}
        pairs = zip(v.subscripts(declared.shape), self._spread(given, declared), strict=True)
        for k, (at, value) in enumerate(pairs):
            fixed = declared.fixed[k % len(declared.fixed)]
            if value is None and declared.type == "String":
                raise unsupported(declared.place, "String variables")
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
        if declared.type == "String":
            return ""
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
                isinstance(value, SX | str)
                or declared.variability == "constant"
                or declared.sealed
                or (followed is not None and followed.variability == "parameter")
                or name in self._frozen
            ):
                return "bound", value
            dae.defaults[name] = float(value)
            return "parameter", SX.sym(name)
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
            return "input", SX.sym(name)
        if is_discrete or name in self._discrete or declared.name in self._discrete:
            return "discrete", dae.add_discrete(name, is_switch)
        return "continuous", dae.add_unknown(name)

    def declare_all(self) -> None:
        """Make the scalars of every variable, in the model's order, with their attributes."""
        dae, ordered = self._dae, {}
        for name in self._model.declarations:
            self[name]
        for name, declared in self._model.declarations.items():
            if declared.type == "String":
                continue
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
