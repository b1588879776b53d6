import csv
import datetime
import shutil
import subprocess

import comtrade
import DyMat
import numpy as np
import pytest
from scipy.io import loadmat
from synthetic import load_step, one_phase, record, scenario, three_phases, times


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return load_step(folder, stop_time=2.5, title="Süd, Ost")


def test_csv_reads_back_to_the_same_bits(result, cli, tmp_path):
    done = cli("convert", result.folder, "pcc.v", "inv*.f", "--start", 2, "-o", "à b.csv")
    assert done.status == 0
    with (tmp_path / "à b.csv").open(newline="") as file:
        names, *rows = csv.reader(file)
    assert names == ["time", "pcc.v", "inv1.f", "inv2.f"]
    np.testing.assert_array_equal(np.array(rows, float), result.signals[names][40_000:])


def test_a_matlab_file_has_a_struct_for_each_part(result, tmp_path):
    read = loadmat(result.convert(tmp_path / "run.mat")[0], simplify_cells=True)
    np.testing.assert_array_equal(read["time"], result.signals["time"])
    for column in result.signals.columns[1:]:
        part, name = column.split(".")
        np.testing.assert_array_equal(read[part][name], result.signals[column])
    whole = loadmat(tmp_path / "run.mat")
    assert whole["time"].shape == whole["pcc"]["v"][0, 0].shape == (len(result.signals), 1)


def test_the_names_of_an_own_plants_outputs_stay_apart_in_every_format(tmp_path):
    study = scenario(0.01)
    own = {"y": 1.0, "A[1,2]": 2.0, "inv1.core.x[1]": 3.0, "inv1.core_x_1": 4.0, "_z": 5.0}
    zeros = 0 * times(study)
    result = record(study, one_phase(zeros, zeros) | {name: zeros + x for name, x in own.items()})
    with result.convert(tmp_path / "own.csv")[0].open(newline="") as file:
        row = next(csv.DictReader(file))
    assert {name: float(row[name]) for name in own} == own
    read = loadmat(result.convert(tmp_path / "own.mat")[0], simplify_cells=True)
    found = read["y"], read["A_1_2"], read["inv1"]["core_x_1_"], read["inv1"]["core_x_1"], read["z"]
    assert [values[0] for values in found] == list(own.values())
    assert result.read("A[1,2]")["A[1,2]"][0] == 2


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
def test_octave_loads_the_matlab_file(result, tmp_path):
    result.convert(tmp_path / "run.mat")
    script = "load run.mat; printf('%.17g ', time(end), inv2.i_L(777), size(pcc.v))"
    done = subprocess.run(["octave-cli", "--eval", script], cwd=tmp_path, capture_output=True)
    signals = result.signals
    expected = [signals["time"].iloc[-1], signals["inv2.i_L"][776], len(signals), 1]
    assert [*map(float, done.stdout.split())] == expected


def test_dymat_reads_the_modelica_result(result, tmp_path):
    read = DyMat.DyMatFile(str(result.convert(tmp_path / "run_res.mat")[0]))
    assert set(read.names()) == set(result.signals.columns[1:])
    np.testing.assert_array_equal(read.abscissa("pcc.v", True), result.signals["time"])
    for column in read.names():
        np.testing.assert_array_equal(read.data(column), result.signals[column])
    assert read.description("inv1.i") == "Current [A]"
    assert loadmat(tmp_path / "run_res.mat")["data_1"].tolist() == [[0.0, 49_999 / 20e3]]


