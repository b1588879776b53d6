"""The changes that profiles make to the plant, in arrays, since there may be millions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from pycosim import plant
from pycosim.scenario import Scenario


class ProfileRows:
    """One row for each sample at which some profile changes its slope."""

    def __init__(
        self,
        scenario: Scenario,
        fmu: str,
        translated: Callable[[Mapping[str, float], str], Mapping[str, float]],
    ) -> None:
        """Take the plant's name, and the function from the scenario's parameters to its own."""
        self.fmu = fmu
        columns = {
            variable: slopes._replace(values=slopes.values * factor)
            for parameter, slopes in plant.profile_slopes(scenario)
            for variable, factor in translated({parameter: 1.0}, "of a profile").items()
        }
        self.variables = sorted(columns)
        """Those of the FMU that some row changes."""
        self.samples = np.empty(0, np.int64)
        """That of each row, in rising order."""
        if not columns:
            return
        parts = [columns.pop(name) for name in self.variables]
        samples = np.concatenate([part.samples for part in parts])
        values = np.concatenate([part.values for part in parts])
        counts = [len(part.samples) for part in parts]
        del parts
        order = np.argsort(samples, kind="stable")
        numbers = np.arange(len(counts), dtype=np.min_scalar_type(len(counts)))
        self._numbers = np.repeat(numbers, counts)[order]
        self._values = values = values[order]
        samples = samples[order]
        is_bound = np.ones(len(samples) + 1, bool)
        is_bound[1:-1] = samples[1:] > samples[:-1]
        (self._bounds,) = is_bound.nonzero()
        self.samples = samples[self._bounds[:-1]]

    def slices(
        self, first: int, end: int, indices: Sequence[int]
    ) -> Iterator[tuple[int, list[int], list[float]]]:
        """Yield the sample, variables and values of some rows. `indices` stand for `variables`."""
        bounds = self._bounds[first : end + 1]
        own = slice(bounds[0], bounds[-1])
        which, values = np.take(indices, self._numbers[own]).tolist(), self._values[own].tolist()
        spans = pairwise((bounds - bounds[0]).tolist())
        for sample, (a, b) in zip(self.samples[first:end].tolist(), spans, strict=True):
            yield sample, which[a:b], values[a:b]

    def values(self, row: int) -> dict[str, float]:
        """Give the new values of the variables that a row changes."""
        own = slice(*self._bounds[row : row + 2].tolist())
        names = map(self.variables.__getitem__, self._numbers[own].tolist())
        return dict(zip(names, self._values[own].tolist(), strict=True))
