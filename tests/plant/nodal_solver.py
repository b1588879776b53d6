"""The steady state of a scenario's circuit by modified nodal analysis, with no code of pycosim's.

Every star point, DC midpoint and winding is there as in the hardware. The data must give R and L.
"""

from collections import defaultdict

import numpy as np

GROUND = "ground"


class Network:
    """Branches that obey `sum(weight * node voltage) + emf = impedance * current`."""

    def __init__(self):
        self.branches = {}

    def add(self, name, a, b, impedance, emf=0, winding=None):
        """The current flows from a to b. `winding` is (c, d, turns ratio) of a coupled one."""
        weights = defaultdict(float, {a: 1.0})
        weights[b] -= 1
        if winding:
            c, d, ratio = winding
            weights[c] -= ratio
            weights[d] += ratio
        weights.pop(GROUND, None)
        self.branches[name] = weights, impedance, emf

    def solve(self):
        """Node voltages and branch currents, by name."""
        nodes = list({node: 0 for weights, _, _ in self.branches.values() for node in weights})
        weights, impedances, emfs = zip(*self.branches.values(), strict=True)
        incidence = np.array([[row.get(node, 0) for row in weights] for node in nodes])
        matrix = np.block(
            [[np.zeros((len(nodes),) * 2), incidence], [-incidence.T, np.diag(impedances)]]
        )
        solution = np.linalg.solve(matrix, np.r_[np.zeros(len(nodes)), emfs])
        return dict(zip([*nodes, *self.branches], solution, strict=True))


def steady_state(data, bridges=None):
    """Peak phasors by signal name. `bridges` gives each inverter's voltage in each phase."""
    base = data["base"]
    w, phases = 2 * np.pi * base["frequency"], ["_a", "_b", "_c"] if base["phases"] == 3 else [""]
    network = Network()

    def z(table, k=0):
        R, L, C = (np.broadcast_to(table.get(key, 0), 3)[k] for key in "RLC")
        return R + 1j * w * L + (1 / (1j * w * C) if C else 0)

    for k, x in enumerate(phases):
        if grid := data.get("grid"):
            peak = grid.get("voltage", base["voltage"]) * np.sqrt(2 / len(phases))
            turn = np.exp(-2j * np.pi * k / 3)
            emf = peak * (turn + grid.get("unbalance", 0) / turn)
            network.add(f"grid.i{x}", GROUND, f"{grid['bus']}.v{x}", z(grid), emf)
        for name, line in data.get("lines", {}).items():
            network.add(f"{name}.i{x}", f"{line['from']}.v{x}", f"{line['to']}.v{x}", z(line))
        for name, breaker in data.get("breakers", {}).items():
            network.add(f"{name}.i{x}", f"{breaker['from']}.v{x}", f"{breaker['to']}.v{x}", 0)
        for name, load in data.get("loads", {}).items():
            star = f"{name}.star" if load.get("wires") == 3 else GROUND
            network.add(f"{name}.i{x}", f"{load['bus']}.v{x}", star, z(load, k))
        for name, unit in data.get("inverters", {}).items():
            floats = len(phases) == 3 and unit.get("wires", 3) == 3
            middle, star = (f"{name}.middle", f"{name}.star") if floats else (GROUND, GROUND)
            lcl, node = defaultdict(float, unit["filter"]), f"{name}.node{x}"
            emf = bridges[name][k] if bridges else 0
            network.add(f"{name}.i_L{x}", middle, node, lcl["R"] + 1j * w * lcl["L"], emf)
            network.add(f"{name}.i_C{x}", node, star, lcl["R_d"] + 1 / (1j * w * lcl["C"]))
            outward = z(unit["line"]) + lcl["R2"] + 1j * w * lcl["L2"]
            network.add(f"{name}.i{x}", node, f"{unit['bus']}.v{x}", outward)
        for name, transformer in data.get("transformers", {}).items():
            _add_limb(network, f"{name}.limb{x}", transformer, phases, k)

    found = network.solve()
    if "grid" in data:
        found |= {f"grid.v{x}": network.branches[f"grid.i{x}"][2] for x in phases}
    for name in data.get("inverters", {}):
        for x in phases:
            found[f"{name}.v{x}"] = found[f"{name}.node{x}"] - found.get(f"{name}.star", 0)
    for name, transformer in data.get("transformers", {}).items():
        for x in phases:
            limbs = (f"{name}.limb{y}" for y in phases)
            node = f"{transformer['from']}.v{x}"
            found[f"{name}.i{x}"] = sum(
                network.branches[limb][0].get(node, 0) * found[limb] for limb in limbs
            )
    return found


def _add_limb(network, name, transformer, phases, k):
    """A delta winding from a to b carries a voltage that leads phase a by 30 degrees."""
    connection = transformer.get("connection", "YNyn")
    steps = {"YNyn": (0, 0), "Dyn11": (1, 0), "Dyn1": (-1, 0), "YNd1": (0, 1), "YNd11": (0, -1)}
    ends, turns = [], []
    for side, step, voltage in zip(
        ("from", "to"), steps[connection], transformer["voltages"], strict=True
    ):
        bus = transformer[side]
        ends += [f"{bus}.v{phases[k]}", f"{bus}.v{phases[(k + step) % 3]}" if step else GROUND]
        turns.append(voltage if step else voltage / np.sqrt(len(phases)))
    ohms = turns[0] ** 2 / (transformer["rating"] / len(phases))
    impedance = complex(transformer["R"], transformer["X"]) * ohms
    network.add(name, *ends[:2], impedance, winding=(*ends[2:], turns[0] / turns[1]))
