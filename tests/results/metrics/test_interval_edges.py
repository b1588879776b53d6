import numpy as np
import pytest

import pycosim


@pytest.mark.parametrize("time", 1 + np.arange(16) / 16 / 120)
def test_an_event_leaves_no_mark_on_the_interval_before_it_wherever_in_the_cycle_it_falls(time):
    events = [{"time": 0.3, "set": {"load.R": 1.69}}, {"time": time, "set": {"load.R": 2.4}}]
    metrics = pycosim.run("load_steps", set={"stop_time": 1.2, "events": events}).metrics
    assert metrics["event1.f_max"] < 60.02
    assert metrics["event1.settling_f"] < 0.2
    assert metrics["event2.settling_f"] >= 0


def test_power_that_creeps_within_its_band_and_comes_to_rest_has_settled():
    result = pycosim.run("black_start", set={"record.every": 100})
    assert np.ptp(result.meter("inv1").P.loc[4.8:4.99]) < 1
    assert result.metrics["event3.settling_P"] < 2
