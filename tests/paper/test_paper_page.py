import math
import re

import numpy as np
import pandas as pd
import pytest

from paper import droop, experiments, hinf, hsi, loops, page
from paper.cases import contenders, edge

PAGES = {name: (page.DOCS / name).read_text(encoding="utf-8") for name in ("paper.md", "hinf.md")}


def test_a_block_is_replaced_and_the_rest_is_kept(tmp_path):
    file = tmp_path / "page.md"
    file.write_text("a\n<!-- x -->\nold\n<!-- end -->\nb\n<!-- y -->\n<!-- end -->\n")
    page.fill(file, {"x": r"\1 new"})
    assert file.read_text() == "a\n<!-- x -->\n\\1 new\n<!-- end -->\nb\n<!-- y -->\n<!-- end -->\n"
    with pytest.raises(LookupError):
        page.fill(file, {"y": "lost", "z": ""})
    assert "lost" not in file.read_text()


@pytest.mark.parametrize("name", PAGES)
def test_a_page_has_all_its_tables_and_figures(name):
    assert "-->\n<!-- end -->" not in PAGES[name]
    figures = re.findall(r"\]\((figures/.*?)\)", PAGES[name])
    assert figures
    assert all((page.DOCS / figure).is_file() for figure in figures)


@pytest.mark.parametrize("claim", [loops.voltage, hsi.hybrid, hsi.line_model, hsi.same_dynamics])
def test_the_page_says_what_the_code_finds_today(claim):
    found = claim()
    assert f"| {found.figure} | {found.verdict} |" in PAGES["paper.md"]


def test_the_page_gives_the_tuned_gains_that_the_experiments_use():
    for name, key in [("tuned HSI", "pll_gain"), ("tuned droop", "power_filter")]:
        assert f"`{key}` {contenders()[name][key]:g}" in PAGES["paper.md"]


def test_the_generalised_droop_needs_the_transpose_of_the_printed_rotation():
    aim = droop.quasi_static(math.pi / 2, 30j, transposed=False)[0]
    assert droop.quasi_static(0.6, 30j, transposed=True)[0] == pytest.approx(aim)
    assert abs(droop.quasi_static(0.6, 30j, transposed=False)[0] - aim).max() > 0.1


@pytest.mark.parametrize(("limit", "furthest"), [(5.3, 64), (0.07, 1 / 64)])
def test_the_edge_of_stability_is_found_from_its_stable_side(limit, furthest):
    def stable(factor):
        return abs(math.log(factor)) < abs(math.log(limit))

    found = edge(stable, furthest)
    assert stable(found)
    assert found == pytest.approx(limit, rel=0.021)
    assert edge(lambda _: True, furthest) == furthest
    assert math.isnan(edge(lambda _: False, furthest))


def test_swings_are_counted_only_beyond_the_band():
    time = np.linspace(0, 10, 1001)
    ringing = pd.Series(0.5**time * np.cos(np.pi * time))  # peaks near 1, -1/2, 1/4, -1/8, ...
    assert experiments.swings(ringing, 0.2) == 2
    assert experiments.swings(ringing.abs(), 0.2) == 0


def test_a_claim_against_droop_can_go_either_way():
    def verdicts(ours, theirs):
        found = {
            name: dict.fromkeys(experiments.MEASURES, ours if "HSI" in name else theirs)
            for name in contenders()
        }
        return experiments.comparisons(found).splitlines()[2]

    assert verdicts(0.02, 0.04).count("yes") == 3
    assert verdicts(0.03, 0.04).count("**no**") == 3


def test_an_unstable_line_counts_as_a_loss():
    theirs = np.ones((len(hinf.ANGLES), len(hinf.SIZES), 3))
    ours = theirs.copy()
    ours[0, 0], ours[1, 1] = math.nan, (2.0, 0.5, 0.5)
    row = hinf.score({"H∞": ours, "HSI": theirs}).splitlines()[-1]
    assert row == "| HSI | 1 / 22 / 1 | 1 / 22 / 1 | 1 / 22 / 1 | 1 against 0 |"
