"""Remove the equations `a = b`, `a = -b` and `a = 0`, which are most of a connected model."""

from dataclasses import replace

import casadi as ca
from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Equation


def remove_aliases(dae: Dae) -> None:
    """Keep one variable of each set of equal ones, with the best attributes among them.

    A zero can make further equations trivial, and can take a derivative out of the model.
    """
    while found := _remove_trivial(dae):
        earlier = v.replace_each(dae.aliases.values(), found)
        dae.aliases = dict(zip(dae.aliases, earlier, strict=True)) | found
        changed = [each for each in dae.equations if not found.keys().isdisjoint(each.symbols)]
        residuals = v.replace_each((each.residual for each in changed), found)
        new = {old: _renamed(old, r, found) for old, r in zip(changed, residuals, strict=True)}
        dae.equations = [new.get(each, each) for each in dae.equations]
    _drop_unused_derivatives(dae)


def _renamed(old: Equation, residual: SX, found: dict[str, SX]) -> Equation:
    """Return the new equation. Its symbols are known, unless one is now 0 or two are the same."""
    new = Equation(residual, old.place)
    symbols: dict[str, SX] = {}
    for name, symbol in old.symbols.items():
        symbols |= v.symbols_in(found[name]) if name in found else {name: symbol}
    if len(symbols) == len(old.symbols):
        new.symbols = symbols
    return new


def _remove_trivial(dae: Dae) -> dict[str, SX]:
    """Take the trivial equations and their variables out, and return what stands for those."""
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

    removed, zeros = set(), {}
    for equation in dae.equations:
        names = equation.symbols
        if len(names) > 2 or not all(n in dae.unknowns and n in dae.scalars for n in names):
            continue
        terms = _signed_terms(equation.residual, 1, 3) or []
        if len(terms) == 1:
            zeros[equation] = terms[0][0]
        elif len(terms) == 2:
            (a, sign_a), (b, sign_b) = (root(name) for name, _ in terms)
            if a != b:
                a, b = sorted((a, b), key=merit, reverse=True)
                parents[b] = a, -sign_a * sign_b * terms[0][1] * terms[1][1]
                removed.add(equation)

    found: dict[str, SX] = {}
    roots = {name: root(name) for name in list(parents)}
    for name, (kept_name, sign) in roots.items():
        found |= _merge(dae, name, kept_name, sign)
    for equation, name in zeros.items() if not roots else ():
        if name in dae.unknowns and name not in dae.derivatives:
            found[name] = v.symbolic(0)
            del dae.unknowns[name]
            removed.add(equation)
    dae.restarts = [
        replace(each, state=roots[each.state][0], value=v.times(roots[each.state][1], each.value))
        if each.state in roots
        else each
        for each in dae.restarts
    ]
    dae.equations = [each for each in dae.equations if each not in removed]
    return found


def _signed_terms(node: SX, sign: int, depth: int) -> list[tuple[str, int]] | None:
    """Return the symbols and their signs if the node only adds and subtracts a few symbols."""
    if node.is_symbolic():
        return [(node.name(), sign)]
    operation = node.op()
    if depth == 0 or operation not in (ca.OP_NEG, ca.OP_ADD, ca.OP_SUB):
        return None
    if operation == ca.OP_NEG:
        return _signed_terms(node.dep(0), -sign, depth - 1)
    if not (first := _signed_terms(node.dep(0), sign, depth - 1)):
        return None
    second = _signed_terms(node.dep(1), sign if operation == ca.OP_ADD else -sign, depth - 1)
    return first + second if second else None


def _merge(dae: Dae, name: str, kept_name: str, sign: int) -> dict[str, SX]:
    alias, kept = dae.scalars[name], dae.scalars[kept_name]
    found = {name: kept.value if sign == 1 else v.times(sign, kept.value)}
    if name in dae.derivatives:
        found[dae.derivatives.pop(name).name()] = v.times(sign, dae.derivative(kept_name))
    for gone in found:
        del dae.unknowns[gone]
    if not kept.fixed and (alias.fixed or (kept.start is None and alias.start is not None)):
        kept.start = None if alias.start is None else v.times(sign, alias.start)
        kept.fixed, alias.fixed = alias.fixed, False
    kept.nominal = kept.nominal or alias.nominal
    if abs(alias.state_select) > abs(kept.state_select):
        kept.state_select = alias.state_select
    return found


def _drop_unused_derivatives(dae: Dae) -> None:
    """Make an algebraic variable of a state whose derivative was multiplied by zero."""
    others = [
        *(each.residual for each in dae.initial_equations),
        *dae.updates.values(),
        *(relation.indicator for _, relation in dae.relations),
        *(each.value for each in dae.restarts),
        *(each.condition for each in dae.restarts),
        *(each.condition for each in dae.assertions),
    ]
    used = {name for each in dae.equations for name in each.symbols}
    used.update(v.symbols_in(v.replace(v.column(others), dae.aliases)))
    for state in [name for name, rate in dae.derivatives.items() if rate.name() not in used]:
        del dae.unknowns[dae.derivatives.pop(state).name()]
