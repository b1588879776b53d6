import datetime
import sys
import tomllib
import tracemalloc

import numpy as np
import openpyxl
import pytest

import pycosim
from pycosim import InputError, PycosimWarning
from pycosim.plant import profile_changes
from pycosim.scenario import load


@pytest.fixture
def scenario(small, tmp_path):
    """A scenario of 200 V and 50 Hz with a profile, and keys of its `profile_format`."""

    def with_profile(content, saved_as="utf-8", phases=1, **keys):
        file = tmp_path / ("grid.csv" if isinstance(content, str) else "grid.xlsx")
        if isinstance(content, str):
            file.write_bytes(content.encode(saved_as))
        else:
            content.save(file)
        values = {"base.phases": phases, "grid.profile": file.name}
        return load(small(), values | ({"grid.profile_format": keys} if keys else {}))

    return with_profile


@pytest.fixture
def read(scenario):
    return lambda *arguments, **keys: scenario(*arguments, **keys).grid_profile


def rows(profile):
    return [tuple(round(x, 7) for x in row) for row in zip(*filter(None, profile), strict=True)]


def warnings(scenario):
    return [text for text in scenario.warnings() if "grid.profile" in text]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    return book


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "time,voltage,frequency\n0,200,50\n1.5,190,49.875\n",
        "Time;Voltage;Frequency\r\n0;200;50\r\n1,5;190;49,875\r\n",
        'Feeder 7, May;;\n\n"f (Hz)";"t [ms]";"U (pu)"\n50;0;1\n;;\n49,875;1.500;0,95\n\n',
        "# t\tV_rms\tfreq\tnote\n0\t200\t50\tstart\n1.5\t1.9e2\t49.875\n",
        'time, voltage in kV, frequency,\n0, "0,2", 50,\n"1,5", "0,19", "49,875",\n',
    ],
)
def test_a_profile_reads_the_same_however_it_was_saved(read, text, encoding):
    assert read(text, encoding) == ((0, 1.5), pytest.approx((200, 190)), (50, 49.875))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,200\n1,190", ":1: there is no header"),
        ("time,voltage\n", ":1: there are no rows"),
        ("time;voltage\n0;1,234", ":2: .* decimals or thousands"),
        ("time,voltage\n0,200\n1,5,190,5", ":3: the row has 4 cells"),
        ("time;voltage\n0,5;200\n1.5;190", ':3: time is "1.5"'),
        ("time,voltage\n1,200\n\n0,190\n2,190", ":4: the time is 1 s before"),
        ("t,f\n5,50\n4,50\n3,50\n6,50", ":5: the time is 3 s after"),
        ("t,f\n02:59:58,50\n02:59:59,50\n02:00:00,50", ":4: .* their zone"),
        ("t,f\n01/02/2024,50\n12/01/2024,49", ":3: .*date_order"),
        ("startTime;Mains\n2024-01-01T00:00:00Z;50", ':1: none of "startTime", "Mains"'),
        ("t,f (Hz)\n0,50\n1,0\n2,50", ":3: .* leave the cell empty"),
        ("time,voltage\n0,200\n0,195\n0,190", ":3: .* more digits"),
        ("time,voltage\n#N/A,200\n1,190", ':2: time is "#N/A"'),
        ("time,voltage\n0,NaN", ':1: "voltage" has no numbers'),
        ("time,voltage\n0,200\n,190", ':3: time is ""'),
        ("time,voltage\n0,200\n1,inf", ':3: voltage is "inf"'),
        ("time,voltage\n0,200\n1,-3", ":3: voltage must be at least 0"),
        ("time,voltage\n0,100%\n1,0.9", ":3: voltage must be in %"),
        ("time,voltage (V)\ns,kV\n0,1", ":1: .* two units"),
        ("time,U,V\n0,1,1", ':1: "U", "V" each give the voltage'),
        ("time,P\n0,1", ':1: none of "time", "P" is used'),
        ("n,voltage\n0,1", ":1: .* is known as the time"),
        ("time,frequency\n0,1.0\n0.05,0.99", ":1: .* no unit. Give the unit"),
        ("timestamp,f\n45293.41666,50", ":1: .* may be days"),
        ("time,df\n0,3", ":1: .* no unit"),
        ("time,f (Hz)\n0,0.003\n1,-0.1", ":3: .*deviation = true"),
        ('time,f,note\n0,50,"start\n0.1,49.5,dip\n0.2,49.5,end\n', ":2: a quote"),
        ('time,f,note\n0,50,"start\n0.1,49.5,dip"\n0.2,49.5,end\n', ":2: a quote"),
        ('time,f,note\n0,50,a\n1,50,"last', ":3: a quote"),
        pytest.param('time,f,note\n0,50,"a\n' + "1,50,b\n" * 30000, ":2: a quote", id="long"),
        ("time,f\n01/02/2024 00:00:00,50\n02/02/2024 00:00:00,49", ":3: .*date_order"),
        ("time,f\n2024-02-30 00:00:00,50", ":2: .* no such date"),
        ("time,f\n12:30,50\n12:31,49", ":2: .* hours or minutes"),
        ("time,f\n2024-01-01T00:00:00Z,50\n2024-01-01T02:00:00,49", ":3: .* time zone"),
        ("time,voltage (peak)\n0,1", ":1: the unit"),
        ("time,voltage,frequncy\n0,1,50", "Did you mean frequency"),
    ],
)
def test_an_ambiguous_or_wrong_profile_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "DATE;TIME;FREQUENCY_[HZ]\n01.01.2024;00:00:00;50,003\n01.01.2024;00:00:01;49,9",
            [(0, 50.003), (1, 49.9)],
        ),
        (
            "time,frequency\n2024-01-01T00:00:00Z,50.003\n2024-01-01T00:00:01Z,49.9",
            [(0, 50.003), (1, 49.9)],
        ),
        ("time,voltage,df (mHz)\n0,230,0\n0.1,230,-500", [(0, 230, 50), (0.1, 230, 49.5)]),
        ("time (s),frequency (mHz)\n0,3\n0.1,-100", [(0, 50.003), (0.1, 49.9)]),
        ("t [µs],f [mHz]\n0,50003\n250,49900", [(0, 50.003), (250e-6, 49.9)]),
        ("time,voltage (pu)\n-0.1,1\n0,1\n0.1,0.2", [(0, 200), (0.1, 200), (0.2, 40)]),
        ("time,voltage (pu)\n0.1,1\n0.1,0.2", [(0.1, 200), (0.1, 40)]),
        ("t;Spannung;f\n0;230;50\n0,05;115;50", [(0, 230, 50), (0.05, 115, 50)]),
        ("time,voltage,frequency\nms,pu,Hz\n0,1,50\n100,0.9,50", [(0, 200, 50), (0.1, 180, 50)]),
        ("time,voltage\n# ms,pu\n0,1\n100,0.9", [(0, 200), (0.1, 180)]),
        ("time,f (pu)\n0,1.0\n0.05,0.99", [(0, 50), (0.05, 49.5)]),
        ("t;f\n0;50,003\n1;49,987", [(0, 50.003), (1, 49.987)]),
        ("Time and frequency\n time (ms)  f\n    0  50\n  500  49.5", [(0, 50), (0.5, 49.5)]),
        ('"Time\n(ms)",U,f\n0,100 %,50 Hz\n5,90 %,49 Hz', [(0, 200, 50), (0.005, 180, 49)]),
        (
            't,V,f,note\n0,201,50,"two,\nlines"\nt,V,f,note\n1,202,49,5" pipe',
            [(0, 201, 50), (1, 202, 49)],
        ),
        ("Start time;12:00:00\nt;T (°C);U;f\n0;21;200;50", [(0, 200, 50)]),
    ],
)
def test_a_profile_is_read_as_operators_and_instruments_write_it(
    scenario, text, expected, encoding
):
    loaded = scenario(text, encoding)
    assert rows(loaded.grid_profile) == expected
    assert warnings(loaded) == []


