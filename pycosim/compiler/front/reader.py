"""Read the flat dictionary of rumoca 0.10.2. No other module knows its format.

A node that is not known here is refused, so that a new kind of node is never skipped.
"""

import bisect
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pycosim.compiler.front import flat
from pycosim.compiler.front.flat import Expression, Statement, unsupported
from pycosim.compiler.front.sources import Source
from pycosim.errors import InputError

Node = Any

_OPERATORS = {
    "Add": "+", "Sub": "-", "Mul": "*", "Div": "/", "Exp": "^",
    "AddElem": "+", "SubElem": "-", "MulElem": ".*", "DivElem": "/", "ExpElem": ".^",
    "Eq": "==", "Neq": "<>", "Lt": "<", "Le": "<=", "Gt": ">", "Ge": ">=",
    "And": "and", "Or": "or", "Not": "not", "Minus": "negate", "DotMinus": "negate",
}  # fmt: skip
_BRACKETS = {"Array": "{}", "Horizontal": "[,]", "Vertical": "[;]"}
_STATE_SELECT = {"Never": -2, "Avoid": -1, "Default": 0, "Prefer": 1, "Always": 2}
_NAMED_ARGUMENT = "__rumoca_named_arg__."
_ERROR_LEVEL = 2


def _source_id(name: str) -> int:
    """Return the number by which rumoca knows a file: the 64-bit FNV-1a hash of its name."""
    number = 0xCBF29CE484222325
    for byte in name.replace("\\", "/").encode():
        number = (number ^ byte) * 0x100000001B3 % 2**64
    return number


def _tagged(node: Node) -> tuple[str, Node]:
    return (node, {}) if isinstance(node, str) else next(iter(node.items()))


def _terms(node: Node) -> list[tuple[str, Node]]:
    """Return the signed terms of a sum. Each current into a bus nests it one level deeper."""
    terms = []
    while "Binary" in node and node["Binary"]["op"] in ("Add", "Sub"):
        terms.append(("+" if node["Binary"]["op"] == "Add" else "negate", node["Binary"]["rhs"]))
        node = node["Binary"]["lhs"]
    return [("+", node), *reversed(terms)]


def _span(span: Node) -> flat.Span:
    return (span["source"], span["start"], span["end"]) if span else (0, 0, 0)


def _literals(node: Node) -> Iterator[flat.Span]:
    if isinstance(node, dict) and "Literal" in node:
        if span := node["Literal"].get("span"):
            yield _span(span)
    elif isinstance(node, dict | list):
        for part in node.values() if isinstance(node, dict) else node:
            yield from _literals(part)


