"""Read a user's text file however an editor or a spreadsheet saved it."""

import codecs
import io
import os
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from pycosim.errors import InputError, warn

# UTF-32 comes first, since its little-endian byte order mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLOCK = 2**16
_CODE_PAGE = "cp1252"
_DOS_END = "\x1a"


def read_text(path: Path, max_bytes: int) -> str:
    """Return the file's text, with "\\n" for every line ending.

    Raises `InputError` if the file is missing, unreadable, over `max_bytes` or not text.
    """
    with _opened(path) as file:
        data = file.read(_BLOCK)  # asking for the whole limit would allocate it
        if len(data) == _BLOCK:
            data += file.read(max_bytes)
    _check_size(path, len(data), max_bytes)
    encoding = _encoding(io.BytesIO(data), path, "Save it as UTF-8")
    text = data.decode(encoding, errors="replace").removesuffix(_DOS_END)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def read_head(path: Path, max_bytes: int) -> bytes:
    """Return the first bytes of a file that is no larger than `max_bytes`."""
    with _opened(path) as file:
        _check_size(path, os.fstat(file.fileno()).st_size, max_bytes)
        return file.read(_BLOCK)


def find_encoding(path: Path, cure: str) -> str:
    """Return a file's encoding. A code page gets a warning, which offers the `cure`."""
    with _opened(path) as file:
        return _encoding(file, path, cure)


def text_lines(path: Path, encoding: str) -> Generator[str, None, None]:
    """Yield the lines of a file that may be too large to hold."""
    errors = "replace" if encoding == _CODE_PAGE else "strict"
    with _opened(path) as file, io.TextIOWrapper(file, encoding, errors) as text:
        try:
            for line in text:
                if "\0" in line:
                    raise InputError(f"{path}: this is not a text file.")
                yield line.removesuffix(_DOS_END)
        except UnicodeError:
            raise InputError(f"{path}: this is not text in the encoding {encoding}.") from None


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _check_size(path: Path, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(f"{path}: the file is over the limit of {max_bytes / 2**20:g} MiB.")


def _encoding(file: BinaryIO, path: Path, cure: str) -> str:
    head = file.read(_BLOCK)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(head)
    decoder, line = codecs.getincrementaldecoder(encoding or "utf-8")(), 1
    try:
        for block in chain([head], iter(lambda: file.read(_BLOCK), b""), [b""]):
            line += decoder.decode(block, final=not block).count("\n")
        return encoding or "utf-8"
    except UnicodeDecodeError as error:
        line += error.object.count(b"\n", 0, error.start)
    if encoding or b"\0" in head:
        raise InputError(f"{path}:{line}: this is not text, or the file is damaged.")
    # A file does not say which code page it is in. Keys and numbers are the same in all of them.
    warn(f"{path}:{line}: not UTF-8, so read as Windows-1252. {cure} if that is wrong.")
    return _CODE_PAGE


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 with no byte order mark: in mostly Latin text, every other byte is zero."""
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None
