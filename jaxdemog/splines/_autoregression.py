"""Stationary autoregressions of any order."""

import equinox as eqx
import jax
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, as_float64, namespace
from ._axes import add_up, pad_rows, scale_rows, shaped
from ._gaussian import AbstractGaussian


class ARk(AbstractGaussian):
    """x[t] = the sum over i of `coefficients[i] * x[t - 1 - i]`, plus noise; stationary.

    It is TMB's `ARk` when `precision` is 1. Under JAX, coefficients that are not stationary give
    NaN.

    Args:
        size: The length of x.
        coefficients: One for each lag, from the first.
        precision: The inverse of each entry's marginal variance.
    """

    predictors: list[AnyArray]
    weights: AnyArray
    length: int = eqx.field(static=True)

    def __init__(self, size: int, coefficients: ArrayLike, precision: ArrayLike = 1.0) -> None:
        longest = as_float64(coefficients)
        xp = namespace(longest)
        if longest.ndim != 1 or len(longest) == 0:
            raise InputError(f"ARk takes a vector of coefficients, not the shape {longest.shape}.")
        # Levinson's recursion, backwards, gives the best predictor from each shorter past.
        predictors, shares = [longest], [xp.ones(())]
        while len(last := predictors[0]):
            if not isinstance(last, jax.Array) and not abs(last[-1]) < 1:
                raise InputError(f"The coefficients {longest.tolist()} are not stationary.")
            shares.insert(1, xp.where(abs(last[-1]) < 1, (1 - last[-1]) * (1 + last[-1]), xp.nan))
            predictors.insert(0, (last[:-1] + last[-1] * last[:-1][::-1]) / shares[1])
        variances = xp.cumprod(xp.stack(shares))
        self.length, self.predictors = size, predictors[1 : size + 1]
        rest = xp.full(max(size - len(variances), 0), variances[-1])
        self.weights = shaped(precision, ()) / xp.concatenate([variances[:size], rest])

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length,)

    def multiply(self, x: AnyArray) -> AnyArray:
        scaled = scale_rows(self.weights, self._innovations(x))
        pulls = (pad_rows(scale_rows(on, scaled[lag:]), 0, lag) for lag, on in self._lags())
        return scaled - add_up(pulls)

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        return (self.weights * self._innovations(shaped(x, self.shape)) ** 2).sum()

    def log_determinant(self) -> AnyArray:
        return namespace(self).log(self.weights).sum()

    def _innovations(self, x: AnyArray) -> AnyArray:
        return x - add_up(pad_rows(scale_rows(on, x[:-lag]), lag, 0) for lag, on in self._lags())

    def _lags(self) -> list[tuple[int, AnyArray]]:
        """Each lag, with its coefficient in the prediction of every entry that has such a past."""
        xp, (*early, last) = namespace(self), self.predictors
        steady = xp.ones(self.length - len(last))
        return [
            (
                lag,
                xp.hstack([*(each[lag - 1] for each in early[lag - 1 :]), last[lag - 1] * steady]),
            )
            for lag in range(1, len(last) + 1)
        ]
