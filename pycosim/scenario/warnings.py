"""What a scenario may do, but probably does not mean to."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from pycosim.control.design.cautions import stiff_source
from pycosim.errors import did_you_mean
from pycosim.scenario.document import COMPONENT_TABLES, Document
from pycosim.scenario.network import Link
from pycosim.scenario.origin import Origin
from pycosim.scenario.spikes import spike
from pycosim.scenario.table import Key
from pycosim.scenario.topology import terminals

if TYPE_CHECKING:
    from pycosim.scenario.model import Scenario

Doubts = Iterator[tuple[Key, str]]

_SPIKE = 2.001  # pu: just over what halving a resistive load gives
_FAR_BELOW = 0.1  # pu
_NEAR = 0.05  # of a nominal rms voltage
_NOT_OF_THE_PLANT = ("controller", "sensors", "sync", "closed")
_SETPOINTS = ("share", "reactive_share", "v_ref", "i_ref", "i_max", "rating", "zero_sequence")


def doubts(scenario: "Scenario", origin: Origin) -> Doubts:
    """Each doubtful key, with the rest of a sentence about it."""
    yield from _about_own_plant(scenario, origin.changed)
    yield from _about_idle_controllers(scenario, origin)
    yield from _about_times(scenario)
    yield from _about_switching(scenario)
    yield from _about_network(scenario)
    yield from _about_bridges(scenario)
    yield from _about_setpoints(scenario)
    yield from _about_missing_lines(scenario)
    yield from _about_followers(scenario)
    yield from _about_sensors(scenario)
    yield from _about_grid(scenario)
    yield from _about_load_steps(scenario)
    yield from _about_neutrals(scenario)
    yield from _about_controllers(scenario)


def _about_own_plant(document: Document, changed: Collection[Key]) -> Doubts:
    switched = any(inverter.bridge == "switched" for inverter in document.inverters.values())
    for key in sorted(changed, key=str) if document.plant else ():
        if key[0] in (*COMPONENT_TABLES, "grid"):
            inner = key[1 if key[0] == "grid" else 2 :]
            kept = _NOT_OF_THE_PLANT + (_SETPOINTS if key[0] == "inverters" else ())
            lost = not (inner and inner[0] in kept)
        else:
            lost = key[0] == "base" or (key[0] == "sample_rate" and switched)
        if lost:
            cause = (
                "does not reach the plant, which is your own and keeps its own values. Only the "
                "controllers' design follows the change. Set plant.parameters to change the plant."
            )
            yield key, cause


def _about_idle_controllers(document: Document, origin: Origin) -> Doubts:
    """Whoever chooses the controllers may set keys for several, as a comparison does."""
    if origin.controller or any(key[-1] == "controller" for key in origin.changed):
        return
    used = {inverter.controller for inverter in document.inverters.values()}
    for key in sorted(origin.changed, key=str):
        if key[0] == "controllers" and len(key) > 2 and key[1] not in used:
            cause = f"has no effect: no inverter has that controller. Add --controller {key[1]}."
            yield key, cause


def _about_times(document: Document) -> Doubts:
    end = f"the run ends at stop_time = {document.stop_time:g} s"
    for index, event in enumerate(document.events):
        if document.sample_of(event.time) >= document.samples:
            yield ("events", index, "time"), f"is {event.time:g} s, and {end}: it will not happen."
    fine = document.record.fine
    if fine and fine.start >= document.stop_time:
        yield ("record", "fine", "start"), f"is {fine.start:g} s, and {end}: it records nothing."


def _about_switching(document: Document) -> Doubts:
    closed = {name: switch.closed for name, switch in document.switches.items()}
    for index, event in sorted(enumerate(document.events), key=lambda pair: pair[1].time):
        for action, state in (("close", "closed"), ("open", "open")):
            for name in getattr(event, action):
                if closed[name] == (action == "close"):
                    yield ("events", index, action), f'is "{name}", which is {state} by then.'
                closed[name] = action == "close"


def _about_network(document: Document) -> Doubts:
    parts = document.components
    joined = Counter(bus for part in parts.values() for bus in terminals(part).values())
    for name, part in parts.items():
        for end, bus in terminals(part).items():
            if isinstance(part, Link) and joined[bus] == 1:
                nearest = did_you_mean(bus, joined.keys() - terminals(part).values())
                yield (*document.key_of(name), end), f'is "{bus}", where nothing else is.{nearest}'
    islands = document.islands(parts)
    if len(islands) > 1:
        buses = ", ".join(next(bus for bus in joined if bus in island) for island in islands)
        yield (), f"has {len(islands)} networks that never meet, around {buses}."


def _about_bridges(document: Document) -> Doubts:
    for name, inverter in document.inverters.items():
        base = document.base_at(name)
        legs = math.sqrt(3) if inverter.zero_sequence else 2
        needed = base.v_peak * (1 if base.phases == 1 else legs)
        if inverter.v_dc < needed:
            cause = f"is {inverter.v_dc:g} V, and the nominal voltage takes {needed:.4g} V or more."
            yield ("inverters", name, "v_dc"), cause
        if inverter.dead_time and inverter.bridge == "averaged":
            yield ("inverters", name, "dead_time"), 'has no effect unless bridge is "switched".'


def _about_setpoints(document: Document) -> Doubts:
    for name, inverter in document.inverters.items():
        base = document.base_at(name)
        for rms in (base.voltage, base.v_peak / math.sqrt(2)):
            if math.isclose(inverter.v_ref or 0, rms, rel_tol=_NEAR):
                cause = (
                    f"is {inverter.v_ref:g} V, which looks like an rms value. It is a peak, phase "
                    f"to neutral: the nominal voltage is {base.v_peak:.4g} V."
                )
                yield ("inverters", name, "v_ref"), cause
                break


def _about_missing_lines(scenario: "Scenario") -> Doubts:
    if scenario.grid is None or not any("grid" in state for state in _closed(scenario)):
        return
    for name, inverter in scenario.inverters.items():
        direct = inverter.bus == scenario.grid.bus and not scenario.output_path(name)
        if direct and (caution := stiff_source(scenario.unit(name), scenario.impedance("grid").L)):
            yield ("inverters", name), f"has no line, so the grid acts as one: {caution}"


def _about_followers(document: Document) -> Doubts:
    """An island counts if it has a load, or if the run ends with it."""
    followers = {
        name
        for name, inverter in document.inverters.items()
        if document.controllers[inverter.controller].type == "grid_following"
    }
    formers = {"grid", *document.generators, *document.inverters} - followers
    acting = sum(document.sample_of(event.time) < document.samples for event in document.events)
    states = list(_closed(document))[: 1 + acting] if followers else []
    alone = {
        name
        for state in set(states)
        for island in document.islands(state)
        if len(island) > 1 and not island & formers
        if state == states[-1] or island & document.loads.keys()
        for name in island & followers
    }
    if alone:
        cause = "follows the grid, and is left on an island where nothing holds the voltage."
        yield ("inverters", min(alone)), cause


def _about_sensors(document: Document) -> Doubts:
    for name, inverter in document.inverters.items():
        if inverter.sensors and not inverter.sensors.bits:
            for key in ("range_v", "range_i"):
                if getattr(inverter.sensors, key):
                    yield ("inverters", name, "sensors", key), "has no effect without `bits`."


def _about_grid(scenario: "Scenario") -> Doubts:
    grid, profile = scenario.grid, scenario.grid_profile
    if grid is None:
        return
    nominal = scenario.buses[grid.bus]
    if profile and profile.time[0] >= scenario.stop_time:
        cure = "Count its times from 0, or set grid.profile_format.from_first_row = true."
        yield ("grid", "profile"), f"starts at {profile.time[0]:g} s, after the run. {cure}"
    if grid.profile_format and not profile:
        yield ("grid", "profile_format"), "has no effect without `profile`."
    for key in ("voltage", "frequency"):
        if getattr(grid, key) is not None and getattr(profile, key, None):
            yield ("grid", key), f"has no effect, since the profile gives the {key}."
    if profile and profile.voltage:
        key, highest = "profile", max(profile.voltage)
        cure = 'Give its unit in the heading, as in "voltage (pu)".'
    else:
        key, highest = "voltage", max(stage.grid_source.voltage for stage in scenario.stages())
        cure = "It is in V rms, and not in pu or kV."
    if 0 < highest < _FAR_BELOW * nominal:
        yield ("grid", key), f"gives at most {highest:g} V to a bus of {nominal:g} V. {cure}"


def _about_load_steps(scenario: "Scenario") -> Doubts:
    stages = zip(scenario.timeline, pairwise(scenario.stages()), _closed(scenario), strict=False)
    for event, (before, after), closed in stages:
        for name in (*after.loads, *after.faults) if event.set and event.time else ():
            if after.components[name] is before.components[name]:
                continue
            if (peak := spike(before, after, name, closed)) > _SPIKE:
                height = f"up to {peak:.2g} pu" if peak < 99 else "100 pu or more"
                cause = (
                    f"makes {name} draw much less at once. That chops the current of the lines, "
                    f"and gives a spike of voltage, of {height}. To take load off, split "
                    "it in two and `open` one, which waits for a zero of its current."
                )
                yield ("events", scenario.events.index(event), "set"), cause
                break


def _about_neutrals(document: Document) -> Doubts:
    held = (
        document.grid
        or document.generators
        or document.transformers
        or any(inverter.wires == 4 for inverter in document.inverters.values())
    )
    for name, load in document.loads.items():
        if load.type == "constant_power" and not held and len(set(document.load_phases(name))) > 1:
            cause = "is unbalanced, and no source holds the neutral. Give an inverter wires = 4."
            yield ("loads", name), cause


def _about_controllers(scenario: "Scenario") -> Doubts:
    islanded = _ever_islanded(scenario)
    units: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, inverter in scenario.inverters.items():
        if scenario.controllers[inverter.controller].type != "fmu":
            for caution in scenario.cautions(name, name in islanded):
                units[inverter.controller, caution].append(name)
    for (controller, caution), names in units.items():
        listed = ", ".join(names) if len(names) <= 4 else f"{names[0]} and {len(names) - 1} more"
        yield ("controllers", controller), f"on {listed}: {caution}"


def _closed(document: Document) -> Iterator[frozenset[str]]:
    """The switches that are told to be closed, at the start and after each event."""
    closed = frozenset(name for name, switch in document.switches.items() if switch.closed)
    yield closed
    for event in document.timeline:
        closed = closed.union(event.close).difference(event.open)
        yield closed


def _ever_islanded(document: Document) -> set[str]:
    """The inverters that feed a bus, at some time, with no grid or generator to lean on."""
    stiff = {"grid", *document.generators} & document.components.keys()
    return {
        name
        for state in set(_closed(document))
        for island in document.islands(state)
        if len(island) > 1 and not island & stiff
        for name in island & document.inverters.keys()
    }
