"""The XML files of an FMU, for FMI 2 and FMI 3.

They are written as text, since ElementTree takes three times as long over a large model.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from pycosim.fmi.write.description import CoreDescription, ScalarVariable
from pycosim.units import base_units
from pycosim.version import __version__

_PART = r"(?:[A-Za-z_]\w*|'[\w!#$%&()*+,\-./:;<>=?@\[\]^{}|~ ]+')(?:\[\d+(?:,\d+)*\])?"
_NAME = rf"{_PART}(?:\.{_PART})*"
_STRUCTURED = re.compile(rf"{_NAME}|der\({_NAME}(?:,\d+)?\)", re.ASCII)
_ESCAPED = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')
_REFERENCES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_REFERENCES |= {letter: f"&#{ord(letter):02};" for letter in "\t\n\r"}  # XML has none for the rest
_NOT_FINITE = {"inf": "INF", "-inf": "-INF", "nan": "NaN"}
_FMI3_TYPES = {"Real": "Float64", "Integer": "Int32", "Boolean": "Boolean"}
_MOST_DEPENDENCIES = 100_000  # of initial values on parameters, or a feeder's file would be huge

Attributes = dict[str, str | float | bool | None]


def identifier(description: CoreDescription) -> str:
    """Return the model identifier, which names the binary and is a valid C name."""
    name = re.sub(r"\W", "_", description.name, flags=re.ASCII)[-60:]
    return name if name[:1].isalpha() else f"model_{name}"


def model_description(
    description: CoreDescription, fmi: int, token: str, c_files: Sequence[str]
) -> bytes:
    """Return modelDescription.xml."""
    structured = all(_STRUCTURED.fullmatch(variable.name) for variable in description.variables)
    attributes: Attributes = {
        "fmiVersion": f"{fmi}.0",
        "modelName": description.name,
        "guid" if fmi == 2 else "instantiationToken": token,
        "description": description.description or None,
        "generationTool": f"pycosim {__version__}",
        "variableNamingConvention": "structured" if structured else "flat",
        "numberOfEventIndicators": description.indicators if fmi == 2 else None,
    }
    categories = (_element("Category", {"name": f"logStatus{x}"}) for x in ("Warning", "Error"))
    experiment: Attributes = {
        "startTime": description.start_time,
        "stopTime": description.stop_time,
        "stepSize": description.step_size,
    }
    variables = [_variable(each, k, fmi) for k, each in enumerate(description.variables)]
    if fmi == 3:
        variables += _fmi3_variables(description)
    structure = _fmi2_structure if fmi == 2 else _fmi3_structure
    sections = [
        *_interfaces(description, fmi, c_files),
        *_units({v.unit for v in description.variables if v.type == "Real"}, fmi),
        _element("LogCategories", {}, categories),
        _element("DefaultExperiment", experiment),
        _element("ModelVariables", {}, variables),
        _element("ModelStructure", {}, structure(description)),
    ]
    return _document(_element("fmiModelDescription", attributes, sections))


def build_description(description: CoreDescription, c_files: Sequence[str]) -> bytes:
    """Return FMI 3's sources/buildDescription.xml."""
    files = (_element("SourceFile", {"name": name}) for name in c_files)
    file_set = _element("SourceFileSet", {"language": "C99"}, files)
    build = _element("BuildConfiguration", {"modelIdentifier": identifier(description)}, [file_set])
    return _document(_element("fmiBuildDescription", {"fmiVersion": "3.0"}, [build]))


def _interfaces(description: CoreDescription, fmi: int, c_files: Sequence[str]) -> Iterator[str]:
    state, plural = ("state", "") if fmi == 2 else ("State", "s")
    common: Attributes = {
        "modelIdentifier": identifier(description),
        "canNotUseMemoryManagementFunctions": True if fmi == 2 else None,
        f"canGetAndSetFMU{state}": True,
        f"canSerializeFMU{state}": True,
        f"providesDirectionalDerivative{plural}": description.directional,
    }
    interfaces = {"ModelExchange": dict(common)} if description.model_exchange else {}
    interfaces["CoSimulation"] = common
    common["canHandleVariableCommunicationStepSize"] = description.variable_step
    if fmi == 3 and not description.variable_step:
        common["fixedInternalStepSize"] = description.step_size
    files = _element("SourceFiles", {}, (_element("File", {"name": name}) for name in c_files))
    for tag, attributes in interfaces.items():
        yield _element(tag, attributes, [files] if fmi == 2 else [])


def _units(units: set[str], fmi: int) -> Iterator[str]:
    if names := sorted((units | {"s"} if fmi == 3 else units) - {""}):
        definitions = (_element("Unit", {"name": name}, _base_unit(name)) for name in names)
        yield _element("UnitDefinitions", {}, definitions)


def _base_unit(name: str) -> Iterator[str]:
    if base := base_units(name):
        factor, exponents = base
        yield _element("BaseUnit", {**exponents, "factor": None if factor == 1 else factor})


