"""B-splines at points, by the recurrence of Cox and de Boor."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, as_float64, is_traced, namespace


def bspline_rows(x: ArrayLike, knots: ArrayLike, degree: int) -> tuple[AnyArray, AnyArray, int]:
    """At each point, the values that can be non-zero and their columns; and how many functions."""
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
    return xp.where(absent, 0.0, values), xp.clip(columns, 0, functions - 1), functions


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
