"""The global minimum of a function of one number, as a program of fixed length.

The engine's searches follow a gradient to the nearest minimum of one fit. This one must compare
basins, and take the same steps for every curve of a batch.
"""

from collections.abc import Callable

from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog.smoothing.solvers._array_backend import each, repeat

_BASINS = 2
_STEPS = 8
_GOLDEN = 0.382


def refine_minimum(
    function: Callable[[AnyArray, AnyArray], AnyArray], grid: AnyArray, values: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """Refine the most promising local minima of a grid search, and return the best.

    The criteria of smoothing often have several minima of nearly the same depth, so the best
    point of the grid need not lie in the best basin.

    Args:
        function: Maps a point, and the index of a grid point beside it, to a value.
        grid: Equally spaced points.
        values: The function on the grid. NaN marks a point that cannot be used. Any further axes
            are of other functions, which `function` evaluates together.

    Returns:
        The point, or NaN if none can be used, and the function there.
    """
    xp, values = namespace(values), _usable(values)

    def refine(centre: AnyArray) -> tuple[AnyArray, AnyArray]:
        around = xp.clip(xp.stack([centre - 1, centre, centre + 1]), 0, len(grid) - 1)

        def narrow(bracket: tuple[AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray]:
            trial = _trial_point(*bracket)
            return _narrowed(*bracket, trial, _usable(function(trial, centre)))

        start = (xp.asarray(grid)[around], xp.take_along_axis(values, around, 0))
        points, heights = repeat(narrow, start, _STEPS)
        return points[1], heights[1]

    points, heights = each(refine, xp.argsort(_promised(values), axis=0)[:_BASINS])
    lowest = heights.min(axis=0)
    best = xp.take_along_axis(points, xp.argmin(heights, axis=0)[None], 0)[0]
    return xp.where(xp.isfinite(lowest), best, xp.nan), lowest


def _usable(values: AnyArray) -> AnyArray:
    xp = namespace(values)
    return xp.where(xp.isnan(values), xp.inf, values)


def _promised(values: AnyArray) -> AnyArray:
    """The lowest value of the parabola through each local minimum; infinity elsewhere."""
    xp = namespace(values)
    beyond = xp.full_like(values[:1], xp.inf)
    padded = xp.concatenate([beyond, values, beyond])
    left, right = padded[:-2] - values, padded[2:] - values
    gain = (left - right) ** 2 / (8 * (left + right))
    promised = values - xp.where(xp.isfinite(gain), gain, 0.0)
    return xp.where((left >= 0) & (right >= 0), promised, xp.inf)


def _trial_point(points: AnyArray, heights: AnyArray) -> AnyArray:
    """The vertex of the parabola through a bracket, or failing that a golden section."""
    xp = namespace(points)
    left, right = points[0] - points[1], points[2] - points[1]
    left_rise, right_rise = heights[0] - heights[1], heights[2] - heights[1]
    move = (left_rise * right**2 - right_rise * left**2) / (
        2 * (left_rise * right - right_rise * left)
    )
    section = _GOLDEN * xp.where(xp.abs(left) > xp.abs(right), left, right)
    inside = (xp.abs(move) > 1e-9) & ((move - left) * (move - right) < 0)
    return points[1] + xp.where(inside, move, section)


def _narrowed(
    points: AnyArray, heights: AnyArray, trial: AnyArray, height: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """The three of the four points that bracket the lowest."""
    xp = namespace(points)
    better = height < heights[1]
    towards_first = (trial - points[1]) * (points[2] - points[0]) < 0

    def keep(old: AnyArray, new: AnyArray) -> AnyArray:
        first, middle, last = old
        worse = xp.where(better, middle, new)
        replaces_first = better != towards_first
        return xp.stack(
            [
                xp.where(replaces_first, worse, first),
                xp.where(better, new, middle),
                xp.where(replaces_first, last, worse),
            ]
        )

    return keep(points, trial), keep(heights, height)
