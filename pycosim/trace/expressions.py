"""The expressions of a traced function, evaluated from its syntax tree."""

import ast
import builtins
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from types import FunctionType
from typing import Any

from pycosim.trace.branching import Choice, is_numeric
from pycosim.trace.calls import Calls, own_method
from pycosim.trace.graph import place
from pycosim.trace.heap import UNBOUND, Variables
from pycosim.trace.indexing import Filtered, has_symbols
from pycosim.trace.selection import Condition, both, negation
from pycosim.trace.source import Definition
from pycosim.trace.symbol import Symbol

OPERATORS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.MatMult: "matmul", ast.BitAnd: "and"},
    **{ast.BitOr: "or", ast.BitXor: "xor", ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"},
    **{ast.USub: "neg", ast.UAdd: "pos", ast.Invert: "invert"},
}


class Scope(Variables):
    """One call of a function, or a comprehension in it."""

    def __init__(self, function: FunctionType, parent: "Scope | None" = None) -> None:
        """`function` is the real one whose source this is in, for its globals and its closure."""
        super().__init__()
        self.function, self.parent = function, parent
        self.line = function.__code__.co_firstlineno
        self.nonlocals: set[str] = set()
        self.is_comprehension = False


@dataclass(eq=False)
class LocalFunction:
    """A `def` or a `lambda` inside a traced function."""

    run: Calls
    node: Definition
    scope: Scope
    defaults: tuple[Any, ...]
    named_defaults: dict[str, Any]

    def __call__(self, *given: Any, **named: Any) -> Any:
        return self.run.call(self, given, named)


