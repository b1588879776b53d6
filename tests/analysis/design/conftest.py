import pytest

from pycosim.scenario import load


@pytest.fixture
def on_grid():
    """One unit of the paper's nominal plant on a stiff grid. Three phases are three such units."""

    def scenario(phases=3, line=(0.1, 0.75), kind="hsi", **settings):
        paper = {"crossover": 2400.0, "gamma_d": 1.0, "gamma_q": 67.7, "damping": 0.0}
        inverter = {
            "bus": "pcc",
            "controller": "unit",
            "v_dc": 250.0 if phases == 1 else 500.0,
            "filter": {"L": 3e-3, "R": 0.2, "C": 40e-6},
            "line": {"R": line[0], "X": line[1]},
            "share": 0.0,
        }
        base = {"frequency": 60.0, "voltage": 120.0 * phases**0.5, "power": 2828.0 * phases}
        return load(
            {
                "stop_time": 1.0,
                "sample_rate": 24e3,
                "base": base | {"phases": phases},
                "controllers": {
                    "unit": {"type": kind} | (paper if kind == "hsi" else {}) | settings
                },
                "inverters": {"inv": inverter},
                "grid": {"bus": "pcc", "R": 1e-4, "L": 1e-7},
            }
        )

    return scenario
