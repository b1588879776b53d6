"""A recorded grid voltage and frequency, as start values and changes of slope.

The grid's model integrates the slopes, so the source follows straight lines between the rows,
and holds its values before the first row and after the last.
"""

from collections.abc import Iterator
from itertools import pairwise

from pycosim.scenario import Scenario


def profile_changes(scenario: Scenario) -> list[tuple[float, str, float]]:
    """The time (s), parameter and value of each change that the grid's recording calls for.

    Times are those of samples, in rising order. A row between two samples moves to the later.
    """
    profile = scenario.grid_profile
    if profile is None:
        return []
    columns = {"grid.V_slope": profile.voltage, "grid.rocof": profile.frequency}
    return sorted(
        (sample / scenario.sample_rate, parameter, slope)
        for parameter, values in columns.items()
        if values
        for sample, slope in _slopes(scenario, profile.time, values)
        if sample < scenario.samples
    )


def _slopes(
    scenario: Scenario, times: tuple[float, ...], values: tuple[float, ...]
) -> Iterator[tuple[int, float]]:
    samples = [scenario.sample_of(time) for time in times]
    # The first row is the start value. Rows that share its sample are reached one sample later.
    points = {samples[0]: values[0]}
    points.update(
        (max(sample, samples[0] + 1), value)
        for sample, value in zip(samples[1:], values[1:], strict=True)
    )
    present = 0.0
    for (start, first), (end, last) in pairwise(points.items()):
        slope = (last - first) / (end - start) * scenario.sample_rate
        if slope != present:
            present = slope
            yield start, slope
    if present:
        yield max(points), 0.0
