"""The syntax tree of a function, from a file, a notebook's cell or whatever `linecache` knows."""

import ast
import dis
import linecache
import re
import warnings
from collections.abc import Iterator
from functools import cache, lru_cache
from types import CodeType

Definition = ast.FunctionDef | ast.Lambda

_PRIVATE = re.compile(r"\b__\w*[^\W_]\b")
_COMPARED = ("LOAD_", "STORE_", "BINARY_", "COMPARE_", "UNARY_", "IS_OP", "CONTAINS_", "RETURN_")


def definition_of(code: CodeType, shipped: bool) -> Definition | None:
    """Give the definition that a code object was compiled from, if its source can be had.

    A file may have been edited since it was imported. So unless the code is `shipped`, the source
    counts only if it compiles to the same instructions.
    """
    if shipped:
        return _shipped(code, code.co_filename)
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename))
    return _verified(code, source)


@cache
def _shipped(code: CodeType, filename: str) -> Definition | None:
    """Parse only the function's own lines, since every run does this."""
    lines = linecache.getlines(filename)
    if code.co_name == "<lambda>":
        return _verified(code, "".join(lines))
    first = code.co_firstlineno
    if first > len(lines):
        return None
    margin = len(lines[first - 1]) - len(lines[first - 1].lstrip())
    last = max(end for _, end, _, _ in code.co_positions() if end)
    while last < len(lines) and not lines[last][: margin + 1].strip():
        last += 1
    opening = "\n" * (first - 2) + "if 1:\n" if margin else "\n" * (first - 1)
    try:
        node = ast.parse(opening + "".join(lines[first - 1 : last])).body[0]
    except (SyntaxError, IndexError):
        return None
    node = node.body[0] if isinstance(node, ast.If) else node
    return node if isinstance(node, ast.FunctionDef) and node.name == code.co_name else None


@lru_cache(maxsize=512)
def _verified(code: CodeType, source: str) -> Definition | None:
    definitions, codes = _parsed(source)
    key = code.co_name, code.co_firstlineno
    wanted = _instructions(code)
    if not any(_instructions(other) == wanted for other in codes.get(key, ())):
        return None
    spans = [
        ((line, column), (last, end))
        for line, last, column, end in code.co_positions()
        if line and last and column is not None and end
    ]

    def covered(node: Definition) -> int:
        """Tell apart the lambdas of one line."""
        body = node.body if isinstance(node, ast.Lambda) else node
        start, stop = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        inside = sum(start <= first and last <= stop for first, last in spans)
        return 2 * inside + ((start, stop) in spans)

    return max(reversed(definitions.get(key, ())), key=covered, default=None)


_Key = tuple[str, int]


@lru_cache(maxsize=32)
def _parsed(source: str) -> tuple[dict[_Key, list[Definition]], dict[_Key, list[CodeType]]]:
    definitions: dict[_Key, list[Definition]] = {}
    codes: dict[_Key, list[CodeType]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            module = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return definitions, codes
    for code in _nested(module):
        codes.setdefault((code.co_name, code.co_firstlineno), []).append(code)
    nodes = list(ast.walk(tree))
    for node in nodes:
        if isinstance(node, Definition):
            line = min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])
            definitions.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
    if _PRIVATE.search(source):
        for node in reversed(nodes):
            if isinstance(node, ast.ClassDef):
                _mangle(node)
    return definitions, codes


def _mangle(owner: ast.ClassDef) -> None:
    """Spell private names as the compiler does."""
    for node in ast.walk(owner):
        for field in "attr", "id", "arg":
            name = getattr(node, field, None)
            if isinstance(name, str) and name.startswith("__") and not name.endswith("__"):
                setattr(node, field, f"_{owner.name.lstrip('_')}{name}")


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _instructions(code: CodeType) -> list[object]:
    """Leave out what differs when a notebook compiles a cell one statement at a time."""
    found: list[object] = []
    for each in dis.get_instructions(code):
        if isinstance(each.argval, CodeType):
            found.append(_instructions(each.argval))
        elif each.opname.startswith(_COMPARED):
            found.append((each.opname.replace("METHOD", "ATTR"), each.argval))
        elif "JUMP" in each.opname:
            found.append(each.opname)
    return found
