"""No module imports itself through others, not even inside a function or for its types."""

import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components


def circles(graph):
    """Each group of modules that all import one another, directly or not."""
    modules = np.array(sorted(graph.modules))
    imports = [np.isin(modules, list(graph.find_modules_directly_imported_by(m))) for m in modules]
    count, labels = connected_components(np.array(imports), connection="strong")
    groups = (modules[labels == label].tolist() for label in range(count))
    return [group for group in groups if len(group) > 1]


def test_the_package_has_no_import_circle():
    found = circles(grimp.build_graph("pycosim", cache_dir=None))
    assert found == []


def test_a_circle_through_a_function_and_a_type_is_found(tmp_path, monkeypatch):
    sources = {
        "__init__": "",
        "a": "from circular import b",
        "b": "def f():\n    from circular import c",
        "c": "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from circular import a",
        "d": "from circular import a",
    }
    (tmp_path / "circular").mkdir()
    for name, source in sources.items():
        (tmp_path / "circular" / f"{name}.py").write_text(source + "\n")
    monkeypatch.syspath_prepend(tmp_path)
    graph = grimp.build_graph("circular", cache_dir=None)
    assert circles(graph) == [["circular.a", "circular.b", "circular.c"]]