@pytest.mark.parametrize(
    ("first", "second", "keys", "seconds"),
    [
        ("2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00.25+02:00", {}, 1.25),
        ("2024-01-01T05:00:00Z", "2024-01-01T00:00:01-0500", {}, 1),
        ("31.03.2024 01:59:59 CET", "31.03.2024 03:00:00 CEST", {}, 1),
        ("28.02.24 23:59:59,5", "01.03.24 00:00:00,0", {}, 86400.5),
        ("12/31/2023 11:59:59 PM", "1/1/2024 12:00:01 AM", {}, 2),
        ("01/02/2024 11:59:59 AM", "01/02/2024 12:00:00 PM", {}, 1),
        ("01/02/2024", "02/02/2024", {"date_order": "dmy"}, 86400),
        ("01/02/2024", "02/02/2024", {"date_order": "mdy"}, 31 * 86400),
        ("31-Jan-2024 23:59:00", "Feb 1, 2024 00:00", {}, 60),
        ("20240131235959", "20240201000001", {}, 2),
        ("23:59:59.999999", "00:00:00.000001", {}, 2e-6),
        ("59:58.5", "59:59.0", {}, 0.5),
        ("12:30", "12:31", {"units": {"time": "hh:mm"}}, 60),
        ("12:30", "12:31", {"units": {"time": "mm:ss"}}, 1),
        ("45293.25", "45293.5", {"from_first_row": True, "units": {"time": "d"}}, 21600),
        ("1700000000", "1700000002", {"from_first_row": True}, 2),
    ],
)
def test_clock_times_count_from_the_first_row(read, first, second, keys, seconds):
    assert read(f"time;f\n{first};50\n{second};49", **keys).time == (0, seconds)


