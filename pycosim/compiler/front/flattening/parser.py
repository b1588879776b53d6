"""Parse the classes of a Modelica file."""

import re
from dataclasses import replace
from functools import lru_cache

from pycosim.compiler.front.flattening import syntax as s
from pycosim.compiler.front.flattening.expression_parser import ExpressionParser
from pycosim.compiler.front.flattening.syntax import mistake

_KINDS = ("class", "model", "record", "block", "connector", "type", "package", "function")
_CLASS_PREFIXES = ("encapsulated", "partial", "expandable", "pure", "impure", "operator")
_ELEMENT_PREFIXES = (("redeclare",), ("final",), ("inner",), ("outer",), ("replaceable",))
_TYPE_PREFIXES = (("flow", "stream"), ("discrete", "parameter", "constant"), ("input", "output"))
_TYPES = frozenset({"Real", "Integer", "Boolean", "String"})
_ATTRIBUTES = frozenset({"quantity", "min", "max", "start", "fixed"})
_EVALUATE = re.compile(r"\bEvaluate\s*=\s*true\b")
_EXPERIMENT = re.compile(r"\bexperiment\s*\(([^()]*)\)")
_SETTING = re.compile(r"(\w+)\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?:,|$)")


@lru_cache(maxsize=2048)
def parse(text: str, file: str) -> s.File:
    """Return the syntax tree of a file's text. It is shared, and must not be changed."""
    return _Parser(text, file).file()


