"""Build a model-exchange FMU with OpenModelica."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from pycosim.compiler import omc
from pycosim.compiler.front.sources import gather
from pycosim.compiler.omc import Reply, quoted, version
from pycosim.errors import InputError, RunError, warn

__all__ = ["build", "version"]

_NAME = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)
_COUNTS = re.compile(r"has (\d+) equation\(s\) and (\d+) variable\(s\)")
_PLACE = re.compile(r"^\[(.*?):(\d+):\d+-\d+:\d+:\w+\]", re.MULTILINE)
_MESSAGE = re.compile(r"^(?=(?:\[.*\] )?(?:Error|Warning|Notification):)", re.MULTILINE)
_MAX_LINES = 40

_OPTIONS = (
    "-d=newInst",  # the front end that has been the default since 1.17
    "-d=-disableDirectionalDerivatives",
    "--fmiFilter=internal",  # a restart has to carry protected discrete variables over too
)


def build(file: Path, model: str, libraries: Sequence[Path], output: Path) -> None:
    """Write `model` of `file` to `output`, as the FMI 2 model-exchange FMU that omc makes."""
    if not _NAME.fullmatch(model):
        raise InputError(f"{file}: {model!r} is not the name of a Modelica class.")
    with tempfile.TemporaryDirectory(prefix="pycosim-omc-") as scratch:
        folder = Path(scratch)
        identifier = model.replace(".", "_")
        preparation = [f"String(setCommandLineOptions({quoted(option)}))" for option in _OPTIONS]
        preparation += [f"String({call})" for call in _loading(file, libraries, model)]
        calls = [
            *preparation,
            f"String(isClass({model}))",
            f"checkModel({model})",
            f'buildModelFMU({model}, version="2.0", fmuType="me", fileNamePrefix="{identifier}")',
        ]
        *prepared, exists, checked, built = omc.evaluate(calls, folder)
        for reply in prepared:
            if reply.value != "true":
                raise InputError(_report(f"OpenModelica cannot load {file}", reply))
        if exists.value != "true":
            raise InputError(f"{file}: there is no class {model} in it or in the libraries.")
        _check_balance(file, model, checked)
        fmu = folder / f"{identifier}.fmu"
        if not (built.value and fmu.is_file()):
            is_models_fault = (
                _PLACE.search(built.messages) and "Error building" not in built.messages
            )
            failure = InputError if is_models_fault else RunError
            raise failure(_report(f"OpenModelica cannot build {model}", built))
        for message in _warnings([*prepared, checked, built]):
            warn(f"OpenModelica: {message}")
        shutil.copyfile(fmu, output)


def _loading(file: Path, libraries: Sequence[Path], model: str) -> list[str]:
    """Return the calls that load the top-level classes that the model can reach, its own last."""
    calls: dict[str, str] = {}
    for source in gather(file, libraries, model):
        top, *inner = source.position.parts
        path = source.path.absolute()
        if not inner:  # as text, so that it may be in any encoding
            call = f"loadString({quoted(source.text)}, {quoted(path.as_posix())})"
        else:  # whole and in place, where its resources are
            package = path.parents[len(inner) - 1] / "package.mo"
            # With `uses`, omc would look for a library's needs before the others are loaded.
            call = f"loadFile({quoted(package.as_posix())}, uses={'false' if calls else 'true'})"
        calls.setdefault(top, call)
    return list(reversed(calls.values()))


def _check_balance(file: Path, model: str, checked: Reply) -> None:
    """checkModel calls an unbalanced model a success, so its counts decide."""
    counts = _COUNTS.search(checked.value)
    if counts is None:
        raise InputError(_report(f"OpenModelica refuses {model}", checked))
    equations, variables = counts.groups()
    if equations != variables:
        raise InputError(
            f"{file}: {model} has {equations} equations for {variables} variables, and must have "
            "as many of each."
        )


def _tidy(messages: str) -> str:
    """Write omc's places as file:line:, which editors and terminals can follow."""
    return _PLACE.sub(r"\1:\2:", messages).strip()


def _report(heading: str, reply: Reply) -> str:
    lines = _tidy(reply.messages or reply.value or "It gave no reason.").splitlines()
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES // 2 : -_MAX_LINES // 2] = ["..."]
    return "\n".join([f"{heading}:", *lines])


def _warnings(replies: Iterable[Reply]) -> list[str]:
    """Return the warnings about a place in the sources. The rest concern omc's own choices."""
    messages = (message for reply in replies for message in _MESSAGE.split(reply.messages))
    placed = (m for m in messages if _PLACE.match(m) and "] Notification:" not in m)
    return list(dict.fromkeys(map(_tidy, placed)))
