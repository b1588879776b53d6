"""Measure how many of a Modelica library's models the embedded compiler takes, and gets right.

    python -m benchmarks.library_coverage FOLDER [--only PATTERN ...] [--reference FOLDER]

A model counts if it has the annotation `experiment`, or extends an icon called `Example`.
Any other is tried if `--only` gives its full name.
"""

import argparse
import collections
import fnmatch
import multiprocessing
import re
import time
import warnings
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

import fmpy
import numpy as np
import pandas as pd

from pycosim.compiler import build
from pycosim.compiler.front.flattening import syntax
from pycosim.compiler.front.flattening.model import flatten
from pycosim.compiler.front.flattening.parser import parse
from pycosim.compiler.front.libraries import Libraries, class_name
from pycosim.compiler.front.translate import translate
from pycosim.errors import InputError, PycosimError

STEPS = 2000
FEWEST_TIMES = 10


def models(path: Path, prefix: str, libraries: Libraries) -> Iterator[tuple[str, bool]]:
    """Yield the name of each model in a file or a package, and whether it is legal."""
    file = path / "package.mo" if path.is_dir() else path
    text = libraries.read(file)
    is_legal = not re.search(r"\bshouldPass\s*=\s*false\b", text)

    def inside(definition: syntax.Definition, name: str) -> Iterator[tuple[str, bool]]:
        bases = [each.base for each in definition.elements if isinstance(each, syntax.Extends)]
        is_example = definition.experiment or any(b.names[-1] == "Example" for b in bases)
        if definition.kind == "package":
            for each in definition.elements:
                if isinstance(each, syntax.Definition):
                    yield from inside(each, f"{name}.{each.name}")
        elif is_example and definition.kind != "function" and "partial" not in definition.prefixes:
            yield name, is_legal

    name = prefix + class_name(path)
    try:
        for definition in parse(text, str(file)).classes.values():
            yield from inside(definition, prefix + definition.name)
    except InputError:
        yield name, is_legal  # trying it gives the syntax error
    for member in libraries.members(path).values() if path.is_dir() else ():
        yield from models(member, f"{name}.", libraries)


def difference(result: np.ndarray, reference: pd.DataFrame) -> tuple[float, str]:
    """Return the largest error relative to a signal's peak, and that signal.

    The reference is taken at the times of the result, less those next to its events.
    """
    times, ours = reference["time"].to_numpy(), result["time"]
    events = np.concatenate([[-np.inf], times[1:][np.diff(times) == 0], [np.inf]])
    nearest = np.clip(np.searchsorted(times, ours - 1e-9 * times[-1]), 0, len(times) - 1)
    after = np.searchsorted(events, ours)
    gap = np.minimum(events[after] - ours, ours - events[after - 1])
    kept = (np.abs(times[nearest] - ours) <= 1e-7 * times[-1]) & (gap > 1e-6 * times[-1])
    if kept.sum() < FEWEST_TIMES:
        return np.inf, "the reference has other times"
    errors = []
    for name in reference.columns[1:]:
        if name not in (result.dtype.names or ()):
            return np.inf, f"{name}, which is missing"
        wanted = reference[name].to_numpy(float)
        error = np.abs(result[name][kept] - wanted[nearest][kept]).max()
        errors.append((np.nan_to_num(error / max(np.abs(wanted).max(), 1e-6), nan=np.inf), name))
    return max(errors)


def read_reference(folder: Path, name: str) -> pd.DataFrame | None:
    """Return a model's reference result, if there is one."""
    file = folder.joinpath(*name.split("."), f"{name.split('.')[-1]}.csv")
    if not file.is_file():
        return None
    reference = pd.read_csv(file).rename(columns=lambda key: key.replace(" ", ""))
    return reference.rename(columns={reference.columns[0]: "time"})


def output_interval(times: np.ndarray) -> float:
    """Return the spacing of a result's regular times, among which lie those of events."""
    span, spacings = times[-1] - times[0], [np.quantile(np.diff(times), 0.98, method="lower")]
    distinct, repeats = np.unique(times, return_counts=True)
    if (repeats == 1).sum() >= FEWEST_TIMES:  # there may be events between all the regular times
        spacings.append(np.quantile(np.diff(distinct[repeats == 1]), 0.5, method="lower"))

    def misses(step: float) -> int:
        counts = (times - times[0]) / step
        return int((np.abs(counts - counts.round()) * step > 1e-7 * times[-1]).sum())

    # The spacing either divides the span, or is a round number.
    steps = [(float(span / round(span / each)), float(f"{each:.4g}")) for each in spacings]
    return min((step for pair in steps for step in pair), key=misses)


