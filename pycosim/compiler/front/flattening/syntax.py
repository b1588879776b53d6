"""The syntax tree of Modelica text. Two nodes are equal if they are written alike, anywhere."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from pycosim.errors import InputError


def mistake(place: str, cause: str, advice: str = "") -> InputError:
    """Return the refusal of something that is not valid Modelica."""
    return InputError(f"{place}: {cause}.{advice}")


@dataclass(slots=True)
class Node:
    """Something that is written at a `file:line`."""

    place: str = field(compare=False)


@dataclass(slots=True)
class Reference(Node):
    """`a[1].b`, with the subscripts of each name. A global one begins with a dot."""

    names: tuple[str, ...]
    subscripts: tuple[Subscripts, ...]
    is_global: bool = False

    def __str__(self) -> str:
        return ".".join(self.names)


@dataclass(slots=True)
class Operation(Node):
    """An operator. `{}`, `[,]`, `[;]` and `:` make arrays, and `end` has no operands."""

    operator: str
    operands: tuple[Expression, ...]


@dataclass(slots=True)
class Sum(Node):
    """`first + a - b`. It is a list, since a generated sum can have thousands of terms."""

    first: Expression
    terms: tuple[tuple[str, Expression], ...]


@dataclass(slots=True)
class Outputs(Node):
    """`(a, , b)`."""

    targets: tuple[Expression | None, ...]


@dataclass(slots=True)
class Choice(Node):
    """An if-expression."""

    condition: Expression
    then: Expression
    otherwise: Expression


@dataclass(slots=True)
class Call(Node):
    """A call, as an expression, an equation or a statement."""

    function: Reference
    arguments: tuple[Expression, ...]
    named: dict[str, Expression]


@dataclass(slots=True)
class Comprehension(Node):
    """`body for i in a, j in b`, in braces or as the argument of a reduction."""

    body: Expression
    iterators: Iterators


@dataclass(slots=True)
class Unsupported(Node):
    """Something outside the subset, which is refused only if the model uses it."""

    construct: str


Expression = bool | int | float | str | Node
Subscripts = tuple[Expression | None, ...]
"""None is a colon."""
Iterators = tuple[tuple[str, Expression | None], ...]
"""None is a range that follows from the arrays that the index is a subscript of."""


@dataclass(slots=True)
class Equality(Node):
    """`left = right`, or `left := right` in an algorithm."""

    left: Expression
    right: Expression


@dataclass(slots=True)
class Connect(Node):
    """`connect(left, right)`."""

    left: Reference
    right: Reference


@dataclass(slots=True)
class Branches(Node):
    """`if` or `when`, of equations or of statements. An `else` has the condition True."""

    branches: tuple[tuple[Expression, tuple[Node, ...]], ...]
    is_when: bool


@dataclass(slots=True)
class For(Node):
    """A for-equation or a for-statement."""

    iterators: Iterators
    body: tuple[Node, ...]


@dataclass(slots=True)
class While(Node):
    """A while-statement."""

    condition: Expression
    body: tuple[Node, ...]


@dataclass(slots=True)
class Leave(Node):
    """`return`, or else `break`."""

    is_return: bool


@dataclass(slots=True)
class Modifier(Node):
    """`(members) = value`, or a redeclaration.

    `a.x = 1, each a.y = 2` is held as two parts of the member `a`: `a(x = 1)` and `each a(y = 2)`.
    """

    value: Expression | None = None
    members: dict[str, tuple[Modifier, ...]] = field(default_factory=dict)
    each: bool = False
    final: bool = False
    redeclared: Element | None = None


@dataclass(slots=True)
class Element(Node):
    """A class or a component.

    Attributes:
        prefixes: The keywords before it, with `protected`, and `evaluate` for that annotation.
        type: The class of a component, or that after the equals sign of a short class definition.
        constraint, constraint_modifier: What follows `constrainedby`.
    """

    name: str
    prefixes: frozenset[str] = frozenset()
    type: Reference | None = None
    sizes: Subscripts = ()
    modifier: Modifier | None = None
    constraint: Reference | None = None
    constraint_modifier: Modifier | None = None
    description: str = field(default="", compare=False)


@dataclass(slots=True)
class Declaration(Element):
    """The declaration of a component."""

    condition: Expression | None = None


@dataclass(slots=True)
class Extends(Node):
    """An extends-clause."""

    base: Reference
    modifier: Modifier | None
    is_protected: bool


@dataclass(slots=True)
class External(Node):
    """The external-clause of a function."""

    language: str
    call: Call | None
    result: Reference | None


@dataclass(slots=True)
class Definition(Element):
    """The definition of a class.

    Attributes:
        kind: model, block, connector, record, type, package, function, operator or class.
        literals: Those of an enumeration.
        extends_inherited: Whether it is written `model extends Name`.
        imports: The classes and constants that are imported by name.
        wildcards: The packages of `import P.*`.
        folder: Where more of a package's classes are stored.
    """

    kind: str = "class"
    literals: tuple[str, ...] | None = None
    extends_inherited: bool = False
    elements: list[Element | Extends] = field(default_factory=list)
    imports: dict[str, Reference] = field(default_factory=dict)
    wildcards: list[Reference] = field(default_factory=list)
    equations: list[Node] = field(default_factory=list)
    initial_equations: list[Node] = field(default_factory=list)
    algorithms: list[tuple[Node, ...]] = field(default_factory=list)
    initial_algorithms: list[tuple[Node, ...]] = field(default_factory=list)
    external: External | None = None
    unsupported: Unsupported | None = None
    experiment: dict[str, float] = field(default_factory=dict, compare=False)
    folder: Path | None = field(default=None, compare=False)


@dataclass(slots=True)
class File:
    """The classes of a file, and the package that it says they are in."""

    within: tuple[str, ...]
    classes: dict[str, Definition]
