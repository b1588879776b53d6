"""Imported networks, against the power flow of the tool that they come from."""

import itertools
import json
import tomllib

import numpy as np
import pytest

import pycosim
from pycosim.cli.app import main
from pycosim.importers import opendss

CIRCUIT = """
new circuit.test basekv=33 pu=1.02 angle=10 bus1=src mvasc3=300 mvasc1=250
new transformer.sub buses=[src 11] conns=[delta wye] kvs=[34.5 11] kvas=[4000 4000] xhl=6
~ %rs=[0.4 0.4] taps=[0.975 1] %imag=1 %noloadloss=0.2
new transformer.reg phases=1 buses=[11.2 barn.2] kvs=[6.35 6.35] kvas=[500 500] xhl=0.1
new regcontrol.reg transformer=reg winding=2 vreg=124 band=1 ptratio=52.9
new wiredata.w gmr=0.0244 diam=0.721 rac=0.306 runits=mi radunits=in gmrunits=ft
new linegeometry.g nconds=4 nphases=3 reduce=y units=ft cond=1 wire=w x=-4 h=28
~ cond=2 wire=w x=-1.5 h=28 cond=3 wire=w x=3 h=28 cond=4 wire=w x=0 h=24
new line.main bus1=11.3.1.2 bus2=end.3.1.2 geometry=g length=2 units=mi
new line.tie bus1=11 bus2=end r1=1 x1=1 r0=3 x0=3 c1=900 c0=500 length=1
open line.tie 2
new load.end bus1=end conn=delta kv=11 kw=1500 kvar=500 model=2
new load.barn bus1=barn.2 phases=1 kv=6 kw=300 kvar=50 model=5
new capacitor.bank bus1=end.1.3 phases=1 conn=delta kv=11 kvar=200
new transformer.split phases=1 windings=3 buses=[end.1 house.1.0 house.0.2] kvs=[6.35 .12 .12]
new load.house bus1=house.1 phases=1 kv=.12 kw=0.01
new transformer.back phases=1 buses=[end.1.2 shed.0.3] kvs=[11 .24] kvas=[50 50] xhl=2
new load.shed bus1=shed.0.3 phases=1 kv=.24 kw=30 model=2
new load.star bus1=end.1.2.3.4 rneut=0 kv=11 kw=900 model=2
new energymeter.m element=line.main
set voltagebases=[33 11 .415 .208]
calcvoltagebases
"""


def phasors(file):
    signals = pycosim.run(file, set={"stop_time": 0.3, "sample_rate": 6e3}).signals.reset_index()
    last, w = signals.tail(600), pycosim.load_scenario(file).base.w
    turn = np.sqrt(2) * np.exp(-1j * w * last.time)
    return {name: (last[name] * turn).mean() for name in last if ".v_" in name}


@pytest.fixture
def circuit(tmp_path):
    pytest.importorskip("opendssdirect")
    (tmp_path / "test.dss").write_text(CIRCUIT)
    return tmp_path / "test.dss"


def test_an_opendss_circuit_keeps_its_node_voltages(circuit):
    import opendssdirect

    imported = pycosim.import_network(circuit, circuit.with_suffix(".toml"))
    ours = phasors(imported.file)
    dss = opendssdirect.NewContext()
    dss.Text.Commands(CIRCUIT + "set maxcontroliter=100\nsolve")
    theirs = np.array(dss.Circuit.AllBusVolts()).view(complex)
    nodes = [name.split(".") for name in dss.Circuit.AllNodeNames()]
    expected = {
        f"{imported.buses[bus]}.v_{'abc'[int(node) - 1]}": voltage
        for (bus, node), voltage in zip(nodes, theirs, strict=True)
        if bus != "house" and node != "4"
    }
    assert len(expected) == 11
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=2e-4)


def test_the_command_names_what_it_leaves_out_and_replaces_nothing(circuit, capsys):
    output = circuit.with_name("out.toml")
    for status in (0, 2):
        with pytest.raises(SystemExit) as stopped:
            main(["import", str(circuit), "-o", str(output)])
        assert stopped.value.code == status
    printed, text = capsys.readouterr(), output.read_text()
    for name in ("Transformer.split", "Load.house", "EnergyMeter.m", "RegControl.reg"):
        assert name in printed.out
        assert name in text
    assert "exists already" in printed.err
    data = tomllib.loads(text)
    assert data["loads"]["load_barn"]["bus"] == "barn"
    assert data["lines"]["main"]["from"] == "bus_11"
    assert data["lines"]["main"]["to"] == "bus_end"  # `end` is a word of Modelica
    assert sorted(path.name for path in circuit.parent.iterdir()) == ["out.toml", "test.dss"]


STAR = "new transformer.t buses=[b x.1.2.3.4] conns=[delta wye] kvs=[11 .4] kvas=[500 500]\n"


