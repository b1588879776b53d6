"""The overview is the same whichever process draws it."""

import pytest
from synthetic import load_step

from pycosim.results.presentation import plot_process, plots
from pycosim.results.result import run_data_of


@pytest.fixture(scope="module")
def drawn_here():
    data = run_data_of(load_step())
    return data, plot_process.overview(data)


@pytest.fixture
def process(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with plot_process.standing_by():
        yield plot_process._waiting[0]


def test_the_second_process_draws_the_same_image(drawn_here, process, monkeypatch):
    data, image = drawn_here
    monkeypatch.delattr(plots, "draw_overview")
    assert plot_process.overview(data) == image


def test_the_overview_is_drawn_here_if_the_second_process_has_died(drawn_here, process):
    data, image = drawn_here
    process.kill()
    assert plot_process.overview(data) == image


def test_a_process_that_is_not_needed_is_ended(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with plot_process.standing_by():
        (process,) = plot_process._waiting
    assert process.poll() is not None
    assert not plot_process._waiting
