"""Blocks of one structure, stepped together in the lanes of the processor's vectors."""

import ctypes
import functools
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from pycosim.master.engine import Rows
from pycosim.master.program import Program
from pycosim.master.system import WiredBlock
from pycosim.native import shared_c
from pycosim.native.toolchain import load_library
from pycosim.trace import Traced
from pycosim.trace.operations import FUNCTIONS

LANES = 4

_SOURCES = (Path(__file__).parent / "c" / "lanes.c", *shared_c.LOOP_HEADERS)
#: These have no vector instruction.
_CALLS = FUNCTIONS.keys() - {"sqrt", "fabs", "copysign"} | {"pick", "put"}
_ALIGNMENT = 64  # bytes


class SimdBatch:
    """One block, or up to `LANES` that follow each other in the signal vector.

    Spare lanes repeat the last block, so they hold no numbers that are slow to work with. Their
    outputs spill over those of the next blocks, which are stepped later.
    """

    def __init__(self, members: Sequence[WiredBlock], program: Program) -> None:
        self.members = members
        spare = LANES - len(members) if len(members) > 1 else 0
        lanes = [*members, *[members[-1]] * spare]
        blocks = [program.blocks[wired.name] for wired in lanes]
        self.function, self.lanes = blocks[0].function, len(lanes)
        self.parameters = _interleaved([list(block.parameters.values()) for block in blocks])
        self.states = _interleaved([list(block.states.values()) for block in blocks])
        each_input = zip(*(wired.inputs for wired in lanes), strict=True)
        self.inputs = [signal for signals in each_input for signal in signals]

    def retune(self, lane: int, parameters: Sequence[float]) -> None:
        """Give one member new parameters."""
        end = lane + 1 if lane + 1 < len(self.members) else self.lanes
        self.parameters[:, lane:end].T[:] = parameters


def batches_of(blocks: Sequence[WiredBlock], program: Program) -> Iterator[SimdBatch]:
    """Give every block a lane in a batch, and keep their order."""
    logs = {signal for wired in blocks for signal in wired.logs}

    def kind(wired: WiredBlock) -> tuple[int, int, int, str]:
        alone = "" if logs.isdisjoint(wired.inputs) else wired.name  # it follows the log's writer
        return program.blocks[wired.name].function, wired.divider, len(wired.logs), alone

    for (function, *_), alike in groupby(blocks, kind):
        members, limit = list(alike), 1
        if len(members) > 1 and _suits_vectors(program.functions[function]):
            limit = LANES
        for first in range(0, len(members), limit):
            yield SimdBatch(members[first : first + limit], program)


def step_function(traced: Traced, lanes: int) -> int | None:
    """Give the address of a batch's step. Its C holds no gain, so one build serves all values."""
    return _compiled(traced.c_source("step", stride=lanes), lanes, len(traced.outputs))


@functools.lru_cache(maxsize=64)
def _compiled(source: str, lanes: int, n_outputs: int) -> int | None:
    if lanes == 1:
        library = load_library("block", {"block.c": f"#include <math.h>\n\n{source}"})
        return ctypes.cast(library.step, ctypes.c_void_p).value
    # Only with no traps to keep may the compiler work out both sides of a choice.
    flags = ["-O3", "-fno-trapping-math", f"-DLANES={lanes}", f"-DN_OUTPUTS={n_outputs}"]
    files: dict[str, str | Path] = {"step.inc": source, **{file.name: file for file in _SOURCES}}
    choose = load_library("lanes", files, flags).choose_step
    choose.restype = ctypes.c_void_p
    return int(choose())


def _suits_vectors(traced: Traced) -> bool:
    graph = traced.graph
    operations = {graph.nodes[index].operation for index in graph.needed(traced.results)}
    return bool(traced.outputs) and not operations & _CALLS


def _interleaved(lanes: list[list[float]]) -> Rows:
    """Give the values as (values, lanes), with no vector across two of the cache's lines."""
    values = np.array(lanes, np.float64).T
    memory = np.empty(values.size + _ALIGNMENT // 8)
    first = -memory.ctypes.data % _ALIGNMENT // 8
    aligned = memory[first : first + values.size].reshape(values.shape)
    aligned[:] = values
    return aligned
