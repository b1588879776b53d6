"""What an FMU says of itself, as plain data that can be cached and read without FMPy."""

import functools
import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pycosim.errors import InputError
from pycosim.units import BASE_UNITS

Kind = Literal["co-simulation", "model exchange"]

_MAX_VARIABLES = 2_000_000
_FMI_3_TYPES = {"Real": "Float64", "Integer": "Int32"}


class Variable(NamedTuple):
    """A scalar variable, or one element of an array, which is named as in `u[2,1]`."""

    name: str
    reference: int
    type: str  # as in FMI 3, so Float64 for Real
    causality: str
    variability: str
    start: float | str | None
    unit: str
    description: str
    minimum: float | None
    maximum: float | None
    element: int  # counted from 0, row by row
    elements: int  # in the whole array

    @property
    def is_numeric(self) -> bool:
        """Whether a double can hold its value."""
        return self.type not in ("String", "Binary", "Clock")

    @property
    def is_settable(self) -> bool:
        """Whether it takes a value from outside before a run."""
        if self.causality in ("input", "parameter"):
            return True
        return (
            self.causality in ("local", "output")
            and self.variability in ("continuous", "discrete")
            and self.start is not None
        )


@dataclass(frozen=True)
class Description:
    """The part of modelDescription.xml that running an FMU needs."""

    name: str
    text: str
    tool: str
    version: str
    token: str
    identifiers: dict[Kind, str]  # the name of the binary, for each kind on offer
    saves_state: list[Kind]  # the kinds in which it can get and set its state
    states: list[str]
    indicators: int
    start_time: float  # of its default experiment
    log_categories: list[str]
    variables: list[Variable]
    stop_time: float | None  # of its default experiment
    step_size: float | None  # that of its default experiment, or else its fixed internal one
    variable_step: bool  # whether its co-simulation takes steps of any length
    feed_through: dict[str, list[str]]  # the inputs of each output that says which it depends on
    units: dict[str, tuple[float, float, list[int]]]  # factor, offset and powers of `BASE_UNITS`
    items: dict[str, dict[str, int]]  # for each variable that is an enumeration

    @functools.cached_property
    def by_name(self) -> dict[str, Variable]:
        """All its variables."""
        return {variable.name: variable for variable in self.variables}

    def save(self, file: Path) -> None:
        """Write it as JSON."""
        file.write_text(json.dumps(vars(self)), encoding="utf-8")

    @staticmethod
    @functools.lru_cache(maxsize=4)
    def load(file: Path) -> "Description":
        """Read what `save` wrote into the build cache, where a path stands for one content."""
        fields = json.loads(file.read_bytes())
        return Description(**fields | {"variables": [Variable(*v) for v in fields["variables"]]})


def read_description(folder: Path, fmu: Path) -> Description:
    """Read the description of `fmu`, which is unpacked in `folder`."""
    import fmpy

    try:
        # Many FMUs that run well break the schema in some small way, so it is not enforced.
        read = fmpy.read_model_description(folder, validate=False)
        if read.fmiVersion == "1.0":
            raise InputError(f"{fmu}: this is an FMI 1 FMU. Export it again as FMI 2 or 3.")
        return _describe(read, fmu)
    except (InputError, OSError):
        raise
    except Exception as error:  # FMPy raises whatever it happens to meet
        cause = str(error).replace(str(folder), "")
        raise InputError(f"{fmu}: its modelDescription.xml cannot be read: {cause}") from None


def _describe(read: Any, fmu: Path) -> Description:
    offered: dict[Kind, Any] = {
        "co-simulation": read.coSimulation,
        "model exchange": read.modelExchange,
    }
    scalars = itertools.chain.from_iterable(
        _scalars(variable, read.fmiVersion) for variable in read.modelVariables
    )
    variables = list(itertools.islice(scalars, _MAX_VARIABLES + 1))
    if len(variables) > _MAX_VARIABLES:
        raise InputError(f"{fmu}: it is over the limit of {_MAX_VARIABLES:,} variables.")
    states = (unknown.variable.derivative or unknown.variable for unknown in read.derivatives)
    return Description(
        name=read.modelName or fmu.stem,
        text=read.description or "",
        tool=read.generationTool or "",
        version=read.fmiVersion,
        token=read.guid or "",
        identifiers={kind: part.modelIdentifier for kind, part in offered.items() if part},
        saves_state=[kind for kind, part in offered.items() if part and part.canGetAndSetFMUstate],
        states=[name for state in states for name in _names(state)],
        indicators=read.numberOfEventIndicators or 0,
        start_time=_number(getattr(read.defaultExperiment, "startTime", None)) or 0.0,
        log_categories=[category.name for category in read.logCategories],
        variables=variables,
        stop_time=_number(getattr(read.defaultExperiment, "stopTime", None)),
        step_size=_number(getattr(read.defaultExperiment, "stepSize", None))
        or _number(getattr(read.coSimulation, "fixedInternalStepSize", None))
        or None,
        variable_step=not read.coSimulation
        or bool(read.coSimulation.canHandleVariableCommunicationStepSize),
        feed_through=_feed_through(read),
        units={
            unit.name: (base.factor, base.offset, [getattr(base, each) for each in BASE_UNITS])
            for unit in read.unitDefinitions
            if (base := unit.baseUnit)
        },
        items={
            name: {item.name: int(item.value) for item in variable.declaredType.items}
            for variable in read.modelVariables
            if variable.type == "Enumeration" and variable.declaredType
            for name in _names(variable)
        },
    )


def _feed_through(read: Any) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for output in read.outputs:
        if output.dependencies is not None:
            inputs = (each for each in output.dependencies if each.causality == "input")
            names = [name for each in inputs for name in _names(each)]
            found |= dict.fromkeys(_names(output.variable), names)
    return found


def _names(variable: Any) -> Iterator[str]:
    if not variable.shape:
        yield variable.name
        return
    for position in range(_size(variable)):
        subscripts: list[str] = []
        for size in reversed(variable.shape):
            position, subscript = divmod(position, size)
            subscripts.insert(0, str(subscript + 1))
        yield f"{variable.name}[{','.join(subscripts)}]"


def _size(variable: Any) -> int:
    return math.prod(variable.shape or ())


def _scalars(variable: Any, version: str) -> Iterator[Variable]:
    enumeration = "Int32" if version.startswith("2") else "Int64"
    type_name = {**_FMI_3_TYPES, "Enumeration": enumeration}.get(variable.type, variable.type)
    starts: list[float | str | None]
    if variable.start is None or type_name in ("String", "Binary"):
        starts = [variable.start]
    else:
        starts = [_number(word) for word in variable.start.split()] or [None]

    def inherited(attribute: str) -> str | None:
        return getattr(variable, attribute) or getattr(variable.declaredType, attribute, None)

    for element, name in enumerate(_names(variable)):
        yield Variable(
            name=name,
            reference=variable.valueReference,
            type=type_name,
            causality=variable.causality,
            variability=variable.variability,
            start=starts[element % len(starts)],
            unit=inherited("unit") or "",
            description=variable.description or "",
            minimum=_number(inherited("min")),
            maximum=_number(inherited("max")),
            element=element,
            elements=_size(variable),
        )


def _number(text: str | None) -> float | None:
    return None if text is None else float({"true": "1", "false": "0"}.get(text, text))
