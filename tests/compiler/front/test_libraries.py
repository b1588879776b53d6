"""Where classes are found, and which changes to them make a model build again."""

import pytest

from benchmarks import library_coverage
from pycosim.compiler import building
from pycosim.compiler.front.translate import translate
from pycosim.errors import PycosimWarning


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Three versions of a library, where OpenModelica installs them. Each knows its number."""
    for name in ("HOME", "APPDATA", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    folder = tmp_path / ".openmodelica" / "libraries"
    for version, number in (("3.2.3+maint.om", 323), ("4.0.0+maint.om", 400), ("4.1.0", 410)):
        (folder / f"Lib {version}").mkdir(parents=True)
        text = f"package Lib constant Real number = {number}; end Lib;"
        (folder / f"Lib {version}" / "package.mo").write_text(text)
    return folder


@pytest.mark.parametrize(("version", "number"), [("3.2.3", 323), ("4.0.0", 400), ("3.2.1", 323)])
def test_the_version_that_uses_names_is_taken(installed, translated, evaluate, version, number):
    ode = translated(f'Real y = Lib.number; annotation(uses(Lib(version = "{version}")));')
    assert evaluate(ode)["y"] == number


def test_the_latest_version_is_taken_if_none_is_named(installed, translated, evaluate):
    assert evaluate(translated("Real y = Lib.number;"))["y"] == 410


def test_another_major_version_is_warned_of(installed, translated):
    with pytest.warns(PycosimWarning, match="uses Lib 2.2"):
        translated('Real y = Lib.number; annotation(uses(Lib(version = "2.2")));')


def test_a_tilde_is_the_home_folder(installed, written, evaluate):
    written("Real y = Lib.number;")
    home = type(installed)("~")
    ode = translate(home / "M.mo", "M", [home / ".openmodelica/libraries/Lib 4.0.0+maint.om"])
    assert evaluate(ode)["y"] == 400


def test_a_total_file_uses_its_own_copies_of_libraries(installed, tmp_path, evaluate):
    (tmp_path / "total.mo").write_text(
        """package Lib constant Real number = 1; end Lib;
        package Pycosim constant Real number = 2; end Pycosim;
        model M Real y = Lib.number + Pycosim.number; end M;
        model M_total extends M; annotation(experiment(StopTime = 3)); end M_total;"""
    )
    assert evaluate(translate(tmp_path / "total.mo", "M_total"))["y"] == 3


def test_a_model_is_built_again_only_if_a_file_that_it_uses_changes(tmp_path, written, monkeypatch):
    monkeypatch.setenv("PYCOSIM_CACHE", str(tmp_path / "cache"))
    package = tmp_path / "Lib"
    package.mkdir()
    (package / "package.mo").write_text("package Lib end Lib;")
    file = written("Lib.A a;")

    def built(**classes):
        for name, body in classes.items():
            (package / f"{name}.mo").write_text(f"within Lib; model {name} {body} end {name};")
        variables = building.file_core(file, "M").description.variables
        entries = list(tmp_path.glob("cache/cores/*/inputs.json"))
        return [each.name for each in variables], len(entries)

    assert built(A="Real x = time;", B="Real y = time;") == (["a.x"], 1)
    assert built(B="Real z = time;") == (["a.x"], 1)
    assert built(A="extends B;") == (["a.z"], 2)
    assert built(B="Real w = time;") == (["a.w"], 3)
    assert built(A="Real x = time;") == (["a.x"], 3)


def test_the_coverage_of_a_library_is_counted(tmp_path, capsys):
    (tmp_path / "Lib").mkdir()
    (tmp_path / "Lib" / "package.mo").write_text(
        """package Lib
        model Good Real x = time; annotation(experiment(StopTime = 1)); end Good;
        model Bad Real x = y; annotation(experiment(StopTime = 1)); end Bad;
        model Part Real x; end Part; end Lib;"""
    )
    library_coverage.main([str(tmp_path / "Lib"), "--stop-after", "translation"])
    good, bad, counts = capsys.readouterr().out.splitlines()
    assert (good, bad.split()[:2]) == ("translates Lib.Good", ["refused", "Lib.Bad"])
    assert counts.endswith("1 translates (50%), 1 refused (50%)")
