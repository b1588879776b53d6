import copy
import json
import tomllib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pycosim import InputError
from pycosim.scenario import json_schema, load
from pycosim.scenario.reading import shipped_files

TEXTS = [path.read_text("utf-8") for path in shipped_files().values()]
SCHEMA = json_schema()
WORDS = sorted(
    {key for table in [SCHEMA, *SCHEMA["$defs"].values()] for key in table["properties"]}
)
NAMES = st.sampled_from([*WORDS, "inv1", "load", "pcc", "hsi", "fmu", "0", "5", "", "a.py:B"])
DOTTED = st.lists(NAMES, min_size=1, max_size=4).map(".".join)
NUMBERS = st.sampled_from([0, 1, -1, 3, 0.5, 1e-30, 1e30, 1e-9, 1e9]) | st.floats() | st.integers()
VALUES = NUMBERS | st.recursive(
    NUMBERS | st.booleans() | NAMES | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(DOTTED, inner, max_size=2),
    max_leaves=4,
)
quick = settings(
    max_examples=200, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)


def places(node, way=()):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key, ".".join(map(str, (*way, key)))
        yield from places(node[key], (*way, key))


def assert_refused_or_usable(source, set=None):
    try:
        scenario = load(source, set)
        scenario.warnings()
    except InputError as error:
        assert ": " in str(error)
    else:
        again = load(json.loads(json.dumps(scenario.resolved(), allow_nan=False)))
        assert again.resolved() == scenario.resolved()
        assert load(tomllib.loads(scenario.to_toml())).resolved() == scenario.resolved()


@pytest.fixture(autouse=True)
def beside_the_shipped_files(monkeypatch):
    monkeypatch.chdir(shipped_files()["load_steps"].parent)


@quick
@given(st.data())
def test_changed_keys_and_values_never_give_a_traceback(data):
    tree = tomllib.loads(data.draw(st.sampled_from(TEXTS)))
    spots = list(places(tree))
    table, key, dotted = spots[data.draw(st.integers(0, len(spots) - 1))]
    value = copy.deepcopy(data.draw(VALUES))
    sibling = f"{dotted.rpartition('.')[0]}.{data.draw(NAMES)}"
    text = data.draw(st.sampled_from([dotted, dotted, sibling]) | DOTTED)
    how = data.draw(st.sampled_from(["replace", "delete", "event", "set"]))
    if how == "replace":
        table[key] = value
    elif how == "delete":
        del table[key]
    elif how == "event":
        tree.setdefault("events", []).append({"time": 0.01, "set": {text: value}})
    assert_refused_or_usable(tree, {text: value} if how == "set" else None)


@quick
@given(st.data())
def test_damaged_text_never_gives_a_traceback(tmp_path, data):
    text = data.draw(st.sampled_from(TEXTS)).encode()
    start = data.draw(st.integers(0, len(text)))
    inserted = data.draw(st.text("[]{}=.,\"'\\#\n -1eµ", max_size=3)).encode()
    path = tmp_path / "damaged.toml"
    path.write_bytes(text[:start] + inserted + text[start + data.draw(st.integers(0, 12)) :])
    assert_refused_or_usable(path)