class Expressions(Calls):
    """Gives the value of each kind of expression."""

    #: The calls in progress, the innermost last.
    scopes: list[Scope]

    def place(self) -> str:
        """Give the line of the user's own code, or else the innermost one."""
        own = [s for s in self.scopes if not str(s.function.__module__).startswith("pycosim.")]
        for scope in (own or self.scopes)[-1:]:
            return place(scope.function.__code__.co_filename, scope.line)
        return "?"

    def is_checked(self) -> bool:
        return not str(self.scopes[-1].function.__module__).startswith("pycosim.")

    @abstractmethod
    def made(self, value: Any, node: ast.AST) -> Any:
        """Give the result of an expression that may have made a new object."""

    @abstractmethod
    def used_up(self, node: ast.expr, value: Any) -> None:
        """Be told that nothing refers any more to the value of an expression."""

    def value(self, node: ast.expr) -> Any:
        """Evaluate an expression."""
        return getattr(self, f"_value_{type(node).__name__}", self._unknown)(node)

    def _unknown(self, node: ast.AST) -> None:
        text = ast.unparse(node).partition("\n")[0]
        self.refuse(f"`{text}` cannot be compiled. Move it to __init__, or write it another way")

    def test(self, node: ast.expr) -> Condition:
        """Evaluate an expression for its truth alone."""
        if isinstance(node, ast.BoolOp):
            return self._chain(node.values, isinstance(node.op, ast.And), self.test)
        return self.decided(self.truth(self.value(node)))

    def _chain(self, nodes: Sequence[ast.expr], is_and: bool, evaluate: Callable[..., Any]) -> Any:
        first = evaluate(nodes[0])
        if len(nodes) == 1:
            return first
        holds = self.truth(first)
        stop = (not is_and) if holds is first else first
        rest = lambda: self._chain(nodes[1:], is_and, evaluate)  # noqa: E731
        return self.fork(holds if is_and else negation(holds), rest, lambda: stop)

    def _value_BoolOp(self, node: ast.BoolOp) -> Any:
        return self._chain(node.values, isinstance(node.op, ast.And), self.value)

    def _value_IfExp(self, node: ast.IfExp) -> Any:
        holds = self.test(node.test)
        return self.fork(holds, lambda: self.value(node.body), lambda: self.value(node.orelse))

    def _value_Constant(self, node: ast.Constant) -> Any:
        return node.value

    def _value_Name(self, node: ast.Name) -> Any:
        name, scope = node.id, self.scopes[-1]
        while name not in scope.names and scope.parent:
            scope = scope.parent
        value, function = scope.names.get(name, UNBOUND), scope.function
        if isinstance(value, Choice) and (code := self.code_of(UNBOUND)) in value.options:
            self.check(value.code == code, _unassigned(name))
            return value.without(code)
        if value is not UNBOUND:
            return value
        code_object = function.__code__
        if name in code_object.co_freevars:
            return (function.__closure__ or ())[code_object.co_freevars.index(name)].cell_contents
        if name in scope.names or name in code_object.co_cellvars:
            self.throw(_unassigned(name))
        for names in function.__globals__, vars(builtins):
            if name in names:
                return names[name]
        is_local = name in code_object.co_varnames
        return self.throw(_unassigned(name) if is_local else NameError(f"{name!r} is not defined"))

    def _value_Attribute(self, node: ast.Attribute) -> Any:
        return self.attribute(self.value(node.value), node.attr)

    def _value_Subscript(self, node: ast.Subscript) -> Any:
        holder, index = self.value(node.value), self.value(node.slice)
        self.scopes[-1].line = node.lineno
        found = self.item(holder, index)
        if is_numeric(found):
            self.used_up(node.value, holder)
        return self.made(found, node)

    def _value_Slice(self, node: ast.Slice) -> slice:
        ends = [each and self.value(each) for each in (node.lower, node.upper, node.step)]
        if any(map(self.varies, ends)):
            self.refuse("a signal decides the ends of this slice. Index each item by the signal")
        return slice(*ends)

    def _value_BinOp(self, node: ast.BinOp) -> Any:
        a, b = self.value(node.left), self.value(node.right)
        self.scopes[-1].line = node.lineno
        self.used_up(node.left, a)
        self.used_up(node.right, b)
        return self.made(self.binary(OPERATORS[type(node.op)], a, b), node)

    def _value_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return negation(self.truth(self.value(node.operand)))
        return self.made(self.unary(OPERATORS[type(node.op)], self.value(node.operand)), node)

    def _value_Compare(self, node: ast.Compare) -> Any:
        def from_here(a: Any, k: int) -> Any:
            b, kind = self.value(node.comparators[k]), type(node.ops[k])
            if kind in OPERATORS:
                found = self.binary(OPERATORS[kind], a, b)
            else:
                found = self.identical(a, b) if kind in (ast.Is, ast.IsNot) else self.contains(b, a)
                found = negation(found) if kind in (ast.IsNot, ast.NotIn) else found
            if k + 1 == len(node.ops):
                return found
            return self.fork(self.truth(found), lambda: from_here(b, k + 1), lambda: False)

        return self.made(from_here(self.value(node.left), 0), node)

    def _value_Call(self, node: ast.Call) -> Any:
        function, given = self.value(node.func), self._spread(node.args)
        named: dict[str, Any] = {}
        for keyword in node.keywords:
            value = self.value(keyword.value)
            named |= {keyword.arg: value} if keyword.arg else self.by_value(value)
        scope = self.scopes[-1]
        scope.line = node.lineno
        if function is super and not given:
            while scope.parent:
                scope = scope.parent
            instance = scope.names[scope.function.__code__.co_varnames[0]]
            return super(self._value_Name(ast.Name("__class__")), instance)
        return self.made(self.call(function, given, named), node)

    def _spread(self, nodes: Sequence[ast.expr]) -> list[Any]:
        found: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                found += self.items_of(self.value(node.value))
            else:
                found.append(self.value(node))
        return found

    def _value_Tuple(self, node: ast.Tuple) -> Any:
        return tuple(self._spread(node.elts))

    def _value_List(self, node: ast.List) -> Any:
        return self.made(self._spread(node.elts), node)

    def _value_Set(self, node: ast.Set) -> Any:
        return self.made(set(self._spread(node.elts)), node)

    def _value_Dict(self, node: ast.Dict) -> Any:
        found: dict[Any, Any] = {}
        for key, value in zip(node.keys, node.values, strict=True):
            found |= (
                {self.value(key): self.value(value)} if key else self.by_value(self.value(value))
            )
        return self.made(found, node)

    def _value_JoinedStr(self, node: ast.JoinedStr) -> Any:
        return reduce(partial(self.binary, "add"), map(self.value, node.values), "")

    def _value_FormattedValue(self, node: ast.FormattedValue) -> Any:
        value = self.value(node.value)
        if isinstance(value, Choice) and not self.is_raising:
            return self.dispatch(value, partial(self._formatted, node))
        return self._formatted(node, value)

    def _formatted(self, node: ast.FormattedValue, value: Any) -> str:
        if has_symbols(value):
            if not self.is_raising:
                self.refuse("this makes text of a signal. Compare numbers or modes instead")
            return f"{{{ast.unparse(node.value)}}}"
        converters: dict[int, Any] = {ord("r"): repr, ord("s"): str, ord("a"): ascii}
        value = converters[node.conversion](value) if node.conversion > 0 else value
        return format(value, self.value(node.format_spec) if node.format_spec else "")

    def _value_NamedExpr(self, node: ast.NamedExpr) -> Any:
        value, scope = self.value(node.value), self.scopes[-1]
        while scope.is_comprehension and scope.parent:
            scope = scope.parent
        self.heap.write(scope, node.target.id, value)
        return value

    def _value_Lambda(self, node: Definition) -> LocalFunction:
        arguments = node.args
        defaults = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        named = {each.arg: self.value(default) for each, default in defaults if default}
        return LocalFunction(
            self, node, self.scopes[-1], (*self._spread(arguments.defaults),), named
        )

    # Comprehensions. A generator expression is worked out at once.

    def _comprehension(self, node: Any, element: Callable[[], Any]) -> Any:
        pairs: list[tuple[Condition, Any]] = []

        def under(there: Condition, condition: Condition, action: Callable[..., None]) -> None:
            self.fork(condition, lambda: action(both(there, self.decided(condition))), lambda: None)

        def loop(k: int, there: Condition) -> None:
            if k == len(node.generators):
                pairs.append((there, element()))
                return
            clause = node.generators[k]

            def filtered(j: int, there: Condition) -> None:
                if j == len(clause.ifs):
                    loop(k + 1, there)
                else:
                    under(there, self.test(clause.ifs[j]), lambda now: filtered(j + 1, now))

            for condition, item in self.pairs_of(self.value(clause.iter)):
                self.assign(clause.target, item)
                under(there, condition, lambda now: filtered(0, now))

        outer = self.scopes[-1]
        scope = Scope(outer.function, outer)
        scope.line, scope.is_comprehension = node.lineno, True
        self.heap.note(scope)
        self.scopes.append(scope)
        try:
            loop(0, True)
        finally:
            self.scopes.pop()
        if any(type(there) is Symbol for there, _ in pairs):
            return Filtered(pairs)
        return self.made([item for _, item in pairs], node)

    def _value_ListComp(self, node: ast.ListComp | ast.GeneratorExp | ast.SetComp) -> Any:
        return self._comprehension(node, lambda: self.value(node.elt))

    def _value_GeneratorExp(self, node: ast.GeneratorExp) -> Any:
        found = self._value_ListComp(node)
        return found if isinstance(found, Filtered) else self.made(iter(found), node)

    def _value_SetComp(self, node: ast.SetComp) -> Any:
        return self.made(set(self.items_of(self._value_ListComp(node))), node)

    def _value_DictComp(self, node: ast.DictComp) -> Any:
        found = self._comprehension(node, lambda: (self.value(node.key), self.value(node.value)))
        return self.made(dict(self.items_of(found)), node)

    # Targets

    def assign(self, target: ast.expr, value: Any) -> None:
        """Do `target = value`."""
        if isinstance(target, ast.Name):
            self.bind(target.id, value)
        elif isinstance(target, ast.Attribute):
            self.set_attribute(self.value(target.value), target.attr, value)
        elif isinstance(target, ast.Subscript):
            self.set_item(self.value(target.value), self.value(target.slice), value)
        elif isinstance(target, ast.Tuple | ast.List):
            self._unpack(target.elts, value)

    def bind(self, name: str, value: Any) -> None:
        """Assign to a variable."""
        scope = self.scopes[-1]
        if name in scope.nonlocals:
            while scope.parent and (name in scope.nonlocals or name not in scope.names):
                scope = scope.parent
            if name in scope.nonlocals or name not in scope.names:
                self.refuse(f"step changes {name}, outside the block. Keep it in an attribute")
        self.heap.write(scope, name, value)

    def _unpack(self, targets: Sequence[ast.expr], value: Any) -> None:
        if isinstance(value, Choice):
            self.dispatch(value, lambda x: self._unpack(targets, x))
            return
        method = own_method(value, "__iter__")
        items = self.items_of(self.call(method, []) if method else value)
        if type(value).__module__ == "numpy":
            items = list(map(self.as_numpy, items))
        for k, target in enumerate(targets):
            if isinstance(target, ast.Starred) and len(items) >= len(targets) - 1:
                end = len(items) - (len(targets) - 1 - k)
                items[k:end] = [self.made(items[k:end], target)]
        if len(items) != len(targets):
            self.throw(ValueError(f"expected {len(targets)} values to unpack, got {len(items)}"))
        for target, item in zip(targets, items, strict=True):
            self.assign(target.value if isinstance(target, ast.Starred) else target, item)


def _unassigned(name: str) -> UnboundLocalError:
    return UnboundLocalError(f"the local variable {name!r} has no value")
