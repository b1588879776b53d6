"""Drawing leaves matplotlib's settings to the user."""

import threading
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
from synthetic import load_step

from pycosim.results.presentation import style


def test_another_thread_neither_sees_the_style_nor_loses_its_own_changes():
    entered, changed = threading.Event(), threading.Event()

    def draw():
        with style.applied():
            with mpl.rc_context():  # as matplotlib itself does while it draws
                pass
            entered.set()
            changed.wait(30)
            return style.figure().text(0, 0, "x").get_size()

    with mpl.rc_context({"font.size": 21.0}), ThreadPoolExecutor() as pool:
        size = pool.submit(draw)
        entered.wait(30)
        seen, mpl.rcParams["lines.linewidth"] = mpl.rcParams["font.size"], 7.0
        changed.set()
        assert (size.result(), seen, mpl.rcParams["lines.linewidth"]) == (8.0, 21.0, 7.0)


def test_threads_that_draw_at_once_get_the_same_image_and_leave_the_settings():
    result, before = load_step(), dict(dict.items(mpl.rcParams))

    def draw(_=None):
        return style.png(result.plot("pcc.v", 0.4, 0.5))

    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(draw, range(4))) == {draw()}
    assert (type(mpl.rcParams), dict(dict.items(mpl.rcParams))) == (mpl.RcParams, before)
