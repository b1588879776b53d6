"""The traced controllers in the C loop of `native/c/loop.c`, which Python runs in chunks."""

import ctypes
import functools
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from ctypes import c_double, c_int, c_longlong, c_size_t, c_void_p

import numpy as np

from pycosim.fmi.load.binding import array
from pycosim.master.engine import Engine, Rows
from pycosim.master.object_state import ObjectState
from pycosim.master.pacing import Pacer
from pycosim.master.program import Program
from pycosim.master.retunings import Retunings, Version
from pycosim.master.simd import LANES, batches_of, step_function
from pycosim.master.system import Change, System
from pycosim.native import shared_c
from pycosim.native.toolchain import load_library

_OK, _FMU_FAILED = 0, 1


class _Wiring(ctypes.Structure):
    _fields_ = (("n_inputs", c_int), ("inputs", c_void_p), ("outputs", c_int))


class _WiredFmu(ctypes.Structure):
    _fields_ = (
        ("stepper", c_void_p),
        ("wiring", _Wiring),
        ("divider", c_int),
        ("scales", c_void_p),
        ("n_scaled_outputs", c_int),
        ("output_scales", c_void_p),
    )


class _Timing(ctypes.Structure):
    _fields_ = tuple(
        (name, c_int) for name in ("members", "divider", "n_commands", "n_logs", "pending")
    )


class _Block(ctypes.Structure):
    _fields_ = (
        ("step", c_void_p),
        ("parameters", c_void_p),
        ("states", c_void_p),
        ("wiring", _Wiring),
        ("timing", _Timing),
    )


class _Loop(ctypes.Structure):
    _fields_ = (
        ("rate", c_double),
        ("sample", c_longlong),
        ("signals", c_void_p),
        ("next", c_void_p),
        ("gathered", c_void_p),
        ("n_fmus", c_int),
        ("fmus", ctypes.POINTER(_WiredFmu)),
        ("n_blocks", c_int),
        ("blocks", ctypes.POINTER(_Block)),
        ("first_block_output", c_int),
        ("n_signals", c_int),
        ("n_columns", c_int),
        ("columns", c_void_p),
        ("lowest", c_void_p),
        ("highest", c_void_p),
        ("n_logged", c_int),
        ("logged", c_void_p),
        ("coupler", c_void_p),
        ("failed_index", c_int),
    )


class _Rows(ctypes.Structure):
    _fields_ = (("values", c_void_p), ("down", c_size_t), ("across", c_size_t))


_RUN_TAKES = ctypes.POINTER(_Loop), c_longlong, ctypes.POINTER(_Rows), c_int, ctypes.POINTER(_Rows)


@functools.cache
def _library() -> ctypes.CDLL:
    library = load_library("loop", {file.name: file for file in shared_c.LOOP})
    library.loop_run.argtypes, library.loop_sense.argtypes = _RUN_TAKES, _RUN_TAKES[:1]
    return library


