"""How the rows of a curve depend on a spline's coefficients: least squares, and Poisson."""

import abc
from dataclasses import field
from typing import NamedTuple

import numpy as np

from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog.smoothing.solvers._array_backend import STATIC, Arrays, each_at_once, slope
from jaxdemog.smoothing.solvers._basis import Basis
from jaxdemog.smoothing.solvers._single_ages import Expansion

ROUNDING_OF_SQUARES = 1e-24


class Data(NamedTuple):
    """One curve.

    Attributes:
        values: The value of each row.
        weights: Each row's exposure, or 1 under least squares. A row of weight 0 is ignored.
        row_count: The number of rows, as BIC counts them.
        standard: The standard at single ages.
        shares: shares[k, i] is the part of row i that is k years above its first age.
    """

    values: AnyArray
    weights: AnyArray
    row_count: AnyArray
    # Least squares has neither, and never asks for them.
    standard: AnyArray = None  # type: ignore[assignment]
    shares: AnyArray = None  # type: ignore[assignment]


class AbstractLikelihood(Arrays, abc.ABC):
    """A likelihood in which each row depends on a few neighbouring coefficients.

    Attributes:
        basis: The B-splines at the ages of the result.
        first: The first coefficient on which each row depends.
        width: The most coefficients on which a row depends.
        order: The order of the penalised differences.
    """

    basis: Basis
    first: AnyArray
    width: int = field(metadata=STATIC)
    order: int = field(metadata=STATIC)

    @abc.abstractmethod
    def start(self, data: Data) -> AnyArray:
        """Coefficients from which to start."""

    @abc.abstractmethod
    def predictor(self, coefficients: AnyArray, data: Data) -> AnyArray:
        """The quantity of each row along which the score and the information are taken."""

    @abc.abstractmethod
    def compare(self, coefficients: AnyArray, data: Data) -> tuple[AnyArray, AnyArray, AnyArray]:
        """Half the deviance, and each row's score and information."""

    @abc.abstractmethod
    def misfit(self, deviance: AnyArray, data: Data) -> AnyArray:
        """What AIC and BIC add their charge for the effective dimension to."""

    def unit(self, data: Data) -> AnyArray | float:
        """The size of a deviance that matters, so that convergence does not depend on units."""
        return 1.0

    def jacobian(self, coefficients: AnyArray, data: Data) -> AnyArray:
        """The derivative of each row's predictor in its `width` coefficients.

        Coefficients `width` apart never share a row, so they are moved together.
        """
        xp, offsets = namespace(coefficients), np.arange(self.width)
        seeds = xp.asarray(np.arange(len(coefficients)) % self.width == offsets[:, None], float)

        def along(seed: AnyArray) -> AnyArray:
            return slope(lambda at: self.predictor(at, data), coefficients, seed)

        slopes = each_at_once(along, seeds)
        return xp.take_along_axis(slopes.T, (self.first[:, None] + offsets[None]) % self.width, 1)


class LeastSquares(AbstractLikelihood):
    """Values are the spline at the points of `rows`, plus errors of equal variance."""

    rows: Basis

    def start(self, data: Data) -> AnyArray:
        return np.ones(self.basis.functions) * (data.weights @ data.values / data.row_count)

    def predictor(self, coefficients: AnyArray, data: Data) -> AnyArray:
        return self.rows @ coefficients

    def compare(self, coefficients: AnyArray, data: Data) -> tuple[AnyArray, AnyArray, AnyArray]:
        residuals = data.weights * (data.values - self.predictor(coefficients, data))
        return residuals @ residuals / 2, residuals, data.weights

    def misfit(self, deviance: AnyArray, data: Data) -> AnyArray:
        return data.row_count * namespace(deviance).log(
            self.floored(deviance, data) / data.row_count
        )

    def floored(self, squares: AnyArray, data: Data) -> AnyArray:
        """A sum of squares, raised above rounding error so that a perfect fit has a logarithm."""
        return namespace(squares).maximum(squares, ROUNDING_OF_SQUARES * self.unit(data))

    def unit(self, data: Data) -> AnyArray:
        square = data.weights @ data.values**2 / data.row_count
        return square + (square == 0)

    def jacobian(self, coefficients: AnyArray, data: Data) -> AnyArray:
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

    ages: AnyArray
    years: AnyArray
    additive: bool = field(metadata=STATIC)
    tail: Expansion | None
    averages_logs: bool = field(metadata=STATIC)

    def curve(self, spline: AnyArray, standard: AnyArray) -> AnyArray:
        """The values at single ages."""
        return standard + spline if self.additive else standard * namespace(spline).exp(spline)

    def start(self, data: Data) -> AnyArray:
        xp = namespace(data)
        if self.additive:
            return xp.zeros(self.basis.functions)
        # The level that gives the right number of events. From a level this low, the means of the
        # rows that the spline reaches grow in proportion.
        ones = xp.ones(self.basis.functions)
        low = xp.log(1e-6 / data.standard.max()) * ones
        growth = slope(lambda at: self._means(at, data), low, ones)
        return low + xp.log(data.weights @ (data.values * (growth > 0)) / (data.weights @ growth))

    def predictor(self, coefficients: AnyArray, data: Data) -> AnyArray:
        xp = namespace(coefficients)
        if not self.averages_logs:
            return xp.log(self._means(coefficients, data))
        by_age = self._by_age(coefficients, data)
        return (data.shares * xp.log(xp.where(by_age.real > 0, by_age, 1.0))).sum(axis=0)

    def compare(self, coefficients: AnyArray, data: Data) -> tuple[AnyArray, AnyArray, AnyArray]:
        xp, means = namespace(coefficients), self._means(coefficients, data)
        events, expected = data.weights * data.values, data.weights * means
        log_ratio = xp.log(xp.where(events > 0, data.values, 1.0) / means)
        return (events * log_ratio - events + expected).sum(), events - expected, expected

    def misfit(self, deviance: AnyArray, data: Data) -> AnyArray:
        """Minus twice the log likelihood, less the terms that the fit cannot change."""
        xp = namespace(data)
        log_values = xp.log(xp.where(data.values > 0, data.values, 1.0))
        return deviance - 2 * data.weights @ (data.values * (log_values - 1))

    def _means(self, coefficients: AnyArray, data: Data) -> AnyArray:
        means = (data.shares * self._by_age(coefficients, data)).sum(axis=0)
        return namespace(means).where(data.weights > 0, means, 1.0)

    def _by_age(self, coefficients: AnyArray, data: Data) -> AnyArray:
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
