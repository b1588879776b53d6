import math

import pytest

import pycosim


@pytest.mark.filterwarnings("error::pycosim.PycosimWarning")
@pytest.mark.parametrize("name", pycosim.shipped_scenarios())
def test_a_shipped_scenario_runs_with_no_warning_and_ends_near_nominal(name):
    result = pycosim.run(name, set={"record.every": 1000})
    scenario, end = pycosim.load_scenario(name), result.steady()

    assert "missed" not in set(result.events.kind)
    for inverter in scenario.inverters:
        base = scenario.base_at(inverter)
        assert math.isclose(end.V[inverter], base.voltage, rel_tol=0.15)
        assert math.isclose(end.f[inverter], base.frequency, rel_tol=0.03)
        assert end.noise_v[inverter] < 1