def test_a_date_beside_the_time_counts_too(read):
    text = "Time,Date,f\n23:59:59,2024-01-01 00:00:00,50\n00:00:01,2024-01-03 00:00:00,49"
    assert read(text).time == (0, 86402)


def test_a_gap_is_interpolated_and_named(scenario):
    loaded = scenario("time,frequency\n0,50\n0.1,\n0.15,#N/A\n0.2,49.9\n0.3")
    assert loaded.grid_profile.frequency == pytest.approx([50, 49.95, 49.925, 49.9, 49.9])
    assert 'no "frequency" on line 3 and 2 more' in warnings(loaded)[0]


@pytest.mark.parametrize(
    ("headings", "level", "keys"),
    [
        ("V1,V2,V3", 200 / 3**0.5, {}),
        ("U L1-N (kV),U L2-N (kV),U L3-N (kV)", 0.2 / 3**0.5, {}),
        ("Vab,Vbc,Vca", 200, {}),
        ("Ua (pu),Ub (pu),Uc (pu)", 1, {}),
        ("V1,V2,V3", 200, {"line_to_line": True}),
        ("R,S,X", 200 / 3**0.5, {"columns": {"voltage": ["R", "S", 4]}}),
    ],
)
def test_three_voltages_give_each_phase_its_own(scenario, headings, level, keys):
    text = f"time,{headings}\n0,{level},{level},{level}\n1,{level},0,{level}"
    loaded = scenario(text, phases=3, **keys)
    # With b and c joined, a keeps its height above them.
    between = headings.startswith("Vab") or "line_to_line" in keys
    sagged = np.array([2, 1, 1]) / 3**0.5 if between else [1, 0, 1]
    assert np.array(loaded.grid_profile.magnitudes) == pytest.approx(np.c_[np.ones(3), sagged])
    assert not warnings(loaded)


def test_line_voltages_that_make_no_triangle_are_warned_of(scenario):
    (warning,) = warnings(scenario("time,Vab,Vbc,Vca\n0,200,200,200\n1,200,100,0", phases=3))
    assert "above the other two together on line 3" in warning


def test_three_voltages_that_can_only_be_line_to_line_are_read_so_with_a_warning(scenario):
    loaded = scenario("time,V1,V2,V3,f\n0,200,200,200,50", phases=3)
    assert loaded.grid_profile.voltage == (200,)
    assert "is read as line to line" in warnings(loaded)[0]


def test_an_unused_column_of_numbers_is_named_while_a_quantity_is_missing(scenario):
    three = "time,V1,V2,V3,f,note\n0,230,230,230,50,a\n0.05,115,115,115,50,b"
    (warning,) = warnings(scenario(three))
    assert '"V1", "V2", "V3" are not used. Three voltages need base.phases = 3' in warning
    assert warnings(scenario(three, columns={"voltage": []})) == []
    chosen = scenario(three, columns={"voltage": "V2"})
    assert (chosen.grid_profile.voltage, warnings(chosen)) == ((230, 115), [])
    late = "time,f,Ch2\n" + "".join(f"{k},50,\n" for k in range(5000)) + "5000,50,7"
    assert '"Ch2" is not used' in warnings(scenario(late))[0]


def test_a_decimal_mark_far_down_the_file_settles_the_first_rows(read):
    text = "t;U\n" + "".join(f"{k};1,234\n" for k in range(5000)) + "5000;1,5"
    assert read(text).voltage[0] == 1.234


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0,7,1,0\n500,7,0.9,-200", {"columns": {"time": 1, "voltage": 3, "frequency": 4}}),
        (
            "Время;Сеть;Частота\n0;1;0\n500;0,9;-200",
            {"columns": {"time": "Время", "voltage": "сеть", "frequency": "Частота"}},
        ),
        ("t (s),U (V),f (Hz)\n0,1,0\n500,0.9,-200", {}),
    ],
)
def test_the_user_chooses_columns_units_and_encoding(read, text, keys):
    units = {"time": "ms", "voltage": "pu", "frequency": "mHz"}
    profile = read(text, "cp1251", encoding="cp1251", units=units, **keys)
    assert rows(profile) == [(0, 200, 50), (0.5, 180, 49.8)]


