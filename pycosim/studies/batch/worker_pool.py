"""Worker processes on this machine.

Each has one case at a time, so a crash is attributed to its case, and affects no other. The
standard library's pool gives up on all cases when one process dies, and needs a guard in the
user's script.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

from pycosim.errors import RunError
from pycosim.native.build_memo import Built
from pycosim.studies.batch.measuring import CaseResult, Task

# The cores are taken by the cases. One thread also gives the same bits on any number of cores.
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_NEW_GROUP = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)


class Request(NamedTuple):
    """A task, and the built files that it is limited to. With None it builds its own."""

    task: Task
    built: Mapping[str, Built] | None = None


class Response(NamedTuple):
    """A case's result, or None if a built file is missing, and the worker's built files."""

    result: CaseResult | None
    built: Mapping[str, Built]


def cores() -> int:
    """Count the cores that this process may use, within a container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    count = len(affinity(0)) if affinity else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_bytes().split()
        count = min(count, math.ceil(int(quota) / int(period)))
    return count


class WorkerPool:
    """Worker processes that are started on demand, and reused for the next case."""

    def __init__(self, timeout: float | None = None) -> None:
        """Take the time limit of one case (s)."""
        self._timeout = timeout
        self._lock = threading.Lock()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: set[subprocess.Popen[bytes]] = set()
        self._closed = False

    def execute(self, request: Request) -> Response:
        """Run a request in a worker process. Threads may call this concurrently."""
        process, timed_out = self._acquire(), threading.Event()
        assert process.stdin and process.stdout

        def on_timeout() -> None:
            timed_out.set()
            process.kill()

        timer = threading.Timer(self._timeout or 0, on_timeout)
        if self._timeout:
            timer.start()
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            response: Response = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            ending = self._reap(process)
            if timed_out.is_set():
                return Response(CaseResult("timed out", f"It took over {self._timeout:g} s."), {})
            return Response(CaseResult("killed", f"Its worker died {ending}."), {})
        finally:
            timer.cancel()
        with self._lock:
            self._idle.append(process)
        return response

    def run(self, tasks: Sequence[Task], workers: int) -> Iterator[tuple[int, CaseResult]]:
        """Yield each task's index and result as it is done."""
        threads = ThreadPoolExecutor(workers, "pycosim-case")
        try:
            futures = {
                threads.submit(self.execute, Request(task)): n for n, task in enumerate(tasks)
            }
            for done in as_completed(futures):
                result = done.result().result
                assert result
                yield futures[done], result
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def close(self) -> None:
        """End every process, whatever it is doing."""
        with self._lock:
            self._closed = True
            processes, idle, self._idle = list(self._all), self._idle, []
        for process in processes:
            process.kill()
            process.wait()
        for process in idle:  # the others are reaped by the threads that wait for them
            self._reap(process)

    def _acquire(self) -> "subprocess.Popen[bytes]":
        while True:
            with self._lock:
                if self._closed:
                    raise RunError("The study has been stopped.")
                if not self._idle:
                    process = _start()
                    self._all.add(process)
                    return process
                process = self._idle.pop()
            if process.poll() is None:
                return process
            self._reap(process)

    def _reap(self, process: "subprocess.Popen[bytes]") -> str:
        """Reap a process, close its pipes, and say how it ended."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(5)  # its pipe closes a moment before its status is known
        process.kill()
        with contextlib.suppress(OSError), process:
            pass
        with self._lock:
            self._all.discard(process)
        with contextlib.suppress(ValueError):
            return f"of {signal.Signals(-process.wait()).name}"
        return f"with exit status {process.returncode}"


def _start() -> "subprocess.Popen[bytes]":
    """Start a worker that imports what this process would, and that Ctrl-C does not reach."""
    paths = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "pycosim.studies.batch.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **dict.fromkeys(_THREAD_COUNTS, "1"), "PYTHONPATH": paths},
            start_new_session=True,
            creationflags=_NEW_GROUP,
        )
    except OSError as error:
        raise RunError(f"A worker cannot be started: {error.strerror}.") from None
