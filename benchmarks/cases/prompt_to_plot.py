"""The whole command, with a warm cache and every sample kept: how long it takes, and its memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Finding, least_times

_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the unit of ru_maxrss


def measure() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        run = ["-m", "pycosim", "run", "load_steps", "--out", folder]
        stepping = []

        def whole() -> None:
            _python(*run)
            summary = json.loads(Path(folder, "summary.json").read_bytes())
            stepping.append(summary["run"]["stepping_seconds"])

        command, imports = least_times(
            whole,
            lambda: _python("-c", "import numpy, pandas, matplotlib.pyplot"),
            clock=time.perf_counter,
        )
        yield Finding(
            "`pycosim run load_steps`, less the imports, over the bare stepping",
            f"{command:.2f} s, {imports:.2f} s and {min(stepping):.2f} s",
            (command - imports) / min(stepping),
            at_most=4,
        )
        short, long = _python(*run), _python(*run, "--set", "stop_time=300")
    measured = f"{long:.0f} MB and {short:.0f} MB"
    yield Finding("Peak memory, 300 s over 30 s", measured, long / short, at_most=1.3)
    yield Finding("Peak memory of 300 s over 600 MB", f"{long:.0f} MB", long / 600, at_most=1)


def _python(*arguments: str) -> float:
    """Run Python to its end, and give its peak memory in MB."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    return usage.ru_maxrss / _MEGABYTE
