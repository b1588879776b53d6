"""The current loop and the voltage loop, on the plant that they were designed for."""

import control as ct

from pycosim.control.description import DesignModel
from pycosim.control.design.inner import CurrentGains, InnerGains
from pycosim.control.interface import Unit
from pycosim.control.linear.response import delay

s = ct.tf("s")


def euler(block: ct.TransferFunction, T_s: float) -> ct.TransferFunction:
    """A compensator with its integrators as the controllers have them: forward Euler."""
    if not len(block.poles()):
        return ct.tf(block.dcgain(), 1, T_s)
    return block.sample(T_s, method="euler")


def low_pass(rate: float, T_s: float) -> ct.TransferFunction:
    """The `LowPass` block, from the part of its error that it makes up in one sample."""
    return ct.tf([rate, 0], [1, rate - 1], T_s)


def add_current_loop(design: DesignModel, gains: CurrentGains, plant: Unit) -> None:
    """K_c and its loop, as the paper has it and with the delay."""
    design.add(
        "Current loop",
        {
            "T_s": (plant.T_s, "s", "sample time"),
            "tau": (gains.tau, "s", "time constant of the closed loop"),
            "K_c.p": (gains.K_p, "ohm", "proportional gain"),
            "K_c.i": (gains.K_i, "ohm/s", "integral gain"),
        },
    )
    K_c = _compensator(gains.K_p, gains.K_i / gains.K_p)
    L_c = K_c / (plant.L_f * s + plant.R_f)
    design.systems |= {"K_c": K_c, "T_c": ct.feedback(L_c)}
    design.discrete["K_c"] = euler(K_c, plant.T_s)
    design.add_loop("L_c", "current", L_c)
    design.add_loop("L_c_delayed", "current, with the delay", L_c * delay(plant.T_s))


def add_voltage_loops(
    design: DesignModel, gains: InnerGains, plant: Unit, leaks: dict[str, float]
) -> None:
    """K_v = k (s + z) / (s + leak) and its loop at no load, for each axis that `leaks` names."""
    design.add(
        "Voltage loop",
        {
            "crossover": (gains.crossover, "rad/s", "as specified, or the default"),
            "k": (gains.k, "S", "gain of K_v"),
            "z": (gains.z, "rad/s", "zero of K_v"),
        },
    )
    # Away from the fundamental, the integrator of a single phase has twice the gain.
    z_as_run = gains.z * (2 if plant.phases == 1 else 1)
    capacitor = _capacitor_voltage(gains.current, plant)
    for axis, leak in leaks.items():
        suffix, title = (f"_{axis}", f"voltage {axis}") if axis else ("", "voltage")
        K_v = _compensator(gains.k, gains.z, leak)
        L_v = K_v * design.systems["T_c"] / (plant.C_f * s)
        design.systems |= {f"K_v{suffix}": K_v, f"T_v{suffix}": ct.feedback(L_v)}
        design.discrete[f"K_v{suffix}"] = euler(K_v, plant.T_s)
        design.add_loop(f"L_v{suffix}", title, L_v)
        delayed = _compensator(gains.k, z_as_run, leak) * capacitor
        design.add_loop(f"L_v{suffix}_delayed", f"{title}, with the delay", delayed)


def _compensator(gain: float, zero: float, pole: float = 0.0) -> ct.TransferFunction:
    return ct.tf(gain, 1) if zero == pole else gain * (s + zero) / (s + pole)


def _capacitor_voltage(gains: CurrentGains, plant: Unit) -> ct.TransferFunction:
    """From the current reference to v_C. The delay acts on the feed-forward of v_C as well.

    With D for the delay, (L s + R) i = D (K_c (i_ref - i) + v) - v, and v = (1 / (C s) + R_d) i.
    It is written in polynomials, so that no pole is left to cancel against a zero.
    """
    n, d = _polynomials(delay(plant.T_s))
    n_c, d_c = _polynomials(_compensator(gains.K_p, gains.K_i / gains.K_p))
    branch, inductor = 1 + plant.R_d * plant.C_f * s, plant.L_f * s + plant.R_f
    closed = inductor * d * d_c + n * n_c
    return n * n_c * branch / (plant.C_f * s * closed + (d - n) * d_c * branch)


def _polynomials(block: ct.TransferFunction) -> tuple[ct.TransferFunction, ct.TransferFunction]:
    return ct.tf(block.num[0][0], 1), ct.tf(block.den[0][0], 1)
