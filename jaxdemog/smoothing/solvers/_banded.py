"""Symmetric banded matrices, held as bands[j, d] = A[j, j + d].

In NumPy, where a loop over the rows would be slow, they are made dense.
"""

import numpy as np

from jaxdemog._runtime.arrays import AnyArray, namespace


def to_bands(matrix: np.ndarray, count: int) -> np.ndarray:
    """The main diagonal and the `count` - 1 above it."""
    rows = np.arange(len(matrix))[:, None]
    return np.pad(matrix, ((0, 0), (0, count)))[rows, rows + np.arange(count)]


def solve(bands: AnyArray, vector: AnyArray) -> AnyArray:
    """A^-1 times a vector; NaN unless A is positive definite."""
    if namespace(bands, vector) is np:
        return _dense_inverse(np.asarray(bands)) @ vector
    from jaxdemog.smoothing.solvers._banded_scans import solve

    return solve(bands, vector)


def inverse_bands(bands: AnyArray) -> AnyArray:
    """The same bands of A^-1; NaN unless A is positive definite."""
    if namespace(bands) is np:
        return to_bands(_dense_inverse(np.asarray(bands)), bands.shape[1])
    from jaxdemog.smoothing.solvers._banded_scans import inverse_bands

    return inverse_bands(bands)


def trace_of_product(first: AnyArray, second: AnyArray) -> AnyArray:
    """tr(AB), from the bands of both."""
    product = first * second
    return 2 * product.sum() - product[:, 0].sum()


def _dense_inverse(bands: np.ndarray) -> np.ndarray:
    size, count = bands.shape
    rows, lower = np.arange(size)[:, None], np.zeros((size + count, size))
    lower[rows + np.arange(count), rows] = bands
    try:
        root = np.linalg.inv(np.linalg.cholesky(lower[:size]))
    except np.linalg.LinAlgError:
        return np.full((size, size), np.nan)
    return root.T @ root
