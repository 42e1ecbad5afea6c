"""Normalised Gaussian densities of mean zero: the interface, and those of vectors."""

import abc
import math

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, as_float64, namespace
from ._axes import pad_rows, scale_rows, shaped
from ._penalty import DifferencePenalty, difference_penalty


class AbstractGaussian(eqx.Module):
    """A Gaussian of mean zero and precision Q, on arrays of one shape.

    A singular Q is normalised on its range, by its rank and pseudo-determinant.
    """

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of x."""

    @property
    def size(self) -> int:
        """The number of entries of x."""
        return math.prod(self.shape)

    @property
    def rank(self) -> int:
        """The rank of Q, which is below `size` for an intrinsic density."""
        return self.size

    @abc.abstractmethod
    def multiply(self, x: AnyArray) -> AnyArray:
        """Q x, without forming Q. Axes of `x` after those of `shape` are carried along."""

    @abc.abstractmethod
    def log_determinant(self) -> AnyArray:
        """The log of the product of the non-zero eigenvalues of Q."""

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        """x'Qx."""
        x = shaped(x, self.shape)
        return (x * self.multiply(x)).sum()

    def log_density(self, x: AnyArray) -> AnyArray:
        """(log det Q - rank log 2 pi - x'Qx) / 2."""
        constant = self.rank * math.log(2 * math.pi)
        return (self.log_determinant() - constant - self.quadratic_form(x)) / 2

    def precision(self) -> AnyArray:
        """Q as a full matrix, over x flattened with its last axis running fastest."""
        identity = namespace(self).eye(self.size).reshape(*self.shape, self.size)
        return self.multiply(identity).reshape(self.size, self.size)


class Independent(AbstractGaussian):
    """Independent entries.

    Args:
        shape: The shape of x, or its length.
        precision: One number, or an array that broadcasts to `shape`.
    """

    weights: AnyArray

    def __init__(self, shape: int | tuple[int, ...], precision: ArrayLike = 1.0) -> None:
        self.weights = namespace(precision).broadcast_to(as_float64(precision), shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.weights.shape

    def multiply(self, x: AnyArray) -> AnyArray:
        return scale_rows(self.weights, x)

    def log_determinant(self) -> AnyArray:
        return namespace(self).log(self.weights).sum()


class AR1(AbstractGaussian):
    """A stationary first-order autoregression, as TMB's `AR1` when `precision` is 1.

    Args:
        size: The length of x.
        correlation: The correlation of neighbours, between -1 and 1.
        precision: The inverse of each entry's marginal variance.
    """

    correlation: AnyArray
    weight: AnyArray
    length: int = eqx.field(static=True)

    def __init__(self, size: int, correlation: ArrayLike, precision: ArrayLike = 1.0) -> None:
        self.length = size
        self.correlation = shaped(correlation, ())
        self.weight = shaped(precision, ())

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length,)

    def multiply(self, x: AnyArray) -> AnyArray:
        scaled = (x[1:] - self.correlation * x[:-1]) / self._innovation_share()
        forward = namespace(self, x).concatenate([x[:1], scaled])
        return self.weight * (forward - self.correlation * pad_rows(scaled, 0, 1))

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        x = shaped(x, self.shape)
        innovations = x[1:] - self.correlation * x[:-1]
        return self.weight * (x[0] ** 2 + (innovations**2).sum() / self._innovation_share())

    def log_determinant(self) -> AnyArray:
        log = namespace(self).log
        return self.length * log(self.weight) - (self.length - 1) * log(self._innovation_share())

    def _innovation_share(self) -> AnyArray:
        return (1 - self.correlation) * (1 + self.correlation)


class RandomWalk(AbstractGaussian):
    """A vector whose differences of some order are independent.

    Args:
        size: The length of x.
        precision: The precision of each difference.
        order: The order of the differences.
        anchor: The precision of the first `order` values, which are then independent: one number,
            or one for each. Without it they are free, and the density is intrinsic.
    """

    penalty: DifferencePenalty
    weight: AnyArray
    anchor: Independent | None

    def __init__(
        self,
        size: int,
        precision: ArrayLike = 1.0,
        *,
        order: int = 1,
        anchor: ArrayLike | None = None,
    ) -> None:
        self.penalty = difference_penalty(size, order)
        self.weight = shaped(precision, ())
        self.anchor = None if anchor is None else Independent(self.penalty.order, anchor)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.penalty.size,)

    @property
    def rank(self) -> int:
        return self.penalty.rank if self.anchor is None else self.size

    def multiply(self, x: AnyArray) -> AnyArray:
        steps = self.weight * self.penalty.multiply(x)
        if self.anchor is None:
            return steps
        return steps + pad_rows(self.anchor.multiply(x[: self.anchor.size]), 0, self.penalty.rank)

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        x = shaped(x, self.shape)
        steps = self.weight * self.penalty.quadratic_form(x)
        if self.anchor is None:
            return steps
        return steps + self.anchor.quadratic_form(x[: self.anchor.size])

    def log_determinant(self) -> AnyArray:
        # The map from x to its first values and its differences has determinant one.
        fixed = self.penalty if self.anchor is None else self.anchor
        return self.penalty.rank * namespace(self).log(self.weight) + fixed.log_determinant()


class DenseGaussian(AbstractGaussian):
    """A short vector with any symmetric positive definite precision matrix.

    Under JAX, a matrix that is not positive definite gives NaN.
    """

    matrix: AnyArray

    def __init__(self, precision: ArrayLike) -> None:
        self.matrix = as_float64(precision)
        if self.matrix.ndim != 2 or self.matrix.shape[0] != self.matrix.shape[1]:
            raise InputError(f"A precision matrix must be square, not {self.matrix.shape}.")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape[:1]

    def multiply(self, x: AnyArray) -> AnyArray:
        return namespace(self, x).tensordot(self.matrix, x, axes=1)

    def log_determinant(self) -> AnyArray:
        xp = namespace(self)
        try:
            factor = xp.linalg.cholesky(self.matrix)
        except np.linalg.LinAlgError:
            raise InputError("The precision matrix is not positive definite.") from None
        return 2 * xp.log(xp.diagonal(factor)).sum()

    def precision(self) -> AnyArray:
        return self.matrix
