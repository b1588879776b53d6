"""A program that has omc run a script: `omc_session.py ompython|script OMC SCRIPT`.

It is a process of its own because OMPython waits for ever on an omc that has crashed, and omc
outlives a caller that is killed. This one ends, and takes omc and its C compilers with it, when
the script is done, when omc dies, or when its standard input closes.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from pathlib import Path


def _leave() -> None:
    """End this process and all that it started. It leads a process group of its own."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(os.getpid())], capture_output=True)
    elif os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _watch_caller() -> None:
    os.read(sys.stdin.fileno(), 1)
    _leave()


def _watch_omc() -> None:
    import psutil  # OMPython depends on it

    while not (children := psutil.Process().children()):
        time.sleep(0.02)
    with contextlib.suppress(psutil.NoSuchProcess):
        while children[0].status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    _leave()


def _send(omc: Path, script: Path) -> None:
    from OMPython import OMCSessionLocal

    threading.Thread(target=_watch_omc, daemon=True).start()
    session = OMCSessionLocal(omhome=omc.parents[1])
    for statement in script.read_bytes().decode().split("\n"):
        session.sendExpression(statement.removesuffix(";"), parsed=False)


def _main(route: str, omc: str, script: str) -> None:
    threading.Thread(target=_watch_caller, daemon=True).start()
    try:
        if route == "ompython":
            _send(Path(omc), Path(script))
        else:
            subprocess.run([omc, "--locale=C", script], stdin=subprocess.DEVNULL)
    except Exception:
        traceback.print_exc()
    _leave()


if __name__ == "__main__":
    _main(*sys.argv[1:])
