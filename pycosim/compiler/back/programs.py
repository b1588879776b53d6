"""Long routines as tables for a small interpreter, which a C compiler reads in no time.

A table is a list of runs. A run is an operation, a count, and so many instructions, each of which
is the slot of the result and the slots of the operands. A run of the operation 0 ends the table.
An operation may be a short expression, such as the sum of the currents at a bus.
"""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from itertools import groupby

from pycosim.compiler.back.graph import Graph, Node
from pycosim.compiler.back.operations import C_FORMS
from pycosim.fmi.write.ctext import c_number, c_numbers

_ARITHMETIC = {"add", "sub", "neg", "mul", "select"}
_MOST_OPERANDS = 6
_FEWEST_ALIKE = 8  # a rarer expression is not worth the C compiler's time

_Instruction = tuple[str, tuple[Node, ...]]
"""The C of an operation, with `{k}` for operand k, and the operands."""

_INTERPRETER = """\
static void interpret(const int32_t *next, double *v) {{
    for (;;) {{
        int operation = *next++, count = *next++;
        switch (operation) {{
{cases}        default: return;
        }}
    }}
}}"""
_CASE = """\
        case {code}:
            for (; count > 0; count--, next += {width}) v[next[0]] = {value};
            break;
"""
_ROUTINE = """\
void model_{name}(double *restrict v) {{
    extern const int32_t model_{name}_table[];
    extern const double model_{name}_constants[];
    for (int k = 0; k < {count}; k++) v[{scratch} + k] = model_{name}_constants[k];
    interpret(model_{name}_table, v);
}}"""


class Programs:
    """Collects the tables of a model.

    Attributes:
        scratch: How many slots they need for constants and intermediate results. They share them.
    """

    def __init__(self, graph: Graph) -> None:
        self.scratch = 0
        self._graph = graph
        self._codes: dict[tuple[str, int], int] = {}
        self._tables: dict[str, tuple[list[int], list[float]]] = {}

    def add(
        self,
        name: str,
        operations: Sequence[Node],
        stores: Sequence[tuple[int, Node]],
        slots: Mapping[Node, int],
        often: bool,
    ) -> None:
        """Add a routine that computes `operations`, operands first, and stores some nodes.

        `slots` has the other nodes that it reads. Until `c_text`, scratch slot k is written ~k.
        """
        graph, computed = self._graph, set(operations)
        read = [*(x for node in operations for x in graph.operands[node]), *(x for _, x in stores)]
        leaves = [x for x in dict.fromkeys(read) if x not in computed]
        constants = [x for x in leaves if x in graph.constants]
        place = {x: slots[x] for x in leaves if x not in graph.constants}
        place |= {x: slot for slot, x in stores if x in computed}
        steps = {x: (C_FORMS[graph.ops[x]], graph.operands[x]) for x in operations}
        if often:
            steps = _merged(
                graph, steps, {x for x, uses in Counter(read).items() if uses == 1} - place.keys()
            )
        scratch = [*constants, *(x for x in steps if x not in place)]
        place |= {x: ~k for k, x in enumerate(scratch)}
        self.scratch = max(self.scratch, len(scratch))

        depth = dict.fromkeys(leaves, 0)
        for node, (_, operands) in steps.items():
            depth[node] = 1 + max(map(depth.__getitem__, operands))
        instructions = [
            (steps[x][0], [place[x], *map(place.__getitem__, steps[x][1])])
            for x in sorted(steps, key=lambda x: (depth[x], steps[x][0]))
        ]
        instructions += [("{0}", [slot, place[x]]) for slot, x in stores if place[x] != slot]
        table: list[int] = []
        for kind, group in groupby(instructions, key=lambda each: (each[0], len(each[1]))):
            run = list(group)
            table += [self._codes.setdefault(kind, len(self._codes) + 1), len(run)]
            table += [slot for _, each in run for slot in each]
        self._tables[name] = [*table, 0, 0], [graph.constants[x] for x in constants]

    def c_text(self, scratch: int) -> tuple[list[str], list[str]]:
        """Return the functions and the tables, given the first of the scratch slots."""
        if not self._tables:
            return [], []
        cases = "".join(
            _CASE.format(
                code=code,
                width=width,
                value=form.format(*(f"v[next[{k}]]" for k in range(1, width))),
            )
            for (form, width), code in self._codes.items()
        )
        functions, tables = [_INTERPRETER.format(cases=cases)], []
        for name, (table, constants) in self._tables.items():
            functions.append(_ROUTINE.format(name=name, count=len(constants), scratch=scratch))
            numbers = c_numbers(scratch + ~k if k < 0 else k for k in table)
            values = c_numbers(map(c_number, constants))
            tables.append(f"const int32_t model_{name}_table[] = {{\n    {numbers},\n}};")
            tables.append(f"const double model_{name}_constants[] = {{\n    {values},\n}};")
        return functions, tables


def _merged(
    graph: Graph, steps: dict[Node, _Instruction], used_once: Container[Node]
) -> dict[Node, _Instruction]:
    """Take the arithmetic whose result is used once into the arithmetic that uses it."""
    whole: dict[Node, _Instruction] = {}

    def part(x: Node) -> _Instruction:
        if x in whole and x in used_once:
            return f"({whole[x][0]})", whole[x][1]
        return "{0}", (x,)

    for node, (form, operands) in steps.items():
        if graph.ops[node] in _ARITHMETIC:
            texts, leaves = [], list[Node]()
            for text, own in map(part, operands):
                texts.append(text.format(*(f"{{{len(leaves) + k}}}" for k in range(len(own)))))
                leaves += own
            if len(leaves) <= _MOST_OPERANDS:
                whole[node] = form.format(*texts), tuple(leaves)
    alike = Counter(form for form, _ in whole.values())
    kept: dict[Node, _Instruction] = {}
    needed: set[Node] = set()
    for node in reversed(steps):
        if node in needed or node not in used_once:
            common = node in whole and alike[whole[node][0]] >= _FEWEST_ALIKE
            kept[node] = whole[node] if common else steps[node]
            needed.update(kept[node][1])
    return dict(reversed(kept.items()))
