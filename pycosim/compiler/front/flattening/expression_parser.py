"""Parse expressions, equations and statements, by recursive descent."""

import math
from collections.abc import Callable
from typing import TypeVar

from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening.syntax import Expression, mistake
from pycosim.compiler.front.flattening.tokens import Tokens

T = TypeVar("T")

RELATIONS = ("<", "<=", ">", ">=", "==", "<>")
_SIGNS = ("+", "-", ".+", ".-")
_BODY_ENDS = frozenset(
    {"end", "else", "elseif", "elsewhen", "equation", "algorithm", "public", "protected"}
    | {"external", "annotation", ""}
)


class ExpressionParser(Tokens):
    """The part of the grammar that declares nothing."""

    def listed(self, item: Callable[[], T], separator: str = ",") -> tuple[T, ...]:
        """Read one item or more."""
        items = [item()]
        while self.accept(separator):
            items.append(item())
        return tuple(items)

    def description(self) -> str:
        """Read the string that may describe something."""
        return "".join(self.listed(self.string, "+")) if self.at_string() else ""

    def expression(self) -> Expression:
        """Read an expression."""
        if self.word == "if":
            return self._choice()
        first = self._either()
        if self.word != ":":
            return first
        place = self.place()
        self.take()
        second = self._either()
        operands = (first, second, self._either()) if self.accept(":") else (first, second)
        return s.Operation(place, ":", operands)

    def _choice(self) -> Expression:
        place = self.place()
        self.take()
        condition = self.expression()
        self.expect("then")
        then = self.expression()
        if self.word == "elseif":
            return s.Choice(place, condition, then, self._choice())
        self.expect("else")
        return s.Choice(place, condition, then, self.expression())

    def _binary(self, left: Expression, operand: Callable[[], Expression]) -> Expression:
        return s.Operation(self.place(), self.take(), (left, operand()))

    def _either(self) -> Expression:
        left = self._both()
        while self.word == "or":
            left = self._binary(left, self._both)
        return left

    def _both(self) -> Expression:
        left = self._relation()
        while self.word == "and":
            left = self._binary(left, self._relation)
        return left

    def _relation(self) -> Expression:
        if self.word == "not":
            return s.Operation(self.place(), self.take(), (self._relation(),))
        left = self._sum()
        return self._binary(left, self._sum) if self.word in RELATIONS else left

    def _sum(self) -> Expression:
        first = self._signed(self._term)
        if self.word not in _SIGNS:
            return first
        place, terms = self.place(), []
        while self.word in _SIGNS:
            terms.append((self.take(), self._signed(self._term)))
        return s.Sum(place, first, tuple(terms))

    def _signed(self, operand: Callable[[], Expression]) -> Expression:
        if self.word not in _SIGNS:
            return operand()
        place = self.place()
        return s.Operation(place, "negate" if "-" in self.take() else "plus", (operand(),))

    def _term(self) -> Expression:
        left = self._factor()
        while self.word in ("*", "/", ".*", "./"):
            left = self._binary(left, lambda: self._signed(self._factor))
        return left

    def _factor(self) -> Expression:
        left = self._primary()
        if self.word in ("^", ".^"):
            return self._binary(left, lambda: self._signed(self._primary))
        return left

    def _primary(self) -> Expression:
        word, place = self.word, self.place()
        if self.at_name() or word == ".":
            reference = self.reference()
            return self.call(reference) if self.word == "(" else reference
        if word.lstrip(".")[:1].isdecimal():
            if not math.isfinite(float(self.take())):
                raise mistake(place, "a number is out of range")
            return int(word) if word.isdecimal() and int(word) < 2**63 else float(word)
        if self.at_string():
            return self.string()
        if word in ("true", "false"):
            return self.take() == "true"
        if word in ("der", "initial", "pure"):
            return self.call(s.Reference(place, (self.take(),), ((),)))
        if self.accept("end"):
            return s.Operation(place, "end", ())
        if self.accept("("):
            parts = self.listed(lambda: None if self.word in (",", ")") else self.expression())
            self.expect(")")
            return parts[0] if len(parts) == 1 and parts[0] is not None else s.Outputs(place, parts)
        if self.accept("["):
            rows = self.listed(lambda: s.Operation(place, "[,]", self.listed(self.expression)), ";")
            self.expect("]")
            return s.Operation(place, "[;]", rows)
        if self.accept("{"):
            elements = self.listed(self._argument)
            array: s.Node = s.Operation(place, "{}", elements)
            if len(elements) == 1 and self.accept("for"):
                array = s.Comprehension(place, elements[0], self.listed(self._iterator))
            self.expect("}")
            return array
        raise self.unexpected("an expression")

    def reference(self, subscripted: bool = True) -> s.Reference:
        """Read a name with dots, and with subscripts unless it is that of a class."""
        place, is_global = self.place(), self.accept(".")
        names, subscripts = [], []
        while True:
            names.append(self.name())
            subscripts.append(self.subscripts() if subscripted else ())
            if self.word != "." or self.following() in ("{", "*"):
                return s.Reference(place, tuple(names), tuple(subscripts), is_global)
            self.take()

    def subscripts(self) -> s.Subscripts:
        """Read subscripts, if any come."""
        if not self.accept("["):
            return ()
        subscripts = self.listed(lambda: None if self.accept(":") else self.expression())
        self.expect("]")
        return subscripts

    def call(self, function: s.Reference) -> s.Call:
        """Read the arguments of a call."""
        self.expect("(")
        arguments: list[Expression] = []
        named: dict[str, Expression] = {}
        while not self.accept(")"):
            if arguments or named:
                self.expect(",")
            if named or (self.at_name() and self.following() == "="):
                if (name := self.name()) in named:
                    raise mistake(self.place(), f"the argument {name} is given twice")
                self.expect("=")
                named[name] = self._argument()
                continue
            argument = self._argument()
            if not arguments and self.accept("for"):
                argument = s.Comprehension(function.place, argument, self.listed(self._iterator))
                if str(function) in ("sum", "product", "min", "max"):
                    self.expect(")")
                    reduction = s.Reference(function.place, (f"{function} for",), ((),))
                    return s.Call(function.place, reduction, (argument,), {})
            arguments.append(argument)
        return s.Call(function.place, function, tuple(arguments), named)

    def _argument(self) -> Expression:
        if self.accept("function"):
            return s.Unsupported(self.call(self.reference()).place, "functions as arguments")
        return self.expression()

    def _iterator(self) -> tuple[str, Expression | None]:
        return self.name(), self.expression() if self.accept("in") else None

    def body(self, sign: str) -> tuple[s.Node, ...]:
        """Read equations if the sign is `=`, and statements if it is `:=`."""
        nodes = []
        while self.word not in _BODY_ENDS and (self.word != "initial" or self.following() == "("):
            nodes.append(self._clause(sign))
            self.description()
            self.annotation()
            self.expect(";")
        return tuple(nodes)

    def _clause(self, sign: str) -> s.Node:
        word, place = self.word, self.place()
        if word in ("if", "when"):
            branches: list[tuple[Expression, tuple[s.Node, ...]]] = []
            while self.accept(f"else{word}" if branches else word):
                condition = self.expression()
                self.expect("then")
                branches.append((condition, self.body(sign)))
            if word == "if" and self.accept("else"):
                branches.append((True, self.body(sign)))
            self._close(word)
            return s.Branches(place, tuple(branches), word == "when")
        if self.accept("for"):
            return s.For(place, self.listed(self._iterator), self._loop(word, sign))
        if sign == ":=" and self.accept("while"):
            return s.While(place, self.expression(), self._loop(word, sign))
        if sign == ":=" and word in ("return", "break"):
            return s.Leave(place, self.take() == "return")
        if sign == "=" and self.accept("connect"):
            self.expect("(")
            first = self.reference()
            self.expect(",")
            connect = s.Connect(place, first, self.reference())
            self.expect(")")
            return connect
        left = self.expression()
        if isinstance(left, s.Call) and self.word != sign:
            return left
        self.expect(sign)
        return s.Equality(place, left, self.expression())

    def _loop(self, word: str, sign: str) -> tuple[s.Node, ...]:
        self.expect("loop")
        body = self.body(sign)
        self._close(word)
        return body

    def _close(self, word: str) -> None:
        self.expect("end")
        self.expect(word)
