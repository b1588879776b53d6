"""Build a model-exchange FMU with OpenModelica."""

import re
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from pycosim import limits, outputs
from pycosim.compiler import omc
from pycosim.compiler.front.sources import Source, gather
from pycosim.compiler.omc import Reply, quoted, version
from pycosim.errors import InputError, RunError, warn
from pycosim.textfile import read_text

__all__ = ["build", "version"]

_NAME = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)
_COUNTS = re.compile(r"has (\d+) equation\(s\) and (\d+) variable\(s\)")
_PLACE = re.compile(r"^\[(.*?):(\d+):\d+-\d+:\d+:\w+\]", re.MULTILINE)
_MESSAGE = re.compile(r"^(?=(?:\[.*\] )?(?:Error|Warning|Notification):)", re.MULTILINE)
_C_ERROR = re.compile(r": (fatal )?error:|undefined reference|cannot find -l")
_INTERNAL = re.compile(r"Error: (Internal error|Template error)|Stack overflow")
_ILL_POSED = re.compile(r"structurally singular|(over|under)-?determined", re.IGNORECASE)
_MAX_LINES = 40

_OPTIONS = (
    "-d=newInst",  # the front end that has been the default since 1.17
    "--tearingStrictness=veryStrict",  # or it may divide by a parameter that is later set to 0
    "--fmiFilter=none",  # a restart has to carry protected and generated variables over too
)
_DIRECTIONAL_DERIVATIVES = "-d=-disableDirectionalDerivatives"


def build(file: Path, model: str, libraries: Sequence[Path], output: Path) -> None:
    """Write `model` of `file` to `output`, as the FMI 2 model-exchange FMU that omc makes."""
    if not _NAME.fullmatch(model):
        raise InputError(f"{file}: {model!r} is not the name of a Modelica class.")
    sources = gather(file, libraries, model)
    try:
        _build(file, model, sources, [*_OPTIONS, _DIRECTIONAL_DERIVATIVES], output)
    except RunError:
        # omc cannot differentiate every model that it can simulate. Only other tools use the
        # directional derivatives, so the FMU can do without them.
        _build(file, model, sources, _OPTIONS, output)


def _build(
    file: Path, model: str, sources: Sequence[Source], options: Sequence[str], output: Path
) -> None:
    """Raise `InputError` if the model is at fault, and `RunError` if omc or the C compiler is."""
    with outputs.temporary_folder() as folder:
        identifier = model.replace(".", "_")
        preparation = [f"String(setCommandLineOptions({quoted(option)}))" for option in options]
        loading, originals = _loading(sources, folder)
        preparation += [f"String({call})" for call in loading]
        calls = [
            *preparation,
            f"getClassRestriction({model})",
            f"checkModel({model})",
            f'buildModelFMU({model}, version="2.0", fmuType="me", fileNamePrefix="{identifier}")',
        ]
        *prepared, restriction, checked, built = (
            _with_paths(originals, reply) for reply in omc.evaluate(calls, folder)
        )
        for reply in prepared:
            if reply.value != "true":
                raise _refusal(f"OpenModelica cannot load {file}", reply)
        if not restriction.value:
            raise InputError(f"{file}: there is no class {model} in it or in the libraries.")
        _check_balance(file, model, checked)
        fmu = folder / f"{identifier}.fmu"
        if not (built.value and fmu.is_file()):
            failure = InputError if _blames_model(built) else RunError
            raise failure(_report(f"OpenModelica cannot build {model}", built))
        if _DIRECTIONAL_DERIVATIVES in options and _INTERNAL.search(built.messages):
            # omc goes on after failing to differentiate, and the FMU offers what it lacks.
            raise RunError(_report(f"OpenModelica cannot differentiate {model}", built))
        for message in _warnings([*prepared, checked, built]):
            warn(f"OpenModelica: {message}")
        shutil.copyfile(fmu, output)


def _loading(sources: Sequence[Source], folder: Path) -> tuple[list[str], dict[str, str]]:
    """Return the calls that load the top-level classes, the model's own last.

    Files are loaded in place, where their resources are. One that is not plain UTF-8 is copied to
    `folder`, and the second result leads from each copy to its original.
    """
    calls: dict[str, str] = {}
    originals = {}
    for source in sources:
        top, *inner = source.position.parts
        path = source.path.absolute()
        if inner:
            path = path.parents[len(inner) - 1] / "package.mo"
        elif (text := _as_utf8(source.path)) != path.read_bytes().replace(b"\r\n", b"\n"):
            path = folder.resolve() / top
            path.write_bytes(text)
            originals[path.as_posix()] = str(source.path)
        # With `uses`, omc would look for a library's needs before the others are loaded.
        uses = "false" if calls else "true"
        calls.setdefault(top, f"loadFile({quoted(path.as_posix())}, uses={uses})")
    return list(reversed(calls.values())), originals


def _as_utf8(file: Path) -> bytes:
    """The file as it was written. A `Source` has lost its annotations, which omc needs."""
    return read_text(file, limits.MODELICA_BYTES).encode()


def _with_paths(originals: dict[str, str], reply: Reply) -> Reply:
    messages = reply.messages
    for copy, original in originals.items():
        messages = messages.replace(copy, original)
    return Reply(reply.value, messages)


def _check_balance(file: Path, model: str, checked: Reply) -> None:
    """checkModel calls an unbalanced model a success, so its counts decide."""
    counts = _COUNTS.search(checked.value)
    if counts is None:
        raise _refusal(f"OpenModelica refuses {model}", checked)
    equations, variables = counts.groups()
    if equations != variables:
        raise InputError(
            f"{file}: {model} has {equations} equations for {variables} variables, and must have "
            "as many of each."
        )


def _errors(reply: Reply) -> list[str]:
    """Return the errors, but for those in which omc reports a fault of its own."""
    messages = _MESSAGE.split(reply.messages)
    return [m for m in messages if "Error:" in m.partition("\n")[0] and not _INTERNAL.search(m)]


def _refusal(heading: str, reply: Reply) -> InputError | RunError:
    """Loading and checking fail because of the model, unless omc has only internal errors."""
    is_internal = _INTERNAL.search(reply.messages) and not _errors(reply)
    return (RunError if is_internal else InputError)(_report(heading, reply))


def _blames_model(built: Reply) -> bool:
    """Whether a failed build names a fault of the model. Internal errors often follow one."""
    if "Error building" in built.messages:
        return False
    return any(_PLACE.match(error) or _ILL_POSED.search(error) for error in _errors(built))


def _tidy(messages: str) -> str:
    """Write omc's places as file:line:, which editors and terminals can follow."""
    return _PLACE.sub(r"\1:\2:", messages).strip()


def _report(heading: str, reply: Reply) -> str:
    lines = _tidy(reply.messages or reply.value or "It gave no reason.").splitlines()
    # In the log of a failed build, the C compiler's errors lie among long commands.
    errors = [line for line in lines if _C_ERROR.search(line)]
    return "\n".join([f"{heading}:", *(errors or lines)[:_MAX_LINES]])


def _warnings(replies: Iterable[Reply]) -> list[str]:
    """Return the warnings about a place in the sources. The rest concern omc's own choices."""
    messages = (message for reply in replies for message in _MESSAGE.split(reply.messages))
    placed = (m for m in messages if _PLACE.match(m) and "] Notification:" not in m)
    return list(dict.fromkeys(map(_tidy, placed)))
