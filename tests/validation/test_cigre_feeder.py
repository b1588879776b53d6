import numpy as np
import pytest

import pycosim

BUSES = [f"R{number}" for number in range(1, 19)]
TIED, ISLAND, BACK = 2.0, 3.5, 9.0

# pandapower 3.5.6 on its CIGRE network with no inverters, as `load_flow` sets it up (pu).
BARE_FEEDER = {
    "R1": 0.979117,
    "R10": 0.936385,
    "R11": 0.961936,
    "R15": 0.924421,
    "R16": 0.939295,
    "R17": 0.933159,
    "R18": 0.929769,
}


@pytest.fixture(scope="module")
def feeder():
    return pycosim.run("cigre_feeder", set={"record.every": 1000})


def before(result, point, time):
    return result.meter(point).loc[time - 0.25 : time - 0.01].mean()


def load_flow(injections, island=None):
    """Solve pandapower's own copy of the feeder. An island is given by R1's volts and hertz."""
    pp = pytest.importorskip("pandapower")
    from pandapower.networks import create_cigre_network_lv

    net = create_cigre_network_lv()
    bus = {name.removeprefix("Bus "): index for index, name in net.bus.name.items()}
    residential = [index for name, index in bus.items() if name[0] == "R"]
    net.bus["in_service"] = net.bus.index.isin(residential)
    net.ext_grid["in_service"] = False
    speed = island[1] / 50 if island else 1.0
    net.line["x_ohm_per_km"] *= speed
    for load in net.load[net.load.bus.isin(residential)].itertuples():
        z = 1 / complex(load.p_mw, -load.q_mvar)
        y = 1 / complex(z.real, speed * z.imag)
        pp.create_shunt(net, load.bus, p_mw=y.real, q_mvar=-y.imag)
    net.load["in_service"] = False
    if island:
        net.trafo["in_service"] = False
        pp.create_ext_grid(net, bus["R1"], vm_pu=island[0] / 400)
    else:
        source = pp.create_bus(net, 20.0)
        pp.create_ext_grid(net, source)
        pp.create_impedance(net, source, bus["R0"], 0.5**0.5, 0.5**0.5, sn_mva=100)
    for name, S in injections.items():
        pp.create_sgen(net, bus[name], S.real / 1e6, S.imag / 1e6)
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    slack = net.res_ext_grid.iloc[-1]
    voltages = {name: net.res_bus.vm_pu[bus[name]] for name in BUSES}
    return voltages, 1e6 * complex(slack.p_mw, slack.q_mvar)


def delivered(result, time):
    """What each inverter gives its bus: the power at its capacitor, less what L2 takes."""
    powers = {}
    for name, inverter in pycosim.load_scenario("cigre_feeder").inverters.items():
        at = before(result, name, time)
        z = complex(inverter.filter.R2, 2 * np.pi * at.f * inverter.filter.L2)
        powers[inverter.bus] = complex(at.P, at.Q) - 3 * at.I**2 * z
    return powers


def worst_voltage(result, time, expected):
    return max(abs(before(result, bus, time).V / 400 / expected[bus] - 1) for bus in expected)


def test_with_idle_inverters_the_voltages_are_those_stored_from_pandapower():
    names = pycosim.load_scenario("cigre_feeder").inverters
    idle = {f"{name}.share": 0.0 for name in names}
    # The transformer keeps its breaker, and so the circuit needs no build of its own.
    idle |= {"stop_time": 1.01, "events": [{"time": 1.0, "open": "T1"}]}
    result = pycosim.run("cigre_feeder", set=idle, controller="grid_following")
    assert worst_voltage(result, 1.0, BARE_FEEDER) < 1e-3


@pytest.mark.slow
def test_the_stored_voltages_are_pandapowers():
    voltages, _ = load_flow({})
    assert {bus: voltages[bus] for bus in BARE_FEEDER} == pytest.approx(BARE_FEEDER, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("time", [TIED, BACK])
def test_on_the_grid_every_voltage_is_within_a_thousandth_of_pandapowers(feeder, time):
    voltages, _ = load_flow(delivered(feeder, time))
    assert worst_voltage(feeder, time, voltages) < 1e-3


@pytest.mark.slow
def test_on_the_island_the_voltages_and_the_balance_of_power_are_pandapowers(feeder):
    powers, head = delivered(feeder, ISLAND), before(feeder, "R1", ISLAND)
    ours = powers.pop("R1")
    voltages, theirs = load_flow(powers, island=(head.V, head.f))
    assert worst_voltage(feeder, ISLAND, voltages) < 1e-3
    assert abs(ours / theirs - 1) < 1e-3


def test_the_feeder_islands_and_comes_back_to_where_it_was(feeder):
    closing = feeder.events.set_index("kind").loc["close"]
    assert abs(before(feeder, "grid", ISLAND).P) < 50
    assert before(feeder, "R1", ISLAND).f < 49.9
    assert abs(closing.angle) < 2
    for name in ("grid", "battery1", "battery6", "battery10", "battery15", "solar"):
        first, last = before(feeder, name, TIED), before(feeder, name, BACK)
        assert abs(complex(last.P - first.P, last.Q - first.Q)) < 500
