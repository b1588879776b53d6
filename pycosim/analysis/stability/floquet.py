"""The eigenvalues and eigenvectors of a product of matrices, over any range of magnitudes.

Over one cycle a fast mode decays by far more than a double can hold beside a slow one. So the
largest multipliers are found first and deflated from every factor, and the rest are found again.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur

from pycosim.analysis.stability.plant import Array

_RANGE = (1e-6, 1e-3)  # of the largest multiplier: each deflation ends at the widest gap here


class Spectrum(NamedTuple):
    """The modes of a periodic linear system."""

    logarithms: NDArray[np.complex128]
    """Of the multipliers."""
    shapes: NDArray[np.complex128]
    """Each mode at the start of each factor, with length 1, as (factors, states, modes)."""
    growth: Array
    """The logarithm of the length that each shape would have, as (factors, modes)."""
    participation: Array
    """The participation factors, as (states, modes). A column adds up to 1."""


def spectrum(factors: Array, minimum: float) -> Spectrum:
    """Find the modes of factors[-1] @ ... @ factors[0] whose logarithm is above `minimum`."""
    count, size, _ = factors.shape
    bases = np.broadcast_to(np.eye(size), factors.shape)
    logarithms, shapes = [np.empty(0, complex)], [np.empty((count, size, 0), complex)]
    growth = [np.empty((count, 0))]
    while factors.shape[1]:
        product, exponent = _product(factors)
        values, vectors = np.linalg.eig(product)
        magnitudes = np.abs(values)
        if not magnitudes.max() > 0 or math.log(magnitudes.max()) + exponent < minimum:
            break
        threshold = _threshold(magnitudes)
        logarithms.append(np.log(values[magnitudes > threshold].astype(complex)) + exponent)
        along, grown = _propagated(factors, vectors[:, magnitudes > threshold].astype(complex))
        shapes.append(bases @ along)
        growth.append(grown)
        rest = _complements(factors, product, threshold, along.shape[2])
        factors = np.roll(rest, -1, axis=0).transpose(0, 2, 1) @ factors @ rest
        bases = bases @ rest
    found, right = np.concatenate(logarithms), np.concatenate(shapes, axis=2)
    some = slice(0, count, -(-count // 32))
    left = np.linalg.inv(np.concatenate([right[some], bases[some]], axis=2))[:, : len(found)]
    shares = np.abs((right[some] * left.transpose(0, 2, 1)).mean(axis=0))
    kept = found.real > minimum
    return Spectrum(
        found[kept],
        right[..., kept],
        np.hstack(growth)[:, kept],
        (shares / shares.sum(axis=0))[:, kept],
    )


def _product(factors: Array) -> tuple[Array, float]:
    """Give the product, scaled, and the logarithm of the scale."""
    product, exponent = np.eye(factors.shape[1]), 0.0
    for factor in factors:
        product = factor @ product
        if (size := np.abs(product).max()) > 0:
            product /= size
            exponent += math.log(size)
    return product, exponent


def _threshold(magnitudes: Array) -> float:
    low, high = (magnitudes.max() * bound for bound in _RANGE)
    edges = np.sort([low, high, *magnitudes[(magnitudes > low) & (magnitudes < high)]])
    widest = (edges[1:] / edges[:-1]).argmax()
    return math.sqrt(edges[widest] * edges[widest + 1])


def _propagated(factors: Array, vectors: np.ndarray) -> tuple[np.ndarray, Array]:
    along, growth = [vectors], [np.zeros(vectors.shape[1])]
    for factor in factors[:-1]:
        moved = factor @ along[-1]
        lengths = np.linalg.norm(moved, axis=0)
        along.append(moved / lengths)
        growth.append(growth[-1] + np.log(lengths))
    return np.array(along), np.array(growth)


def _complements(factors: Array, product: Array, threshold: float, count: int) -> Array:
    """Give, at the start of each factor, a basis of the modes that are smaller than `threshold`.

    They are orthogonal to the left eigenvectors of the larger ones, which are stable backwards.
    """
    left = schur(product.T, sort=lambda real, imag: math.hypot(real, imag) > threshold)[1][
        :, :count
    ]
    complements = []
    for factor in factors[::-1]:
        whole = np.linalg.qr(factor.T @ left, "complete")[0]
        left = whole[:, :count]
        complements.append(whole[:, count:])
    return np.array(complements[::-1])
