"""The base of the results of `sweep` and `tune`."""

import contextlib
from abc import abstractmethod
from pathlib import Path
from typing import Any

from pycosim.master import inputs
from pycosim.results.outcome import Outcome
from pycosim.results.storage import summary
from pycosim.scenario import Scenario
from pycosim.studies.batch.table import Columns, write_csv


class BatchOutcome(Outcome):
    """Many cases of one scenario, stored as table.csv and summary.json."""

    _base: Scenario

    def to_dict(self) -> dict[str, Any]:
        """Return what summary.json holds, and under `table` the rows of table.csv."""
        columns = self._columns()
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return summary.strict({**self._summary(), "table": rows})

    @abstractmethod
    def _columns(self) -> Columns:
        """Return the table."""

    @abstractmethod
    def _summary(self) -> dict[str, Any]:
        """Return the summary, which need not be `strict` yet."""

    def _title(self) -> str:
        return self._base.title or self._base.name

    def _protecting_inputs(self) -> contextlib.AbstractContextManager[object]:
        return inputs.protecting(self._base)

    def _write(self, folder: Path) -> None:
        write_csv(self._columns(), folder / "table.csv")
        summary.write(summary.strict(self._summary()), folder)
