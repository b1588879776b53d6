"""An event as it happened, which for a breaker is later than its command."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pycosim.prefixes import needs_prefix, with_prefix


@dataclass(frozen=True)
class EventRecord:
    """One change in a run."""

    time: float
    """When it happened (s). For a breaker that did not switch, when it stopped waiting."""
    told: float
    """The time that the scenario gave (s). For what protection does, `time`."""
    kind: Literal["set", "steer", "close", "open", "missed", "trip", "reconnect"]
    target: str
    """The dotted key that was set, or the name of what was switched."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """`value` for a set; `angle` (degrees), `slip` (Hz) and `voltage` (pu) across a breaker.

    A value that `needs_prefix` has its `unit`.
    A trip has its `cause`, the key of the `element`, what it `measured`, its `level`, the `unit` of
    those two, and its `clearing_time` (s).
    """

    def to_dict(self) -> dict[str, Any]:
        """Return what a summary stores."""
        return dict(vars(self))

    @property
    def label(self) -> str:
        """A few words for a plot or a table."""
        if self.kind == "set":
            value = self.details.get("value")
            shown = _show(value, self.details.get("unit", ""))
            return f"{self.target} changes" if value is None else f"{self.target} = {shown}"
        if self.kind == "trip":
            return f"{self.target} trips on {self.details.get('cause')}"
        verbs = {
            "reconnect": "reconnects",
            "steer": "synchronises",
            "close": "closes",
            "open": "opens",
            "missed": "did not switch",
        }
        return f"{self.target} {verbs[self.kind]}"

    @property
    def remark(self) -> str:
        """What the label leaves out: the time of the command, and how well both sides matched."""
        if self.kind == "trip":
            return _setting(self.details)
        late = abs(self.time - self.told) > 5e-4
        remarks = (
            [f"{1e3 * (self.time - self.told):.0f} ms after the command at {self.told:g} s"]
            if late
            else []
        )
        patterns = {"angle": "{:.1f}° apart", "slip": "slip {:.3f} Hz", "voltage": "ΔV {:.3f} pu"}
        for key, pattern in patterns.items():
            if isinstance(value := self.details.get(key), int | float):
                remarks.append(pattern.format(abs(value)))
        return ", ".join(remarks)


def joint_label(events: Sequence[EventRecord]) -> str:
    """Return one label for events at the same sample."""
    labels = [event.label for event in events]
    return ", ".join(labels) if len(labels) <= 2 else f"{labels[0]} and {len(labels) - 1} more"


def _setting(trip: Mapping[str, Any]) -> str:
    unit, time = trip["unit"], trip["clearing_time"]
    setting = f"{trip['level']:.4g} {unit}" + f" and {time:g} s" * bool(time)
    return f"at {trip['measured']:.4g} {unit}, with {trip['element']} set to {setting}"


def _show(value: object, unit: str) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(_show(each, unit) for each in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float) and (unit or needs_prefix(value)):
        return with_prefix(value, unit, 6)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
