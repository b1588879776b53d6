"""A program that was written against a release keeps working."""

import json
from pathlib import Path

import pytest
from public_interface import interface

RELEASES = sorted(Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text())


@pytest.fixture(scope="module")
def today():
    return interface()


def takes_the_same_calls(new, old):
    def by_position(parameters):
        return [name for name, kind, *_ in parameters if kind in ("position", "either")]

    now = {name: rest for name, *rest in new}
    added = [now[name] for name in now.keys() - {name for name, *_ in old}]
    return (
        by_position(new)[: len(by_position(old))] == by_position(old)
        and all(name in now and now[name][0] in (kind, "either") for name, kind, *_ in old)
        and all(now[name][1:] == default for name, _, *default in old if default)
        and all(default or kind in ("*", "**") for kind, *default in added)
    )


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ([["a", "either"], ["b", "either", "1"], ["c", "keyword", "2"]], True),
        ([["a", "either"], ["b", "either", "1"], ["c", "keyword"]], False),
        ([["a", "either"], ["c", "either", "2"], ["b", "either", "1"]], False),
        ([["a", "either"], ["b", "either", "2"]], False),
        ([["a", "either"], ["b", "keyword", "1"]], False),
        ([["a", "either"]], False),
    ],
)
def test_only_an_optional_argument_at_the_end_may_be_added(new, fits):
    assert takes_the_same_calls(new, [["a", "either"], ["b", "either", "1"]]) == fits


def test_every_python_name_is_there_and_takes_the_same_calls(released, today):
    assert released["python"].keys() - today["python"].keys() == set()
    changed = [
        name
        for name, parameters in released["python"].items()
        if parameters is not None and not takes_the_same_calls(today["python"][name], parameters)
    ]
    assert changed == []


def test_every_command_takes_the_same_arguments_and_flags(released, today):
    for name, old in released["commands"].items():
        new = today["commands"][name]
        assert old["flags"].items() <= new["flags"].items(), name
        assert set(new["required"]) <= set(old["required"]), name
        assert new["required_arguments"] <= old["required_arguments"], name
        assert new["arguments"] >= old["arguments"], name


def test_every_key_of_a_scenario_is_there_with_its_default(released, today):
    assert released["keys"].keys() - today["keys"].keys() == set()
    defaults = {key: value for key, value in released["keys"].items() if value != "required"}
    assert {key: today["keys"][key] for key in defaults} == defaults


def test_every_shipped_scenario_is_still_shipped(released, today):
    assert set(released["scenarios"]) <= set(today["scenarios"])
