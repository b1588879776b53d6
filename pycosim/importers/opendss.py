"""An OpenDSS circuit, as OpenDSS itself reads and solves it."""

import math
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import filterfalse
from pathlib import Path
from typing import Any

import numpy as np

from pycosim.errors import InputError
from pycosim.importers.feeder import (
    IS_A_SOURCE,
    LOAD_TYPES,
    NEGLIGIBLE,
    NO_SUCH_ELEMENT,
    Feeder,
    NotCarriedError,
    linear_core,
)
from pycosim.scenario.keys import Data

_KM = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 1e-3, 5: 3.048e-4, 6: 2.54e-5, 7: 1e-5, 8: 1e-6}
"""By OpenDSS's code for a unit of length."""
_EXPONENTS = {1: 0, 2: 2, 5: 1}
"""By the number of a load's model."""
_CVR_MODEL = 4
_SAME = 2e-4  # of a load's power
_RUNS = 4  # of the script, at most
_CONTROLS = {
    "regcontrol": "the regulator stays at its solved tap.",
    "capcontrol": "the bank stays in its solved state.",
}
_SOURCES = ("generator", "pvsystem", "storage", "windgen", "isource", "vsource", "indmach012")

_Pair = tuple[int, int]
"""The nodes at the two ends of a winding or of a load's element. 0 is the ground."""


def read(path: Path) -> Feeder:
    """Run the script, solve the circuit as it leaves it, and take its elements.

    With a load's conductor open, OpenDSS now and then gives a wild solution, and may call it
    converged. So a solution counts only when another run of the script has given it too.
    """
    found: list[np.ndarray] = []
    for _ in range(_RUNS):
        with _circuit(path) as dss:
            if _solve(dss):
                voltages = np.array([*dss.Circuit.AllBusVolts(), *dss.Circuit.AllBusMagPu()])
                if any(np.allclose(voltages, each, rtol=1e-6, atol=1e-6) for each in found):
                    return _Reader(dss, path).feeder
                found.append(voltages)
    if found:
        raise InputError(
            f"{path}: OpenDSS gives another power flow each time that it runs this script. "
            "Take out what is random in it."
        )
    raise InputError(
        f"{path}: OpenDSS finds no power flow for this circuit. If the script sets no base "
        "voltages, add `Set VoltageBases` and `CalcVoltageBases`."
    )


@contextmanager
def _circuit(path: Path) -> Iterator[Any]:
    """Give a new instance of OpenDSS that has run the script."""
    try:
        import opendssdirect
    except ImportError:
        raise InputError(f"{path}: to read OpenDSS, install pycosim's extra `opendss`.") from None
    quotes = next((x for x in ('""', "''", "[]", "{}") if x[1] not in str(path.resolve())), "()")
    dss = opendssdirect.NewContext()
    switches = [getattr(dss.Basic, f"Allow{x}") for x in ("ChangeDir", "Editor", "Forms", "DOScmd")]
    before = [switch() for switch in switches]  # They hold for the whole process.
    try:
        for switch in switches:
            switch(False)
        with tempfile.TemporaryDirectory() as reports:
            dss.Basic.DataPath(reports)
            dss.Text.Command(f"Redirect {quotes[0]}{path.resolve()}{quotes[1]}")
            if not dss.Basic.NumCircuits():
                raise InputError(f"{path}: this defines no circuit. Name the master file.")
            yield dss
    except opendssdirect.DSSException as error:
        raise InputError(f"{path}: OpenDSS refuses this: {error}") from None
    finally:
        for switch, allowed in zip(switches, before, strict=True):
            switch(allowed)


def _solve(dss: Any) -> bool:
    """Let the controls settle at the script's tolerance, refine, and tell whether it converged."""
    solution = dss.Solution
    solution.MaxIterations(max(solution.MaxIterations(), 200))
    solution.MaxControlIterations(max(solution.MaxControlIterations(), 100))
    solution.SolveSnap()
    solution.Convergence(min(solution.Convergence(), 1e-8))
    solution.SolveNoControl()
    return bool(solution.Converged())


