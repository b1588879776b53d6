"""What an importer can rely on, with FMPy as the importer."""

import ctypes
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from pycosim.compiler import build, build_text
from pycosim.errors import InputError
from pycosim.native import toolchain
from pycosim.units import base_units
from tests.compiler.back.test_sparse_stepping import LADDER

# Something of every kind: a sinusoid, a stiff channel, a loop, a clock, and both kinds of relation.
MIXED = """
  parameter Real k(min=0, unit="1/s") = 2 "A <rate> & \\"more\\" \\\\ ??/ é */";
  parameter Real x0 = 1;
  parameter Real twice = 2*k;
  input Real u(unit="V");
  input Boolean on(start=true);
  output Real x(start=x0, fixed=true, unit="A"), y;
  output Real stiff(start=0, fixed=true), ramp(start=0, fixed=true);
  output Integer ticks(start=0, fixed=true);
  output Boolean low;
equation
  der(x) = if on then -k*x + u else 0;
  y + y^3 = x*(1 + u);
  der(stiff) = -1e5*(stiff + stiff^3 - cos(30*time) - y);
  der(ramp) = if time > 0.25 then 1 else 0;
  low = x < 0.5;
  when sample(0.05, 0.1) then ticks = pre(ticks) + 1; end when;
"""
TEXT = f"model M\n{MIXED}\nend M;\n"
OUTPUTS = ("x", "y", "stiff", "ramp", "ticks", "low")
TIMES = np.arange(1, 101) * 0.01


@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_both_versions_and_both_kinds_are_valid_and_right(fmi, kind):
    fmu = str(build_text(TEXT, "M", fmi=fmi))
    assert validate_fmu(fmu) == []
    rows = fmpy.simulate_fmu(
        fmu, fmi_type=kind, stop_time=1, output_interval=0.1, relative_tolerance=1e-9
    )
    assert rows["x"] == pytest.approx(np.exp(-2 * rows["time"]), abs=1e-6)
    assert rows["y"] + rows["y"] ** 3 == pytest.approx(rows["x"], abs=1e-9)
    assert (rows["ramp"][-1], rows["ticks"][-1]) == pytest.approx((0.75, 10))
    assert (rows["low"][0], rows["low"][-1]) == (False, True)


def test_a_description_stays_text(start_model):
    assert start_model(MIXED).variables["k"].description == 'A <rate> & "more" \\ ??/ é */'


def test_a_reset_run_equals_a_fresh_one_bit_for_bit(start_model):
    slave = start_model(MIXED)
    first = slave.run(TIMES, *OUTPUTS)
    slave["k"] = 5.0
    slave.fmu.reset()
    assert np.array_equal(slave.start().run(TIMES, *OUTPUTS), first)


def test_a_serialised_state_goes_on_bit_for_bit_in_another_instance(start_model):
    slave, other = start_model(MIXED), start_model(MIXED, k=7.0)
    slave.run(TIMES[:30], "x")
    state = slave.fmu.getFMUstate()
    copy = other.fmu.deSerializeFMUstate(slave.fmu.serializeFMUstate(state))
    first = slave.run(TIMES[30:], *OUTPUTS)
    for each, saved in ((slave, state), (other, copy)):
        each.fmu.setFMUstate(saved)
        each.fmu.freeFMUstate(saved)
        each.time = TIMES[29]
        assert np.array_equal(each.run(TIMES[30:], *OUTPUTS), first)


def test_instances_in_threads_each_equal_a_run_alone():
    folder = fmpy.extract(build_text(TEXT, "M"))

    def run(k):
        return fmpy.simulate_fmu(folder, stop_time=1, output_interval=1e-3, start_values={"k": k})

    try:
        alone = [run(k) for k in (1, 9)]
        with ThreadPoolExecutor(2) as pool:
            assert all(map(np.array_equal, pool.map(run, (1, 9)), alone))
    finally:
        shutil.rmtree(folder)


def test_directional_derivatives_pass_through_an_algebraic_loop(start_model):
    slave = start_model(MIXED, u=1.0)  # so that y + y^3 = 2, and y = 1
    unknowns, knowns = (
        [slave.variables[name].valueReference for name in names]
        for names in (("der(x)", "y"), ("x", "u"))
    )
    assert slave.fmu.getDirectionalDerivative(unknowns, knowns, [1, 0]) == pytest.approx([-2, 0.5])
    assert slave.fmu.getDirectionalDerivative(unknowns, knowns, [0, 1]) == pytest.approx([1, 0.25])


def test_outputs_declare_the_inputs_that_act_on_them_at_once(start_model):
    outputs = start_model(MIXED).description.outputs
    needs = {each.variable.name: {v.name for v in each.dependencies} for each in outputs}
    assert (needs["x"], needs["y"]) == ({"x"}, {"x", "u"})


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("twice", 1.0, "twice is calculated"),
        ("x0", 2.0, "x0 can be set only before initialisation ends"),
        ("k", -1.0, "k was set to -1, and must be at least 0"),
        ("u", float("nan"), "must be a finite number"),
    ],
)
def test_a_value_that_cannot_take_effect_is_refused_with_the_reason(
    start_model, name, value, reason
):
    slave = start_model(MIXED)
    with pytest.raises(FMICallException):
        slave[name] = value
    assert reason in slave.log[-1]


