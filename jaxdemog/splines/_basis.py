"""B-spline bases, stored sparsely, and tensor-product surfaces."""

from collections.abc import Sequence

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._numerics import bspline_rows
from .._runtime.arrays import AnyArray, as_float64, namespace
from ._axes import along_axis, scale_rows


class Basis(eqx.Module):
    """A matrix with a row for each point and a column for each B-spline.

    Attributes:
        values: The degree + 1 entries of each row that can be non-zero.
        columns: The column of each of those entries.
        functions: The number of columns.
    """

    values: AnyArray
    columns: AnyArray
    functions: int = eqx.field(static=True)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of points and of functions."""
        return self.values.shape[0], self.functions

    def __matmul__(self, coefficients: AnyArray) -> AnyArray:
        """The spline at the points. The first axis of `coefficients` runs over the functions."""
        coefficients = namespace(self, coefficients).asarray(coefficients)
        if coefficients.shape[:1] != (self.functions,):
            raise InputError(
                f"The basis has {self.functions} functions, "
                f"but the coefficients have shape {coefficients.shape}."
            )
        return scale_rows(self.values, coefficients[self.columns]).sum(axis=1)

    def dense(self) -> AnyArray:
        """The full matrix."""
        is_column = self.columns[:, :, None] == np.arange(self.functions)[None, None, :]
        return (self.values[:, :, None] * is_column).sum(axis=1)


def bspline_basis(x: ArrayLike, knots: ArrayLike, degree: int = 3) -> Basis:
    """The len(knots) - degree - 1 B-splines on `knots`, at the points `x`.

    This is SciPy's `BSpline.design_matrix`, and is differentiable in the points and the knots.
    The last knot belongs to the last interval. Nothing is extrapolated: the functions sum to one
    from `knots[degree]` to `knots[-degree - 1]`, and are zero outside the knots.

    Args:
        x: A vector of points, in any order.
        knots: The whole non-decreasing knot vector; see `clamped_knots`.
        degree: The degree of the polynomial pieces, from 0.
    """
    return Basis(*bspline_rows(x, knots, degree))


def clamped_knots(breaks: ArrayLike, degree: int = 3) -> AnyArray:
    """The knot vector that repeats the first and the last of `breaks` `degree` more times."""
    return namespace(breaks).pad(as_float64(breaks), degree, mode="edge")


def uniform_basis(points: int, functions: int) -> Basis:
    """A cubic basis at equally spaced points, on equal intervals that continue past both ends.

    With fewer than four functions the degree is `functions` - 1.
    """
    if points < 1 or functions < 1:
        raise InputError(
            f"A basis needs a point and a function, but was given {points} and {functions}."
        )
    degree = min(3, functions - 1)
    knots = np.arange(-degree, functions + 1) / (functions - degree)
    return bspline_basis(np.linspace(0.0, 1.0, points), knots, degree)


def tensor_surface(bases: Sequence[Basis], coefficients: AnyArray) -> AnyArray:
    """The tensor-product spline on the grid of the bases' points, one margin at a time.

    Basis i acts on axis i of `coefficients`, so two bases give B0 C B1'.
    """
    surface = as_float64(coefficients)
    for axis, basis in enumerate(bases):
        surface = along_axis(basis.__matmul__, surface, axis)
    return surface
