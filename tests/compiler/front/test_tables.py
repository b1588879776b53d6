"""MSL's tables, called as its blocks call them. SciPy and NumPy are the judges."""

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from scipy import interpolate, io

from pycosim.compiler import build
from pycosim.compiler.front import interpolation
from pycosim.compiler.front.interpolation import Smoothness
from pycosim.errors import InputError

LINEAR, AKIMA, CONSTANT = 1, 2, 3
HOLD, SLOPING, PERIODIC, NONE = 1, 2, 3, 4


def kind(name, extra, inputs):
    """A block around the external object and the function that MSL has for one kind of table."""
    return f"""
    block {name}
      class Id extends ExternalObject;
        function constructor input String tableName, fileName; input Real table[:, :];
          input Integer columns[:], smoothness, extrapolation; {extra and f"input Real {extra};"}
          output Id id; external "C" id = ModelicaStandardTables_Combi{name}_init2();
        end constructor;
        function destructor input Id id; external "C" close(id); end destructor;
      end Id;
      function get input Id tableID; input Integer icol; input Real {inputs}; output Real y;
        external "C" y = ModelicaStandardTables_Combi{name}_getValue(); end get;
      parameter String tableName = "NoName", fileName = "NoName";
      parameter Real table[:, :] = fill(0, 0, 2), startTime = 0, shiftTime = 0;
      parameter Integer smoothness = 1, extrapolation = 1;
      parameter Id id = Id(tableName, fileName, table, {{2}}, smoothness, extrapolation
        {extra and f", {extra}"});
      input Real {inputs};
      Real y = get(id, 1, {inputs});
    end {name};"""


BLOCKS = "".join(
    kind(*each)
    for each in (
        ("TimeTable", "startTime, shiftTime", "timeIn"),
        ("Table1D", "", "u"),
        ("Table2D", "", "u1, u2"),
    )
).replace("\n", " ")

X, Y = np.array([0, 0.7, 1, 2.2, 3, 4.5]), np.array([1, 3, 2.5, -1, 0, 4.0])
POINTS = "[" + ";".join(f"{x}, {y}" for x, y in zip(X, Y, strict=True)) + "]"
MODEL = f"""{BLOCKS}
TimeTable pulses(timeIn = time, table = [0, 0; 0.3, 0; 0.3, 5; 0.3001, 5; 0.3001, 0; 0.5, 0],
  extrapolation = {PERIODIC}, startTime = 1, shiftTime = 0.1);
TimeTable long(timeIn = time, fileName = "rows.txt", tableName = "ramp");
Table1D line(u = x, table = {POINTS}, extrapolation = {SLOPING});
Table1D spline(u = x, table = {POINTS}, smoothness = {AKIMA});
Table1D stairs(u = x, table = {POINTS}, smoothness = {CONSTANT}, extrapolation = {PERIODIC});
Table1D inverse(u = root, table = [0, 0; 1, 2; 3, 3], extrapolation = {SLOPING});
Table1D bounded(u = gain*time, table = [0, 0; 9, 1], extrapolation = {NONE});
Table2D plane(u1 = x, u2 = time, table = [0, 0, 2, 9; 0, 0, 0, 0; 1, 0, 2, 9; 3, 0, 6, 27],
  extrapolation = {SLOPING});
parameter Real gain = 1;
Real x(start = -0.99, fixed = true), area, total, root, slope;
equation der(x) = 1; der(area) = pulses.y; der(total) = long.y; inverse.y = time;
  slope = der(long.y);
"""
TIMES = np.linspace(0, 6, 5001)


def write_rows(folder, scale):
    rows = "\n".join(f"{t!r}, {scale * t * t!r} # a row" for t in TIMES.tolist())
    (folder / "rows.txt").write_text(f"#1\ndouble other(1,2)\n0 1\ndouble ramp(5001,2)\n{rows}\n")


def run(file, **values):
    fmu = str(build(file, "M"))
    names = [each.name for each in fmpy.read_model_description(fmu).modelVariables]
    return fmpy.simulate_fmu(
        fmu, stop_time=6, output_interval=0.25, output=names, start_values=values
    )


