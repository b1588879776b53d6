import zipfile
from pathlib import Path

import fmpy
import pytest

from pycosim.native import toolchain

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def fussy_files(tmp_path_factory):
    """The files of the FMU in fussy.c, by their paths in the archive."""
    library = tmp_path_factory.mktemp("fussy") / f"fussy{fmpy.sharedLibraryExtension}"
    headers = Path(fmpy.__file__).with_name("c-code")
    toolchain.link_library([HERE / "fussy.c"], library, [f"-I{headers}"])
    return {
        "modelDescription.xml": (HERE / "fussy.xml").read_text(),
        f"binaries/{fmpy.platform}/{library.name}": library.read_bytes(),
        "resources/stored.txt": "42",
    }


@pytest.fixture
def pack(tmp_path):
    """Write files to an archive, and return its path."""

    def write(files, name="model.fmu"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in files.items():
                archive.writestr(zipfile.ZipInfo(member), content, zipfile.ZIP_DEFLATED)
        return path

    return write


@pytest.fixture
def fussy(fussy_files, pack):
    """Return the path of the FMU in fussy.c, after replacing some text in its description."""

    def make(*replacements):
        xml = fussy_files["modelDescription.xml"]
        for old, new in replacements:
            assert old in xml
            xml = xml.replace(old, new)
        return pack(fussy_files | {"modelDescription.xml": xml})

    return make