def test_the_user_settles_what_is_ambiguous(read):
    assert read("t;U\n0;1,234", decimal=",").voltage == (1.234,)
    assert read("t;U\n0;1,234", decimal=".").voltage == (1234,)
    assert read("t,f (Hz)\n0,-0.5", deviation=True).frequency == (49.5,)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"columns": {"voltag": "U"}}, "columns.voltag is not a known key. Did you mean voltage"),
        ({"columns": {"voltage": "Ux"}}, "no such column"),
        ({"columns": {"voltage": 0}}, "number from 1"),
        ({"columns": {"voltage": [2, 2, 2]}}, "base.phases is 1"),
        ({"columns": {"voltage": 2, "frequency": 2}}, "used twice"),
        ({"columns": {"voltage": [], "frequency": []}}, "none of"),
        ({"columns": {"voltage": 1}}, "used twice"),
        ({"units": {"voltage": "A"}}, "must be one of V, kV"),
        ({"units": {"frequency": "Hz"}}, "no column is known as the frequency"),
        ({"sheet": "Data"}, "no workbook"),
        ({"encoding": "klingon"}, "must name an encoding"),
        ({"encoding": "utf-32"}, "not text in the encoding"),
        ({"line_to_line": False}, "base.phases is 1"),
    ],
)
def test_a_format_that_cannot_take_effect_is_refused(read, keys, message):
    with pytest.raises(InputError, match=message):
        read("t,U\n0,200", **keys)


def test_a_code_page_is_read_with_a_warning(read):
    with pytest.warns(PycosimWarning, match="Windows-1252. Set grid.profile_format.encoding"):
        assert read("t (µs);U\n0;200\n50;100", "cp1252").time == pytest.approx((0, 50e-6))


def test_a_workbook_is_read_with_its_dates_and_percentages(read):
    day = datetime.datetime(2024, 1, 31)
    table = [
        ["Feeder 7"],
        [],
        ["Date", "Time", "U (pu)", "f"],
        [day, datetime.time(23, 59, 59), 1, 50.003],
        [day + datetime.timedelta(1), datetime.time(0, 0, 0, 500000), 0.955, "49,9"],
    ]
    book = workbook(Notes=[["From", "the operator"]], Data=table)
    expected = [(0, 200, 50.003), (1.5, 191, 49.9)]
    assert rows(read(book)) == expected
    book["Data"]["C4"].number_format = book["Data"]["C5"].number_format = "0.0%"
    assert rows(read(book)) == expected
    book["Data"]["D5"] = "high"
    with pytest.raises(InputError, match=r'grid.xlsx\[Data\]:5: f is "high"'):
        read(book)


def test_one_of_several_sheets_must_be_chosen(read):
    book = workbook(May=[["t", "f"], [0, 50]], June=[["t", "f"], [0, 49]])
    assert read(book, sheet="June").frequency == (49,)
    with pytest.raises(InputError, match="May, June each hold a table"):
        read(book)
    with pytest.raises(InputError, match="Did you mean June"):
        read(book, sheet="Jun")


