"""The marginal likelihood of the regions' rows: one compiled program, mapped over the regions.

A region's log shares y are normal, so the Laplace approximation is exact. Their covariance is

    K = sum over parts of sd_k^2 K_k + sd_sampling^2 diag(1 / expected count).

With D_k the slope of K in log sd_k, and a = K^-1 y, as in `laplace/linearised/_marginal.py`:

    objective   = (y'a + log det K + n log 2 pi) / 2
    gradient    = (tr(K^-1 D_k) - a'D_k a) / 2
    information = a'D_i K^-1 D_j a / 2

Time is linear in the regions and cubic in the rows. Regions go through in batches of one size, so
neither the program nor its memory depends on how many there are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._runtime.program import Program

# The matrices of a batch should stay in the processor's cache.
_ENTRIES_IN_A_BATCH = 400_000
_LARGEST_BATCH = 16


class Observed(NamedTuple):
    """What the censuses say of some regions. Each array is `[regions, rows]`.

    Attributes:
        log_share: Of the parent, less its prior mean. It is ignored where not `seen`.
        sampling: The variance that it would have if counts were Poisson.
    """

    log_share: np.ndarray
    seen: np.ndarray
    sampling: np.ndarray


class Terms(NamedTuple):
    """Each region's part in the objective, with its derivatives in its own log sds.

    Attributes:
        weights: a, which is zero at rows that are not seen.
    """

    objective: np.ndarray
    gradient: np.ndarray
    information: np.ndarray
    weights: np.ndarray


def _one_region(
    covariances: jax.Array, log_sds: jax.Array, observed: Observed
) -> tuple[tuple[jax.Array, ...], jax.Array]:
    variances, seen = jnp.exp(2 * log_sds), jnp.asarray(observed.seen, jnp.float64)
    values = jnp.where(observed.seen, observed.log_share, 0)
    # A row that is not seen stands apart with a variance of 1, where it adds nothing.
    covariance = jnp.tensordot(variances[:-1], covariances, 1) * jnp.outer(seen, seen)
    covariance += jnp.diag(jnp.where(observed.seen, variances[-1] * observed.sampling, 1))
    factor = jax.lax.linalg.cholesky(covariance, symmetrize_input=False)
    whitener = jax.scipy.linalg.solve_triangular(factor, jnp.diag(seen), lower=True)
    precision, whitened = whitener.T @ whitener, whitener @ values
    weights = whitened @ whitener
    constant = seen.sum() * np.log(2 * np.pi)
    objective = (whitened @ whitened + constant) / 2 + jnp.log(jnp.diagonal(factor)).sum()

    products = jnp.vstack([covariances @ weights, observed.sampling * weights])
    traces = jnp.append(
        jnp.tensordot(covariances, precision, 2), observed.sampling @ jnp.diagonal(precision)
    )
    gradient = variances * (traces - products @ weights)
    slopes = 2 * variances[:, None] * products @ whitener.T
    return (objective, gradient, slopes @ slopes.T / 2, weights), whitener


def _many_regions(
    covariances: jax.Array, log_sds: jax.Array, observed: Observed
) -> tuple[tuple[jax.Array, ...], jax.Array]:
    return jax.vmap(_one_region, (None, 0, 0))(covariances, log_sds, observed)


class Marginal:
    """The likelihood of any number of regions, for one set of rows.

    Its methods take `log_sds`, `[regions, parts + 1]`, with that of sampling last.

    Args:
        covariances: `[parts, rows, rows]`.
    """

    def __init__(self, covariances: np.ndarray) -> None:
        self._program = Program(_many_regions, covariances)
        self._batch = int(np.clip(_ENTRIES_IN_A_BATCH // covariances[0].size, 2, _LARGEST_BATCH))

    def terms(self, log_sds: np.ndarray, observed: Observed) -> Terms:
        """A region whose covariance is not positive definite has NaN."""
        batches = [terms for _, terms, _ in self._batches(log_sds, observed)]
        return Terms(*map(np.concatenate, zip(*batches, strict=True)))

    def whiteners(
        self, log_sds: np.ndarray, observed: Observed
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Some regions at a time, with the lower triangular W of each, for which W'W is K^-1."""
        return ((some, whiteners) for some, _, whiteners in self._batches(log_sds, observed))

    def _batches(
        self, log_sds: np.ndarray, observed: Observed
    ) -> Iterator[tuple[slice, list[np.ndarray], np.ndarray]]:
        for first in range(0, len(log_sds), self._batch):
            size = min(self._batch, len(log_sds) - first)
            padded = first + np.minimum(np.arange(self._batch), size - 1)
            terms, whiteners = self._program(
                log_sds[padded], Observed(*(each[padded] for each in observed))
            )
            kept = [np.asarray(each)[:size] for each in terms]
            yield slice(first, first + size), kept, np.asarray(whiteners)[:size]