class Reader:
    """Turns the dictionary into a `FlatModel`, given the sources by the names rumoca saw."""

    def __init__(self, sources: Mapping[str, Source], place: str) -> None:
        self._sources = {_source_id(name): source for name, source in sources.items()}
        self._line_ends: dict[int, list[int]] = {}
        self._model_place = place
        self._ordinals: dict[str, int] = {}

    def model(self, name: str, root: Node) -> flat.FlatModel:
        """Return the whole model."""
        if root["is_partial"]:
            raise InputError(f"{self._model_place}: {name} is partial, so it cannot be simulated.")
        variables = root["variables"]
        self._ordinals = {
            literal: ordinal
            for literal, ordinal in root["enum_literal_ordinals"].items()
            if literal not in variables and "." in literal
        }
        functions, unreadable = {}, {}
        for key, node in root["functions"].items():
            try:
                functions[key] = self._function(node)
            except InputError as error:
                unreadable[key] = error
        # Each reference is listed as it would be spelt in every scope, from the innermost out.
        structural = {
            next((spelling for spelling in reference if spelling in variables), "")
            for selection in root.get("parameter_branch_selections", [])
            for reference in selection["references"]
        }
        return flat.FlatModel(
            name=name,
            description=root["model_description"] or "",
            place=self._model_place,
            declarations={key: self._declaration(node, root) for key, node in variables.items()},
            running=self._section(root, ""),
            initial=self._section(root, "initial_"),
            whens=tuple(self._when(chain) for chain in root["when_chains"]),
            functions=functions,
            unreadable=unreadable,
            structural=frozenset(structural - {""}),
        )

    def _place(self, node: Node, key: str = "span") -> str:
        span = node.get(key)
        if not span or (number := span["source"]) not in self._sources:
            return self._model_place
        source = self._sources[number]
        if number not in self._line_ends:
            self._line_ends[number] = [m.start() for m in re.finditer(b"\n", source.data)]
        return f"{source.path}:{bisect.bisect_left(self._line_ends[number], span['start']) + 1}"

    def _class_name(self, span: Node) -> str:
        """Return the class of a declaration from its text, as rumoca gives only the base type."""
        if span["source"] not in self._sources:
            return ""
        text = self._sources[span["source"]].data[span["start"] : span["end"]]
        found = re.match(rb"(?:\w*\.)*(\w+)", text)
        return found[1].decode() if found else ""

    def _declaration(self, node: Node, root: Node) -> flat.Declaration:
        name, place = node["name"], self._place(node, "source_span")
        types = {number: key.title() for key, number in root["predefined_types"].items()}
        canonical = root["effective_types"][str(node["type_id"])]["canonical_type"]
        if types.get(canonical) == "Clock":
            raise unsupported(place, "clocks")
        if canonical not in types and canonical not in root["enumeration_type_roots"]:
            raise unsupported(place, f"external objects, such as {name}")
        first = re.split(r"[.\[]", name)[0]
        is_port = (
            "." not in name
            or first in root["top_level_connectors"]
            or first in root["top_level_input_components"]
        )
        causality = _tagged(node["causality"])[0].lower().replace("empty", "")
        variability = _tagged(node["variability"])[0].lower().replace("empty", "continuous")
        # rumoca fills in a start value that was not given, and marks it with the declaration.
        start = node["start"]
        if start and _tagged(start)[1].get("span") == node["source_span"]:
            start = None
        if node["binding"] and variability in ("parameter", "constant"):
            start = None
        return flat.Declaration(
            name=name,
            type=types.get(canonical, "Integer"),
            class_name=self._class_name(node["source_span"]) if causality and is_port else "",
            shape=tuple(node["dims"]),
            variability=variability,
            causality=causality if is_port and not node["is_protected"] else "",
            binding=self._optional(node["binding"]),
            start=self._optional(start),
            fixed=tuple(node["fixed"] or [variability in ("parameter", "constant")]),
            nominal=self._optional(node["nominal"]),
            minimum=self._optional(node["min"]),
            maximum=self._optional(node["max"]),
            state_select=_STATE_SELECT[node["state_select"]],
            sealed=node["evaluate"] or node["is_protected"] or name in root["variable_final_flags"],
            unit=node["unit"] or "",
            description=node["description"] or "",
            place=place,
            origin=self._origin(node, start),
        )

    def _origin(self, node: Node, start: Node) -> flat.Origin:
        numbers = tuple(_literals(node["binding"]))
        texts = [
            self._sources[file].data[first:last].decode(errors="replace")
            for file, first, last in (*numbers, *_literals(start))
            if file in self._sources
        ]
        return flat.Origin(
            span=_span(_tagged(node["binding"] or "")[1].get("span")),
            declaration=_span(node["source_span"]),
            numbers=numbers,
            evaluated=frozenset(re.findall(r"(?<![\w.])[A-Za-z_]\w*", " ".join(texts))),
            is_modifier=node["binding_from_modification"],
        )

    def _section(self, root: Node, prefix: str) -> flat.Section:
        nodes = root[f"{prefix}equations"]
        equations = [
            flat.Residual(self._expression(node["residual"]), {}, self._place(node))
            for node in nodes
        ]
        # In some loops only the first passes are real, and the rest stand as `der(x[k]) = 0`.
        for loop in root[f"{prefix}structured_equations"]:
            if loop["interiors_materialized"]:
                continue
            row = loop["first_equation_index"]
            template = loop["template"]
            if not template or len(template["body"]) != loop["equations_per_point"]:
                raise unsupported(equations[row].place, "this for-equation")
            bodies = [self._expression(body) for body in template["body"]]
            ranges = {
                each["display_name"]: range(
                    each["lower"], each["upper"] + (1 if each["step"] > 0 else -1), each["step"]
                )
                for each in loop["domain"]["binders"]
            }
            for point in itertools.product(*ranges.values()):
                for body in bodies:
                    indices = dict(zip(ranges, point, strict=True))
                    equations[row] = flat.Residual(body, indices, equations[row].place)
                    row += 1
        return flat.Section(
            tuple(equations),
            tuple(self._body(node["statements"]) for node in root[f"{prefix}algorithms"]),
            tuple(self._assert(node) for node in root[f"{prefix}assert_equations"]),
        )

    def _optional(self, node: Node) -> Expression | None:
        return None if node is None else self._expression(node)

    def _all(self, nodes: list[Node]) -> tuple[Expression, ...]:
        return tuple(self._expression(node) for node in nodes)

    def _expression(self, tagged: Node) -> Expression:
        kind, node = _tagged(tagged)
        if kind == "Literal":
            literal, value = _tagged(node["value"])
            if value is None:  # JSON has no infinity
                raise InputError(f"{self._place(node)}: a number is out of range.")
            return float(value) if literal == "Real" else value
        place = self._place(node)
        match kind:
            case "VarRef":
                self._check_slice(node, place)
                return self._indexed(self._name(node["name"], place), node["subscripts"], place)
            case "Binary" if node["op"] in ("Add", "Sub") and len(terms := _terms(tagged)) > 8:
                signed = (flat.Builtin(sign, self._all([term]), place) for sign, term in terms)
                return flat.Builtin("+", tuple(signed), place)
            case "Binary" if node["op"] in _OPERATORS:
                operands = self._all([node["lhs"], node["rhs"]])
                return flat.Builtin(_OPERATORS[node["op"]], operands, place)
            case "Unary" if node["op"] in ("Plus", "DotPlus"):
                return self._expression(node["rhs"])
            case "Unary" if node["op"] in _OPERATORS:
                return flat.Builtin(_OPERATORS[node["op"]], self._all([node["rhs"]]), place)
            case "BuiltinCall":
                name = node["function"][0].lower() + node["function"][1:]
                return flat.Builtin(name, self._all(node["args"]), place)
            case "FunctionCall":
                return self._call(node["name"], node["args"], place)
            case "StringConversion":
                return flat.Builtin("String", self._all([node["value"]]), place)
            case "If":
                branches = tuple(map(self._all, node["branches"]))
                pairs = tuple((condition, value) for condition, value in branches)
                return flat.Choice(pairs, self._expression(node["else_branch"]))
            case "Array":
                return flat.Builtin(_BRACKETS[node["kind"]], self._all(node["elements"]), place)
            case "Tuple":
                return flat.Builtin("()", self._all(node["elements"]), place)
            case "Empty":
                return flat.Builtin("()", (), place)
            case "Range":
                start, end = self._all([node["start"], node["end"]])
                step = self._expression(node["step"]) if node["step"] else 1
                return flat.Builtin(":", (start, step, end), place)
            case "ArrayComprehension" if not node["filter"]:
                body = self._expression(node["expr"])
                for index in node["indices"]:  # the last index is the outermost
                    values = self._expression(index["range"])
                    body = flat.Comprehension(body, index["name"], values, place)
                return body
            case "Index":
                return self._indexed(self._expression(node["base"]), node["subscripts"], place)
            case "FieldAccess":
                return flat.Field(self._expression(node["base"]), node["field"], place)
        raise unsupported(place, f"an expression of the kind {kind}")

    def _check_slice(self, node: Node, place: str) -> None:
        """rumoca reads `a.x[1]`, where `a` is an array too, as `a[1].x`."""
        file, first, last = _span(node.get("span"))
        name = node["name"]["name"]
        if "]." in name and not node["subscripts"] and name[-1] != "]" and file in self._sources:
            text = self._sources[file].data[first : last + 1].decode(errors="replace")
            if re.fullmatch(r"\w+(\.\w+)+\[", text):
                raise unsupported(place, f"{text}...] unless its array of components has [:]")

    def _name(self, node: Node, place: str) -> Expression:
        name = node if isinstance(node, str) else node["name"]
        if name in self._ordinals:
            return self._ordinals[name]
        if re.search(r"\[[^\]]*[^\d,\]]", name) and "component_ref" in node:
            return self._path(node["component_ref"], place)
        return flat.Name(name, place)

    def _path(self, node: Node, place: str) -> Expression:
        first, *rest = node["parts"]
        path = self._indexed(flat.Name(first["ident"], place), first["subs"], place)
        for part in rest:
            path = self._indexed(flat.Field(path, part["ident"], place), part["subs"], place)
        return path

    def _indexed(self, base: Expression, subscripts: list[Node], place: str) -> Expression:
        if not subscripts:
            return base
        return flat.Index(base, tuple(map(self._subscript, subscripts)), place)

    def _subscript(self, tagged: Node) -> Expression | None:
        kind, node = _tagged(tagged)
        if kind == "Colon":
            return None
        return node["value"] if kind == "Index" else self._expression(node["expr"])

    def _call(self, function: Node, arguments: list[Node], place: str) -> flat.Call:
        positional, named = [], {}
        for argument in self._all(arguments):
            if isinstance(argument, flat.Call) and argument.name.startswith(_NAMED_ARGUMENT):
                named[argument.name.removeprefix(_NAMED_ARGUMENT)] = argument.arguments[0]
            else:
                positional.append(argument)
        return flat.Call(function["name"], tuple(positional), named, place)

    def _assert(self, node: Node) -> flat.Assert:
        condition, message = self._all([node["condition"], node["message"]])
        level = self._expression(node["level"]) if node["level"] else _ERROR_LEVEL
        return flat.Assert(condition, message, level, self._place(node))

    def _when(self, chain: Node) -> flat.Branches:
        branches = tuple(
            (self._expression(branch["condition"]), self._body(branch["equations"]))
            for branch in [chain["first"], *chain["else_when"]]
        )
        return flat.Branches(branches, True, self._place(chain["first"]))

    def _body(self, nodes: list[Node] | None) -> tuple[Statement, ...]:
        return tuple(self._statement(node) for node in nodes or [] if _tagged(node)[0] != "Empty")

    def _statement(self, tagged: Node) -> Statement:
        """Read a statement, or an equation inside a `when`."""
        kind, node = _tagged(tagged)
        place = self._place(node)
        match kind:
            case "Assignment":
                target = self._path(node["comp"], place)
                return flat.Assign((target,), self._expression(node["value"]), place)
            case "Assign":
                target = self._name(node["target"], place)
                return flat.Assign((target,), self._expression(node["value"]), place)
            case "FunctionCall":
                targets = tuple(each and self._path(each, place) for each in node["outputs"])
                return flat.Assign(targets, self._call(node["comp"], node["args"], place), place)
            case "FunctionCallOutputs":
                targets = tuple(self._name(each, place) for each in node["outputs"])
                return flat.Assign(targets, self._expression(node["function"]), place)
            case "Reinit":
                state = (
                    self._name(node["state"], place)
                    if "state" in node
                    else self._path(node["variable"], place)
                )
                return flat.Reinit(state, self._expression(node["value"]), place)
            case "Assert":
                return self._assert(node)
            case "Return" | "Break":
                return flat.Leave(kind == "Return")
            case "For":
                body = self._body(node["equations"])
                for index in reversed(node["indices"]):
                    body = (
                        flat.For(index["ident"], self._expression(index["range"]), body, place),
                    )
                return body[0]
            case "While":
                block = node["block"]
                return flat.While(
                    self._expression(block["cond"]), self._body(block["stmts"]), place
                )
            case "If" | "When":
                blocks = node["cond_blocks" if kind == "If" else "blocks"]
                branches = [(self._expression(b["cond"]), self._body(b["stmts"])) for b in blocks]
                if node.get("else_block"):
                    branches.append((True, self._body(node["else_block"])))
                return flat.Branches(tuple(branches), kind == "When", place)
            case "Conditional":
                branches = [(self._expression(c), self._body(b)) for c, b in node["branches"]]
                branches.append((True, self._body(node["else_branch"])))
                return flat.Branches(tuple(branches), False, place)
        raise unsupported(place, f"{kind.lower()}()")

    def _function(self, node: Node) -> flat.Function:
        inputs, outputs, protected = (
            tuple(map(self._local, node[key])) for key in ("inputs", "outputs", "locals")
        )
        body = self._body(node["body"])
        if external := node.get("external"):
            place = self._place(node)
            if external["language"] != "builtin":
                raise unsupported(place, f"external functions, such as {node['name']}")
            name = external["function_name"] or node["name"].split(".")[-1]
            call = flat.Builtin(name, tuple(flat.Name(each.name, place) for each in inputs), place)
            body = (flat.Assign((flat.Name(outputs[0].name, place),), call, place),)
        return flat.Function(inputs, outputs, protected, body, node["is_constructor"])

    def _local(self, node: Node) -> flat.Local:
        shape = tuple(map(self._subscript, node["shape_expr"]))
        shape = shape or tuple(node["effective_type"]["dimensions"])
        return flat.Local(node["name"], shape, self._optional(node["default"]))
