import re


def test_every_test_that_the_validation_page_names_exists(request):
    root = request.config.rootpath
    named = set(re.findall(r"`(test_\w+)`", (root / "docs/validation.md").read_text("utf-8")))
    sources = "".join(file.read_text("utf-8") for file in (root / "tests").rglob("test_*.py"))
    assert len(named) > 20
    assert named - set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE)) == set()
