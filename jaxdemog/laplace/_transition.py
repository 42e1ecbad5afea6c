"""The Jacobian A of a step with respect to the state, as a few diagonals and a few full rows.

A projection's is a Leslie matrix. Multiplying by it in this form takes a fiftieth of the work.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array


class Sparsity(NamedTuple):
    """Which entries of the state the next state depends on.

    Attributes:
        lags: Entry i depends only on entries i, i - 1, ..., i - lags + 1...
        full_rows: ...except for these entries, which may depend on all.
    """

    lags: int
    full_rows: tuple[int, ...] = ()


class Transition(eqx.Module):
    """A, with A[i, i - lag] in `diagonals[lag, i]` and the full rows in `rows`."""

    diagonals: Array
    rows: Array
    full_rows: tuple[int, ...] = eqx.field(static=True)

    @classmethod
    def of(cls, step: Callable[[Array], Array], state: Array, sparsity: Sparsity | None) -> Self:
        """Differentiate `step`. The result is NaN if a probe shows that `sparsity` is wrong."""
        entries = np.arange(len(state))
        lags, full_rows = sparsity or Sparsity(0, tuple(entries.tolist()))
        _, linear = jax.linearize(step, state)

        # Entries that are `lags` apart never meet in a banded row, so they share one product.
        lag = np.arange(lags)[:, None]
        colours = (entries % max(lags, 1) == lag).astype(np.float64)
        probe = np.random.default_rng(0).uniform(1, 2, len(state))
        products = jax.vmap(linear)(np.vstack([colours, probe]))
        banded = (entries >= lag) & ~np.isin(entries, full_rows)
        holds = banded[:, None] * colours[:, entries - lag].swapaxes(0, 1)
        diagonals = (holds * products[:-1]).sum(axis=1)
        (rows,) = jax.vmap(jax.linear_transpose(linear, state))(np.eye(len(state))[list(full_rows)])

        found, expected = jax.lax.stop_gradient((cls(diagonals, rows, full_rows), products[-1]))
        error = jnp.abs(found.multiply(probe[:, None])[:, 0] - expected).max()
        poison = jnp.where(error <= 1e-10 * jnp.abs(expected).max(), 0, jnp.nan)
        return cls(diagonals + poison, rows + poison, full_rows)

    def multiply(self, matrix: Array) -> Array:
        """A times a matrix."""
        product = self._placement @ (self.rows @ matrix)
        for lag, diagonal in enumerate(self.diagonals):
            product += diagonal[:, None] * _shift(matrix, lag)
        return product

    def multiply_transposed(self, matrix: Array) -> Array:
        """A' times a matrix."""
        product = self.rows.T @ (self._placement.T @ matrix)
        for lag, diagonal in enumerate(self.diagonals):
            product += _shift(diagonal[:, None] * matrix, -lag)
        return product

    @property
    def _placement(self) -> np.ndarray:
        return np.eye(self.rows.shape[-1])[:, list(self.full_rows)]


def _shift(matrix: Array, rows: int) -> Array:
    """Move the rows down, or up if `rows` is negative, filling with zeros."""
    return jax.lax.pad(matrix, 0.0, [(rows, -rows, 0), (0, 0, 0)]) if rows else matrix
