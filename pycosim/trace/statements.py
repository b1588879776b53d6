"""The statements of a traced function.

`return`, `break` and `continue` clear flags, which are merged as any variable is. Once a signal
decides a flag, the rest of the block runs as one more arm, under that flag.
"""

import ast
import itertools
import sys
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from pycosim.trace.attributes import is_array
from pycosim.trace.branching import RETURNED, Choice, Raised
from pycosim.trace.expressions import OPERATORS, Expressions
from pycosim.trace.heap import UNBOUND
from pycosim.trace.indexing import Count
from pycosim.trace.selection import Condition, both, negation
from pycosim.trace.symbol import Symbol

MAX_PASSES = 100
"""Of a loop that a signal ends. All are written out in the C."""

_MAX_FIXED_PASSES = 100_000
#: Whether the next statement runs, the next pass of the loop, and what follows the loop.
FLAGS = _RUNNING, _LOOPING, _UNRETURNED = "<running>", "<looping>", "<unreturned>"


class LoopLimitError(Exception):
    """The one failure of compiled code that the Python does not have."""


class Statements(Expressions):
    """Carries out each kind of statement."""

    @abstractmethod
    def after_statement(self) -> None:
        """Be told that the variables may have changed."""

    def run(self, body: Sequence[ast.stmt]) -> None:
        """Carry out a block."""
        self._while_set(_RUNNING, (partial(self._statement, node) for node in body))

    def _statement(self, node: ast.stmt) -> None:
        self.scopes[-1].line = node.lineno
        getattr(self, f"_run_{type(node).__name__}", self._unknown)(node)
        self.after_statement()

    def _flag(self, flags: Iterable[str], value: Condition) -> None:
        for flag in flags:
            self.heap.write(self.scopes[-1], flag, value)

    def _while_set(self, flag: str, actions: Iterable[Callable[[], None]]) -> None:
        """Do each action where a flag is still set. Each change is merged once, for any number."""
        names = self.scopes[-1].names
        conditions: list[Condition] = []
        remaining = iter(actions)
        try:
            while names[flag] is not False and (action := next(remaining, None)):
                if type(names[flag]) is Symbol:
                    conditions.append(both(conditions[-1] if conditions else True, names[flag]))
                    self.enter(names[flag])
                    self._flag(FLAGS, True)
                action()
        except Raised as raised:
            if not conditions:
                raise
            self.fail(raised)
            self._flag(FLAGS, False)
        has_ended = names[flag] is False
        arms = [self.leave() for _ in conditions]
        for condition, changes in zip(conditions, reversed(arms), strict=True):
            self.commit(condition, changes)
        if has_ended and conditions:
            self._flag([flag], False)

    def _run_Expr(self, node: ast.Expr) -> None:
        self.value(node.value)

    def _run_Pass(self, node: ast.Pass) -> None:
        pass

    def _run_Assign(self, node: ast.Assign) -> None:
        value = self.value(node.value)
        for target in node.targets:
            self.assign(target, value)

    def _run_AnnAssign(self, node: ast.AnnAssign) -> None:
        if node.value:
            self.assign(node.target, self.value(node.value))

    def _run_AugAssign(self, node: ast.AugAssign) -> None:
        target = node.target

        def changed(old: Any) -> Any:
            new = self.in_place(OPERATORS[type(node.op)], old, self.value(node.value))
            return self.made(new, node)

        if isinstance(target, ast.Name):
            self.bind(target.id, changed(self.value(target)))
        elif isinstance(target, ast.Attribute):
            holder = self.value(target.value)
            self.set_attribute(holder, target.attr, changed(self.attribute(holder, target.attr)))
        else:
            holder, index = self.value(target.value), self.value(target.slice)
            self.set_item(holder, index, changed(self.made(self.item(holder, index), target)))

    def _run_Delete(self, node: ast.Delete) -> None:
        for target in node.targets:
            if isinstance(target, ast.Name):
                self.bind(target.id, UNBOUND)
            elif isinstance(target, ast.Subscript):
                self.about_to_change(holder := self.value(target.value))
                self.natively(holder.__delitem__, [self.value(target.slice)])
            else:
                self._unknown(node)

    def _run_Nonlocal(self, node: ast.Nonlocal) -> None:
        self.scopes[-1].nonlocals.update(node.names)

    def _run_Global(self, node: ast.Global) -> None:
        self.scopes[-1].nonlocals.update(node.names)

    def _run_Import(self, node: ast.Import | ast.ImportFrom) -> None:
        function, names = self.scopes[-1].function, dict[str, Any]()
        code = compile(ast.Module([node], []), function.__code__.co_filename, "exec")
        self.natively(exec, [code, function.__globals__, names])
        for name, value in names.items():
            self.bind(name, value)

    _run_ImportFrom = _run_Import

    def _run_FunctionDef(self, node: ast.FunctionDef) -> None:
        function = self._value_Lambda(node)
        for decorator in reversed(node.decorator_list):
            function = self.call(self.value(decorator), [function])
        self.bind(node.name, function)

    def _run_If(self, node: ast.If) -> None:
        # A chain of `elif` is a loop here, so that its length is not limited by recursion.
        arms: list[tuple[Callable[[], Condition], Sequence[ast.stmt]]] = []
        rest: list[ast.stmt] = [node]
        while len(rest) == 1 and isinstance(rest[0], ast.If):
            arms.append((partial(self._test_at, rest[0].test), rest[0].body))
            rest = rest[0].orelse
        self._first_of(arms, rest)

    def _test_at(self, node: ast.expr) -> Condition:
        self.scopes[-1].line = node.lineno
        return self.test(node)

    def _first_of(
        self,
        arms: Sequence[tuple[Callable[[], Condition], Sequence[ast.stmt]]],
        otherwise: Sequence[ast.stmt],
    ) -> None:
        """Run the first block whose test holds. Each test is made where those before it fail."""
        taken = []
        try:
            for test, body in arms:
                if type(holds := test()) is not Symbol:
                    if holds:
                        otherwise = body
                        break
                    continue
                line = self.scopes[-1].line
                self.enter(holds)
                try:
                    self.run(body)
                except Raised as raised:
                    self.fail(raised)
                    self.leave()
                    continue
                taken.append((holds, self.leave(), line))
                self.enter(negation(holds))
            self.run(otherwise)
        except Raised as raised:
            if not taken:
                raise
            self.fail(raised)
            self.leave()
            self.commit(True, taken.pop()[1])
        for holds, changes, self.scopes[-1].line in reversed(taken):
            self.join([(holds, changes)], self.leave())

    def _run_Return(self, node: ast.Return) -> None:
        self.bind(RETURNED, self.value(node.value) if node.value else None)
        self._flag(FLAGS, False)

    def _run_Break(self, node: ast.Break | None = None) -> None:
        self._flag([_RUNNING, _LOOPING], False)

    def _run_Continue(self, node: ast.Continue) -> None:
        self._flag([_RUNNING], False)

    # Loops

    def _run_While(self, node: ast.While) -> None:
        self._loop(node, self._passes(node, lambda _: self._test_at(node.test)))

    def _run_For(self, node: ast.For) -> None:
        values = self.value(node.iter)
        if isinstance(values, Count):

            def has_next(k: int) -> Condition:
                value = values.start + k * values.step
                holds = self.decided(
                    value < values.stop if values.step > 0 else value > values.stop
                )
                self.fork(holds, lambda: self.assign(node.target, value), lambda: None)
                return holds

            self._loop(node, self._passes(node, has_next))
            return

        def one_pass(there: Condition, item: Any) -> None:
            def body() -> None:
                self.assign(node.target, self.as_numpy(item) if is_array(values) else item)
                self.run(node.body)

            self.fork(there, body, lambda: None)

        self._loop(node, (partial(one_pass, *pair) for pair in self.pairs_of(values)))

    def _passes(
        self, node: ast.While | ast.For, test: Callable[[int], Condition]
    ) -> Iterator[Callable[[], None]]:
        """Give the passes of a loop that a test ends."""
        scope, undecided = self.scopes[-1], 0.0
        # A loop that also counts its passes ends by itself, and may have more.
        weight = 1.0 if isinstance(getattr(node, "test", None), ast.Constant) else 1 / 16

        def leave_unless(k: int) -> None:
            self.fork(test(k), lambda: None, end)

        def end() -> None:
            self._run_Break()
            self.bind(_exhausted(node), True)

        def give_up() -> None:
            scope.line = node.lineno
            self.fail(Raised(LoopLimitError(_LOOP_LIMIT), self.place()))
            self._flag(FLAGS, False)

        for k in itertools.count():
            is_undecided = type(scope.names[_LOOPING]) is Symbol
            yield partial(leave_unless, k)
            undecided += 1.0 if type(scope.names[_LOOPING]) is Symbol else weight * is_undecided
            if k > _MAX_FIXED_PASSES:
                self.refuse(f"this loop has more than {_MAX_FIXED_PASSES} passes. Shorten it")
            yield partial(self.run, node.body) if undecided <= MAX_PASSES else give_up

    def _loop(self, node: ast.While | ast.For, passes: Iterable[Callable[[], None]]) -> None:
        names = self.scopes[-1].names

        def each(action: Callable[[], None]) -> None:
            self._flag([_RUNNING], True)
            action()

        finish: Callable[[], None] = partial(self.bind, _exhausted(node), True)
        self.bind(_exhausted(node), False)
        actions = itertools.chain(passes, [finish] if node.orelse else [])
        self._while_set(_LOOPING, (partial(each, action) for action in actions))
        self._flag([_RUNNING, _LOOPING], names[_UNRETURNED])
        if node.orelse:

            def otherwise() -> None:
                self._flag(FLAGS, True)
                self.run(node.orelse)

            self.fork(names[_exhausted(node)], otherwise, lambda: None)

    # Exceptions

    def _exception(self, node: ast.expr | None) -> Any:
        self.is_raising = True
        try:
            return self.value(node) if node else None
        finally:
            self.is_raising = False

    def _run_Raise(self, node: ast.Raise) -> None:
        error = self._exception(node.exc)
        if error is None and isinstance(handled := sys.exception(), Raised):
            raise handled
        self.scopes[-1].line = node.lineno
        self.throw(error() if isinstance(error, type) else error)

    def _run_Assert(self, node: ast.Assert) -> None:
        def fail() -> None:
            self.throw(AssertionError(self._exception(node.msg) or ""))

        self.fork(negation(self.test(node.test)), fail, lambda: None)

    def _run_Try(self, node: ast.Try) -> None:
        if node.finalbody:
            self.refuse("`finally` cannot be compiled. Put its lines after the `try`")
        caught = [self.value(each.type) if each.type else BaseException for each in node.handlers]
        self.handlers.append(tuple(caught))
        try:
            try:
                self.run(node.body)
            finally:
                self.handlers.pop()
        except Raised as raised:
            for kinds, handler in zip(caught, node.handlers, strict=True):
                if isinstance(raised.error, kinds):
                    self.bind(handler.name or "<error>", raised.error)
                    self.run(handler.body)
                    return
            raise
        self.run(node.orelse)

    def _run_With(self, node: ast.With) -> None:
        for item in node.items:
            if type(self.value(item.context_expr)).__name__ != "errstate":
                self.refuse("`with` can be compiled only for numpy.errstate. Use `if` instead")
        self.run(node.body)

    # Patterns

    def _run_Match(self, node: ast.Match) -> None:
        subject = self.value(node.subject)

        def test(case: ast.match_case) -> Condition:
            self.scopes[-1].line = case.pattern.lineno
            guard = partial(self.test, case.guard) if case.guard else lambda: True
            return self._all([partial(self._matches, case.pattern, subject), guard])

        self._first_of([(partial(test, case), case.body) for case in node.cases], [])

    def _all(self, tests: Sequence[Callable[[], Condition]]) -> Condition:
        if not tests:
            return True
        return self.decided(self.fork(tests[0](), lambda: self._all(tests[1:]), lambda: False))

    def _matches(self, pattern: ast.pattern, subject: Any) -> Condition:
        match pattern:
            case ast.MatchValue():
                return self.truth(self.binary("eq", subject, self.value(pattern.value)))
            case ast.MatchSingleton():
                return self.identical(subject, pattern.value)
            case ast.MatchOr():
                misses = [partial(self._misses, each, subject) for each in pattern.patterns]
                return negation(self._all(misses))
            case ast.MatchAs() | ast.MatchStar():
                inner = getattr(pattern, "pattern", None)
                holds = self._matches(inner, subject) if inner else True
                if name := pattern.name:
                    self.fork(holds, lambda: self.bind(name, subject), lambda: None)
                return holds
        if isinstance(subject, Choice):
            return self.dispatch(subject, partial(self._matches, pattern))
        found = self._subpatterns(pattern, subject)
        return found is not None and self._all([partial(self._matches, *pair) for pair in found])

    def _misses(self, pattern: ast.pattern, subject: Any) -> Condition:
        return negation(self._matches(pattern, subject))

    def _subpatterns(self, pattern: ast.pattern, subject: Any) -> list[tuple[Any, Any]] | None:
        """Pair the parts of a pattern with those of its subject, or give None if they differ."""
        if isinstance(pattern, ast.MatchSequence):
            if not isinstance(subject, Sequence) or isinstance(subject, str | bytes):
                return None
            items, inner = list(subject), pattern.patterns
            for k, each in enumerate(inner):
                if isinstance(each, ast.MatchStar) and len(items) >= len(inner) - 1:
                    end = len(items) - (len(inner) - 1 - k)
                    items[k:end] = [self.made(items[k:end], each)]
            return list(zip(inner, items, strict=True)) if len(items) == len(inner) else None
        if isinstance(pattern, ast.MatchMapping):
            keys = [self.value(key) for key in pattern.keys]
            if not isinstance(subject, Mapping) or not all(key in subject for key in keys):
                return None
            rest = self.made({k: x for k, x in subject.items() if k not in keys}, pattern)
            pairs = zip(pattern.patterns, map(subject.get, keys), strict=True)
            return [*pairs, (ast.MatchAs(None, pattern.rest), rest)]
        assert isinstance(pattern, ast.MatchClass)
        if not self.call(isinstance, [subject, kind := self.value(pattern.cls)]):
            return None
        if pattern.patterns and not hasattr(kind, "__match_args__"):
            return [(pattern.patterns[0], subject)]
        names = [*getattr(kind, "__match_args__", ())[: len(pattern.patterns)], *pattern.kwd_attrs]
        values = [self.attribute(subject, name) for name in names]
        return list(zip([*pattern.patterns, *pattern.kwd_patterns], values, strict=True))


def _exhausted(loop: ast.stmt) -> str:
    """Name the flag that a loop has ended with no `break`."""
    return f"<exhausted {loop.lineno}>"


_LOOP_LIMIT = (
    f"a signal keeps this loop going for more than {MAX_PASSES} passes, which is all that is "
    "compiled. Write it as `for _ in range(N)` with a `break`, or use the python engine."
)
