import threading
import time

import pytest

from pycosim.errors import RunError
from pycosim.native import cache


@pytest.fixture
def builds(monkeypatch, tmp_path):
    monkeypatch.setenv("PYCOSIM_CACHE", str(tmp_path / "the cache é"))
    return []


def entry(builds, *key, pause=0.0):
    def build(folder):
        builds.append(key)
        time.sleep(pause)
        (folder / "made.txt").write_text("whole")

    return cache.entry("test", key, build) / "made.txt"


def test_an_entry_is_built_again_only_when_a_source_changes(builds, tmp_path):
    source = tmp_path / "Model.mo"
    source.write_text("one")
    assert entry(builds, source) == entry(builds, source)
    assert len(builds) == 1
    source.write_text("two")
    entry(builds, source)
    assert len(builds) == 2


def test_the_parts_of_a_key_do_not_run_together():
    assert cache.digest(["ab", "c"]) != cache.digest(["a", "bc"])


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.write_text("whale"),
        lambda file: file.unlink(),
        lambda file: (file.parent / ".checksums.json").write_text("[1"),
    ],
    ids=["changed", "missing", "checksums cut off"],
)
def test_a_damaged_entry_is_built_again(builds, damage):
    damage(entry(builds, "key"))
    assert entry(builds, "key").read_text() == "whole"
    assert len(builds) == 2


def test_those_who_share_a_cache_build_an_entry_once(builds):
    found = []
    threads = [
        threading.Thread(target=lambda: found.append(entry(builds, "key", pause=0.1).read_text()))
        for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (found, len(builds)) == (["whole"] * 3, 1)


def test_a_full_disk_leaves_no_half_built_entry(builds):
    def build(folder):
        (folder / "made.txt").write_text("ha")
        raise OSError(28, "No space left on device")

    with pytest.raises(RunError, match="No space left on device"):
        cache.entry("test", ["key"], build)
    assert entry(builds, "key").read_text() == "whole"
