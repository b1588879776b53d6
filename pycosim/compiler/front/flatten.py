"""Have rumoca parse and flatten a model, and say what is wrong when it cannot."""

import contextlib
import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from pycosim import limits
from pycosim.compiler.front import run_rumoca
from pycosim.compiler.front.flat import FlatModel, unsupported
from pycosim.compiler.front.reader import Reader
from pycosim.compiler.front.sources import WORD, Source
from pycosim.errors import InputError, RunError, did_you_mean
from pycosim.outputs import temporary_folder

_CLASS = r"\b(?:model|block|class)\s+"
_LONGEST_CAUSE = 300
_STANDARD = ("Modelica", "ModelicaServices", "Complex.mo")
# What rumoca refuses, by words in its message: what to call it, and how to find it in the text.
_REFUSED = {
    "derivative expression": (
        "der() of an expression, or of a component's variable in a loop (give it a name first)",
        r"\bder\s*\((?![\w.]+(\[[^\]]*\])?\))",
    ),
    "derivative target": ("der() of what is no continuous variable", r"\bder\b"),
    "function statement": ("a while loop or a return that depends on a variable", r"\bwhile\b"),
    "function loop": ("a break that depends on a variable", r"\bbreak\b"),
    "initial algorithm": ("this initial algorithm (use equations)", r"\binitial\s+algorithm\b"),
    "model algorithm": (
        "this algorithm section (use equations, or move it into a function)",
        r"(?P<skipped>\bfunction\s+(\w+)\b(?!\s*=)[\s\S]*?\bend\s+\2\s*;)|\balgorithm\b",
    ),
    "when assignment": ("setting one element of an array in a when", r"\bwhen\b"),
    "edge expression": ("edge() of an input (copy it to a variable first)", r"\bedge\b"),
    "external input coordinate": ("pre() of an input (copy it to a variable first)", r"\bpre\b"),
    "clock": ("clocks", r"\bClock\b"),
}


def flatten(sources: Sequence[Source], model: str) -> FlatModel:
    """Return the flat form of a model. The first source is the file that the user named."""
    model = _full_name(sources, model)
    place = _place_of_class(sources, model)
    try:
        return _flatten(sources, model, place)
    except InputError:
        broken = {source: error for source in sources if (error := _syntax_error(source))}
        if not broken:
            raise
    # A broken file may only happen to have the name of a variable.
    if sources[0] not in broken:
        with contextlib.suppress(InputError):
            return _flatten([source for source in sources if source not in broken], model, place)
    raise next(iter(broken.values()))


