"""A plant's `terminate` ends a run normally, and its `terminal()` checks are made."""

from pathlib import Path

import pytest

import pycosim
from pycosim.errors import InputError, PycosimWarning

SCENARIOS = Path(__file__).parents[2] / "scenarios"
ENDING = """
  assert(delay(time, 0.01) <= time, "it has come early");
  when time > 0.10001 then terminate("it has seen enough"); end when;
  when terminal() then assert(time > 0.06, "it was too short"); end when;
"""


@pytest.fixture
def scenario(tmp_path):
    text = (SCENARIOS / "plants" / "DampedLcl.mo").read_text()
    head, _, tail = text.rpartition("\nequation\n")
    (tmp_path / "plants").mkdir()
    (tmp_path / "plants" / "DampedLcl.mo").write_text(f"{head}\nequation{ENDING}{tail}")
    (tmp_path / "own.toml").write_text((SCENARIOS / "own_plant.toml").read_text())
    return tmp_path / "own.toml"


@pytest.mark.parametrize("engine", ["compiled", "python"])
def test_terminate_gives_a_complete_result_that_says_why(scenario, tmp_path, engine):
    with pytest.warns(PycosimWarning, match=r"At 0.10001 s: DampedLcl.mo:\d+: .* seen enough"):
        result = pycosim.run(scenario, tmp_path / "out", engine=engine)
    assert result.summary["status"] == "complete"
    assert "ended the run at t = 0.100000 s" in result.summary["message"]
    assert result.folder == tmp_path / "out"
    assert result.signals["time"].iloc[-1] == pytest.approx(0.1, abs=1e-4)


def test_a_plant_with_a_delay_is_not_linearised(scenario):
    with pytest.raises(InputError, match=r"uses delay\(\)"):
        pycosim.stability(scenario)


def test_an_assert_at_the_end_fails_the_run(scenario):
    with pytest.raises(pycosim.RunFailedError, match="it was too short"):
        pycosim.run(scenario, set={"stop_time": 0.05, "events": []})
