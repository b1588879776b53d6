"""The text table of a bench's verdicts."""

import math
from collections.abc import Sequence

from pycosim.results.presentation.text_tables import TextTable
from pycosim.results.verdicts import Verdict


def verdict_table(verdicts: Sequence[Verdict]) -> TextTable:
    """Return every check of every test."""
    rows = []
    for verdict in verdicts:
        rows.append([f"{verdict.name}: {_word(verdict.passed)}"])
        for check in verdict.checks:
            measured = "-" if math.isnan(check.measured) else f"{check.measured:.4g} {check.unit}"
            rows.append([check.what, check.limit, measured.strip(), _word(check.passed)])
    title = f"{sum(verdict.passed for verdict in verdicts)} of {len(verdicts)} tests pass"
    return TextTable(title, ["Check", "Limit", "Measured", "Verdict"], rows, text_columns=2)


def _word(passed: bool) -> str:
    return "pass" if passed else "FAIL"
