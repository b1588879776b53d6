"""Find the longest fault after which a generator beside an inverter stays in step with the grid.

Each trial starts from the same snapshot, and a bisection narrows the time down to 1 ms.
"""

import pycosim

SCENARIO = {
    "stop_time": 6.0,
    "base": {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 50e3},
    "inverters": {
        "inv1": {
            "bus": "pcc",
            "v_dc": 750.0,
            "filter": {"L": 1e-3, "R": 0.02, "C": 50e-6, "R_d": 0.3},
            "line": {"R": 0.03, "X": 0.25},
            "controller": "droop",
            "share": 0.3,
            "i_max": 122.5,
        }
    },
    "generators": {"gen": {"bus": "pcc", "rating": 50e3, "share": 0.8, "inertia": 2.0}},
    "grid": {"bus": "pcc", "scr": 5.0, "x_over_r": 10.0},
    "faults": {"fault": {"bus": "pcc", "R": 0.01}},
}
STEP = 1e-3  # s


def stays_in_step(sim: pycosim.Simulation, duration: float) -> bool:
    """Apply a fault for this time, and watch for a pole slip in the two seconds after it."""
    turns = 0.0  # by which the rotor has run ahead of the grid
    for switching, seconds in (({"close": "fault"}, duration), ({"open": "fault"}, 2.0)):
        sim.event(**switching)
        for _ in range(round(seconds / STEP)):
            sim.advance(STEP)
            turns += (sim["gen.f"] - 50.0) * STEP
            if abs(turns) > 0.75:
                return False
    return True


def critical_clearing_time(longest: float = 1.024) -> float:
    """Give the longest fault that is ridden through, in s."""
    with pycosim.Simulation(SCENARIO) as sim:
        sim.advance(2.0)
        before = sim.snapshot()
        safe, lost = 0.0, longest
        while lost - safe > 1.5 * STEP:
            sim.restore(before)
            middle = (safe + lost) / 2
            safe, lost = (middle, lost) if stays_in_step(sim, middle) else (safe, middle)
    return safe


if __name__ == "__main__":
    print(f"The critical clearing time is {1e3 * critical_clearing_time():.0f} ms.")
