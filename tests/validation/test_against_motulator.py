import numpy as np
import pytest

import pycosim

TURNS = np.exp(2j * np.pi / 3 * np.arange(3))
RATED_POWER = 12.5e3


def vector(signals, name):
    return 2 / 3 * signals[[f"{name}_{phase}" for phase in "abc"]].to_numpy() @ TURNS


@pytest.mark.parametrize("stop", [0.3, pytest.param(1.5, marks=pytest.mark.slow)])
def test_power_and_current_are_within_2_percent_of_motulators_at_every_sample(stop):
    pytest.importorskip("motulator")
    from benchmarks.cases.against_motulator import in_motulator

    their_i, their_v = in_motulator(stop)
    signals = pycosim.run("power_synchronisation").signals[: len(their_i)]
    our_i = vector(signals, "inv1.i_L")
    our_P = -1.5 * (vector(signals, "grid.v") * vector(signals, "grid.i").conj()).real
    their_P = 1.5 * (their_v * their_i.conj()).real

    assert their_P.max() > RATED_POWER / 4
    off_i = np.abs(our_i - their_i).max() / np.abs(their_i).max()
    off_P = np.abs(our_P - their_P).max() / their_P.max()
    assert off_i < 0.02
    assert off_P < 0.02
