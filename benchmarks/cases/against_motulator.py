"""The scenario `power_synchronisation`, against the same case in motulator."""

from collections.abc import Iterator

import numpy as np
from motulator.grid import control, model
from motulator.grid.utils import ACFilterPars, BaseValues, NominalValues

import pycosim
from benchmarks.measuring import Measurement, least_times, microseconds

_T_S = 1e-4
_RUNS = 300  # of ours in a round: as long as one of theirs, so that noise affects both alike
_POWERS = {0.2: 1 / 3, 0.5: 2 / 3, 0.8: 1.0, 1.2: 0.0}  # pu, from each time on


def measure() -> Iterator[Measurement]:
    scenario = pycosim.load_scenario("power_synchronisation")
    longer = scenario.with_values({"stop_time": 60.0})
    stepping = []

    def run() -> None:
        for _ in range(_RUNS):
            stepping.append(pycosim.run(scenario).summary["run"]["stepping_seconds"])

    many, theirs = least_times(run, lambda: in_motulator(scenario.stop_time), rounds=4)
    (long,) = least_times(lambda: pycosim.run(longer))
    # motulator takes as long for every sample, so its short run stands for a long one.
    for what, ours, target in (
        (f"a whole `run` of {scenario.stop_time:g} s", many / _RUNS, 300),
        ("a whole `run` of 60 s", long * scenario.samples / longer.samples, 1000),
        ("our stepping alone", min(stepping), 1000),
    ):
        each = " and ".join(microseconds(seconds, scenario.samples) for seconds in (theirs, ours))
        yield Measurement(
            f"motulator over {what}", f"{each} a sample", theirs / ours, at_least=target
        )


def in_motulator(stop_time: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the current and the grid's voltage at each sample, as space vectors (A and V, peak)."""
    rated = NominalValues(U=400, I=18, f=50, P=12.5e3)
    pu = BaseValues.from_nominal(rated)
    R_f = 0.05 * pu.Z
    plant = model.GridConverterSystem(
        model.VoltageSourceConverter(u_dc=650),
        model.ACFilter(ACFilterPars(L_fc=0.15 * pu.L, R_fc=R_f, L_g=0.74 * pu.L)),
        model.ThreePhaseVoltageSource(w_g=pu.w, abs_e_g=pu.u),
    )
    law = control.PowerSynchronizationControl(
        control.PowerSynchronizationControlCfg(
            nom_u=pu.u, nom_w=pu.w, max_i=1.3 * pu.i, R=R_f, R_a=0.2 * pu.Z, T_s=_T_S
        )
    )

    def power(time: float) -> float:
        # Its clock is a sum of periods, and can be a rounding short of the step's time.
        reached = [share for start, share in _POWERS.items() if time > start - _T_S / 2]
        return rated.P * reached[-1] if reached else 0.0

    law.ref.v_c, law.ref.p_g = pu.u, power
    model.Simulation(plant, law).simulate(t_stop=stop_time)
    samples = round(stop_time / _T_S)
    grid = plant.ac_source.data
    voltage = np.interp(_T_S * np.arange(samples), grid.t, grid.e_gs)
    return law.data.fbk.i_cs[:samples], voltage
