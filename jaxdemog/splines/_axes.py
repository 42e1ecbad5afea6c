"""Linear maps applied along one axis of an array."""

import math
from collections.abc import Callable, Iterable

from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, as_float64, namespace


def along_axis(linear_map: Callable[[AnyArray], AnyArray], x: AnyArray, axis: int) -> AnyArray:
    """Apply a map that acts on the first axis to another axis instead."""
    if axis == 0:
        return linear_map(x)
    return linear_map(x.swapaxes(0, axis)).swapaxes(0, axis)


def scale_rows(factors: AnyArray, x: AnyArray) -> AnyArray:
    """Multiply by `factors` along the leading axes of `x`."""
    return factors.reshape(factors.shape + (1,) * (x.ndim - factors.ndim)) * x


def pad_rows(x: AnyArray, before: int, after: int) -> AnyArray:
    """Add zeros at both ends of the first axis."""
    return namespace(x).pad(x, [(before, after)] + [(0, 0)] * (x.ndim - 1))


def add_up(terms: Iterable[AnyArray]) -> AnyArray:
    return as_float64(sum(terms))


def shaped(x: ArrayLike, shape: tuple[int, ...]) -> AnyArray:
    """`x` in the given shape, which it must have already unless it is flat."""
    x = as_float64(x)
    if (x.shape != shape and x.ndim > 1) or x.size != math.prod(shape):
        raise InputError(f"Expected an array of shape {shape}, but found {x.shape}.")
    return x.reshape(shape)
