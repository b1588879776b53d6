"""The first build of a feeder of 120 buses, against that of the released commit."""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Measurement

_RELEASED = "a60f22b"
_RELEASED_NEEDS = "rumoca==0.10.2"  # the Modelica parser of that commit
_ROOT = Path(__file__).parents[2]
_JOB = """
from benchmarks.feeders import Feeder
from benchmarks.measuring import build_time, empty_cache

with empty_cache(Feeder.of(10).scenario(1.0)):
    print(build_time(Feeder.of(120).scenario(1.0)))
"""


def measure() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "released.tar")
        subprocess.run(["git", "archive", "-o", archive, _RELEASED], cwd=_ROOT, check=True)
        with tarfile.open(archive) as files:
            kept = [each for each in files if not each.name.startswith("benchmarks")]
            files.extractall(folder, kept, filter="data")
        install = "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder
        subprocess.run([sys.executable, *install, _RELEASED_NEEDS], check=True)
        released, ours = _build_time(Path(folder)), _build_time(_ROOT)
    yield Measurement(
        f"The first build at 120 buses, over that of commit {_RELEASED}",
        f"{ours:.1f} s and {released:.1f} s",
        ours / released,
        at_most=0.25,
    )


def _build_time(checkout: Path) -> float:
    """Run today's benchmark on the pycosim of a checkout."""
    paths = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (checkout, _ROOT)))}
    command = [sys.executable, "-c", _JOB]
    return float(subprocess.check_output(command, cwd=checkout, env=paths, text=True))
