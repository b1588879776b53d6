import errno
import json
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from synthetic import PEAK, RATE, load_step, one_phase, record, scenario, times

import pycosim
from pycosim.results import EventRecord, Recorder
from pycosim.results.storage.tables import from_arrow


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_stored_result_reads_back_as_the_one_in_memory(tmp_path):
    held = load_step(stop_time=3.0)
    load_step(tmp_path / "streamed", stop_time=3.0)
    for stored in map(pycosim.load, [tmp_path / "streamed", held.save(tmp_path / "saved")]):
        pd.testing.assert_frame_equal(stored.signals, held.signals, check_exact=True)
        pd.testing.assert_frame_equal(stored.cycles, held.cycles, check_exact=True)
        pd.testing.assert_frame_equal(stored.steady(), held.steady())
        assert stored.summary == held.summary
        assert (stored.folder / "overview.png").read_bytes().startswith(b"\x89PNG")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "saved/cycles.csv"), held.cycles)
    assert pq.ParquetFile(tmp_path / "streamed/signals.parquet").num_row_groups > 1
    assert pd.read_parquet(tmp_path / "streamed/signals.parquet").equals(held.signals)
    window = stored.read("inv*.i", 2.0, 2.5)
    assert window.equals(held.signals.loc[40_000:50_000, list(window)].reset_index(drop=True))
    assert list(window) == ["time", "inv1.i", "inv2.i"]
    assert pickle.loads(pickle.dumps(held)).summary == held.summary


def test_the_summary_gives_the_scenario_back(tmp_path):
    result = load_step(tmp_path, title="Größe")
    assert pycosim.load_scenario(tmp_path / "summary.json").resolved() == result.summary["scenario"]
    assert result.events.to_dict("records") == [
        {"time": 0.5, "told": 0.5, "kind": "set", "target": "load.R", "value": 1.2}
    ]


@pytest.mark.filterwarnings("error")
def test_a_run_that_overflows_leaves_strict_json_and_a_figure(tmp_path):
    study = scenario(0.5)
    t = times(study)
    with np.errstate(all="ignore"):
        v = PEAK * np.cos(377 * t) * np.exp(np.maximum(t - 0.3, 0) * 4000)
    v[-20:] = np.nan
    result = record(study, one_phase(v, v), out=tmp_path, status="diverged")
    stored = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert stored["status"] == "diverged"
    assert "diverged" in str(result)
    assert (tmp_path / "overview.png").exists()


@pytest.mark.parametrize("samples", [0, 1, 50])
def test_a_run_of_less_than_a_cycle_is_still_a_result(tmp_path, samples):
    with Recorder(scenario(), ["time", "pcc.v"], tmp_path) as recorder:
        recorder.add(np.column_stack([np.arange(samples) / RATE, np.ones(samples)]))
        recorder.finish("failed")
    result = pycosim.load(tmp_path)
    assert (len(result.signals), len(result.cycles)) == (samples, 0)
    assert "failed" in str(result)


def test_a_partial_result_goes_beside_an_earlier_one(tmp_path):
    out = tmp_path / "out"
    assert load_step(out, status="interrupted").folder == out
    before = files(out)
    assert load_step(out, size=0.1, status="interrupted").folder == tmp_path / "out.partial"
    assert files(out) == before
    assert pycosim.load(tmp_path / "out.partial").status == "interrupted"


def test_a_full_disk_is_reported_and_leaves_the_earlier_result(tmp_path, monkeypatch):
    load_step(tmp_path, status="interrupted")
    before = files(tmp_path)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pq.ParquetWriter, "write_table", full)
    with pytest.raises(pycosim.RunError, match="No space left"):
        load_step(tmp_path)
    assert files(tmp_path) == before


def test_a_result_never_shows_the_signals_of_the_run_that_replaced_it(tmp_path):
    first = load_step(tmp_path)
    load_step(tmp_path, size=0.1)
    with pytest.raises(pycosim.InputError, match="a later run has replaced"):
        _ = first.signals


