"""The marginal likelihood of a linearised model, among its rows.

With J = dh/du at some u, the working observations z = y - h(u) + J u are normal, with covariance

    K = fixed + sum over parts of sd_k^2 K_k,    K_k = J_k J_k' for a latent part.

With theta_k = log sd_k, D_k = dK/dtheta_k = 2 sd_k^2 K_k and a = K^-1 z:

    objective = (z'a + log det K + n log 2 pi) / 2 - log prior
    gradient  = (tr(K^-1 D_k) - a'D_k a) / 2
    Hessian   = a'D_i K^-1 D_j a - tr(K^-1 D_i K^-1 D_j) / 2 + 2 gradient_i [i = j]

Half of the Hessian's first term is the average information of Gilmour, Thompson and Cullis (1995),
which costs nothing more than the gradient. All of this takes NumPy or JAX arrays.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.arrays import namespace
from ._algebra import solve_and_invert, whiten
from ._predictor import Linearisation
from ._structure import AbstractStructure


class Point(NamedTuple):
    """The linearised model at one theta. It is NaN unless K is positive definite.

    Attributes:
        inverse: K^-1, the precision of the working observations.
        weights: a, the working observations times that precision.
        weighted_slopes: The slope of K in each theta_k times the weights, D_k a: `[parts, rows]`.
        likelihood_gradient: Without the prior's.
    """

    theta: Any
    objective: Any
    gradient: Any
    likelihood_gradient: Any
    inverse: Any
    weights: Any
    weighted_slopes: Any


class Marginal:
    """The objective of theta for one linearisation, which is at the observed rows."""

    def __init__(self, structure: AbstractStructure, at: Linearisation) -> None:
        self.structure, self.at = structure, at
        self._working = structure.targets - at.values + at.jacobian @ at.u
        self._latents = structure.latent_covariances(at.jacobian)

    def evaluate(self, theta: Any) -> Point:
        xp, structure, latents = namespace(theta), self.structure, self._latents
        variances, errors = xp.exp(2 * theta), structure.error_covariances
        factor = structure.factor(theta, latents)
        whitened = whiten(factor, self._working)
        squares = whitened @ whitened + structure.count * math.log(2 * math.pi)
        objective = squares / 2 + xp.log(xp.diagonal(factor)).sum() - structure.log_prior(theta)

        from_factor = latents.traces_from_factor(factor)
        weights, inverse = solve_and_invert(factor, whitened)
        traces = xp.concatenate([from_factor + latents.traces(inverse), errors.traces(inverse)])
        products = xp.concatenate([latents.products(weights), errors.products(weights)])
        weighted_slopes = 2 * variances[:, None] * products
        slope = variances * traces - weighted_slopes @ weights / 2
        gradient = slope + structure.prior_precision * (theta - structure.centre)
        return Point(theta, objective, gradient, slope, inverse, weights, weighted_slopes)

    def mode(self, point: Point) -> Any:
        """The mode of u in the linearised model: one Gauss-Newton step from `at`."""
        return self.structure.latent_sds(point.theta) ** 2 * (point.weights @ self.at.jacobian)

    def mode_slopes(self, point: Point) -> Any:
        """The derivative of `mode` in theta: `[latents, parts]`."""
        variances = self.structure.latent_sds(point.theta) ** 2
        slopes = -variances[:, None] * (point.weighted_slopes @ point.inverse @ self.at.jacobian).T
        is_own = self.structure.owners[:, None] == np.arange(len(point.theta))
        return slopes + 2 * is_own * self.mode(point)[:, None]

    def information(self, point: Point) -> Any:
        """A positive definite stand-in for the Hessian of the free parts, with zeros for others."""
        xp, free = namespace(point.theta), self.structure.free
        average = point.weighted_slopes @ point.inverse @ point.weighted_slopes.T / 2
        diagonal = 2 * xp.maximum(point.likelihood_gradient, 0) + self.structure.prior_precision
        return xp.where(free[:, None] & free, average + xp.diag(diagonal), 0)
