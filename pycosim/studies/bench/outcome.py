"""What `bench` returns."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pycosim.errors import InputError, did_you_mean
from pycosim.results import Result
from pycosim.results.presentation import text_tables
from pycosim.results.verdicts import Verdict, verdict_sheet
from pycosim.scenario import Scenario
from pycosim.studies.bench.recording import Recording
from pycosim.studies.bench.trial import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from rich.console import RenderableType


class Judged(NamedTuple):
    """One test that has been run."""

    circuit: Scenario
    result: Result
    verdict: Verdict
    findings: Findings


class Bench:
    """The verdicts on one inverter and its controller, and the runs behind them."""

    def __init__(self, title: str, tests: Mapping[str, Judged], folder: Path | None = None) -> None:
        self.title = title
        self.folder = folder
        """Where the files are, or None if it is only in memory."""
        self.results = {name: test.result for name, test in tests.items()}
        """Each test's `Result`."""
        self.passes = {name: test.verdict.passed for name, test in tests.items()}
        """Whether each test passed."""
        self._tests = dict(tests)

    @property
    def passed(self) -> bool:
        """Whether all of its tests passed."""
        return all(self.passes.values())

    @property
    def table(self) -> "DataFrame":
        """A row for each check: `test`, `what`, `measured`, `unit`, `limit` and `passed`."""
        import pandas as pd

        return pd.DataFrame(
            {"test": name, **vars(check)}
            for name, test in self._tests.items()
            for check in test.verdict.checks
        )

    def plot(self, test: str) -> "Figure":
        """Return the figure of one test."""
        from pycosim.studies.bench.figure import draw

        if test not in self._tests:
            hint = did_you_mean(test, self._tests) or f" They are {', '.join(self._tests)}."
            raise InputError(f"There is no test {test} in this bench.{hint}")
        circuit, result, verdict, findings = self._tests[test]
        return draw(self.title, verdict, findings, Recording(circuit, result))

    def _verdicts(self) -> list[Verdict]:
        return [test.verdict for test in self._tests.values()]

    def _sheet(self) -> text_tables.TextTable:
        return verdict_sheet(self._verdicts())

    def __rich__(self) -> "RenderableType":
        return text_tables.for_terminal(self.title, [self._sheet()])

    def __str__(self) -> str:
        return text_tables.as_text(self.__rich__())

    def __repr__(self) -> str:
        return f"<Bench {self.title}: {sum(self.passes.values())} of {len(self.passes)} tests pass>"

    def _repr_html_(self) -> str:
        return self._sheet()._replace(title=self.title).html()