def _flatten(sources: Sequence[Source], model: str, place: str) -> FlatModel:
    # rumoca reads only UTF-8, and all that lies beside a file, so it is given a clean copy.
    with temporary_folder() as scratch:
        folder = scratch.resolve()
        staged = {str(folder / source.position): source for source in sources}
        for name, source in staged.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(source.data)
        roots = sorted({folder / source.position.parts[0] for source in sources[1:]})
        done = subprocess.run(
            [sys.executable, "-P", run_rumoca.__file__, next(iter(staged)), model, *roots],
            # What the model needs from MODELICAPATH is among the sources.
            env={key: value for key, value in os.environ.items() if key != "MODELICAPATH"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
    if done.returncode == run_rumoca.REFUSED:
        raise _explain(done.stdout.decode(errors="replace"), staged, place)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines()
        if any("memory allocation" in line or "overflowed its stack" in line for line in said):
            raise InputError(f"{place}: the model is too large to flatten. Check its array sizes.")
        cause = said[-1][:_LONGEST_CAUSE] if said else f"exit status {done.returncode}"
        raise RunError(f"{place}: rumoca stopped while flattening the model: {cause}")
    return Reader(staged, place).model(model, _decoded(done.stdout))


def _decoded(text: bytes) -> object:
    """Decode JSON in which each term of a long sum lies two levels deeper than the next."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(usual + 4 * limits.PARTS)
    try:
        return json.loads(text)
    finally:
        sys.setrecursionlimit(usual)


def _full_name(sources: Sequence[Source], model: str) -> str:
    """Return the model's name with the packages around it, which the user may leave out."""
    within = re.match(r"\s*within\s+([\w.]+)", sources[0].code)
    first = model.split(".")[0]
    if within and re.search(rf"\bend\s+{re.escape(first)}\s*;\s*$", sources[0].code):
        return f"{within[1]}.{model}"
    return model


def _place_of_class(sources: Sequence[Source], model: str) -> str:
    *packages, last = model.split(".")
    path = "/".join([*packages, last])
    for source in sorted(sources, key=lambda each: str(each.position) != f"{path}.mo"):
        if found := re.search(rf"{_CLASS}{re.escape(last)}(?!\w)", source.code):
            return source.place(found.start())
    known = re.findall(rf"{_CLASS}(\w+)", sources[0].code)
    raise InputError(f"{sources[0].path}: there is no model {model}.{did_you_mean(last, known)}")


def _explain(report: str, staged: dict[str, Source], place: str) -> InputError:
    """Turn rumoca's report, which is long and seldom says where, into one line that does."""
    sources = list(staged.values())
    cause = report.strip().splitlines()[0] if report.strip() else "rumoca failed"
    if cause.endswith("because resolve/parse failed"):
        return InputError(f"{place}: the model was not found. Give its name with its packages.")
    cause = re.sub(r"^.*?(failed in \w+|could not be compiled): ", "", cause)
    own = [source for source in sources if source.position.parts[0] not in _STANDARD]
    for words, (construct, pattern) in _REFUSED.items():
        if words in cause and "could not be compiled" not in report:
            return unsupported(_place_of([pattern], own) or place, construct)
    given = re.search(r" \[([^\[\]]+):(\d+):\d+\]", cause)
    if given and given[1] in staged:
        place, cause = f"{staged[given[1]].path}:{given[2]}", cause.replace(given[0], "")
    else:
        place = _place_of(_names_in(cause), sources) or place
    for name, source in staged.items():
        cause = cause.replace(name, str(source.path))

    if counts := re.match(r"unbalanced model: (\d+) equations, (\d+) unknowns", cause):
        return InputError(f"{place}: the model has {counts[1]} equations for {counts[2]} unknowns.")
    if missing := re.match(r"unresolved [\w ]+: '([^']+)'", cause):
        known = {word for source in sources for word in WORD.findall(source.code)}
        last = missing[1].split(".")[-1]
        advice = did_you_mean(last, sorted(known - {last}))
        first = missing[1].split(".")[0]
        if first != last and all(not s.position.parts[0].startswith(first) for s in sources):
            advice = f" If {first} is a library, give its folder with --library."
        return InputError(f"{place}: {missing[1]} is not declared.{advice}")
    cause = cause[:_LONGEST_CAUSE].rstrip(". ")
    if report.startswith(("todae", "flatten")) or "unsupported" in cause:
        cause = re.sub(r"^unsupported (Flat semantic owner )?| in canonical DAE", "", cause)
        return unsupported(place, f"this, as rumoca refuses it ({cause})")
    return InputError(f"{place}: {cause}.")


def _syntax_error(source: Source) -> InputError | None:
    import rumoca

    for found in rumoca.validate_source(source.text):
        cause = re.search(r"× (.*)", found.message)
        if found.level == "error" and cause:
            line = re.search(r"\[input\.mo:(\d+):", found.message)
            place = f"{source.path}:{line[1]}" if line else source.path
            return InputError(f"{place}: syntax error: {cause[1][:_LONGEST_CAUSE]}.")
    return None


def _place_of(patterns: Sequence[str], sources: Sequence[Source]) -> str | None:
    """Return where one of the patterns is first written, looking at the user's files first."""
    for source in sources:
        for pattern in patterns:
            for found in re.finditer(pattern, source.code):
                if not found.groupdict().get("skipped"):
                    return source.place(found.start())
    return None


def _names_in(cause: str) -> list[str]:
    """Return patterns for the names that a message quotes."""
    patterns = []
    for name in re.findall(r"['`]([\w.\[\],]+)['`]", cause):
        last = re.sub(r"\[.*?\]", "", name).split(".")[-1]
        patterns += [rf"(?<!\w){re.escape(word)}(?!\w)" for word in (name, last)]
    return patterns
