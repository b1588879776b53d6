import pytest

from pycosim import InputError
from pycosim.scenario import load


@pytest.fixture
def read(small, tmp_path):
    def profile(text, encoding="utf-8"):
        (tmp_path / "grid.csv").write_bytes(text.encode(encoding))
        return load(small("closed = false", 'profile = "grid.csv"')).grid_profile

    return profile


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
        ("time,voltage\n0,200\n\n0,190", ":4: time is 0, and must be later"),
        ("time,voltage\n#N/A,200\n1,190", ':2: time is "#N/A"'),
        ("time,voltage\n0,NaN", ':2: voltage is "NaN"'),
        ("time,voltage\n0,200\n1,", ':3: voltage is ""'),
        ("time,voltage (peak)\n0,1", ":1: the unit"),
        ("time,voltage,frequncy\n0,1,50", "Did you mean frequency"),
    ],
)
def test_an_ambiguous_or_wrong_profile_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
