"""The refusals that take more than one table to see."""

import math
import os
from collections import Counter
from collections.abc import Iterable

from pycosim import limits
from pycosim.components.component import NEEDS_THREE_PHASES, Findings
from pycosim.components.table import BadKeyError, Key
from pycosim.errors import did_you_mean
from pycosim.external import registry as external
from pycosim.native import cache
from pycosim.scenario import names, rates
from pycosim.scenario.document import COMPONENT_TABLES, Document
from pycosim.scenario.keys import Data
from pycosim.scenario.staged import Staged
from pycosim.scenario.topology import bus_pairs, connected

LEAST_SAMPLES_A_CYCLE = 10
MOST_FINE_ROWS = 20_000_000


def check_size(data: Data) -> None:
    """Refuse what is past the limits, before any work is spent on it."""

    def count(table: str) -> int:
        return len(data[table]) if isinstance(data.get(table), dict | list) else 0

    parts = sum(map(count, (*COMPONENT_TABLES, "controllers", "fmus")))
    if parts > limits.PARTS:
        raise BadKeyError((), f"has {parts} parts, and the limit is {limits.PARTS}.")
    if count("events") > limits.EVENTS:
        raise BadKeyError(
            ("events",), f"has {count('events')} entries, and the limit is {limits.EVENTS}."
        )


def check_structure(document: Document) -> None:
    """Refuse what no event could change or mend: names, references, timing and the network."""
    names.check_names(document)
    _check_fmus(document)
    if document.fmus and not (document.has_circuit or document.plant or document.secondary):
        _check_length(document)
        return
    _check_phases(document)
    if document.secondary:
        bus = document.secondary.bus
        _check_reference(("secondary", "bus"), bus, list(document.buses), "there is no such bus")
        if document.phases_of(bus) not in ("", "abc"):
            raise BadKeyError(("secondary", "bus"), f'is "{bus}", and must have all three phases.')
    _check_timing(document)
    rates.check_rates(document, LEAST_SAMPLES_A_CYCLE)
    for name, part in document.components.items():
        _refuse(document, name, part.check_structure(document, name))
    _check_network(document)


def check_values(scenario: Staged, components: Iterable[str]) -> None:
    """Refuse values that do not suit the rest of the scenario. This runs after each event too."""
    for name in components:
        _refuse(scenario, name, scenario.components[name].check_values(scenario, name))
        if relay := scenario.protections.get(name):
            found = relay.refusals(scenario.base.frequency, name in scenario.inverters)
            _refuse(scenario, name, ((("protection", *key), cause) for key, cause in found))


def _refuse(document: Document, name: str, findings: Findings) -> None:
    for key, cause in findings:
        raise BadKeyError((*document.key_of(name), *key), cause)


def recordings_digest(scenario: Staged) -> str:
    """Hash the files that the components read, with the data beside a COMTRADE file."""
    texts = (text for part in scenario.components.values() for text in part.files().values())
    files = [*map(scenario.path, dict.fromkeys(texts))]
    files += [
        x.with_suffix(y) for x in files if x.suffix.lower() == ".cfg" for y in (".dat", ".DAT")
    ]
    return cache.digest([file for file in files if os.access(file, os.R_OK) and file.is_file()])


def named_files(document: Document) -> dict[Key, str]:
    """Every key that names a file or a folder, with its path as written."""
    files = {
        (*document.key_of(name), *key): text
        for name, part in document.components.items()
        for key, text in part.files().items()
    }
    if document.plant:
        files["plant", "file"] = document.plant.file
        for index, folder in enumerate(document.plant.libraries):
            files["plant", "libraries", index] = folder
    for name, fmu in document.fmus.items():
        files["fmus", name, "file"] = fmu.file
        for port, source in fmu.inputs.items():
            files |= {("fmus", name, "inputs", port, "file"): source.file} if source.file else {}
    for name, table in document.controllers.items():
        if table.type == "fmu":
            files["controllers", name, "file"] = table.given["file"]
        elif table.type in external.types():
            named = external.model_class(table.type).Settings.files(table.given)
            files |= {("controllers", name, *key): text for key, text in named.items()}
        elif ":" in table.type:
            files["controllers", name, "type"] = table.type.rpartition(":")[0]
    return files


def check_files(scenario: Staged) -> None:
    """Refuse a path that leads nowhere."""
    for key, text in named_files(scenario).items():
        path = scenario.path(text)
        try:
            found = path.exists() if key[:2] == ("plant", "libraries") else path.is_file()
            found = path.is_dir() if key[2:3] == ("include",) else found
        except OSError:
            found = False
        if not found:
            raise BadKeyError(key, f'is "{text}", and there is no {path}.')


def _check_reference(key: Key, name: str, known: list[str], cause: str) -> None:
    if name not in known:
        raise BadKeyError(key, f'is "{name}", and {cause}.{did_you_mean(name, known)}')


