"""What pycosim says about the tools that it has and lacks."""

from pathlib import Path

import pytest

TRIALS = Path(__file__).parents[1] / "Trials.mo"


@pytest.fixture
def no_omc(monkeypatch):
    monkeypatch.setattr("pycosim.compiler.omc.find", lambda: None)


def line_of(tool, text):
    return next(line for line in text.splitlines() if line[9:].startswith(tool))


def test_doctor_says_what_a_missing_tool_would_add(cli, no_omc):
    done = cli("doctor")
    assert done.status == 0
    assert line_of("C compiler", done.stdout).startswith("found")
    assert line_of("omc", done.stdout).startswith("missing")
    assert "--compiler openmodelica" in line_of("omc", done.stdout)


def test_doctor_fails_when_the_c_compiler_does_not_work(cli, monkeypatch):
    monkeypatch.setenv("CC", "absent-compiler")
    done = cli("doctor")
    assert done.status == 1
    assert "absent-compiler cannot be run" in line_of("C compiler", done.stdout)


def test_without_omc_a_build_says_how_to_install_it(cli, no_omc):
    done = cli("build", TRIALS, "--model", "Trials.Ball", "-o", "a.fmu", "--compiler=openmodelica")
    assert done.status == 2
    assert "openmodelica.org/download" in done.stderr
