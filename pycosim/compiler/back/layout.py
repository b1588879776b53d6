"""Lay a model out in slots, and write the routines that c/model.h lists."""

from collections.abc import Sequence

from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Node
from pycosim.compiler.back.lookups import history_size
from pycosim.compiler.back.operations import tangents
from pycosim.compiler.back.relations import (
    armed,
    event_free_relations,
    schedule,
    sort_relations,
    without_noise,
)
from pycosim.compiler.back.routines import Routines, Span
from pycosim.compiler.back.semilinear import split
from pycosim.compiler.back.sparse import (
    FEWEST_NONLINEAR_STATES,
    FEWEST_STATES,
    SparseSystem,
    sparse_system,
)
from pycosim.fmi.write.ctext import c_string

SETTLED, OUTPUTS, LOCALS = 1, 2, 4
"""What must be up to date before a slot is read, as in c/model.h."""


class Layout:
    """The slots and routines of a model.

    Attributes:
        fields: The numbers and spans of C's `Model`, by field.
        order: The positions in `Ode.relations`, as the FMU orders them.
        assertions: Likewise for `Ode.assertions`.
        readings: For the value of each variable, its slot and what must be up to date.
        seeds, changes: The slots from which `tangent` reads, and to which it writes, by node.
        patterns: The C of the sparse systems of a large model.
    """

    def __init__(self, equations: Equations, sparse: bool | None = None) -> None:
        """`sparse` forces the method for the linear part, which by default is the cheaper one."""
        self.equations, self.graph = equations, equations.graph
        self.relations = sort_relations(equations)
        self.split = split(equations, self.relations)
        self.event_free = event_free_relations(equations, self.relations, self.split.fixed)
        eventful = sorted(set(self.relations.scheduled) - set(self.event_free))
        self.order = [*self.relations.watched, *eventful, *self.event_free]
        self.assertions: list[int] = []
        self.readings: dict[Node, tuple[int, int]] = {}
        self.seeds: dict[Node, int] = {}
        self.changes: dict[Node, int] = {}
        self.fields: dict[str, Span | int | str] = {"event_free": len(self.event_free)}
        self.patterns: list[str] = []
        fewest = FEWEST_STATES if self.split.is_linear else FEWEST_NONLINEAR_STATES
        large = sparse or len(equations.states) >= fewest
        states = self.graph.mask(equations.states)
        self.routines = Routines(self.graph, self.split.fixed, states, large=large)

        self._add_motion()
        if large and sparse is not False:
            given = list(self.routines.slots)[: self.split.width]
            system = sparse_system(self.graph, given, self.split.slopes)
            if sparse or system.is_cheaper():
                self._add_pattern("network", system)
                self._add_jacobian()
        self._add_events()
        self._add_delays()
        self._add_checks()
        self._add_values()
        self._add_tangent()
        self._add_initial_problem()

    def _field(self, name: str, span: Span) -> Span:
        self.fields[name] = span
        return span

    def _results(self, name: str, nodes: Sequence[Node]) -> tuple[Span, Sequence[Node]]:
        """Reserve a field's slots for these expressions."""
        return self._field(name, self.routines.reserve(len(nodes))), nodes

    def _with_sinusoids(self, nodes: Sequence[Node]) -> list[Node]:
        return self.graph.replace(nodes, self.split.rewritten)

    def _add_motion(self) -> None:
        """Place the symbols, in the order that the integrators rely on, and add the derivatives."""
        equations, graph, parts, routines = self.equations, self.graph, self.split, self.routines
        self._field("states", routines.place(equations.states))
        sinusoids = routines.place(
            x for sinusoid in parts.sinusoids for x in (sinusoid.cos, sinusoid.sin)
        )
        holds = routines.place([*parts.holds.values(), parts.unit])
        channels = routines.place(parts.channels.values())
        self.fields |= {"sinusoids": sinusoids, "holds": holds, "channels": channels}
        self._field("parameters", routines.place(equations.parameters))
        routines.place(equations.inputs)
        for name in ("discrete", "pre", "ticks"):
            self._field(name, routines.place(getattr(equations, name)))
        self._field("relations", routines.place(equations.relations[k] for k in self.order))
        self.fields["initial"] = routines.place(equations.initial).at
        self.fields["time"] = routines.place(equations.time).at
        routines.place([*equations.algebraics, *equations.unknowns])

        unsteady = graph.zero
        for sinusoid in parts.sinusoids:
            unsteady = graph.make("or", unsteady, graph.make("not", sinusoid.steady))
        coefficients = [x for x in graph.frontier(parts.slopes, ~parts.fixed) if graph.support[x]]
        key = [*(sinusoid.rate for sinusoid in parts.sinusoids), unsteady, *coefficients]
        rates = routines.place(parts.rates)
        self.fields["unsteady"] = routines.reserve(1 + len(coefficients)).at
        routines.add("rates", [(self._field("key", Span(rates.at, len(key))), key)])
        rotated = [
            graph.make(op, sinusoid.angle) for sinusoid in parts.sinusoids for op in ("cos", "sin")
        ]
        routines.add("rotate", [(sinusoids, rotated)])
        routines.add("hold", [(Span(holds.at, holds.count - 1), list(parts.holds))])
        routines.add("nonlinear", [(channels, list(parts.channels))])
        routines.add("linear", [self._results("slopes", parts.slopes)])

    def _add_pattern(self, name: str, system: SparseSystem) -> None:
        span, routine = self.routines.reserve(len(system.coefficients)), f"{name}_coefficients"
        self.routines.add(routine, [(span, system.coefficients)], often=False)
        self.patterns.append(system.c_definition(f"model_{name}", f"model_{routine}", span.at))
        self.fields[name] = f"&model_{name}"

    def _add_jacobian(self) -> None:
        """Add the matrix for stiff channels. Through an algebraic loop it stays dense."""
        equations, graph = self.equations, self.graph
        if self.split.is_linear:
            self.fields["jacobian"] = self.fields["network"]
        elif not equations.algebraics:
            seeds = dict(zip(equations.states, graph.group(len(equations.states)), strict=True))
            changes = tangents(graph, equations.derivatives, seeds)
            self._add_pattern("jacobian", sparse_system(graph, list(seeds.values()), changes))

    def _add_events(self) -> None:
        equations, routines = self.equations, self.routines
        distances = [equations.indicators[k] for k in self.order]
        count = len(self.relations.watched)
        watched = without_noise(self.graph, distances[:count], equations.moving)
        distances[:count] = watched
        routines.add("watch", [self._results("indicators", self._with_sinusoids(watched))])
        routines.add("measure", [self._results("distances", distances)], often=False)
        scheduled = [schedule(equations, k) for k in self.order[count:]]
        armed_slot = routines.reserve(1)
        self.fields["armed"] = armed_slot.at
        timing = [
            self._results("instants", [instant for instant, _ in scheduled]),
            self._results("afters", [after for _, after in scheduled]),
            self._results("clock_starts", equations.clock_starts),
            self._results("clock_intervals", equations.clock_intervals),
            (armed_slot, [armed(equations, self.relations)]),
        ]
        routines.add("schedule", timing)
        self._field("next_ticks", routines.reserve(len(equations.ticks)))

        discrete, update = self._results("next_discrete", self._with_sinusoids(equations.update))
        routines.add("update", [(discrete, update)])
        pre, remembered = self._results("next_pre", self._with_sinusoids(equations.remembered))
        states, restart = self._results("next_states", self._with_sinusoids(equations.restart))
        routines.add("remember", [(pre, remembered), (states, restart)])

        unknowns = self._span_of(equations.unknowns)
        guesses = [(unknowns, equations.guess), (discrete, equations.discrete_guess)]
        routines.add("guess", guesses, often=False)
        starts = [
            (states, equations.initial_states),
            (pre, equations.initial_pre),
            self._results("initial_algebraics", equations.initial_algebraics),
        ]
        routines.add("start", starts, often=False)

    def _add_delays(self) -> None:
        equations, routines, count = self.equations, self.routines, len(self.equations.delay_times)
        names = ("delay_inputs", "delay_times", "delay_maxima")
        routines.add("delay", [self._results(name, getattr(equations, name)) for name in names])
        self._field("delay_samples", routines.reserve(6 * count))
        end = 1 + 2 * len(equations.states) + len(equations.inputs) if count else 0
        self._field("step_ends", routines.reserve(2 * end))
        self.fields["history_size"] = history_size(equations.ode)

    def _add_checks(self) -> None:
        conditions, support = self.equations.conditions, self.graph.support
        standing = [not support[node] & ~self.split.fixed for node in conditions]
        self.assertions = sorted(range(len(conditions)), key=standing.__getitem__)
        self.fields["running"] = standing.count(False)
        ordered = self._with_sinusoids([conditions[k] for k in self.assertions])
        self.routines.add("check", [self._results("conditions", ordered)])
        self._field("warned", self.routines.reserve(len(conditions)))

    def _add_values(self) -> None:
        equations, routines = self.equations, self.routines
        given = {*equations.parameters, *equations.inputs}
        for symbol, slot in routines.slots.items():
            self.readings[symbol] = (slot, 0 if symbol in given else SETTLED)
        for name, level, values in (
            ("outputs", OUTPUTS, self._outputs()),
            ("locals", LOCALS, equations.values),
        ):
            nodes = [node for node in dict.fromkeys(values) if node not in self.readings]
            span, often = routines.reserve(len(nodes)), level == OUTPUTS
            if often:
                self._field("output_values", span)
            self.readings |= {x: (span.at + k, SETTLED | level) for k, x in enumerate(nodes)}
            routines.add(
                name, [(span, self._with_sinusoids(nodes) if often else nodes)], often=often
            )

    def _outputs(self) -> list[Node]:
        pairs = zip(self.equations.ode.variables, self.equations.values, strict=True)
        return [value for variable, value in pairs if variable.output]

    def _span_of(self, symbols: Sequence[Node]) -> Span:
        return Span(self.routines.slots[symbols[0]] if symbols else 0, len(symbols))

    def _add_tangent(self) -> None:
        equations, graph, routines = self.equations, self.graph, self.routines
        names = equations.ode.algebraic_names
        listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")
        seeds, changes = self._add_newton(
            "algebraics", equations.algebraics, equations.residuals, listed
        )
        known = dict(zip(equations.states, graph.group(len(equations.states)), strict=True))
        known |= zip(equations.inputs, graph.group(len(equations.inputs)), strict=True)
        self._field("seeds", routines.place(known.values()))
        self.seeds = {symbol: routines.slots[seed] for symbol, seed in known.items()}
        nodes = [*equations.derivatives, *self._outputs()]
        span = routines.reserve(len(nodes))
        self._field("state_changes", Span(span.at, len(equations.derivatives)))
        self.changes = {node: span.at + k for k, node in enumerate(nodes)} | self.seeds
        found = tangents(graph, [*nodes, *equations.residuals], seeds | known)
        results = [(span, found[: len(nodes)]), (changes, found[len(nodes) :])]
        routines.add("tangent", results, often=False)

    def _add_initial_problem(self) -> None:
        unknowns, residuals = self.equations.unknowns, self.equations.initial_residuals
        self._add_newton("initial_problem", unknowns, residuals, "the initial equations")

    def _add_newton(
        self, name: str, unknowns: list[Node], residuals: list[Node], what: str
    ) -> tuple[dict[Node, Node], Span]:
        """Add an `Equations` of c/model.h, and return its seeds and the span of its changes."""
        routines, often = self.routines, name == "algebraics"
        seeds = {symbol: self.graph.symbol() for symbol in unknowns}
        seed_span = routines.place(seeds.values())
        values, changes = routines.reserve(len(unknowns)), routines.reserve(len(unknowns))
        if often:
            residuals = self._with_sinusoids(residuals)
        routines.add(f"{name}_residuals", [(values, residuals)], often=often)
        slopes = tangents(self.graph, residuals, seeds)
        routines.add(f"{name}_tangent", [(changes, slopes)], often=often)
        spans = ", ".join(map(str, (self._span_of(unknowns), values, seed_span, changes)))
        calls = f"model_{name}_residuals, model_{name}_tangent"
        self.fields[name] = f"{{{spans},\n        {calls}, {c_string(what)}}}"
        return seeds, changes
