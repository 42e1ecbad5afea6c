"""How the rows of a curve depend on a spline's coefficients: least squares, and Poisson."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np

from jaxdemog._arrays import Array, namespace
from jaxdemog.smoothing.solvers._array_backend import each, slope
from jaxdemog.smoothing.solvers._single_ages import Expansion
from jaxdemog.splines import Basis


class Data(NamedTuple):
    """One curve.

    Attributes:
        values: The value of each row.
        weights: Each row's exposure, or 1 under least squares. A row of weight 0 is ignored.
        count: The number of rows, as BIC counts them.
        standard: The standard at single ages.
        shares: shares[k, i] is the part of row i that is k years above its first age.
    """

    values: Array
    weights: Array
    count: Array
    standard: Array = None
    shares: Array = None


class AbstractLikelihood(eqx.Module):
    """A likelihood in which each row depends on a few neighbouring coefficients.

    Attributes:
        basis: The B-splines at the ages of the result.
        first: The first coefficient on which each row depends.
        width: The most coefficients on which a row depends.
        order: The order of the penalised differences.
    """

    basis: Basis
    first: Array
    width: int = eqx.field(static=True)
    order: int = eqx.field(static=True)

    @abc.abstractmethod
    def start(self, data: Data) -> Array:
        """Coefficients from which to start."""

    @abc.abstractmethod
    def predictor(self, coefficients: Array, data: Data) -> Array:
        """The quantity of each row along which the score and the information are taken."""

    @abc.abstractmethod
    def compare(self, coefficients: Array, data: Data) -> tuple[Array, Array, Array]:
        """Half the deviance, and each row's score and information."""

    @abc.abstractmethod
    def misfit(self, deviance: Array, data: Data) -> Array:
        """What AIC and BIC add their charge for the effective dimension to."""

    def unit(self, data: Data) -> Array:
        """The size of a deviance that matters, so that convergence does not depend on units."""
        return 1.0

    def jacobian(self, coefficients: Array, data: Data) -> Array:
        """The derivative of each row's predictor in its `width` coefficients.

        Coefficients `width` apart never share a row, so they are moved together.
        """
        xp, offsets = namespace(coefficients), np.arange(self.width)
        seeds = xp.asarray(np.arange(len(coefficients)) % self.width == offsets[:, None], float)

        def along(seed: Array) -> Array:
            return slope(lambda at: self.predictor(at, data), coefficients, seed)

        slopes = each(along, seeds) if xp is np else jax.vmap(along)(seeds)
        return xp.take_along_axis(slopes.T, (self.first[:, None] + offsets[None]) % self.width, 1)


class LeastSquares(AbstractLikelihood):
    """Values are the spline at the points of `rows`, plus errors of equal variance."""

    rows: Basis

    def start(self, data: Data) -> Array:
        return np.ones(self.basis.functions) * (data.weights @ data.values / data.count)

    def predictor(self, coefficients: Array, data: Data) -> Array:
        return self.rows @ coefficients

    def compare(self, coefficients: Array, data: Data) -> tuple[Array, Array, Array]:
        residuals = data.weights * (data.values - self.predictor(coefficients, data))
        return residuals @ residuals / 2, residuals, data.weights

    def misfit(self, deviance: Array, data: Data) -> Array:
        return data.count * namespace(deviance).log(self.floored(deviance, data) / data.count)

    def floored(self, squares: Array, data: Data) -> Array:
        """A sum of squares, raised above rounding error so that a perfect fit has a logarithm."""
        return namespace(squares).maximum(squares, 1e-24 * self.unit(data))

    def unit(self, data: Data) -> Array:
        square = data.weights @ data.values**2 / data.count
        return square + (square == 0)

    def jacobian(self, coefficients: Array, data: Data) -> Array:
        return self.rows.values


class Poisson(AbstractLikelihood):
    """Events are Poisson, at single-age values of a standard times the exponential of a spline.

    A row's mean is the average, over its ages x, of 1 - the product of 1 - v over the years that
    follow x. Over one year that is v itself, so rates are served too.

    Attributes:
        ages: The index of each row's first age.
        years: years[k, i] is 1 if row i follows people through a (k + 1)th year, and otherwise 0.
        additive: Whether the spline is added to the standard instead.
        tail: What continues the curve past the basis, if rows reach there.
        averages_logs: Whether the score averages over a row's ages on the log scale. That is an
            approximation, whose zero is not quite the maximum of the likelihood.
    """

    ages: Array
    years: Array
    additive: bool = eqx.field(static=True)
    tail: Expansion | None
    averages_logs: bool = eqx.field(static=True)

    def curve(self, spline: Array, standard: Array) -> Array:
        """The values at single ages."""
        return standard + spline if self.additive else standard * namespace(spline).exp(spline)

    def start(self, data: Data) -> Array:
        xp = namespace(data)
        if self.additive:
            return xp.zeros(self.basis.functions)
        # The level that gives the right number of events. From a level this low, the means of the
        # rows that the spline reaches grow in proportion.
        ones = xp.ones(self.basis.functions)
        low = xp.log(1e-6 / data.standard.max()) * ones
        growth = slope(lambda at: self._means(at, data), low, ones)
        return low + xp.log(data.weights @ (data.values * (growth > 0)) / (data.weights @ growth))

    def predictor(self, coefficients: Array, data: Data) -> Array:
        xp = namespace(coefficients)
        if not self.averages_logs:
            return xp.log(self._means(coefficients, data))
        by_age = self._by_age(coefficients, data)
        return (data.shares * xp.log(xp.where(by_age.real > 0, by_age, 1.0))).sum(axis=0)

    def compare(self, coefficients: Array, data: Data) -> tuple[Array, Array, Array]:
        xp, means = namespace(coefficients), self._means(coefficients, data)
        events, expected = data.weights * data.values, data.weights * means
        log_ratio = xp.log(xp.where(events > 0, data.values, 1.0) / means)
        return (events * log_ratio - events + expected).sum(), events - expected, expected

    def misfit(self, deviance: Array, data: Data) -> Array:
        """Minus twice the log likelihood, less the terms that the fit cannot change."""
        xp = namespace(data)
        log_values = xp.log(xp.where(data.values > 0, data.values, 1.0))
        return deviance - 2 * data.weights @ (data.values * (log_values - 1))

    def _means(self, coefficients: Array, data: Data) -> Array:
        means = (data.shares * self._by_age(coefficients, data)).sum(axis=0)
        return namespace(means).where(data.weights > 0, means, 1.0)

    def _by_age(self, coefficients: Array, data: Data) -> Array:
        """The probability over its row's years, at each age of each row."""
        curve = self.curve(self.basis @ coefficients, data.standard)
        if self.tail is not None:
            curve = self.tail(curve)
        xp, span = namespace(curve), len(data.shares)
        ages = np.arange(span + len(self.years) - 1)[:, None] + self.ages[None, :]
        curve = xp.append(curve, 0.0)[xp.minimum(ages, len(curve))]
        probability = curve[:span]
        for year in range(1, len(self.years)):
            risk = self.years[year][None] * curve[year : year + span]
            probability = probability + (1 - probability) * risk
        return probability
