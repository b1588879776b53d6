"""The input and the output of the H∞ synthesis."""

from typing import NamedTuple


class Problem(NamedTuple):
    """Everything that the synthesis depends on, in the units of the keys and of `InnerGains`."""

    line: complex
    direction: complex
    gamma_d: float
    gamma_q: float
    k: float
    z: float
    tau: float
    C: float
    w_0: float
    T_s: float
    impedance: float
    bandwidth: float
    decays: tuple[float, ...]
    order: int


class Solution(NamedTuple):
    """The discrete filter, from the voltage loop's error (V) to η^d, η^q (V) and v_2·Δω (V/s)."""

    change: list[list[float]]
    """What a sample adds to each state, over the states and then the error's d and q."""
    output: list[list[float]]
    continuous: list[list[list[float]]]
    """A, B and C before discretisation, with the outputs of `synthesis.plant`."""
    full_order: int
    norm: float
    """The H∞ norm of the weighted loop with the reduced filter."""
    decay: float
    """Of that loop's slowest mode (1/s)."""
