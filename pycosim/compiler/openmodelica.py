"""Build a model-exchange FMU with OpenModelica."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from pycosim import limits, resources
from pycosim.compiler import omc
from pycosim.compiler.omc import Reply, quoted, version
from pycosim.errors import InputError, RunError, warn
from pycosim.textfile import read_text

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
        preparation += [f"String({call})" for call in _loading(file, libraries)]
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


def _loading(file: Path, libraries: Sequence[Path]) -> list[str]:
    """Return the calls that load the libraries, and then the file or the package that it is in."""
    text = read_text(file, limits.MODELICA_BYTES)
    file = file.resolve()
    packages = [resources.modelica_library() / "package.mo"]
    packages += [package for library in libraries for package in _packages_in(library)]
    # With `uses`, omc would look for each library's needs before the others are loaded.
    calls = [f"loadFile({quoted(package.as_posix())}, uses=false)" for package in packages]
    top = None
    for folder in file.parents:
        if not (folder / "package.mo").is_file():
            break
        top = folder / "package.mo"
    if top is None:
        return [*calls, f"loadString({quoted(text)}, {quoted(file.as_posix())})"]
    return [*calls, f"loadFile({quoted(top.as_posix())})"]


def _packages_in(library: Path) -> list[Path]:
    """A library is a package's folder, a folder of packages, or one file."""
    library = Path(library).resolve()
    if library.is_file():
        return [library]
    if (library / "package.mo").is_file():
        return [library / "package.mo"]
    if found := sorted([*library.glob("*/package.mo"), *library.glob("*.mo")]):
        return found
    raise InputError(f"{library}: there is no Modelica library in this folder.")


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
