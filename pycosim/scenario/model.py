"""A checked scenario: its controllers, its changes in time, and its written forms."""

import json
import os
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, PrivateAttr, ValidationError

from pycosim.components.table import BadKeyError, Key, dotted
from pycosim.control import registry
from pycosim.control.interface import Controller, Unit
from pycosim.errors import InputError
from pycosim.external import registry as external
from pycosim.native import collector
from pycosim.scenario import (
    changes,
    checks,
    events,
    external_controllers,
    keys,
    magnitudes,
    messages,
    rates,
    unit_values,
    warnings,
)
from pycosim.scenario.controllers import FmuSettings
from pycosim.scenario.document import Document, split_key
from pycosim.scenario.keys import Data, SettingsModels
from pycosim.scenario.origin import Origin
from pycosim.scenario.staged import Staged, remembered
from pycosim.scenario.study import Event

if TYPE_CHECKING:
    from pycosim.external.model import Model
    from pycosim.scenario.load_profile import LoadProfile
    from pycosim.scenario.profile import Profile
    from pycosim.scenario.pv_profile import PvProfile
    from pycosim.scenario.waveform import Waveform


class Scenario(Staged):
    """A circuit, its controllers, and what happens to them. Get one from `load`.

    The attributes are the tables of the file, as given. A scenario never changes: `with_values`
    and `after` return new ones.
    """

    _origin: Origin = PrivateAttr()
    _data: Data = PrivateAttr()
    _given: Data | None = PrivateAttr(None)  # before it was fitted to the controllers' own rates
    _start: "Scenario | None" = PrivateAttr(None)
    _recordings: str | None = PrivateAttr(None)

    @cached_property
    def _first(self) -> "Scenario":
        """Its first stage. A private attribute takes far longer to read."""
        return self._start or self

    @property
    def name(self) -> str:
        """The name of its file, without the suffix."""
        return self._origin.name

    @cached_property
    def folder(self) -> Path:
        """The folder that its relative paths start from."""
        return self._origin.folder

    def path(self, text: str) -> Path:
        """The file that a key of the scenario names. A leading ~ is the home folder."""
        return self.folder / os.path.expanduser(text)  # noqa: PTH111 (which leaves `~draft.mo` alone)

    def place(self, key: str) -> str:
        """Give "file:line" for a dotted key, to start a message with."""
        return self._origin.place(self._target(key).key)

    def value(self, key: str) -> Any:
        """The value of a dotted key, with the schema's default if it is not given."""
        target = self._target(key)
        if target.field is None:
            cause = messages.unknown_key(target, self._data)
            raise self._origin.refusal([BadKeyError(target.key, cause)])
        return keys.value_at(self.resolved(), target.key)

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A scenario with these dotted keys changed. None gives a key its default."""
        return from_data(*source_of(self), values)

    def with_controller(self, name: str | type) -> "Scenario":
        """A scenario in which every inverter has the controller of this name, or this class."""
        return from_data(*source_of(self), controller=name)

    def after(self, event: Event) -> "Scenario":
        """The scenario once an event's `set` has acted. `closed` stays the state at the start."""
        if not event.set:
            return self
        models = _settings_models(self._data, self.folder)
        values = {**external_controllers.passed_on(self._first, event), **event.set}
        targets = changes.targets_of(values, self._data, models)
        try:
            for target in targets:
                events.check_settable(self, target, self._data)
            data = changes.changed(
                self._data, targets, [*values.values()], lambda _, key: self._both_forms(key)
            )
            later = self._with_tables(data, {events.table_of(target.key) for target in targets})
            parts = filter(None, (split_key(target.key) for target in targets))
            checks.check_values(later, dict.fromkeys(name for name, _ in parts))
            if any(target.key[0] == "controllers" for target in targets):
                external_controllers.check_event(self, later)
        except BadKeyError as error:
            raise self._refuse_event(event, error) from None
        return later

    def stages(self) -> tuple["Scenario", ...]:
        """The scenario at the start of the run, and after each event of the `timeline`.

        A scenario that `after` made gives the same stages as the one that it came from.
        """
        return self._first._stages

    @cached_property
    def _stages(self) -> tuple["Scenario", ...]:
        return tuple(accumulate(self.timeline, Scenario.after, initial=self))

    @property
    def grid_profile(self) -> "Profile | None":
        """The recording that the grid follows, if it has one."""
        return self._first._profile_and_warnings[0]

    @cached_property
    def _profile_and_warnings(self) -> "tuple[Profile | None, list[str]]":
        if not (self.grid and self.grid.profile):
            return None, []
        from pycosim.scenario.profile import read_profile  # which imports NumPy

        path = self.path(self.grid.profile)
        return read_profile(path, self.base_at("grid"), self.grid.profile_format)

    @property
    def grid_waveform(self) -> "Waveform | None":
        """The recorded voltages that the grid plays back, if it does."""
        return self._first._waveform

    @cached_property
    def _waveform(self) -> "Waveform | None":
        if not (self.grid and self.grid.waveform):
            return None
        from pycosim.scenario.waveform import read_waveform

        return read_waveform(self.path(self.grid.waveform), self.grid, self)

    def load_profile(self, name: str) -> "LoadProfile | None":
        """The powers that a load follows, if it has a profile."""
        return self._first._load_profiles.get(name)

    @cached_property
    def _load_profiles(self) -> "dict[str, LoadProfile]":
        paths = {name: self.path(x.profile) for name, x in self.loads.items() if x.profile}
        if not paths:
            return {}
        from pycosim.scenario.load_profile import read_load_profile

        return {name: read_load_profile(path, name, self) for name, path in paths.items()}

    def pv_profile(self, inverter: str) -> "PvProfile | None":
        """The irradiance and temperature that an inverter's PV array follows, if it does."""
        return self._first._pv_profiles.get(inverter)

    @cached_property
    def _pv_profiles(self) -> "dict[str, PvProfile]":
        files = {name: x.pv.profile for name, x in self.inverters.items() if x.pv and x.pv.profile}
        if not files:
            return {}
        from pycosim.scenario.pv_profile import read_pv_profile

        return {name: read_pv_profile(self.path(x), name, self) for name, x in files.items()}

    def rating(self, name: str) -> float:
        """The rated power of an inverter or a generator, in VA. Events do not change it."""
        return Staged.rating(self._first, name)

    def settings(self, controller: str) -> Any:
        """A named controller's keys, checked and with their defaults."""
        try:
            return self._settings(controller)
        except ValidationError as error:
            raise self._origin.refusal(
                self._explained(error, ("controllers", controller))
            ) from None

    def unit(self, inverter: str) -> Unit:
        """What a controller knows of an inverter.

        The circuit is that of the start: a controller is told of new setpoints, but is not
        designed anew when an event changes its plant.
        """
        return self._unit(inverter)

    @remembered
    def _unit(self, inverter: str) -> Unit:
        start = self._first
        built, now, base = (
            start.inverters[inverter],
            self.inverters[inverter],
            self.base_at(inverter),
        )
        by_reference = bool(now.v_ref or now.i_ref)
        modulated = built.bridge == "switched" and built.pwm != "none"
        setpoint, line = self.setpoint(inverter), start.output_path(inverter)
        p_dc_min, p_dc_max = now.dc_side.power_range(self, inverter)
        unit = Unit(
            T_s=1 / self.rate_of(inverter),
            phases=base.phases,
            frequency=base.frequency,
            voltage=base.voltage,
            base_power=base.power,
            rating=self.rating(inverter),
            v_dc=built.v_dc,
            dc_source=built.dc_side.source,
            C_dc=built.dc_link.C if built.dc_link else None,
            p_dc_max=p_dc_max,
            p_dc_min=p_dc_min,
            battery=now.battery.ratings() if now.battery else None,
            L_f=built.filter.L,
            R_f=built.filter.R,
            C_f=built.filter.C or 0.0,
            R_d=built.filter.R_d,
            line_R=line.real,
            line_X=line.imag,
            share=setpoint.real,
            reactive_share=setpoint.imag,
            v_ref=now.v_ref,
            i_ref=(now.i_ref or (0.0, 0.0)) if by_reference else None,
            i_max=now.i_max,
            wires=built.wires,
            zero_sequence=built.zero_sequence,
            carrier=built.carrier_frequency(start) if modulated else None,
            bipolar=built.pwm == "bipolar" and base.phases == 1,
            units=len(self.inverters),
            log=built.log,
        )
        return start._distinct_units.setdefault(unit, unit)

    @cached_property
    def _distinct_units(self) -> dict[Unit, Unit]:
        """Thousands of stages may each have a hundred, of which few differ."""
        return {}

    def controller(self, inverter: str) -> Controller:
        """A new controller for an inverter, at rest. It must be written in Python."""
        name = self.inverters[inverter].controller
        made = registry.controller_class(self.controllers[name].type, self.folder)
        settings, unit = self.settings(name), self.unit(inverter)
        with registry.failing_on_exit(), self._blaming_controller(inverter):
            return made(settings, unit)

    def external_model(self, inverter: str) -> "Model | None":
        """An inverter's controller, compiled and described, if it is C code or the like."""
        name = self.inverters[inverter].controller
        if (kind := self.controllers[name].type) not in external.types():
            return None
        settings, unit = self.settings(name), self.unit(inverter)
        try:
            return external.model_class(kind)(settings, self.path, inverter, unit)
        except InputError as error:
            bad = BadKeyError(("controllers", name), f"cannot be used for {inverter}: {error}")
            raise self._origin.refusal([bad]) from None

    def enables_bridge(self, inverter: str) -> bool:
        """Whether an inverter's controller has an output that enables its PWM."""
        return inverter in self._first._enabling

    @cached_property
    def _enabling(self) -> set[str]:
        return external_controllers.with_enable_output(self)

    def cautions(self, inverter: str, islanded: bool) -> list[str]:
        """What an inverter's controller has to say against its own design."""
        if not self.controllers[self.inverters[inverter].controller].is_python:
            return []
        controller = self.controller(inverter)
        with registry.failing_on_exit(), self._blaming_controller(inverter):
            return registry.cautions(controller, islanded)

    @collector.paused()
    def warnings(self) -> list[str]:
        """What is allowed, but may not be what was meant, each with its file and line."""
        of_profile = self._first._profile_and_warnings[1]
        found: list[tuple[Key, str]] = [(("grid", "profile"), cause) for cause in of_profile]
        found += [*magnitudes.out_of_range(self), *warnings.find_warnings(self, self._origin)]
        return [self._origin.sentence(key, cause) for key, cause in found]

    def resolved(self) -> dict[str, Any]:
        """Plain data with defaults and absolute paths, which `load` turns into the same run."""
        data = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        if not self.has_circuit:
            del data["base"]
        for name, table in self.controllers.items():
            defaults = self.settings(name).model_dump(mode="json", by_alias=True, exclude_none=True)
            data["controllers"][name] = {"type": table.type} | defaults | table.given
        return self._with_absolute_paths(data)

    def to_toml(self) -> str:
        """The text of a scenario file that can be saved in any folder."""
        from pycosim.scenario.writing import toml_text

        return toml_text(self._with_absolute_paths(source_of(self)[0]))

    @contextmanager
    def _blaming_controller(self, inverter: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # The class may be a user's, and may raise anything.
            cause = str(error)
            if not isinstance(error, InputError):
                frame = traceback.extract_tb(error.__traceback__)[-1]
                cause = f"{frame.filename}:{frame.lineno}: {type(error).__name__}: {error}"
            key = ("controllers", self.inverters[inverter].controller)
            bad = BadKeyError(key, f"cannot be made for {inverter}: {cause}")
            raise self._origin.refusal([bad]) from error

    def _with_absolute_paths(self, data: Data) -> Data:
        for key, text in checks.named_files(self).items():
            suffix = keys.value_at(data, key).removeprefix(text)  # The ":Class" of a controller.
            data = keys.assigned(data, key, self.path(text).resolve().as_posix() + suffix)
        return data

    def _target(self, key: str) -> keys.Target:
        return changes.target_in(key, self._data, _settings_models(self._data, self.folder))

    def _settings(self, controller: str) -> BaseModel:
        table = self.controllers[controller]
        try:
            model = _settings_model(table.type, self.folder)
        except InputError as error:
            raise BadKeyError(("controllers", controller, "type"), f"is refused: {error}") from None
        # As JSON, strict checking takes lists for tuples, and still no text for a number.
        with registry.failing_on_exit():
            return model.model_validate_json(json.dumps(table.given), strict=True)

    def _explained(self, error: ValidationError, table: Key) -> list[BadKeyError]:
        models = _settings_models(self._data, self.folder)
        return messages.explained(error, table, self._data, models)

    def _both_forms(self, table: Key) -> dict[str, Any]:
        found = split_key(table)
        return self.components[found[0]].both_forms(self, *found) if found else {}

    def _with_tables(self, data: Data, tables: set[Key]) -> "Scenario":
        """Check only the tables that changed: a run may have thousands of events."""
        fields = {name: getattr(self, name) for name in Document.model_fields}
        try:
            for table in sorted(tables):
                model = type(keys.value_at(fields, table))
                fields = keys.assigned(fields, table, model(**keys.value_at(data, table)))
            later = Scenario.model_construct(**fields)
            later._origin, later._data, later._start = self._origin, data, self._first
            # No event moves a part, so these need not be worked out again.
            vars(later).update(buses=self.buses, _bases=self._bases, _bus_phases=self._bus_phases)
            vars(later).update(timeline=self.timeline)
            for table in sorted(tables):
                if table[0] == "controllers":
                    later._settings(str(table[1]))
        except ValidationError as error:
            raise self._explained(error, table)[0] from None
        return later

    def _refuse_event(self, event: Event, error: BadKeyError) -> InputError:
        place: Key = ("events", self.events.index(event), "set") if event in self.events else ()
        written = [text for text in event.set if self._target(text).key == error.key]
        where = self._origin.place((*place, *written[:1]))
        name = written[0] if written else dotted(error.key)
        return InputError(f"{where}: in the event at {event.time:g} s, {name} {error.cause}")


@collector.paused()
def from_data(
    data: Data,
    origin: Origin,
    values: Mapping[str, Any] | None = None,
    controller: str | type | None = None,
) -> Scenario:
    """Apply changes to a scenario's data, and check all of it."""

    def in_numbers(given: Data) -> Data:
        return unit_values.in_numbers(given, _settings_models(given, origin.folder))

    try:
        data, values, controller = changes.with_classes(data, values or {}, controller)
        targets = changes.targets_of(values, data, _settings_models(data, origin.folder))
        if controller is not None:
            data = changes.with_controller(data, controller, [target.key for target in targets])
            origin = replace(origin, controller=controller)
        origin = origin.with_changes(target.key for target in targets)
        data = changes.with_shipped_controllers(data, [target.key for target in targets])
        data = changes.changed(
            data,
            targets,
            list(values.values()),
            lambda before, table: _validated(in_numbers(before), origin)._both_forms(table),
        )
        data = in_numbers(data)
        scenario = _validated(changes.with_shipped_controllers(data, []), origin)
        scenario = _with_working_folder(scenario, [target.key for target in targets])
        for name in scenario.controllers:
            scenario.settings(name)
        checks.check_files(scenario)
        recordings = checks.recordings_digest(
            scenario
        )  # before they are read, so that no edit is missed
        checks.check_values(scenario, scenario.components)
        scenario = _with_own_rates(scenario)
        events.check_events(scenario)
        scenario._recordings = recordings
    except BadKeyError as error:
        raise origin.refusal([error]) from None
    return scenario


def is_outdated(scenario: Scenario) -> bool:
    """Whether a profile or a waveform has changed since the scenario read it."""
    return scenario._recordings not in (None, checks.recordings_digest(scenario))


def source_of(scenario: Scenario) -> tuple[Data, Origin]:
    """What `from_data` makes this scenario from. It is small, and can go to another process."""
    return scenario._given or scenario._data, scenario._origin


def require_circuit(scenario: Scenario, what: str, alone: bool = False) -> Scenario:
    """Refuse a scenario that has no circuit, or with `alone` one that has `[fmus]` beside it."""
    if scenario.fmus and (alone or not scenario.has_circuit):
        cause = (
            "does not work with [fmus]"
            if scenario.has_circuit
            else "needs a circuit, and this has only FMUs"
        )
        raise InputError(f"{scenario.place('fmus')}: {what} {cause}. `run` and `sweep` do work.")
    return scenario


def target_of(scenario: Scenario, key: str) -> keys.Target:
    """What a dotted key points to in the schema."""
    return scenario._target(key)


def key_unit(scenario: Scenario, key: str) -> str | None:
    """The unit of a dotted key: "" if its numbers have none, and None if it takes text."""
    models = _settings_models(scenario._data, scenario.folder)
    return unit_values.unit_at(scenario._target(key).key, scenario._data, models)


def in_key_units(scenario: Scenario, values: Mapping[str, Any]) -> Any:
    """The values of dotted keys, with a number in place of each text such as "3 mH"."""
    models = _settings_models(scenario._data, scenario.folder)
    try:
        return unit_values.values_in_numbers(values, scenario._data, models)
    except BadKeyError as error:
        raise InputError(f"{dotted(error.key)} {error.cause}") from None


def _with_working_folder(scenario: Scenario, changed: list[keys.Key]) -> Scenario:
    """Take a path that was just set from the working folder, if the scenario's has no such file."""
    data, origin = source_of(scenario)
    for key, text in checks.named_files(scenario).items():
        is_set = any(key[: len(each)] == each for each in changed)
        # Unlike Path.exists, this answers no to a name that is too long.
        if is_set and os.path.exists(text) and not os.path.exists(scenario.path(text)):  # noqa: PTH110
            class_name = keys.value_at(data, key).removeprefix(text)
            data = keys.assigned(data, key, f"{Path(text).absolute()}{class_name}")
    return scenario if data is scenario._data else _validated(data, origin)


def _with_own_rates(scenario: Scenario) -> Scenario:
    """Check the external controllers, and give each the sample rate that it declares."""
    models = {name: x for name in scenario.inverters if (x := scenario.external_model(name))}
    for name, model in models.items():
        external_controllers.checked_parameters(scenario, name, model)
    own = {name: model.sample_rate for name, model in models.items() if model.sample_rate}
    data, origin = source_of(scenario)
    if not (fitted := rates.fitted_to(scenario, own, checks.LEAST_SAMPLES_A_CYCLE)):
        return scenario
    given = data
    for key, value in fitted.items():
        data = keys.assigned(data, key, value)
    scenario = _validated(data, origin)
    scenario._given = given
    return scenario


def _validated(data: Data, origin: Origin) -> Scenario:
    try:
        checks.check_size(data)
        scenario = Scenario.model_validate(data)
        scenario._origin, scenario._data = origin, data
        checks.check_structure(scenario)
    except ValidationError as error:
        models = _settings_models(data, origin.folder)
        raise origin.refusal(messages.explained(error, (), data, models)) from None
    except BadKeyError as error:
        raise origin.refusal([error]) from None
    return scenario


def _settings_model(kind: str, folder: Path) -> type[BaseModel]:
    if kind == "fmu":
        return FmuSettings
    if kind in external.types():
        return external.model_class(kind).Settings
    return registry.settings_class(registry.controller_class(kind, folder))


def _settings_models(data: Data, folder: Path) -> SettingsModels:
    def model_of(name: str) -> type[BaseModel] | None:
        try:
            kind = keys.value_at(data, ("controllers", name, "type")) or name
            return _settings_model(str(kind), folder)
        except InputError:
            return None

    return model_of
