"""The readings of a study that has not ended, kept as they come so that it can be resumed."""

import contextlib
import dataclasses
import json
import sys
from collections.abc import Iterator
from pathlib import Path

from pycosim import outputs
from pycosim.errors import InputError, RunError
from pycosim.studies.batch.measuring import Reading

FILE = "unfinished.jsonl"


class Journal:
    """A line for each case: a digest of all that decides its reading, and that reading."""

    def __init__(self, folder: Path | None) -> None:
        """Read what an earlier attempt left in the folder. With no folder, nothing is stored."""
        self._path = folder / FILE if folder else None
        self.earlier: dict[str, Reading] = {}
        if folder:
            outputs.check_folder(folder)
            nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
            with outputs.staging(nearest if nearest.is_dir() else folder):
                self.earlier = dict(self._read(folder / FILE))  # and so it can be written

    def add(self, digest: str, reading: Reading) -> None:
        """Store a reading, unless another attempt might give another."""
        if self._path is None or reading.status not in ("complete", "diverged"):
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                # The line break comes first, to end a line that a kill has cut short.
                file.write("\n" + json.dumps([digest, dataclasses.asdict(reading)]))
        except OSError as error:
            raise RunError(f"{self._path}: writing failed: {error.strerror}.") from None

    def discard(self) -> None:
        """Remove the file, once the study's results are in place."""
        if self._path:
            self._path.unlink(missing_ok=True)

    @staticmethod
    def _read(path: Path) -> Iterator[tuple[str, Reading]]:
        try:
            lines = path.read_bytes().splitlines()
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        for line in lines:
            with contextlib.suppress(ValueError, TypeError, LookupError, AttributeError):
                digest, entry = json.loads(line)
                figures = {sys.intern(name): float(x) for name, x in entry["figures"].items()}
                more = {"figures": figures, "warnings": tuple(entry["warnings"])}
                yield str(digest), Reading(**entry | more)
