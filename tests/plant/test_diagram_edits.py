"""A user exports a circuit, edits its diagram, saves, and runs. Ohm's law gives the answers."""

import json
import re

import numpy as np
import pytest
from diagram_editor import STANDARD_LIBRARY, OmcEditor, TextEditor

import pycosim
from pycosim.compiler import omc
from pycosim.errors import InputError, RunError
from pycosim.native import cache

ANALOG, POLYPHASE = "Modelica.Electrical.Analog.Basic", "Modelica.Electrical.Polyphase.Basic"
FEEDER = {
    "stop_time": 0.04,
    "sample_rate": 2e3,
    "base": {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 20e3},
    "grid": {"bus": "pcc", "R": 0.01, "L": 1e-5},
    "loads": {
        "load": {"bus": "pcc", "R": 16.0},
        "extra": {"bus": "pcc", "R": 32.0, "closed": False},
    },
}
needs_omc = pytest.mark.skipif(not omc.find(), reason="omc is not installed")
pytestmark = pytest.mark.filterwarnings("ignore::pycosim.errors.PycosimWarning")


@pytest.fixture(scope="module", params=[TextEditor, pytest.param(OmcEditor, marks=needs_omc)])
def editor(request):
    return request.param


@pytest.fixture(autouse=True)
def installed(editor, tmp_path_factory, monkeypatch):
    """Without OpenModelica, a home folder that has its libraries. The newer one is of no use."""
    home = tmp_path_factory.getbasetemp() / "home"
    for version, text in ("4.0.0", STANDARD_LIBRARY), ("4.1.0", "package Modelica end Modelica;"):
        folder = home / f".openmodelica/libraries/Modelica {version}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "package.mo").write_text(text, "utf-8")
    if editor is TextEditor:
        monkeypatch.setenv("PYCOSIM_CACHE", str(cache.folder()))
        for name in "HOME", "USERPROFILE", "APPDATA":
            monkeypatch.setenv(name, str(home))
        monkeypatch.delenv("MODELICAPATH", raising=False)
    return home


def opened(editor, folder):
    return editor(pycosim.export_modelica(FEEDER, folder / "model"))


def on(file, **tables):
    return FEEDER | {"plant": {"file": str(file)}} | tables


def add_heater(model):
    model.add("heater", f"{POLYPHASE}.Resistor", R="{20, 30, 40}")
    model.add("star", f"{POLYPHASE}.Star")
    model.add("ground", f"{ANALOG}.Ground")
    model.connect("heater.plug_n", "star.plug_p")
    model.connect("star.pin_n", "ground.p")


@pytest.fixture(scope="module")
def extended(editor, tmp_path_factory):
    """The feeder with a Polyphase heater, and on phase b a resistor that was given no value."""
    folder = tmp_path_factory.mktemp("extended")
    model = opened(editor, folder)
    add_heater(model)
    model.add("adaptor", "Pycosim.ThreePhase.PolyphaseAdaptor")
    model.connect("pcc.p", "adaptor.plug")
    model.connect("adaptor.polyphase", "heater.plug_p")
    model.add("phases", "Pycosim.ThreePhase.Phases")
    model.add("lamp", f"{ANALOG}.Resistor")
    model.connect("pcc.p", "phases.plug")
    model.connect("phases.b", "lamp.p")
    model.connect("lamp.n", "ground.p")
    model.save(total=folder / "FeederTotal.mo")
    return model.file


def resistance(signals, voltage, current, start=0.0, stop=1.0):
    rows = signals[(signals.time >= start) & (signals.time < stop)]
    return np.linalg.norm(rows[voltage]) / np.linalg.norm(rows[current])


def test_parts_of_the_installed_standard_library_run_behind_the_adaptor(extended):
    signals = pycosim.run(on(extended, record={"signals": ["heater.i"]})).signals
    for k, (phase, R) in enumerate(zip("abc", (20, 30, 40), strict=True), 1):
        assert resistance(signals, f"pcc.v_{phase}", f"heater.i[{k}]") == pytest.approx(R)
    drawn = signals["load.i_a"] + signals["heater.i[1]"]
    assert signals["grid.i_a"].to_numpy() == pytest.approx(drawn.to_numpy(), abs=1e-3)


def test_a_library_can_be_named_from_the_home_folder(extended, installed, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(installed))
    folder = ".openmodelica/libraries/Modelica 4.0.0"
    scenario = pycosim.load_scenario(on(extended), set={"plant.libraries": [f"~/{folder}"]})
    assert pycosim.plant.own_model(scenario).libraries == [installed / folder]