class _Parser(ExpressionParser):
    def file(self) -> s.File:
        within: tuple[str, ...] = ()
        if self.accept("within"):
            within = () if self.word == ";" else self.reference(False).names
            self.expect(";")
        classes: dict[str, s.Definition] = {}
        while self.word:
            definition = self._definition(self._prefixes((("final",),)))
            self.expect(";")
            if classes.setdefault(definition.name, definition) != definition:
                raise mistake(definition.place, f"{definition.name} is defined twice")
        return s.File(within, classes)

    def _prefixes(self, groups: tuple[tuple[str, ...], ...]) -> frozenset[str]:
        return frozenset(self.take() for group in groups if self.word in group)

    def _definition(self, prefixes: frozenset[str]) -> s.Definition:
        place = self.place()
        while self.word in _CLASS_PREFIXES:
            prefixes |= {self.take()}
        if self.word not in _KINDS and "operator" not in prefixes:
            raise self.unexpected("a class, such as `model`")
        kind = self.take() if self.word in _KINDS else "operator"
        extends = self.accept("extends")
        new = s.Definition(place, self.name(), prefixes, kind=kind, extends_inherited=extends)
        if not extends and self.accept("="):
            self._short(new)
            return new
        if extends and self.word == "(":
            new.modifier = self._modifier()
        new.description = self.description()
        self._composition(new)
        self.expect("end")
        self.expect(new.name)
        return new

    def _short(self, new: s.Definition) -> None:
        if self.accept("enumeration"):
            self.expect("(")
            new.literals = (
                () if self.accept(":") or self.word == ")" else self.listed(self._literal)
            )
            for name in _ATTRIBUTES.intersection(new.literals):
                raise mistake(new.place, f"{name} is an attribute, so it cannot be a literal")
            if len(set(new.literals)) < len(new.literals):
                raise mistake(new.place, f"{new.name} has the same literal twice")
            self.expect(")")
        elif self.word == "der":
            self.expression()
            new.unsupported = s.Unsupported(new.place, "partial derivatives of functions")
        else:
            new.prefixes |= self._prefixes(_TYPE_PREFIXES[2:])
            new.type, new.sizes = self.reference(False), self.subscripts()
            new.modifier = self._modifier() if self.word == "(" else None
        new.description = self.description()
        self._note(new, self.annotation())

    def _literal(self) -> str:
        name = self.name()
        self.description()
        self.annotation()
        return name

    def _note(self, new: s.Element, annotation: str) -> None:
        if _EVALUATE.search(annotation):
            new.prefixes |= {"evaluate"}
        if isinstance(new, s.Definition) and (found := _EXPERIMENT.search(annotation)):
            new.experiment = {key: float(value) for key, value in _SETTING.findall(found[1])}

    def _composition(self, new: s.Definition) -> None:
        protection: frozenset[str] = frozenset()
        names: set[str] = set()
        while self.word != "end":
            if self.word in ("public", "protected"):
                protection = frozenset({self.take()} - {"public"})
            elif self.word in ("initial", "equation", "algorithm"):
                is_initial = self.accept("initial")
                if self.accept("algorithm"):
                    sections = new.initial_algorithms if is_initial else new.algorithms
                    sections.append(self.body(":="))
                else:
                    self.expect("equation")
                    (new.initial_equations if is_initial else new.equations).extend(self.body("="))
            else:
                for element in self._member(new, protection):
                    if element.name in names:
                        raise mistake(element.place, f"{element.name} is declared twice")
                    if element.name in _TYPES:
                        raise mistake(element.place, f"the name {element.name} is reserved")
                    names.add(element.name)
                    new.elements.append(element)
                self.expect(";")

    def _member(self, new: s.Definition, protection: frozenset[str]) -> tuple[s.Element, ...]:
        place = self.place()
        if self.word == "annotation":
            self._note(new, self.annotation())
        elif self.accept("import"):
            self._import(new)
        elif self.accept("extends"):
            base = self.reference(False)
            modifier = self._modifier() if self.word == "(" else None
            new.elements.append(s.Extends(place, base, modifier, bool(protection)))
            self.annotation()
        elif self.accept("external"):
            language = self.string() if self.at_string() else "C"
            function = self.reference() if self.at_name() else None
            result = None
            if self.accept("="):
                result, function = function, self.reference()
            call = self.call(function) if function else None
            new.external = s.External(place, language, call, result)
            self.annotation()
        else:
            return self._elements(protection | self._prefixes(_ELEMENT_PREFIXES), several=True)
        return ()

    def _import(self, new: s.Definition) -> None:
        path = self.reference(False)
        named = {path.names[-1]: path}
        if self.accept("="):
            named = {path.names[0]: self.reference(False)}
        elif self.accept(".*") or (self.accept(".") and self.accept("*")):
            new.wildcards.append(replace(path, is_global=True))
            named = {}
        elif self.accept("{"):
            named = {
                name: s.Reference(path.place, (*path.names, name), (*path.subscripts, ()))
                for name in self.listed(self.name)
            }
            self.expect("}")
        for name, target in named.items():
            target.is_global = True
            if new.imports.setdefault(name, target) != target:
                raise mistake(path.place, f"{name} is imported twice")
        self.description()
        self.annotation()

    def _elements(self, prefixes: frozenset[str], several: bool) -> tuple[s.Element, ...]:
        elements: tuple[s.Element, ...]
        if self.word in _KINDS or self.word in _CLASS_PREFIXES:
            elements = (self._definition(prefixes),)
        else:
            prefixes |= self._prefixes(_TYPE_PREFIXES)
            type, sizes = self.reference(False), self.subscripts()
            elements = (self._declaration(prefixes, type, sizes),)
            while several and self.accept(","):
                elements += (self._declaration(prefixes, type, sizes),)
        if "replaceable" in prefixes and self.accept("constrainedby"):
            constraint = self.reference(False)
            modifier = self._modifier() if self.word == "(" else None
            description = self.description()
            self.annotation()
            for each in elements:
                each.constraint, each.constraint_modifier = constraint, modifier
                each.description = each.description or description
        return elements

    def _declaration(
        self, prefixes: frozenset[str], type: s.Reference, sizes: s.Subscripts
    ) -> s.Declaration:
        new = s.Declaration(self.place(), self.name(), prefixes, type, self.subscripts() + sizes)
        if self.word in ("(", "=", ":="):
            new.modifier = self._modifier()
        if self.accept("if"):
            new.condition = self.expression()
        new.description = self.description()
        self._note(new, self.annotation())
        return new

    def _modifier(self) -> s.Modifier:
        new = s.Modifier(self.place())
        if self.accept("("):
            for name, member in () if self.word == ")" else self.listed(self._modification):
                _merge(new, name, member)
            self.expect(")")
        if self.accept("=") or self.accept(":="):
            if self.accept("break"):
                new.value = s.Unsupported(new.place, "`break` as a modifier")
            else:
                new.value = self.expression()
        return new

    def _modification(self) -> tuple[str, s.Modifier]:
        place = self.place()
        prefixes = self._prefixes((("redeclare",), ("each",), ("final",), ("replaceable",)))
        each, final = "each" in prefixes, "final" in prefixes
        if prefixes & {"redeclare", "replaceable"}:
            [element] = self._elements(prefixes - {"each"}, several=False)
            return element.name, s.Modifier(place, None, {}, each, final, element)
        first, *inner = self.reference(False).names
        if self.word == "[":
            raise mistake(place, "a modifier cannot have subscripts", " Modify the whole array.")
        new = self._modifier()
        new.final = final
        self.description()
        for name in reversed(inner):
            new = s.Modifier(place, None, {name: (new,)})
        new.each = each
        return first, new


def _merge(modifier: s.Modifier, name: str, new: s.Modifier) -> None:
    """Add a member, which may continue another, as in `a.x = 1, a.y = 2`."""
    parts = modifier.members.get(name, ())
    if any(_overlap(old, new) for old in parts):
        raise mistake(new.place, f"{name} is modified twice")
    modifier.members[name] = (*parts, new)


def _overlap(a: s.Modifier, b: s.Modifier) -> bool:
    if a.redeclared or b.redeclared or (a.value is not None and b.value is not None):
        return True
    shared = a.members.keys() & b.members.keys()
    return any(_overlap(x, y) for name in shared for x in a.members[name] for y in b.members[name])