def test_memory_grows_far_less_than_the_signals(tmp_path):
    def peak(seconds):
        rows = np.tile(np.cos(2 * np.pi * 60 * np.arange(4000) / RATE)[:, None], 12)
        columns = ["time", "pcc.v", *(f"x.y{n}" for n in range(10))]
        study = scenario(seconds)
        tracemalloc.start()
        with Recorder(study, columns, tmp_path / str(seconds)) as recorder:
            for first in range(0, int(seconds * RATE), 4000):
                rows[:, 0] = (first + np.arange(4000)) / RATE
                recorder.add(rows)
            recorder.finish("interrupted")
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(30) - peak(3) < 0.05 * 27 * RATE * 12 * 8


def test_fine_rows_are_stored_and_give_their_own_extremes(tmp_path):
    study = scenario(0.1)
    fine = np.column_stack([0.05 + np.arange(500) / 1e6, np.linspace(-7, 9, 500)])
    record(study, {"pcc.v": np.cos(377 * times(study))}, out=tmp_path, fine=fine)
    result = pycosim.load(tmp_path)
    np.testing.assert_array_equal(result.fine, fine)
    assert result.summary["fine_extremes"] == {"pcc.v": {"min": -7, "max": 9}}
    assert len(result.plot("pcc.v", 0.05, 0.0504).axes[0].lines[0].get_xdata()) == 401


def test_without_signals_the_metrics_are_the_same():
    study = scenario()
    v = PEAK * np.cos(377 * times(study))
    with Recorder(study, ["time", "pcc.v"], keep_signals=False) as recorder:
        recorder.add(np.column_stack([times(study), v]))
        bare = recorder.finish()
    assert bare.summary["intervals"] == record(study, {"pcc.v": v}).summary["intervals"]
    with pytest.raises(pycosim.InputError, match="Only metrics were kept"):
        _ = bare.signals


def test_a_breaker_that_missed_its_moment_is_in_the_table():
    study = scenario()
    missed = EventRecord(1.0, 0.25, "missed", "grid")
    result = record(study, {"pcc.v": np.cos(377 * times(study))}, [missed])
    assert "grid did not switch" in str(result)


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("summary.json", lambda data: data[:300], "damaged"),
        ("summary.json", lambda data: b"[1]", "no summary that pycosim wrote"),
        ("summary.json", lambda data: data.replace(b'"format": 1', b'"format": 9', 1), "reads 1"),
        ("summary.json", lambda data: data.replace(b'"circuit"', b'"x"'), "not as pycosim wrote"),
        ("meters.parquet", lambda data: b"", "damaged"),
        ("signals.parquet", lambda data: data[:-100], "damaged"),
    ],
)
def test_a_damaged_result_is_refused_with_the_file_and_the_cause(tmp_path, name, damage, cause):
    load_step(tmp_path, status="interrupted")
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    with pytest.raises(pycosim.InputError, match=f"{name}: .*{cause}"):
        pycosim.load(tmp_path)


def test_an_arrow_column_in_chunks_with_gaps_becomes_floats():
    chunks = [
        pa.array([9.0, None, 1.5, None]).slice(2),
        pa.array([], pa.float64()),
        pa.array([2.5]),
    ]
    np.testing.assert_array_equal(from_arrow(pa.chunked_array(chunks)), [1.5, np.nan, 2.5])


def test_a_result_is_read_and_drawn_with_neither_pandas_nor_pydantic(tmp_path):
    load_step().save(tmp_path / "run")
    script = (
        "import sys, pathlib; from pycosim.results.presentation import plot_process; "
        "from pycosim.results.storage.run_data import RunData; "
        "plot_process.overview(RunData.read(pathlib.Path(sys.argv[1]))); "
        "print(*{'pandas', 'pydantic'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, tmp_path / "run"]
    assert subprocess.run(command, capture_output=True, check=True, text=True).stdout == "\n"
