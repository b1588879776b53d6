"""Who is blamed when omc fails, and what is tried next. A stand-in gives omc's replies."""

from pathlib import Path

import pytest

from pycosim.compiler import omc
from pycosim.compiler.omc import Reply

TRIALS = Path(__file__).parents[1] / "Trials.mo"

INTERNAL = (
    "[/build/OMCompiler/Compiler/BackEnd/SymbolicJacobian.mo:2100:7-2100:80:writable] "
    "Error: Internal error function createFMIModelDerivatives failed\n"
)
WARNING = "[/models/A.mo:3:1-3:9:writable] Warning: Parameter p has no value.\n"
PLACED = "[/models/A.mo:4:1-4:9:writable] Error: Division by zero in 1 / 0.\n"
SINGULAR = "Error: Model is structurally singular, error found sorting equations\n  1: x = 1;\n"


@pytest.fixture
def build_with(cli, monkeypatch, tmp_path):
    """Run `pycosim build` with an omc whose `call` fails, always or only under some option."""

    def run(call, messages, under="", goes_on=False):
        def evaluate(calls, folder):
            replies = {
                "String": Reply("true", ""),
                "getClassRestriction": Reply("model", ""),
                "checkModel": Reply("Class Ball has 2 equation(s) and 2 variable(s).", ""),
                "buildModelFMU": Reply("Trials_Ball.fmu", ""),
            }
            if any(under in each for each in calls):
                replies[call] = Reply(replies[call].value if goes_on else "", messages)
                (folder / "Trials_Ball.fmu").write_text("broken")
            else:
                (folder / "Trials_Ball.fmu").write_text("built")
            return [replies[each.partition("(")[0]] for each in calls]

        monkeypatch.setenv("PYCOSIM_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(omc, "evaluate", evaluate)
        monkeypatch.setattr("pycosim.compiler.openmodelica.version", lambda: "a stand-in")
        options = ["--model=Trials.Ball", "--compiler=openmodelica"]
        return cli("build", TRIALS, *options, "-o", tmp_path / "a.fmu")

    return run


@pytest.mark.parametrize("goes_on", [False, True])
def test_a_model_that_omc_cannot_differentiate_is_built_all_the_same(goes_on, build_with, tmp_path):
    done = build_with("buildModelFMU", INTERNAL, "DirectionalDerivatives", goes_on)
    assert done.status == 0
    assert "Internal error" not in done.stderr
    assert (tmp_path / "a.fmu").read_text() == "built"


@pytest.mark.parametrize("call", ["checkModel", "buildModelFMU"])
@pytest.mark.parametrize(
    ("messages", "status", "shown"),
    [
        (INTERNAL, 1, "Internal error"),
        (WARNING + INTERNAL, 1, "Internal error"),
        (PLACED + INTERNAL, 2, "A.mo:4: Error: Division by zero"),
        (SINGULAR + INTERNAL, 2, "structurally singular"),
    ],
)
def test_an_internal_error_is_status_1_unless_the_model_caused_it(
    call, messages, status, shown, build_with
):
    done = build_with(call, messages)
    assert done.status == status
    assert shown in done.stderr
