"""The verdicts of a bench: tests that pass or fail, each with its checks and the run behind it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """One measured value against its limit."""

    what: str
    measured: float
    """NaN if it could not be measured."""
    unit: str
    limit: str
    """In words, such as "at most 0.1 s"."""
    passed: bool


@dataclass(frozen=True)
class Verdict:
    """One test."""

    name: str
    set_up: str
    checks: Sequence[Check]
    folder: str | None
    """The sub-folder that holds its run, or None if there was no run."""

    @property
    def passed(self) -> bool:
        """Whether something was checked, and all of it passed."""
        return bool(self.checks) and all(check.passed for check in self.checks)
