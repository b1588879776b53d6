"""The generated model as text, and the library as files."""

import math
import re
from itertools import combinations

import pytest
from plant_rig import ONE_PHASE, THREE_PHASES, inverter, link

from pycosim import plant, resources, scenario
from pycosim.plant.layout import RADIUS, layout

LIBRARY = resources.modelica_library()


def meshed(**more):
    """Two islands, one with a ring and with a link that points towards the grid."""
    return scenario.load(
        {
            "stop_time": 1.0,
            "base": THREE_PHASES,
            "grid": {"bus": "a", "scr": 10},
            "inverters": {"i1": inverter("b"), "i2": inverter("b"), "i3": inverter("z")},
            "lines": {"ab": link("a", "b", X=1), "ca": link("c", "a", R=1)},
            "breakers": {"tie": link("b", "c")},
            "loads": {bus + "_load": {"bus": bus, "P": 1e3} for bus in "abz"},
            **more,
        }
    )


def test_one_text_serves_every_value_of_a_structure():
    first = scenario.load("grid_connect")
    changes = {"title": "Other", "stop_time": 40.0, "sample_rate": 16e3, "grid.closed": True}
    second = first.with_values(changes | {"inv1.filter.L": 1e-3, "load.R": 3.0, "grid.phase": 9})
    assert plant.model_text(first, "P", values=False) == plant.model_text(second, "P", values=False)
    assert plant.model_text(first, "P") != plant.model_text(second, "P")


def test_values_in_the_text_read_back_to_the_same_bits():
    study = scenario.load("grid_connect")
    text = plant.model_text(study, "P")
    for name, value in plant.parameters(study).items():
        part, key = name.split(".")
        assert float(re.search(rf" {part}\([^)]*?\b{key}=([^,)]+)", text)[1]) == value


def test_every_stage_of_a_run_has_the_same_parameters():
    events = [
        {"time": 0.1, "set": {"a_load.Q": 200.0, "ca.X": 0.5, "grid.harmonics": {"5": 0.1}}},
        {"time": 0.2, "set": {"a_load.Q": -200.0, "ab.R": 1.0, "ab.X": 0.0, "grid.rocof": 1.0}},
    ]
    first, *later = (plant.parameters(stage) for stage in meshed(events=events).stages())
    assert all(stage.keys() == first.keys() for stage in later)
    assert {"a_load.L[1]", "a_load.C[3]", "ca.L", "grid.amplitude[1]", "grid.rocof"} <= first.keys()


def test_only_buses_without_a_resistor_leak_and_all_leaks_stay_under_1e_4_pu():
    lines = {f"line{n}": link(f"n{n}", f"n{n + 1}", X=0.1) for n in range(30)}
    study = scenario.load(
        {
            "stop_time": 1.0,
            "base": ONE_PHASE,
            "grid": {"bus": "n0", "scr": 10},
            "lines": lines,
            "loads": {"load": {"bus": "n30", "R": 10.0}},
        }
    )
    *leaks, at_load = (plant.parameters(study)[f"n{n}.G"] for n in range(31))
    assert at_load == 0
    assert min(leaks) > 0
    assert sum(leaks) * 230**2 < 1e-4 * 5e3


def test_signals_have_the_names_of_the_result_columns():
    study = meshed()
    assert plant.inputs(study)[:3] == ["i1.m_a", "i1.m_b", "i1.m_c"]
    assert plant.inputs(study)[9:] == ["tie.close", "grid.close"]
    expected = {"i1.v_a", "i1.i_L_b", "i1.i_c", "i1.v_dc", "a.v_a", "ab.i_a", "grid.closed"}
    assert expected <= set(plant.outputs(study))


def test_a_title_stays_text():
    text = plant.model_text(meshed(title='Café "x";\nend P; \\'), "P")
    assert text.splitlines()[0] == r'model P "Café \"x\"; end P; \\"'


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("weak grid-2", "WeakGrid2"),
        ("3ph", "Plant3ph"),
        ("pycosim", "PlantPycosim"),
        ("é", "Plant"),
    ],
)
def test_any_file_name_gives_a_model_beside_the_library(tmp_path, file, name):
    source = tmp_path / f"{file}.toml"
    source.write_text(meshed().to_toml(), "utf-8")
    written = plant.write_model(scenario.load(source), tmp_path / "out")
    assert written == tmp_path / "out" / f"{name}.mo"
    assert written.read_text("utf-8").startswith(f"model {name} ")
    assert (tmp_path / "out/Pycosim/ThreePhase/Inverter.mo").is_file()


def test_no_parts_overlap_and_no_wire_crosses_a_part():
    study = meshed()
    diagram = layout(study)
    assert diagram.centres.keys() == {*study.components, *study.buses}
    for (x1, y1), (x2, y2) in combinations(diagram.centres.values(), 2):
        assert max(abs(x1 - x2), abs(y1 - y2)) > 2 * RADIUS
    for wire in diagram.wires:
        assert wire.points[-1] == diagram.centres[wire.bus]
        for start, end in zip(wire.points, wire.points[1:], strict=False):
            (left, right), (bottom, top) = map(sorted, zip(start, end, strict=True))
            for name, (x, y) in diagram.centres.items():
                inside = left - RADIUS < x < right + RADIUS and bottom - RADIUS < y < top + RADIUS
                assert name == wire.bus or not inside, (wire, name)


@pytest.mark.parametrize(
    "order", sorted(LIBRARY.rglob("package.order")), ids=lambda x: x.parent.name
)
def test_package_order_lists_what_the_package_holds(order):
    held = {path.stem for path in order.parent.iterdir() if path.stem != "package"}
    held |= set(re.findall(r"constant Real (\w+)", order.with_suffix(".mo").read_text("utf-8")))
    assert sorted(order.read_text("utf-8").split()) == sorted(held)


def test_a_generator_starts_in_phase_with_the_grid_through_transformers():
    winding = {"rating": 1e4, "voltages": [400, 400], "connection": "Dyn11"}
    study = meshed(
        grid={"bus": "a", "scr": 10, "phase": 50.0},
        transformers={"down": link("b", "low", **winding), "up": link("high", "c", **winding)},
        generators={f"at_{bus}": {"bus": bus} for bus in ("low", "high", "z")},
    )
    phases = [plant.parameters(study)[f"{name}.phase"] for name in study.generators]
    assert phases == pytest.approx([math.radians(80), math.radians(20), 0])
