"""Symmetric banded matrices, held as bands[j, d] = A[j, j + d].

Under JAX these are scans and not LAPACK calls, so that each step serves a whole batch of curves.
In NumPy, where a loop would be slow, they are dense.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdemog._arrays import Array, namespace


class Factor(NamedTuple):
    """A = L diag(pivots) L', where L has a unit diagonal and below[j, d] = L[j + 1 + d, j]."""

    pivots: Array
    below: Array


def to_bands(matrix: np.ndarray, count: int) -> np.ndarray:
    """The main diagonal and the `count` - 1 above it."""
    rows = np.arange(len(matrix))[:, None]
    return np.pad(matrix, ((0, 0), (0, count)))[rows, rows + np.arange(count)]


def solve(bands: Array, vector: Array) -> Array:
    """A^-1 times a vector; NaN unless A is positive definite."""
    if namespace(bands, vector) is np:
        return _dense_inverse(bands) @ vector
    factor, forward = _eliminate(bands, vector)

    def substitute(later: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        below, target = row
        entry = target - _dot(below, later)
        return jnp.concatenate([entry[None], later[:-1]]), entry

    rows = (factor.below, forward / factor.pivots)
    return jax.lax.scan(substitute, jnp.zeros(bands.shape[1] - 1), rows, reverse=True)[1]


def inverse_bands(bands: Array) -> Array:
    """The same bands of A^-1, by Takahashi's recurrence; NaN unless A is positive definite."""
    if namespace(bands) is np:
        return to_bands(_dense_inverse(bands), bands.shape[1])
    factor, _ = _eliminate(bands, jnp.zeros(len(bands)))

    def extend(later: Array, row: Factor) -> tuple[Array, Array]:
        beside = -_dot(row.below[:, None], later)
        entries = jnp.concatenate([(1 / row.pivots - _dot(row.below, beside))[None], beside])
        rest = jnp.concatenate([beside[:-1, None], later[:-1, :-1]], axis=1)
        return jnp.concatenate([entries[None, :-1], rest]), entries

    reach = bands.shape[1] - 1
    return jax.lax.scan(extend, jnp.zeros((reach, reach)), factor, reverse=True)[1]


def trace_of_product(first: Array, second: Array) -> Array:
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


def _eliminate(bands: Array, vector: Array) -> tuple[Factor, Array]:
    """The factor, and L^-1 times the vector."""

    def step(owed: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[tuple, tuple]:
        matrix, column = owed  # what earlier rows subtract from those to come
        entries, entry = row[0] - jnp.pad(matrix[0], (0, 1)), row[1] - column[0]
        below = entries[1:] / entries[0]
        matrix = jnp.pad(matrix[1:, 1:], (0, 1)) + jnp.outer(below, entries[1:])
        column = jnp.pad(column[1:], (0, 1)) + below * entry
        return (matrix, column), (entries[0], below, entry)

    reach = bands.shape[1] - 1
    start = (jnp.zeros((reach, reach)), jnp.zeros(reach))
    pivots, below, forward = jax.lax.scan(step, start, (bands, vector))[1]
    return Factor(jnp.where(pivots > 0, pivots, jnp.nan), below), forward


def _dot(first: Array, second: Array) -> Array:
    """A sum over a short first axis, written out so that it fuses with its neighbours."""
    return sum(first[index] * second[index] for index in range(len(first)))
