"""The documentation that OMEdit shows for the classes of the library."""

import re
from xml.etree import ElementTree

from pycosim import resources

LIBRARY = resources.modelica_library()
FILES = sorted(LIBRARY.rglob("*.mo"))
PAGE = re.compile(r'Documentation\(info="(<html>.*?</html>)"\)', re.DOTALL)
CLASS = re.compile(
    r"^ *(?:partial )?(?:model|block|connector|package|class|record|function|type) \w+(?: =| \"|$)",
    re.MULTILINE,
)


def pages(file):
    return [x.replace('\\"', '"') for x in PAGE.findall(file.read_text("utf-8"))]


def test_every_page_is_well_formed_and_says_something():
    for file in FILES:
        for page in pages(file):
            assert len("".join(ElementTree.fromstring(page).itertext()).split()) > 5, file


def test_every_class_has_a_page():
    lacking = [x for x in FILES if len(pages(x)) != len(CLASS.findall(x.read_text("utf-8")))]
    assert not lacking


def test_every_part_with_equations_of_its_own_says_what_it_leaves_out():
    ideal_junctions = {"Phases", "PolyphaseAdaptor", "Delta", "Lateral"}
    for package in "Basic", "Sensors", "SinglePhase", "Sources", "Switching", "ThreePhase":
        for file in (LIBRARY / package).glob("*.mo"):
            if file.stem not in {"package", *ideal_junctions}:
                assert "Not modelled:" in pages(file)[0], file


def test_every_link_leads_to_a_class_and_the_guide_is_the_first_entry():
    for file in FILES:
        for name in re.findall(r"modelica://([\w.]+)", file.read_text("utf-8")):
            path = LIBRARY.parent / name.replace(".", "/")
            assert path.is_dir() or path.with_suffix(".mo").is_file(), (file, name)
    assert (LIBRARY / "package.order").read_text("utf-8").split()[0] == "UsersGuide"
