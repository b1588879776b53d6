"""The base of every class that a run, an analysis or a study returns."""

import contextlib
import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from pycosim import outputs
from pycosim.errors import InputError
from pycosim.results.presentation import text_tables
from pycosim.results.presentation.text_tables import TextTable
from pycosim.results.storage import json_files, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import RenderableType


class Outcome(ABC):
    """A result that plots, saves and prints itself, and shows itself in a notebook.

    A subclass gives `to_dict`, `plot`, `_title`, `_tables` and `_write`. It imports its figures
    inside `plot`, so that nothing else waits for matplotlib.
    """

    kind: ClassVar[str]
    """The command that writes it. Saving replaces only that command's earlier files."""
    stem: ClassVar[str] = "summary"
    """Of its JSON file."""
    _summary_kind: ClassVar[str | None] = None
    """The `kind` in that file, if it is a summary.json."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, with the number of its `format`."""

    @abstractmethod
    def plot(self) -> "Figure":
        """Return the main figure."""

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Store its files in a folder, in place of earlier ones, and return the folder."""
        self._store(Path(folder))
        return Path(folder)

    @classmethod
    def read_dict(cls, folder: str | os.PathLike[str]) -> dict[str, Any]:
        """Return the data in the JSON file that `save` wrote. The file may stand for its folder.

        Raises `InputError` if it is of another class, or in the format of a later release.
        """
        path, name = Path(folder), f"{cls.stem}.json"
        path = path if path.name == name else path / name
        with outputs.reading(path.parent):
            if cls._summary_kind is None:
                return json_files.read(path)
            data = summary.read(path.parent)
        if data["kind"] != cls._summary_kind:
            raise InputError(f"{path}: this is a {data['kind']}, and not a {cls._summary_kind}.")
        return data

    @abstractmethod
    def _title(self) -> str:
        """Return the heading over its tables."""

    @abstractmethod
    def _tables(self) -> list[TextTable]:
        """Return what a terminal and a notebook show."""

    @abstractmethod
    def _write(self, folder: Path) -> None:
        """Write its files into an empty scratch folder."""

    def _protecting_inputs(self) -> contextlib.AbstractContextManager[object]:
        """Keep saving from replacing the files that it was made from."""
        return contextlib.nullcontext()

    def _reopen(self, folder: Path) -> None:  # noqa: B027
        """Open again what it reads on demand, if saving has just replaced those files."""

    def _notebook_figure(self) -> "Figure | None":
        return self.plot()

    def _store(self, folder: Path) -> list[Path]:
        """Write and publish its files, and return those that lie directly in the folder."""
        outputs.check_folder(folder)
        with self._protecting_inputs(), outputs.staging(folder) as scratch:
            self._write(scratch)
            files = sorted(folder / file.name for file in scratch.iterdir())
            outputs.publish(scratch, folder, self.kind, then=lambda: self._reopen(folder))
        return files

    def __rich__(self) -> "RenderableType":
        return text_tables.for_terminal(self._title(), self._tables())

    def __str__(self) -> str:
        return text_tables.as_text(self.__rich__())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from pycosim.results.presentation.style import png

        figure = self._notebook_figure()
        image = None if figure is None else png(figure)
        return text_tables.for_notebook(self._title(), self._tables(), image)
