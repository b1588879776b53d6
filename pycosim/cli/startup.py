"""A short wait before a command starts its work, and after it."""

import contextlib
import gc
import os
from collections.abc import Iterator


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Import libraries inside. They make no garbage, so none is looked for, now or at the exit."""
    # Otherwise numpy's idle threads spin for a tenth of a second, on a core that has other work.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Arrow's own allocator maps large pages, which takes more memory and more time than it saves.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
