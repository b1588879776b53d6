"""The integration of model-exchange FMUs, against closed forms."""

import math
import warnings
from pathlib import Path

import casadi
import fmpy
import numpy as np
import pytest

from pycosim.compiler import build
from pycosim.errors import RunError
from pycosim.fmi.load import open_fmu
from pycosim.native import toolchain

TRIALS = Path(__file__).parents[1] / "Trials.mo"


def exchange(model, fmi=2):
    return open_fmu(build(TRIALS, f"Trials.{model}", fmi=fmi), "model exchange")


def run(instance, steps, h):
    rows = []
    for k in range(steps):
        instance.step(k * h, h)
        rows.append(instance.read())
    return h * np.arange(1, steps + 1), np.array(rows)


@pytest.mark.parametrize("h", [50e-6, 0.05])
def test_a_stiff_model_is_right_at_any_communication_step(h):
    with exchange("Stiff").start(outputs=["slow", "fast"]) as instance:
        t, rows = run(instance, round(0.1 / h), h)
    exact = (np.cos(377 * t) + 377 * np.sin(377 * t) - np.exp(-t)) / (1 + 377**2)
    assert np.abs(rows - exact[:, None]).max() < 1e-7


@pytest.mark.parametrize("fmi", [2, 3])
def test_a_state_event_is_located_within_a_step(fmi):
    with exchange("Ball", fmi).start(outputs=["h", "v"]) as instance:
        _, rows = run(instance, 2, 0.7)
    assert rows[-1] == pytest.approx([0.4 - 0.4**2, 1 - 2 * 0.4], abs=1e-8)  # it lands at 1 s


@pytest.mark.parametrize(("steps", "h"), [(300, 0.1), (100, 0.3), (3000, 0.01)])
def test_time_events_on_the_edge_of_a_step_are_neither_lost_nor_late(steps, h):
    with exchange("Counter").start(outputs=["ticks"]) as instance:
        _, rows = run(instance, steps, h)
    assert rows[:, 0].tolist() == [k * 300 // steps for k in range(1, steps + 1)]


def test_the_jump_of_an_input_sets_off_its_event_at_once():
    with exchange("Counter").start(["u"], ["rises"]) as instance:
        seen = []
        for k, u in enumerate([0, 2, 3, 0, 2]):
            instance.write([u])
            seen += instance.read()
            instance.step(k * 1e-3, 1e-3)
    assert seen == [0, 1, 1, 1, 2]


@pytest.mark.parametrize("fmi", [2, 3])
def test_a_saved_state_goes_through_the_same_event_again(fmi):
    with exchange("Ball", fmi).start(outputs=["h", "v"]) as instance:
        instance.step(0.0, 0.7)
        saved, ends = instance.save(), []
        for _ in range(2):
            instance.step(0.7, 0.7)
            ends.append(instance.read())
            instance.restore(saved)
    assert ends[0] == ends[1] == pytest.approx([0.4 - 0.4**2, 1 - 2 * 0.4], abs=1e-8)


def test_a_kink_with_no_event_is_not_stepped_over():
    with exchange("Saturation").start(outputs=["x"]) as instance:
        t, rows = run(instance, 5, 0.3)
    assert rows[:, 0] == pytest.approx(np.minimum(t, 1 + 1e-4), abs=1e-6)


def test_chattering_fails_and_does_not_hang():
    with (
        exchange("Chatter").start() as instance,
        pytest.raises(RunError, match=r"chatters|did not settle"),
    ):
        instance.step(0, 2)


@pytest.mark.parametrize("kind", ["co-simulation", "model exchange"])
@pytest.mark.parametrize("fmi", [2, 3])
def test_every_version_and_kind_takes_inputs_and_tunables(fmi, kind):
    fmu = open_fmu(build(TRIALS, "Trials.Latch", fmi=fmi), kind)
    with fmu.start(["u", "on"], ["i", "t_half"], ["R"]) as instance:
        instance.write([2, 1])
        instance.step(0, 1)
        instance.tune([0], [3])
        instance.write([2, 0])
        instance.step(1, 1)
        expected = [2 * (1 - math.exp(-1)) * math.exp(-3), math.log(4 / 3)]
        assert instance.read() == pytest.approx(expected, abs=1e-6)


def test_an_fmi_3_fmu_made_by_casadi_runs(pack, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = casadi.DaeBuilder("rotor")
    x = model.add("x", "output", {"start": 1.0})
    y = model.add("y", "output", {"start": 0.0})
    w = model.add("w", "input", {"start": 1.0})
    model.eq(model.der(x), -y)
    model.eq(model.der(y), w * x)
    with warnings.catch_warnings(action="ignore"):
        files = [Path(name) for name in model.export_fmu({"no_warning": True})]
    library = tmp_path / f"rotor{fmpy.sharedLibraryExtension}"
    headers = Path(fmpy.__file__).with_name("c-code")
    toolchain.link_library([f for f in files if f.suffix == ".c"], library, [f"-I{headers}"])
    xml = next(file for file in files if file.name == "modelDescription.xml")
    binary = f"binaries/{toolchain.host().name}/{library.name}"
    fmu = open_fmu(pack({xml.name: xml.read_bytes(), binary: library.read_bytes()}))
    with fmu.start(["w"], ["y", "x"]) as instance:
        instance.write([4.0])
        instance.step(0, 1)
        assert instance.read() == pytest.approx([2 * math.sin(2), math.cos(2)], abs=1e-6)
