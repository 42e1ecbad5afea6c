"""The normal approximation around a linearised fit.

As for any fit, Cov(u) = H^-1 + M V M', where V is the covariance of theta and M = du/dtheta. Here
H = D^-1 + J' R^-1 J, for the latents' prior variances D and the errors' covariance R.

A quantity q that is linear in the parts has c = Cov(z, q), a sum over parts, and then

    E[q | y] = c'a        Var(q | y) = Var(q) - c'K^-1 c + m V m',    m = dE[q | y] / dtheta

That takes the first variance at the mode of theta, as TMB does. Its mean over theta is larger, most
of all for a part that the data say little about: a log-normal sd^2 has the mean exp(2 theta + 2 V).
So an averaged posterior takes that variance at theta + diag V.
"""

import dataclasses
import functools
from collections.abc import Iterable

import numpy as np
from scipy.linalg import lapack

from ._algebra import cholesky, whiten
from ._marginal import Marginal, Point
from ._structure import Structure

# A normal overstates the upper tail of a vague theta, where the likelihood soon falls steeply.
_MOST_WIDENING = 0.5


@dataclasses.dataclass(frozen=True, eq=False)
class RowPosterior:
    """The posterior of the latents and of theta, each as one flat vector.

    Attributes:
        hyper_root: C, where V = C C'. It has a column for each uncertain standard deviation.
        averaged: Whether variances are averaged over theta.
    """

    marginal: Marginal
    point: Point
    hyper_root: np.ndarray
    averaged: bool

    @property
    def structure(self) -> Structure:
        assert isinstance(self.marginal.structure, Structure)
        return self.marginal.structure

    @functools.cached_property
    def mode(self) -> np.ndarray:
        return self.marginal.mode(self.point)

    @functools.cached_property
    def _for_variances(self) -> Point:
        if not (self.averaged and self.hyper_root.any()):
            return self.point
        widening = np.minimum((self.hyper_root**2).sum(axis=1), _MOST_WIDENING)
        return self.marginal.evaluate(self.point.theta + widening)

    def scaled_precision(self) -> np.ndarray:
        """H for the latents over their standard deviations, which is well conditioned."""
        factor = self.structure.factor(self._for_variances.theta)
        whitened = whiten(factor, self.marginal.at.jacobian)
        whitened *= self.structure.latent_sds(self._for_variances.theta)
        return whitened.T @ whitened + np.eye(len(self.mode))

    @functools.cached_property
    def latent_root(self) -> np.ndarray:
        """Rows of deviations of u whose outer products sum to its covariance, theta's last."""
        inverse = lapack.dtrtri(cholesky(self.scaled_precision()), lower=True, overwrite_c=True)[0]
        shifts = (self.marginal.mode_slopes(self.point) @ self.hyper_root).T
        return np.vstack([inverse * self.structure.latent_sds(self._for_variances.theta), shifts])

    @property
    def theta_root(self) -> np.ndarray:
        """The deviations of theta that go with `latent_root`."""
        return np.vstack([np.zeros((len(self.mode), len(self.point.theta))), self.hyper_root.T])

    def of_parts(
        self, parts: Iterable[int], weights: np.ndarray, jacobian: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of `weights` times what some parts add to the rows.

        Args:
            parts: Their places in theta.
            weights: `[quantities, rows]`, over all rows.
            jacobian: Of all rows.
        """
        structure, point, seen = self.structure, self.point, self.structure.seen
        wide, prior = self._for_variances, np.zeros(len(weights))
        crossed, widely_crossed = np.zeros((2, len(weights), seen.sum()))
        slopes = np.zeros((len(weights), len(point.theta)))
        for part in parts:
            if part < len(structure.sizes):
                columns = jacobian[:, structure.columns[part]]
                with_rows = weights @ columns @ columns.T
            else:
                with_rows = structure.errors[part - len(structure.sizes)].applied_to(weights)
            size, wide_size = np.exp(2 * point.theta[part]), np.exp(2 * wide.theta[part])
            prior += wide_size * (with_rows * weights).sum(axis=1)
            crossed += size * with_rows[:, seen]
            widely_crossed += wide_size * with_rows[:, seen]
            slopes[:, part] = 2 * size * with_rows[:, seen] @ point.weights
        loadings = (slopes - crossed @ (point.inverse @ point.weighted_slopes.T)) @ self.hyper_root
        explained = (widely_crossed @ wide.inverse * widely_crossed).sum(axis=1)
        return crossed @ point.weights, np.maximum(prior - explained + (loadings**2).sum(axis=1), 0)
