"""Read a user's text file however an editor or a spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from pycosim.errors import InputError, warn

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """Return the file's text, with "\\n" for every line ending.

    Raises `InputError` if the file is missing, unreadable, over `max_bytes` or not text.
    """
    try:
        with path.open("rb") as file:
            data = file.read(2**16)  # asking for the whole limit would allocate it
            if len(data) == 2**16:
                data += file.read(max_bytes)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is over the limit of {max_bytes / 2**20:g} MiB.")
    text = _decode(data, path).removesuffix("\x1a")  # the end-of-file mark of DOS
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _decode(data: bytes, path: Path) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding or b"\0" in data:
        raise InputError(f"{path}:{line}: this is not text, or the file is damaged.")
    # A file does not say which code page it is in. Keys and numbers are the same in all of them.
    warn(f"{path}:{line}: not UTF-8, so read as Windows-1252. Save it as UTF-8 if that is wrong.")
    return data.decode("cp1252", errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 with no mark: in mostly Latin text, every other byte is zero."""
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None
