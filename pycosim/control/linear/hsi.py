"""The design of a hybrid-sourced inverter."""

import math

import control as ct
import numpy as np

from pycosim.control.blocks.filters import LowPass
from pycosim.control.description import DesignModel
from pycosim.control.design.hsi import HsiGains, HsiSettings, hsi_gains
from pycosim.control.interface import Unit
from pycosim.control.linear import full_model, loops, paper_model
from pycosim.control.linear.response import is_stable, peak

_EXAMPLE_DAMPING = 0.7
"""The damping of the notch that is shown for a controller that has none."""
NOTCH_PLACES = {"none": "no notch", "voltage": "notch in K_v", "coupling": "notch in K_eta"}


def add_hsi(design: DesignModel, settings: HsiSettings, unit: Unit) -> None:
    """Everything on the nominal plant, and then the full model on the inverter's own."""
    gains, plant = hsi_gains(settings, unit), settings.design.applied_to(unit)
    inner = gains.inner
    loops.add_current_loop(design, inner.current, plant)
    loops.add_voltage_loops(design, inner, plant, {"d": gains.beta_d * inner.z, "q": 0.0})
    _add_coupling(design, gains, unit.T_s)
    _add_slopes(design, gains, unit)
    notches = _add_resonance(design, gains, settings.notch or _EXAMPLE_DAMPING, unit.T_s)
    chosen = notches[settings.notch_in] if settings.notch else None
    if chosen is not None:
        design.discrete["H_n"] = chosen.sample(unit.T_s, "tustin", prewarp_frequency=gains.w_i)
    if own := full_model.with_line(design, unit, plant):
        G_L = add_line(design, full_model.with_line(design, plant, unit) or own)
        _add_closed_loop(design, gains, own, G_L, chosen)
        if len(notches) > 1:
            _add_notch_effect(design, gains, own, G_L, notches)


def _add_coupling(design: DesignModel, gains: HsiGains, T_s: float) -> None:
    design.add(
        "Coupling and PLL",
        {
            "gamma_d": (gains.gamma_d, "ohm", "voltage slope"),
            "gamma_q": (gains.gamma_q, "ohm/s", "frequency slope times v_2"),
            "alpha_d": (gains.alpha_d, "ohm", "gain of K_eta_d"),
            "alpha_q": (gains.alpha_q, "ohm/s", "gain of H K_eta_q"),
            "beta_d": (gains.beta_d, "", "pole of K_v_d over z"),
            "beta_q": (gains.beta_q, "", "zero of H over z"),
            "pll_gain": (gains.pll_gain, "1/s", "gain of H"),
            "washout": (gains.washout, "rad/s", "pole of 1/H in K_eta_q"),
            "transient_R": (gains.transient_R, "ohm", "on the d axis, above the washout"),
        },
    )
    s, z = loops.s, gains.inner.z
    eta_d, eta_q = paper_model.coupling(gains)
    H = gains.pll_gain * (s + gains.beta_q * z) / s
    design.systems |= {"K_eta_d": eta_d, "K_eta_q": eta_q, "H": H}
    design.systems |= {
        "K_i": paper_model.current_feedback(gains),
        "Z": paper_model.impedance(gains),
    }
    washed = 1 - loops.low_pass(LowPass(gains.washout, T_s).rate, T_s)
    design.discrete |= {
        "K_eta_d": loops.euler(eta_d, T_s),
        "K_eta_q": loops.euler(gains.alpha_q / gains.pll_gain * z / (s + z), T_s) * washed,
        "H": loops.euler(H, T_s),
    }


def _add_slopes(design: DesignModel, gains: HsiGains, unit: Unit) -> None:
    (v_d, v_q), (w_d, w_q) = -design.systems["K_i"].dcgain() + 0.0
    hertz = 1 / (math.tau * gains.v_2)
    design.add(
        "Droop slopes",
        {
            "v_0": (unit.v_0, "V", "voltage setpoint, peak"),
            "i_0_d": (unit.i_0[0], "A", "current setpoint, peak"),
            "i_0_q": (unit.i_0[1], "A", "negative feeds an inductive load"),
            "df/di_d": (w_d * hertz, "Hz/A", _at_rating(w_d / gains.v_2 / unit.w_0, unit)),
            "df/di_q": (w_q * hertz, "Hz/A", _at_rating(w_q / gains.v_2 / unit.w_0, unit)),
            "dv/di_d": (v_d, "V/A", _at_rating(v_d / unit.v_base, unit)),
            "dv/di_q": (v_q, "V/A", _at_rating(v_q / unit.v_base, unit)),
        },
    )


