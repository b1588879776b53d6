"""`bench`: run the tests, judge them and store them."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pycosim import master, outputs, results
from pycosim.compiler.building import CompilerName
from pycosim.errors import InputError, did_you_mean, warn
from pycosim.master import inputs
from pycosim.master.running import EngineName, Progress
from pycosim.results.verdicts import Verdict
from pycosim.scenario import ScenarioSource, load
from pycosim.studies.bench import frequency_ramps, last_machine, phase_jumps, weakening_grid
from pycosim.studies.bench.droops import Slopes, droop_of
from pycosim.studies.bench.outcome import Bench, Judged, write_bench
from pycosim.studies.bench.recording import Recording
from pycosim.studies.bench.specimen import UNIT, Specimen, choose
from pycosim.studies.bench.trial import Findings, Trial, at_least, dc_link

_TESTS = (last_machine, frequency_ramps, phase_jumps, weakening_grid)


def bench(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    inverter: str | None = None,
    tests: Sequence[str] = (),
    droops: tuple[float, float] | None = None,
    set: Mapping[str, Any] | None = None,
    controller: str | None = None,
    engine: EngineName = "compiled",
    compiler: CompilerName = "embedded",
    progress: Progress | None = None,
) -> Bench:
    """Put one inverter of a scenario, with its controller, through the grid-forming tests.

    A run that diverges fails its test, and the others go on.

    Args:
        inverter: Its name. The default is the first.
        tests: Names of tests, or the starts of names. The default is all.
        droops: The P/f and Q/V droops (pu) that it must meet, in place of its controller's keys.

    The other arguments are as for `run`.
    """
    if droops is not None and not (0 < droops[0] < math.inf and 0 <= droops[1] < math.inf):
        raise InputError(f"droops is {droops}, and must be two numbers in pu, the first above 0.")
    slopes = None if droops is None else Slopes(*droops)
    loaded = load(scenario, set=set, controller=controller)
    specimen = choose(loaded, inverter)
    trials = _chosen(specimen, [tests] if isinstance(tests, str) else tests)
    unit = f"{specimen.name} of {specimen.scenario.name}, with {specimen.controller}"
    title = f"{unit}, on the test circuits"
    islanded = any("load" in trial.circuit.loads for trial in trials.values())
    for warning in next(iter(trials.values())).circuit.cautions(UNIT, islanded):
        warn(f"{title}: {warning}")

    def run(trial: Trial, folder: Path | None) -> Judged:
        try:
            result = master.simulate(
                trial.circuit, folder, engine=engine, compiler=compiler, progress=progress
            )
        except master.RunFailedError as error:
            warn(f"In {trial.circuit.name}: {error}")
            result = error.result
        return _judged(trial, result, slopes)

    if out is None:
        return Bench(
            title,
            {name: run(trial, None) for name, trial in trials.items()},
            name=specimen.scenario.name,
        )
    folder = Path(out)
    stored: dict[str, Judged] = {}

    def reopen() -> None:
        stored.update(
            {name: t._replace(result=results.load(folder / name)) for name, t in done.items()}
        )

    outputs.check_folder(folder)
    with inputs.protecting(loaded), outputs.staging(folder) as scratch:
        done = {name: run(trial, scratch / name) for name, trial in trials.items()}
        write_bench(Bench(title, done, name=specimen.scenario.name), scratch)
        outputs.publish(scratch, folder, "bench", then=reopen)
    return Bench(title, stored, folder, specimen.scenario.name)


def _chosen(specimen: Specimen, wanted: Sequence[str]) -> dict[str, Trial]:
    trials = {trial.circuit.name: trial for test in _TESTS for trial in test.trials(specimen)}
    for start in wanted:
        if not any(name.startswith(start) for name in trials):
            hint = did_you_mean(start, trials) or f" They are {', '.join(trials)}."
            raise InputError(f"There is no test {start}.{hint}")
    return {name: each for name, each in trials.items() if name.startswith(tuple(wanted) or "")}


def _judged(trial: Trial, result: results.Result, slopes: Slopes | None) -> Judged:
    circuit = trial.circuit
    if result.status == "complete":
        findings = trial.judge(Recording(circuit, result), droop_of(circuit, slopes))
    else:
        reached = result.summary["end_time"]
        findings = Findings(
            [at_least("Time until the run broke down", reached, circuit.stop_time, "s")]
        )
    checks = [*findings.checks, *dc_link(circuit, result)]
    verdict = Verdict(circuit.title, trial.set_up, checks, circuit.name)
    return Judged(circuit, result, verdict, findings)
