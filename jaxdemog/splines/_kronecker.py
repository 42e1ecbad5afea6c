"""Weighted sums of Kronecker products of penalties, for tensor-product surfaces."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, as_float64, namespace
from ._axes import add_up, along_axis, shaped
from ._penalty import AbstractPenalty, DifferencePenalty


class KroneckerPenalty(eqx.Module):
    """A penalty on an array with one axis for each margin.

    Each term is a positive weight times a Kronecker product, which has the margin's penalty on
    the axes that the term names and the identity on the rest. With margins P0 and P1,

        {(0,): a, (1,): b, (0, 1): c, (): d}   is   a P0 x I + b I x P1 + c P0 x P1 + d I x I.

    All terms share their eigenvectors, so the determinant needs only the margins' eigenvalues.
    """

    margins: tuple[AbstractPenalty, ...]
    weights: tuple[AnyArray, ...]
    terms: tuple[tuple[int, ...], ...] = eqx.field(static=True)

    def __init__(
        self, margins: Sequence[AbstractPenalty], weights: Mapping[tuple[int, ...], ArrayLike]
    ) -> None:
        if not weights:
            raise InputError("A Kronecker penalty needs at least one term.")
        for axes in weights:
            known = isinstance(axes, tuple) and set(axes) <= set(range(len(margins)))
            if not known or len(set(axes)) < len(axes):
                raise InputError(
                    f"A term is a tuple of distinct axes below {len(margins)}, not {axes!r}."
                )
        self.margins = tuple(margins)
        self.weights = tuple(shaped(weight, ()) for weight in weights.values())
        self.terms = tuple(weights)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the penalised array."""
        return tuple(margin.size for margin in self.margins)

    @property
    def rank(self) -> int:
        """The number of non-zero eigenvalues."""
        return int(self._is_penalised().sum())

    def multiply(self, x: AnyArray) -> AnyArray:
        """P x, one margin at a time. Axes of `x` after those of the margins are carried along."""
        x = as_float64(x)
        return add_up(weight * self._apply(axes, x) for axes, weight in self._weighted_terms())

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        """x'Px."""
        x = shaped(x, self.shape)
        return add_up(weight * self._term(axes, x) for axes, weight in self._weighted_terms())

    def log_determinant(self) -> AnyArray:
        """The log of the product of the non-zero eigenvalues."""
        xp = namespace(self)
        eigenvalues = self._combine(lambda margin: margin.eigenvalues(), np.ones)
        return xp.log(xp.where(self._is_penalised().ravel(), eigenvalues, 1.0)).sum()

    def dense(self) -> AnyArray:
        """The full matrix, over the array flattened with its last axis running fastest."""
        paired = self._combine(lambda margin: margin.dense(), np.eye)
        rows_first = [*range(0, 2 * len(self.shape), 2), *range(1, 2 * len(self.shape), 2)]
        size = math.prod(self.shape)
        return paired.reshape(*np.repeat(self.shape, 2)).transpose(rows_first).reshape(size, size)

    def _weighted_terms(self) -> Iterator[tuple[tuple[int, ...], AnyArray]]:
        return zip(self.terms, self.weights, strict=True)

    def _apply(self, axes: Sequence[int], x: AnyArray) -> AnyArray:
        for axis in axes:
            x = along_axis(self.margins[axis].multiply, x, axis)
        return x

    def _term(self, axes: tuple[int, ...], x: AnyArray) -> AnyArray:
        """One unweighted term of x'Px, as a sum of squares if possible, to avoid cancellation."""
        others = []
        for axis in axes:
            margin = self.margins[axis]
            if isinstance(margin, DifferencePenalty):
                x = namespace(x).diff(x, margin.order, axis=axis)
            else:
                others.append(axis)
        return (x * self._apply(others, x)).sum()

    def _combine(
        self, of_margin: Callable[[AbstractPenalty], AnyArray], identity: Callable[[int], AnyArray]
    ) -> AnyArray:
        """The weighted sum of the outer products of something that each margin has, flattened."""
        xp = namespace(self)
        stacks = []
        for axis, margin in enumerate(self.margins):
            choices = identity(margin.size).ravel(), of_margin(margin).ravel()
            stacks.append(namespace(choices).stack([choices[axis in axes] for axes in self.terms]))
        # With the weights inside, the compiler has no large constant product to fold.
        total = xp.stack(self.weights)[None]
        for stack in stacks[:-1]:
            total = (total[:, None] * stack.T).reshape(-1, len(self.terms))
        return (total @ stacks[-1]).ravel()

    def _is_penalised(self) -> np.ndarray:
        """Which eigenvalues are non-zero, in the shape of the array."""
        penalised = np.zeros(self.shape, dtype=bool)
        for axes in self.terms:
            corner = tuple(
                slice(margin.size - margin.rank if axis in axes else 0, None)
                for axis, margin in enumerate(self.margins)
            )
            penalised[corner] = True
        return penalised
