"""The Windows binary of a system FMU, under Wine. A first cross-build takes minutes."""

import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import fmpy
import pytest
from export_cases import RATE, microgrid

from pycosim.export import export_fmu
from pycosim.native import toolchain


@pytest.mark.skipif(
    not (shutil.which("wine") and toolchain.zig_compiler()), reason="needs wine and ziglang"
)
def test_the_windows_binary_gives_what_a_run_gives(signals, tmp_path):
    file = export_fmu(microgrid(), tmp_path / "a.fmu", part="system", platforms=["windows"])
    with zipfile.ZipFile(file) as archive:
        archive.extractall(tmp_path)
    (dll,) = tmp_path.glob("binaries/win64/*.dll")
    compiler = toolchain.compiler_for(toolchain.platform_named("windows"))
    source = Path(__file__).with_name("import_dll.c")
    subprocess.run([*compiler, "-O2", "-Isources", source, "-o", "a.exe"], cwd=tmp_path, check=True)

    description = fmpy.read_model_description(tmp_path)
    names = [variable.name for variable in description.modelVariables[:18]]
    done = subprocess.run(
        ["wine", "a.exe", dll.relative_to(tmp_path), description.guid, "0.39", str(len(names))],
        cwd=tmp_path,
        env=os.environ | {"WINEPREFIX": str(tmp_path / "wine"), "WINEDEBUG": "-all"},
        capture_output=True,
        text=True,
        check=True,
    )
    expected = signals(microgrid).loc[round(0.39 * RATE), names]
    assert list(map(float, done.stdout.split())) == pytest.approx(list(expected), rel=1e-8)
