"""The base of the results of `design`, `stability` and `scan`."""

import os
from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pycosim.results.outcome import Outcome
from pycosim.results.storage import json_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class AnalysisOutcome(Outcome):
    """A result that is stored as one JSON file and its figures."""

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers as plain data, as the JSON file holds them."""
        return {"format": json_files.FORMAT, **self._numbers()}

    # These classes were released with a list, and the others with a folder.
    def save(self, folder: str | os.PathLike[str]) -> list[Path]:  # type: ignore[override]
        """Write its numbers and figures, and return their paths."""
        return self._store(Path(folder))

    @abstractmethod
    def _numbers(self) -> dict[str, Any]:
        """Return all of `to_dict` but the format."""

    def _figures(self) -> dict[str, "Figure"]:
        """Return the figures to store, by the stem of each file."""
        return {self.stem: self.plot()}

    def _write(self, folder: Path) -> None:
        from pycosim.results.presentation import style

        json_files.write(self.to_dict(), folder / f"{self.stem}.json", indent=2)
        for name, figure in self._figures().items():
            style.save(figure, folder / f"{name}.png")
