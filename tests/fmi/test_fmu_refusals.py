"""An FMU that cannot run gets a refusal that names the cause."""

import random

import fmpy
import pytest

from pycosim import limits
from pycosim.errors import InputError
from pycosim.fmi.load import open_fmu

BINARY = f"binaries/{fmpy.platform}/fussy{fmpy.sharedLibraryExtension}"


def without(files, name):
    return {member: content for member, content in files.items() if member != name}


@pytest.mark.parametrize(
    "member",
    ["../out.txt", "resources/../../out.txt", "{tmp}/out.txt", "..\\out.txt", "C:out.txt"],
)
def test_a_path_that_leaves_the_folder_is_refused(member, fussy_files, pack, tmp_path, monkeypatch):
    monkeypatch.setenv("PYCOSIM_CACHE", str(tmp_path / "cache"))
    with pytest.raises(InputError, match="leaves the FMU's folder"):
        open_fmu(pack(fussy_files | {member.format(tmp=tmp_path): "x"}))
    assert not list(tmp_path.rglob("*out.txt"))


@pytest.mark.parametrize(("limit", "value"), [("FMU_UNPACKED_BYTES", 10**6), ("FMU_FILES", 3)])
def test_an_archive_over_a_limit_is_refused(limit, value, fussy_files, pack, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="over the limit"):
        open_fmu(pack(fussy_files | {"resources/zeros": bytes(2 * 10**6)}))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no FMU, or the archive is damaged"),
        (b"<html>Sign in</html>", "no FMU, or the archive is damaged"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_a_file_that_is_no_archive_is_refused(content, cause, tmp_path):
    (tmp_path / "a.fmu").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_fmu(tmp_path / "a.fmu")


def test_a_damaged_archive_is_refused_or_opens_unharmed(fussy, tmp_path, monkeypatch):
    monkeypatch.setenv("PYCOSIM_CACHE", str(tmp_path / "cache"))
    path = fussy()
    whole, intact = path.read_bytes(), open_fmu(path).description
    chance, refused = random.Random(1), 0
    for trial in range(300):
        damaged = bytearray(whole)
        at = chance.randrange(len(whole)) if trial % 2 else -chance.randrange(1, 250)
        if trial % 10 < 2:
            del damaged[at : at + 50]
        else:
            damaged[at] ^= chance.randrange(1, 256)
        path.write_bytes(damaged)
        try:
            assert open_fmu(path).description == intact
        except InputError:
            refused += 1
    assert refused > 150


def test_a_zipped_folder_is_told_apart(fussy_files, pack):
    with pytest.raises(InputError, match="not the folder itself"):
        open_fmu(pack({f"model/{name}": content for name, content in fussy_files.items()}))


def test_backslashes_from_windows_are_understood(fussy_files, pack):
    path = pack({name.replace("/", "\\"): content for name, content in fussy_files.items()})
    with open_fmu(path).start(outputs=["stored"]) as instance:
        assert instance.read() == [42]


def test_broken_xml_is_refused_with_its_line(fussy):
    with pytest.raises(InputError, match=r"modelDescription\.xml cannot be read.*line 25"):
        open_fmu(fussy(("</ModelVariables>", "</Variables>")))


def test_fmi_1_is_refused(pack):
    xml = """<fmiModelDescription fmiVersion="1.0" modelName="a" modelIdentifier="a" guid="a"
        numberOfContinuousStates="0" numberOfEventIndicators="0">
        <ModelVariables/></fmiModelDescription>"""
    with pytest.raises(InputError, match="FMI 1"):
        open_fmu(pack({"modelDescription.xml": xml}))


@pytest.mark.parametrize(
    ("binaries", "cause"),
    [
        ({}, "has no binaries"),
        ({"binaries/win32/fussy.dll": "MZ"}, "binaries for win32 only, and this machine is"),
        ({BINARY + ".old": "x"}, "is missing"),
        ({BINARY: "no library"}, "cannot be loaded"),
    ],
)
def test_a_binary_that_cannot_run_here_is_refused(binaries, cause, fussy_files, pack):
    fmu = open_fmu(pack(without(fussy_files, BINARY) | binaries))
    with pytest.raises(InputError, match=cause):
        fmu.start()


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"outputs": ["firstu"]}, "no variable firstu. Did you mean first_u"),
        ({"inputs": ["R"]}, "R is no input"),
        ({"outputs": ["text"]}, "text is a String"),
        ({"values": {"R": -1.0}}, "must be at least 0"),
        ({"values": {"R": float("nan")}}, "must be a finite number"),
        ({"values": {"on": 0.5}}, "must be true or false"),
    ],
)
def test_a_request_that_the_fmu_cannot_honour_is_refused(request_, cause, fussy):
    with pytest.raises(InputError, match=cause):
        open_fmu(fussy()).start(**request_)


def test_info_lists_the_variables_and_says_that_it_runs(cli, fussy):
    done = cli("info", fussy())
    assert done.status == 0
    assert "yes, as model exchange" in done.stdout
    assert "i output continuous Float64 0 A The current" in " ".join(done.stdout.split())
    assert "tau" not in done.stdout
    assert "tau" in cli("info", "--all", fussy()).stdout


def test_info_loads_the_binary_only_when_asked(cli, fussy_files, pack):
    path = pack(fussy_files | {BINARY: "no library"})
    assert "yes, as" in cli("info", path).stdout
    assert "no: its binary cannot be loaded" in cli("info", "--load", path).stdout


def test_info_refuses_a_missing_file(cli):
    done = cli("info", "absent.fmu")
    assert (done.status, done.stderr) == (2, "error: absent.fmu: there is no such file.\n")
