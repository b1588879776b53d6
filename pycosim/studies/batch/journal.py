"""The case results of an unfinished study, stored as they arrive so that it can be resumed."""

import contextlib
import dataclasses
import itertools
import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from pycosim import outputs
from pycosim.errors import InputError, RunError
from pycosim.studies.batch.measuring import CaseResult

_STORED_KEYS = {"metrics": "figures"}  # the file's names for fields of `CaseResult`
_FIRST_LINE = re.compile(rb'\r?\n\["[0-9a-f]')


class Journal:
    """A line for each case: a digest of all its inputs, its result, and `kind`."""

    def __init__(self, folder: Path | None, kind: str) -> None:
        """Read what an earlier attempt of this kind of study left. No folder, nothing is stored."""
        self.folder, self._kind = folder, kind
        self._path: Path | None = None
        self.earlier: dict[str, CaseResult] = {}
        if folder:
            outputs.check_folder(folder)
            nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
            with outputs.staging(nearest if nearest.is_dir() else folder):
                self._path = self._own_file(folder)  # and so it can be written
                self.earlier = dict(self._read(self._path))

    def _own_file(self, folder: Path) -> Path:
        """Give unfinished.jsonl, or a numbered one if that is the user's or another study's."""
        for file in sorted(filter(Path.is_file, folder.glob("unfinished*.jsonl"))):
            text = file.read_bytes()
            kinds = set(re.findall(rb'}, "(\w+)"]', text))  # earlier releases named none
            if _FIRST_LINE.match(text) and kinds <= {self._kind.encode()}:
                return file
        names = (folder / f"unfinished{number or ''}.jsonl" for number in itertools.count())
        return next(name for name in names if not os.path.lexists(name))

    def add(self, digest: str, result: CaseResult) -> None:
        """Store a case's result, unless another attempt might give a different one."""
        if self._path is None or result.status not in ("complete", "diverged"):
            return
        entry = {_STORED_KEYS.get(k, k): x for k, x in dataclasses.asdict(result).items()}
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                # The line break comes first, to end a line that a kill has cut short.
                file.write("\n" + json.dumps([digest, entry, self._kind]))
        except OSError as error:
            raise RunError(f"{self._path}: writing failed: {error.strerror}.") from None

    def discard(self) -> None:
        """Remove the file, once the study's results are in place."""
        if self._path:
            self._path.unlink(missing_ok=True)

    @staticmethod
    def _read(path: Path) -> Iterator[tuple[str, CaseResult]]:
        try:
            lines = path.read_bytes().splitlines()
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        for line in lines:
            with contextlib.suppress(ValueError, TypeError, LookupError, AttributeError):
                digest, entry, *_ = json.loads(line)
                metrics = {sys.intern(name): float(x) for name, x in entry.pop("figures").items()}
                more = {"metrics": metrics, "warnings": tuple(entry["warnings"])}
                yield str(digest), CaseResult(**entry | more)
