"""`run`: from a scenario to its result."""

import contextlib
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args

from pycosim import interrupts
from pycosim.compiler.building import CompilerName
from pycosim.errors import InputError, RunError, did_you_mean, noted_warnings, warn
from pycosim.master import inputs
from pycosim.master.assembly import assemble
from pycosim.master.chunks import Chunks
from pycosim.master.compiled_engine import CompiledEngine
from pycosim.master.engine import DivergedError, Engine
from pycosim.master.program import Program
from pycosim.master.python_engine import PythonEngine
from pycosim.master.system import System
from pycosim.results import Recorder, Result
from pycosim.scenario import Scenario, ScenarioSource, load
from pycosim.trace import TraceError

EngineName = Literal["compiled", "python"]
Progress = Callable[[str, float], None]


class RunFailedError(RunError):
    """A run that diverged or broke down. `result` holds what it recorded until then."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result)


class RunInterrupted(KeyboardInterrupt):
    """A run stopped by Ctrl-C, SIGTERM or SIGHUP. `result` holds what it recorded until then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def run(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    controller: str | None = None,
    engine: EngineName = "compiled",
    compiler: CompilerName = "embedded",
    progress: Progress | None = None,
) -> Result:
    """Run a scenario: a file, the name of a shipped one, a dictionary or a `Scenario`.

    Args:
        out: The folder for the result's files. With none, the result stays in memory.
        set: Values by dotted key, such as `{"controllers.hsi.gamma_d": 2.0}`.
        controller: The name of the controller to give every inverter.
        engine: "python" is far slower, and allows breakpoints and any Python in controllers.
        compiler: The Modelica compiler.
        progress: Is called with what is being done, and the fraction of that which is done.

    Raises:
        InputError: if the scenario is refused. Nothing has been written.
        RunFailedError: if the run diverges or breaks down.
    """
    loaded = load(scenario, set=set, controller=controller)
    warnings = loaded.warnings()
    return simulate(
        loaded, out, engine=engine, compiler=compiler, progress=progress, warnings=warnings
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
) -> Result:
    """Run a scenario that is loaded. Without `keep_signals` the result has cycles and metrics."""
    report = progress or (lambda what, fraction: None)
    began = time.perf_counter()
    with noted_warnings() as noted, contextlib.ExitStack() as resources:
        if out is not None:
            resources.enter_context(inputs.protecting(scenario))
        for message in warnings or []:
            warn(message)
        report("Preparing the plant and the controllers", 0.0)
        system = assemble(scenario, compiler)
        folder = None if out is None else Path(out)
        recorder = Recorder(scenario, list(system.columns), folder, keep_signals)
        resources.enter_context(recorder)
        with contextlib.ExitStack() as fmus:
            started = start_engine(system, engine, fmus)
            chunks = Chunks(started, recorder)
            status, message = _step(chunks, f"Running {scenario.name}", report)
        how = {
            "engine": started.name,
            "compiler": compiler,
            "samples": started.sample,
            "stepping_seconds": chunks.seconds,
            "seconds": time.perf_counter() - began,
        }
        report("Writing the results", 1.0)
        result = recorder.finish(status, message, noted, how)
    if status == "interrupted":
        raise RunInterrupted(result)
    if status != "complete":
        raise RunFailedError(message, result)
    return result


def start_engine(system: System, name: EngineName, resources: contextlib.ExitStack) -> Engine:
    """Start the named engine, or the python engine where a controller cannot be traced."""
    if name not in get_args(EngineName):
        raise InputError(f"There is no engine {name!r}.{did_you_mean(name, get_args(EngineName))}")
    if name == "compiled":
        try:
            program = Program(system)
        except TraceError as error:
            warn(f"{error} So the run uses the python engine, which is far slower.")
        else:
            return CompiledEngine(system, program, resources)
    return PythonEngine(system, resources)


def _step(
    chunks: Chunks, what: str, report: Progress
) -> tuple[Literal["complete", "diverged", "failed", "interrupted"], str]:
    with interrupts.deferred() as interrupted:

        def should_continue(fraction: float) -> bool:
            report(what, fraction)
            return not interrupted.is_set()

        try:
            chunks.run(should_continue)
        except RunError as error:
            return "diverged" if isinstance(error, DivergedError) else "failed", str(error)
    return ("interrupted", "The run was interrupted.") if interrupted.is_set() else ("complete", "")
