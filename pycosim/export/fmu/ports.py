"""The names, units and descriptions under which an FMU shows the master's signals."""

import re

from pycosim.fmi.write import ScalarVariable
from pycosim.fmi.write.description import Causality

_MEANINGS = {
    "v": ("V", "Voltage, phase to neutral"),
    "i_L": ("A", "Inductor current"),
    "i": ("A", "Current"),
    "v_dc": ("V", "DC voltage"),
    "m": ("1", "Modulation, in [-1, 1]"),
    "f": ("Hz", "The controller's frequency"),
    "dw": ("rad/s", "Correction to the frequency"),
    "dv": ("pu", "Correction to the voltage"),
    "close": ("", "The command to the breaker"),
    "closed": ("", "Whether the breaker conducts"),
}


def public_name(signal: str) -> str:
    """Give `grid.relay.dw` for the master's `(grid relay).dw`, and leave other names alone."""
    return re.sub(r"^\((.*)\)", lambda found: found[1].replace(" ", "."), signal)


def signal_variable(
    signal: str, causality: Causality, start: float, like: ScalarVariable | None = None
) -> ScalarVariable:
    """Describe an input or an output. `like` is the plant's own variable for it, if it has one."""
    kind, phase = re.fullmatch(r"(?:.*\.)?(.*?)(?:_([abc]))?", signal).groups()  # type: ignore[union-attr]
    unit, description = _MEANINGS.get(kind, ("", ""))
    description += f", phase {phase}" if phase and description else ""
    type_ = like.type if like else "Boolean" if kind in ("close", "closed") else "Real"
    is_input = causality == "input"
    return ScalarVariable(
        name=public_name(signal),
        causality=causality,
        variability="continuous" if is_input and type_ == "Real" else "discrete",
        type=type_,
        start=start if is_input else None,
        unit=like.unit if like and like.unit else unit,
        description=like.description if like and like.description else description,
        depends_on=None if is_input else (),
    )
