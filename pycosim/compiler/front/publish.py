"""Name and describe the variables that an FMU shows."""

from collections.abc import Mapping, Set
from dataclasses import replace
from typing import cast

import casadi as ca
from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Scalar
from pycosim.compiler.ode import Role, Type, Variable

_PORT_CLASSES = {"SignalInput", "SignalOutput", "SwitchInput", "SwitchOutput"}
_FROZEN_NOTE = "(structural: to change it, edit the model and build again)"


def publish(
    dae: Dae,
    solved: Mapping[str, SX],
    frozen: Set[str],
    settable: Mapping[str, SX],
) -> tuple[tuple[Variable, ...], SX]:
    """Return the variables and their values. `solved` has those of the unknowns."""
    inputs = [name for name, scalar in dae.scalars.items() if scalar.kind == "input"]
    rows = {
        name: row
        for names in ([*dae.defaults], inputs, [*dae.derivatives])
        for row, name in enumerate(names)
    }
    start_rows = {name: row for row, name in enumerate(settable, len(dae.defaults))}
    symbols = [*(scalar.value for scalar in dae.scalars.values()), *dae.derivatives.values()]
    values = v.replace_each(v.replace_each(symbols, dae.aliases), solved)
    varies = _varying(dae, v.column(values))

    published: dict[str, tuple[Variable, SX]] = {}
    for scalar, value, changes in zip(dae.scalars.values(), values, varies, strict=False):
        variable = _variable(dae, scalar, value, changes, rows.get(scalar.name))
        if scalar.name in frozen:
            noted = f"{variable.description} {_FROZEN_NOTE}".strip()
            variable = replace(variable, description=noted)
        if scalar.name in settable:
            start = float(dae.start_of(scalar.name))
            variable = replace(variable, start=start, start_parameter=start_rows[scalar.name])
        published[scalar.name] = variable, value
    _rename_ports(dae, published)
    for state, value in zip(dae.derivatives, values[len(dae.scalars) :], strict=True):
        name = f"der({published[state][0].name})"
        published[name] = Variable(name, "Real", "derivative", rows[state]), value
    pairs = published.values()
    return tuple(variable for variable, _ in pairs), v.column(value for _, value in pairs)


def _varying(dae: Dae, whole: SX) -> list[bool]:
    """Say which rows can change between events."""
    symbols = [each for name, each in v.symbols_in(whole).items() if name in dae.varying]
    if not symbols:
        return [False] * whole.numel()
    return list(ca.which_depends(whole, v.column(symbols), 1, True))


def _variable(dae: Dae, scalar: Scalar, value: SX, changes: bool, row: int | None) -> Variable:
    declared, start = scalar.declaration, None
    role: Role = "state" if scalar.name in dae.derivatives else "computed"
    if scalar.kind == "parameter":
        role, start = "parameter", dae.defaults[scalar.name]
    elif scalar.kind == "input":
        role, start = "input", dae.at_defaults(dae.start_of(scalar.name)) or 0.0
    elif scalar.kind == "bound" and value.is_constant():
        role, start = "constant", float(value)
    elif scalar.kind == "bound" and v.symbols_in(value).keys() <= dae.defaults.keys():
        role = "dependent"
    is_real = declared.type == "Real"
    return Variable(
        name=scalar.name,
        type=cast(Type, declared.type),
        role=role,
        index=row,
        output=declared.causality == "output",
        discrete=not (is_real and changes),
        unit=declared.unit,
        description=declared.description,
        start=start,
        nominal=scalar.nominal,
        minimum=scalar.minimum,
        maximum=scalar.maximum,
    )


def _rename_ports(dae: Dae, published: dict[str, tuple[Variable, SX]]) -> None:
    """Publish the port `a_b` as `a.b` if `a` is a component, since inputs cannot lie inside one."""
    components = {name.split(".")[0] for name in dae.scalars if "." in name}
    for name, scalar in dae.scalars.items():
        if not scalar.declaration.causality or scalar.declaration.class_name not in _PORT_CLASSES:
            continue
        cuts = [k for k, letter in enumerate(name) if letter == "_" and name[:k] in components]
        if not cuts or "." in name or not name[cuts[-1] + 1 :].isidentifier():
            continue
        dotted = f"{name[: cuts[-1]]}.{name[cuts[-1] + 1 :]}"
        port, value = published[name]
        published[name] = replace(port, name=dotted), value
        if dotted not in published:
            continue
        inner, inner_value = published[dotted]
        if not ca.is_equal(inner_value, value) or inner.role == "parameter":
            published[dotted] = replace(inner, name=f"{dotted}_inner"), inner_value
        elif inner.role == "state":
            description = port.description or inner.description
            published[dotted] = replace(inner, output=True, description=description), value
            del published[name]
        else:
            published[name] = replace(port, name=dotted, unit=port.unit or inner.unit), value
            del published[dotted]
