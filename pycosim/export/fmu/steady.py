"""The steady state that an exported closed loop starts from."""

from contextlib import ExitStack
from dataclasses import dataclass

from pycosim.errors import InputError
from pycosim.master.compiled_engine import CompiledEngine
from pycosim.master.program import Program
from pycosim.master.steady_start import settle
from pycosim.master.system import System


@dataclass(frozen=True)
class SteadyState:
    """All that a system holds at sample 0."""

    signals: dict[str, float]
    blocks: dict[str, dict[str, float]]
    """Each block's states, by path."""
    plant: list[float]
    """Its continuous states."""


def steady_state(system: System) -> SteadyState | None:
    """Give the state from which a run starts, or None if that is from rest."""
    scenario = system.scenario
    if scenario.start != "steady":
        return None
    program = Program(system)
    with ExitStack() as resources:
        engine = CompiledEngine(system, program, resources)
        if not settle(engine):
            raise InputError(
                f'{scenario.place("start")}: start is "steady", and the plant holds more than '
                "continuous states, so an FMU cannot start there. Add --set start=zero."
            )
        engine.sense()
        return SteadyState(
            {name: engine.signal(name) for name in system.signals},
            {
                name: dict(zip(block.states, engine.states[name].tolist(), strict=True))
                for name, block in program.blocks.items()
            },
            engine.instances[0].states() or [],
        )
