"""A flattened Modelica model as plain trees.

A `place` is `file:line`. Operators and built-in functions go by their Modelica spelling.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path

from pycosim.errors import InputError


def unsupported(place: str, construct: str) -> InputError:
    """Return the refusal of something that is valid Modelica, but outside the subset."""
    return InputError(
        f"{place}: the embedded compiler does not support {construct}. Try --compiler openmodelica."
    )


@dataclass(frozen=True, slots=True)
class Name:
    """A variable, a component or a loop's index."""

    name: str
    place: str


@dataclass(frozen=True, slots=True)
class Index:
    """`base[subscripts]`, with None for a colon."""

    base: Expression
    subscripts: tuple[Expression | None, ...]
    place: str


@dataclass(frozen=True, slots=True)
class Field:
    """`base.name`."""

    base: Expression
    name: str
    place: str


@dataclass(frozen=True, slots=True)
class Builtin:
    """An operator or a built-in function. `{}`, `[,]`, `[;]` and `:` make arrays, `()` a tuple."""

    name: str
    arguments: tuple[Expression, ...]
    place: str


@dataclass(frozen=True, slots=True)
class Call:
    """A call of one of the model's functions, or of a record's constructor."""

    name: str
    arguments: tuple[Expression, ...]
    named: dict[str, Expression]
    place: str


@dataclass(frozen=True, slots=True)
class Choice:
    """An if-expression."""

    branches: tuple[tuple[Expression, Expression], ...]
    otherwise: Expression


@dataclass(frozen=True, slots=True)
class Comprehension:
    """`{body for index in values}`."""

    body: Expression
    index: str
    values: Expression
    place: str


Expression = (
    bool | int | float | str | Name | Index | Field | Builtin | Call | Choice | Comprehension
)


@dataclass(frozen=True, slots=True)
class Assign:
    """`targets := value`. Several targets take a function's outputs, and None skips one.

    A call that stands alone has no targets.
    """

    targets: tuple[Expression | None, ...]
    value: Expression
    place: str


@dataclass(frozen=True, slots=True)
class Branches:
    """An if-statement (its `else` has the condition True), or a when-statement."""

    branches: tuple[tuple[Expression, tuple[Statement, ...]], ...]
    is_when: bool
    place: str


@dataclass(frozen=True, slots=True)
class For:
    """`for index in values loop`."""

    index: str
    values: Expression
    body: tuple[Statement, ...]
    place: str


@dataclass(frozen=True, slots=True)
class While:
    """`while condition loop`."""

    condition: Expression
    body: tuple[Statement, ...]
    place: str


@dataclass(frozen=True, slots=True)
class Leave:
    """`return`, or else `break`."""

    is_return: bool


@dataclass(frozen=True, slots=True)
class Assert:
    """`assert(condition, message, level)`, where level 1 is a warning and 2 an error."""

    condition: Expression
    message: Expression
    level: Expression
    place: str


@dataclass(frozen=True, slots=True)
class Reinit:
    """`reinit(state, value)`."""

    state: Expression
    value: Expression
    place: str


@dataclass(frozen=True, slots=True)
class Terminate:
    """`terminate(message)`."""

    message: Expression
    place: str


Statement = Assign | Branches | For | While | Leave | Assert | Reinit | Terminate


@dataclass(frozen=True)
class Local:
    """An input, output or protected variable of a function. None is a size left open."""

    name: str
    shape: tuple[Expression | None, ...]
    default: Expression | None


@dataclass(frozen=True)
class External:
    """`external "language" result = name(arguments)`, in terms of the function's variables."""

    language: str
    name: str
    arguments: tuple[Expression, ...]
    result: Expression | None
    place: str


@dataclass(frozen=True)
class Function:
    """A function. That of a record has no outputs and no body, and an external one no body."""

    inputs: tuple[Local, ...]
    outputs: tuple[Local, ...]
    protected: tuple[Local, ...]
    body: tuple[Statement, ...]
    is_record: bool
    external: External | None = None


@dataclass(frozen=True)
class Declaration:
    """A variable of the flat model, which may be an array.

    Attributes:
        type: Real, Integer, Boolean, String or ExternalObject. An enumeration is an Integer.
        class_name: For a port, the last part of the name of its class.
        variability: constant, parameter, discrete or continuous.
        causality: input or output for a port of the model itself, and otherwise empty.
        fixed: One value for all the elements, or one for each.
        state_select: From -2 for `never` to 2 for `always`.
        sealed: Whether it is final, protected or marked `Evaluate`.
    """

    name: str
    type: str
    class_name: str
    shape: tuple[int, ...]
    variability: str
    causality: str
    binding: Expression | None
    start: Expression | None
    fixed: tuple[bool, ...]
    nominal: Expression | None
    minimum: Expression | None
    maximum: Expression | None
    state_select: int
    sealed: bool
    unit: str
    description: str
    place: str


@dataclass(frozen=True)
class Residual:
    """The equation `0 = expression`.

    Attributes:
        hint: What is odd about it, to be said if the model turns out to be unbalanced.
    """

    expression: Expression
    place: str
    hint: str = ""


@dataclass(frozen=True)
class Section:
    """The equations of a model, or its initial ones."""

    equations: tuple[Residual, ...]
    algorithms: tuple[tuple[Statement, ...], ...]
    assertions: tuple[Assert, ...]


@dataclass(frozen=True)
class FlatModel:
    """A model with its classes instantiated and its connections turned into equations.

    Attributes:
        structural: The parameters whose values shaped it.
        experiment: The settings in its annotation `experiment`.
        files: The data files that were read for it, which the build cache has to watch.
    """

    name: str
    description: str
    place: str
    declarations: dict[str, Declaration]
    running: Section
    initial: Section
    whens: tuple[Branches, ...]
    functions: dict[str, Function]
    structural: frozenset[str]
    experiment: dict[str, float] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)


def walk(tree: object) -> Iterator[object]:
    """Yield every node of expressions or statements, or of tuples of them."""
    if isinstance(tree, tuple | dict):
        for part in tree.values() if isinstance(tree, dict) else tree:
            yield from walk(part)
    elif is_dataclass(tree):
        yield tree
        for each in fields(tree):
            yield from walk(getattr(tree, each.name))


def names_in(tree: object) -> set[str]:
    """Return the names that expressions or statements use."""
    return {node.name for node in walk(tree) if isinstance(node, Name)}