def attempt(name: str, options: argparse.Namespace) -> tuple[str, str]:
    """Take a model as far as was asked, and return the outcome and its details."""
    folder, libraries = options.folder, options.library
    if options.stop_after == "flattening":
        flatten(Libraries(folder, libraries), name)
        return "flattens", ""
    if options.stop_after == "translation":
        translate(folder, name, libraries)
        return "translates", ""
    fmu = str(build(folder, name, libraries=libraries))
    experiment = fmpy.read_model_description(fmu).defaultExperiment
    start = float(getattr(experiment, "startTime", None) or 0)
    stop = float(getattr(experiment, "stopTime", None) or 1)
    reference = read_reference(options.reference, name) if options.reference else None
    stop, note = min(stop, start + options.duration), ""
    step = (stop - start) / STEPS
    if reference is not None and reference["time"].nunique() < FEWEST_TIMES:
        reference, note = None, "(the reference has too few times to compare)"
    if reference is not None:
        times = reference["time"].to_numpy()
        stop, step = min(stop, times[-1]), output_interval(times)
    said: list[str] = []
    try:
        result = fmpy.simulate_fmu(
            fmu,
            fmi_type="CoSimulation",
            start_time=start,
            stop_time=stop,
            output_interval=step,
            output=[] if reference is None else list(reference.columns[1:]),
            validate=False,
            logger=lambda *arguments: said.append(arguments[-1].decode(errors="replace")),
        )
    except Exception as failure:  # FMPy has no class of its own for some failures
        return "stops", said[-1] if said else str(failure)
    if reference is None:
        return "runs", note
    error, signal = difference(result, reference)
    return "agrees" if error <= options.tolerance else "differs", f"{error:.1e} in {signal}"


def _work(connection: Connection, options: argparse.Namespace) -> None:
    warnings.simplefilter("ignore")
    while True:
        name = connection.recv()
        try:
            connection.send(attempt(name, options))
        except PycosimError as error:
            connection.send(("refused", str(error)))
        except Exception as error:
            connection.send(("crashes", repr(error)))


def outcomes(names: list[str], options: argparse.Namespace) -> Iterator[tuple[str, str, str]]:
    """Try the models in a worker process, which is replaced if it hangs or dies."""
    waiting = collections.deque(names)
    while waiting:
        ours, theirs = multiprocessing.Pipe()
        worker = multiprocessing.Process(target=_work, args=(theirs, options), daemon=True)
        worker.start()
        theirs.close()
        try:
            while waiting:
                ours.send(name := waiting.popleft())
                if not ours.poll(options.timeout):
                    yield name, "times out", ""
                    break
                outcome, details = ours.recv()
                yield name, outcome, details
        except EOFError:
            yield name, "crashes", "the process died"
        finally:
            worker.kill()
            worker.join()


def main(arguments: list[str] | None = None) -> None:
    """Print a line for each model, and then the counts."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folder", type=Path, help="the library's folder, which holds its package.mo")
    add("--only", nargs="+", default=["*"], metavar="PATTERN", help="such as '*.Analog.*'")
    add("--skip", nargs="+", default=[], metavar="PATTERN", help="models to leave out")
    add("--library", type=Path, action="append", default=[], help="another library that it needs")
    add("--reference", type=Path, help="a folder of results, as Library/Package/Model/Model.csv")
    add("--tolerance", type=float, default=1e-3, help="of each signal's peak")
    add("--stop-after", choices=["flattening", "translation"], help="compile no C, and do not run")
    add("--illegal", action="store_true", help="try the models marked shouldPass = false instead")
    add("--duration", type=float, default=np.inf, help="the most seconds to simulate")
    add("--timeout", type=float, default=300, help="seconds for each model")
    options = parser.parse_args(arguments)

    def matches(name: str, patterns: list[str]) -> bool:
        return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)

    names = [
        name
        for name, is_legal in models(options.folder, "", Libraries(options.folder))
        if is_legal != options.illegal
        and matches(name, options.only)
        and not matches(name, options.skip)
    ]
    names += [name for name in options.only if not re.search(r"[*?[]", name) and name not in names]
    counts: collections.Counter[str] = collections.Counter()
    began = time.monotonic()
    for name, outcome, details in outcomes(names, options):
        counts[outcome] += 1
        details = " ".join(details.replace(f"{options.folder}/", "").split())
        print(f"{outcome:10} {name} {details}".rstrip(), flush=True)
    shares = (f"{n} {outcome} ({n / len(names):.0%})" for outcome, n in counts.most_common())
    print(f"{len(names)} models in {time.monotonic() - began:.0f} s: {', '.join(shares)}")


if __name__ == "__main__":
    main()
