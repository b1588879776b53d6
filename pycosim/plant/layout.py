"""Places for the parts of a circuit in a one-line diagram, and routes for its wires.

Each bus is a vertical wire, with its sources on the left and all else on the right. A link leads
to the next bus, one column further right, which has rows of its own. A link that closes a loop
goes back under its own row. y points up, and the first row is at y = 0.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from pycosim.scenario import Scenario

Point = tuple[int, int]

RADIUS = 10
"""Half the width of a part."""
ROW = 40
_COLUMN = 130
_LEFT = 50
_RIGHT = 40


class Wire(NamedTuple):
    """The route from a component's pin to a bus."""

    pin: str
    bus: str
    points: tuple[Point, ...]


@dataclass
class Layout:
    """Where each part's centre is, which links face left, and the wires."""

    centres: dict[str, Point] = field(default_factory=dict)
    mirrored: set[str] = field(default_factory=set)
    wires: list[Wire] = field(default_factory=list)


@dataclass
class _Branches:
    """What is drawn beside one bus."""

    left: list[str] = field(default_factory=list)
    right: list[str] = field(default_factory=list)
    onward: dict[str, str] = field(default_factory=dict)
    """Each link of the spanning tree that starts here, with the bus that it leads to."""
    depth: int = 0
    rows: int = 1


def layout(scenario: Scenario) -> Layout:
    """Lay the circuit out, from the grid's bus if there is one."""
    ends = {name: tuple(part.terminals.values()) for name, part in scenario.components.items()}
    tree = _spanning_tree(scenario, ends)
    for branches in reversed(tree.values()):
        below = len(branches.right) + sum(tree[bus].rows for bus in branches.onward.values())
        branches.rows = max(len(branches.left) + (branches.depth > 0), below, 1)

    result, free_row = Layout(), 0
    for bus, branches in tree.items():
        if not branches.depth:
            result.centres[bus] = (0, -ROW * free_row)
            free_row += branches.rows
        x, y = result.centres[bus]
        for row, name in enumerate(branches.left, start=branches.depth > 0):
            result.centres[name] = (x - _LEFT, y - ROW * row)
        for name in [*branches.onward, *branches.right]:
            result.centres[name] = (x + _RIGHT, y)
            if ends[name][0] != bus:
                result.mirrored.add(name)
            if onward := branches.onward.get(name):
                result.centres[onward] = (x + _COLUMN, y)
            y -= ROW * (tree[onward].rows if onward else 1)

    for name, part in scenario.components.items():
        for pin, bus in zip("pn", ends[name], strict=False):
            on_right = part.kind.is_source or (pin == "n") != (name in result.mirrored)
            route = _route(result.centres[name], on_right, result.centres[bus])
            result.wires.append(Wire(f"{name}.{pin}", bus, route))
    return result


def _spanning_tree(scenario: Scenario, ends: dict[str, tuple[str, ...]]) -> dict[str, _Branches]:
    """The buses breadth first. Each component belongs to the first of its buses to be reached."""
    at: dict[str, list[str]] = {bus: [] for bus in scenario.buses}
    for name, buses in ends.items():
        for bus in buses:
            at[bus].append(name)
    tree: dict[str, _Branches] = {}
    placed = set()
    for root in [*ends.get("grid", ()), *scenario.buses]:
        if root in tree:
            continue
        tree[root], waiting = _Branches(), deque([root])
        while waiting:
            here = tree[bus := waiting.popleft()]
            for name in (name for name in at[bus] if name not in placed):
                placed.add(name)
                if far := next((end for end in ends[name] if end not in tree), None):
                    here.onward[name], tree[far] = far, _Branches(depth=here.depth + 1)
                    waiting.append(far)
                elif scenario.components[name].kind.is_source:
                    here.left.append(name)
                else:
                    here.right.append(name)
    return tree


def _route(centre: Point, on_right: bool, bus: Point) -> tuple[Point, ...]:
    x, y = centre[0] + (RADIUS if on_right else -RADIUS), centre[1]
    points = [(x, y), (bus[0], y), bus]
    if on_right and y != bus[1] and bus[0] != centre[0] + _LEFT:
        # Closes a loop. It keeps between the rows and beside the bus, to be told from other wires.
        aside, between = bus[0] + RADIUS, y - ROW // 2 - 2
        near = bus[1] + (RADIUS if bus[1] < y else -RADIUS)
        points[1:2] = [(x + RADIUS, y), (x + RADIUS, between), (aside, between), (aside, near)]
    return tuple(dict.fromkeys(points))
