"""Names and comments that are safe in any C99 compiler, whatever the Python called them."""

import re
import unicodedata
from collections.abc import Iterable

from pycosim.trace.operations import FUNCTIONS

_RESERVED = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while|asm|bool|true|false|alignas|alignof|constexpr|nullptr|"
    "typeof|class|new|delete|this|template|operator|private|public|virtual|interrupt|cregister|"
    "far|near|errno|linux|unix|complex|I|NAN|NULL|EOF|INFINITY|HUGE(_VAL.?)?|OVERFLOW|UNDERFLOW|"
    r"DOMAIN|SING|MAXFLOAT|(M|FP|FLT|DBL|MATH)_[A-Z0-9_]{1,12}[A-Z0-9]|M_E|"
    + "|".join(f"{function}f?" for function in FUNCTIONS)
)


def _ascii(text: str) -> str:
    """Spell Greek letters out, and drop accents."""

    def spelt(character: str) -> str:
        name = unicodedata.name(character, "")
        if name.startswith("GREEK"):
            return name.rpartition(" ")[2].lower()
        return "" if unicodedata.combining(character) else " "

    plain = unicodedata.normalize("NFKD", text)
    return "".join(c if " " <= c <= "~" else spelt(c) for c in plain)


def comment(text: str) -> str:
    """Give text that cannot end a comment, start one, or hold a trigraph."""
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", _ascii(text)).rstrip("\\ ")


def identifier(text: str) -> str:
    """Give a C name for a name or an attribute's path."""
    text = re.sub(r"\.imag$", "_im", re.sub(r"\.real$", "_re", text))
    name = re.sub(r"[\W_]+", "_", _ascii(text)).strip("_")
    if not name[:1].isalpha():
        name = f"n{name}"
    return f"{name}_" if _RESERVED.fullmatch(name) else name


class Names:
    """Hands out the names of one C scope, each once."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)

    def new(self, text: str) -> str:
        """Give `identifier(text)`, with a number if that has been given before."""
        name = stem = identifier(text)
        count = 1
        while name in self._taken:
            count += 1
            name = f"{stem.rstrip('_')}_{count}"
        self._taken.add(name)
        return name
