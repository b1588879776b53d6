"""The parts of a system that do not act on each other. Each has a period of its own."""

import math
from dataclasses import dataclass

import numpy as np

from pycosim.analysis.stability.configuration import Configuration
from pycosim.analysis.stability.plant import Array, Indices, Plant
from pycosim.analysis.stability.settling import Window, plant_state
from pycosim.master.stage import SECONDARY
from pycosim.master.system import WiredBlock
from pycosim.scenario.topology import connected

_POINTS = 24


@dataclass(frozen=True)
class Island:
    """States of the plant, and the blocks that drive them."""

    name: str
    states: Indices
    blocks: tuple[WiredBlock, ...]
    forced: float | None
    """The frequency (Hz) of the source that drives it, or None if it finds its own."""
    rates: Array
    """For each column of a point, its constant rate of change if nothing acts on it, else 0."""


def points_of(plant: Plant, window: Window) -> Array:
    """Give the plant's points in a window."""
    names = ["time", *map(plant_state, plant.states), *plant.inputs]
    return np.column_stack([window[name] for name in names])


def islands(configuration: Configuration, plant: Plant, window: Window) -> list[Island]:
    """Split the system by what its equations couple. What is dead or idle is left out."""
    points = points_of(plant, window)
    points = points[np.linspace(0, len(points) - 1, _POINTS).astype(int)]
    jacobians, _ = plant.jacobians(points, np.arange(1, points.shape[1]))
    acts = (jacobians != 0).any(axis=0)
    given = _exogenous(acts)
    slopes = plant.evaluate(points)[0]
    rates = np.concatenate([[1.0], np.where(given, slopes[0], 0.0), np.zeros(len(plant.inputs))])
    forcing = _forcing(configuration, plant, points, rates)

    blocks = {block.name: block for block in configuration.system.blocks}
    states = {plant_state(x): k for k, x in enumerate(plant.states) if not given[k]}
    drivers = {signal: name for name, block in blocks.items() for signal in block.outputs}
    nodes = [*map(plant_state, plant.states), *(drivers[signal] for signal in plant.inputs)]
    edges = [(nodes[i], nodes[j]) for i, j in np.argwhere(acts) if j >= plant.n or not given[j]]
    owners: dict[str, str] = {}  # a rectifier's two sides belong together even while it blocks
    edges += [(state, owners.setdefault(state.partition(".")[0], state)) for state in states]
    if SECONDARY in blocks:
        signs = {name: configuration.stage.correction_signs(name) for name in blocks}
        edges += [(SECONDARY, name) for name in blocks if signs[name][SECONDARY]]

    found = []
    for group in connected([*blocks, *states], edges):
        own = np.array([k for name, k in states.items() if name in group], np.intp)
        driving = tuple(block for name, block in blocks.items() if name in group)
        forced = next((forcing[k] for k in own if k in forcing), None)
        turning = (
            np.abs(slopes[:, own].mean(axis=0) / configuration.scenario.base.w - 1) < 0.3
        ) & (slopes[:, own].min(axis=0) > 0)
        if own.size and (driving or forced or turning.any()):
            name = driving[0].name if driving else plant.states[own[0]].partition(".")[0]
            found.append(Island(name, own, driving, forced, rates))
    return found


def _exogenous(acts: np.ndarray) -> np.ndarray:
    """Mark the states that neither themselves nor any input acts on, such as a grid's angle."""
    given = np.zeros(acts.shape[1], bool)
    while ((now := ~acts[:, ~given].any(axis=1)) != given[: len(acts)]).any():
        given[: len(acts)] = now
    return given[: len(acts)]


def _forcing(
    configuration: Configuration, plant: Plant, points: Array, rates: Array
) -> dict[int, float]:
    """Give each state that an angle or the time drives, with the frequency (Hz)."""
    scenario = configuration.scenario
    nominal = scenario.grid_source.frequency if scenario.grid else scenario.base.frequency
    before = plant.evaluate(points)[0]
    forcing: dict[int, float] = {}
    for column in np.flatnonzero(rates):
        moved = points.copy()
        moved[:, column] += rates[column] * 0.1 / nominal
        driven = np.flatnonzero((plant.evaluate(moved)[0] != before).any(axis=0))
        frequency = abs(rates[column]) / math.tau
        is_angle = column > 0 and 0.5 < frequency / scenario.base.frequency < 2
        forcing |= dict.fromkeys(driven.tolist(), frequency if is_angle else nominal)
    return forcing
