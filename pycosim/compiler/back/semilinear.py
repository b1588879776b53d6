"""Split the derivatives into a linear part, terms that are held, and nonlinear channels.

No matrix is formed here: the linear part keeps the shape and the size of the equations, and the
FMU reads the matrices off it at run time. c/model.h shows the result.
"""

from dataclasses import dataclass, field

from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Graph, Node
from pycosim.compiler.back.relations import Relations, reading
from pycosim.compiler.back.sinusoids import Sinusoid, find_sinusoids


@dataclass
class Split:
    """The derivatives, linear in the states, the sinusoids, the holds and the channels.

    Attributes:
        fixed: The mask of the parameters and the mode: the held values that the matrices need.
        rewritten: Sines and cosines in terms of the sinusoids.
        holds, channels: The symbol that stands for each such term.
        unit: The hold that is always 1.
        rates: A symbol for each sinusoid's rate.
        slopes: The derivatives of the states, then of each sinusoid's cosine and sine.
        coefficients: What multiplies or selects among varying terms.
    """

    fixed: int
    sinusoids: list[Sinusoid]
    rewritten: dict[Node, Node]
    unit: Node
    holds: dict[Node, Node] = field(default_factory=dict)
    channels: dict[Node, Node] = field(default_factory=dict)
    rates: list[Node] = field(default_factory=list)
    slopes: list[Node] = field(default_factory=list)
    coefficients: list[Node] = field(default_factory=list)

    @property
    def is_linear(self) -> bool:
        """Whether the only channels are those that stand in for an accelerating sinusoid."""
        return len(self.channels) == 2 * len(self.sinusoids)

    @property
    def width(self) -> int:
        """How many symbols the slopes are linear in."""
        return len(self.slopes) + len(self.holds) + 1 + len(self.channels)


def split(equations: Equations, relations: Relations) -> Split:
    """Choose the mode, and split the derivatives.

    A held value is part of the mode if it is in a coefficient, unless it follows a Real input, as
    a PWM gate does. Those would give new matrices in every step, so their products are channels.
    """
    graph = equations.graph
    real = {v.index for v in equations.ode.variables if v.role == "input" and v.type == "Real"}
    input_driven = graph.mask(x for k, x in enumerate(equations.inputs) if k in real)
    input_driven |= graph.mask(equations.pre[len(equations.discrete) :])
    sources = reading(equations, relations.scheduled)
    mode_candidates = [
        symbol
        for symbol in (*equations.held, *equations.inputs)
        if not (graph.support[symbol] | sources.get(symbol, 0)) & input_driven
    ]
    parameters = graph.mask(equations.parameters)
    trial = _split(equations, relations, parameters | graph.mask(mode_candidates))
    rotating = [
        node
        for sinusoid in trial.sinusoids
        for node in (sinusoid.angle, sinusoid.rate, sinusoid.steady)
    ]
    needed = graph.mask([*trial.coefficients, *rotating, *trial.rewritten]) & trial.fixed
    fixed = parameters | needed
    return trial if fixed == trial.fixed else _split(equations, relations, fixed)


def _split(equations: Equations, relations: Relations, fixed: int) -> Split:
    graph = equations.graph
    watched = [equations.indicators[k] for k in relations.watched]
    roots = [*equations.derivatives, *equations.residuals, *watched]
    result = Split(fixed, *find_sinusoids(equations, roots, fixed), unit=graph.symbol())
    linear = {state: state for state in equations.states}
    for sinusoid in result.sinusoids:
        for symbol in (sinusoid.cos, sinusoid.sin):
            result.channels[symbol] = graph.symbol()
            linear[symbol] = graph.make("select", sinusoid.steady, symbol, result.channels[symbol])
    moving = equations.moving | graph.mask(x for t in result.sinusoids for x in (t.cos, t.sin))

    varying = ~fixed

    def terms(node: Node) -> tuple[int, ...]:
        return _terms(graph, node, varying) if graph.support[node] & moving else ()

    derivatives = graph.replace(equations.derivatives, result.rewritten)
    reached, waiting = set(linear), list(derivatives)
    while waiting:
        if (node := waiting.pop()) not in reached:
            reached.add(node)
            waiting += [graph.operands[node][k] for k in terms(node)]
    for node in sorted(reached - linear.keys()):
        operands = graph.operands[node]
        if among := terms(node):
            result.coefficients += [x for k, x in enumerate(operands) if k not in among]
            parts = [linear[x] if k in among else x for k, x in enumerate(operands)]
            linear[node] = graph.make(graph.ops[node], *parts)
        elif not graph.support[node] & varying:
            linear[node] = graph.make("mul", node, result.unit)
        else:
            group = result.channels if graph.support[node] & moving else result.holds
            linear[node] = group[node] = graph.symbol()
    result.slopes = [linear[node] for node in derivatives]
    for sinusoid in result.sinusoids:
        result.rates.append(rate := graph.symbol())
        result.slopes.append(graph.make("neg", graph.make("mul", rate, sinusoid.sin)))
        result.slopes.append(graph.make("mul", rate, sinusoid.cos))
    return result


def _terms(graph: Graph, node: Node, varying: int) -> tuple[int, ...]:
    """Return the positions of the operands in which the node is linear, if the rest are fixed."""
    is_fixed = [not graph.support[x] & varying for x in graph.operands[node]]
    match graph.ops[node], is_fixed:
        case "add" | "sub", _:
            return (0, 1)
        case ("neg", _) | ("mul" | "div", [_, True]):
            return (0,)
        case "mul", [True, _]:
            return (1,)
        case "select", [True, _, _]:
            return (1, 2)
    return ()
