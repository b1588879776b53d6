"""Draw overview.png in a second process, which imports matplotlib while this one runs.

A thread cannot do that, since importing holds the interpreter's lock. The second process writes
no result. If anything is amiss there, even a warning, the figure is drawn here.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pycosim.results.storage.run_data import RunData

_USUAL_AXES = 12  # of an overview with two close-ups

_waiting: list[subprocess.Popen[bytes]] = []


@contextlib.contextmanager
def standing_by() -> Iterator[None]:
    """Keep a process ready for the next overview, if there is a core for it."""
    with contextlib.ExitStack() as stack:
        if (os.cpu_count() or 1) > 1:
            command = [sys.executable, "-P", "-c", f"import {__name__} as it; it.serve()"]
            pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
            with contextlib.suppress(OSError):
                process = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=quiet)
                _waiting.append(stack.enter_context(process))
                stack.callback(_waiting.clear)
                stack.callback(process.kill)
        yield


def overview(run: "RunData", meanwhile: Callable[[], object] = lambda: None) -> bytes:
    """Return the overview as a PNG file's bytes, and call `meanwhile` while it is being drawn."""
    process = _waiting.pop() if _waiting else None
    if process and process.stdin:
        with (
            contextlib.suppress(OSError),
            open(process.stdin.fileno(), "wb", closefd=False) as pipe,
        ):
            pickle.dump(run, pipe, pickle.HIGHEST_PROTOCOL)  # which makes no copy of its arrays
    meanwhile()
    if process:
        image, _ = process.communicate()
        if process.returncode == 0:
            return image
    from pycosim.results.presentation import plots, style

    return style.png(plots.draw_overview(run), style.DPI)


def serve() -> None:
    """Be the second process: turn the run data on standard input into an image on the output."""
    gc.disable()
    with contextlib.redirect_stdout(sys.stderr):
        import pyarrow.parquet  # noqa: F401

        from pycosim.results.presentation import plots, style
        from pycosim.results.presentation.plots import panels

        warnings.simplefilter("error", UserWarning)
        blank = panels.blank(_USUAL_AXES)
        image = style.png(plots.draw_overview(pickle.load(sys.stdin.buffer), blank), style.DPI)
    sys.stdout.buffer.write(image)
    sys.stdout.flush()
    os._exit(0)  # taking matplotlib apart would keep the user waiting
