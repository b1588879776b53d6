"""Find OpenModelica's compiler, and have it evaluate calls of its scripting interface."""

import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pycosim.errors import InputError, RunError

INSTALL_HINT = (
    "Install OpenModelica from https://openmodelica.org/download/, and put omc on the PATH or set "
    "OPENMODELICAHOME."
)

_SEPARATOR = "<pycosim: messages>"


@dataclass(frozen=True)
class Reply:
    """What one call returned, as text, and the errors and warnings that it raised."""

    value: str
    messages: str


def find() -> Path | None:
    """Return the omc under OPENMODELICAHOME, or else the one on the PATH, or None."""
    home = os.environ.get("OPENMODELICAHOME")
    found = (home and shutil.which("omc", path=Path(home, "bin"))) or shutil.which("omc")
    return Path(found).resolve() if found else None


def version() -> str:
    """Return omc's version, such as "OpenModelica v1.16.5"."""
    omc = _require()
    try:
        done = subprocess.run([omc, "--version"], capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise InputError(f"{omc} cannot be run: {error.strerror}.") from None
    if done.returncode != 0:
        raise InputError(f"{omc} cannot be run: {(done.stderr or done.stdout).strip()}")
    return done.stdout.strip()


def why_not_ompython() -> str | None:
    """Return why omc gets a script file in place of an OMPython session, or None if it does not."""
    if sys.platform != "win32" and 0 in (os.getuid(), os.geteuid()):
        return "omc does not act as a server for root"
    if importlib.util.find_spec("OMPython") is None:
        return "OMPython is not installed"
    return None


def quoted(text: str) -> str:
    """Return a Modelica string literal, on one line."""
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"}
    return '"' + text.translate(str.maketrans(escapes)) + '"'


def evaluate(calls: Sequence[str], folder: Path) -> list[Reply]:
    """Evaluate the calls in one session, with `folder` as its working folder.

    Each must give a string. The replies come back in files, so that a session and a script file
    are alike, and so that the messages keep their file and line.
    """
    script = folder / "calls.mos"
    files = [folder / f"reply{number}.txt" for number in range(len(calls))]
    # One line makes the call and fetches its messages, or OMPython would take them first.
    statements = (
        f"answer := {call}; said := getErrorString(); "
        f'writeFile("{file.name}", answer + "{_SEPARATOR}" + said);'
        for call, file in zip(calls, files, strict=True)
    )
    script.write_bytes("\n".join(statements).encode())
    output = _run(script)
    if not all(file.is_file() for file in files):
        raise RunError(f"omc stopped before it had finished:\n{output[-2000:].strip()}")
    texts = (file.read_text(encoding="utf-8", errors="replace") for file in files)
    return [Reply(*(part.strip() for part in text.split(_SEPARATOR, 1))) for text in texts]


def _require() -> Path:
    if omc := find():
        return omc
    raise InputError(f"The compiler `openmodelica` needs omc, which was not found. {INSTALL_HINT}")


def _run(script: Path) -> str:
    """Run the script, and return all that omc printed. Its temporary files go beside the script."""
    omc, folder = _require(), script.parent
    program = Path(__file__).with_name("omc_session.py")
    route = "script" if why_not_ompython() else "ompython"
    environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder))
    environment["OPENMODELICAHOME"] = str(omc.parents[1])
    with (
        (folder / "output.log").open("wb") as log,
        subprocess.Popen(
            [sys.executable, "-P", program, route, omc, script.name],
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,  # closed on every way out, which ends the session
            stdout=log,
            stderr=log,
            process_group=None if sys.platform == "win32" else 0,
        ) as process,
    ):
        process.wait()
    logs = [*folder.glob("openmodelica.*.log"), folder / "output.log"]
    return "".join(file.read_text(encoding="utf-8", errors="replace") for file in logs)