def test_a_missing_library_gets_advice_that_run_can_follow(cli, extended, tmp_path):
    file = tmp_path / extended.name
    file.write_text(extended.read_text("utf-8").replace("Modelica.", "Elsewhere."), "utf-8")
    with pytest.raises(InputError, match=r"Elsewhere may be a library.*plant\.libraries") as error:
        pycosim.run(on(file))
    for command, option in re.findall(r"(\w+) (--\w+)", str(error.value)):
        assert option in cli(command, "--help").stdout


def test_events_change_our_parts_and_those_of_the_standard_library(extended):
    change = {"load.R": 8.0, "lamp.R": 50.0, "heater.R": 25.0, "plant.parameters.heater.R[3]": 60.0}
    record = {"signals": ["heater.i", "lamp.?"]}
    signals = pycosim.run(
        on(extended, record=record, events=[{"time": 0.02, "set": change}])
    ).signals
    for voltage, current, before, after in [
        ("pcc.v_a", "load.i_a", 16, 8),
        ("lamp.v", "lamp.i", 1, 50),
        ("pcc.v_b", "heater.i[2]", 30, 25),
        ("pcc.v_c", "heater.i[3]", 40, 60),
    ]:
        assert resistance(signals, voltage, current, stop=0.02) == pytest.approx(before)
        assert resistance(signals, voltage, current, start=0.02) == pytest.approx(after)


def test_a_value_reaches_the_plant_even_if_the_scenario_had_it_already(extended):
    loads = FEEDER["loads"] | {"load": {"bus": "pcc", "R": 10.0}}  # the model has 16
    event = pycosim.run(on(extended, loads=loads, events=[{"time": 0.02, "set": {"load.R": 10.0}}]))
    assert resistance(event.signals, "pcc.v_a", "load.i_a", stop=0.02) == pytest.approx(16)
    assert resistance(event.signals, "pcc.v_a", "load.i_a", start=0.02) == pytest.approx(10)
    given = pycosim.run(on(extended, loads=loads), set={"load.R": 10.0})
    assert not [message for message in given.summary["warnings"] if "does not reach" in message]
    again = pycosim.run(json.loads(json.dumps(given.summary["scenario"])))
    for result in given, again:
        assert resistance(result.signals, "pcc.v_a", "load.i_a") == pytest.approx(10)


def test_a_sweep_changes_our_parts_and_those_of_the_standard_library(extended):
    scenario = on(extended, stop_time=0.2, grid={"bus": "pcc", "R": 0.01, "L": 1e-5})
    values = {"load.R": [8.0, 16.0], "lamp.R": [50.0, 100.0]}
    table = pycosim.sweep(scenario, values, stability=False, workers=1).table
    heater = 1 / 20 + 1 / 30 + 1 / 40
    expected = 400**2 / 3 * (3 / table["load.R"] + 1 / table["lamp.R"] + heater)
    assert table["grid.P"].to_numpy() == pytest.approx(expected.to_numpy(), rel=5e-3)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"lamb.R": 5.0}, r"has no variable lamb\.R.*Did you mean lamp\.R"),
        ({"heater.plug_p.m": 2}, r"heater\.plug_p\.m cannot be set"),
        ({"record.signals": ["lamp.vv"]}, r'record\.signals has "lamp\.vv".*Did you mean lamp\.v'),
        ({"record.signals": ["motor.*"]}, r'record\.signals has "motor\.\*"'),
    ],
)
def test_a_name_that_the_plant_lacks_or_fixes_is_refused(extended, values, cause):
    with pytest.raises(InputError, match=cause):
        pycosim.run(on(extended), set=values)


def test_a_resistor_without_a_value_gets_a_warning(extended):
    (warning,) = (
        message for message in pycosim.run(on(extended)).summary["warnings"] if "value" in message
    )
    assert re.search(r"lamp\.R has no value.* 1 Ohm", warning)


def test_a_pattern_records_what_varies_and_a_name_records_anything(extended):
    usual = list(pycosim.run(on(extended)).signals.columns)
    record = {"signals": ["lamp.*", "heater.R[2]", "pcc.v_a", "der(grid.theta)"]}
    signals = pycosim.run(on(extended, record=record)).signals
    assert set(signals.columns) >= {*usual, "lamp.v", "lamp.i", "lamp.p.v"}
    assert "lamp.R" not in signals
    assert signals["lamp.v"].equals(signals["pcc.v_b"])
    assert set(signals["heater.R[2]"]) == {30}
    assert signals["der(grid.theta)"].to_numpy() == pytest.approx(100 * np.pi)