class _Reader:
    """Goes through the elements. Its methods read the one that is active."""

    def __init__(self, dss: Any, path: Path) -> None:
        self.dss, self.element = dss, dss.CktElement
        self.w = math.tau * dss.Solution.Frequency()
        self.label = self.name = ""
        power = 1e3 * abs(complex(*dss.Circuit.TotalPower()))
        self.feeder = Feeder(dss.Circuit.Name(), dss.Solution.Frequency(), power)
        source, *others = dss.Circuit.AllElementNames()
        self.on_node = self._elements_by_node(others)
        try:
            self._activate(source)
            self._source()
        except NotCarriedError as error:
            raise InputError(f"{path}: {source} cannot be the grid, since {error}.") from None
        links = {"line": self._line, "transformer": self._transformer, "reactor": self._reactor}
        shunts = {"load": self._load, "capacitor": self._capacitor, "reactor": self._shunt_reactor}
        is_link = {label: self._activate(label) in links and self._is_link() for label in others}
        for label in filter(is_link.get, others):
            self._take(label, links)
        self.feeder.settle()
        for label in filterfalse(is_link.get, others):
            self._take(label, shunts)

    def _activate(self, label: str) -> str:
        self.dss.Circuit.SetActiveElement(label)
        kind, _, self.name = label.partition(".")
        self.label = label
        return kind.lower()

    def _elements_by_node(self, labels: Sequence[str]) -> dict[tuple[str, int], set[str]]:
        """The enabled elements on each bus and node."""
        found = defaultdict(set)
        for label in labels:
            if self._activate(label) not in _CONTROLS and self.element.Enabled():
                for end in range(self.element.NumTerminals()):
                    bus, nodes = self._terminal(end)
                    for node in nodes:
                        found[bus, node].add(label)
        return found

    def _take(self, label: str, readers: dict[str, Callable[[], None]]) -> None:
        kind = self._activate(label)
        if kind in _CONTROLS:
            self.feeder.note(label, _CONTROLS[kind])
        elif kind in _SOURCES:
            self.feeder.leave_out(label, IS_A_SOURCE)
        elif kind not in readers:
            self.feeder.leave_out(label, NO_SUCH_ELEMENT)
        else:
            try:
                readers[kind]()
            except NotCarriedError as error:
                self.feeder.leave_out(label, error)

    # What all elements have

    def _text(self, key: str) -> str:
        return str(self.dss.Properties.Value(key))

    def _numbers(self, key: str) -> list[float]:
        return [float(x) for x in re.findall(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", self._text(key))]

    def _terminal(self, index: int) -> tuple[str, list[int]]:
        """A terminal's bus, and the node of each of its conductors."""
        bus, *given = self.element.BusNames()[index].lower().split(".")
        phases, count = self.element.NumPhases(), self.element.NumConductors()
        usual = [k + 1 if k < phases else 0 for k in range(count)]
        return bus, [*map(int, given), *usual[len(given) :]][:count]

    def _is_link(self) -> bool:
        return len({name.lower().partition(".")[0] for name in self.element.BusNames()}) > 1

    def _link(self, phases: Sequence[str], reversible: bool) -> Data:
        """The buses and the state. The end that is open is `from`, where our breaker is."""
        buses = [self._terminal(end)[0] for end in (0, 1)]
        opened = [
            {x for k, x in enumerate(phases, 1) if self.element.IsOpen(end, k)} for end in (1, 2)
        ]
        if reversible and opened[1] and not opened[0]:
            buses.reverse()
        poles = opened[0] | opened[1]
        closed = self.element.Enabled() and len(poles) < len(phases)
        single = dict.fromkeys(sorted(poles), False) if closed and poles else None
        return {
            "from": buses[0],
            "to": buses[1],
            "closed": None if closed else False,
            "poles": single,
        }

    def _star_is_grounded(self, bus: str, node: int, Z_neutral: complex) -> bool:
        """Ours is solidly grounded or floats, so any other star point gets a note.

        A negative resistance in `Z_neutral` is OpenDSS's mark for no path to ground.
        """
        if not node:
            return True
        if Z_neutral.real >= 0:
            if Z_neutral:
                self.feeder.note(self.label, "its neutral is solidly grounded.")
            return True
        if others := sorted(self.on_node[bus, node] - {self.label}):
            joined = others[0] + (f" and {len(others) - 1} more" if others[1:] else "")
            self.feeder.note(self.label, f"its neutral floats, and is not joined to {joined}.")
        return False

    def _complex(self, values: Sequence[float]) -> np.ndarray:
        return np.array(values, float).view(complex)

    # The source and the links

    def _source(self) -> None:
        bus, nodes = self._terminal(0)
        if nodes != [1, 2, 3] or any(self._terminal(1)[1]):
            raise NotCarriedError("it is not a grounded star on the nodes 1, 2 and 3")
        if not self._text("sequence").lower().startswith("p"):
            raise NotCarriedError("it is not of positive sequence")
        source = self.dss.Vsources
        source.Name(self.name)
        Z = np.linalg.inv(self._complex(self.element.YPrim()).reshape(6, 6)[:3, :3])
        mutual = (Z[0, 1] + Z[0, 2]) / 2
        if abs(Z[0, 1] - Z[0, 2]) > 1e-6 * abs(Z[0, 0]):
            self.feeder.note(self.label, "both sequences have the mean of Z1 and Z2.")
        keys = {"bus": bus, "voltage": 1e3 * source.BasekV() * source.PU()}
        keys["phase"] = source.AngleDeg() or None
        impedances = {"": Z[0, 0] - mutual}
        if abs(mutual) > 1e-6 * abs(Z[0, 0]):
            impedances["0"] = Z[0, 0] + 2 * mutual
        for suffix, z in impedances.items():
            keys |= {f"R{suffix}": max(0.0, float(z.real)), f"L{suffix}": float(z.imag / self.w)}
        self.feeder.voltages[bus] = 1e3 * source.BasekV()
        self.feeder.add("grid", self.label, self.name, keys)

    def _conductors(self) -> str:
        nodes = self._terminal(0)[1]
        if nodes != self._terminal(1)[1]:
            raise NotCarriedError("its ends are on different phases")
        if not set(nodes) <= {1, 2, 3} or len(set(nodes)) < len(nodes):
            raise NotCarriedError("it has a neutral conductor. Reduce that out with kron=yes")
        return _letters(nodes)

    def _line(self) -> None:
        line, phases = self.dss.Lines, self._conductors()
        line.Name(self.name)
        given = (line.RMatrix(), line.XMatrix(), line.CMatrix())
        R, X, C = (line.Length() * np.reshape(x, (len(phases), -1)) for x in given)
        X *= self.w / (math.tau * self._numbers("basefreq")[0])
        keys = self._link(phases, reversible=True)
        self.dss.Circuit.SetActiveBus(keys["from"])
        Z_base = 3 * (1e3 * self.dss.Bus.kVBase()) ** 2 / self.feeder.power
        if line.IsSwitch() and np.abs(R + 1j * X).max() < NEGLIGIBLE * Z_base:
            self.feeder.add("breaker", self.label, self.name, keys | _phases_key(phases))
            return
        length = line.Length() * _KM[int(line.Units())] if int(line.Units()) in _KM else None
        self._add_line(keys | {"length": length}, phases, {"R": R, "X": X, "C": 1e-9 * C})

    def _reactor(self) -> None:
        phases, size = self._conductors(), self.element.NumConductors()
        if not self.element.Enabled() or self.element.IsOpen(1, 0) or self.element.IsOpen(2, 0):
            raise NotCarriedError("it is disabled or open")
        Y = self._complex(self.element.YPrim()).reshape(2 * size, -1)[:size, :size]
        Z = np.linalg.inv(Y)
        self._add_line(self._link(phases, True), phases, {"R": Z.real, "X": Z.imag})

    def _add_line(self, keys: Data, phases: str, matrices: dict[str, np.ndarray]) -> None:
        length, order = keys.pop("length", None), np.argsort([*phases])
        keys |= _phases_key(phases) | {"length": length}
        for key, whole in matrices.items():
            keys |= _matrix_keys(key, whole[np.ix_(order, order)] / (length or 1.0))
        self.feeder.add("line", self.label, self.name, keys)

    def _transformer(self) -> None:
        unit, count = self.dss.Transformers, self.element.NumPhases()
        unit.Name(self.name)
        if unit.NumWindings() != 2 or count == 2:
            raise NotCarriedError("only two windings, with one phase or three, are imported")
        windings = []
        for end in (0, 1):
            unit.Wdg(end + 1)
            bus, nodes = self._terminal(end)
            if count == 3 and nodes[:3] != [1, 2, 3]:
                raise NotCarriedError("its windings are not on the nodes 1, 2 and 3 in order")
            is_star, Z_neutral = count == 3 and not unit.IsDelta(), unit.Rneut() + 1j * unit.Xneut()
            grounded = is_star and self._star_is_grounded(bus, nodes[-1], Z_neutral)
            kind = "D" if unit.IsDelta() else "YN" if grounded else "Y"
            windings.append((kind, nodes, 1e3 * unit.kV(), unit.Tap(), unit.R() / 100))
        (first, second), nodes_at, voltages, taps, resistances = zip(*windings, strict=True)
        unit.Wdg(1)
        current, loss = (self._numbers(x)[0] / 100 / taps[0] ** 2 for x in ("%imag", "%noloadloss"))
        keys = self._link("abc" if count == 3 else "a", reversible=False) | {
            "rating": 1e3 * unit.kVA(),
            "voltages": [*voltages],
            "R": sum(resistances) * taps[0] ** 2,
            "X": unit.Xhl() / 100 * taps[0] ** 2,
            "taps": taps[1] / taps[0] if taps[0] != taps[1] else None,
            "core": linear_core(current, loss, split=0.999),  # OpenDSS has it at the second winding
        }
        if count == 1:
            phases, to_phases = _winding_phases([(x[0], x[1]) for x in nodes_at])
            keys |= {"phases": phases, "to_phases": None if to_phases == phases[0] else to_phases}
        elif (first == "D") != (second == "D"):
            # By default the low-voltage side lags, whichever winding that is.
            lags = self._text("leadlag").lower() in ("lag", "ansi")
            clock = 1 if lags == (voltages[0] >= voltages[1]) else 11
            keys["connection"] = f"{first}{second.lower()}{clock}"
        elif (first, second) != ("YN", "YN"):
            keys["connection"] = f"{first}{second.lower()}0"
        self.feeder.add("transformer", self.label, self.name, keys)

    # What is on the buses

    def _pairs(self, delta: bool) -> list[_Pair]:
        """The nodes of each element of a shunt."""
        nodes, count = self._terminal(0)[1], self.element.NumPhases()
        if delta:
            return [(nodes[k], nodes[(k + 1) % len(nodes)]) for k in range(count)]
        if self.element.NumTerminals() == 1:
            return [(node, nodes[-1]) for node in nodes[:count]]
        if self._is_link():
            raise NotCarriedError("it is in series")
        return list(zip(nodes[:count], self._terminal(1)[1], strict=False))

    def _shunts(
        self,
        delta: bool,
        S: complex,
        kV: float,
        exponent: int,
        on: bool = True,
        Z_neutral: complex = -1,
    ) -> list[tuple[str, Data]]:
        """Names and keys, with the powers at nominal voltage under "S", as a list by element.

        `S` is the rated power at `kV`. Where OpenDSS solves to another power, that one counts.
        """
        bus, pairs = self._terminal(0)[0], self._pairs(delta)
        starts, ends = zip(*pairs, strict=True)
        own_star = starts == (1, 2, 3) and len(set(ends)) == 1 and ends[0] > 3
        floats = own_star and not self._star_is_grounded(bus, ends[0], Z_neutral)
        phases = [_between((a, 0 if own_star else b)) for a, b in pairs]
        nominal = np.array([self.feeder.nominal(bus, x) for x in phases])
        rated = 1e3 * kV / (1 if delta or len(pairs) == 1 else math.sqrt(3))
        powers = S / len(pairs) * (nominal / rated) ** exponent
        closed = on and self.element.Enabled() and not self._shunt_is_open()
        if closed:
            solved = self._solved(pairs, powers, nominal, exponent, delta)
            if np.abs(solved - powers).max() > _SAME * np.abs(solved).max():
                if S:
                    self.feeder.note(self.label, "set to the power that it has in the solution.")
                powers = solved
        keys: Data = {"bus": bus, "closed": None if closed else False}
        if phases in (["a", "b", "c"], ["ab", "bc", "ca"]):
            keys |= {"connection": "delta" if delta else None, "wires": 3 if floats else None}
            return [(self.name, keys | {"S": powers})]
        return [
            (
                f"{self.name}_{x}" if len(pairs) > 1 else self.name,
                keys | {"phases": x, "S": [power]},
            )
            for x, power in zip(phases, powers, strict=True)
        ]

    def _shunt_is_open(self) -> bool:
        """Whether any conductor is open. Our shunts have no single poles."""
        poles = range(1, self.element.NumPhases() + 1)
        ends = range(1, self.element.NumTerminals() + 1)
        if not any(self.element.IsOpen(end, 0) for end in ends):
            return False
        if not all(any(self.element.IsOpen(end, k) for end in ends) for k in poles):
            self.feeder.note(self.label, "it is open as a whole, and not in single conductors.")
        return True

    def _solved(
        self,
        pairs: list[_Pair],
        powers: np.ndarray,
        nominal: np.ndarray,
        exponent: int,
        delta: bool,
    ) -> np.ndarray:
        """The powers at nominal voltage with which the elements draw what they do in OpenDSS."""
        nodes = self.element.NodeOrder()
        voltages = dict(zip(nodes, self._complex(self.element.Voltages()), strict=True))
        across = np.array([voltages[a] - voltages[b] for a, b in pairs])
        if np.abs(across / nominal).min() < 0.05:
            return powers
        factors = np.abs(across / nominal) ** exponent
        if delta:  # The currents in the elements are not to be had.
            total = 1e3 * self._complex(self.element.Powers()).sum()
            return np.full(len(pairs), total / factors.sum())
        solved: np.ndarray = across * self._complex(self.element.Currents())[: len(pairs)].conj()
        return solved / factors

    def _load(self) -> None:
        load = self.dss.Loads
        load.Name(self.name)
        model = int(load.Model())
        exponent = _EXPONENTS.get(model, int(model == _CVR_MODEL))
        if model not in _EXPONENTS:
            self.feeder.note(self.label, f"model {model} became {LOAD_TYPES[exponent]}.")
        if load.Daily() or load.Yearly() or load.Duty():
            self.feeder.note(self.label, "its load shape is not carried over. See its `profile`.")
        S = 1e3 * complex(load.kW(), load.kvar())
        Z_neutral = complex(load.Rneut(), load.Xneut())
        shunts = self._shunts(load.IsDelta(), S, load.kV(), exponent, Z_neutral=Z_neutral)
        self._add_loads(shunts, exponent)

    def _shunt_reactor(self) -> None:
        if not self.element.Enabled():
            raise NotCarriedError("it is disabled")
        self._add_loads(self._shunts(self._text("conn").lower() == "delta", 0, 1.0, 2), 2)

    def _add_loads(self, shunts: list[tuple[str, Data]], exponent: int) -> None:
        for name, keys in shunts:
            S = np.array(keys.pop("S"))
            if not S.any():
                raise NotCarriedError("it draws nothing")
            if S.real.min() < -_SAME * np.abs(S).max():
                raise NotCarriedError("it delivers power. The voltages lack that")
            if keys.get("wires") and exponent < 2:
                keys |= {"wires": None, "connection": "delta"}
                self.feeder.note(self.label, "its floating star became a delta.")
            # A list makes each phase hold its own power, as in OpenDSS.
            P, Q = (_per_phase(x, exponent == 0) for x in (np.maximum(S.real, 0), S.imag))
            keys |= {"type": LOAD_TYPES[exponent], "P": P, "Q": Q}
            self.feeder.add("load", self.label, name, keys)

    def _capacitor(self) -> None:
        bank = self.dss.Capacitors
        bank.Name(self.name)
        steps, states = np.array(self._numbers("kvar")), np.array(bank.States(), bool)
        if any(self._numbers("R") + self._numbers("XL")):
            self.feeder.note(self.label, "its series R and XL are left out. See `detuning`.")
        if 0 < states.sum() < len(states):
            self.feeder.note(self.label, "only its steps that are on are carried over.")
        Q = 1e3 * (steps[states] if states.any() else steps).sum()
        for name, keys in self._shunts(bank.IsDelta(), -1j * Q, bank.kV(), 2, any(states)):
            keys["Q"] = _per_phase(-np.array(keys.pop("S")).imag, False)
            self.feeder.add("capacitor", self.label, name, keys)


def _letters(nodes: Sequence[int]) -> str:
    return "".join("abc"[node - 1] for node in nodes)


def _between(pair: _Pair) -> str:
    """The key `phases` of a single-phase element."""
    if not set(pair) <= {0, 1, 2, 3} or pair[0] == pair[1]:
        raise NotCarriedError("it is not between a phase and the ground, or between two phases")
    return _letters([node for node in pair if node])


def _winding_phases(pairs: list[_Pair]) -> list[str]:
    """`phases` and `to_phases` of a single-phase transformer, with its polarity kept."""
    if not all(start for start, _ in pairs):
        pairs = [(end, start) for start, end in pairs]
    phases = [_between(pair) for pair in pairs]
    if not all(start for start, _ in pairs):
        raise NotCarriedError("its two grounded windings have opposite polarity")
    return phases


def _phases_key(phases: str) -> Data:
    return {"phases": "".join(sorted(phases)) if len(phases) < 3 else None}


def _per_phase(values: np.ndarray, as_list: bool) -> float | list[float]:
    equal = np.ptp(values) <= 1e-6 * np.abs(values).max()
    return float(values.sum()) if len(values) == 1 or (equal and not as_list) else values.tolist()


def _matrix_keys(key: str, matrix: np.ndarray) -> Data:
    """Sequence values if the line is transposed, and else the lower triangle."""
    own, mutual = float(matrix[0, 0]), float(matrix[-1, 0]) if len(matrix) > 1 else 0.0
    transposed = mutual + (own - mutual) * np.eye(len(matrix))
    if not matrix.any():
        return {}
    if np.abs(matrix - transposed).max() < 1e-7 * abs(own) and own + 2 * mutual > 0:
        return {key: own - mutual, f"{key}0": own + 2 * mutual if mutual else None}
    return {key: [row[: k + 1] for k, row in enumerate(matrix.tolist())]}
