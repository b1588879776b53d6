"""The base of the results that hold several runs, each stored in a sub-folder."""

from pathlib import Path, PureWindowsPath

from pycosim.errors import InputError
from pycosim.results.outcome import Outcome
from pycosim.results.result import Result


class RunSet(Outcome):
    """Runs by name. A subclass adds its own files in `_write`."""

    results: dict[str, Result]

    def _write(self, folder: Path) -> None:
        taken = {"", "..", "summary.json"}
        for name in self.results:
            # Windows knows both separators, and takes names that differ in case for one.
            if PureWindowsPath(name).name != name or name.casefold() in taken:
                raise InputError(f"The run {name!r} cannot have a sub-folder of that name.")
            taken.add(name.casefold())
        for name, result in self.results.items():
            result.save(folder / name)

    def _reopen(self, folder: Path) -> None:
        for name, result in self.results.items():
            result._reopen(folder / name)
