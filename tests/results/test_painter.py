"""The overview is the same whichever process draws it."""

import pytest
from synthetic import load_step

from pycosim.results import painter, plots
from pycosim.results.result import content_of


@pytest.fixture(scope="module")
def drawn_here():
    content = content_of(load_step())
    return content, painter.overview(content)


@pytest.fixture
def process(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with painter.standing_by():
        yield painter._waiting[0]


def test_the_second_process_draws_the_same_image(drawn_here, process, monkeypatch):
    content, image = drawn_here
    monkeypatch.delattr(plots, "draw_overview")
    assert painter.overview(content) == image


def test_the_overview_is_drawn_here_if_the_second_process_has_died(drawn_here, process):
    content, image = drawn_here
    process.kill()
    assert painter.overview(content) == image


def test_a_process_that_is_not_needed_is_ended(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with painter.standing_by():
        (process,) = painter._waiting
    assert process.poll() is not None
    assert not painter._waiting
