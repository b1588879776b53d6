"""Case results as the rows of a table, and that table as a CSV file."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pycosim.results.storage.csv_text import csv_cell
from pycosim.studies.batch.measures import GENERAL
from pycosim.studies.batch.measuring import NOT_JUDGED, CaseResult

Columns = dict[str, list[Any]]


def columns_of(labels: Sequence[Mapping[str, Any]], results: Sequence[CaseResult]) -> Columns:
    """Give the labels, the outcome, the general metrics, the texts, and then all other metrics."""
    columns: Columns = {key: [_plain(each[key]) for each in labels] for key in labels[0]}
    columns["status"] = [result.status for result in results]
    texts = {
        "message": [result.message for result in results],
        "warnings": [" | ".join(result.warnings) for result in results],
    }
    if any(result.verdict for result in results):
        verdicts = [result.verdict or NOT_JUDGED for result in results]
        columns["stable"] = [None if x == NOT_JUDGED else x == "stable" for x in verdicts]
        columns["verdict"] = verdicts
        texts["reason"] = [result.reason for result in results]
    names = dict.fromkeys(name for result in results for name in result.metrics)
    metrics = {
        # `load.P` may be a key that is varied, and is also what the load is found to draw.
        f"measured.{name}" if name in columns else name: [x.metric(name) for x in results]
        for name in names
    }
    return columns | {name: metrics[name] for name in GENERAL if name in metrics} | texts | metrics


def write_csv(columns: Columns, path: Path) -> None:
    """Store a table with every bit of its numbers. What has no value is empty."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(csv_cell, columns))
        writer.writerows(map(csv_cell, row) for row in zip(*columns.values(), strict=True))


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple | Mapping):
        return json.dumps(value, default=str)
    return "default" if value is None else str(value) if isinstance(value, Path) else value
