"""Controller classes that are passed from Python, and so have no file that a scenario could name.

Each gets a `type` such as `Mine#3fa2c1d0`, which means something only in this process and in the
workers that are sent the class. The random part keeps a stored result from taking another class of
the same name for it.
"""

import contextlib
import io
import linecache
import marshal
import pickle
import re
import secrets
import sys
from types import CodeType
from typing import Any, NamedTuple

from pycosim.errors import InputError
from pycosim.trace.inventory import is_own_code

_TYPE = re.compile(r"(\w+)#[0-9a-f]{8}")
_classes: dict[str, type[Any]] = {}


class PackedClass(NamedTuple):
    """A class on its way to a worker process."""

    type: str
    pickled: bytes
    sources: dict[str, list[str]]
    """The lines of its files and of the notebook's cells, which the tracer reads."""


def type_of(controller: type[Any]) -> str:
    """Give the `type` that stands for a class from now on."""
    known = next((text for text, each in _classes.items() if each is controller), None)
    name = re.sub(r"\W", "_", controller.__name__)
    text = known or f"{name}#{secrets.token_hex(4)}"
    _classes[text] = controller
    return text


def name_in(text: object) -> str | None:
    """Give the class's name, if a value is the `type` of a class that was passed."""
    found = _TYPE.fullmatch(text) if isinstance(text, str) else None
    return found[1] if found else None


def class_of(text: str) -> type[Any]:
    """Give the class that was passed as this `type`."""
    if text not in _classes:
        name = name_in(text)
        raise InputError(
            f"{name} was passed as a class, in a Python session that is not this one, and its code "
            f"is not stored. Pass it again with controller={name}, or put it in a file and set "
            f'this key to "file.py:{name}".'
        )
    return _classes[text]


def packed(text: str) -> PackedClass:
    """Pickle a class with the user's code and globals that it uses, as they are now."""
    import cloudpickle

    controller, before = class_of(text), cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if name not in before and getattr(module, "__name__", "") == name and is_own_code(name)
        if str(vars(module).get("__file__")).endswith(".py")
    ]
    sent = None
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        with contextlib.suppress(Exception):  # a worker may still be able to import it
            sent = _pickled(text, controller)
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return sent or _pickled(text, controller)
    except Exception as error:  # Any object may be among its globals, and may raise anything.
        raise InputError(
            f"{controller.__name__} cannot be sent to the worker processes: {error}. Make that "
            "object in __init__, and keep it out of the class and the globals that it uses."
        ) from None


def _pickled(text: str, controller: type[Any]) -> PackedClass:
    import cloudpickle

    sources: dict[str, list[str]] = {}

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if not isinstance(item, CodeType):
                return super().reducer_override(item)
            # cloudpickle drops the file's name, by which the tracer and the errors find the source.
            sources[item.co_filename] = linecache.getlines(item.co_filename)
            return marshal.loads, (marshal.dumps(item),)

    Pickler(file := io.BytesIO()).dump(controller)
    return PackedClass(text, file.getvalue(), sources)


def unpack(sent: PackedClass) -> None:
    """Make a class known in a worker process."""
    if sent.type not in _classes:
        for file, lines in sent.sources.items():
            linecache.cache[file] = sum(map(len, lines)), None, lines, file
        _classes[sent.type] = pickle.loads(sent.pickled)