def test_wrong_calls_are_refused(start_model):
    slave = start_model(MIXED)
    for call, reason in (
        (lambda: slave.fmu.getReal([10**6]), "no variable"),
        (lambda: slave.fmu.getInteger([slave.variables["x"].valueReference]), "another type"),
        (lambda: slave.fmu.doStep(0.5, 0.1), "the FMU is at 0 s"),
        (lambda: slave.fmu.doStep(0, -1), "must be 0 or more"),
        (lambda: slave.fmu.deSerializeFMUstate(b"other bytes"), "not a state"),
        (slave.fmu.enterInitializationMode, "not allowed during co-simulation"),
    ):
        with pytest.raises(FMICallException):
            call()
        assert reason in slave.log[-1]


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs cc on Linux")
@pytest.mark.parametrize(
    ("body", "values", "stop_time"),
    [(MIXED, [{}], 1), (LADDER, [{"saturation": x} for x in (0, 1e-6, 10)], 0.01)],
    ids=["dense", "sparse"],
)
def test_the_sources_build_alone_and_give_the_same_bits_without_vector_instructions(
    tmp_path, body, values, stop_time
):
    fmu = build_text(f"model M\n{body}\nend M;\n", "M")
    fmpy.extract(fmu, tmp_path)
    binary = next((tmp_path / "binaries").glob("*/M.so"))
    flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-ffp-contract=off", "-DPYCOSIM_PORTABLE"]
    sources = (tmp_path / "sources").glob("*.c")
    flags += ["-DDISABLE_PREFIX", f"-I{Path(fmpy.__file__).with_name('c-code')}"]
    subprocess.run(["cc", *flags, "-shared", "-fPIC", *sources, "-o", binary, "-lm"], check=True)
    assert ctypes.CDLL(str(binary)).fmi2DoStep
    for given in values:
        ours, rebuilt = (
            fmpy.simulate_fmu(str(each), stop_time=stop_time, start_values=given)
            for each in (fmu, tmp_path)
        )
        assert np.array_equal(ours, rebuilt)


def test_an_edit_is_built_and_a_copy_elsewhere_gives_the_same_bytes(tmp_path, monkeypatch):
    (tmp_path / "a é").mkdir()
    main, part = tmp_path / "a é" / "Main.mo", tmp_path / "a é" / "Part.mo"
    main.write_text("model Main Part p; output Real y = p.x; end Main;")
    for rate in (1, 2):
        part.write_text(f"model Part Real x(start=0); equation der(x) = {rate}; end Part;")
        fmu = build(main, "Main")
        assert fmpy.simulate_fmu(str(fmu), stop_time=1)["y"][-1] == pytest.approx(rate)
    first = fmu.read_bytes()
    monkeypatch.setenv("PYCOSIM_CACHE", str(tmp_path / "cache"))
    moved = (tmp_path / "a é").rename(tmp_path / "b")
    assert build(moved / "Main.mo", "Main").read_bytes() == first


def test_a_warm_build_imports_no_compiler():
    build_text(TEXT, "M")
    script = (
        "import sys; from pycosim.compiler import build_text; build_text(sys.stdin.read(), 'M');"
        "print(sorted({'casadi', 'fmpy'} & set(sys.modules)))"
    )
    command = [sys.executable, "-X", "utf8", "-c", script]
    done = subprocess.run(command, input=TEXT, encoding="utf-8", capture_output=True, check=True)
    assert done.stdout.strip() == "[]"


def test_the_command_writes_an_fmu_and_a_failure_keeps_it(cli, tmp_path):
    (tmp_path / "M.mo").write_text(TEXT, encoding="utf-8")
    assert cli("build", "M.mo", "--model", "M", "-o", "out/m.fmu").status == 0
    before = (tmp_path / "out" / "m.fmu").read_bytes()
    assert "sources/model.c" in zipfile.ZipFile(tmp_path / "out" / "m.fmu").namelist()
    for more in (["--model", "N"], ["--fmi", "4"], ["--platform", "amiga"]):
        assert cli("build", "M.mo", "-o", "out/m.fmu", *more).status == 2
    assert (tmp_path / "out" / "m.fmu").read_bytes() == before


@pytest.mark.skipif(toolchain.host().name != "x86_64-linux", reason="names the host's folder")
def test_fmi_2_refuses_two_processors_of_one_system():
    with pytest.raises(InputError, match="--fmi 3"):
        build_text(TEXT, "M", platforms=["aarch64-linux"])


def test_units_are_given_in_si_base_units():
    assert base_units("Ohm") == (1.0, {"kg": 1, "m": 2, "s": -3, "A": -2})
    assert base_units("V/(A.s)") == (1.0, {"kg": 1, "m": 2, "s": -4, "A": -2})
    assert base_units("furlong") is None
