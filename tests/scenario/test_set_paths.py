"""A path that `set` gives is looked for beside the scenario, and then in the working folder."""

import pytest

import pycosim


def test_a_shipped_scenario_takes_a_plant_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lib").mkdir()
    (tmp_path / "Mine.mo").touch()
    values = {"plant.file": "Mine.mo", "plant.libraries": ["lib"]}
    scenario = pycosim.load_scenario("load_steps", set=values)
    assert scenario.path(scenario.plant.file).samefile("Mine.mo")
    assert scenario.path(scenario.plant.libraries[0]).samefile("lib")


def test_the_folder_of_the_scenario_comes_first_and_alone_serves_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "study" / "s.toml"
    file.parent.mkdir()
    pycosim.init(file)
    for name in ("Both.mo", "study/Both.mo", "Here.mo"):
        (tmp_path / name).touch()
    scenario = pycosim.load_scenario(file, set={"plant.file": "Both.mo"})
    assert scenario.path(scenario.plant.file).samefile("study/Both.mo")
    file.write_text(file.read_text("utf-8") + '[plant]\nfile = "Here.mo"\n', "utf-8")
    with pytest.raises(pycosim.InputError, match="there is no"):
        pycosim.load_scenario(file)
