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
from pycosim.studies.batch.measuring import Reading, measure
from pycosim.studies.batch.worker_pool import Answer, Request


def main() -> None:
    """Serve until the parent goes."""
    asked, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A controller or an FMU may print or read, and must not get in the way.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    warnings.simplefilter("ignore")  # a reading holds its own
    requests: queue.Queue[Request] = queue.Queue()
    threading.Thread(target=_listen, args=(asked, requests), daemon=True).start()
    own = build_memo.BuildMemo()
    with build_memo.using(own):
        while True:
            answer = _answer(requests.get(), own)
            sys.stdout.flush()
            pickle.dump(answer, answers)
            answers.flush()


def _listen(asked: BinaryIO, requests: "queue.Queue[Request]") -> None:
    """Pass requests on, and end the process with its parent, even in the middle of a case."""
    try:
        while True:
            requests.put(pickle.load(asked))
    finally:
        os._exit(0)


def _answer(request: Request, own: build_memo.BuildMemo) -> Answer:
    own.may_build = request.built is None
    own.files |= request.built or {}
    try:
        reading = measure(request.task)
    except build_memo.NotBuiltError:
        return Answer(None, {})
    except Exception as error:  # A user's code may raise anything, and the other cases go on.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}:{frame.lineno}"
        reading = Reading("failed", f"{place}: {type(error).__name__}: {error}")
    return Answer(reading, own.files)


if __name__ == "__main__":
    main()