def test_a_workbook_that_cannot_be_opened_is_refused(read, monkeypatch):
    with pytest.raises(InputError, match="damaged"):
        read("PK\x03\x04 and no more")
    book = workbook(Data=[["t", "f"], [0, 50]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="`xlsx` extra"):
        read(book)


@pytest.mark.parametrize("times", ["0.1,1\n0.1", "0.09998,1\n0.09999"])
def test_rows_that_share_a_sample_are_a_step_and_not_a_ramp_from_the_row_before(scenario, times):
    changes = profile_changes(scenario(f"time,voltage (pu)\n0,1\n{times},0.2\n0.15,0.2"))
    assert changes == [(0.1, "grid.V_slope", -160 * 20e3), (0.10005, "grid.V_slope", 0)]


def test_a_step_reaches_the_source_and_a_stored_result_repeats_it(scenario, tmp_path):
    book = workbook(A=[["x", "y"], [0, 1], [20, 1], [20, 0.2], [900, 0.2]], B=[["t", "U"], [0, 9]])
    keys = {"columns": {"time": "x", "voltage": "y"}, "units": {"time": "ms", "voltage": "pu"}}
    loaded = scenario(book, sheet="A", **keys).with_values({"stop_time": 0.04, "events": []})
    result = pycosim.run(loaded, out=tmp_path / "out")
    t = np.arange(800) / 20e3
    expected = np.where(t <= 0.02, 200, 40) * np.sqrt(2) * np.cos(100 * np.pi * t)
    assert result.signals["grid.v"].to_numpy() == pytest.approx(expected, abs=1e-3)
    for again in (load(tmp_path / "out"), load(tomllib.loads(loaded.to_toml()))):
        assert again.grid_profile == ((0, 0.02, 0.02, 0.9), (200, 200, 40, 40), None)


def test_a_profile_is_read_once_for_all_cases_and_again_when_it_is_edited(scenario):
    first = scenario("t,U\n0,200\n1,190\n")
    assert first.with_values({"seed": 1}).grid_profile is first.grid_profile
    assert list(scenario("t,U\n0,200\n1,180\n").grid_profile.voltage) == [200, 180]


def test_a_long_profile_is_held_in_arrays(scenario, small):
    count = 50_000
    loaded = scenario("t,U,f\n" + "".join(f"{k / 100},{k % 7 + 200},50.01\n" for k in range(count)))
    tracemalloc.start()
    try:
        again = loaded.with_values({"base.voltage": 201.0})  # which reads it again
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(again.grid_profile.time) == count
    assert held < 40 * count  # 24 bytes a row, where tuples of floats take 96


@pytest.mark.parametrize(
    "times",
    [
        ("3", "1", "0"),
        ("0", "-2", "-3"),
        ("00:00:02", "00:00:00", "23:59:59"),
        ("01/02/2024 00:00:02", "01/02/2024 00:00:00", "31/01/2024 23:59:59"),
        ("2024-03-31T03:00:02+02:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:59:59+01:00"),
    ],
)
def test_a_profile_with_its_newest_row_first_is_read_from_the_last(scenario, times):
    loaded = scenario("time,U,f\n{},180,49.7\n{},190,\n{},200,50".format(*times))
    assert rows(loaded.grid_profile) == [(0, 200, 50), (1, 190, 49.9), (3, 180, 49.7)]
    (warning,) = warnings(loaded)
    assert 'no "f" on line 3' in warning


def test_the_times_of_day_show_which_way_ambiguous_dates_run(read):
    text = "t,f\n01/02/2024 00:00:01,49\n01/02/2024 00:00:00,49\n12/01/2024 00:00:00,50"
    assert read(text).time == (0, 20 * 86400, 20 * 86400 + 1)


@pytest.mark.parametrize(
    ("times", "line"),
    [
        ("01:59:58 01:59:59 03:00:00 03:00:01", 4),
        ("03:00:01 03:00:00 01:59:59 01:59:58", 3),
        ("01:30:00 01:45:00 03:00:00", 4),
        ("01:59:59 03:00:00", 3),
        ("01:00:00 02:00:00 02:00:00 03:00:00", 4),
        ("01:59:58Z 01:59:59Z 03:00:00Z", None),
        ("01:00:00 02:00:00 03:00:00", None),
        ("01:00:00 01:00:01 01:30:00", None),
    ],
)
def test_a_clock_with_no_zone_that_jumps_by_an_hour_gets_a_warning(scenario, times, line):
    found = warnings(scenario("t,f\n" + "".join(f"2024-03-31 {x},50\n" for x in times.split())))
    assert [f"jumps by an hour on line {line}," in x for x in found] == [True] * bool(line)


def test_rounded_times_get_a_warning_and_a_staircase_gets_none(scenario):
    (warning,) = warnings(scenario("t,f\n0,50\n0,49.9\n1,49.8\n1,49.7\n2,49.6\n2,49.5"))
    assert "line 3 and 2 more" in warning
    assert "rounded to 1 s" in warning
    assert warnings(scenario("t,f\n0,50\n1,50\n1,49\n2,49\n2,48\n3,48")) == []


@pytest.mark.parametrize(("heading", "expected"), [("U L1-N [V]", 115 * 3**0.5), ("U12", 115)])
def test_one_phase_alone_stands_for_all_three(scenario, heading, expected):
    loaded = scenario(f"t,{heading}\n0,115", phases=3)
    assert loaded.grid_profile.voltage == pytest.approx([expected])
    assert "all three phases follow it" in warnings(loaded)[0]


def test_a_record_of_a_60_hz_grid_on_a_base_of_50_hz_gets_a_warning(scenario):
    assert "between 59.8 and 60 Hz" in warnings(scenario("t,f\n0,60\n1,59.8"))[0]
