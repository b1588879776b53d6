"""`pycosim tune`."""

from pathlib import Path
from typing import Annotated

import typer

from pycosim.cli import batch_options as batch
from pycosim.cli import console, options
from pycosim.errors import RunError


def register(app: typer.Typer) -> None:
    app.command()(tune)


def tune(
    scenario: options.ScenarioArgument,
    gain: Annotated[
        list[str] | None,
        typer.Option("--gain", metavar="KEY=LOW:HIGH", help="Search this key. Repeatable."),
    ] = None,
    minimise: Annotated[
        str | None,
        typer.Option("--minimise", "--minimize", metavar="METRIC", help="The metric to minimise."),
    ] = None,
    maximise: Annotated[
        str | None,
        typer.Option("--maximise", "--maximize", metavar="METRIC", help="The metric to maximise."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            "--limit", metavar="'METRIC<=X'", help="A constraint, with <= or >=. Repeatable."
        ),
    ] = None,
    damping: Annotated[
        float | None,
        typer.Option("--damping", metavar="RATIO", help="The minimum damping ratio of all modes."),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(
            "--trials", metavar="N", help="Sets of gains to try.", show_default="100 a gain"
        ),
    ] = None,
    vary: batch.Vary = None,
    tolerance: batch.Tolerance = None,
    samples: batch.Samples = None,
    fixed_design: batch.FixedDesign = False,
    seed: batch.Seed = 0,
    stability: batch.Stability = True,
    at: batch.At = None,
    out: options.Out = None,
    workers: batch.Workers = None,
    scheduler: batch.Scheduler = None,
    timeout: batch.Timeout = None,
    set: options.Set = None,
    controller: options.Controller = None,
    engine: options.Engine = "compiled",
    compiler: options.Compiler = "embedded",
) -> None:
    """Search gains for the best value of a metric, and write a scenario that has them.

    The metric is taken on the worst of the plants that --vary and --tolerance make. Every plant
    must be stable, and keep the limits.

    \b
    Examples:
      pycosim tune load_steps --gain controllers.hsi.gamma_d=0.2:5 --minimise settling_P
      pycosim tune load_steps --controller droop --minimise settling_P \\
          --gain controllers.droop.power_filter=20:600 --gain controllers.droop.virtual_R=0.05:2 \\
          --damping 0.05 --limit 'overshoot<=0.02' --vary 'inv*.line.X=0.5,1'
    """
    from pycosim.scenario import load, parse_assignments
    from pycosim.studies.batch.axes import parse_pairs
    from pycosim.studies.tune import tune

    loaded = load(scenario, parse_assignments(set), controller)
    folder = out or Path("results", f"{loaded.name}-tune")
    with batch.resumable(folder), console.progress_bar() as progress:
        tuning = tune(
            loaded,
            parse_pairs("--gain", gain, "KEY=LOW:HIGH"),
            folder,
            minimise=minimise,
            maximise=maximise,
            limits=limit or (),
            damping=damping,
            vary=parse_pairs("--vary", vary, batch.VARY_FORM),
            tolerances=parse_pairs("--tolerance", tolerance, batch.TOLERANCE_FORM),
            samples=samples,
            fixed_design=fixed_design,
            trials=trials,
            seed=seed,
            stability=stability,
            at=at or (),
            workers=workers,
            scheduler=scheduler,
            timeout=timeout,
            engine=engine,
            compiler=compiler,
            progress=progress,
        )
    console.out.print(tuning)
    if not tuning.feasible:
        raise RunError(
            "No gains that were tried meet the conditions. Widen the ranges, ease the limits or "
            f"give more --trials.\nThe closest are in {tuning.folder}, as closest.toml."
        )
    console.out.print(
        f"\nThe files are in {tuning.folder}: the scenario is tuned.toml.", soft_wrap=True
    )
