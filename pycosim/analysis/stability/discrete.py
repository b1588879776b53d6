"""The modes, flags, counters and timers of users' controllers, held at the values of a run.

They have no derivative, so Newton's method cannot find them. A run is extended until they rest.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pycosim.analysis.stability.plant import Array
from pycosim.analysis.stability.settling import Run, Window, block_state
from pycosim.analysis.stability.tangents import Evaluation
from pycosim.errors import InputError
from pycosim.master.program import Program
from pycosim.master.system import WiredBlock
from pycosim.trace import Traced
from pycosim.trace.encoding import Modes
from pycosim.trace.operations import CONDITIONS
from pycosim.trace.traced import input_name

_ROUNDINGS = {"floor", "trunc", "rint", *CONDITIONS}
#: By operation, the first of the arguments that must be whole numbers for the result to be one.
_KEEPING = {"?": 1, "pick": 1, "put": 2} | dict.fromkeys(["+", "-", "*", "neg", "fabs", "fmod"], 0)
_FAR = 1e9  # samples, by which a timer is put forward to see whether it still matters
_MOST_NAMED = 8


@dataclass
class Held:
    """States that the analysis takes for constants."""

    #: By their names in a window.
    values: dict[str, float] = field(default_factory=dict)
    #: Says which they are.
    note: str = ""


def held_states(
    run: Run, program: Program, windows: list[Window], extend: Callable[[], bool]
) -> Held:
    """Give the states to hold. `extend` adds a later window, and tells whether it could.

    Raises:
        InputError: if a discrete state does not come to rest.
    """
    blocks = [_Controller(wired, program) for wired in run.system.blocks if _is_own(wired)]
    if not (blocks and windows):
        return Held()
    while not run.failure and any(block.is_waiting(windows[-1]) for block in blocks) and extend():
        continue
    held, texts = Held(), []
    for block in blocks:
        last = run.states_of(block.name) if run.failure else None
        for path, value in block.held(windows[-1], last).items():
            held.values[block_state(block.name, path)] = value
            texts.append(f"{block.label(path)} = {block.text(path, value)}")
    if texts:
        when = "when it fails" if run.failure else f"at {windows[-1]['time'][-1]:.3g} s"
        more = f", and {len(texts) - _MOST_NAMED} more" * (len(texts) > _MOST_NAMED)
        held.note = (
            f"Discrete states and timers are held at the values that a run has {when}: "
            f"{', '.join(texts[:_MOST_NAMED])}{more}."
        )
    return held


def _is_own(wired: WiredBlock) -> bool:
    controller = getattr(wired.block, "controller", None)
    return controller is not None and not type(controller).__module__.startswith("pycosim.")


def whole_states(traced: Traced) -> set[str]:
    """Give the states that are whole numbers at every sample."""
    nodes, order = traced.graph.nodes, traced.graph.needed(traced.updates.values())
    found = {path for path, start in traced.states.items() if start.is_integer()}
    while True:
        whole: dict[int, bool] = {}
        for index in order:
            operation, arguments, label = nodes[index]
            if operation in _KEEPING:
                whole[index] = all(whole[k] for k in arguments[_KEEPING[operation] :])
            elif operation == "number":
                whole[index] = float(label).is_integer()
            else:
                whole[index] = operation in _ROUNDINGS or label in found
        if found == (found := {path for path in found if whole[traced.updates[path]]}):
            return found


class _Controller:
    def __init__(self, wired: WiredBlock, program: Program) -> None:
        compiled = program.blocks[wired.name]
        self.name, self._wired, self._parameters = wired.name, wired, compiled.parameters
        self._traced = traced = program.functions[compiled.function]
        outputs = zip(wired.outputs, traced.outputs, strict=True)
        self._commands = [node for signal, node in outputs if signal not in wired.logs]
        self._whole = whole_states(traced)
        self._states = self._reaching_commands()

    def _reaching_commands(self) -> list[str]:
        found: list[str] = []
        updates = self._traced.updates
        while True:
            leaves = set(self._traced.graph.leaves([*self._commands, *(updates[p] for p in found)]))
            if found == (found := [path for path in updates if path in leaves]):
                return found

    def label(self, path: str) -> str:
        """Name a state for a person."""
        return f"{self.name}.{path.removeprefix('controller.')}"

    def text(self, path: str, value: float) -> str:
        """Give a state's value as the Python has it."""
        for owner in path, path.removesuffix(".mode"):
            if isinstance(modes := self._traced.encodings.get(owner), Modes):
                if value == len(modes.options):
                    return "not None"
                mode = modes.options[modes.labels[int(value)]]
                return str(getattr(mode, "name", None) or getattr(mode, "__name__", repr(mode)))
        return f"{value:.6g}"

    def _samples(self, window: Window, path: str) -> Array:
        return window[block_state(self.name, path)]

    def _timers(self, window: Window) -> dict[str, float]:
        """Give the increment of each state that counts the time, and is not an angle."""
        found: dict[str, float] = {}
        turn = math.tau * float(window[f"{self.name}.f"].mean()) * np.diff(window["time"][:2])[0]
        for path in self._states:
            steps = np.diff(self._samples(window, path))
            is_angle = path not in self._whole and 0.6 * turn < abs(steps[0]) < 1.5 * turn
            leaves = self._traced.graph.leaves([self._traced.updates[path]])
            if steps[0] and np.ptp(steps) <= 1e-6 * abs(steps[0]) and not is_angle:
                found |= {path: steps[0]} if path in leaves else {}
        return found

    def _is_idle(self, window: Window, timers: Mapping[str, float]) -> bool:
        """Whether the rest of the controller would do the same at any later time."""
        traced, count = self._traced, len(window["time"])
        results = self._commands + [traced.updates[p] for p in self._states if p not in timers]
        leaves = {**self._parameters, **{p: self._samples(window, p) for p in traced.states}}
        leaves |= {input_name(k): window[signal] for k, signal in enumerate(self._wired.inputs)}
        later = {path: self._samples(window, path) + _FAR * x for path, x in timers.items()}
        now, then = (Evaluation(traced.graph, results, x, count) for x in (leaves, leaves | later))
        return np.array_equal(now.values(), then.values(), equal_nan=True)

    def _changing(self, window: Window, timers: Mapping[str, float]) -> list[str]:
        return [
            path
            for path in self._states
            if path in self._whole and path not in timers and np.ptp(self._samples(window, path))
        ]

    def _cycling(self, window: Window) -> list[str]:
        steps = {p: np.diff(self._samples(window, p)) for p in self._states if p in self._whole}
        return [path for path, x in steps.items() if min((x > 0).sum(), (x < 0).sum()) > 1]

    def is_waiting(self, window: Window) -> bool:
        """Whether a longer run may bring it to rest."""
        timers = self._timers(window)
        is_busy = self._changing(window, timers) or (timers and not self._is_idle(window, timers))
        return bool(is_busy) and not self._cycling(window)

    def held(self, window: Window, at_failure: Mapping[str, float] | None) -> dict[str, float]:
        """Give the values to hold, by path."""
        timers = self._timers(window)
        restless = self._cycling(window)
        if at_failure is None:
            restless += self._changing(window, timers)
            if timers and not self._is_idle(window, timers):
                restless += [path for path in timers if path in self._whole]
                timers = {}  # Such a state may be an angle, which the search can follow.
        for path in restless:
            raise InputError(
                f"{self.label(path)} is a discrete state that still changes after "
                f"{window['time'][0]:.3g} s, so it cannot be held, and the controller cannot be "
                "linearised. For the index of a ring buffer, use a deque with maxlen instead. "
                "Otherwise `pycosim scan --method injection` measures it in the time domain."
            )
        paths = [path for path in self._states if path in self._whole or path in timers]
        last = at_failure or {path: float(self._samples(window, path)[-1]) for path in paths}
        return {path: last[path] for path in paths}
