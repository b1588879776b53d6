"""`scan`: from a scenario to an inverter's admittance."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

import numpy as np

from pycosim.analysis.scan import operating
from pycosim.analysis.scan.methods import NoModelError, Setup, by_injection, by_model, opacity
from pycosim.analysis.scan.nyquist import Nyquist
from pycosim.analysis.scan.operating import OperatingPoint
from pycosim.analysis.scan.outcome import Scan
from pycosim.analysis.stability.configuration import Configuration, frozen, smoothed
from pycosim.analysis.stability.plant import Array
from pycosim.analysis.threads import one_thread
from pycosim.errors import InputError, RunError, did_you_mean, warn
from pycosim.master.running import Progress
from pycosim.scenario import Scenario, ScenarioSource, load
from pycosim.scenario.network import Impedance
from pycosim.scenario.sources import DEFAULT_X_OVER_R

Method = Literal["both", "model", "injection"]

_RESTLESS = "It settles neither on an ideal source nor on the grid."
_DEFAULT_SCR = 3.0
_MOVED = 0.03  # pu of current by which the bench may miss the scenario's operating point


@one_thread()
def scan(
    scenario: ScenarioSource,
    inverter: str | None = None,
    *,
    at: float = 0.0,
    method: Method = "both",
    frequencies: Iterable[float] | None = None,
    scr: float | None = None,
    x_over_r: float = DEFAULT_X_OVER_R,
    amplitude: float = 0.002,
    set: Mapping[str, Any] | None = None,
    controller: str | None = None,
    progress: Progress | None = None,
) -> Scan:
    """Find an inverter's admittance at its bus, where it works in the scenario at `at` (s).

    Args:
        inverter: Which one. By default the first.
        method: "model" linearises, and "injection" measures in time. "both" leaves the model out
            if the controller is an FMU or cannot be traced.
        frequencies: In the rotating frame (Hz). By default 0.5 Hz to a fifth of the sample rate.
        scr: The grid for the margins, by its short-circuit power over the inverter's rating. By
            default the scenario's grid, or 3 if it has none.
        x_over_r: That grid's X/R.
        amplitude: Of the injected voltage (pu).
        set: Values by dotted key, such as `{"controllers.hsi.gamma_d": 2.0}`.
        controller: The name of the controller to give every inverter.
        progress: Is called with what is being done, and the fraction of that which is done.

    Raises:
        InputError: if the scenario or an argument is refused.
        RunError: if neither method can be used.
    """
    report = progress or (lambda what, fraction: None)
    loaded = load(scenario, set=set, controller=controller)
    name = _inverter(loaded, inverter)
    _check(method, {"scr": scr, "x_over_r": x_over_r}, amplitude)
    asked = None if frequencies is None else _frequencies(loaded, frequencies)
    for doubt in loaded.warnings():
        warn(doubt)
    report("Finding the operating point", 0.0)
    real = frozen(loaded, at, "embedded")
    averaged, departures = smoothed(loaded)
    ideal = frozen(averaged, at, "embedded") if departures else real
    point, notes = _operating_point(ideal, name)
    base, grid = loaded.base_at(name), _grid(real.scenario, name, scr, x_over_r)
    setup = Setup(name, point, grid, asked, report)

    model = modelled = measured = None
    with np.errstate(all="ignore"):
        if method != "injection":
            try:
                model, modelled = by_model(ideal, setup)
                notes += [f"In the model: {note[0].lower()}{note[1:]}" for note in departures]
            except NoModelError as error:
                if method == "model":
                    raise InputError(f"{error} Use --method injection.") from None
                notes.append(f"{error} So there is no model.")
        if method != "model":
            measured = by_injection(real, setup, amplitude * base.v_peak, beside_model=bool(model))
            notes += measured.notes if measured else [f"{_RESTLESS} So there is no injection."]
    if not (best := modelled or measured):
        raise RunError(f"{name} cannot be scanned. {' '.join(notes)} Try another grid with --scr.")

    if abs(best.current - point.current) > _MOVED * base.i_peak * loaded.rating(name) / base.power:
        notes.append("Its current on the source differs from that in the scenario.")
    injection, difference = measured.admittance if measured else None, None
    if model and injection:
        difference = float(injection.difference(model.admittance(injection.frequency)).max())
    return Scan(
        scenario=loaded.name,
        inverter=name,
        phases=base.phases,
        frequency=point.frequency,
        voltage=point.voltage * base.voltage / base.v_peak,
        power=complex(base.phases / 2 * point.voltage * np.conj(best.current)),
        model=modelled.admittance if modelled else None,
        injection=injection,
        difference=difference,
        grid=grid,
        nyquist=Nyquist.of(best.curve, grid, point.frequency),
        on_ideal_source=best.on_ideal_source,
        on_grid=best.on_grid,
        notes=tuple(notes),
    )


def _inverter(scenario: Scenario, name: str | None) -> str:
    if scenario.plant:
        raise InputError(
            f"{scenario.place('plant')}: the scan puts one inverter of the library on a source, "
            "and cannot take it out of a plant of your own. Remove [plant] to scan the inverter "
            "that the scenario describes."
        )
    if not scenario.inverters:
        raise InputError(f"{scenario.name}: there is no inverter to scan.")
    if name is not None and name not in scenario.inverters:
        raise InputError(f"There is no inverter {name}.{did_you_mean(name, scenario.inverters)}")
    return name or next(iter(scenario.inverters))


def _check(method: str, grid: Mapping[str, float | None], amplitude: float) -> None:
    if method not in get_args(Method):
        raise InputError(f"There is no method {method!r}.{did_you_mean(method, get_args(Method))}")
    for key, value in grid.items():
        if value is not None and not 1e-3 <= value <= 1e4:
            raise InputError(f"{key} is {value:g}, and must be from 0.001 to 10000.")
    if not 1e-6 <= amplitude <= 0.2:
        raise InputError(f"amplitude is {amplitude:g} pu, and must be from 1e-06 to 0.2.")


def _frequencies(scenario: Scenario, given: Iterable[float]) -> Array:
    try:
        frequencies = np.unique(np.array(list(given), float))
    except (TypeError, ValueError):
        frequencies = np.empty(0)
    highest = scenario.sample_rate / 2 - 2 * scenario.base.frequency
    if not (frequencies.size and ((frequencies > 0) & (frequencies < highest)).all()):
        raise InputError(f"The frequencies must be numbers above 0 and below {highest:g} Hz.")
    return frequencies


def _grid(scenario: Scenario, inverter: str, scr: float | None, x_over_r: float) -> Impedance:
    base = scenario.base_at(inverter)
    if scenario.grid and scr is None:
        ratio = base.impedance / scenario.base_at("grid").impedance
        R, L = scenario.impedance("grid")
        return Impedance(R * ratio, L * ratio)
    R = base.voltage**2 / (
        scenario.rating(inverter) * (scr or _DEFAULT_SCR) * math.hypot(1, x_over_r)
    )
    return Impedance(R, R * x_over_r / base.w)


def _operating_point(whole: Configuration, inverter: str) -> tuple[OperatingPoint, list[str]]:
    scenario, point = whole.scenario, None
    if inverter in whole.stage.closed or inverter not in scenario.switches:
        with np.errstate(all="ignore"):
            point = (operating.from_run if opacity(whole) else operating.from_orbit)(
                whole, inverter
            )
    if point:
        return point, []
    note = "The scenario gives it no steady state, so the source is at the nominal values."
    return operating.nominal(scenario, inverter), [note]
