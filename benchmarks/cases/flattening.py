"""How flattening grows with a network, and what a part of MSL adds to a first build."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.feeders import Feeder
from benchmarks.measuring import Measurement, least_times
from pycosim import plant
from pycosim.compiler.front.flattening.model import flatten
from pycosim.compiler.front.libraries import Libraries
from pycosim.outputs import temporary_folder

_SIZES = (120, 1000)
_CIRCUIT = """model M
  {0}.Resistor r(R = 10);
  {0}.Capacitor c(C = 1e-3, v(start = 5, fixed = true));
  {0}.Ground g;
equation
  connect(r.p, c.p); connect(r.n, c.n); connect(c.n, g.p);
end M;
"""


def measure() -> Iterator[Measurement]:
    with temporary_folder() as folder:
        files = [folder / f"Feeder{n}.mo" for n in _SIZES]
        for file, n in zip(files, _SIZES, strict=True):
            file.write_text(plant.model_text(Feeder.of(n).scenario(0.1), file.stem), "utf-8")
        jobs = (partial(flatten, Libraries(file), file.stem) for file in files)
        small, large = least_times(*jobs, rounds=2)
        yield Measurement(
            "Flattening, per bus: 1,000 three-phase buses / 120",
            f"{large:.2g} s and {small:.2g} s in all",
            (large / _SIZES[1]) / (small / _SIZES[0]),
            at_most=1.3,
        )
        if Libraries(files[0]).top("Modelica"):
            libraries = ("Modelica.Electrical.Analog.Basic", "Pycosim.Basic")
            builds = (partial(_build, folder, library) for library in libraries)
            _build(folder, libraries[1])  # builds what all plants share
            msl, own = least_times(*builds, rounds=3, clock=lambda: sum(os.times()[2:4]))
            yield Measurement(
                "First build of an RC circuit: parts of MSL / our own",
                f"{msl:.2g} s and {own:.2g} s",
                msl / own,
                at_most=2,
            )


def _build(folder: Path, library: str) -> None:
    """Build in a new process, with a value that the cache has not seen."""
    text = _CIRCUIT.format(library).replace("R = 10", f"R = {int.from_bytes(os.urandom(3)) + 1}")
    (folder / "M.mo").write_text(text, "utf-8")
    program = "import pycosim.compiler as c; c.build('M.mo', 'M')"
    environment = os.environ | {"PYCOSIM_CACHE": str(folder / "cache")}
    subprocess.run([sys.executable, "-c", program], cwd=folder, env=environment, check=True)
