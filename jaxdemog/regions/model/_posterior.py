"""The regions' log shares given their rows: means, variances and draws.

For any linear function v of a region's log shares, with C its prior covariance with the rows,

    mean = C a,    variance = prior - |W C'|^2,    draw = mean + v* - C K^-1 y*,

where v* and y* are one draw of v and the rows from the prior. Every region has the same C and the
same prior but for its own factor, so they are built once, and no region's latents are ever formed.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, block_diag

from ._design import Design
from ._search import Point, Problem

# Of the draws' weights, which are `[regions, draws, rows]`.
_MOST_NUMBERS_AT_ONCE = 25_000_000


class View(NamedTuple):
    """The prior of the log shares of some age groups, each `[dates, sexes, groups, ...]`.

    Attributes:
        with_rows: The covariance with the rows of the parts that a region's factor scales, when
            that factor is 1.
        variance: That of the same parts.
        drawn: Draws of them, one for each column of the latents that the view was made with.
        fixed: The response to each latent of the other departures, which are few.
    """

    with_rows: np.ndarray
    variance: np.ndarray
    drawn: np.ndarray
    fixed: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Posterior:
    """That of the regions of one level, with the standard deviations held at their mode."""

    design: Design
    problem: Problem
    point: Point

    @functools.cached_property
    def log_sds(self) -> np.ndarray:
        """`[regions, parts + 1]`."""
        return self.problem.log_sds(self.problem.scales(self.point.position))

    @functools.cached_property
    def factors(self) -> np.ndarray:
        return np.exp(self.problem.scales(self.point.position).factors)

    @functools.cached_property
    def _sds(self) -> np.ndarray:
        return np.exp(self.problem.scales(self.point.position).shared[:-1])

    @functools.cached_property
    def _is_fixed(self) -> np.ndarray:
        return self.problem.scaled[self.design.part_of] == 0

    @functools.cached_property
    def _scaled_sds(self) -> np.ndarray:
        return (self._sds * self.problem.scaled)[self.design.part_of]

    @functools.cached_property
    def _fixed_sds(self) -> np.ndarray:
        return self._sds[self.design.part_of[self._is_fixed]]

    @functools.cached_property
    def _fixed_to_rows(self) -> np.ndarray:
        return self.design.to_rows[:, self._is_fixed] * self._fixed_sds

    def rows(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of sums of rows that were not seen, with every error but sampling.

        Args:
            wanted: `[sums, rows]`, the weights of each sum. The results are `[regions, sums]`.
        """
        covariances = wanted @ self.design.covariances
        mean, variance = np.zeros((2, len(self.log_sds), covariances.shape[1]))
        for some, whiteners in self._whiteners():
            among = np.tensordot(np.exp(2 * self.log_sds[some, :-1]), covariances, 1)
            mean[some] = np.einsum("rij,rj->ri", among, self.point.terms.weights[some])
            explained = ((among @ whiteners.transpose(0, 2, 1)) ** 2).sum(axis=-1)
            variance[some] = (among * wanted).sum(axis=-1) - explained
        return mean, variance

    def view(self, first: int, grouping: np.ndarray | None, latents: np.ndarray) -> View:
        """A view of the dates from `first` on.

        Args:
            grouping: The weights of the ages in each group, `[dates, sexes, groups, ages]`; or
                None for the ages themselves.
            latents: Standard normal, `[latents, draws]`.
        """
        design, sds = self.design, self._scaled_sds[:, None]
        fixed = np.zeros((len(sds), len(self._fixed_sds)))
        fixed[self._is_fixed] = np.diag(self._fixed_sds)
        columns = np.hstack([design.to_rows.T * sds**2, latents * sds, fixed])
        covariances = design.prior_covariances(self._sds * self.problem.scaled)
        dates = zip(design.log_shares(columns), covariances, strict=True)
        responses, variances = [], []
        for date, (response, among) in enumerate(itertools.islice(dates, first, None)):
            variance = np.diagonal(among)
            if grouping is not None:
                weights = block_diag(*grouping[date])
                response, variance = weights @ response, (weights @ among * weights).sum(axis=1)
            responses.append(response.reshape(2, -1, columns.shape[1]))
            variances.append(variance.reshape(2, -1))
        ends = np.cumsum([len(design.rows), latents.shape[1]])
        with_rows, drawn, fixed = map(np.ascontiguousarray, np.split(np.stack(responses), ends, -1))
        return View(with_rows, np.stack(variances), drawn, fixed)

    def mean(self, view: View, date: int) -> np.ndarray:
        """`[regions, sexes, groups]`, at one of the view's dates."""
        weights = self.point.terms.weights
        scaled = np.inner(self.factors[:, None] ** 2 * weights, view.with_rows[date])
        return scaled + np.inner(weights @ self._fixed_to_rows, view.fixed[date])

    def convexity(self, stretch: np.ndarray) -> np.ndarray:
        """`[regions, rows]`: the log of a row's mean share, less the mean of its log shares.

        A row is taken to be the latter. That is too little for a wide row, such as a total, in a
        region whose ages are unlike the nation's.

        Args:
            stretch: What each region's log shares were multiplied by.
        """
        weights = self.design.lexis.counted(self.design.rows)
        weights /= weights.sum(axis=(0, 2, 3), keepdims=True)
        view = self.view(0, None, np.zeros((len(self.design.part_of), 0)))
        shares, logs = np.zeros((2, len(stretch), len(self.design.rows)))
        for date in np.flatnonzero(weights.any(axis=(1, 2, 3))).tolist():
            cells = self.mean(view, date) / stretch[:, None, None]
            shares += np.tensordot(np.exp(cells), weights[date], ((1, 2), (1, 2)))
            logs += np.tensordot(cells, weights[date], ((1, 2), (1, 2)))
        return np.log(shares) - logs

    def variance(self, view: View) -> np.ndarray:
        """`[regions, dates, sexes, groups]`."""
        with_rows, fixed = _flat(view.with_rows), _flat(view.fixed)
        of_fixed = fixed @ self._fixed_to_rows.T
        variance = np.outer(self.factors**2, view.variance) + (fixed**2).sum(axis=1)
        among = np.empty_like(with_rows)
        for some, whiteners in self._whiteners():
            for region, whitener in enumerate(whiteners, some.start):
                np.multiply(with_rows, self.factors[region] ** 2, out=among)
                among += of_fixed
                whitened = blas.dtrmm(1.0, whitener.T, among.T, trans_a=1, overwrite_b=1)
                variance[region] -= np.einsum("ij,ij->j", whitened, whitened)
        return variance.reshape(-1, *view.variance.shape)

    def departures(
        self, view: View, latents: np.ndarray, random: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """Draws less the mean, each `[regions, dates, sexes, groups]`.

        Regions share the view's draws from the prior, each in an order and with signs of its own.
        That leaves them uncorrelated, and spares each a product with thousands of latents.
        """
        regions, draws = len(self.factors), latents.shape[1]
        of_rows = (self.design.to_rows * self._scaled_sds @ latents).T
        drawn, with_rows, fixed = (
            _flat(view.drawn).T.copy(),
            _flat(view.with_rows),
            _flat(view.fixed),
        )
        order = random.permuted(np.tile(np.arange(draws), (regions, 1)), axis=1)
        sizes = self.factors[:, None] * random.choice([-1.0, 1.0], order.shape)
        at_once = max(_MOST_NUMBERS_AT_ONCE // (regions * len(self.design.rows)), 1)
        for batch in (slice(first, first + at_once) for first in range(0, draws, at_once)):
            chosen, size = order[:, batch], sizes[:, batch]
            own = random.standard_normal((*chosen.shape, fixed.shape[1]))
            rows = size[..., None] * of_rows[chosen] + own @ self._fixed_to_rows.T
            weights = self._weights_with_errors(rows, random)
            for draw in range(chosen.shape[1]):
                found = drawn[chosen[:, draw]] * size[:, draw, None]
                found -= (self.factors[:, None] ** 2 * weights[:, draw]) @ with_rows.T
                found += (own[:, draw] - weights[:, draw] @ self._fixed_to_rows) @ fixed.T
                yield found.reshape(regions, *view.variance.shape)

    def _weights_with_errors(self, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """K^-1 times draws of the true rows `[regions, draws, rows]` plus draws of the errors."""
        errors = slice(len(self.design.departures), len(self.design.parts))
        variances = np.exp(2 * self.log_sds)
        for some, whiteners in self._whiteners():
            among = np.tensordot(variances[some, errors], self.design.covariances[errors], 1)
            diagonal = np.einsum("rii->ri", among)
            diagonal += variances[some, -1:] * self.problem.observed.sampling[some]
            noise = random.standard_normal(rows[some].shape)
            counted = rows[some] + noise @ np.linalg.cholesky(among).transpose(0, 2, 1)
            rows[some] = counted @ whiteners.transpose(0, 2, 1) @ whiteners
        return rows

    def _whiteners(self) -> Iterator[tuple[slice, np.ndarray]]:
        return self.problem.marginal.whiteners(self.log_sds, self.problem.observed)


def _flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(int(np.prod(array.shape[:-1])), array.shape[-1])
