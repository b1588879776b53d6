"""Find which scalars of the model statements set, before those have symbols."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pycosim.compiler.front import flat
from pycosim.compiler.front import values as v
from pycosim.compiler.front.expressions import Evaluator, Scope
from pycosim.compiler.front.flat import Expression, Statement
from pycosim.compiler.front.values import Value
from pycosim.compiler.front.variables import member_of

Step = flat.Field | Expression | None
"""A member, a subscript, or a colon."""


@dataclass
class Targets:
    """The names of scalars, in order: those that are set in a when, and those set outside one."""

    in_when: dict[str, None] = field(default_factory=dict)
    outside: dict[str, None] = field(default_factory=dict)


def split_target(target: Expression) -> tuple[Expression, list[Step]]:
    """Return the variable that a target lies in, and the steps from there to it."""
    steps: list[Step] = []
    while isinstance(target, flat.Index | flat.Field):
        if isinstance(target, flat.Field):
            steps.insert(0, target)
        else:  # a subscript that is itself a member must not pass for a step to one
            place = target.place
            steps[:0] = [
                flat.Builtin("noEvent", (k,), place) if isinstance(k, flat.Field) else k
                for k in target.subscripts
            ]
        target = target.base
    return target, steps


def targets_of(body: Iterable[Statement], evaluator: Evaluator) -> Targets:
    """Return what statements may set. A subscript that only the run knows may be any."""
    search = _Search(evaluator)
    search.visit(body, {}, search.targets.outside)
    return search.targets


class _Search:
    def __init__(self, evaluator: Evaluator) -> None:
        self.targets, self._evaluator, self._variables = Targets(), evaluator, evaluator.variables

    def visit(
        self, body: Iterable[Statement], indices: dict[str, Value], found: dict[str, None]
    ) -> None:
        for statement in body:
            match statement:
                case flat.Assign():
                    for root, steps in map(split_target, filter(None, statement.targets)):
                        found |= dict.fromkeys(self._names(self._spelt(root), steps, indices))
                case flat.Branches(branches, is_when):
                    for _, branch in branches:
                        self.visit(branch, indices, self.targets.in_when if is_when else found)
                case flat.For(index, values, inner) if (
                    each := self._known(values, indices)
                ) is not None:
                    for value in each:
                        self.visit(inner, indices | {index: value}, found)
                case flat.For() | flat.While():
                    self.visit(statement.body, indices, found)

    def _known(self, expression: Expression | None, indices: dict[str, Value]) -> Value:
        evaluator, variables = self._evaluator, self._variables
        if expression is None or not all(
            name in indices or variables.is_parameter(name) for name in flat.names_in(expression)
        ):
            return None
        value = evaluator.value(expression, Scope(indices, events=False, reached=False))
        if not all(map(evaluator.dae.is_parametric, v.scalars(value))):
            return None
        return v.each(lambda x: variables.known(x, "a subscript", ""), value)

    def _names(self, whole: Value, steps: list[Step], indices: dict[str, Value]) -> Iterator[str]:
        if not steps:
            yield from v.scalars(whole)
        elif isinstance(steps[0], flat.Field):
            yield from self._names(member_of(whole, steps[0].name), steps[1:], indices)
        else:
            at = self._known(steps[0], indices)
            for k in range(1, len(whole) + 1) if at is None else v.scalars(at):
                if 1 <= k <= len(whole):
                    yield from self._names(whole[round(k) - 1], steps[1:], indices)

    def _spelt(self, root: Expression) -> Value:
        if isinstance(root, flat.Name):
            return self._variables.names_of(root.name)
        if isinstance(root, flat.Builtin):
            return [self._spelt(element) for element in root.arguments]
        base, steps = split_target(root)
        found = list(self._names(self._spelt(base), steps, {}))
        return found[0] if len(found) == 1 else found
