"""The HSI and the droop, each tuned by `pycosim tune` to the same goal with the same effort."""

import tomlkit

import pycosim
from paper.cases import DROOP, FIXED_IMPEDANCE, HSI, TUNED, Keys, microgrid
from paper.page import command, milliseconds, table
from pycosim import tune

TRIALS = 160
DAMPING = 0.1
LIMITS = ("settling_V <= 0.1", "settling_f <= 0.2")

_INNER = {"crossover": (2000.0, 5000.0), "phase_margin": (25.0, 60.0)}
RANGES = {
    "hsi": _INNER | {"gamma_d": (0.25, 1.0), "pll_gain": (30.0, 3000.0), "damping": (0.0, 0.4)},
    "droop": _INNER
    | {
        "voltage_droop": (0.049, 0.196),  # the same slopes as gamma_d's
        "power_filter": (18.0, 3000.0),
        "virtual_R": (0.03, 3.0),
        "virtual_X": (0.0, 2.0),
    },
}
STARTS = {"hsi": HSI, "droop": DROOP | FIXED_IMPEDANCE | {"crossover": 2400.0}}


def _load_steps(start: float) -> list[Keys]:
    return [{"time": start + 0.7 * k, "set": {"load.R": R}} for k, R in enumerate((1.414, 2.121))]


# Both start on the grid, so that every set of gains comes to the breaker from the same angle.
_RECONNECT = [
    {"time": 0.8, "open": "grid"},
    {"time": 1.1, "set": {"grid.phase": -14.0}},
    {"time": 1.1, "close": "grid"},
    {"time": 2.0, "open": "grid"},
]
_TIED = {"grid.closed": True, "grid.phase": 0.0}
ALL_EVENTS = {"events": [*_RECONNECT, *_load_steps(2.4)], "stop_time": 3.8} | _TIED
LOAD_STEPS = {"events": [_RECONNECT[0], *_load_steps(1.2)], "stop_time": 2.6} | _TIED


def study() -> dict[str, str]:
    rows, best = [], {}
    for kind, start in STARTS.items():
        best[kind], row = _tuned(start, ALL_EVENTS, DAMPING)
        rows.append(["all events", *row])
    heading = "# Written by `make paper ARGS=contest`: the best gains for all events.\n\n"
    TUNED.write_text(heading + tomlkit.dumps(best), encoding="utf-8", newline="\n")
    rows += [["load steps", *_tuned(start, LOAD_STEPS, None)[1]] for start in best.values()]
    header = ["Tuned for", "Controller", "P before (ms)", "P (ms)", "V (ms)", "f (ms)"]
    return {"contest": table([*header, "Least damping", "Gains"], rows) + command("contest")}


def _tuned(start: Keys, events: Keys, damping: float | None) -> tuple[Keys, list[str]]:
    """The best controller, and its row of the table. With no `damping`, the runs alone judge."""
    kind = start["type"]
    tuning = tune(
        microgrid("grid_connect", start, events),
        {f"controllers.{kind}.{key}": span for key, span in RANGES[kind].items()},
        minimise="settling_P",
        limits=LIMITS,
        damping=damping,
        stability=damping is not None,
        trials=TRIALS,
    )
    if not tuning.feasible:
        raise ValueError(f"No {kind} meets the limits: {tuning.after}")
    gains = {key.rpartition(".")[2]: value for key, value in tuning.gains.items()}
    shown = [
        f"`{key}` {value:g}{'†' * (value in RANGES[kind][key])}" for key, value in gains.items()
    ]
    modes = pycosim.stability(tuning.scenario)
    return start | gains, [
        "HSI" if kind == "hsi" else kind,
        milliseconds(tuning.before["settling_P"]),
        *(milliseconds(tuning.after[f"settling_{x}"]) for x in "PVf"),
        f"{modes.least_damping:.2f}" if modes.stable else modes.verdict,
        ", ".join(shown),
    ]
