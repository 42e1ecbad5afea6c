"""The marginal likelihood of a linearised model, among its rows.

With J = dh/du at some u, the working observations z = y - h(u) + J u are normal, with covariance

    K = fixed + sum over parts of sd_k^2 K_k,    K_k = J_k J_k' for a latent part.

With theta_k = log sd_k, D_k = dK/dtheta_k = 2 sd_k^2 K_k and a = K^-1 z:

    objective = (z'a + log det K + n log 2 pi) / 2 - log prior
    gradient  = (tr(K^-1 D_k) - a'D_k a) / 2
    Hessian   = a'D_i K^-1 D_j a - tr(K^-1 D_i K^-1 D_j) / 2 + 2 gradient_i [i = j]

Half of the Hessian's first term is the average information of Gilmour, Thompson and Cullis (1995),
which costs nothing more than the gradient. This algebra runs in LAPACK on the host, since its size
differs from one data set to the next and XLA would compile it again for each.
"""

import dataclasses
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..execution import map_on_spare_core
from ._parts import Block
from ._predictor import Linearisation
from ._stack import Stack


@dataclasses.dataclass(frozen=True, eq=False)
class Structure:
    """All of a model but its predictor. Parts are in the order of theta, latent ones first.

    Attributes:
        observed: y, with NaN for a row that is only to be predicted.
        variance: The fixed variance of each row.
        sizes: The number of latents in each latent part.
        errors: The K_k of each error part.
        centre: The prior mean of theta.
        spread: Its prior standard deviation, which is 0 where it is fixed.
    """

    observed: np.ndarray
    variance: np.ndarray
    sizes: tuple[int, ...]
    errors: tuple[Block, ...]
    centre: np.ndarray
    spread: np.ndarray

    @functools.cached_property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.observed)

    @functools.cached_property
    def seen_errors(self) -> list[Block]:
        return [block.among(self.seen) for block in self.errors]

    @functools.cached_property
    def error_stacks(self) -> list[Stack]:
        return Stack.of(self.seen_errors, self.seen.sum(), len(self.sizes))

    @functools.cached_property
    def blank_stack(self) -> Stack:
        return Stack.blank(self.seen.sum())

    @property
    def free(self) -> np.ndarray:
        return self.spread > 0

    @property
    def prior_precision(self) -> np.ndarray:
        return np.where(self.free, self.spread, np.inf) ** -2.0

    @property
    def columns(self) -> list[slice]:
        """Each latent part's place in u."""
        return list(itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *self.sizes]))))

    def latent_sds(self, theta: np.ndarray) -> np.ndarray:
        return np.repeat(np.exp(theta[: len(self.sizes)]), self.sizes)

    def factor(self, theta: np.ndarray, *latent: Stack) -> np.ndarray | None:
        """The Cholesky factor of R among the observed rows, or with the latents' stack, of K."""
        upper, variances = np.diag(self.variance[self.seen]), np.exp(2 * theta)
        for stack in (*latent, *self.error_stacks):
            stack.add_to(upper, variances)
        return cholesky(upper)

    def log_prior(self, theta: np.ndarray) -> float:
        proper = self.prior_precision > 0
        squares = self.prior_precision @ (theta - self.centre) ** 2
        return -(squares + np.log(2 * math.pi * self.spread[proper] ** 2).sum()) / 2


class Point(NamedTuple):
    """The linearised model at one theta.

    Attributes:
        inverse: K^-1, the precision of the working observations.
        weights: a, the working observations times that precision.
        weighted_slopes: The slope of K in each theta_k times the weights, D_k a: `[parts, rows]`.
        likelihood_gradient: Without the prior's.
    """

    theta: np.ndarray
    objective: float
    gradient: np.ndarray
    likelihood_gradient: np.ndarray
    inverse: np.ndarray
    weights: np.ndarray
    weighted_slopes: np.ndarray


