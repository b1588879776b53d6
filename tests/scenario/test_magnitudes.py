"""A value in the wrong unit is warned of, and a sound design of any size is not."""

import math

import pytest

from pycosim.components.table import dotted
from pycosim.scenario import load, shipped_scenarios
from pycosim.scenario.magnitudes import out_of_range


def design(V=400.0, S=100e3, f=50.0):
    """Every kind of component, with textbook values in per unit."""
    Z, w, I = V**2 / S, math.tau * f, S / V * math.sqrt(2 / 3)
    L, C = Z / w, 1 / (Z * w)
    return {
        "stop_time": 1.0,
        "base": {"phases": 3, "frequency": f, "voltage": V, "power": S},
        "inverters": {
            "inv": {
                "bus": "a",
                "controller": "droop",
                "rating": S,
                "share": 0.5,
                "v_dc": 2 * V,
                "i_max": 1.2 * I,
                "filter": {
                    "L": 0.1 * L,
                    "R": 0.005 * Z,
                    "C": 0.05 * C,
                    "R_d": 0.3 * Z,
                    "L2": 0.05 * L,
                    "R2": 0.005 * Z,
                },
                "line": {"R": 0.02 * Z, "X": 0.1 * Z},
                "dc_link": {"C": 0.02 * S / (2 * V) ** 2, "i_max": S / V, "i_min": -S / V},
                "sensors": {
                    "noise_v": V / 500,
                    "noise_i": I / 500,
                    "bits": 12,
                    "range_v": 2 * V,
                    "range_i": 4 * I,
                },
            }
        },
        "generators": {"gen": {"bus": "a", "rating": S, "share": 0.3}},
        "lines": {"cable": {"from": "a", "to": "b", "R": 0.02 * Z, "L": 0.05 * L}},
        "transformers": {"tr": {"from": "c", "to": "b", "rating": 2 * S, "voltages": [2 * V, V]}},
        "loads": {
            "pq": {"bus": "b", "P": 0.5 * S, "Q": 0.1 * S},
            "rl": {"bus": "b", "R": 2 * Z, "L": 0.5 * L},
            "rc": {"bus": "b", "R": 2 * Z, "C": 2 * C},
            "dc": {"bus": "b", "type": "rectifier", "R": 5 * Z, "L": 0.2 * L, "C": 3 * C},
        },
        "faults": {"flt": {"bus": "b", "R": 0.01 * Z}},
        "grid": {"bus": "c", "R": 0.08 * Z, "L": 0.4 * L},
    }


def found(scenario):
    return [f"{dotted(key)} {cause}" for key, cause in out_of_range(scenario)]


@pytest.mark.parametrize("name", shipped_scenarios())
def test_no_shipped_scenario_is_warned_of(name):
    assert found(load(name)) == []


SIZES = [(230e3, 1e9, 50), (230e3, 50e6, 60), (230, 100, 50), (12, 100, 50), (200, 90e3, 400)]


@pytest.mark.parametrize(("V", "S", "f"), SIZES)
def test_a_sound_design_of_any_size_is_not_warned_of(V, S, f):
    assert found(load(design(V, S, f))) == []


@pytest.mark.parametrize(
    "values",
    [
        {"base.power": 100e6, "inv.share": 5e-4, "gen.share": 3e-4},  # a planner's base
        {"inv.filter.C": 1e-9, "inv.filter.R_d": 330.0},  # an L filter
        {"gen.rating": 100e6},  # a machine that stands for the system
        {"pq.P": 20.0, "pq.Q": 0.0},  # standby, beside other loads
        {"cable.R": 1e-6, "cable.L": 1e-9, "flt.R": 1e-6, "grid.scr": 1e4},
        {"events": [{"time": 0.1, "set": {"grid.voltage": 0.0, "pq.P": 1e3, "grid.scr": 1.0}}]},
    ],
)
def test_what_is_unusual_but_meant_is_not_warned_of(values):
    assert found(load(design(), values)) == []


def test_a_100_w_inverter_beside_a_household_load_is_not_warned_of(small):
    values = {"base.power": 100.0, "load.R": 5.0, "inv1.filter": {"L": 2e-3, "C": 0.47e-6}}
    assert found(load(small(), values)) == []


