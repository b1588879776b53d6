import numpy as np
import pytest
from scipy import stats

from pycosim.control.sensors import Sensor


def draws(seed):
    sensor = Sensor(0.5, None, 1.0, seed)
    return np.array([sensor(0.0) for _ in range(20_000)])


def test_noise_is_white_and_gaussian_with_the_given_rms():
    noise = draws("0 inv1.v")
    assert stats.kstest(noise, stats.norm(0, 0.5).cdf).pvalue > 0.01
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.03


def test_channels_have_unrelated_noise():
    assert abs(np.corrcoef(draws("0 inv1.v"), draws("0 inv2.v"))[0, 1]) < 0.03


@pytest.mark.parametrize(("value", "read"), [(0.4, 0), (0.6, 1), (-2.4, -2), (99, 7), (-99, -8)])
def test_a_converter_rounds_and_saturates(value, read):
    assert Sensor(0.0, 4, 8.0, "")(value) == read
