"""The C half of the loader, which is in native/c, and the structures that the two halves share."""

import ctypes
import enum
import functools
from collections.abc import Sequence
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_size_t, c_uint, c_void_p
from typing import Any

from pycosim.fmi.load.description import Variable
from pycosim.native import shared_c, toolchain

TYPES = (
    *("Float64", "Float32", "Int8", "UInt8", "Int16", "UInt16", "Int32", "UInt32", "Int64"),
    *("UInt64", "Boolean", "String", "Binary"),
)

Find = CFUNCTYPE(c_void_p, c_char_p)


class Timing(enum.IntEnum):
    """How a variable takes a new value in a run."""

    AT_ONCE = 1
    AT_EVENT = 2
    AT_RESTART = 4


class Stepper(ctypes.Structure):
    """See stepper.h."""

    _fields_ = (
        ("read", CFUNCTYPE(c_int, c_void_p, c_void_p)),
        ("write", CFUNCTYPE(c_int, c_void_p, c_void_p)),
        ("step", CFUNCTYPE(c_int, c_void_p, c_double, c_double)),
        ("tune", CFUNCTYPE(c_int, c_void_p, c_size_t, c_void_p, c_void_p)),
        ("error", ctypes.c_char * 1024),
    )


class InstanceOptions(ctypes.Structure):
    """See calls.h."""

    _fields_ = (
        ("find", Find),
        *((name, c_int) for name in ("version", "exchange", "openmodelica")),
        *((name, c_double) for name in ("tolerance", "start_time")),
        *((name, c_char_p) for name in ("name", "token", "resources")),
        ("log_categories", POINTER(c_char_p)),
        ("n_log_categories", c_size_t),
    )


class Slot(ctypes.Structure):
    """See port.h."""

    _fields_ = (
        ("reference", c_uint),
        ("type", c_int),
        *((name, c_size_t) for name in ("index", "count")),
        *((name, c_int) for name in ("timing", "is_input", "is_given")),
        ("text", c_char_p),
    )


class Setup(ctypes.Structure):
    """See instance.h."""

    _fields_ = (
        ("model", InstanceOptions),
        ("outputs", POINTER(Slot)),
        ("settings", POINTER(Slot)),
        ("values", POINTER(c_double)),
        ("internals", POINTER(Slot)),
        ("state_names", POINTER(c_char_p)),
        *((f"n_{name}", c_size_t) for name in ("outputs", "inputs", "settings", "internals")),
        *((f"n_{name}", c_size_t) for name in ("states", "indicators")),
        ("substep", c_double),
        *((name, c_int) for name in ("sets_at_step", "jumps_are_events", "outlives_end")),
    )


def array(element: type, items: Sequence[object]) -> ctypes.Array:
    """Return a C array of the items."""
    return array_type(element, len(items))(*items)


@functools.lru_cache(maxsize=64)
def array_type(element: Any, length: int) -> Any:
    """Return `element * length`, which takes long, and which ctypes forgets between runs."""
    return element * length


@functools.cache
def library() -> ctypes.CDLL:
    """Return the compiled C half."""
    files = {file.name: file for file in shared_c.LOADER}
    loaded = toolchain.load_library("loader", files, ["-fvisibility=hidden"])
    loaded.instance_new.restype = c_void_p
    loaded.instance_start.argtypes = (c_void_p, POINTER(Setup))
    loaded.instance_write_initial.argtypes = (c_void_p, c_void_p)
    loaded.instance_end_initialization.argtypes = (c_void_p,)
    loaded.instance_ended_at.argtypes, loaded.instance_ended_at.restype = (c_void_p,), c_double
    loaded.instance_text.argtypes = (c_void_p, c_size_t, c_size_t)
    loaded.instance_text.restype = c_char_p
    loaded.instance_get.argtypes = (c_void_p, POINTER(Slot), POINTER(c_double))
    loaded.instance_warnings.argtypes = (c_void_p,)
    loaded.instance_warnings.restype = c_char_p
    loaded.instance_save.argtypes, loaded.instance_save.restype = (c_void_p,), c_void_p
    for name in ("can_restore", "restore", "discard", "get_states", "set_states"):
        getattr(loaded, f"instance_{name}").argtypes = (c_void_p, c_void_p)
    loaded.instance_discard.restype = None
    loaded.instance_set_clock.argtypes = (c_void_p, c_double)
    loaded.instance_set_clock.restype = None
    loaded.instance_start_again.argtypes = (c_void_p,)
    loaded.instance_end.argtypes = (c_void_p,)
    loaded.instance_free.argtypes = (c_void_p,)
    loaded.instance_free.restype = None
    return loaded


def slot(variable: Variable, timing: Timing = Timing.AT_ONCE, value: object = None) -> Slot:
    """Return the slot of a variable, which starts with `value` unless that is None."""
    return Slot(  # in the order of its fields, since keywords take twice as long
        variable.reference,
        TYPES.index(variable.type),
        variable.element,
        variable.elements,
        timing if variable.is_numeric else 0,  # so that no port takes it
        variable.causality == "input",
        value is not None,
        value.encode() if isinstance(value, str) else None,
    )
