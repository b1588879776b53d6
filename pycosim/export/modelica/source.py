"""Edits to the declarations of a Modelica class that leave the rest of its text as it is."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

_UNREAD = re.compile(r'"(?:\\.|[^"\\])*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_CLASS = r"(?:(?:encapsulated|partial|replaceable|expandable|operator|pure|impure)\s+)*" + (
    r"(?:model|block|class|connector|record|type|package|function)\s+(\w+)"
)
_HEAD = re.compile(rf'(?:\s*within\b[^;]*;)?\s*({_CLASS})(?:\s*" *")?')
_NESTED = re.compile(rf"\s*(?:(?:public|protected)\s+)*{_CLASS}\b(?!\s*=)")
_BODY = re.compile(r"\s*(?:(?:initial\s+)?(?:equation|algorithm)|annotation|end)\b")
_PREFIX = "public|protected|final|inner|outer|replaceable|flow|discrete|parameter|constant|input"
_DECLARATION = re.compile(
    rf"\s*(?P<prefixes>(?:(?:{_PREFIX}|output|extends)\s+)*)(?P<type>[\w.]+)"
    r"(?:\s+(?P<name>\w+))?(?P<sizes>\s*\[ *\])?(?:\s*\((?P<modifiers> *)\))?"
    r'(?:\s*=\s*(?P<binding>[^"]+?))?(?P<rest>(?:\s+if\b(?![^"]*\bthen\b)[^"]*?)?'
    r'\s*(?:" *"\s*)?(?:\bannotation\s*\( *\)\s*)?;)'
)


def _code(text: str) -> str:
    """Blank out the comments, and what is inside strings. Every position stays."""

    def blank(found: re.Match[str]) -> str:
        size = len(found[0])
        return f'"{" " * (size - 2)}"' if found[0][0] == '"' else " " * size

    return _UNREAD.sub(blank, text)


def _outline(text: str) -> str:
    """Do as `_code` does, and blank out what is inside brackets too."""
    letters, depth = [], 0
    for letter in _code(text):
        depth -= letter in ")]}"
        letters.append(" " if depth else letter)
        depth += letter in "([{"
    return "".join(letters)


def words(text: str) -> set[str]:
    """Give every identifier in some Modelica."""
    return set(re.findall(r"\b[A-Za-z_]\w*", _code(text)))


def uses(text: str, names: Collection[str]) -> bool:
    """Whether an expression reads one of these, and not merely a member that has such a name."""
    return any(name in names for name in re.findall(r"(?<![\w.])[A-Za-z_]\w*", _code(text)))


@dataclass
class Modifier:
    """`each R(start=1) = 2`, as the key `R` and the value `(start=1) = 2`."""

    prefixes: str
    key: str
    value: str

    def __str__(self) -> str:
        return f"{self.prefixes}{self.key}{self.value}"


@dataclass
class Declaration:
    """One component, or an `extends`, which has no name."""

    lead: str
    """The white space and the comments before it."""
    prefixes: list[str]
    type: str
    name: str
    sizes: str
    modifiers: list[Modifier]
    binding: str
    rest: str
    """Its condition, description and annotation, and the semicolon."""
    written: str = ""
    """Its own text, until it is changed."""

    def drop(self, *keys: str) -> None:
        """Take modifiers away."""
        self.modifiers = [each for each in self.modifiers if each.key not in keys]
        self.written = ""

    def modify(self, key: str, value: str) -> None:
        """Give a modifier a value."""
        new = Modifier("", key, f"={value}")
        self.modifiers = [new if each.key == key else each for each in self.modifiers]
        self.modifiers += [] if new in self.modifiers else [new]
        self.written = ""

    def __str__(self) -> str:
        if self.written:
            return self.written
        head = " ".join([*self.prefixes, self.type, self.name]).strip() + self.sizes
        indent = self.lead.rpartition("\n")[2]
        text = filled(indent + head, list(map(str, self.modifiers))).removeprefix(indent)
        return self.lead + text + (self.binding and f" = {self.binding}") + self.rest


def filled(head: str, modifiers: list[str]) -> str:
    """Write `head(modifiers)` in lines of at most 100 letters."""
    if not modifiers:
        return head
    indent = " " * (len(head) - len(head.lstrip()) + 2)
    lines = [f"{head}({modifiers[0]}"]
    for modifier in modifiers[1:]:
        if len(lines[-1]) + len(modifier) > 96:
            lines[-1] += ","
            lines.append(indent + modifier)
        else:
            lines[-1] += f", {modifier}"
    return "\n".join(lines) + ")"


@dataclass
class ClassText:
    """A class, as far as its first equations in pieces. What is not understood stays text."""

    head: str
    name: str
    description: str
    elements: list[Declaration | str]
    body: str
    """From the first equations or the annotation to just before `end`."""
    added: list[str] = field(default_factory=list)
    """Lines to go between the elements and the body."""

    @property
    def declarations(self) -> list[Declaration]:
        """The components and the base classes."""
        return [each for each in self.elements if isinstance(each, Declaration)]

    def find(self, name: str) -> Declaration | None:
        """Give the component of this name."""
        return next((each for each in self.declarations if each.name == name), None)

    def __str__(self) -> str:
        added = "".join(f"\n{line}" for line in self.added)
        elements = "".join(map(str, self.elements))
        return (
            f"{self.head}{self.name}{self.description}{elements}{added}{self.body}end {self.name};"
        )


def read_class(text: str) -> ClassText | None:
    """Give the class that a file holds, or None if it holds anything but one long class."""
    outline = _outline(text)
    if not (head := _HEAD.match(outline)):
        return None
    if not (end := re.search(rf"\bend\s+{head[2]}\s*;\s*\Z", outline)):
        return None
    elements: list[Declaration | str] = []
    start = head.end()
    while not _BODY.match(outline, start):
        nested = _NESTED.match(outline, start)
        last = re.compile(rf"\bend\s+{nested[1]}\s*;" if nested else ";").search(outline, start)
        if last is None or last.end() > end.start():
            return None
        elements.append(_element(text[start : last.end()], outline[start : last.end()]))
        start = last.end()
    keywords, description = text[head.start(1) : head.start(2)], text[head.end(2) : head.end()]
    return ClassText(keywords, head[2], description, elements, text[start : end.start()])


def _element(text: str, outline: str) -> Declaration | str:
    found = _DECLARATION.fullmatch(outline)
    if not found or "," in outline or found["type"] == "import":
        return text

    def part(name: str) -> str:
        return text[found.start(name) : found.end(name)] if found[name] else ""

    return Declaration(
        text[: found.start("prefixes")],
        found["prefixes"].split(),
        found["type"],
        part("name"),
        part("sizes"),
        list(_modifiers(part("modifiers"))),
        part("binding"),
        part("rest"),
        written=text,
    )


def _modifiers(text: str) -> Iterator[Modifier]:
    for each in re.finditer(r"\s*((?:(?:each|final)\s+)*)([\w.]+)([^,]*)", _outline(text)):
        yield Modifier(each[1], each[2], text[each.start(3) : each.end(3)].rstrip())
