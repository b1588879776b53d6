"""What the FMU of a model says about its variables."""

from pycosim.compiler import ode
from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Node
from pycosim.compiler.back.relations import reading
from pycosim.fmi.write.description import Causality, CoreDescription, ScalarVariable, Variability


def published(equations: Equations) -> list[tuple[ode.Variable, Node]]:
    """Return each variable and its value by value reference: the derivatives last, by state."""
    pairs = zip(equations.ode.variables, equations.values, strict=True)
    return sorted(
        pairs, key=lambda pair: pair[0].index or 0 if pair[0].role == "derivative" else -1
    )


def describe(equations: Equations) -> CoreDescription:
    """Return the description of the model's FMU."""
    graph, model, pairs = equations.graph, equations.ode, published(equations)
    states = {v.index: k for k, (v, _) in enumerate(pairs) if v.role == "state"}
    knowns = {graph.support[x]: k for k, (v, x) in enumerate(pairs) if v.role in ("state", "input")}
    known_mask, inputs = sum(knowns), graph.mask(equations.inputs)
    algebraics = set(equations.algebraics)
    indirect = {
        graph.support[symbol]: mask & (known_mask if symbol in algebraics else inputs)
        for symbol, mask in reading(equations, range(len(equations.relations))).items()
    }
    indirect_mask, fixed = sum(indirect), _start_only(equations)

    def depends_on(node: Node) -> tuple[int, ...]:
        mask = graph.support[node]
        for bit in _bits(mask & indirect_mask):
            mask |= indirect[bit]
        return tuple(knowns[bit] for bit in _bits(mask & known_mask))

    variables = []
    for variable, node in pairs:
        state = variable.index if variable.role == "state" else None
        derivative = variable.role == "derivative"
        causality, variability = _kind(variable, tunable=bool(graph.support[node] & ~fixed))
        variables.append(
            ScalarVariable(
                variable.name,
                causality,
                variability,
                variable.type,
                _start(model, variable),
                variable.unit,
                variable.description,
                variable.nominal,
                variable.minimum,
                variable.maximum,
                derivative_of=states[variable.index] if derivative else None,
                depends_on=depends_on(node) if variable.output or derivative else None,
                reinit=state is not None and equations.restart[state] != node,
            )
        )
    return CoreDescription(
        model.name,
        "pycosim_plant",
        tuple(variables),
        model.description,
        model_exchange=True,
        indicators=len(model.relations),
        directional=True,
        step_size=model.experiment.interval,
        start_time=model.experiment.start_time or 0.0,
        stop_time=model.experiment.stop_time,
    )


def _bits(mask: int) -> list[int]:
    bits = []
    while mask:
        bits.append(mask & -mask)
        mask ^= bits[-1]
    return bits


def _start_only(equations: Equations) -> int:
    """Return the mask of the parameters that act on the initial problem alone.

    To set one in a run would do nothing, so they are not tunable.
    """
    e, graph = equations, equations.graph
    values = [x for v, x in published(e) if v.role in ("computed", "derivative")]
    running = [*values, *e.residuals, *e.update, *e.restart, *e.indicators]
    running += [*e.clock_starts, *e.clock_intervals]
    starting = [*e.guess, *e.discrete_guess, *e.initial_residuals, *e.initial_states]
    starting += [*e.initial_algebraics, *e.initial_pre]
    return graph.mask(e.parameters) & graph.mask(starting) & ~graph.mask(running)


def _kind(variable: ode.Variable, *, tunable: bool) -> tuple[Causality, Variability]:
    stepwise = variable.discrete or variable.type != "Real"
    changing: Variability = "discrete" if stepwise else "continuous"
    match variable.role:
        case "parameter":
            return "parameter", "tunable" if tunable else "fixed"
        case "dependent" if variable.output:
            return "output", "discrete"
        case "dependent":
            return "calculatedParameter", "tunable" if tunable else "fixed"
        case "input":
            return "input", changing
        case "constant":
            changing = "constant"
    return "output" if variable.output else "local", changing


def _start(model: ode.Ode, variable: ode.Variable) -> float | None:
    row = variable.index if variable.role == "parameter" else variable.start_parameter
    if row is not None:
        return model.parameter_defaults[row]
    return variable.start or 0.0 if variable.role in ("input", "constant") else None