@pytest.mark.skipif(not shutil.which("omc"), reason="needs OpenModelica")
def test_openmodelica_reads_the_modelica_result(result, tmp_path):
    result.convert(tmp_path / "run_res.mat")
    (tmp_path / "read.mos").write_text('val(inv2.i, 0.6, "run_res.mat");')
    done = subprocess.run(["omc", "read.mos"], cwd=tmp_path, capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(result.signals["inv2.i"][12_000], rel=1e-12)


def test_a_comtrade_reader_gets_every_channel_to_half_a_step(result, tmp_path):
    cfg, dat = result.convert(tmp_path / "run.cfg", start=0.4, stop=1.0)
    read = comtrade.load(str(cfg), str(dat), use_double_precision=True)
    expected = result.signals.loc[8000:20_000]
    assert (read.frequency, read.cfg.sample_rates) == (60, [[20e3, len(expected)]])
    assert read.trigger_time == pytest.approx(0.1)
    np.testing.assert_allclose(read.time, expected["time"] - 0.4, atol=1e-9)
    assert read.analog_count + read.status_count == len(expected.columns) - 1
    for name, values in zip(read.analog_channel_ids, read.analog, strict=True):
        step = np.ptp(expected[name]) / 65534
        np.testing.assert_allclose(values, expected[name], rtol=0, atol=0.501 * step)
    for name, values in zip(read.status_channel_ids, read.status, strict=True):
        np.testing.assert_array_equal(values, expected[name])
    assert read.cfg.analog_channels[0].uu == "V"


def test_comtrade_time_stamps_give_the_time_to_a_reader_that_ignores_the_rate(result, tmp_path):
    cfg, dat = result.convert(tmp_path / "run.cfg", signals="pcc.v", start=0.4, stop=0.6)
    read = comtrade.load(str(cfg), str(dat))
    rows = np.fromfile(dat, [("number", "<u4"), ("stamp", "<u4"), ("value", "<i2")])
    np.testing.assert_array_equal(rows["number"], np.arange(1, 4002))
    microseconds = rows["stamp"] * read.cfg.timemult
    np.testing.assert_allclose(microseconds, 50 * np.arange(4001))
    assert read.start_timestamp == datetime.datetime(2000, 1, 1, microsecond=400_000)


def test_comtrade_channels_are_primary_values_with_their_phase_and_their_gaps(tmp_path):
    study = scenario(0.01, phases=3)
    waves = [times(study) + k for k in range(3)]
    gap = np.where(np.arange(study.samples) == 7, np.nan, times(study))
    result = record(study, three_phases(waves, waves) | {"own.y": gap})
    cfg, dat = result.convert(tmp_path / "run.cfg", signals=["pcc.v_*", "own.y"])
    read = comtrade.load(str(cfg), str(dat))
    channels = read.cfg.analog_channels
    assert [(c.ph, c.ccbm) for c in channels] == [
        *zip("ABC", ["pcc"] * 3, strict=True),
        ("", "own"),
    ]
    assert {(c.primary, c.secondary, c.pors) for c in channels} == {(1, 1, "P")}
    assert np.flatnonzero(np.isnan(read.analog[3])).tolist() == [7]


def test_a_name_that_a_spreadsheet_would_run_stays_text_in_csv(tmp_path):
    study = scenario(0.01)
    zeros = 0 * times(study)
    result = record(study, one_phase(zeros, zeros) | {"=1+1": zeros})
    header = result.convert(tmp_path / "own.csv")[0].read_text().splitlines()[0]
    assert header.split(",")[-1] == "'=1+1"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "x.xlsx"], "must end in .csv"),
        (["-o", "x.csv", "pcc.vv"], "Did you mean pcc.v?"),
        (["-o", "x.csv", "--start", "9"], "the run is from 0 to"),
        (["-o", "x.csv", "--start", "nan"], "is empty"),
        (["-o", "x.csv", "--start", "1e-5", "--stop", "2e-5"], "Nothing was recorded"),
        (["-o", "x.csv", "--fine"], "record.fine"),
        (["-o", "x.dat", "--format", "comtrade"], "must end in .cfg"),
    ],
)
def test_a_wrong_request_is_refused_and_writes_nothing(result, cli, tmp_path, arguments, cause):
    done = cli("convert", result.folder, *arguments)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr
