"""A worker process: it answers each pickled request on its stdin with one on its stdout."""

import os
import pickle
import queue
import sys
import threading
import traceback
import warnings
from pathlib import Path
from typing import BinaryIO

from pycosim.native import build_memo
from pycosim.studies.batch.measuring import CaseResult, measure
from pycosim.studies.batch.worker_pool import Request, Response


def main() -> None:
    """Serve requests until the parent process exits."""
    stream, responses = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A controller or an FMU may print or read, and must not get in the way.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    warnings.simplefilter("ignore")  # a case's result holds its warnings
    requests: queue.Queue[Request] = queue.Queue()
    threading.Thread(target=_listen, args=(stream, requests), daemon=True).start()
    memo = build_memo.BuildMemo()
    with build_memo.using(memo):
        while True:
            response = _respond(requests.get(), memo)
            sys.stdout.flush()
            pickle.dump(response, responses)
            responses.flush()


def _listen(stream: BinaryIO, requests: "queue.Queue[Request]") -> None:
    """Pass requests on, and end the process with its parent, even in the middle of a case."""
    try:
        while True:
            requests.put(pickle.load(stream))
    finally:
        os._exit(0)


def _respond(request: Request, memo: build_memo.BuildMemo) -> Response:
    memo.may_build = request.built is None
    memo.files |= request.built or {}
    try:
        result = measure(request.task)
    except build_memo.NotBuiltError:
        return Response(None, {})
    except Exception as error:  # A user's code may raise anything, and the other cases go on.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        location = f"{Path(frame.filename).name}:{frame.lineno}"
        result = CaseResult("failed", f"{location}: {type(error).__name__}: {error}")
    return Response(result, memo.files)


if __name__ == "__main__":
    main()
