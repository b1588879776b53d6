"""Notes under a run's tables, on what could harm hardware and has no column or no name there."""

import math
from collections.abc import Iterator

from pycosim.prefixes import with_prefix
from pycosim.results.circuit import Circuit, Part
from pycosim.results.metrics.catalogue import LIMITS
from pycosim.results.metrics.intervals import FREQUENCY_BAND, Interval
from pycosim.results.metrics.measures import LIVE
from pycosim.results.storage.run_data import RunData

DISTORTED = 5.0
"""THD or noise (%) over which the tables say so."""
VOLTAGE_RANGE = (0.88, 1.1)
"""Of a phase (pu), for continuous operation."""
DC_CURRENT = 0.05
"""Of a unit's share of the base current: more DC than this in a phase is noted."""
_LOADED = 0.1  # of the same: the THD of a smaller current harms nothing
_NAMED = 3  # units in one note
_SETTLING = {"P": "P", "Q": "Q", "V": "V", "f": "f", "V_dc": "the DC link"}


def is_switched(run: RunData) -> bool:
    """Return whether any inverter has a switched bridge."""
    inverters = run.summary["scenario"].get("inverters", {}).values()
    return any(inverter["bridge"] == "switched" for inverter in inverters)


def at_end(run: RunData, interval: Interval) -> Iterator[str]:
    """Yield a sentence for each hazard with which an interval ends."""
    yield from _voltages(run.circuit, interval)
    yield from _distortion(run, interval)
    for key, wording in LIMITS.items():
        if names := [name for name, own in interval.points.items() if own.get(key) == 1]:
            more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
            each = " each" * (len(names) > 1)
            yield f"{', '.join(names[:_NAMED])}{more}{each} ends {wording}."


def unsettled(interval: Interval) -> Iterator[str]:
    """Yield a sentence on what keeps an interval from settling, if P and V have settled."""
    moving = [x for key, x in _SETTLING.items() if interval.metrics[f"settling_{key}"] == math.inf]
    if moving == ["f"]:
        noise = interval.metrics["noise_f"]
        cause = f": it scatters by {noise:.3f} Hz rms" if noise > FREQUENCY_BAND / 4 else ""
        yield f"only f has not settled within {FREQUENCY_BAND} Hz{cause}."
    elif moving and not {"P", "V"} & set(moving):
        yield f"{' and '.join(moving)} {'has' if len(moving) == 1 else 'have'} not settled."


def dc_links_of_whole_run(run: RunData) -> Iterator[str]:
    """Yield the range of each DC link that moved."""
    for part in run.circuit.sources:
        found = run.summary.get("extremes", {}).get(f"{part.name}.v_dc", {})
        low, high = found.get("min"), found.get("max")
        if low != high and None not in (low, high):
            span = f"{low:.0f} to {high:.0f} V"
            if high >= 1e4:
                span = f"{with_prefix(low, 'V')} to {with_prefix(high, 'V')}"
            yield f"Over the whole run, the DC link of {part.name} spans {span}."


def phase_voltages(circuit: Circuit, interval: Interval, part: Part) -> list[float]:
    """Return the final rms voltage of each phase of a point (pu)."""
    nominal = circuit.phase_voltage(part)
    return [interval.value(part.name, key) / nominal for key in circuit.phased("V", part)]


def _voltages(circuit: Circuit, interval: Interval) -> Iterator[str]:
    low, high = VOLTAGE_RANGE
    units = [part for part in circuit.sources if part.is_unit]
    # A unit's own terminals are named only where the buses do not show it.
    for parts in (circuit.buses, units):
        phases = {part.name: phase_voltages(circuit, interval, part) for part in parts}
        live = {name: own for name, own in phases.items() if max(own) > LIVE}
        highest = max(live, key=lambda name: max(live[name]), default="")
        lowest = min(live, key=lambda name: min(live[name]), default="")
        causes: dict[str, list[str]] = {}
        if live and max(live[highest]) > high:
            causes.setdefault(highest, []).append("overvoltage")
        if live and min(live[lowest]) < low:
            causes.setdefault(lowest, []).append("undervoltage")
        for name, words in causes.items():
            values = ", ".join(f"{value:.2f}" for value in live[name])
            yield f"{' and '.join(words)} at {name}: {values} pu."
        if causes:
            low = 0.0
            high = math.inf if max(live[highest]) > high else high


def _distortion(run: RunData, interval: Interval) -> Iterator[str]:
    """Rms values can look steady while the waveform rings, or carries DC."""
    circuit = run.circuit
    units = [part for part in circuit.sources if part.is_unit]

    def worst(parts: list[Part], *keys: str) -> str | None:
        values = {(p.name, key): interval.value(p.name, key) for p in parts for key in keys}
        high = {place: value for place, value in values.items() if value > DISTORTED}
        return max(high, key=high.__getitem__)[0] if high else None

    def load(part: Part, key: str) -> float:
        rated = (
            circuit.power
            / max(len(units), 1)
            / (len(circuit.phased("i", part)) * circuit.phase_voltage(part))
        )
        return interval.value(part.name, key) / rated

    if name := worst(circuit.buses, "thd_v", "noise_v") or worst(units, "thd_v", "noise_v"):
        thd, noise = (interval.value(name, key) for key in ("thd_v", "noise_v"))
        rest = "noise and ripple" if is_switched(run) else "noise"
        yield f"the voltage is distorted at {name}: THD {thd:.1f} %, {rest} {noise:.1f} %."
    if name := worst([part for part in units if load(part, "I") > _LOADED], "thd_i"):
        yield f"the current of {name} is distorted: THD {interval.value(name, 'thd_i'):.1f} %."
    if offset := [part for part in circuit.sources if load(part, "dc_current") > DC_CURRENT]:
        name = max(offset, key=lambda part: load(part, "dc_current")).name
        current = with_prefix(interval.value(name, "dc_current"), "A", 3)
        yield f"the current of {name} has {current} of DC."
