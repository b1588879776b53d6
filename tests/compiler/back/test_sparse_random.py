"""The sparse method against the exact one, on ladders with random values, sources and events."""

import math
import random

import fmpy
import numpy as np
import pytest

from pycosim.compiler.back import sources
from pycosim.compiler.back.generate import generate
from pycosim.compiler.building import file_ode, text_file
from pycosim.fmi.write.archive import write_fmu
from tests.compiler.back.conftest import Slave

LADDER = """
model M
  parameter Real R = 1, L = 1, C = 1, G = 1, G_switch = 1, G_diode = 1, V_diode = 1, saturation = 0;
  parameter Real V = 0, V_fast = 0, w_fast = 1, V_pulse = 0, T_pulse = 1, duty = 0.5;
  parameter Real V_jump = 0, V_reinit = 0, T_jump = 1, level = 1e9, tau = 1;
  input Real u;
  input Boolean closed;
  output Real i[12](each start=0, each fixed=true), v[12](each start=0, each fixed=true);
  output Real x(start=0, fixed=true);
  output Integer crossings(start=0);
  discrete Real e(start=0, fixed=true), pulse_start(start=0, fixed=true);
  Real pulse = if time < pulse_start + duty*T_pulse then V_pulse else -V_pulse;
  Real source, i_diode, i_end;
equation
  when sample(0, T_pulse) then pulse_start = time; end when;
  when sample(T_jump, T_jump) then e = V_jump - pre(e); end when;
  when sample(1.3*T_jump, 4.9*T_jump) then reinit(v[9], pre(v[9]) + V_reinit); end when;
  L*der(i[1]) = V*cos(314*time) + V_fast*sin(w_fast*time) + pulse + source - R*i[1] - v[1];
  for k in 2:12 loop
    L*der(i[k]) = v[k - 1] - R*i[k] - v[k];
    C*der(v[k - 1]) = i[k - 1] - i[k] - G*v[k - 1] - (if k == 8 then i_diode else 0)
      - (if k == 5 and closed then G_switch*v[4] else 0);
  end for;
  3*C*der(v[12]) = i[12] - G*v[12] - i_end;
  tau*der(x) = v[2] - x;
  {}
end M;
"""
WATCHED = """
  when v[3] > level then crossings = pre(crossings) + 1; end when;
  i_diode = if v[7] > V_diode then G_diode*(v[7] - V_diode) else 0;
"""
LINEAR = "source = u + e; i_end = 0;"
KINDS = {
    "edges": f"{LINEAR} crossings = 0; i_diode = 0;",
    "state events": LINEAR + WATCHED,
    "nonlinear": f"source = (2 + sin(100*time))*(u + e); i_end = saturation*v[12]^3; {WATCHED}",
}
COMPARED = ["v[1]", "v[4]", "v[7]", "v[12]", "i[1]", "i[6]", "i[12]", "x"]


@pytest.fixture(scope="module", params=KINDS)
def by_both_methods(request, tmp_path_factory):
    ode = file_ode(text_file(LADDER.format(KINDS[request.param]), "M"), "M")
    folders = []
    for sparse in (False, True):
        work = tmp_path_factory.mktemp("ladder")
        sources.store(work, *generate(ode, sparse))
        core = sources.load(work)
        fmu = write_fmu(core.description, core.sources, work / "M.fmu")
        folders.append(fmpy.extract(fmu, work / "unpacked"))
    return folders


def drawn(seed):
    """Give the values, and for each step its end, the input and the switch."""
    chance = random.Random(seed)

    def between(low, high):
        return math.exp(chance.uniform(math.log(low), math.log(high)))

    def maybe(value, probability=0.4):
        return value if chance.random() < probability else 0.0

    L = between(1e-4, 3e-3)
    C = max(between(1e-6, 1e-4), (2 / 6e4) ** 2 / L)  # the finest pieces can follow its ringing
    Z = math.sqrt(L / C)
    values = {"L": L, "C": C, "R": Z * between(3e-3, 0.3), "G": between(1e-4, 0.03) / Z}
    values |= {"G_switch": between(0.1, 1e3) / Z, "G_diode": between(0.01, 100) / Z}
    values |= {"V_diode": between(30, 300), "saturation": between(1e-7, 1e-2) / Z}
    values |= {"V": maybe(100, 0.85), "V_fast": maybe(between(0.1, 30))}
    values |= {"w_fast": between(1e3, 3e4), "V_pulse": maybe(100), "T_pulse": between(1e-4, 0.3)}
    values |= {"duty": between(1e-4, 0.5), "V_jump": maybe(between(1, 100), 0.6)}
    values |= {"V_reinit": maybe(10, 0.2), "T_jump": between(1e-3, 2e-2)}
    values |= {"level": chance.uniform(0, 120), "tau": between(1e-7, 1e-2)}

    step = chance.choice([25e-6, 50e-6, 1e-4, 2e-4, 1e-3])
    k = np.arange(400 if step < 1e-3 else 80)
    parts = [1, 1, 1, 0.3, 0.77] if chance.random() < 0.2 else [1]
    times = step * np.cumsum([chance.choice(parts) for _ in k])
    inputs = [
        0 * times,
        80 * np.sin(300 * times),
        np.cumsum([maybe(chance.uniform(-50, 50), 0.01) for _ in k]),
        1e-3 * np.exp(11 * k / len(k)) * np.sin(1.3 * k),
        [chance.gauss(0, 3) for _ in k],
    ]
    closed = np.cumsum([maybe(1, 0.004) for _ in k]) % 2 > 0
    return values, list(zip(times, chance.choice(inputs), closed.tolist(), strict=True))


def run(folder, values, steps):
    slave, rows = Slave(folder, values).start(), []
    references = [slave.variables[name].valueReference for name in COMPARED]
    for time, slave["u"], slave["closed"] in steps:
        slave.step_to(time)
        rows.append(slave.fmu.getReal(references))
    crossings = slave["crossings"]
    slave.fmu.freeInstance()
    return np.array(rows), crossings


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 300), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_the_methods_agree_and_find_the_same_events(by_both_methods, seeds):
    for seed in seeds:
        (exact, expected), (sparse, found) = (run(each, *drawn(seed)) for each in by_both_methods)
        assert (np.abs(sparse - exact).max(axis=0) <= 1e-4 * np.abs(exact).max(axis=0)).all(), seed
        assert found == expected, seed
