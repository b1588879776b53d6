"""Sort equations into blocks, and solve each one symbolically as far as it goes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import casadi as ca
from casadi import SX

from pycosim.compiler.front import graph
from pycosim.compiler.front import values as v
from pycosim.compiler.front.dae import Dae, Equation, disjoint_groups
from pycosim.compiler.front.linear import LinearSolver
from pycosim.compiler.front.values import Value


@dataclass
class Solution:
    """Unknowns in terms of the known symbols and of `iterated`, for which `residuals` are 0."""

    values: dict[str, SX] = field(default_factory=dict)
    iterated: dict[str, SX] = field(default_factory=dict)
    residuals: list[SX] = field(default_factory=list)


def solve(dae: Dae, equations: Sequence[Equation], unknowns: Mapping[str, SX]) -> Solution:
    """Solve a system that is known to be regular."""
    row_of = graph.match([[name for name in each.slopes if name in unknowns] for each in equations])
    unknown_of = {row: name for name, row in row_of.items()}
    needs = [[row_of[name] for name in each.symbols if name in unknowns] for each in equations]
    blocks = graph.blocks(needs)
    singles = {equations[row]: unknown_of[row] for row, *others in blocks if not others}
    rests = _rests({each: n for each, n in singles.items() if not _curved([each], {n: None})})
    solver = _Solver(dae, unknowns)
    for block in blocks:
        if (first := equations[block[0]]) in rests:
            solver.linear_equation(first, singles[first], rests[first])
        else:
            solver.block([equations[row] for row in block], [unknown_of[row] for row in block])
    solution = solver.solution
    symbols = [unknowns[name] for name in solution.values]
    values, solution.residuals = inlined(
        symbols, list(solution.values.values()), solution.residuals
    )
    solution.values = dict(zip(solution.values, values, strict=True))
    return solution


def inlined(
    symbols: Sequence[SX], values: Sequence[Value], others: Sequence[Value]
) -> tuple[list[SX], list[SX]]:
    """Put each value in place of its symbol, in the values after it and in the others."""
    if not symbols:
        return [], v.rows(v.column(others))
    [new], [new_others] = ca.substitute_inplace(
        [v.column(symbols)], [v.column(values)], [v.column(others)], False
    )
    return v.rows(new), v.rows(new_others)


def _rests(unknowns: Mapping[Equation, str]) -> dict[Equation, SX]:
    """Return each equation's residual where its own unknown is 0."""
    rests: dict[Equation, SX] = {}
    for group in disjoint_groups(unknowns):
        symbols = [each.symbols[unknowns[each]] for each in group]
        rests |= zip(group, _at_zero(group, symbols), strict=True)
    return rests


def _at_zero(equations: Sequence[Equation], symbols: Collection[SX]) -> list[SX]:
    whole = v.column(each.residual for each in equations)
    return v.rows(ca.substitute(whole, v.column(symbols), SX.zeros(len(symbols))))


class _Solver:
    def __init__(self, dae: Dae, unknowns: Mapping[str, SX]) -> None:
        self._dae, self._unknowns = dae, unknowns
        self._steady: dict[str, SX] = {}
        self.solution = Solution()

    def linear_equation(self, equation: Equation, name: str, rest: SX) -> None:
        """Solve `0 = slope * unknown + rest`, as nearly every block is."""
        slope, symbols = equation.slopes[name], equation.symbols.keys() - {name}
        if not isinstance(slope, SX):
            value = v.divide(rest, -slope)
        elif self._dae.at_defaults(slope):
            value = v.divide(-rest, slope)
        else:
            solver = LinearSolver(self._dae, self._steady, [name], equation.place)
            value = solver.solve([{name: slope}], [rest])[0][name]
            symbols = set(v.symbols_in(value))
        self.solution.values[name] = v.symbolic(value)
        if all(n in self._steady or n not in self._dae.varying for n in symbols):
            self._steady[name] = v.replace(value, self._steady)

    def block(self, equations: list[Equation], names: list[str]) -> None:
        """Iterate on the fewest unknowns that make the rest linear, and solve for the rest."""
        place, left = equations[0].place, dict.fromkeys(names)
        steep: set[str] = set()
        while curved := _curved(equations, left):
            name = max(curved, key=lambda name: (self._has_start(name), curved[name]))
            self.solution.iterated[name] = self._unknowns[name]
            del left[name]
            equations = self._assign(equations, left, set(names), curved, steep)
        slopes = [{n: slope for n, slope in each.slopes.items() if n in left} for each in equations]
        present = {n: x for each in equations for n, x in each.symbols.items() if n in left}
        solver = LinearSolver(self._dae, self._steady, names, place)
        values, residuals = solver.solve(slopes, _at_zero(equations, present.values()))
        self.solution.values |= {name: v.symbolic(values.get(name, 0)) for name in left}
        self.solution.residuals += residuals

    def _has_start(self, name: str) -> bool:
        return name in self._dae.scalars and self._dae.scalars[name].start is not None

    def _assign(
        self,
        equations: list[Equation],
        left: dict[str, None],
        block: set[str],
        curved: Mapping[str, int],
        steep: set[str],
    ) -> list[Equation]:
        """Use the equations that now give one unknown outright, and return the others.

        `steep` collects what comes out of a nonlinear function. That is never fed into another,
        as iteration fails on the exponential of an exponential.
        """
        while True:
            others = []
            for equation in equations:
                name, *more = [name for name in equation.symbols if name in left] or [""]
                slope = None if more or name in equation.jumps else equation.slopes.get(name)
                is_steep = not steep.isdisjoint(equation.symbols)
                if not isinstance(slope, float) or (is_steep and name in curved):
                    others.append(equation)
                    continue
                self.solution.values[name] = -v.replace(equation.residual, {name: 0}) / slope
                del left[name]
                if is_steep or _curved([equation], dict.fromkeys(block)):
                    steep.add(name)
            if len(others) == len(equations):
                return others
            equations = others


def _curved(equations: Sequence[Equation], unknowns: Mapping[str, None]) -> dict[str, int]:
    """Count for each unknown the terms in which it stands nonlinearly."""
    counts: dict[str, int] = {}
    for equation in equations:
        found = [name for name in equation.symbols if name in unknowns and name in equation.jumps]
        for name, slope in equation.slopes.items():
            if name in unknowns:
                found += [other for other in v.symbols_in(slope) if other in unknowns]
        for name in found:
            counts[name] = counts.get(name, 0) + 1
    return counts
