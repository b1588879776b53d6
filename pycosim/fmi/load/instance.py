"""A running FMU, as the Python engine sees it."""

import contextlib
import ctypes
import functools
import itertools
import math
import weakref
from collections.abc import Callable, Sequence
from ctypes import c_double, c_int
from typing import Self

from pycosim.errors import RunError, warn
from pycosim.fmi.load import binding
from pycosim.fmi.load.description import Variable

ENDED = ": the FMU ended the simulation."
"""How `Instance.error` ends if the model has asked for the end of the run."""


class SavedInstance:
    """An instance's state at one time. It is freed when it is dropped, or with the instance."""

    def __init__(self, instance: int, pointer: int) -> None:
        self.pointer = pointer
        self.discard = weakref.finalize(self, binding.library().instance_discard, instance, pointer)


class Instance:
    """An FMU at its start time, made by `Fmu.start`. Use it in a `with` block.

    Values are floats, in the order of the names that it was started with. A call that fails raises
    `RunError`.
    """

    def __init__(
        self, name: str, setup: binding.Setup, settings: list[str], borrowed: contextlib.ExitStack
    ) -> None:
        self._name, self._settings = name, settings
        self._saved: weakref.WeakSet[SavedInstance] = weakref.WeakSet()
        self._setup = setup  # C keeps pointers into it
        self._borrowed = borrowed
        self.initial_checks: list[Callable[[], None]] = []
        """What `end_initialisation` calls last."""
        self._outputs = binding.array_type(c_double, setup.n_outputs)()
        self._inputs = binding.array_type(c_double, setup.n_inputs)()
        self._library = binding.library()
        self.pointer: int = self._library.instance_new()
        """The address of its `Stepper`, for a loop in C."""
        self._stepper = binding.Stepper.from_address(self.pointer)
        try:
            self._check(self._library.instance_start(self.pointer, setup))
        except BaseException:
            self.close()
            raise

    @property
    def error(self) -> str:
        """Why the last call failed, whether it came from Python or from C."""
        reason = self._stepper.error.decode(errors="replace").rstrip(". \n")
        return f"{self._name}: {reason}." if reason else ""

    @property
    def ended_at(self) -> float | None:
        """The time at which it has asked for the end of the run, in s, if it has."""
        time: float = self._library.instance_ended_at(self.pointer)
        return None if math.isnan(time) else time

    def write_initial(self, u: Sequence[float]) -> None:
        """Set the inputs before `end_initialisation`. `read` then gives what follows from them."""
        self._inputs[:] = u
        self._check(self._library.instance_write_initial(self.pointer, self._inputs))

    def end_initialisation(self) -> None:
        """Leave initialisation mode."""
        self._check(self._library.instance_end_initialization(self.pointer))
        while self.initial_checks:
            self.initial_checks.pop()()

    def texts(self, output: int) -> list[str]:
        """Give the values that a String or Binary output has had. `read` gives their indices."""
        found = (self._library.instance_text(self.pointer, output, k) for k in itertools.count())
        listed = itertools.takewhile(lambda text: text is not None, found)
        return [text.decode(errors="replace") for text in listed]

    def read(self) -> list[float]:
        """Return the outputs at the present time."""
        self._check(self._stepper.read(self.pointer, self._outputs))
        return self._outputs[:]

    def write(self, u: Sequence[float]) -> None:
        """Set the inputs, which hold until they are written again."""
        self._inputs[:] = u
        self._check(self._stepper.write(self.pointer, self._inputs))

    def step(self, t: float, h: float) -> None:
        """Advance from t to t + h, in seconds."""
        self._check(self._stepper.step(self.pointer, t, h))

    def tune(self, which: Sequence[int], values: Sequence[float]) -> None:
        """Change some tunables, given by their indices in the list, at the same instant."""
        indices, numbers = binding.array(c_int, which), binding.array(c_double, values)
        self._check(self._stepper.tune(self.pointer, len(which), indices, numbers))

    def tunable(self, name: str) -> int | None:
        """Give the index for `tune` of a variable that it was started with, or else None.

        One that had only a start value must be such that `Fmu.changes_at_event`.
        """
        index = self._indices.get(name)
        if index is not None:
            slot = self._setup.settings[self._setup.n_inputs + index]
            if slot.timing == binding.Timing.AT_ONCE:
                slot.timing = binding.Timing.AT_EVENT
        return index

    @functools.cached_property
    def _indices(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self._settings[self._setup.n_inputs :])}

    def save(self) -> SavedInstance:
        """Save its state. The FMU must be such that `Fmu.saves_state`."""
        pointer = self._library.instance_save(self.pointer)
        self._check(not pointer)
        self._saved.add(saved := SavedInstance(self.pointer, pointer))
        return saved

    def can_restore(self, saved: SavedInstance) -> bool:
        """Whether a saved state is still valid, which it is not after a restart."""
        return bool(self._library.instance_can_restore(self.pointer, saved.pointer))

    def restore(self, saved: SavedInstance) -> None:
        """Go back, or forward, to a saved state."""
        self._check(self._library.instance_restore(self.pointer, saved.pointer))

    def states(self) -> list[float] | None:
        """Give the continuous states, or None if refused. It needs `Fmu.sets_states`."""
        states = (c_double * self._setup.n_states)()
        return None if self._library.instance_get_states(self.pointer, states) else states[:]

    def set_states(self, states: Sequence[float]) -> None:
        """Make the continuous states jump. `states` must have given them."""
        self._check(
            self._library.instance_set_states(self.pointer, binding.array(c_double, states))
        )

    def set_clock(self, offset: float) -> None:
        """Say what the FMU's own time is at the time 0 of `step`, in s."""
        self._library.instance_set_clock(self.pointer, offset)

    def initialise(self) -> None:
        """Start again at its start time, with the parameters as they are now."""
        self._check(self._library.instance_start_again(self.pointer))

    def value(self, variable: Variable) -> float:
        """Return the present value of any numeric variable. This is slower than `read`."""
        value = c_double()
        slot = binding.slot(variable)
        self._check(self._library.instance_get(self.pointer, slot, ctypes.byref(value)))
        return value.value

    def terminate(self) -> None:
        """Tell the FMU that the run has ended, so that it makes its last checks."""
        self._check(self._library.instance_end(self.pointer))

    def pass_on_warnings(self) -> None:
        """Warn of what it has logged."""
        warnings = self._library.instance_warnings(self.pointer).decode(errors="replace")
        if warnings.rstrip(". \n") not in self.error:
            warn(f"{self._name}: {warnings}")

    def close(self) -> None:
        """Free the instance, and pass on the warnings that it logged."""
        if self.pointer:
            try:
                self.pass_on_warnings()
            finally:
                self.free()

    def free(self) -> None:
        """Free the instance, in silence."""
        if not self.pointer:
            return
        for saved in list(self._saved):
            saved.discard()
        self._stepper = binding.Stepper(error=self._stepper.error)
        self._library.instance_free(self.pointer)
        self.pointer = 0
        self._borrowed.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check(self, failed: int) -> None:
        if failed:
            raise RunError(self.error)