def _variable(variable: ScalarVariable, reference: int, fmi: int) -> str:
    exact = variable.start is not None and variable.causality in ("output", "local")
    general: Attributes = {
        "name": variable.name,
        "valueReference": reference,
        "description": variable.description or None,
        "causality": variable.causality,
        "variability": variable.variability,
        "initial": "exact" if exact else None,
    }
    typed: Attributes = {"start": _typed(variable, variable.start)}
    if variable.type != "Boolean":
        for key, bound in (("min", variable.minimum), ("max", variable.maximum)):
            largest = math.inf if variable.type == "Real" else 2**31
            if bound is not None and abs(bound) < largest:
                typed[key] = _typed(variable, bound)
    if variable.type == "Real":
        typed["unit"] = variable.unit or None
        typed["nominal"] = abs(variable.nominal) if variable.nominal else None
        typed["reinit"] = variable.reinit or None
        if variable.derivative_of is not None:
            typed["derivative"] = variable.derivative_of + (fmi == 2)
    if fmi == 2:
        return _element("ScalarVariable", general, [_element(variable.type, typed)])
    return _element(_FMI3_TYPES[variable.type], general | typed)


def _typed(variable: ScalarVariable, value: float | None) -> float | bool | None:
    if value is None:
        return None
    if variable.type == "Boolean":
        return bool(value)
    return int(value) if variable.type == "Integer" else float(value)


def _fmi3_variables(description: CoreDescription) -> Iterator[str]:
    """Yield the time and the event indicators, under names that the model does not use."""
    taken = {variable.name for variable in description.variables}
    names = ["time", *(f"event_indicator_{k + 1}" for k in range(description.indicators))]
    for k, name in enumerate(names):
        while name in taken:
            name += "_"
        attributes: Attributes = {
            "name": name,
            "valueReference": len(description.variables) + k,
            "causality": "local" if k else "independent",
            "variability": "continuous",
            "unit": None if k else "s",
        }
        yield _element("Float64", attributes)


def _unknowns(description: CoreDescription) -> tuple[list[int], list[int], list[int]]:
    """Return the positions of the outputs, the derivatives and the initial unknowns."""
    variables = description.variables
    outputs = [k for k, v in enumerate(variables) if v.causality == "output"]
    derivatives = [k for k, v in enumerate(variables) if v.derivative_of is not None]
    states = [v.derivative_of for v in variables if v.derivative_of is not None]
    dependents = [k for k, v in enumerate(variables) if v.causality == "calculatedParameter"]
    needed = {*outputs, *derivatives, *states, *dependents}
    return outputs, derivatives, sorted(k for k in needed if variables[k].start is None)


def _dependencies(description: CoreDescription, first: int, initial: bool) -> list[str | None]:
    """Give that attribute for each variable. None stands for all knowns."""
    variables = description.variables
    lists = [variable.depends_on for variable in variables]
    if initial:
        lists = [variable.initial_inputs for variable in variables]
        parameters = tuple(
            k
            for k, v in enumerate(variables)
            if v.start is not None and v.causality != "input" and v.variability != "constant"
        )
        fits = len(parameters) * (len(lists) - lists.count(None)) <= _MOST_DEPENDENCIES
        for k, inputs in enumerate(lists):
            if inputs is not None and not variables[k].preset:
                lists[k] = inputs + parameters if fits else None
    return [None if x is None else " ".join(str(k + first) for k in sorted(x)) for x in lists]


def _fmi2_structure(description: CoreDescription) -> Iterator[str]:
    tags = ("Outputs", "Derivatives", "InitialUnknowns")
    for tag, positions in zip(tags, _unknowns(description), strict=True):
        if positions:
            known = _dependencies(description, 1, initial=tag == tags[2])
            rows = [
                _element("Unknown", {"index": k + 1, "dependencies": known[k]}) for k in positions
            ]
            yield _element(tag, {}, rows)


def _fmi3_structure(description: CoreDescription) -> Iterator[str]:
    tags = ("Output", "ContinuousStateDerivative", "InitialUnknown")
    for tag, positions in zip(tags, _unknowns(description), strict=True):
        known = _dependencies(description, 0, initial=tag == tags[2])
        for k in positions:
            yield _element(tag, {"valueReference": k, "dependencies": known[k]})
    first = len(description.variables) + 1
    for reference in range(first, first + description.indicators):
        yield _element("EventIndicator", {"valueReference": reference})


def _element(tag: str, attributes: Attributes, children: Iterable[str] = ()) -> str:
    """Return an element, without the attributes that are None."""
    pairs = "".join([f' {key}="{_text(x)}"' for key, x in attributes.items() if x is not None])
    if inner := "\n".join(children).replace("\n", "\n  "):
        return f"<{tag}{pairs}>\n  {inner}\n</{tag}>"
    return f"<{tag}{pairs} />"


def _text(value: str | float | bool) -> str:
    if isinstance(value, str):
        return _ESCAPED.sub(_reference, value)
    if isinstance(value, bool):
        return "true" if value else "false"
    return _NOT_FINITE.get(text := str(value), text)


def _reference(letter: re.Match[str]) -> str:
    return _REFERENCES.get(letter[0], " ")


def _document(root: str) -> bytes:
    return f"<?xml version='1.0' encoding='UTF-8'?>\n{root}\n".encode()