@pytest.mark.parametrize(
    ("elements", "note"),
    [
        ("new load.l bus1=b.1.2.3.4 kv=11 rneut=10", "Load.l: its neutral is solidly grounded."),
        (STAR + "~ wdg=2 rneut=5", "Transformer.t: its neutral is solidly grounded."),
        (
            STAR + "new reactor.n bus1=x.4 phases=1 r=5 x=0",
            "Transformer.t: its neutral floats, and is not joined to Reactor.n.",
        ),
        (
            STAR + "new load.l bus1=x.1.2.3.4 kv=.4 model=2",
            "Load.l: its neutral floats, and is not joined to Transformer.t.",
        ),
        (
            "new load.l bus1=b kv=11 model=2\nopen load.l 1 2",
            "Load.l: it is open as a whole, and not in single conductors.",
        ),
        (
            "new capacitor.c bus1=b kv=11\nopen capacitor.c 2 1",
            "Capacitor.c: it is open as a whole, and not in single conductors.",
        ),
        (
            "new transformer.t phases=1 buses=[b.1 x.0.2] kvs=[6.35 .12]",
            "Transformer.t: left out, since its two grounded windings have opposite polarity.",
        ),
        ("new load.l bus1=b.1.2.3.4 kv=11 model=2", None),
        ("new load.l bus1=b kv=11 model=2\nopen load.l 1", None),
    ],
)
def test_a_changed_neutral_or_conductor_is_listed(circuit, elements, note):
    circuit.write_text(
        "new circuit.c basekv=11 bus1=s\nnew line.a bus1=s bus2=b\nnew load.base bus1=b kv=11\n"
        f"{elements}\nset voltagebases=[11 .4 .208]\ncalcv"
    )
    notes = pycosim.import_network(circuit, circuit.with_suffix(".toml")).notes
    assert note in notes if note else not notes


@pytest.mark.parametrize("wild", [{0}, {1}, {0, 1, 2, 3}])
def test_a_solution_that_opendss_does_not_repeat_is_not_imported(circuit, wild, monkeypatch):
    expected = pycosim.import_network(circuit, circuit.with_name("expected.toml")).file.read_text()
    runs, solve = itertools.count(), opendss._solve

    def unreliable(dss):
        if (run := next(runs)) in wild:
            dss.Text.Command(f"Set LoadMult={0.1 * (run + 1)}")
        return solve(dss)

    monkeypatch.setattr(opendss, "_solve", unreliable)
    target = circuit.with_suffix(".toml")
    if len(wild) > 1:
        with pytest.raises(pycosim.InputError, match="another power flow each time"):
            pycosim.import_network(circuit, target)
    else:
        assert pycosim.import_network(circuit, target).file.read_text() == expected


def network(**tables):
    """The JSON that pandapower writes, from rows that all have the same keys."""
    frames = {
        table: {"columns": [*rows[0]], "index": [*range(len(rows))]}
        | {"data": [[*row.values()] for row in rows]}
        for table, rows in tables.items()
    }
    entries = {k: {"_class": "DataFrame", "_object": json.dumps(x)} for k, x in frames.items()}
    return json.dumps({"_class": "pandapowerNet", "_object": entries | {"f_hz": 50, "sn_mva": 1}})


def test_a_pandapower_network_has_the_voltages_of_its_data(tmp_path):
    trafo = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 0.4, "vn_hv_kv": 20, "vn_lv_kv": 0.42}
    trafo |= {"vk_percent": 5, "vkr_percent": 3, "shift_degree": 150, "tap_changer_type": "Ratio"}
    trafo |= {"tap_side": "hv", "tap_pos": 2, "tap_neutral": 0, "tap_step_percent": 2.5}
    line = {"from_bus": 1, "to_bus": 2, "length_km": 0.2, "parallel": 2}
    line |= {"r_ohm_per_km": 0.2, "x_ohm_per_km": 0.08}
    (tmp_path / "net.json").write_text(
        network(
            bus=[{"name": x, "vn_kv": V} for x, V in (("MV", 20), ("Süd 1", 0.4), (None, 0.4))],
            ext_grid=[{"bus": 0, "vm_pu": 1.02}],
            trafo=[trafo],
            line=[line],
            switch=[{"bus": 1, "element": 0, "et": "l", "closed": True}],
            load=[{"bus": 2, "p_mw": 0.4, "q_mvar": 0.2, "scaling": 0.5, "const_z_percent": 100}],
            sgen=[{"name": 'PV\n"x', "bus": 2, "p_mw": 0.0}],
        )
    )
    imported = pycosim.import_network(tmp_path / "net.json", tmp_path / "net.toml")
    assert [*imported.buses.values()] == ["MV", "Sud_1", "bus_2"]
    assert any(note.startswith("sgen 0") for note in imported.notes)
    behind = 1.02 * 420 / 1.05 / np.sqrt(3) * np.exp(-1j * np.radians(150))
    load, series = 400**2 / (2e5 - 1e5j), (0.03 + 0.04j) * 420**2 / 4e5 + 0.02 + 0.008j
    expected = behind * load / (load + series)
    assert phasors(imported.file)["bus_2.v_a"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.json", "{", "not valid JSON"),
        ("a.json", "[]", "no network that pandapower"),
        ("a.json", network(bus=[{"name": "x"}]), "lacks 'vn_kv'"),
        ("a.raw", "", "must be an OpenDSS"),
        ("a.dss", "! nothing", "defines no circuit"),
        ("a.dss", "new circuit.a\nnew line.b colour=red", "OpenDSS refuses"),
        ("a.dss", CIRCUIT.partition("set voltagebases")[0], "no power flow.*Set VoltageBases"),
    ],
)
def test_a_file_that_is_no_network_is_refused(tmp_path, name, text, cause):
    if name.endswith(".dss"):
        pytest.importorskip("opendssdirect")
    (tmp_path / name).write_text(text)
    with pytest.raises(pycosim.InputError, match=cause):
        pycosim.import_network(tmp_path / name, tmp_path / "out.toml")
    assert not (tmp_path / "out.toml").exists()
