"""The rows of a profile stay in arrays, and come in order with the events."""

import numpy as np
import pytest
from bench_scope import grid, island

import pycosim
from pycosim.master.assembly import assemble
from pycosim.master.plant_fmu import PLANT
from pycosim.master.profile_rows import ProfileRows


def with_profile(folder, rows, **tables):
    file = folder / "grid.csv"
    np.savetxt(file, rows, delimiter=",", header="time,voltage (V)", comments="")
    return island(grid=grid(closed=True, profile=str(file)), **tables)


def test_rows_and_events_come_in_the_order_of_time(tmp_path):
    events = [{"time": t, "set": {"load.P": 1e3 + t}} for t in (0.0, 0.1, 0.1, 0.15, 0.3)]
    scenario = with_profile(tmp_path, [[0, 120], [0.1, 121], [0.2, 119]], events=events)
    schedule = assemble(pycosim.load_scenario(scenario)).schedule
    assert [each.sample for each in schedule] == [0, 0, 2000, 2000, 2000, 3000, 4000, 6000]
    assert [k for k, each in enumerate(schedule) if not each.event] == [0, 2, 6]
    slopes = [schedule[k].values[PLANT]["grid.V_slope"] for k in (0, 2, -2)]
    assert slopes == pytest.approx([10, -20, 0])


@pytest.mark.parametrize("engine", ["compiled", "python"])
def test_a_row_becomes_an_object_only_when_it_is_due(tmp_path, monkeypatch, engine):
    time = np.arange(10_000) / 20e3
    scenario = with_profile(tmp_path, np.c_[time, 120 + np.sin(50 * time)])
    made, values = [], ProfileRows.values
    monkeypatch.setattr(ProfileRows, "values", lambda *row: made.append(row[1]) or values(*row))
    with pycosim.Simulation(scenario, engine=engine) as sim:
        sim.advance(0.001)
        expected = 2**0.5 * (120 + np.sin(0.05)) * np.cos(0.12 * np.pi)
        assert sim["grid.v"] == pytest.approx(expected, rel=1e-6)
    assert 0 < len(made) <= 22


def test_rows_inside_a_chunk_act_as_they_do_between_chunks(tmp_path):
    rows = (f"{k * 2e-4:.4f},{50 + 0.1 * (k % 3)}\n" for k in range(60))
    (tmp_path / "f.csv").write_text("time,frequency\n" + "".join(rows))
    keys = {
        "grid.profile": str(tmp_path / "f.csv"),
        "stop_time": 0.01,
        "events": [{"time": 0.004, "set": {"inv1.share": 0.5}}],
    }
    with pycosim.Simulation("power_synchronisation", set=keys) as stepped:
        for _ in range(100):
            stepped.advance(1e-4)
        assert stepped.result().signals.equals(pycosim.run(stepped.scenario).signals)
