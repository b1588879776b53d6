"""Remove the discrete variables that remember nothing, such as a PWM gate.

Each then is an expression of relations, and a change in those needs no event iteration.
"""

from dataclasses import fields, replace

from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Node
from pycosim.compiler.back.relations import sort_relations


def without_stateless(equations: Equations) -> Equations:
    """Inline each discrete value that follows from parameters, switches and the time alone."""
    graph, discrete = equations.graph, equations.discrete
    inputs = [v for v in equations.ode.variables if v.role == "input" and v.type != "Real"]
    given = graph.mask(equations.inputs[variable.index or 0] for variable in inputs)
    given |= graph.mask(equations.relations[k] for k in sort_relations(equations).scheduled)
    given |= graph.mask(equations.parameters)
    pairs = zip(discrete, equations.update, strict=True)
    inlined = {symbol: update for symbol, update in pairs if not graph.support[update] & ~given}

    names = [field.name for field in fields(Equations)]
    changed: dict[str, list[Node]] = {
        name: graph.replace(getattr(equations, name), inlined)
        for name in names[names.index("values") :]
    }
    changed["remembered"][: len(discrete)] = equations.remembered[: len(discrete)]
    used = graph.mask(node for nodes in changed.values() for node in nodes)
    dropped = {
        k
        for k, symbol in enumerate(discrete)
        if symbol in inlined and not graph.support[equations.pre[k]] & used
    }
    changed |= {"discrete": discrete, "pre": equations.pre}
    for name in ("discrete", "pre", "update", "remembered", "discrete_guess", "initial_pre"):
        changed[name] = [node for k, node in enumerate(changed[name]) if k not in dropped]
    return replace(equations, ode=equations.ode, graph=graph, **changed)
