"""BLAS's threads make a scan many times slower on a busy machine."""

from threadpoolctl import threadpool_info, threadpool_limits

import pycosim


def blas_threads():
    return {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"}


def test_a_scan_keeps_blas_on_one_thread_and_gives_the_others_back():
    scan, during = pycosim.scan, set()
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        scan(
            "load_steps",
            method="model",
            frequencies=[10],
            progress=lambda what, fraction: during.update(blas_threads()),
        )
        assert blas_threads() == before
    assert during <= {1}