def test_a_file_from_save_total_runs_alone(extended):
    total = pycosim.run(on(extended.parents[1] / "FeederTotal.mo")).signals
    assert total["grid.i_b"].to_numpy() == pytest.approx(
        pycosim.run(on(extended)).signals["grid.i_b"]
    )


@pytest.mark.parametrize("compiler", ["embedded", pytest.param("openmodelica", marks=needs_omc)])
def test_a_polyphase_plug_on_ours_gets_a_message_that_names_the_adaptor(editor, compiler, tmp_path):
    model = opened(editor, tmp_path)
    add_heater(model)
    model.connect("pcc.p", "heater.plug_p")
    model.save()
    advice = r"(?s)pcc\.p.*heater\.plug_p.*ut a Pycosim\.ThreePhase\.PolyphaseAdaptor between"
    with pytest.raises(InputError, match=advice):
        pycosim.run(on(model.file), compiler=compiler)


def test_following_the_messages_after_deleting_a_load_gives_a_model_that_runs(editor, tmp_path):
    model = opened(editor, tmp_path)
    assert re.search(r"load_i_a\b[^;]*Placement", model.file.read_text("utf-8"))
    for wire in ("extra.p", "pcc.p"), ("extra_close", "extra.close"):
        model.disconnect(*wire)
    model.delete("extra")
    model.save()
    with pytest.raises(InputError, match="the model has no extra") as error:
        pycosim.run(on(model.file))
    named = re.search(r"Remove (.*), in the diagram", str(error.value))[1].split(", ")
    assert named == ["extra_i_a", "extra_i_b", "extra_i_c", "extra_closed", "extra_close"]

    model = editor(model.file)
    for port in named:
        model.delete(port)
    model.save()
    with pytest.raises(InputError, match=r"remove \[loads\.extra\] and its events"):
        pycosim.run(on(model.file, events=[{"time": 0.02, "close": "extra"}]))
    result = pycosim.run(on(model.file))
    assert resistance(result.signals, "pcc.v_a", "grid.i_a") == pytest.approx(16)


def test_deleting_the_only_path_to_ground_gets_a_message_that_names_the_leak(editor, tmp_path):
    model = opened(editor, tmp_path)
    model.disconnect("load.p", "pcc.p")
    for name in "load", "load_i_a", "load_i_b", "load_i_c":
        model.delete(name)
    model.save()
    with pytest.raises(RunError, match=r"nothing determines pcc.*a Bus with G = 1e-6"):
        pycosim.run(on(model.file))


def test_a_connector_with_no_wire_is_named(editor, tmp_path):
    model = opened(editor, tmp_path)
    model.disconnect("extra_close", "extra.close")
    model.add("short", "Pycosim.ThreePhase.Fault")
    model.save()
    with pytest.raises(InputError) as error:
        pycosim.run(on(model.file))
    named = re.findall(r"(\S+) has no wire", str(error.value))
    assert sorted(named) == ["extra.close", "short.close", "short.p"]


def test_a_binding_in_a_redeclaration_takes_effect(tmp_path):
    (tmp_path / "Swapped.mo").write_text(
        """
        model Swapped
          model Shunt
            replaceable parameter Real R = 1;
            replaceable Real scale = 1;
            Pycosim.Interfaces.Plug p;
          equation
            p.v = scale*R*p.i;
          end Shunt;
          Pycosim.ThreePhase.Grid grid(V=400, f=50);
          Shunt shunt(redeclare parameter Pycosim.Units.Resistance R = 8, redeclare Real scale = 3);
          output Real v = shunt.p.v[1], i = shunt.p.i[1];
        equation
          connect(grid.p, shunt.p);
        end Swapped;
        """,
        "utf-8",
    )
    scenario = on(tmp_path / "Swapped.mo", events=[{"time": 0.02, "set": {"shunt.R": 5.0}}])
    signals = pycosim.run(scenario).signals
    assert resistance(signals, "v", "i", stop=0.02) == pytest.approx(24)
    assert resistance(signals, "v", "i", start=0.02) == pytest.approx(15)
