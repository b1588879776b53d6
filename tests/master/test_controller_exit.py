"""`sys.exit` in a controller is a failed run, with the line."""

import pytest
from bench_scope import island

import pycosim

CONTROLLER = """\
import sys
from pycosim.control import Command

def leave(where):
    if where == {where!r}:
        sys.exit()

leave("import")

class Mine:
    def __init__(self, settings, unit):
        leave("constructor" if unit.share < 1 else "event")
        self.k = 0

    def cautions(self, islanded):
        leave("cautions")
        return []

    def step(self, sensed):
        self.k += 1
        leave("late" if self.k > 50 else "step")
        return Command((0.0,), 377.0)
"""


@pytest.mark.parametrize("engine", ["compiled", "python"])
@pytest.mark.parametrize("where", ["import", "constructor", "cautions", "event", "step", "late"])
def test_exit_fails_the_run_and_names_the_line(cli, tmp_path, where, engine):
    file = tmp_path / "mine.py"
    file.write_text(CONTROLLER.format(where=None))
    events = [{"time": 0.005, "set": {"inv1.share": 1.0}}]
    case = island(stop_time=0.01, controllers={"c": {"type": f"{file}:Mine"}}, events=events)
    (tmp_path / "case.toml").write_text(pycosim.load_scenario(case).to_toml())
    file.write_text(CONTROLLER.format(where=where))
    done = cli("run", "case.toml", "--engine", engine)
    assert done.status == 1
    assert "mine.py:6: the controller called sys.exit()." in " ".join(done.stderr.split())
    assert "Traceback" not in done.stderr