def _at_rating(per_ampere: float, unit: Unit) -> str:
    return f"{100 * per_ampere * unit.i_rated:+.2f} % at the rated {unit.i_rated:.4g} A"


def _add_resonance(
    design: DesignModel, gains: HsiGains, damping: float, T_s: float
) -> dict[str, ct.TransferFunction | None]:
    """Find the resonance of K_i⁻¹. Give the filter on u_v for each place that a notch can have."""
    if not (gains.gamma_d and gains.gamma_q):
        return {"none": None}
    w_i, xi_i = gains.w_i, gains.xi_i
    design.add(
        "Resonance",
        {
            "w_i": (w_i, "rad/s", f"of the inverse of K_i: {w_i / math.tau:.4g} Hz"),
            "xi_i": (xi_i, "", "its damping"),
        },
    )
    if w_i * T_s >= 1:
        return {"none": None}
    damping = max(damping, xi_i)
    design.add("Resonance", {"xi_0": (damping, "", "damping that the notch gives it")})
    H_n = ct.tf([1, 2 * xi_i * w_i, w_i**2], [1, 2 * damping * w_i, w_i**2])
    design.systems["H_n"] = H_n
    return {"none": None, "voltage": H_n, "coupling": 1 / H_n}


def add_line(design: DesignModel, plant: Unit) -> ct.StateSpace:
    R, X = plant.line_R, plant.line_X
    Z = math.hypot(R, X)
    rows = {"line_Z": (Z, "ohm", f"at {math.degrees(math.atan2(X, R)):.1f} degrees")}
    if X:
        rows["w_n"] = Z / X * plant.w_0, "rad/s", "transition frequency, Z / L"
        rows["xi_n"] = R / Z, "", "its damping, R / Z"
    design.add("Line", rows)
    G_L = design.systems["G_L"] = paper_model.line(R, X, plant.w_0)
    return G_L


def _add_closed_loop(
    design: DesignModel,
    gains: HsiGains,
    unit: Unit,
    G_L: ct.StateSpace,
    notch: ct.TransferFunction | None,
) -> None:
    S, T, T_d = paper_model.closed_loop(G_L, design.systems["K_i"], notch)
    full = full_model.hsi(gains, unit, notch)
    T_full = full[:2, :2]
    S_full = np.eye(2) - T_full
    design.systems |= {"S": S, "T": T, "T_d": T_d, "full": full}
    design.systems |= {"S_full": S_full, "T_full": T_full, "T_d_full": full[:2, 2:4]}
    if not gains.gamma_q:  # The angle then drifts: there is no steady state to speak of.
        return
    S_0, T_0 = (np.linalg.svd(x.dcgain(), compute_uv=False) for x in (S, T))
    rows = {
        "S_0": (S_0[0], "", "largest singular value of S(j0)"),
        "T_0": (T_0[1], "", "smallest singular value of T(j0)"),
    }
    if is_stable(S):
        rows["S_peak"] = _peak_row(S, "", "the paper's model")
    if is_stable(full):
        rows["S_peak_full"] = _peak_row(S_full, "", "the full model")
    design.add("On a stiff bus", rows)
    remedy = "Lower gamma_d or gamma_q, or raise damping."
    if notch is not None:
        remedy += " The notch may be the cause."
    full_model.add_least_damped_mode(design, unit, remedy)


def _add_notch_effect(
    design: DesignModel,
    gains: HsiGains,
    unit: Unit,
    G_L: ct.StateSpace,
    notches: dict[str, ct.TransferFunction | None],
) -> None:
    for place, notch in notches.items():
        models = {
            "": paper_model.closed_loop(G_L, design.systems["K_i"], notch)[2],
            "_full": full_model.hsi(gains, unit, notch)[:2, 2:4],
        }
        for suffix, T_d in models.items():
            design.systems[f"T_d_{place}{suffix}"] = T_d
            if is_stable(T_d):
                title = NOTCH_PLACES[place]
                row = {f"peak_{place}{suffix}": _peak_row(T_d, "A/V", title)}
                design.add("Grid to current", row)


def _peak_row(system: ct.LTI, unit: str, title: str) -> tuple[float, str, str]:
    gain, w = peak(system)
    return gain, unit, f"{title}, at {w:.4g} rad/s" if w > 0.1 else f"{title}, at DC"
