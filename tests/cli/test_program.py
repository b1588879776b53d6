import io
import sys

import pytest

from pycosim.cli.app import main


@pytest.mark.parametrize("command", ["init", "info", "build"])
def test_a_path_that_the_system_refuses_is_refused_with_no_traceback(cli, command):
    done = cli(command, "x" * 300)
    assert (done.status, done.stderr[:9]) == (2, "error: xx")


def test_output_goes_to_a_pipe_that_lacks_some_of_its_letters(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    with pytest.raises(SystemExit) as exit:
        main(["list"])  # which has H∞ in it
    assert exit.value.code == 0
    assert b"load_steps" in pipe.buffer.getvalue()


@pytest.mark.parametrize("command", [["schema"], ["build", "M.mo"]])
def test_an_output_cannot_take_a_scenarios_name(cli, tmp_path, command):
    (tmp_path / "study.toml").write_text("mine")
    done = cli(*command, "-o", "study.toml")
    assert (done.status, (tmp_path / "study.toml").read_text()) == (2, "mine")
    assert "whose name ends in" in done.stderr
