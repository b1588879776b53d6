"""The keys of the H∞ controller, the problem that they pose, and its cached solution."""

import importlib.util
import json
from functools import lru_cache
from pathlib import Path

from pydantic import Field

from pycosim.control.design.hinf_problem import Problem, Solution
from pycosim.control.design.hsi import LawSettings, steady_law
from pycosim.control.design.inner import InnerGains
from pycosim.control.design.keys import given, key
from pycosim.control.interface import Unit
from pycosim.errors import InputError
from pycosim.native import cache

_SWING = 70.0  # rad/s: γ_q over the default impedance, unless γ_d or the line is larger
_DECAYS = (30.0, 20.0, 10.0, 5.0, 0.0)  # 1/s: the default is the first that has a solution
_NO_LINE = 0.3 + 0.4j  # of the impedance
_LEAST_X = 0.02  # of the impedance


class HinfSettings(LawSettings):
    """The keys of `type = "hinf"`."""

    impedance: float | None = key(
        None, "Volts that weigh as much as an ampere; by default from the slopes", "ohm", above=0
    )
    bandwidth: float | None = key(
        None, "Where the filter's effort starts to cost more; by default 0.4 w_0", "rad/s", above=0
    )
    decay: float | None = key(
        None, "Least decay of a mode on the design line; by default up to 30", "1/s", least=0
    )
    order: int = Field(4, ge=2, le=10, strict=True, description="States that the filter keeps")


def pose(settings: HinfSettings, unit: Unit, inner: InnerGains) -> Problem:
    """The problem on the nominal plant."""
    plant = settings.design.applied_to(unit)
    gamma_d, gamma_q, direction = steady_law(settings, unit, inner)
    if gamma_q == 0:
        raise InputError("gamma_q is 0, and must be above 0 for an H∞ design.")
    line = complex(plant.line_R, plant.line_X)
    impedance = float(given(settings.impedance, max(gamma_d, gamma_q / _SWING, abs(line))))
    line = line or _NO_LINE * impedance
    return Problem(
        line=complex(line.real, max(line.imag, _LEAST_X * impedance)),
        direction=complex(direction),
        gamma_d=float(gamma_d),
        gamma_q=float(gamma_q),
        k=float(inner.k),
        z=float(inner.z),
        tau=float(inner.current.tau),
        C=float(inner.C),
        w_0=unit.w_0,
        T_s=unit.T_s,
        impedance=impedance,
        bandwidth=float(given(settings.bandwidth, 0.4 * unit.w_0)),
        decays=_DECAYS if settings.decay is None else (float(settings.decay),),
        order=settings.order,
    )


@lru_cache(maxsize=256)
def solution(problem: Problem) -> Solution:
    """The filter, from the build cache if it is there, which spares a run two slow imports."""

    def build(folder: Path) -> None:
        (folder / "filter.json").write_text(json.dumps(_solve(problem)), encoding="utf-8")

    sources = [Path(__file__).with_stem(name) for name in ("hinf", "hinf_problem", "synthesis")]
    folder = cache.entry("hinf", [repr(problem), *sources], build)
    return Solution(*json.loads((folder / "filter.json").read_bytes()))


def _solve(problem: Problem) -> Solution:
    from pycosim.control.design.synthesis import solve

    if importlib.util.find_spec("slycot") is None:
        raise InputError('type = "hinf" needs slycot. Install it, or pycosim\'s hinf extra.')
    for decay in problem.decays:
        try:
            return solve(problem, decay)
        except (ArithmeticError, ValueError) as error:
            cause = " ".join(str(error).split()).rstrip(".;")
    raise InputError(
        f"no H∞ filter was found ({cause}). Lower decay, gamma_d or gamma_q, or raise order."
    )
