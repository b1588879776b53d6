"""What all nine result classes have in common."""

import json
import shutil

import pytest
from matplotlib.figure import Figure
from rich.console import Console
from sweep_rig import hsi_island, quick_sweep, write_rig

import pycosim
from pycosim.outputs import MANIFEST
from pycosim.results.outcome import Outcome

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")

QUICK = {"stability": False, "workers": 1}
MAKERS = {
    "Result": pycosim.run,
    "Comparison": lambda island: pycosim.compare(island, ["hsi", "droop"]),
    "Design": pycosim.design,
    "Stability": pycosim.stability,
    "StabilityPath": lambda island: pycosim.stability_path(island, "load.R", [4.0, 5.0]),
    "Scan": lambda island: pycosim.scan(island, method="model", frequencies=[1, 10], scr=5),
    "Sweep": lambda island: quick_sweep(island, {"load.R": [4.0, 5.0]}),
    "Tuning": lambda island: pycosim.tune(
        island, {"load.R": (4, 6)}, minimise="peak_current", trials=8, **QUICK
    ),
    "Bench": lambda island: pycosim.bench(island, tests="phase_jumps"),
}
FILES = {
    "Result": "summary.json overview.png signals.parquet",
    "Comparison": "summary.json comparison.png table.csv hsi/signals.parquet droop/cycles.csv",
    "Design": "design.json loops.png impedance.png",
    "Stability": "stability.json stability.png",
    "StabilityPath": "path.json path.png",
    "Scan": "scan.json scan.png nyquist.png admittance.csv",
    "Sweep": "summary.json sweep.png table.csv",
    "Tuning": "summary.json search.png table.csv",
    "Bench": "summary.json phase_jumps.png phase_jumps/cycles.csv",
}
LIST_THEIR_FILES = ("Design", "Stability", "StabilityPath", "Scan")


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    return hsi_island(write_rig(tmp_path_factory.mktemp("rig")))


@pytest.mark.parametrize("name", MAKERS)
def test_every_result_plots_prints_saves_and_states_its_format(name, island, tmp_path):
    cls, found = getattr(pycosim, name), MAKERS[name](island)
    assert type(found) is cls and isinstance(found, Outcome)
    assert isinstance(figure := found.plot(), Figure) and figure.axes

    console = Console(width=100, color_system=None)
    with console.capture() as terminal:
        console.print(found)
    assert terminal.get().split() == str(found).split() and "───" in str(found)
    page = found._repr_html_()
    assert "<table>" in page and "data:image/png;base64,iVBOR" in page

    folder = tmp_path / "out"
    returned = found.save(folder)
    if name in LIST_THEIR_FILES:
        assert set(returned) == set(folder.iterdir()) - {folder / MANIFEST}
    else:
        assert returned == folder
    files = [folder / file for file in FILES[name].split()]
    assert all(file.stat().st_size for file in files)

    stored = json.loads(files[0].read_text())
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    if name in ("Sweep", "Tuning"):
        assert [row["status"] for row in data.pop("table")] == list(found.table["status"])
    assert stored["format"] == 1 and data == stored == cls.read_dict(folder)

    files[0].write_text(json.dumps({key: stored[key] for key in stored.keys() - {"format"}}))
    assert cls.read_dict(files[0]) == stored
    files[0].write_text(json.dumps(stored | {"format": 2}))
    with pytest.raises(pycosim.InputError, match=f"{files[0].name}: format is 2, .* reads 1"):
        cls.read_dict(folder)


def test_a_comparison_saved_over_itself_keeps_its_signals(island, tmp_path):
    folder = tmp_path / "out"
    expected = pycosim.run(island, controller="droop").signals
    comparison = pycosim.compare(island, ["hsi", "droop"], folder)
    before = sorted(folder.rglob("*"))
    shutil.rmtree(comparison.save(tmp_path / "copy"))
    comparison.save(folder)
    assert sorted(folder.rglob("*")) == before
    assert comparison.results["droop"].signals.equals(expected)
    assert pycosim.report(folder).exists()
    with pytest.raises(pycosim.InputError, match="this is a comparison, and not a sweep"):
        pycosim.Sweep.read_dict(folder)


@pytest.mark.parametrize("name", ["../up", "..", "A", "a\\b"])
def test_a_run_whose_name_is_no_folder_name_is_refused(name, island, tmp_path):
    result = pycosim.run(island)
    with pytest.raises(pycosim.InputError, match="cannot have a sub-folder"):
        pycosim.Comparison({"a": result, name: result}).save(tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


def test_a_design_draws_a_figure_by_name(island):
    design = pycosim.design(island)
    assert design.plot("impedance").get_suptitle().endswith("equivalent impedance")
    with pytest.raises(pycosim.InputError, match=r"no figure impedence.*impedance"):
        design.plot("impedence")
