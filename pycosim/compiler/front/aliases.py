"""Remove the equations `a = b` and `a = -b`, which are most of those in a connected model."""

from dataclasses import replace

import casadi as ca
from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Equation


def remove_aliases(dae: Dae) -> None:
    """Keep one variable of each set of equal ones, with the best attributes among them."""
    parents: dict[str, tuple[str, int]] = {}

    def root(name: str) -> tuple[str, int]:
        start, sign = name, 1
        while name in parents:
            name, step = parents[name]
            sign *= step
        if start != name:
            parents[start] = name, sign
        return name, sign

    def merit(name: str) -> tuple[bool, bool, int]:
        return name in dae.derivatives, dae.scalars[name].start is not None, -name.count(".")

    kept = []
    for equation in dae.equations:
        terms = _signed_terms(equation.residual, 1, 3)
        if (
            terms
            and len(terms) == 2
            and all(n in dae.unknowns and n in dae.scalars for n, _ in terms)
        ):
            (a, sign_a), (b, sign_b) = (root(name) for name, _ in terms)
            if a != b:
                a, b = sorted((a, b), key=merit, reverse=True)
                parents[b] = a, -sign_a * sign_b * terms[0][1] * terms[1][1]
                continue
        kept.append(equation)

    roots = {name: root(name) for name in list(parents)}
    for name, (kept_name, sign) in roots.items():
        _merge(dae, name, kept_name, sign)
    dae.restarts = [
        replace(each, state=roots[each.state][0], value=v.times(roots[each.state][1], each.value))
        if each.state in roots
        else each
        for each in dae.restarts
    ]
    residuals = v.rows(v.replace(v.column(each.residual for each in kept), dae.aliases))
    dae.equations = [Equation(new, old.place) for new, old in zip(residuals, kept, strict=True)]


def _signed_terms(node: SX, sign: int, depth: int) -> list[tuple[str, int]] | None:
    """Return the symbols and their signs if the node only adds and subtracts a few symbols."""
    if node.is_symbolic():
        return [(node.name(), sign)]
    if depth == 0:
        return None
    operation = node.op()
    if operation == ca.OP_NEG:
        return _signed_terms(node.dep(0), -sign, depth - 1)
    if operation not in (ca.OP_ADD, ca.OP_SUB):
        return None
    first = _signed_terms(node.dep(0), sign, depth - 1)
    second = first and _signed_terms(
        node.dep(1), sign if operation == ca.OP_ADD else -sign, depth - 1
    )
    return first + second if first and second else None


def _merge(dae: Dae, name: str, kept_name: str, sign: int) -> None:
    alias, kept = dae.scalars[name], dae.scalars[kept_name]
    dae.aliases[name] = kept.value if sign > 0 else -kept.value
    del dae.unknowns[name]
    if name in dae.derivatives:
        rate, kept_rate = dae.derivatives.pop(name).name(), dae.derivative(kept_name)
        dae.aliases[rate] = kept_rate if sign > 0 else -kept_rate
        del dae.unknowns[rate]
    if not kept.fixed and (alias.fixed or (kept.start is None and alias.start is not None)):
        kept.start = None if alias.start is None else v.times(sign, alias.start)
        kept.fixed, alias.fixed = alias.fixed, False
    kept.nominal = kept.nominal or alias.nominal
    if abs(alias.state_select) > abs(kept.state_select):
        kept.state_select = alias.state_select
