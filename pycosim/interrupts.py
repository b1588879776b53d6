"""Ctrl-C, SIGTERM and SIGHUP all stop the work in the same orderly way."""

import contextlib
import math
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from types import FrameType

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_REPEAT = 2.0
"""`timeout` and a closing terminal send their signal twice. Within this time (s), it is one."""
_RETRY = 0.002  # s


@dataclass
class _State:
    flag: threading.Event | None = None
    last_signal: float = -math.inf


_state = _State()


class WaitInterrupted(KeyboardInterrupt):
    """A wait has been given up for a deferred interrupt. It has changed nothing."""


def check_wait() -> None:
    """Raise `WaitInterrupted` if an interrupt has been deferred."""
    if _state.flag and _state.flag.is_set() and _in_main_thread():
        raise WaitInterrupted


@contextlib.contextmanager
def handled() -> Iterator[None]:
    """Make SIGTERM and SIGHUP raise `KeyboardInterrupt`, unless they are handled or ignored."""
    taken = [n for n in _TERMINATING if _in_main_thread() and signal.getsignal(n) is signal.SIG_DFL]
    for number in taken:
        _state.last_signal = -math.inf
        signal.signal(number, _terminate)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextlib.contextmanager
def deferred() -> Iterator[threading.Event]:
    """Turn the first interrupt into a flag, so that the work can stop at a point of its choice."""
    flag = threading.Event()
    if not _in_main_thread():
        yield flag
        return
    with handled(), contextlib.ExitStack() as restore:
        restore.callback(setattr, _state, "flag", _state.flag)
        _state.flag = flag
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            restore.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
            signal.signal(signal.SIGINT, _interrupt)
        yield flag


@contextlib.contextmanager
def kept_from(package: str) -> Iterator[None]:
    """Put an interrupt off while the code of a package runs, which would swallow the exception."""

    def handle(handler: Callable[..., object], number: int, frame: FrameType | None) -> None:
        if any(f.f_globals.get("__package__") == package for f, _ in traceback.walk_stack(frame)):
            threading.Timer(_RETRY, signal.raise_signal, [number]).start()
        else:
            handler(number, frame)

    with contextlib.ExitStack() as restore:
        for number in [signal.SIGINT, *_TERMINATING] if _in_main_thread() else []:
            if callable(handler := signal.getsignal(number)):
                restore.callback(signal.signal, number, handler)
                signal.signal(number, partial(handle, handler))
        yield


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _interrupt(*_: object) -> None:
    if _state.flag is None or _state.flag.is_set():
        raise KeyboardInterrupt
    _state.flag.set()


def _terminate(*_: object) -> None:
    for stream in (1, 2):
        try:
            os.write(stream, b"")
        except OSError:  # The terminal is gone, and printing must not stop the saving.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    if time.monotonic() - _state.last_signal > _REPEAT:
        _state.last_signal = time.monotonic()
        _interrupt()
