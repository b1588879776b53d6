"""The program that runs rumoca: `run_rumoca.py FILE MODEL ROOT...` prints the flat model as JSON.

It is a process of its own because rumoca cannot be interrupted, and on some mistakes it aborts or
takes all the memory there is. It imports nothing of pycosim, so that it starts quickly.
"""

import contextlib
import sys
from pathlib import Path

REFUSED = 3
"""The exit status when what is printed is rumoca's complaint."""

_MOST_MEMORY = 8 * 2**30


def main(file: str, model: str, *roots: str) -> int:
    """Print the flat model, and return the exit status."""
    import rumoca

    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError):  # the limit is lower already
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    # A root is loaded only if the main text names it, even in a comment.
    mention = " ".join(Path(root).stem for root in roots)
    text = f"{Path(file).read_text(encoding='utf-8')}\n// {mention}\n"
    try:
        loaded = rumoca.Session(roots).loads(text, model=model, filename=file)
        answer, status = loaded.to_json("flat", pretty=False), 0
    except BaseException as error:  # a panic in rumoca is no Exception
        answer, status = str(error), REFUSED
    sys.stdout.buffer.write(answer.encode())
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
