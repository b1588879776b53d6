"""Controllers in plain Python, as FMUs and as firmware."""

import re

import fmpy
import pytest
from export_cases import assert_agrees, imported
from test_firmware import STRICT, make, needs

import pycosim
from pycosim.export import export_c, export_fmu

TABLE = """
import math
from pycosim.control import Command

class Table:
    def __init__(self, settings, unit):
        self.sine = [0.5 * math.sin(math.tau * k / 200) for k in range(200)]
        self.past, self.k = [0.0] * 200, 0

    def step(self, sensed):
        if sensed.v_dc < 0:
            raise ValueError("reversed */ DC")
        m = self.sine[self.k] - 0.001 * self.past[self.k]
        self.past[self.k] = sensed.i_L[0]
        self.k = (self.k + 1) % 200
        return Command((m,), 314.0)
"""


@pytest.fixture
def table(tmp_path):
    (tmp_path / "table.py").write_text(TABLE)
    own = {"type": f"{tmp_path / 'table.py'}:Table"}
    return pycosim.load_scenario("repetitive", set={"controllers.own": own, "stop_time": 0.5})


@needs("make", "cc")
@pytest.mark.parametrize("name", ["repetitive", "predictive", "start_up", None])
def test_firmware_compiles_cleanly_and_passes_its_vectors(name, table, tmp_path):
    firmware = export_c(name or table, tmp_path / "c", part="inv1")
    done = make(firmware.folder, f"CFLAGS={' '.join(STRICT)} -Werror")
    assert done.stdout.startswith("passed"), done.stdout + done.stderr
    assert sum(firmware.operations.values()) < 600
    if name is None:
        assert "float past[200];" in (firmware.folder / "inv1_controller.h").read_text()
        source = (firmware.folder / "inv1_controller.c").read_text()
        assert re.search(r"failure is \d+ for table.py:12: ValueError", source)


def test_a_system_fmu_gives_the_run_of_a_state_machine(tmp_path):
    values = {"stop_time": 0.3, "events": [], "controllers.own.ramp_time": 0.05}
    export_fmu("start_up", tmp_path / "system.fmu", part="system", set=values)
    with imported(tmp_path / "system.fmu") as fmu:
        found = fmu.start({"controllers.own.wait": 0.02}).record(300, 1e-3)
    run = pycosim.run("start_up", set=values | {"controllers.own.wait": 0.02})
    assert_agrees(found, run.signals[::20], 1e-7)
    assert found["inv1.mode"][-1] == 4


def test_an_fmu_fails_where_python_raises_and_names_the_line(table, tmp_path, capsys):
    export_fmu(table, tmp_path / "table.fmu", part="inv1")
    with imported(tmp_path / "table.fmu") as fmu:
        fmu.start().step(1e-3)
        fmu["inv1.v_dc"] = -1.0
        with pytest.raises(fmpy.fmi1.FMICallException):
            fmu.step(1e-3)
    assert "t = 0.001000 s, in inv1: table.py:12: ValueError" in capsys.readouterr().out
