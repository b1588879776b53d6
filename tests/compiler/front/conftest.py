import casadi as ca
import fmpy
import pytest

from pycosim.compiler import build
from pycosim.compiler.front.translate import translate

PARTS = """
package Parts
  connector Pin Real v; flow Real i; end Pin;
  partial model OnePort Pin p, n; Real v, i;
    equation v = p.v - n.v; p.i + n.i = 0; i = p.i; end OnePort;
  model Ground Pin p; equation p.v = 0; end Ground;
  model R extends OnePort; parameter Real R = 1; equation v = R*i; end R;
  model L extends OnePort; parameter Real L = 1; equation v = L*der(i); end L;
  model C extends OnePort; parameter Real C = 1; equation i = C*der(v); end C;
  model Battery extends OnePort; parameter Real V = 1; equation v = V; end Battery;
  model Sine extends OnePort; parameter Real V = 1, w = 1; equation v = V*sin(w*time); end Sine;
  model Diode extends OnePort; equation i = 1e-9*(exp(v/0.04) - 1); end Diode;
  model IdealDiode extends OnePort; Real s; Boolean off(start = true);
    equation off = s < 0; v = if off then s else 0; i = if off then 0 else s; end IdealDiode;
  model Transformer Pin p1, n1, p2, n2; parameter Real n = 2;
    equation p1.i + n1.i = 0; p2.i + n2.i = 0; p1.v - n1.v = n*(p2.v - n2.v); p2.i = -n*p1.i;
  end Transformer;
end Parts;
"""


@pytest.fixture
def written(tmp_path):
    """Write `model M` around a body, whose first line is line 1, beside the package `Parts`."""
    (tmp_path / "Parts.mo").write_text(PARTS)

    def write(body):
        (tmp_path / "M.mo").write_text(f"model M {body}\nend M;\n", encoding="utf-8")
        return tmp_path / "M.mo"

    return write


@pytest.fixture
def translated(written):
    return lambda body: translate(written(body), "M")


@pytest.fixture
def simulate(written):
    """Run a body as a co-simulation FMU at a step of 50 µs, and give every variable by name."""

    def run(body, stop, values=None):
        fmu = str(build(written(body), "M"))
        names = [each.name for each in fmpy.read_model_description(fmu).modelVariables]
        return fmpy.simulate_fmu(
            fmu,
            fmi_type="CoSimulation",
            stop_time=stop,
            output_interval=50e-6,
            start_values=values or {},
            output=names,
        )

    return run


@pytest.fixture
def evaluate():
    """Give the variables of an `Ode` with no events or loops, from its initial states."""

    def at(ode, time=0.0, values=None):
        symbols, parameters = ode.symbols, list(ode.parameter_defaults)
        for variable in ode.variables:
            if variable.role == "parameter" and variable.name in (values or {}):
                parameters[variable.index] = values[variable.name]
        result = ca.substitute(ode.values, symbols.states, ode.initial.states)
        numbers = ca.Function("f", [symbols.time, symbols.parameters], [result])(time, parameters)
        return dict(zip((each.name for each in ode.variables), numbers.elements(), strict=True))

    return at
