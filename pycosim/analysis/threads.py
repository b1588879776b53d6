"""Keeping linear algebra on one thread."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  # It has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS for a while.

    The analyses make thousands of small products. At each, BLAS's threads spin until all of them
    have had a core, which on a busy machine takes many times as long as the product.
    """
    with threadpool_limits(1, "blas"):
        yield
