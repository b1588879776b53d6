import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import pycosim
from pycosim.errors import RunError
from pycosim.native import cache, pruning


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


USER = """
import sys
from pycosim.native import cache

for key in sys.argv[1:]:
    made = cache.entry("test", [key], lambda to: (to / "made").write_bytes(bytes(1_000_000)))
print(made, flush=True)
sys.stdin.read()
"""


def user(*keys):
    """Start a process that uses these entries, and lives until its `with` block ends."""
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", USER, *keys], stdin=pipe, stdout=pipe, text=True)


def test_pruning_leaves_what_a_running_process_uses_and_what_is_not_ours(builds, cli):
    with user("idle", "busy"):
        pass
    notes = cache.folder() / "test" / ("0" * 32) / "notes.txt"
    notes.parent.mkdir()
    notes.write_text("mine")
    with user("busy") as process:
        busy = Path(process.stdout.readline().strip())
        assert "2 entries (2.00 MB)" in cli("cache").stdout
        assert "Removed 1 entry (1.00 MB)" in cli("cache", "prune").stdout
        assert (busy / "made").stat().st_size == 1_000_000
        process.kill()
    assert "Kept 0 entries" in cli("cache", "prune").stdout
    assert [file for file in cache.folder().rglob("*") if file.is_file()] == [notes]


def test_pruning_by_age_and_by_size_takes_the_least_recently_used(builds, cli):
    with user(*"abcd"):
        pass
    folders = {key: cache.folder() / "test" / cache.digest([key]) for key in "abcd"}
    for key, days in {"a": 50, "b": 40, "c": 20, "d": 10}.items():
        os.utime(folders[key], (time.time() - days * 86400,) * 2)
    with user("a"):
        pass
    assert [each.folder for each in pycosim.prune_cache(older_than=30)] == [folders["b"]]
    assert [each.folder for each in pycosim.prune_cache(max_size=2.5)] == [folders["c"]]
    assert cli("cache", "prune", "--older-than", "-1").status == 2
    assert [each.folder for each in pycosim.cache_entries()] == [folders["d"], folders["a"]]


def test_an_entry_that_comes_into_use_during_the_pruning_stays(builds, monkeypatch):
    with user("key"):
        pass
    listed = pycosim.cache_entries()
    monkeypatch.setattr(pruning, "cache_entries", lambda: listed)
    entry(builds, "key")
    assert pycosim.prune_cache() == []
    entry(builds, "key")
    assert builds == []
