"""The inverters' own sample rates and carriers, which must be whole fractions of the master's."""

import math
from collections.abc import Iterable
from fractions import Fraction

from pycosim.components.table import BadKeyError
from pycosim.scenario.document import Document

_MOST_RAISED = 20  # times the master's rate, above which another rate is suggested too


def check_rates(document: Document, least_a_cycle: int) -> None:
    """Refuse a rate that is too low or does not fit, and give a master's rate that does."""
    master, least = document.sample_rate, least_a_cycle * document.base.frequency
    given = {
        ("inverters", name, key): rate
        for name, inverter in document.inverters.items()
        for key in ("sample_rate", "carrier")
        if (rate := getattr(inverter, key))
    }
    for key, rate in given.items():
        if rate < (lowest := least if key[-1] == "sample_rate" else document.base.frequency):
            raise BadKeyError(key, f"is {rate:g}, and must be at least {lowest:g} Hz.")
    for key, rate in given.items():
        if math.isclose(master / rate, round(master / rate), rel_tol=1e-9):
            continue
        following = [name for name, each in document.inverters.items() if not each.sample_rate]
        common = common_multiple([*given.values(), *[master] * bool(following)])
        common *= math.ceil(master / common - 1e-9)
        cause = (
            f"is {rate:.12g}, and must be a whole fraction of the scenario's sample_rate, "
            f"{master:.12g} Hz. All the rates fit sample_rate = {common:.12g}."
        )
        if following:
            cause += f" To keep {following[0]} at {master:.12g} Hz, give it its own sample_rate."
        if common > _MOST_RAISED * master:
            cause += f" Or make this {master / max(1, round(master / rate)):.12g}."
        raise BadKeyError(key, cause)


def common_multiple(rates: Iterable[float]) -> float:
    """Give the least common multiple of rates, such as 20000 for 10000 and 20000 / 3."""
    exact = [Fraction(rate).limit_denominator(10_000) for rate in rates]
    return math.lcm(*(x.numerator for x in exact)) / math.gcd(*(x.denominator for x in exact))
