"""B-spline bases, stored sparsely, and tensor-product surfaces."""

from collections.abc import Sequence

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from .._arrays import AnyArray, as_float64, is_traced, namespace
from .._errors import InputError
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
    xp = namespace(x, knots)
    x, knots = as_float64(x), as_float64(knots)
    _check(x, knots, degree)
    functions = len(knots) - degree - 1

    within = _clip(x, knots[0], knots[-1])
    last_interval = xp.searchsorted(knots, knots[-1], side="left") - 1
    interval = xp.minimum(xp.searchsorted(knots, within, side="right") - 1, last_interval)
    nearby = interval[:, None] + np.arange(1 - degree, degree + 1)[None, :]
    values = _cox_de_boor(within, xp.asarray(knots)[xp.clip(nearby, 0, len(knots) - 1)], degree)

    columns = interval[:, None] + np.arange(-degree, 1)[None, :]
    absent = ((x < knots[0]) | (x > knots[-1]))[:, None] | (columns < 0) | (columns >= functions)
    return Basis(xp.where(absent, 0.0, values), xp.clip(columns, 0, functions - 1), functions)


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


def _clip(x: AnyArray, lower: AnyArray, upper: AnyArray) -> AnyArray:
    """Unlike JAX's own, this keeps the whole derivative at the limits."""
    xp = namespace(x, lower)
    return xp.where(x < lower, lower, xp.where(x > upper, upper, x))


def _cox_de_boor(x: AnyArray, nearby: AnyArray, degree: int) -> AnyArray:
    """The non-zero B-splines at each point, from the `degree` knots on either side of it."""
    xp = namespace(x, nearby)
    values = xp.where(xp.isnan(x), np.nan, 1.0)[:, None]
    for level in range(1, degree + 1):
        left, right = nearby[:, degree - level : degree], nearby[:, degree : degree + level]
        rising = values * (x[:, None] - left) / (right - left)
        values = xp.pad(values - rising, ((0, 0), (0, 1))) + xp.pad(rising, ((0, 0), (1, 0)))
    return values


def _check(x: AnyArray, knots: AnyArray, degree: int) -> None:
    if degree < 0:
        raise InputError(f"The degree must be at least 0, but is {degree}.")
    if x.ndim != 1 or knots.ndim != 1:
        raise InputError(
            f"The points and knots must be vectors, but have shapes {x.shape} and {knots.shape}."
        )
    if len(knots) < degree + 2:
        raise InputError(f"Degree {degree} needs {degree + 2} knots, but there are {len(knots)}.")
    if is_traced(knots):
        return
    knots = np.asarray(knots)
    if not np.isfinite(knots).all() or (np.diff(knots) < 0).any() or knots[0] == knots[-1]:
        raise InputError("The knots must be finite, must not decrease, and must not all be equal.")