WRONG = [
    *((f"inv.filter.{key}", 1e3) for key in ("L", "R", "C", "R_d", "L2", "R2")),
    *((f"inv.filter.{key}", 1e-3) for key in ("L", "C", "L2")),
    *((f"inv.{key}", 1e3) for key in ("line.R", "line.X", "share", "v_dc", "i_max")),
    *((f"inv.dc_link.{key}", 1e3) for key in ("i_max", "i_min", "bandwidth")),
    *((f"inv.dc_link.{key}", 1e-3) for key in ("C", "i_max", "bandwidth")),
    *((f"gen.{key}", 100) for key in ("share", "governor.droop", "exciter.droop")),
    *((f"gen.{key}.time_constant", 1e3) for key in ("governor", "exciter")),
    *((key, 1e3) for key in ("cable.R", "cable.L", "grid.R", "grid.L", "pq.P", "pq.Q", "rl.L")),
    *((key, 1e3) for key in ("rc.C", "dc.C", "dc.L")),
    *((key, 1e6) for key in ("inv.dc_link.C", "rl.R", "dc.R")),
    *[("inv.i_max", 1e-3), ("rc.C", 1e-6), ("dc.R", 1e-3), ("flt.R", 1e9)],
]
FIXED = [
    *((f"inv.sensors.{key}", 1e3) for key in ("noise_v", "noise_i", "range_v", "range_i")),
    *((f"gen.reactances.{key}", 100) for key in ("R", "X_d", "X_q", "T_d0")),
    *[("tr.X", 100), ("tr.R", 100), ("tr.rating", 1e-4), ("gen.inertia", 1e3), ("gen.rating", 1e6)],
    *[("inv.rating", 1e3), ("inv.rating", 1e-3)],
]


@pytest.mark.parametrize(("key", "factor"), WRONG + FIXED)
def test_a_value_in_the_wrong_unit_is_warned_of_once_by_its_key(key, factor):
    sound = load(design())
    (warning,) = found(sound.with_values({key: sound.value(key) * factor}))
    assert warning.split()[0].endswith(key)


@pytest.mark.parametrize(("key", "factor"), [*WRONG, ("inv.v_dc", 1e-3)])
def test_so_is_one_that_an_event_sets(key, factor):
    sound = load(design())
    change = {"time": 0.1, "set": {key: sound.value(key) * factor}}
    (warning,) = found(sound.with_values({"events": [change, change | {"time": 0.2}]}))
    name, _, inner = key.partition(".")
    assert warning.startswith(f"events[0].set changes {name}, so that its {inner} is ")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        # 40 F · 2π·50 Hz · (200 V)² / 4000 VA
        ({"inv1.filter.C": 40.0}, "inv1.filter.C is 40 F, or 1.3e+05 pu on its rating"),
        ({"base.power": 4.0}, "base.power rates inv1 at 4 VA"),
        ({"base.voltage": 0.2}, "on a bus of 0.2 V"),
        ({"inv1.share": 2000.0}, "inverters.inv1 rates inv1 at 8e+06 VA"),
        ({"load.P": 2.0}, "load.P is 2 W, or 0.0005 pu"),
        ({"load.R": 1e-4}, "load.R is 0.0001 ohm"),
        ({"inv1.v_ref": 1.0}, "v_ref is 1 V"),
        ({"grid.scr": 0.01}, "scr is 0.01"),
        ({"grid.frequency": 314.0}, "frequency is 314 Hz"),
        ({"grid.voltage": 200e3}, "voltage is 200000 V"),
        ({"grid.harmonics.5": 3.0}, "harmonics is 3 pu"),
        ({"events.1.set": {"grid.voltage": 0.5}}, "its voltage is 0.5 V, or 0.0025 pu"),
    ],
)
def test_the_warning_gives_the_value_and_its_size(small, values, message):
    assert message in "\n".join(load(small(), values).warnings())


def test_windings_in_kv_are_warned_of():
    for voltages in ([0.8, 0.4], [20e3, 0.4]):
        assert "tr.voltages is 0." in "".join(found(load(design(), {"tr.voltages": voltages})))
