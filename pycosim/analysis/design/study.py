"""Working out the design of one inverter's controller."""

import os
from collections.abc import Mapping
from typing import Any

from pycosim.analysis.design.droop import add_power_loops, add_source
from pycosim.analysis.design.hinf import add_hinf
from pycosim.analysis.design.hsi import add_hsi
from pycosim.analysis.design.outcome import Design
from pycosim.errors import InputError, did_you_mean, warn
from pycosim.scenario import Scenario, ScenarioSource, load

_TYPES = ("hsi", "hinf", "droop", "vsm", "dvoc")
_LEAST_PHASE_MARGIN = 10.0


def design(
    scenario: ScenarioSource,
    inverter: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    set: Mapping[str, Any] | None = None,
    controller: str | None = None,
) -> Design:
    """Work out a controller's gains, coefficients, margins and transfer functions.

    `inverter` defaults to the first whose controller has a design. With `out`, the numbers and
    the figures are also written to that folder.
    """
    scenario = load(scenario, set, controller)
    inverter = _chosen(scenario, inverter)
    name = scenario.inverters[inverter].controller
    found = Design(scenario.name, inverter, name, scenario.controllers[name].type)
    cautions, place = scenario.cautions(inverter, False), scenario.place(f"controllers.{name}")
    try:
        _work_out(found, scenario)
    except (ArithmeticError, ValueError) as error:
        raise InputError(
            f"{place}: the values of {inverter} and {name} are too far apart in size to be "
            f"analysed ({error}). Check their units."
        ) from error
    found.warnings += cautions + _about_margins(found)
    for warning in found.warnings:
        warn(f"{place}: {warning}")
    if out is not None:
        found.save(out)
    return found


def _work_out(found: Design, scenario: Scenario) -> None:
    settings, unit = scenario.settings(found.controller), scenario.unit(found.inverter)
    if found.type == "hsi":
        add_hsi(found, settings, unit)
        return
    if found.type == "hinf":
        add_hinf(found, settings, unit)
        return
    built: Any = scenario.controller(found.inverter)
    add_source(found, built.source.gains, settings.design.applied_to(unit))
    if found.type == "droop":
        add_power_loops(found, settings, unit)


def _chosen(scenario: Scenario, inverter: str | None) -> str:
    types = {
        name: scenario.controllers[unit.controller].type
        for name, unit in scenario.inverters.items()
    }
    if not types:
        raise InputError(f"{scenario.place('inverters')}: the scenario has no inverter to design.")
    if inverter is None:
        inverter = next((name for name in types if types[name] in _TYPES), next(iter(types)))
    if inverter not in types:
        hint = did_you_mean(inverter, types) or f" Choose from {', '.join(types)}."
        raise InputError(f'{scenario.place("inverters")}: there is no inverter "{inverter}".{hint}')
    if types[inverter] not in _TYPES:
        raise InputError(
            f"{scenario.place(f'inverters.{inverter}.controller')}: {inverter} has a controller of "
            f'type "{types[inverter]}", and a design is known only for {", ".join(_TYPES)}.'
        )
    return inverter


def _about_margins(found: Design) -> list[str]:
    """The innermost loop that the delay leaves with too little, and what to lower."""
    droops = "Lower frequency_droop and voltage_droop (or power_crossover), or raise power_filter"
    remedies = {
        "L_c": "Lower crossover or phase_margin, which set its speed, or raise sample_rate",
        "L_v": "Lower crossover, or raise sample_rate",
        "L_P": droops,
        "L_Q": droops,
    }
    for name, margins in found.margins.items():
        if not name.endswith("_delayed"):
            continue
        if not margins.stable:
            state = "unstable"
        elif margins.phase is not None and abs(margins.phase) < _LEAST_PHASE_MARGIN:
            state = f"left with {margins.phase:.0f}° of phase margin"
        else:
            continue
        loop, rate = found.loop_titles[name.removesuffix("_delayed")], 1 / found["T_s"]
        return [
            f"at {rate:g} Hz the {loop} loop of {found.inverter} is {state}. {remedies[name[:3]]}."
        ]
    return []
