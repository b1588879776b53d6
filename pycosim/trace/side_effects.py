"""Detects side effects of a step that C could not have, and undoes what a step has changed."""

import contextlib
import gc
import pickle
import random
import re
import sys
from collections import deque
from collections.abc import Iterator
from operator import is_not
from types import CellType, CodeType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any

from pycosim.trace.attributes import is_array, is_number, parts, put, walk
from pycosim.trace.graph import TraceError, is_library, place, place_of

_OUTSIDE_MODULES = {"time", "datetime", "posix", "nt", "io", "_io", "_socket", "_random"}
_OUTSIDE_BUILTINS = {"print", "input", "breakpoint", "open"}
_OUTSIDE_PACKAGES = {"logging", "warnings", "random"}
_READERS = re.compile(r"open|^(load|read)|file|txt|environ|getenv", re.IGNORECASE)


def reaches_outside(function: Any) -> bool:
    """Whether a library's function reads a clock, draws random numbers, or does input or output."""
    owner = getattr(function, "__self__", None)
    owner = owner if isinstance(owner, type) else type(owner)
    module = str(getattr(function, "__module__", None) or owner.__module__)
    return (
        module in _OUTSIDE_MODULES
        or module.partition(".")[0] in _OUTSIDE_PACKAGES
        or issubclass(owner, random.Random)
        or (module == "builtins" and function.__name__ in _OUTSIDE_BUILTINS)
    )


def may_read_outside(code: CodeType) -> bool:
    """Whether some code names what may read a file or the environment, as `np.loadtxt` does."""
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return any(map(_READERS.search, code.co_names)) or any(map(may_read_outside, inner))


def outside_cause(call: str) -> str:
    """Say why such a call cannot be compiled, and what to do."""
    return (
        f"{call} reaches outside the block, which C cannot do. Count samples for the time, draw "
        "random numbers into a table in __init__, and show values with Command's `log`"
    )


def _contents(holder: Any) -> dict[Any, Any] | None:
    if isinstance(holder, CellType):
        with contextlib.suppress(ValueError):
            return {"cell_contents": holder.cell_contents}
        return {}
    if isinstance(holder, type):
        return {name: value for name, value in vars(holder).items() if not name.startswith("__")}
    return parts(holder)


def _fingerprint(target: Any) -> bytes | None:
    """Give the state of an object that the tracer cannot look into, if it has any to show."""
    if isinstance(target, str | type | ModuleType | FunctionType | MethodType | None):
        return None
    try:
        return pickle.dumps(target)
    except Exception:
        return None


class Snapshot:
    """The contents of some objects at one moment."""

    def __init__(self) -> None:
        self.held: dict[int, tuple[Any, Any, str]] = {}

    def hold(self, holder: Any, description: str) -> dict[Any, Any]:
        """Note one object, and give its parts. `description` names it if it changes."""
        if is_array(holder) or isinstance(holder, set):
            self.held[id(holder)] = holder, holder.copy(), description
            return {}
        contents = _contents(holder)
        saved = _fingerprint(holder) if contents is None else contents
        self.held[id(holder)] = holder, saved, description
        return contents or {}

    @property
    def is_complete(self) -> bool:
        """Whether a change to any of the objects would show."""
        return all(
            saved is not None or hasattr(it, "__get__") for it, saved, _ in self.held.values()
        )

    def changes(self) -> list[tuple[Any, str]]:
        """List the objects that have changed, with their descriptions."""
        return [(it, text) for it, saved, text in self.held.values() if _differs(it, saved)]

    def restore(self) -> None:
        """Put back what can be put back."""
        for holder, saved, _ in self.held.values():
            if _differs(holder, saved):
                _restore(holder, saved)


def _differs(holder: Any, saved: Any) -> bool:
    if is_array(holder):
        return bool(holder.tobytes() != saved.tobytes())
    if isinstance(holder, set):
        return bool(holder != saved)
    if not isinstance(saved, dict):
        return saved is not None and saved != _fingerprint(holder)
    if isinstance(holder, tuple | complex):
        return False
    now = _contents(holder) or {}
    return [*now] != [*saved] or any(map(is_not, now.values(), saved.values()))


def _restore(holder: Any, saved: Any) -> None:
    if is_array(holder):
        holder[...] = saved
    elif isinstance(holder, list | deque):
        holder.clear()
        holder.extend(saved.values())
    elif isinstance(holder, dict):
        for key in holder.keys() - saved.keys():
            del holder[key]
        holder.update(saved)
    elif isinstance(holder, set):
        holder.intersection_update(saved)
        holder.update(saved)
    elif isinstance(saved, dict):
        now = _contents(holder) or {}
        for key in now.keys() - saved.keys():
            delattr(holder, key)
        for key, value in saved.items():
            if key not in now or now[key] is not value:
                (setattr if isinstance(holder, type) else put)(holder, key, value)
    elif isinstance(holder, random.Random):
        holder.setstate(pickle.loads(saved).getstate())
    elif hasattr(holder, "bit_generator"):
        holder.bit_generator.state = pickle.loads(saved).bit_generator.state
    elif hasattr(holder, "set_state"):
        holder.set_state(pickle.loads(saved).get_state())


