"""The documentation that OMEdit shows for the classes of the library."""

import re
from xml.etree import ElementTree

from pycosim import resources

LIBRARY = resources.modelica_library()
FILES = sorted(LIBRARY.rglob("*.mo"))
PAGE = re.compile(r'Documentation\(info="(<html>.*?</html>)"\)', re.DOTALL)
CLASS = re.compile(
    r"^ *(?:partial )?(?:model|block|connector|package|class|record|function|type) \w+( =| \"|$)",
    re.MULTILINE,
)


def pages(file):
    return [x.replace('\\"', '"') for x in PAGE.findall(file.read_text("utf-8"))]


def test_every_page_is_well_formed_and_says_something():
    for file in FILES:
        for page in pages(file):
            assert len("".join(ElementTree.fromstring(page).itertext()).split()) > 5, file
