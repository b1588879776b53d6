"""`compare`: one scenario under several controllers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pycosim import master, outputs, results
from pycosim.compiler.building import CompilerName
from pycosim.errors import InputError, warn
from pycosim.master.running import EngineName, Progress
from pycosim.results.comparison import Comparison, write_comparison
from pycosim.results.recorder import place_for_partial
from pycosim.scenario import ScenarioSource, load


def compare(
    scenario: ScenarioSource,
    controllers: Sequence[str],
    out: str | Path | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    engine: EngineName = "compiled",
    compiler: CompilerName = "embedded",
    progress: Progress | None = None,
) -> Comparison:
    """Run a scenario once for each named controller, which every inverter is given.

    A run that diverges is a warning, and stays in the comparison as far as it got. The files then
    go beside an earlier result in `out`, and not in its place. Other arguments are as for `run`.
    """
    names = [controllers] if isinstance(controllers, str) else list(controllers)
    if len(names) < 2 or len({name.casefold() for name in names}) < len(names):
        raise InputError(f"A comparison needs two or more different controllers, and got {names}.")
    for name in names:  # a wrong name is refused before the first run
        load(scenario, set=set, controller=name)

    def run(name: str, folder: Path | None) -> results.Result:
        def report(what: str, fraction: float) -> None:
            if progress:
                progress(f"{name}: {what}", fraction)

        try:
            return master.run(
                scenario,
                folder,
                set=set,
                controller=name,
                engine=engine,
                compiler=compiler,
                progress=report,
            )
        except master.RunFailedError as error:
            warn(f"With {name}: {error}")
            return error.result

    if out is None:
        return Comparison({name: run(name, None) for name in names})
    folder = Path(out)
    outputs.check_folder(folder)
    with outputs.staging(folder) as scratch:
        comparison = Comparison({name: run(name, scratch / name) for name in names})
        write_comparison(comparison, scratch)
        if any(result.status != "complete" for result in comparison.results.values()):
            folder = place_for_partial(folder)
        outputs.publish(scratch, folder)
    return Comparison({name: results.load(folder / name) for name in names}, folder)
