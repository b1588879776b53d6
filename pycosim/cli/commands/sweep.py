"""`pycosim sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from pycosim.cli import batch_options as batch
from pycosim.cli import console, options


def register(app: typer.Typer) -> None:
    app.command()(sweep)


def sweep(
    scenario: options.ScenarioArgument,
    vary: batch.Vary = None,
    tolerance: batch.Tolerance = None,
    samples: batch.Samples = None,
    seed: batch.Seed = 0,
    fixed_design: batch.FixedDesign = False,
    metric: Annotated[
        list[str] | None,
        typer.Option("--metric", metavar="METRIC", help="Show and draw this one. Repeatable."),
    ] = None,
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
    """Run a scenario over a grid of values or random tolerances, for a table and maps.

    If it is interrupted, the same command goes on where it stopped.

    \b
    Examples:
      pycosim sweep load_steps --vary controllers.hsi.gamma_d=0.5,1,2
      pycosim sweep load_steps --vary 'inv*.line.X=0.1:2:8:log' --vary load.R=1.5:6:10
      pycosim sweep load_steps --tolerance 'inv*.filter.L=10%' --samples 200 --seed 1
    """
    from pycosim.scenario import load, parse_assignments
    from pycosim.studies.batch.axes import parse_pairs
    from pycosim.studies.sweep import sweep

    loaded = load(scenario, parse_assignments(set), controller)
    folder = out or Path("results", f"{loaded.name}-sweep")
    with batch.resumable(folder), console.progress_bar() as progress:
        found = sweep(
            loaded,
            parse_pairs("--vary", vary, batch.VARY_FORM),
            folder,
            tolerances=parse_pairs("--tolerance", tolerance, batch.TOLERANCE_FORM),
            samples=samples,
            seed=seed,
            fixed_design=fixed_design,
            metrics=metric or (),
            stability=stability,
            at=at or (),
            workers=workers,
            scheduler=scheduler,
            timeout=timeout,
            engine=engine,
            compiler=compiler,
            progress=progress,
        )
    console.out.print(found)
    console.out.print(f"\nThe files are in {folder}: table.csv and sweep.png.", soft_wrap=True)