def _check_phases(document: Document) -> None:
    for name, part in document.components.items():
        key = document.key_of(name)
        for (end, bus), own in zip(part.terminals.items(), part.conductors, strict=True):
            if document.base.phases == 1:
                if own != "abc" and part.kind.role != "fault":
                    raise BadKeyError((*key, "phases"), NEEDS_THREE_PHASES)
            elif not set(own) <= set(there := document.phases_of(bus)):
                cure = " Say which it is on with `phases`." * ("phases" in type(part).model_fields)
                cause = f'which has only "{there}", and {name} is on "{own}".{cure}'
                raise BadKeyError((*key, end), f'is "{bus}", {cause}')


def _check_fmus(document: Document) -> None:
    """Refuse what needs FMUs, what they rule out, and what needs a circuit."""
    if document.fmus and document.start == "steady" and not document.has_circuit:
        cause = "and there is no steady start with FMUs alone. It is for a circuit."
        raise BadKeyError(("start",), f'is "steady", {cause}')
    if document.record.derived and not document.fmus:
        raise BadKeyError(("record", "derived"), "needs [fmus].")
    if document.record.last and document.has_circuit:
        raise BadKeyError(("record", "last"), "is for FMUs alone, and this has a circuit.")
    if document.start_time and (document.has_circuit or not document.fmus):
        cause = "and a circuit starts at 0. Only FMUs alone can start at another time."
        raise BadKeyError(("start_time",), f"is {document.start_time:g}, {cause}")
    if document.fmus and not document.has_circuit and document.record.fine:
        raise BadKeyError(("record", "fine"), "is for a circuit. Raise sample_rate.")
    for index, event in enumerate(document.events):
        if event.time < document.start_time:
            cause = f"is {event.time:g}, and must be at least {document.start_time:g} s."
            raise BadKeyError(("events", index, "time"), cause)


def _check_length(document: Document) -> None:
    if document.samples < 1:
        cause = f"and must be after start_time ({document.start_time:g} s)."
        raise BadKeyError(("stop_time",), f"is {document.stop_time:g}, {cause}")
    if document.samples > limits.SAMPLES:
        raise BadKeyError(
            ("stop_time",),
            f"is {document.stop_time:g}, which is {document.samples:.3g} samples at this "
            f"sample_rate, and the limit is {limits.SAMPLES:.3g}.",
        )


def _check_timing(document: Document) -> None:
    rate, least = document.sample_rate, LEAST_SAMPLES_A_CYCLE * document.base.frequency
    if rate < least:
        raise BadKeyError(
            ("sample_rate",),
            f"is {rate:g}, and must be at least {least:g} Hz: "
            f"{LEAST_SAMPLES_A_CYCLE} samples a cycle.",
        )
    _check_length(document)
    if document.secondary and document.secondary.rate > rate:
        raise BadKeyError(
            ("secondary", "rate"),
            f"is {document.secondary.rate:g}, and must be at most the sample rate, {rate:g} Hz.",
        )
    if fine := document.record.fine:
        ratio = fine.rate / rate
        if ratio < 1 or not math.isclose(ratio, round(ratio), rel_tol=1e-9):
            raise BadKeyError(
                ("record", "fine", "rate"),
                f"is {fine.rate:g}, and must be a whole multiple of the sample rate, {rate:g} Hz.",
            )
        rows = (min(fine.stop, document.stop_time) - fine.start) * fine.rate
        if rows > MOST_FINE_ROWS:
            raise BadKeyError(
                ("record", "fine"), f"has {rows:.3g} rows, and the limit is {MOST_FINE_ROWS:.3g}."
            )


def _check_network(document: Document) -> None:
    parts = document.components
    if not any(part.kind.is_source for part in parts.values()):
        raise BadKeyError(
            (), "has no source. Give it [inverters.NAME], [generators.NAME] or [grid]."
        )
    # The smallest island is the likeliest to hold the mistake.
    islands = sorted(document.islands(parts), key=len)
    order = {name: index for index, name in enumerate(parts)}
    for island in islands if len(islands) > 1 else ():
        members = sorted((name for name in island if name in parts), key=order.__getitem__)
        fed = any(parts[name].kind.is_source for name in members)
        if fed and len(members) > 1:
            continue
        end, bus = next(iter(parts[members[0]].terminals.items()))
        cause = "nothing else is joined to that bus" if len(members) == 1 else "no source feeds it"
        nearest = did_you_mean(bus, (other for other in document.buses if other not in island))
        raise BadKeyError((*document.key_of(members[0]), end), f'is "{bus}", and {cause}.{nearest}')
    for phase in "abc"[: document.base.phases]:
        _check_breaker_loops(document, phase)


def _check_breaker_loops(document: Document, phase: str) -> None:
    """Ideal breakers in a ring leave the current in the ring undetermined."""
    parts = document.components.items()
    ends = {
        name: pair
        for name, part in parts
        if part.kind.ideal and phase in part.conductors[0]
        for pair in bus_pairs(part)
    }
    group_of = {
        bus: index
        for index, group in enumerate(connected(document.buses, ends.values()))
        for bus in group
    }
    spare = Counter(group_of.values())
    for name, (bus, _) in ends.items():
        spare[group_of[bus]] -= 1
        if not spare[group_of[bus]]:
            raise BadKeyError(
                document.key_of(name),
                "is among breakers that form a ring with no impedance. Make one of them a line.",
            )