def test_tables_interpolate_and_extrapolate_and_follow_their_file(written, tmp_path, capfd):
    file = written(MODEL)
    write_rows(tmp_path, 1)
    result = run(file, **{"pulses.startTime": 2})
    t, x = result["time"], result["x"]
    expected = {
        "line.y": interpolate.make_interp_spline(X, Y, k=1)(x),
        "spline.y": interpolate.Akima1DInterpolator(X, Y)(np.clip(x, 0, 4.5)),
        "stairs.y": Y[np.searchsorted(X, x % 4.5, "right") - 1],
        "root": np.where(t < 2, t / 2, 2 * t - 3),
        "plane.y": x * t,
        "long.y": np.interp(t, TIMES, TIMES**2),
        "area": 5e-4 * np.maximum(0, np.ceil((t - 2.4) / 0.5)),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result[name], values, atol=1e-9, err_msg=name)
    assert result["total"][-1] == pytest.approx(np.trapezoid(TIMES**2, TIMES), rel=1e-9)
    np.testing.assert_allclose(result["slope"][:-1], 2 * t[:-1], atol=1.3e-3)
    with pytest.raises(FMICallException):
        run(file, gain=2)
    assert "bounded is read outside 0 to 9" in capfd.readouterr().out
    write_rows(tmp_path, 3)
    assert run(file)["long.y"][-1] == pytest.approx(108)


@pytest.mark.parametrize(
    ("smoothness", "judge"),
    [
        (Smoothness.AKIMA, interpolate.Akima1DInterpolator(X, Y)),
        (Smoothness.MODIFIED_AKIMA, interpolate.Akima1DInterpolator(X, Y, method="makima")),
        (Smoothness.FRITSCH_BUTLAND, interpolate.PchipInterpolator(X, Y)),
    ],
)
def test_the_slopes_at_inner_points_are_scipys(smoothness, judge):
    slopes = interpolation.curve(X, Y, smoothness, sloping=True)[1, 2:-1]
    np.testing.assert_allclose(slopes, judge(X[1:-1], 1), atol=1e-12)


def test_steffens_slopes_are_a_parabolas_but_never_overshoot():
    gentle = interpolation.curve(X, (X + 5) ** 2, Smoothness.STEFFEN, sloping=True)
    np.testing.assert_allclose(gentle[1, 2:-1], 2 * (X[1:-1] + 5))
    steep = interpolation.curve(np.arange(3.0), np.array([0, 1, 9.0]), Smoothness.STEFFEN, True)
    assert steep[1, 2] == 2


def test_akimas_surface_is_exact_for_a_product_of_parabolas_on_an_even_grid():
    x, y = np.arange(5.0), 2 * np.arange(4.0)
    cells = interpolation.surface(x, y, np.outer(x**2, y**2), smooth=True, sloping=False)
    value = np.polynomial.polynomial.polyval2d(0.3, 1.5, cells[:, :, 3, 2])
    assert value == pytest.approx(2.3**2 * 3.5**2)


def test_a_table_may_come_from_a_matlab_file(translated, tmp_path):
    io.savemat(tmp_path / "t.mat", {"curve": np.array([[0, 1.0], [2, 5]])})
    ode = translated(f'{BLOCKS} Table1D a(u = 0, fileName = "t.mat", tableName = "curve");')
    assert (1.0, 1.0, 5.0) in [each.data for each in ode.lookups]


@pytest.mark.parametrize(
    ("modifiers", "text", "words"),
    [
        ("table = [0, 1; 2, 1; 1, 1]", "", "first column of a must increase, but 1 follows 2"),
        ("table = [0; 1]", "", "at least 1 by 2"),
        ('fileName = "none.txt", tableName = "k"', "", "cannot read the table file .*none.txt"),
        ('fileName = "t.txt", tableName = "k"', "1 2", "t.txt:1: a table file must begin with #1"),
        (
            'fileName = "t.txt", tableName = "tab"',
            "#1\ndouble tab1(1,2)\n1 2",
            "M.mo:.* a. .*mean tab1",
        ),
        ('fileName = "t.txt", tableName = "k"', "#1\ndouble k(1,2)\n1 x", "t.txt:3: 'x' is no"),
        ('fileName = "t.txt", tableName = "k"', "#1\ndouble k(2,2)\n1 2", "t.txt:2: .* 2 values"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(translated, tmp_path, modifiers, text, words):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        translated(f"{BLOCKS} Table1D a(u = time, {modifiers});")
