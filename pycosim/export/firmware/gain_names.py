"""The names of the fields of `gain`, which stay when a block's attribute is renamed.

Firmware writes these fields, so it must compile against every later export.
"""

import re
from collections.abc import Mapping
from typing import Any

from pycosim.control.blocks.cascade import Cascade
from pycosim.control.blocks.filters import Resonator
from pycosim.control.blocks.start import SoftStart
from pycosim.control.laws.droop import _Generalised
from pycosim.control.laws.dvoc import Dvoc
from pycosim.control.laws.grid_following import GridFollowing
from pycosim.control.laws.hsi import Hsi

_LIMITER = {f"limiter.{name}": f"current_loop.limit.{name}" for name in ("per_ampere", "release")}
_CASCADE = _LIMITER | {
    "K_v.k": "k",
    "K_v.rate": "rate",
    "K_v.notch": "notch",
    "anti_windup.volts_per_ampere": "volts_per_ampere",
    "anti_windup.synchronising_gain": "hold",
    "anti_windup.filter_rate": "smoothing",
    "anti_windup.per_cutoff_squared": "per_deep_squared",
    "sequence.negative": "negative",
    "sequence.zero": "zero",
}
_HSI = {
    **{
        name: f"cascade.{name}"
        for name in ["frame", "voltage", "start", "current_loop", "C", "w_0"]
    },
    **{path: f"cascade.{name}" for path, name in _CASCADE.items()},
    "K_v.R_lag": "lag_d",
    "K_eta.alpha_d": "alpha_d",
    "K_eta.alpha_q_over_pll_gain": "coupling_q",
    "K_eta.transient_R": "transient_R",
    "K_eta.low_pass": "washout",
    "k_eta_q": "easing",
    "H.k_p": "pll_gain",
    "H.k_eta": "slope_d",
    "H.k_e": "slope_q",
}
#: For the first class that fits a block: the path of an attribute, and its name in C.
_NAMES: dict[type, Mapping[str, str]] = {
    Hsi: _HSI,
    Cascade: _CASCADE,
    _Generalised: {"integrator": "across", "dw_per_volt": "speed_per_volt"},
    Dvoc: {"dv_max": "most_dv"},
    GridFollowing: _LIMITER | {"magnitude": "size"},
    Resonator: {"retention": "kept"},
    SoftStart: {
        "increment_live": "tick_live",
        "increment_dead": "tick_dead",
        "increment_ramp": "tick_ramp",
        "pll_gain": "pull",
    },
}


def gain_name(block: object, path: str) -> str:
    """Give the path that names a gain's field, for the gain at `path` in a block."""
    names = next((names for cls, names in _NAMES.items() if isinstance(block, cls)), {})
    head = next((key for key in names if f"{path}.".startswith(f"{key}.")), path.partition(".")[0])
    name, rest = names.get(head, head), path[len(head) + 1 :]
    return f"{name}.{gain_name(_member(block, head), rest)}" if rest else name


def _member(block: Any, path: str) -> object:
    """What a path of attributes, indices and keys leads to, or None if it cannot be followed."""
    for step in re.findall(r"[^.\[\]'\"]+", path):
        if isinstance(block, Mapping):
            block = next((item for key, item in block.items() if str(key) == step), None)
        elif isinstance(block, list | tuple) and step.isdecimal():
            block = block[int(step)]
        else:
            block = getattr(block, step, None)
    return block
