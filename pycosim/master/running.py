"""`run`: from a scenario to its result."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pycosim.compiler.building import CompilerName
from pycosim.master import inputs
from pycosim.master.engines import EngineName
from pycosim.master.simulation import Progress, Simulation
from pycosim.native import build_memo
from pycosim.results import Result
from pycosim.scenario import Scenario, ScenarioSource, load


@build_memo.for_one_run()
def run(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    controller: str | type | None = None,
    engine: EngineName = "compiled",
    compiler: CompilerName = "embedded",
    progress: Progress | None = None,
    realtime: bool = False,
) -> Result:
    """Run a scenario (a file, a shipped one's name, a dictionary or a `Scenario`), FMU or SSP.

    Args:
        out: The folder for the result's files. With none, the result stays in memory.
        set: Values by dotted key, such as `{"controllers.hsi.gamma_d": 2.0}`.
        controller: The controller to give every inverter: its name, or a class.
        engine: "python" is far slower, and allows breakpoints and any Python in controllers.
        compiler: The Modelica compiler.
        progress: Is called with what is being done, and the fraction of that which is done.
        realtime: Pace each sample to the wall clock. `summary["run"]["realtime"]` has the overruns.

    Raises:
        InputError: if the scenario is refused. Nothing has been written.
        RunFailedError: if the run diverges or breaks down.
    """
    loaded = load(scenario, set=set, controller=controller)
    warnings = loaded.warnings()
    return simulate(
        loaded,
        out,
        engine=engine,
        compiler=compiler,
        progress=progress,
        warnings=warnings,
        realtime=realtime,
    )


def simulate(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    engine: EngineName = "compiled",
    compiler: str = "embedded",
    progress: Progress | None = None,
    warnings: list[str] | None = None,
    keep_signals: bool = True,
    realtime: bool = False,
) -> Result:
    """Run a scenario that is loaded. Without `keep_signals` the result has cycles and metrics."""
    folder = None if out is None else Path(out)
    with (
        inputs.protecting(scenario) if folder else contextlib.nullcontext(),
        Run(
            scenario, engine, compiler, progress, warnings or [], folder, keep_signals, realtime
        ) as whole,
    ):
        whole.advance()
        whole.terminate()
        return whole.result()


class Run(Simulation):
    """A simulation that never goes back, so that it can stream its signals to their folder."""

    def __init__(self, *arguments: Any) -> None:
        self._begin(*arguments)

    def terminate(self) -> None:
        """Let the FMUs make their last checks."""
        self._guarded(lambda chunks: chunks.engine.terminate())

    def _keeping_the_record(self) -> contextlib.AbstractContextManager[object]:
        return contextlib.nullcontext()
