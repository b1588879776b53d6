"""The traced controllers in the C loop of `c/loop.c`, which Python runs in stretches."""

import ctypes
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from ctypes import c_double, c_int, c_longlong, c_size_t, c_void_p
from pathlib import Path

import numpy as np

from pycosim.fmi.load import INCLUDE
from pycosim.master.engine import Engine, Rows
from pycosim.master.program import Program
from pycosim.master.simd import LANES, bundles_of, step_function
from pycosim.master.system import Change, System
from pycosim.native.toolchain import load_library

_C = Path(__file__).parent / "c"
LOOP_SOURCES = (_C / "loop.c", _C / "loop.h", INCLUDE / "stepper.h")

_OK, _DEVICE_FAILED = 0, 1


class _Wiring(ctypes.Structure):
    _fields_ = (("n_inputs", c_int), ("inputs", c_void_p), ("outputs", c_int))


class _WiredFmu(ctypes.Structure):
    _fields_ = (("stepper", c_void_p), ("wiring", _Wiring))


class _Block(ctypes.Structure):
    _fields_ = (
        ("step", c_void_p),
        ("parameters", c_void_p),
        ("states", c_void_p),
        ("wiring", _Wiring),
    )


class _Loop(ctypes.Structure):
    _fields_ = (
        ("rate", c_double),
        ("sample", c_longlong),
        ("board", c_void_p),
        ("next", c_void_p),
        ("gathered", c_void_p),
        ("n_devices", c_int),
        ("devices", ctypes.POINTER(_WiredFmu)),
        ("n_blocks", c_int),
        ("blocks", ctypes.POINTER(_Block)),
        ("first_block_output", c_int),
        ("n_signals", c_int),
        ("n_columns", c_int),
        ("columns", c_void_p),
        ("lowest", c_void_p),
        ("highest", c_void_p),
        ("culprit", c_int),
    )


class _Rows(ctypes.Structure):
    _fields_ = (("values", c_void_p), ("down", c_size_t), ("across", c_size_t))


_RUN_TAKES = ctypes.POINTER(_Loop), c_longlong, ctypes.POINTER(_Rows), c_int, ctypes.POINTER(_Rows)


class CompiledEngine(Engine):
    """Steps a system without returning to Python between samples."""

    name = "compiled"

    def __init__(self, system: System, program: Program, resources: ExitStack) -> None:
        super().__init__(system, resources)
        self._program = program
        self._arrays: list[np.ndarray] = []  # C points into these
        self.board = _doubles(system.board.values())
        self._bundles = list(bundles_of(system.blocks, program))
        self._lanes = {
            wired.name: (bundle, lane)
            for bundle in self._bundles
            for lane, wired in enumerate(bundle.members)
        }
        self.states = {name: bundle.states[:, lane] for name, (bundle, lane) in self._lanes.items()}
        self._run = load_library("loop", {file.name: file for file in LOOP_SOURCES}).loop_run
        self._run.argtypes = _RUN_TAKES
        self._loop = self._make_loop()

    def run(self, rows: Rows, fine: Rows | None = None) -> None:
        substeps, between = (1, None) if fine is None else (len(fine) // len(rows), _rows(fine))
        status = self._run(self._loop, self.sample + len(rows), _rows(rows), substeps, between)
        self.sample, culprit = self._loop.sample, self._loop.culprit
        if status == _DEVICE_FAILED:
            raise self._failure(self.system.devices[culprit].name, self.instances[culprit].error)
        if status != _OK:
            raise self._divergence(list(self.system.columns)[culprit])

    def _retune_blocks(self, change: Change) -> None:
        for name, parameters in self._program.retunings(change).items():
            bundle, lane = self._lanes[name]
            bundle.retune(lane, list(parameters.values()))

    def _make_loop(self) -> _Loop:
        system = self.system
        functions = {
            (function, lanes): step_function(self._program.functions[function], lanes)
            for function, lanes in {(bundle.function, bundle.lanes) for bundle in self._bundles}
        }
        devices = [
            _WiredFmu(instance.pointer, self._wiring(device.inputs, device.outputs))
            for device, instance in zip(system.devices, self.instances, strict=True)
        ]
        blocks = [
            _Block(
                functions[bundle.function, bundle.lanes],
                bundle.parameters.ctypes.data,
                bundle.states.ctypes.data,
                self._wiring(bundle.inputs, bundle.members[0].outputs),
            )
            for bundle in self._bundles
        ]
        most_inputs = max(each.wiring.n_inputs for each in [*devices, *blocks])
        lowest, highest = zip(*system.columns.values(), strict=True)
        return _Loop(
            rate=system.scenario.sample_rate,
            board=self._address(self.board),
            next=self._address(np.zeros(LANES * len(self.board))),
            gathered=self._address(np.zeros(most_inputs + 1)),
            n_devices=len(devices),
            devices=(_WiredFmu * len(devices))(*devices),
            n_blocks=len(blocks),
            blocks=(_Block * len(blocks))(*blocks),
            first_block_output=system.block_outputs.start,
            n_signals=system.block_outputs.stop,
            n_columns=len(system.columns),
            columns=self._places(system.columns),
            lowest=self._address(_doubles(lowest)),
            highest=self._address(_doubles(highest)),
        )

    def _wiring(self, inputs: Iterable[str], outputs: Mapping[str, object]) -> _Wiring:
        names = list(inputs)
        first = self.system.places[next(iter(outputs), "time")]
        return _Wiring(len(names), self._places(names), first)

    def _places(self, signals: Iterable[str]) -> int:
        return self._address(np.array([self.system.places[name] for name in signals], np.intc))

    def _address(self, array: object) -> int:
        self._arrays.append(np.asarray(array))
        return self._arrays[-1].ctypes.data


def _rows(array: Rows) -> _Rows:
    return _Rows(array.ctypes.data, *(stride // array.itemsize for stride in array.strides))


def _doubles(values: Iterable[float]) -> Rows:
    return np.array(list(values), dtype=np.float64)
