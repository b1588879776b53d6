"""An installed pycosim needs no checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]


def test_a_wheel_carries_all_that_a_run_needs(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    site = tmp_path / "site é"
    shutil.unpack_archive(wheel, site, "zip")
    script = "import pycosim.cli.app as app; print(app.__file__); app.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "grid_connect", "--set", "stop_time=0.5"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site))
    assert (tmp_path / "results" / "grid_connect" / "overview.png").exists()


def test_a_warm_run_imports_no_heavy_library_that_it_does_not_need(tmp_path):
    script = (
        "import sys, pycosim; pycosim.run('load_steps', 'out', set={'stop_time': 0.1}); "
        "print(*sys.modules)"
    )
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True, text=True
        )
    imported = set(done.stdout.split())
    assert "numpy" in imported
    assert not imported & {"casadi", "control", "fmpy", "plotly", "scipy"}
