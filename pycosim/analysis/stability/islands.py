"""The parts of a system that do not act on each other. Each has a period of its own."""

import math
from dataclasses import dataclass

import numpy as np

from pycosim.analysis.stability.configuration import Configuration
from pycosim.analysis.stability.frozen_time import FrozenTime, exogenous, is_angle
from pycosim.analysis.stability.plant import Array, Indices, Plant
from pycosim.analysis.stability.settling import Window, plant_state
from pycosim.master.sensing import sensed_signals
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
    frozen_time: FrozenTime | None
    """Where a user's plant is held in time."""


def points_of(plant: Plant, window: Window) -> Array:
    """Give the plant's points in a window."""
    names = ["time", *map(plant_state, plant.states), *plant.inputs]
    return np.column_stack([window[name] for name in names])


def islands(
    configuration: Configuration, plant: Plant, window: Window, frozen_time: FrozenTime | None
) -> list[Island]:
    """Split the system by what its equations couple. What is dead or idle is left out."""
    points = points_of(plant, window)
    points = points[np.linspace(0, len(points) - 1, _POINTS).astype(int)]
    points = frozen_time.pinned(points) if frozen_time else points
    jacobians, _ = plant.jacobians(points, np.arange(1, points.shape[1]))
    acts = (jacobians != 0).any(axis=0)
    given = exogenous(acts)
    slopes = plant.evaluate(points)[0]
    rates = np.concatenate([[1.0], np.where(given, slopes[0], 0.0), np.zeros(len(plant.inputs))])
    forcing = _forcing(configuration, plant, points, rates)
    if frozen_time:
        forcing = {**frozen_time.driven, **forcing}

    blocks = {block.name: block for block in configuration.system.blocks}
    states = {plant_state(x): k for k, x in enumerate(plant.states) if not given[k]}
    drivers = {signal: name for name, block in blocks.items() for signal in block.outputs}
    nodes = [*map(plant_state, plant.states), *(drivers[signal] for signal in plant.inputs)]
    edges = [(nodes[i], nodes[j]) for i, j in np.argwhere(acts) if j >= plant.n or not given[j]]
    owners: dict[str, str] = {}  # a rectifier's two sides belong together even while it blocks
    edges += [(state, owners.setdefault(state.partition(".")[0], state)) for state in states]
    edges += _through_inputs(configuration, plant, points, [*states.items()], drivers)
    if SECONDARY in blocks:
        signs = {name: configuration.stage.correction_signs(name) for name in blocks}
        edges += [(SECONDARY, name) for name in blocks if signs[name][SECONDARY]]

    found = []
    for group in connected([*blocks, *states], edges):
        own = np.array([k for name, k in states.items() if name in group], np.intp)
        driving = tuple(block for name, block in blocks.items() if name in group)
        forced = next((forcing[k] for k in own if k in forcing), None)
        rotating = (
            np.abs(slopes[:, own].mean(axis=0) / configuration.scenario.base.w - 1) < 0.3
        ) & (slopes[:, own].min(axis=0) > 0)
        if own.size and (driving or forced or rotating.any()):
            name = driving[0].name if driving else plant.states[own[0]].partition(".")[0]
            if frozen_time and frozen_time.driven.keys().isdisjoint(own.tolist()):
                still = rates.copy()
                still[frozen_time.columns] = 0.0
                found.append(Island(name, own, driving, forced, still, frozen_time.stopped()))
            else:
                found.append(Island(name, own, driving, forced, rates, frozen_time))
    return found


def _through_inputs(
    configuration: Configuration,
    plant: Plant,
    points: Array,
    states: list[tuple[str, int]],
    drivers: dict[str, str],
) -> list[tuple[str, str]]:
    """Join each controller to the blocks and the states that its `inputs` come from."""
    scenario = configuration.scenario
    read = [
        (block.name, signal)
        for block in configuration.system.blocks
        if block.name in scenario.inverters
        for _, signal in sensed_signals(scenario, block.name)
    ]
    edges = [(name, drivers[signal]) for name, signal in read if signal in drivers]
    if sensed := [(name, plant.outputs.index(s)) for name, s in read if s in plant.outputs]:
        acts = np.abs(plant.output_jacobians(points, 1 + np.arange(plant.n))[0]).max(axis=0)
        edges += [(name, state) for name, row in sensed for state, k in states if acts[row, k]]
    return edges


def _forcing(
    configuration: Configuration, plant: Plant, points: Array, rates: Array
) -> dict[int, float]:
    """Give each state that a source's angle drives, with the frequency (Hz)."""
    before = plant.evaluate(points)[0]
    forcing: dict[int, float] = {}
    for column in np.flatnonzero(is_angle(rates, configuration.scenario.base.frequency)):
        moved = points.copy()
        moved[:, column] += 0.1 * math.tau
        driven = np.flatnonzero((plant.evaluate(moved)[0] != before).any(axis=0))
        forcing |= dict.fromkeys(driven.tolist(), abs(rates[column]) / math.tau)
    return forcing
