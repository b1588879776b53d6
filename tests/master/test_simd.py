"""Controllers that are stepped together give what they give alone."""

import pandas as pd
import pytest

import pycosim
from pycosim.master import assemble, simd
from pycosim.master.program import Program


def batch_sizes(scenario):
    system = assemble(scenario)
    return [len(batch.members) for batch in simd.batches_of(system.blocks, Program(system))]


@pytest.mark.parametrize(
    ("values", "sizes"),
    [({}, [3]), ({"inverters.inv3.controller": "droop"}, [2, 1])],
    ids=["alike", "spilling over the next block"],
)
def test_lanes_give_the_bits_of_lone_blocks_through_retunings(monkeypatch, values, sizes):
    events = [{"time": 0.1 * k, "set": {f"inv{k}.share": 0.1 * k}} for k in (1, 2, 3)]
    scenario = pycosim.load_scenario(
        "load_steps", set={"stop_time": 0.4, "events": events} | values
    )
    assert batch_sizes(scenario) == sizes
    together = pycosim.run(scenario).signals
    monkeypatch.setattr(simd, "LANES", 1)
    assert batch_sizes(scenario) == [1, 1, 1]
    pd.testing.assert_frame_equal(together, pycosim.run(scenario).signals, check_exact=True)
