"""The algebra of `_banded` under JAX: scans and not LAPACK calls, so each step serves a batch.

The engine's factors serve one large matrix at a time, and so cannot stand in for these.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxdemog._runtime.arrays import AnyArray


class Factor(NamedTuple):
    """A = L diag(pivots) L', where L has a unit diagonal and below[j, d] = L[j + 1 + d, j]."""

    pivots: jax.Array
    below: jax.Array


def solve(bands: AnyArray, vector: AnyArray) -> AnyArray:
    """A^-1 times a vector; NaN unless A is positive definite."""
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
    factor, _ = _eliminate(bands, jnp.zeros(len(bands)))

    def extend(later: jax.Array, row: Factor) -> tuple[jax.Array, jax.Array]:
        beside = -_dot(row.below[:, None], later)
        entries = jnp.concatenate([(1 / row.pivots - _dot(row.below, beside))[None], beside])
        rest = jnp.concatenate([beside[:-1, None], later[:-1, :-1]], axis=1)
        return jnp.concatenate([entries[None, :-1], rest]), entries

    reach = bands.shape[1] - 1
    return jax.lax.scan(extend, jnp.zeros((reach, reach)), factor, reverse=True)[1]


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
