"""Finding a controller's class from the `type` of its table."""

import functools
import hashlib
import importlib
import inspect
import pkgutil
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from pycosim.control import data_files, laws, neighbours, passed
from pycosim.control.interface import Settings
from pycosim.errors import InputError, RunError, did_you_mean, exit_cause
from pycosim.native import build_memo


def controller_types() -> dict[str, str]:
    """The shipped types, each with a one-line description."""
    return {
        name: (inspect.getdoc(_shipped_class(name)) or "").partition("\n")[0]
        for name in _shipped_names()
    }


def type_of(controller: type[Any]) -> str:
    """The `type` for a class that is passed from Python."""
    module, _, name = controller.__module__.rpartition(".")
    if module == laws.__name__ and controller is _shipped_class(name):
        return name
    return passed.type_of(_checked(controller, controller.__name__))


def is_own(type: str) -> bool:
    """Whether a `type` is a user's class, in a file or passed from Python."""
    return ":" in type or bool(passed.name_in(type))


def controller_class(type: str, folder: Path) -> type[Any]:
    """The class for a shipped type, or for "file.py:Class" with the file's path from `folder`."""
    if passed.name_in(type):
        return passed.class_of(type)
    file, colon, name = type.rpartition(":")
    if colon and file.endswith(".py"):
        home, found = build_memo.kept(
            ("class", folder, type), lambda: _own_class(folder / file, name)
        )
        neighbours.use(home)
        return found
    names = _shipped_names()
    if type in names:
        return _shipped_class(type)
    raise InputError(
        f"There is no controller type {type!r}.{did_you_mean(type, names)} "
        f'The types are {", ".join(names)}, "fmu", "c", "dll", "udp", "serial", and '
        '"file.py:Class" for your own.'
    )


def settings_class(controller: type[Any]) -> type[Settings]:
    """The model of a controller's keys. A class that declares none takes none."""
    model: type[Settings] = getattr(controller, "Settings", Settings)
    return model


def cautions(controller: object, islanded: bool) -> list[str]:
    """A controller's warnings about its design, from its optional `cautions` method.

    `islanded` tells whether it runs, at some time, on an island with no grid or generator.
    """
    method = getattr(controller, "cautions", None)
    found = method(islanded) if method else None
    if found is None:
        return []
    if isinstance(found, str):
        return [found] if found else []
    warnings = list(found) if isinstance(found, Iterable) else [found]
    if not all(isinstance(warning, str) for warning in warnings):
        name = type(controller).__name__
        raise InputError(f"{name}.cautions must return a list of strings, and gave {found!r}.")
    return warnings


@contextmanager
def failing_on_exit() -> Iterator[None]:
    """Turn `sys.exit` in a user's code into an error that names its line."""
    try:
        yield
    except SystemExit as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = next(f for f in reversed(frames) if not f.filename.startswith("<frozen"))
        raise RunError(f"{frame.filename}:{frame.lineno}: {exit_cause(error)}") from None


@functools.cache
def _shipped_names() -> tuple[str, ...]:
    return tuple(sorted(module.name for module in pkgutil.iter_modules(laws.__path__)))


@functools.cache
def _shipped_class(name: str) -> type[Any]:
    module = importlib.import_module(f"{laws.__name__}.{name}")
    (found,) = (item for item in _controllers_in(module).values() if hasattr(item, "Settings"))
    return found


def _controllers_in(module: ModuleType) -> dict[str, type[Any]]:
    return {
        name: item
        for name, item in inspect.getmembers(module, inspect.isclass)
        if item.__module__ == module.__name__ and hasattr(item, "step")
    }


def _own_class(path: Path, name: str) -> tuple[Path, type[Any]]:
    """Give the class after the folder in which its imports are looked for."""
    module = _import_file(path)
    found = getattr(module, name, None)
    if not inspect.isclass(found):
        names = _controllers_in(module)
        raise InputError(f"{path} has no class {name!r}.{did_you_mean(name, names)}")
    return Path(str(module.__file__)).parent, _checked_once(found, f"{path}: {name}")


def _checked(found: type[Any], label: str) -> type[Any]:
    if not callable(getattr(found, "step", None)):
        raise InputError(f"{label} needs a method step(self, sensed).")
    model = settings_class(found)
    if not (inspect.isclass(model) and issubclass(model, Settings)):
        raise InputError(f"{label}.Settings must be a subclass of pycosim.control.Settings.")
    try:
        inspect.signature(found).bind(None, None)
    except TypeError:
        raise InputError(f"{label} needs __init__(self, settings, unit).") from None
    return found


# For the class of a file, which an edit makes anew.
_checked_once: Callable[..., type[Any]] = functools.lru_cache(_checked)


def _import_file(path: Path) -> ModuleType:
    """Run a user's file once for each content, so that an edit takes effect in a live session."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    path = path.resolve()
    edits = neighbours.edits(path.parent)
    digest = hashlib.sha256(b"%b\0%d\0%b" % (bytes(path), edits, source))
    name = "pycosim_controller_" + digest.hexdigest()[:16]
    if name in sys.modules:
        neighbours.use(path.parent)
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        with neighbours.importing_from(path.parent), failing_on_exit():
            data_files.expect(code := compile(source, str(path), "exec"))
            exec(code, module.__dict__)
    except BaseException as error:
        del sys.modules[name]
        if isinstance(error, RunError) or not isinstance(error, Exception):
            raise
        raise InputError(_describe(error, path)) from error
    try:
        is_stale = neighbours.note_imports(path.parent, module)
    except InputError:
        del sys.modules[name]
        raise
    return _import_file(path) if is_stale else module


def _describe(error: Exception, path: Path) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename or path}:{error.lineno or 1}: {error.msg}."
    frames = traceback.extract_tb(error.__traceback__)
    line = next((f.lineno for f in reversed(frames) if f.filename == str(path)), 1)
    return f"{path}:{line}: {type(error).__name__}: {error}"
