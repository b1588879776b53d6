"""What is wrong, or outside the subset, is refused in one line that says where."""

import codecs

import pytest

from pycosim.compiler.front.sources import source_files
from pycosim.compiler.front.translate import translate
from pycosim.errors import InputError


def refusal(translated, body):
    with pytest.raises(InputError) as error:
        translated(body)
    message = str(error.value)
    assert "\n" not in message
    assert "pycosim-" not in message
    return message


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (
            """
            function f input Real x; output Real y; external "C"; end f; Real y = f(time);""",
            "external",
        ),
        ("\ninput Real u; Real v, i; equation v = u; i = der(v);", "derivative of the input u"),
        (
            """Real x(start = 1), y, vx, vy, f; equation der(x) = vx; der(y) = vy;
            x^2 + y^2 = 1;
            der(vx) = -f*x; der(vy) = -f*y - 9.81;""",
            "choice of states",
        ),
        ("Real x; equation\nx = previous(x) + sample(time, Clock(0.1));", "clocks"),
    ],
)
def test_a_construct_outside_the_subset_is_refused_by_name(translated, body, words):
    message = refusal(translated, body)
    assert "M.mo:2: " in message
    assert words in message
    assert "--compiler openmodelica" in message


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ("Real x;\nReal y z;", 2, "syntax error"),
        ("Real speed = 1;\nReal y = sped;", 2, "sped is not declared. Did you mean speed?"),
        ("\nParts.Batery b;", 2, "Did you mean Battery?"),
        ("\nBuildings.Electrical.Load s;", 2, "--library"),
        ("Real x; Boolean b = true; equation\nx = b;", 2, "type mismatch"),
        ("Real x, y; equation x = 1;", 1, "equations for 2 unknowns"),
        ("Real x, y; equation\nx + y = 1; 2*x + 2*y = 3;", 1, "no unique solution"),
        ("Parts.R r; Parts.Battery s; equation connect(r.p, s.p); connect(r.n, s.n);", 1, "ground"),
        ("\nparameter Real a = b, b = a; Real x = a;", 2, ""),
        ("Real x[2] = {1, 2};\nReal y = x[3];", 2, ""),
        ("\nparameter Real k(fixed = false); Real x = k;", 2, "k"),
        ("Real x(start = 1, fixed = true); initial equation\nx = 3; equation der(x) = 1;", 2, ""),
        ("\nparameter Real k = 1/0; Real x = k;", 2, ""),
    ],
)
def test_a_mistake_is_named_with_its_line(translated, body, line, words):
    message = refusal(translated, body)
    assert f"M.mo:{line}: " in message
    assert words in message


def test_an_unknown_model_gets_the_nearest_name(tmp_path):
    (tmp_path / "a.mo").write_text("model Rectifier end Rectifier;")
    with pytest.raises(InputError, match=r"no model Rectifer\. Did you mean Rectifier"):
        translate(tmp_path / "a.mo", "Rectifer")


def test_a_mistake_in_a_library_is_placed_there(tmp_path, translated):
    (tmp_path / "Lib.mo").write_text("package Lib\nmodel A\nReal x y; end A; end Lib;")
    assert "Lib.mo:3: syntax error" in refusal(translated, "Lib.A a;")


def test_broken_files_and_old_copies_beside_the_model_do_not_matter(tmp_path, written):
    (tmp_path / "x.mo").write_text("model x nonsense ( end x;")
    (tmp_path / "y.mo").write_bytes(b"\x95\x04\x12\xde\0\0")
    (tmp_path / "M old.mo").write_text("model M Real z = 1; end M;")
    ode = translate(written("Real x = 1, y = 2;"), "M")
    assert [each.name for each in ode.variables] == ["x", "y"]


@pytest.mark.filterwarnings("ignore::pycosim.errors.PycosimWarning")
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "cp1252")],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, mark, encoding):
    file = tmp_path / "résumé 2" / "my modèle.mo"
    file.parent.mkdir()
    text = (
        'model M "40 µF at 25 °C"\r\nReal x = time;\r\nequation assert(x < 1, "é");\r\nend M;\r\n'
    )
    file.write_bytes(mark + text.encode(encoding))
    ode = translate(file, "M")
    assert ode.description == "40 µF at 25 °C"
    assert ode.assertions[0].place == f"{file}:3"


def test_a_library_gives_only_the_files_that_the_model_can_reach(tmp_path, written, monkeypatch):
    package = tmp_path / "libraries" / "Lib 1.0"
    package.mkdir(parents=True)
    (package / "package.mo").write_text("package Lib end Lib;")
    (package / "Used.mo").write_text("within Lib; model Used extends Base; end Used;")
    (package / "Base.mo").write_text('within Lib; model Base Real x = 4 "Unused"; end Base;')
    (package / "Unused.mo").write_text("within Lib; model Unused (")
    file = written("Lib.Used a;")
    for library in (package, package.parent, package / "package.mo"):
        names = {path.name for path in source_files(file, [library], "M")}
        assert names == {"M.mo", "package.mo", "Used.mo", "Base.mo"}
        assert translate(file, "M", [library]).variables[0].name == "a.x"
    assert translate(package / "Used.mo", "Used").name == "Lib.Used"
    monkeypatch.setenv("MODELICAPATH", str(package.parent))
    assert translate(file, "M").variables[0].name == "a.x"
    with pytest.raises(InputError, match="no such folder"):
        translate(file, "M", [tmp_path / "missing"])


def test_a_model_with_no_variables_is_refused(translated):
    assert "M.mo:1: M has no variables" in refusal(translated, "")
