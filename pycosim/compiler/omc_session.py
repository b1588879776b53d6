"""A program that sends a script to omc through OMPython: `omc_session.py OMHOME SCRIPT`.

It is a process of its own because OMPython waits for ever on an omc that has crashed, and leaves
omc running if its caller is killed. This one ends, and takes omc with it, when the script is done,
when omc dies, or when its standard input closes.
"""

import contextlib
import os
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import NoReturn

import psutil
from OMPython import OMCSessionLocal

_leaving = threading.Lock()


def _leave(status: int) -> NoReturn:
    with _leaving:
        try:
            children = psutil.Process().children(recursive=True)
            for child in children:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
            psutil.wait_procs(children, timeout=0.5)
        finally:
            os._exit(status)


def _watch_caller() -> None:
    os.read(sys.stdin.fileno(), 1)
    _leave(1)


def _watch_omc() -> None:
    while not (children := psutil.Process().children()):
        time.sleep(0.02)
    with contextlib.suppress(psutil.NoSuchProcess):
        while children[0].status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    _leave(1)


def _main(home: str, script: str) -> None:
    for watch in (_watch_caller, _watch_omc):
        threading.Thread(target=watch, daemon=True).start()
    try:
        session = OMCSessionLocal(omhome=home)
        for statement in Path(script).read_text(encoding="utf-8").splitlines():
            session.sendExpression(statement.removesuffix(";"), parsed=False)
    except BaseException:
        traceback.print_exc()
        _leave(1)
    _leave(0)


if __name__ == "__main__":
    _main(*sys.argv[1:])
