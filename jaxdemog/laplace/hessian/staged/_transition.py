"""The Jacobian A of a step with respect to the state, as a few diagonals and a few full rows.

A projection's is a Leslie matrix. Multiplying by it in this form takes a fiftieth of the work.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_AGREEMENT = 1e-10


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
        error = jnp.abs(found.multiply(jnp.asarray(probe)) - expected).max()
        poison = jnp.where(error <= _AGREEMENT * jnp.abs(expected).max(), 0, jnp.nan)
        return cls(diagonals + poison, rows + poison, full_rows)

    def multiply(self, x: Array, full_rows: Array | None = None) -> Array:
        """A times a vector or matrix. The caller may have `self.rows @ x` already."""
        full_rows = self.rows @ x if full_rows is None else full_rows
        product = jnp.zeros(())
        for among_rows, in_state in self._runs:
            product += _pad(full_rows[among_rows], 0, in_state.start, len(x) - in_state.stop)
        for lag, diagonal in enumerate(self.diagonals):
            product += _along(diagonal, 0, x) * _pad(x, 0, lag, -lag)
        return product

    def pull(self, x: Array, axis: int = 0) -> Array:
        """A' applied along one axis: A' x for the first, and x A for a matrix's second."""
        product = jnp.zeros(())
        if self.full_rows:
            runs = [jax.lax.slice_in_dim(x, at.start, at.stop, axis=axis) for _, at in self._runs]
            read = jnp.concatenate(runs, axis)
            product = read @ self.rows if axis else self.rows.T @ read
        for lag, diagonal in enumerate(self.diagonals):
            product += _pad(_along(diagonal, axis, x) * x, axis, -lag, lag)
        return product

    @property
    def _runs(self) -> Iterator[tuple[slice, slice]]:
        """Where each run of neighbouring full rows lies in `rows`, and in the state."""
        for shift, run in itertools.groupby(enumerate(self.full_rows), lambda at: at[1] - at[0]):
            places = [place for place, _ in run]
            start, stop = places[0], places[-1] + 1
            yield slice(start, stop), slice(start + shift, stop + shift)


def _along(vector: Array, axis: int, like: Array) -> Array:
    return jax.lax.broadcast_in_dim(vector, like.shape, (axis,))


def _pad(x: Array, axis: int, before: int, after: int) -> Array:
    """Add zeros at the ends of an axis. Negative numbers remove entries."""
    widths = [(before, after, 0) if each == axis else (0, 0, 0) for each in range(x.ndim)]
    return jax.lax.pad(x, 0.0, widths) if before or after else x
