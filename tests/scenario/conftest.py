import pytest

SMALL = """\
format = 1
stop_time = 1.0
sample_rate = 20e3

[base]
phases = 1
frequency = 50.0
voltage = 200.0
power = 4000.0

[controllers.main]
type = "hsi"
crossover = 1500.0

[inverters.inv1]
bus = "pcc"
v_dc = 400.0
filter = { L = 3e-3, R = 0.2, C = 40e-6 }
line = { R = 0.1, X = 0.7 }
controller = "main"
share = 0.5

[loads.load]
bus = "pcc"
R = 10.0

[grid]
bus = "pcc"
R = 0.03
L = 0.2e-3
closed = false

[[events]]
time = 0.2
close = "grid"

[[events]]
time = 0.5
set = { "load.R" = 8.0 }
"""


@pytest.fixture
def small(tmp_path):
    """Write a small scenario, with the first of each text replaced: `small("10.0", "12.0")`."""

    def write(*edits, extra=""):
        text = SMALL + extra
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        path = tmp_path / "small.toml"
        path.write_text(text, encoding="utf-8")
        return path

    return write
