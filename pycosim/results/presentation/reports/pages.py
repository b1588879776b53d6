"""Put a report's page together. Whatever a user named goes through `escape`, or is JSON."""

import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from pycosim.results.comparison import metric_sheet
from pycosim.results.metrics.catalogue import METRICS, number
from pycosim.results.presentation import text_tables
from pycosim.results.presentation.reports import charts
from pycosim.results.presentation.reports.charts import MOST_EVENTS
from pycosim.results.presentation.reports.diagram import one_line_diagram
from pycosim.results.presentation.text_tables import TextTable
from pycosim.results.storage.run_data import RunData
from pycosim.results.verdicts import Verdict, verdict_sheet

VALUES = 640_000
"""The numbers that all charts of a page may hold: 3.4 MB, beside 5 MB of plotly.js."""

_MOST_ROWS = 600
_HERE = Path(__file__).parent


def of_run(content: RunData) -> str:
    """Return the page of one run."""
    body = [
        _status(content),
        _section("Circuit", one_line_diagram(content.circuit)),
        _section("Events", _events(content)),
        _section("Plots", _chart(charts.of_run(content, VALUES))),
        _section("Metrics", _metrics(content)),
        _section("How it was run", _provenance(content)),
    ]
    return _page(content.title, body)


def of_comparison(runs: Mapping[str, RunData]) -> str:
    """Return the page of one scenario under several controllers."""
    first, share = next(iter(runs.values())), VALUES // (len(runs) + 1)
    sheet = metric_sheet(runs)
    body = [
        f'<p class="lead">Under {escape(", ".join(runs))}.</p>',
        _section("Circuit", one_line_diagram(first.circuit, controllers=False)),
        _section("Side by side", _chart(charts.of_comparison(runs, share))),
        _section("Metrics", _table(sheet._replace(rows=sheet.rows[: 20 * MOST_EVENTS]))),
        _section("The runs", *(_folded(name, _run(run, share)) for name, run in runs.items())),
    ]
    return _page(first.title, body)


def of_bench(title: str, verdicts: Sequence[Verdict], runs: Mapping[str, RunData]) -> str:
    """Return the page of a bench. `runs` has the run of each test that has one."""
    tests = []
    for verdict in verdicts:
        inside = f"<p>{escape(verdict.set_up)}</p>"
        if run := runs.get(verdict.name):
            inside += one_line_diagram(run.circuit) + _run(run, VALUES // len(runs))
        tests.append(_folded(f"{verdict.name}: {'pass' if verdict.passed else 'FAIL'}", inside))
    return _page(
        title,
        [_section("Verdicts", _table(verdict_sheet(verdicts))), _section("The tests", *tests)],
    )


def _run(content: RunData, values: int) -> str:
    parts = _status(content), _events(content), _chart(charts.of_run(content, values))
    return "".join([*parts, _metrics(content), _provenance(content)])


def _page(title: str, body: list[str]) -> str:
    from plotly.offline import get_plotlyjs

    style, script, page = (
        (_HERE / name).read_text(encoding="utf-8") for name in ("page.css", "page.js", "page.html")
    )
    return Template(page).substitute(
        title=escape(title), body="\n".join(body), style=style, script=script, plotly=get_plotlyjs()
    )


def _section(heading: str, *inside: str) -> str:
    return f"<section><h2>{escape(heading)}</h2>{''.join(inside)}</section>"


def _folded(heading: str, inside: str) -> str:
    return f"<details><summary>{escape(heading)}</summary>{inside}</details>"


def _table(sheet: TextTable) -> str:
    return f'<div class="table">{sheet.html()}</div>'


def _chart(chart: dict[str, Any]) -> str:
    data = json.dumps(chart, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<figure class="chart"><script type="application/json">{data}</script></figure>'


def _status(content: RunData) -> str:
    circuit = content.circuit
    facts = (
        f"{content.intervals[-1].stop:g} s at {circuit.sample_rate / 1e3:g} kHz, "
        f"{'one phase' if circuit.phases == 1 else 'three phases'}, {circuit.frequency:g} Hz. "
        f"1 pu is {circuit.power:g} VA."
    )
    notes = [f"{content.caveat}. {content.summary['message']}"] if content.caveat else []
    notes += [f"Warning: {warning}" for warning in content.summary["warnings"][:20]]
    return f'<p class="lead">{facts}</p>' + "".join(
        f'<p class="alarm">{escape(n)}</p>' for n in notes
    )


def _events(content: RunData) -> str:
    numbers = {
        (each.time, each.target): n
        for n, i in enumerate(content.intervals)
        if n
        for each in i.happenings
    }
    rows = [
        [
            str(numbers.get((each.time, each.target), "")),
            each.label,
            each.remark,
            f"{each.time:.5f}",
        ]
        for each in content.happenings[:MOST_EVENTS]
    ]
    if not rows:
        return "<p>There were no events.</p>"
    part = f": the first {len(rows)} of {len(content.happenings)}" * (
        len(rows) < len(content.happenings)
    )
    return _table(
        TextTable(f"As they happened{part}", ["", "Event", "", "Time (s)"], rows, words=3)
    )


def _metrics(content: RunData) -> str:
    intervals = content.intervals[:MOST_EVENTS]
    headings = ["", *(f"{n}: {each.label}" if n else "Start" for n, each in enumerate(intervals))]
    rows = [
        [metric.heading, *(metric.show(each.metrics[key]) for each in intervals)]
        for key, metric in text_tables.metrics_to_show([content]).items()
    ]
    keys = {"P": "P (W)", "Q": "Q (var)", "V": "V (V rms)", "I": "I (A rms)", "f": "f (Hz)"}
    keys |= {"peak_voltage": "Peak voltage (V)", "peak_current": "Peak current (A)"}
    if text_tables.dc_links(content):
        keys |= {key: METRICS[key].heading for key in ("v_dc_min", "v_dc_max")}
    points = []
    for heading, interval in zip(headings[1:], intervals, strict=True):
        points.append([heading])
        points += [
            [name, *(number(interval.value(name, key), 3 if key == "f" else 1) for key in keys)]
            for name in interval.points
        ]
    title = "Where each interval ends, and the peaks in it"
    if len(points) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS} rows; summary.json has all)"
    return "".join(
        [
            _table(text_tables.steady_sheet(content, MOST_EVENTS, 12)),
            _table(text_tables.event_sheet(content, MOST_EVENTS)),
            _table(text_tables.stress_sheet(content, MOST_EVENTS)),
            _table(TextTable("From each event to the next", headings, rows)),
            _folded(
                "Every point", _table(TextTable(title, ["", *keys.values()], points[:_MOST_ROWS]))
            ),
        ]
    )


def _provenance(content: RunData) -> str:
    stored = content.summary
    facts = {key: stored["run"].get(key) for key in ("engine", "compiler")} | stored["versions"]
    line = ", ".join(f"{key} {value}" for key, value in facts.items() if value)
    scenario = json.dumps(stored["scenario"], indent=2, ensure_ascii=False)
    if len(scenario) > 200_000:
        scenario = "It is too long to show here. summary.json has it."
    return f'<p class="small">{escape(line)}</p>' + _folded(
        "The scenario, with its defaults", f"<pre>{escape(scenario)}</pre>"
    )
