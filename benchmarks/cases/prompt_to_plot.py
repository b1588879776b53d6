"""The whole command, with a warm cache and every sample kept: how long it takes, and its memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from benchmarks.measuring import Measurement, least_times

_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the unit of ru_maxrss


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ):
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode
        found = [_waiting(Path(folder, "run")), *_memory(Path(folder, "run"))]
    yield from found


def _waiting(out: Path) -> Measurement:
    stepping = []

    def whole() -> None:
        _python("-m", "pycosim", "run", "load_steps", "--out", str(out))
        stepping.append(json.loads((out / "summary.json").read_bytes())["run"]["stepping_seconds"])

    command, imports = least_times(
        whole,
        lambda: _python("-c", "import numpy, pandas, matplotlib.pyplot"),
        clock=time.perf_counter,
    )
    return Measurement(
        "`pycosim run load_steps`, over 4 times the bare stepping plus the imports",
        f"{command:.2f} s, and 4 × {min(stepping):.2f} s + {imports:.2f} s",
        command / (4 * min(stepping) + imports),
        at_most=1,
    )


def _memory(out: Path) -> Iterator[Measurement]:
    """The command draws in a second process. The function does not, so its peak counts it all."""
    script = "import pycosim, sys; pycosim.run('load_steps', sys.argv[1], set={'stop_time': %d})"
    short, long = (_peak_memory(script % seconds, str(out)) for seconds in (30, 300))
    measured = f"{long:.0f} MB and {short:.0f} MB"
    yield Measurement("Peak memory, 300 s over 30 s", measured, long / short, at_most=1.3)
    yield Measurement("Peak memory of 300 s over 600 MB", f"{long:.0f} MB", long / 600, at_most=1)


def _peak_memory(script: str, argument: str) -> float:
    """In MB. A process inherits its parent's peak, so a small one stands in between."""
    parent = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return int(_python("-c", parent, sys.executable, "-c", script, argument)) / _MEGABYTE


def _python(*arguments: str) -> bytes:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True).stdout
