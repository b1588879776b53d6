"""The library's examples, and the shipped plants that are drawn from its parts."""

import re

import numpy as np
import pytest
from plant_rig import error
from scipy.integrate import solve_ivp

import pycosim
from pycosim import compiler, plant, resources, scenario
from pycosim.compiler import omc
from pycosim.fmi.load import open_fmu

LIBRARY = resources.modelica_library()


def test_an_lcl_filter_drawn_from_parts_runs_as_the_built_in_one():
    study = scenario.load("own_plant", set={"stop_time": 0.8})
    lcl = {"inv1.filter.R_d": 1.5, "inv1.filter.L2": 0.5e-3, "inv1.line.L": 1.5e-3}
    own = pycosim.run(study.with_values(lcl)).signals
    built_in = pycosim.run(study.with_values(lcl | {"plant": None})).signals
    for signal in ("inv1.v", "inv1.i_L", "inv1.i", "pcc.v"):
        assert error(own[signal], built_in[signal]) < 1e-6, signal
    assert own["pcc.v"].iloc[-1] == pytest.approx(4.5 * own["load.i"].iloc[-1])


def test_the_inrush_of_a_saturating_inductor_is_that_of_its_flux_curve():
    """The reference integrates the flux, and the model the current."""
    built = compiler.build(LIBRARY / "Examples/Inrush.mo", "Pycosim.Examples.Inrush")
    time, rows = np.arange(1000) * 50e-6, []
    with open_fmu(built).start(outputs=["ammeter.i", "voltmeter.v", "wattmeter.power"]) as instance:
        for t in time:
            rows.append(instance.read())
            instance.step(t, 50e-6)
    current, across, power = np.array(rows).T
    source = 120 * np.sqrt(2) * np.sin(2 * np.pi * 60 * time)
    amperes = np.linspace(-100, 100, 200_001)
    webers = 5e-3 * amperes + 0.095 * 4 * np.arctan(amperes / 4)

    def voltage(t, flux):
        return 120 * np.sqrt(2) * np.sin(2 * np.pi * 60 * t) - 0.5 * np.interp(
            flux, webers, amperes
        )

    flux = solve_ivp(voltage, (0, time[-1]), [0], "DOP853", time, rtol=1e-9, atol=1e-11).y[0]
    assert max(current) > 10 * 120 * np.sqrt(2) / (2 * np.pi * 60 * 0.1)
    assert error(current, np.interp(flux, webers, amperes)) < 1e-4
    assert error(across, source - 0.5 * current) < 1e-9
    assert error(power, source * current) < 1e-9


def test_the_example_microgrid_has_the_circuit_of_the_shipped_scenario():
    text = (LIBRARY / "Examples/Microgrid.mo").read_text("utf-8")
    expected = plant.parameters(scenario.load("grid_connect"))
    for part in ("inv1", "inv2", "inv3", "load"):
        modifiers = re.search(rf" {part}\(([^)]*)\)", text)[1]
        for key, value in re.findall(r"(\w+)=([^,]+)", modifiers):
            assert float(value) == pytest.approx(expected[f"{part}.{key}"], rel=1e-4)


@pytest.mark.skipif(not omc.find(), reason="omc is not installed")
def test_every_model_is_balanced_in_openmodelica(tmp_path):
    models = [
        "Pycosim." + ".".join(file.relative_to(LIBRARY).with_suffix("").parts)
        for file in sorted(LIBRARY.rglob("*.mo"))
        if re.search(r"^model ", file.read_text("utf-8"), re.MULTILINE)
    ]
    load = f"String(loadFile({omc.quoted((LIBRARY / 'package.mo').as_posix())}))"
    loaded, *replies = omc.evaluate([load, *(f"checkModel({x})" for x in models)], tmp_path)
    assert loaded == omc.Reply("true", "")
    for model, reply in zip(models, replies, strict=True):
        counts = re.search(r"has (\d+) equation\(s\) and (\d+) variable", reply.value)
        assert counts and counts[1] == counts[2] and not reply.messages, (model, reply)
