"""An opened FMU: how it will be run, and which requests it can honour."""

import contextlib
import copy
import functools
import itertools
import math
import os
from collections.abc import Mapping, Sequence
from ctypes import c_char_p, c_double
from pathlib import Path
from typing import get_args

from pycosim.errors import InputError, PycosimError, did_you_mean, warn
from pycosim.fmi.load import archive, binary, binding, openmodelica
from pycosim.fmi.load.binding import Timing, array, slot
from pycosim.fmi.load.description import Description, Kind, Variable
from pycosim.fmi.load.instance import Instance
from pycosim.native import cache, collector

_PROBLEM_CATEGORIES = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")

_SOLVER_TOLERANCE = 1e-6  # asked of the solver in another tool's co-simulation FMU
_HYSTERESIS_TOLERANCE = 1e-8  # OpenModelica takes the hysteresis of its events from this

_instance_numbers = itertools.count(1)


def open_fmu(path: str | Path, kind: Kind | None = None) -> "Fmu":
    """Check an FMU and unpack it into the cache. None of its code runs yet.

    `kind` overrides the choice between co-simulation and model exchange.
    """
    return Fmu(Path(path), kind)


class Fmu:
    """An FMU of any tool, from which instances can be started."""

    def __init__(self, path: Path, kind: Kind | None) -> None:
        self.path = path
        self.folder = archive.unpack(path)
        self.description = Description.load(self.folder / archive.DESCRIPTION)
        self.variables = self.description.by_name
        self.label = self.description.name if _is_cached(path) else str(path)
        self.is_ours = self.description.tool.startswith("pycosim")
        self._is_openmodelica = "OpenModelica" in self.description.tool
        self.kind = kind or self._best_kind()

    def as_kind(self, kind: Kind) -> "Fmu":
        """Return the same FMU, to be run as this kind."""
        other = copy.copy(self)
        other.kind = kind
        return other

    def runnable(self, tunables: Sequence[str] = ()) -> "Fmu":
        """Return it as its other kind, with a warning, if only that can make an instance."""
        others = [kind for kind in self.description.identifiers if kind != self.kind]
        if self.is_ours or not others or not (failure := self._failure(tunables)):
            return self
        if (other := self.as_kind(others[0]))._failure(tunables):
            return self
        warn(f"{failure} So it is run as {other.kind}, and not as {self.kind}.")
        return other

    def _failure(self, tunables: Sequence[str]) -> PycosimError | None:
        try:
            self._instance((), (), tunables, {}, 0.0).free()
        except PycosimError as error:
            return error
        return None

    def find(self, signal: str) -> str | None:
        """Return the variable for the signal `a.b`: `a.b` or `a_b`, an input or output if any."""
        if (own := self.variables.get(signal)) and own.causality in ("input", "output"):
            return signal
        if (joined := signal.replace(".", "_")) not in self.variables:
            return signal if own else None
        is_port = self.variables[joined].causality in ("input", "output")
        return signal if own and not is_port else joined

    @property
    def platforms(self) -> list[str]:
        """The platforms that it has binaries for."""
        return binary.platforms(self.folder)

    @property
    def saves_state(self) -> bool:
        """Whether its instances can be saved and restored."""
        return self.kind in self.description.saves_state

    @property
    def sets_states(self) -> bool:
        """Whether its instances may be asked for their continuous states, and be given others."""
        return bool(self.description.states) and (self.is_ours or self.kind == "model exchange")

    @property
    def varies_step(self) -> bool:
        """Whether its steps may differ in length."""
        return self.kind == "model exchange" or self.description.variable_step

    @property
    def fixed_step(self) -> float | None:
        """The step that it declares, in s, if it can take no other."""
        return None if self.varies_step else self.description.step_size

    @property
    def has_delays(self) -> bool:
        """Whether it is known to keep the past of a signal, which its states do not show."""
        return "_delays" in self.variables

    @property
    def forced_start_time(self) -> float | None:
        """The time at which it starts whatever it is told, in s, or None if it obeys."""
        return openmodelica.forced_start_time(self.description) if self._is_openmodelica else None

    def feed_through(self, output: str) -> list[str]:
        """Return the inputs that a variable may depend on directly: all, unless the FMU says."""
        return self.description.feed_through.get(output, self._inputs)

    @functools.cached_property
    def _inputs(self) -> list[str]:
        return [name for name, each in self.variables.items() if each.causality == "input"]

    def changes_at_event(self, name: str) -> bool:
        """Whether a variable takes a new value with no restart. Raises `InputError` if at none."""
        return self._tunable_timing(name) == Timing.AT_EVENT

    def check_runnable(self, load: bool = False) -> None:
        """Raise `InputError` if it cannot run on this machine.

        With `load`, its binary is loaded, which finds missing libraries, and may run its code.
        """
        (binary.load if load else binary.locate)(self.path, self.folder, self._identifier())

    def warning(self, start_time: float = 0.0) -> str | None:
        """Return what a user should know before trusting its results, if anything."""
        if self._is_openmodelica:
            return openmodelica.warning(self.description, self.folder, self.kind, start_time)
        return None

    @collector.paused()
    def start(
        self,
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
        tunables: Sequence[str] = (),
        values: Mapping[str, float | str] | None = None,
        *,
        start_time: float = 0.0,
        substep: float = 0.0,
        initialise: bool = True,
        outlives_end: bool = False,
        reads_text: bool = False,
    ) -> Instance:
        """Return an instance at `start_time`: initialised, or else in initialisation mode.

        `inputs` and `outputs` name what it writes and reads, and `tunables` the parameters or
        inputs that it may change. `values` replace start values. Whatever the FMU would not honour
        raises `InputError`. Co-simulation splits each step into steps of `substep`, unless that is
        0. With `outlives_end`, an FMU that asks for the end of the run fails no call. With
        `reads_text`, outputs may be of the types String and Binary.
        """
        if start_time and self.forced_start_time not in (None, start_time):
            raise InputError(
                f"{self.label}: it cannot start at {start_time:g} s. Before version 1.25 "
                f"OpenModelica's FMUs ignore the start time, and this one starts at "
                f"{self.forced_start_time:g} s. Export it with a later version."
            )
        for name in () if reads_text else outputs:
            self._numeric(name)
        values = values or {}
        for name, value in values.items():
            self._check_value(self._variable(name), value)
        self._identifier()
        if warning := self.warning(start_time):
            warn(f"{self.label}: {warning}")
        options = {"substep": substep, "outlives_end": outlives_end}
        with contextlib.ExitStack() as stack:
            instance = self._instance(inputs, outputs, tunables, values, start_time, **options)
            stack.enter_context(instance)
            # While it initialises, the caller may give its inputs other values.
            given = {name: x for name, x in values.items() if initialise or name not in inputs}
            instance.initial_checks.append(functools.partial(self._check_taken, instance, given))
            if initialise:
                instance.end_initialisation()
            stack.pop_all()
        return instance

    def _instance(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        tunables: Sequence[str],
        values: Mapping[str, float | str],
        start_time: float,
        **options: float,
    ) -> Instance:
        """Return an instance in initialisation mode. `options` are fields of its `Setup`."""
        identifier = self._identifier()
        with contextlib.ExitStack() as stack:
            if self.is_ours:
                loaded = binary.load(self.path, self.folder, identifier)
            else:
                loaded = stack.enter_context(
                    binary.private_copy(self.path, self.folder, identifier)
                )
            setup, settings = self._setup(inputs, outputs, tunables, values)
            setup.model = self._options(loaded, start_time)
            for name, value in options.items():
                setattr(setup, name, value)
            return Instance(self.label, setup, settings, stack.pop_all())

    def _best_kind(self) -> Kind:
        """Prefer our error control to a solver that we know nothing of."""
        offered = self.description.identifiers
        if len(offered) < 2:
            return next(iter(offered), "co-simulation")
        integrate = self._is_openmodelica or (self.description.states and not self.is_ours)
        return "model exchange" if integrate else "co-simulation"

    def _identifier(self) -> str:
        if self.kind not in self.description.identifiers:
            lacking = self.kind if self.description.identifiers else " or ".join(get_args(Kind))
            raise InputError(f"{self.label}: it does not offer {lacking}.")
        for variable in self.description.variables if self.kind == "model exchange" else ():
            if variable.type == "Clock" and variable.causality == "input":
                raise InputError(
                    f"{self.label}: {variable.name} is an input clock, which pycosim cannot "
                    "drive. Export the FMU for co-simulation."
                )
        return self.description.identifiers[self.kind]

    def _variable(self, name: str) -> Variable:
        if name not in self.variables:
            raise InputError(
                f"{self.label}: it has no variable {name}.{did_you_mean(name, self.variables)}"
            )
        return self.variables[name]

    def _numeric(self, name: str) -> Variable:
        variable = self._variable(name)
        if not variable.is_numeric:
            raise InputError(f"{self.label}: {name} is a {variable.type}, and a number is needed.")
        return variable

    def _check_value(self, variable: Variable, value: float | str) -> None:
        def refuse(must_be: str) -> InputError:
            return InputError(f"{self.label}: {variable.name} is {value!r}, and must be {must_be}.")

        if variable.type == "String" and variable.is_settable and variable.elements == 1:
            if not isinstance(value, str):
                raise refuse("text")
            return
        if variable.type == "String" and variable.is_settable:
            raise InputError(
                f"{self.label}: {variable.name} is in an array of text, which cannot be set."
            )
        if variable.causality == "structuralParameter" and value != variable.start:
            raise refuse(f"{variable.start:g}, since a structural parameter keeps its start value")
        self._numeric(variable.name)
        if isinstance(value, str) or not math.isfinite(value):
            raise refuse("a finite number")
        if variable.type == "Boolean" and value not in (0, 1):
            raise refuse("true or false")
        if "Int" in variable.type and value != int(value):
            raise refuse("a whole number")
        if variable.minimum is not None and value < variable.minimum:
            raise refuse(f"at least {variable.minimum:g}")
        if variable.maximum is not None and value > variable.maximum:
            raise refuse(f"at most {variable.maximum:g}")

    def _check_taken(self, instance: Instance, values: Mapping[str, float | str]) -> None:
        """Refuse a value that had no effect. One that cannot be set may be right already."""
        for name, value in values.items():
            variable = self.variables[name]
            if isinstance(value, str):
                continue
            actual = instance.value(variable)
            if math.isclose(actual, value, rel_tol=1e-6 if variable.type == "Float32" else 1e-12):
                continue
            if variable.causality in ("parameter", "input"):
                why = "the FMU ignores the new value"
            else:
                why = f"the FMU fixes or computes it (its causality is {variable.causality})"
            raise InputError(
                f"{self.label}: {name} cannot be set to {value:g}, since {why}. It is {actual:g}."
            )

    def _input_timing(self, name: str) -> Timing:
        variable = self._numeric(name)
        if variable.causality != "input":
            known = [v.name for v in self.description.variables if v.causality == "input"]
            raise InputError(
                f"{self.label}: {name} is no input (its causality is {variable.causality})."
                + did_you_mean(name, known)
            )
        smooth = variable.variability == "continuous" and variable.type.startswith("Float")
        return Timing.AT_ONCE if smooth else Timing.AT_EVENT

    def _tunable_timing(self, name: str) -> Timing:
        variable = self._numeric(name)
        is_parameter = variable.causality == "parameter"
        if variable.causality == "input" or (is_parameter and variable.variability == "tunable"):
            return Timing.AT_EVENT
        if not is_parameter:
            why = f"the FMU fixes or computes it (its causality is {variable.causality})"
        elif self.kind == "co-simulation":
            why = "it is a fixed parameter of a co-simulation FMU"
        elif not self._is_openmodelica and (self.description.indicators or self._internals()):
            why = "it is a fixed parameter, and the FMU's discrete state would not last a restart"
        elif self._keeps_history:
            why = "it is a fixed parameter, and a restart would lose the history of a delay"
        else:
            return Timing.AT_RESTART
        raise InputError(
            f"{self.label}: {name} cannot change in a run, since {why}. Make it an input or a "
            "tunable parameter of the model."
        )

    @functools.cached_property
    def _keeps_history(self) -> bool:
        return self._is_openmodelica and openmodelica.keeps_history(self.path, self._identifier())

    def _internals(self) -> list[Variable]:
        """The variables that may hold memory. OpenModelica calls some discrete ones continuous."""
        suspects = ("discrete", "continuous") if self._is_openmodelica else ("discrete",)
        return [
            variable
            for variable in self.description.variables
            if variable.variability in suspects
            and variable.causality in ("local", "output")
            and variable.is_numeric
        ]

    def _setup(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        tunables: Sequence[str],
        values: Mapping[str, float | str],
    ) -> tuple[binding.Setup, list[str]]:
        """Give the names of the settings too."""
        starts: dict[str, float | str] = {
            variable.name: variable.start or 0.0
            for variable in self.description.variables
            if variable.causality == "input" and variable.is_numeric
        }
        starts |= {name: v for name, v in values.items() if self.variables[name].is_settable}
        timed = [(name, self._input_timing(name)) for name in inputs]
        timed += [(name, self._tunable_timing(name)) for name in tunables]
        named = {*inputs, *tunables}
        timed += [(name, Timing.AT_ONCE) for name in starts if name not in named]
        settings = [slot(self.variables[name], timing, starts.get(name)) for name, timing in timed]
        numbers = [starts.get(name, 0.0) for name, _ in timed]
        restarts = any(timing == Timing.AT_RESTART for _, timing in timed)
        internals = [slot(variable) for variable in self._internals()] if restarts else []
        setup = binding.Setup(
            outputs=array(binding.Slot, [slot(self._variable(name)) for name in outputs]),
            settings=array(binding.Slot, settings),
            values=array(c_double, [0.0 if isinstance(n, str) else n for n in numbers]),
            internals=array(binding.Slot, internals),
            state_names=array(c_char_p, [name.encode() for name in self.description.states]),
            n_outputs=len(outputs),
            n_inputs=len(inputs),
            n_settings=len(settings),
            n_internals=len(internals),
            n_states=len(self.description.states),
            n_indicators=self.description.indicators,
            # Our own FMUs need neither, and show a new value at once.
            sets_at_step=self._is_fmi_3_step and not self.is_ours,
            jumps_are_events=not self.is_ours,
        )
        return setup, [name for name, _ in timed]

    @property
    def _is_fmi_3_step(self) -> bool:
        return self.kind == "co-simulation" and self.description.version.startswith("3")

    def _tolerance(self) -> float:
        if self.kind == "model exchange":
            return _HYSTERESIS_TOLERANCE if self._is_openmodelica else 0.0
        return 0.0 if self.is_ours else _SOLVER_TOLERANCE

    def _options(self, loaded: binary.Binary, start_time: float) -> binding.InstanceOptions:
        description = self.description
        version = int(description.version[0])
        resources = loaded.folder / "resources"
        logged = [name for name in description.log_categories if name in _PROBLEM_CATEGORIES]
        return binding.InstanceOptions(
            find=binding.Find(loaded.address),
            version=version,
            exchange=self.kind == "model exchange",
            openmodelica=self._is_openmodelica,
            tolerance=self._tolerance(),
            start_time=start_time,
            name=f"{self._identifier()}_{next(_instance_numbers)}".encode(),
            token=description.token.encode(),
            resources=os.fsencode(resources.as_uri() if version == 2 else f"{resources}{os.sep}"),
            log_categories=array(c_char_p, [name.encode() for name in logged]),
            n_log_categories=len(logged),
        )


def _is_cached(path: Path) -> bool:
    """Whether pycosim built the file, so that its path would mean nothing to the user."""
    return path.is_relative_to(cache.folder())