class Marginal:
    """The objective of theta for one linearisation, which is at the observed rows."""

    def __init__(self, structure: Structure, at: Linearisation) -> None:
        self.structure, self.at = structure, at
        self._working = structure.observed[structure.seen] - at.values + at.jacobian @ at.u
        self._slopes = [at.jacobian[:, columns] for columns in structure.columns]
        self._latent = structure.blank_stack.with_roots(self._slopes)

    def evaluate(self, theta: np.ndarray) -> Point | None:
        """None if K is not positive definite to working precision."""
        structure, variances = self.structure, np.exp(2 * theta)
        factor = structure.factor(theta, self._latent)
        if factor is None:
            return None
        whitened = solve_triangular(factor, self._working, lower=True, check_finite=False)
        weights = solve_triangular(factor, whitened, lower=True, trans="T", check_finite=False)
        constant = len(weights) * math.log(2 * math.pi)
        objective = (whitened @ whitened + constant) / 2 + np.log(np.diagonal(factor)).sum()

        lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse = np.ascontiguousarray((lower + lower.T).T)
        inverse[np.diag_indices_from(inverse)] /= 2
        weighted_slopes, traces = np.zeros((len(theta), len(weights))), np.zeros(len(theta))
        for stack in (self._latent, *structure.error_stacks):
            weighted_slopes[np.ix_(np.array(stack.parts), stack.rows)] = stack.products(weights)
            traces[stack.parts] = stack.traces(inverse)
        weighted_slopes *= 2 * variances[:, None]
        slope = variances * traces - weighted_slopes @ weights / 2
        gradient = slope + structure.prior_precision * (theta - structure.centre)
        objective -= structure.log_prior(theta)
        return Point(theta, float(objective), gradient, slope, inverse, weights, weighted_slopes)

    def mode(self, point: Point) -> np.ndarray:
        """The mode of u in the linearised model: one Gauss-Newton step from `at`."""
        return self.structure.latent_sds(point.theta) ** 2 * (point.weights @ self.at.jacobian)

    def mode_slopes(self, point: Point) -> np.ndarray:
        """The derivative of `mode` in theta: `[latents, parts]`."""
        variances = self.structure.latent_sds(point.theta) ** 2
        slopes = -variances[:, None] * (point.weighted_slopes @ point.inverse @ self.at.jacobian).T
        mode = self.mode(point)
        for part, columns in enumerate(self.structure.columns):
            slopes[columns, part] += 2 * mode[columns]
        return slopes

    def information(self, point: Point) -> np.ndarray:
        """A positive definite stand-in for the Hessian, over the free parts."""
        average = point.weighted_slopes @ point.inverse @ point.weighted_slopes.T / 2
        diagonal = 2 * np.maximum(point.likelihood_gradient, 0) + self.structure.prior_precision
        free = self.structure.free
        return (average + np.diag(diagonal))[np.ix_(free, free)]

    def hessian(self, point: Point) -> np.ndarray:
        """The objective's second derivatives in the theta of the free parts."""
        structure, inverse = self.structure, point.inverse
        latents, errors = len(self._slopes), structure.seen_errors
        free = np.flatnonzero(structure.free).tolist()
        rows = [slice(None) if part < latents else errors[part - latents].selector for part in free]

        def product(part: int) -> np.ndarray:
            if part < latents:  # The rank of a latent part is usually low.
                return inverse @ self._slopes[part] @ self._slopes[part].T
            return errors[part - latents].times_own_columns(inverse)

        products, traces = map_on_spare_core(product, free), np.zeros((len(free),) * 2)

        def fill(i: int) -> None:
            transposed = np.ascontiguousarray(products[i].T)
            for j in range(i + 1):
                pair = transposed[:, rows[j]], products[j][rows[i]]
                traces[i, j] = traces[j, i] = np.einsum("ij,ij", *pair)

        map_on_spare_core(fill, range(len(free)))
        variances, weighted_slopes = np.exp(2 * point.theta[free]), point.weighted_slopes[free]
        diagonal = (2 * point.likelihood_gradient + structure.prior_precision)[free]
        traces *= np.outer(variances, variances)
        return weighted_slopes @ inverse @ weighted_slopes.T - 2 * traces + np.diag(diagonal)


def cholesky(matrix: np.ndarray) -> np.ndarray | None:
    """The lower factor, or None, from the upper triangle of a matrix, which is overwritten."""
    factor, failure = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    return None if failure or not np.isfinite(np.diagonal(factor)).all() else factor
