"""Case results as the rows of a table, and that table as a CSV file."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pycosim.results.comparison import csv_cell
from pycosim.studies.batch.measures import GENERAL
from pycosim.studies.batch.measuring import NOT_JUDGED, Reading

Columns = dict[str, list[Any]]


def columns_of(labels: Sequence[Mapping[str, Any]], readings: Sequence[Reading]) -> Columns:
    """Give the labels, the outcome, the general metrics, the texts, and then all other metrics."""
    columns: Columns = {key: [_plain(each[key]) for each in labels] for key in labels[0]}
    columns["status"] = [reading.status for reading in readings]
    texts = {
        "message": [reading.message for reading in readings],
        "warnings": [" | ".join(reading.warnings) for reading in readings],
    }
    if any(reading.verdict for reading in readings):
        verdicts = [reading.verdict or NOT_JUDGED for reading in readings]
        columns["stable"] = [None if x == NOT_JUDGED else x == "stable" for x in verdicts]
        columns["verdict"] = verdicts
        texts["reason"] = [reading.reason for reading in readings]
    names = dict.fromkeys(name for reading in readings for name in reading.figures)
    figures = {
        # `load.P` may be a key that is varied, and is also what the load is found to draw.
        f"measured.{name}" if name in columns else name: [x.figure(name) for x in readings]
        for name in names
    }
    return columns | {name: figures[name] for name in GENERAL if name in figures} | texts | figures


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
