"""Gaussian densities of surfaces and fields."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, namespace
from ._axes import add_up, along_axis
from ._gaussian import AbstractGaussian
from ._kronecker import KroneckerPenalty
from ._penalty import AbstractPenalty, difference_penalty


class _Penalised(AbstractGaussian):
    """The density whose precision is a Kronecker penalty."""

    penalty: KroneckerPenalty

    @property
    def shape(self) -> tuple[int, ...]:
        return self.penalty.shape

    @property
    def rank(self) -> int:
        return self.penalty.rank

    def multiply(self, x: AnyArray) -> AnyArray:
        return self.penalty.multiply(x)

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        return self.penalty.quadratic_form(x)

    def log_determinant(self) -> AnyArray:
        return self.penalty.log_determinant()

    def precision(self) -> AnyArray:
        return self.penalty.dense()


class PSpline(_Penalised):
    """Spline coefficients in one or more dimensions, with penalised differences.

    Args:
        shape: The number of coefficients along each axis.
        weights: One positive weight for the differences along every axis, or one for each axis,
            or a mapping as in `KroneckerPenalty`: `(0, 1)` weights the differences taken along
            both axes, and `()` the coefficients themselves, which makes the density proper.
        order: The order of the differences, for every axis or for each.
    """

    def __init__(
        self,
        shape: int | tuple[int, ...],
        weights: ArrayLike | Mapping[tuple[int, ...], ArrayLike],
        *,
        order: int | Sequence[int] = 1,
    ) -> None:
        sizes = shape if isinstance(shape, Sequence) else (shape,)
        orders = _for_each_axis(order, len(sizes), "order")
        if not isinstance(weights, Mapping):
            each = _for_each_axis(weights, len(sizes), "weight")
            weights = {(axis,): weight for axis, weight in enumerate(each)}
        self.penalty = KroneckerPenalty(list(map(difference_penalty, sizes, orders)), weights)


class MarkovField(_Penalised):
    """A field of precision `precision` P + `ridge` I, evaluated through the non-zeros of P.

    Args:
        structure: P, from `graph_penalty` or `matrix_penalty`.
        precision: Its positive weight.
        ridge: A positive number. Without it, a singular P gives an intrinsic density.
    """

    def __init__(
        self,
        structure: AbstractPenalty,
        precision: ArrayLike = 1.0,
        *,
        ridge: ArrayLike | None = None,
    ) -> None:
        if not isinstance(structure, AbstractPenalty):
            raise InputError(
                "A Markov field takes graph_penalty(adjacency) or matrix_penalty(matrix), "
                f"not {type(structure).__name__}."
            )
        weights: dict[tuple[int, ...], ArrayLike] = {(0,): precision}
        if ridge is not None:
            weights[()] = ridge
        self.penalty = KroneckerPenalty([structure], weights)


class Separable(AbstractGaussian):
    """The density whose precision is the Kronecker product of those of its factors.

    The axes of x are those of the factors, in the order given. TMB's `SEPARABLE` reverses it.
    """

    factors: tuple[AbstractGaussian, ...]

    def __init__(self, *factors: AbstractGaussian) -> None:
        self.factors = factors

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for factor in self.factors for size in factor.shape)

    @property
    def rank(self) -> int:
        return math.prod(factor.rank for factor in self.factors)

    def multiply(self, x: AnyArray) -> AnyArray:
        product = x.reshape(*(factor.size for factor in self.factors), -1)
        for axis, factor in enumerate(self.factors):
            product = along_axis(functools.partial(_multiply_flat, factor), product, axis)
        return product.reshape(x.shape)

    def log_determinant(self) -> AnyArray:
        return add_up(
            self.rank // factor.rank * factor.log_determinant()
            for factor in self.factors
            if factor.rank
        )

    def precision(self) -> AnyArray:
        return functools.reduce(namespace(self).kron, (f.precision() for f in self.factors))


def _multiply_flat(factor: AbstractGaussian, x: AnyArray) -> AnyArray:
    return factor.multiply(x.reshape(factor.shape + x.shape[1:])).reshape(x.shape)


def _for_each_axis(value: Any, axes: int, name: str) -> list[Any]:
    if not isinstance(value, Sequence) and getattr(value, "ndim", 0) == 0:
        return [value] * axes
    if len(value) != axes:
        raise InputError(f"Give one {name}, or one for each of {axes} axes, not {len(value)}.")
    return list(value)
