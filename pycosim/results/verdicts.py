"""The folder of a bench: tests that pass or fail, each with its checks and the run behind it."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pycosim.results.presentation.text_tables import TextTable
from pycosim.results.storage import summary


@dataclass(frozen=True)
class Check:
    """One figure against its limit."""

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


def write_verdicts(folder: Path, name: str, title: str, verdicts: Sequence[Verdict]) -> None:
    """Store the summary of a bench, in the folder that has a sub-folder for each run."""
    tests = [{**dataclasses.asdict(each), "passed": each.passed} for each in verdicts]
    summary.write(summary.strict({**summary.header("bench", name, title), "tests": tests}), folder)


def read_verdicts(stored: Mapping[str, Any]) -> list[Verdict]:
    """Return the tests in the summary of a bench."""

    def check(entry: Mapping[str, Any]) -> Check:
        measured = math.nan if entry["measured"] is None else float(entry["measured"])
        return Check(**{**entry, "measured": measured})

    return [
        Verdict(test["name"], test["set_up"], [*map(check, test["checks"])], test["folder"])
        for test in stored["tests"]
    ]


def verdict_sheet(verdicts: Sequence[Verdict]) -> TextTable:
    """Return every check of every test."""
    rows = []
    for verdict in verdicts:
        rows.append([f"{verdict.name}: {_word(verdict.passed)}"])
        for check in verdict.checks:
            measured = "-" if math.isnan(check.measured) else f"{check.measured:.4g} {check.unit}"
            rows.append([check.what, check.limit, measured.strip(), _word(check.passed)])
    title = f"{sum(verdict.passed for verdict in verdicts)} of {len(verdicts)} tests pass"
    return TextTable(title, ["Check", "Limit", "Measured", "Verdict"], rows, words=2)


def _word(passed: bool) -> str:
    return "pass" if passed else "FAIL"