class CompiledEngine(Engine):
    """Steps a system without returning to Python between samples."""

    name = "compiled"

    def __init__(self, system: System, program: Program, resources: ExitStack) -> None:
        super().__init__(system, resources)
        self._program = program
        self._arrays: list[np.ndarray] = []  # C points into these
        self.signals = _doubles(self._initial.values())
        self._batches = list(batches_of(system.blocks, program))
        self._lanes = {
            wired.name: (batch, lane)
            for batch in self._batches
            for lane, wired in enumerate(batch.members)
        }
        self.states = {name: batch.states[:, lane] for name, (batch, lane) in self._lanes.items()}
        library = _library()
        self._run, self._sense = library.loop_run, library.loop_sense
        self._step_blocks = library.loop_step_blocks
        self._fallible = [each for each in system.blocks if program.can_fail(each.name)]
        self._loop = self._make_loop()
        self._retunings = Retunings(system, program)

    def run(self, rows: Rows, fine: Rows | None = None, pacer: Pacer | None = None) -> None:
        substeps, between = (1, None) if fine is None else (len(fine) // len(rows), _rows(fine))
        run = pacer.around(self._run) if pacer else self._run
        status = run(self._loop, self.sample + len(rows), _rows(rows), substeps, between)
        self.sample = self._loop.sample
        self._check_blocks(status)
        self._check(status)

    def _check_blocks(self, status: int) -> None:
        """A block whose Python would raise gives NaN, which stops the loop once it is recorded."""
        for wired in self._fallible:
            if cause := self._program.failure(wired.name, self.states[wired.name]):
                if status == _OK or not wired.logs:
                    self.sample = (self.sample - 1) // wired.divider * wired.divider
                raise self._failure(wired.name, cause)

    def sense(self) -> None:
        self._check(self._sense(self._loop))

    def reset_clock(self) -> None:
        self.sample = self._loop.sample = 0

    def hold_coupled_fmus(self, hold: bool) -> None:
        super().hold_coupled_fmus(hold)
        self._loop.n_fmus = self.n_running
        self._loop.coupler = coupler.pointer if (coupler := self._active_coupler) else None

    def _check(self, status: int) -> None:
        failed_index = self._loop.failed_index
        if status == _FMU_FAILED:
            raise self._failure(
                self.system.fmus[failed_index].name, self.instances[failed_index].error
            )
        if status != _OK:
            raise self._divergence(list(self.system.columns)[failed_index])

    def _try_blocks(self) -> None:
        self._step_blocks(ctypes.byref(self._loop))

    def _prepare_blocks(self, change: Change) -> bool:
        return self._retunings.prepare(change)

    def _save_blocks(self) -> ObjectState:
        batches = [(batch.states, batch.parameters) for batch in self._batches]
        running = self._retunings.running
        return ObjectState({"": [self._loop, self._arrays, batches, running]}, (Version,))

    def _retune_blocks(self, change: Change) -> None:
        for name, parameters in self._retunings.take(change).items():
            batch, lane = self._lanes[name]
            batch.retune(lane, list(parameters.values()))

    def _make_loop(self) -> _Loop:
        system = self.system
        functions = {
            (function, lanes): step_function(self._program.functions[function], lanes)
            for function, lanes in {(batch.function, batch.lanes) for batch in self._batches}
        }
        fmus = [
            _WiredFmu(
                instance.pointer,
                self._wiring(wired_fmu.inputs, wired_fmu.outputs),
                wired_fmu.divider,
                self._scales(wired_fmu.factors(wired_fmu.inputs)),
                len(on_outputs := wired_fmu.factors(wired_fmu.outputs) or []),
                self._scales(on_outputs),
            )
            for wired_fmu, instance in zip(system.fmus, self.instances, strict=True)
        ]
        blocks = [
            _Block(
                functions[batch.function, batch.lanes],
                batch.parameters.ctypes.data,
                batch.states.ctypes.data,
                self._wiring(batch.inputs, batch.members[0].outputs),
                _Timing(*system.timing(batch.members[0], len(batch.members))),
            )
            for batch in self._batches
        ]
        max_inputs = max(each.wiring.n_inputs for each in [*fmus, *blocks])
        lowest, highest = zip(*system.columns.values(), strict=True)
        return _Loop(
            rate=system.scenario.sample_rate,
            signals=self._address(self.signals),
            next=self._address(np.zeros(LANES * len(self.signals))),
            gathered=self._address(np.zeros(max_inputs + 1)),
            n_fmus=len(fmus),
            fmus=array(_WiredFmu, fmus),
            n_blocks=len(blocks),
            blocks=array(_Block, blocks),
            first_block_output=system.block_outputs.start,
            n_signals=system.block_outputs.stop,
            n_columns=len(system.columns),
            columns=self._indices(system.columns),
            lowest=self._address(_doubles(lowest)),
            highest=self._address(_doubles(highest)),
            n_logged=len(system.logged_columns),
            logged=self._address(np.array(system.logged_columns, np.intc)),
            coupler=self.coupler.pointer if self.coupler else None,
        )

    def _scales(self, factors: list[float] | None) -> int | None:
        return self._address(_doubles(factors)) if factors else None

    def _wiring(self, inputs: Iterable[str], outputs: Mapping[str, object]) -> _Wiring:
        names = list(inputs)
        first = self.system.indices[next(iter(outputs), "time")]
        return _Wiring(len(names), self._indices(names), first)

    def _indices(self, signals: Iterable[str]) -> int:
        return self._address(np.array([self.system.indices[name] for name in signals], np.intc))

    def _address(self, values: object) -> int:
        self._arrays.append(np.asarray(values))
        return self._arrays[-1].ctypes.data


def _rows(rows: Rows) -> _Rows:
    down, across = rows.strides
    return _Rows(rows.ctypes.data, down // rows.itemsize, across // rows.itemsize)


def _doubles(values: Iterable[float]) -> Rows:
    return np.array(list(values), dtype=np.float64)
