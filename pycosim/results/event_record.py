"""An event as it happened, which for a breaker is later than its command."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class EventRecord:
    """One change in a run."""

    time: float
    """When it happened (s). For a breaker that did not switch, when it stopped waiting."""
    told: float
    """The time that the scenario gave (s)."""
    kind: Literal["set", "steer", "close", "open", "missed"]
    target: str
    """The dotted key that was set, or the name of what was switched."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """`value` for a set; `angle` (degrees), `slip` (Hz) and `voltage` (pu) across a breaker."""

    @property
    def label(self) -> str:
        """A few words for a plot or a table."""
        if self.kind == "set":
            value = self.details.get("value")
            return f"{self.target} changes" if value is None else f"{self.target} = {_show(value)}"
        verbs = {
            "steer": "synchronises",
            "close": "closes",
            "open": "opens",
            "missed": "did not switch",
        }
        return f"{self.target} {verbs[self.kind]}"

    @property
    def remark(self) -> str:
        """What the label leaves out: the time of the command, and how well both sides matched."""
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


def _show(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_show, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)
