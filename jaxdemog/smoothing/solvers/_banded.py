"""Symmetric banded matrices, held as bands[j, d] = A[j, j + d].

Under JAX these are scans and not LAPACK calls, so that each step serves a whole batch of curves.
In NumPy, where a loop would be slow, they are dense. The engine's factors serve one large matrix
at a time, and so cannot stand in for these.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdemog._arrays import AnyArray, namespace


class Factor(NamedTuple):
    """A = L diag(pivots) L', where L has a unit diagonal and below[j, d] = L[j + 1 + d, j]."""

    pivots: jax.Array
    below: jax.Array


def to_bands(matrix: np.ndarray, count: int) -> np.ndarray:
    """The main diagonal and the `count` - 1 above it."""
    rows = np.arange(len(matrix))[:, None]
    return np.pad(matrix, ((0, 0), (0, count)))[rows, rows + np.arange(count)]


def solve(bands: AnyArray, vector: AnyArray) -> AnyArray:
    """A^-1 times a vector; NaN unless A is positive definite."""
    if namespace(bands, vector) is np:
        return _dense_inverse(np.asarray(bands)) @ vector
    factor, forward = _eliminate(bands, vector)

    def substitute(
        later: jax.Array, row: tuple[jax.Array, jax.Array]
    ) -> tuple[jax.Array, jax.Array]:
        below, target = row
        entry = target - _dot(below, later)
        return jnp.concatenate([entry[None], later[:-1]]), entry

    rows = (factor.below, forward / factor.pivots)
    return jax.lax.scan(substitute, jnp.zeros(bands.shape[1] - 1), rows, reverse=True)[1]


def inverse_bands(bands: AnyArray) -> AnyArray:
    """The same bands of A^-1, by Takahashi's recurrence; NaN unless A is positive definite."""
    if namespace(bands) is np:
        return to_bands(_dense_inverse(np.asarray(bands)), bands.shape[1])
    factor, _ = _eliminate(bands, jnp.zeros(len(bands)))

    def extend(later: jax.Array, row: Factor) -> tuple[jax.Array, jax.Array]:
        beside = -_dot(row.below[:, None], later)
        entries = jnp.concatenate([(1 / row.pivots - _dot(row.below, beside))[None], beside])
        rest = jnp.concatenate([beside[:-1, None], later[:-1, :-1]], axis=1)
        return jnp.concatenate([entries[None, :-1], rest]), entries

    reach = bands.shape[1] - 1
    return jax.lax.scan(extend, jnp.zeros((reach, reach)), factor, reverse=True)[1]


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


def _eliminate(bands: AnyArray, vector: AnyArray) -> tuple[Factor, jax.Array]:
    """The factor, and L^-1 times the vector."""

    def step(
        owed: tuple[jax.Array, jax.Array], row: tuple[jax.Array, jax.Array]
    ) -> tuple[tuple, tuple]:
        matrix, column = owed  # what earlier rows subtract from those to come
        entries, entry = row[0] - jnp.pad(matrix[0], (0, 1)), row[1] - column[0]
        below = entries[1:] / entries[0]
        matrix = jnp.pad(matrix[1:, 1:], (0, 1)) + jnp.outer(below, entries[1:])
        column = jnp.pad(column[1:], (0, 1)) + below * entry
        return (matrix, column), (entries[0], below, entry)

    reach = bands.shape[1] - 1
    start = (jnp.zeros((reach, reach)), jnp.zeros(reach))
    pivots, below, forward = jax.lax.scan(step, start, (jnp.asarray(bands), jnp.asarray(vector)))[1]
    return Factor(jnp.where(pivots > 0, pivots, jnp.nan), below), forward


def _dot(first: AnyArray, second: AnyArray) -> jax.Array:
    """A sum over a short first axis, written out so that it fuses with its neighbours."""
    return jnp.asarray(sum(first[index] * second[index] for index in range(len(first))))