class SideEffectGuard:
    """Knows what a block owns and what its code can reach beyond that."""

    def __init__(self, block: object, where: str) -> None:
        """Take the block, and the place to name when no line can be blamed."""
        self.inside = Snapshot()
        self.outside = Snapshot()
        self._block = block
        self._codes: set[CodeType] = set()
        self._refusal: TraceError | None = None
        self._import: FrameType | None = None
        owned = [(path, value) for path, value, _ in walk(block) if not is_number(value)]
        for path, value in owned:
            if id(value) not in self.inside.held and not isinstance(value, type):
                self.inside.hold(value, f"{where}: step changes {path}")
        for path, value in owned:
            is_code = isinstance(value, FunctionType | MethodType | type)
            self._reach(value if is_code else type(value), where, path or "the block")
        if "numpy.random" in sys.modules:
            generator = sys.modules["numpy.random"].normal.__self__
            self.outside.hold(generator, f"{where}: step draws from numpy.random")

    def _reach(self, target: Any, where: str, name: str) -> None:
        """Note an object that is not the block's own, and all that it leads to."""
        target = getattr(target, "__func__", target) if isinstance(target, _WRAPPERS) else target
        if is_number(target) or target is self._block or id(target) in self.outside.held:
            return
        if isinstance(target, str | ModuleType | None):
            return
        if isinstance(target, type | FunctionType) and is_library(target.__module__):
            return
        inside = self.outside.hold(target, f"{where}: step changes {name}, outside the block")
        if isinstance(target, FunctionType):
            self._reach_from_function(target)
        elif isinstance(target, type):
            for key, value in inside.items():
                # A Flag caches each combination of its members, as it meets them.
                if not key.startswith(("model_", "_abc", "_value2member_map_")):
                    self._reach(value, where, f"{target.__name__}.{key}")
            for base in target.__bases__:
                self._reach(base, where, base.__name__)
        else:
            for value in [*inside.values(), type(target)]:
                self._reach(value, where, name)

    def _reach_from_function(self, function: FunctionType) -> None:
        code = function.__code__
        defaults = [*(function.__defaults__ or ()), *filter(None, [function.__kwdefaults__])]
        if not (defaults or vars(function) or function.__closure__):
            return
        where = place(code.co_filename, code.co_firstlineno)
        for value in defaults:
            self._reach(value, where, f"a default argument of {code.co_name}")
        self._reach(vars(function), where, f"an attribute of {code.co_name}")
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            held = self.outside.hold(cell, f"{where}: step changes {name}, outside the block")
            for value in held.values():
                if id(value) not in self.inside.held:
                    self._reach(value, where, name)

    def enter(self, code: CodeType, names: dict[str, Any]) -> None:
        """Note what a function that is about to run can reach through its globals."""
        if code in self._codes:
            return
        self._codes.add(code)
        if is_library(names.get("__name__")):
            return
        where = place(code.co_filename, code.co_firstlineno)
        spaces = [names]
        for space in spaces:
            if id(space) not in self.outside.held:
                self.outside.hold(space, f"{where}: step changes a global variable")
            for name in code.co_names:
                value = space.get(name)
                if not isinstance(value, ModuleType):
                    self._reach(value, where, name)
                elif not is_library(value.__name__) and all(vars(value) is not s for s in spaces):
                    spaces.append(vars(value))
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                self.enter(inner, names)

    def enter_all(self) -> None:
        """Note what a user's functions can reach, though they have not been seen to run."""
        count = 0
        while count < len(held := list(self.outside.held.values())):
            for it, _, _ in held[count:]:
                function = it.fget if isinstance(it, property) else it
                if isinstance(function, FunctionType) and not str(function.__module__).startswith(
                    "pycosim."
                ):
                    self.enter(function.__code__, function.__globals__)
            count = len(held)

    def _refuse(self, frame: FrameType, call: str) -> None:
        self._refusal = TraceError(f"{place_of(frame)}: {outside_cause(call)}.")
        raise self._refusal

    def _on_profile_event(self, frame: FrameType, event: str, function: Any) -> None:
        if self._import:  # A module's first import fills its globals, which is no side effect.
            if event == "return" and frame is self._import:
                self._import = None
        elif event == "call" and frame.f_code.co_name == "_find_and_load":
            self._import = frame
        elif event == "call" and frame.f_code not in self._codes:
            module = str(frame.f_globals.get("__name__"))
            if module.partition(".")[0] in _OUTSIDE_PACKAGES:
                self._refuse(frame, f"{module}.{frame.f_code.co_name}")
            self.enter(frame.f_code, frame.f_globals)
        elif event == "c_call" and not is_library(frame.f_globals.get("__name__")):
            self._check_call(frame, function)

    def _check_call(self, frame: FrameType, function: Any) -> None:
        if reaches_outside(function):
            self._refuse(frame, function.__qualname__)

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Refuse clocks, random numbers, input and output, and note what the code reaches."""
        profiler: Any = sys.getprofile()
        # CPython drops its own reference to a callback that raises, and may call it once more.
        callback, was_collecting = self._on_profile_event, gc.isenabled()
        gc.disable()  # or else the step is blamed for what a finaliser of other garbage does
        sys.setprofile(callback)
        try:
            yield
        finally:
            sys.setprofile(profiler if callable(profiler) else None)
            if hasattr(profiler, "enable"):
                profiler.enable()
            if was_collecting:
                gc.enable()
        if self._refusal:
            raise self._refusal

    @contextlib.contextmanager
    def undoing(self) -> Iterator[None]:
        """Undo all that happens meanwhile, and refuse a change to what the tracer cannot follow."""
        try:
            yield
            hidden = [text for _, text in self.outside.changes()]
            hidden += [text for it, text in self.inside.changes() if parts(it) is None]
            if hidden:
                raise TraceError(
                    f"{hidden[0]}. To be compiled, keep all state in attributes of self, as "
                    "numbers, modes or containers of them."
                )
        finally:
            self.outside.restore()
            self.inside.restore()


_WRAPPERS = (MethodType, staticmethod, classmethod)
