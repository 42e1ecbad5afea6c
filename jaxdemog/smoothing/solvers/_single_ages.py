"""From rows of any width to single ages.

Each row fixes the mean, over its ages, of an intensity: a rate, or -log(1 - q) / years for a
probability. The single-age intensities are then linear in those means, up to the last age.
"""

from dataclasses import field

import numpy as np

from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog.smoothing.solvers._array_backend import STATIC, Arrays

_ALMOST_ONE = 1 - 2**-53


class Expansion(Arrays):
    """A map from the values of rows (along the last axis) to those of consecutive single ages.

    Attributes:
        within: Takes the rows' intensities to those of the ages up to the last row's end.
        to_nodes: Takes them to the intensity at the `nodes`, which are exact ages.
        to_last: Takes them to the mean intensity between the last two nodes.
        years: The years over which each row's probability runs, or None for rates.
        source: For each age, the row that is that very age, or -1.
        is_identity: Whether the rows are all the ages already.
    """

    within: AnyArray
    to_nodes: AnyArray
    to_last: AnyArray
    nodes: AnyArray
    years: AnyArray | None
    source: AnyArray
    is_identity: bool = field(metadata=STATIC)

    def __call__(self, values: AnyArray) -> AnyArray:
        xp = namespace(self, values)
        if self.is_identity:
            return values
        intensity = values
        if self.years is not None:
            intensity = -xp.log1p(-xp.minimum(values, _ALMOST_ONE)) / _row(self.years, values)
        single = xp.concatenate([intensity @ self.within.T, self._tail(intensity)], axis=-1)
        if self.years is not None:
            single = -xp.expm1(-single)
        return xp.where(_row(self.source, values) >= 0, values[..., self.source], single)

    def _tail(self, intensity: AnyArray) -> AnyArray:
        """Past the last node, the intensity rises along its last upward chord; rates are zero."""
        xp = namespace(self, intensity)
        beyond = _row(np.arange(len(self.source) - len(self.within)) + 0.5, intensity)
        if self.years is None:
            return xp.zeros_like(intensity[..., :1]) * beyond
        heights = intensity @ self.to_nodes.T
        end, before = heights[..., -1:], heights[..., -2:-1]
        before = xp.where(end < 0, 2 * (intensity @ self.to_last)[..., None], before)
        end = xp.maximum(end, 0.0)
        backwards = xp.concatenate([before, heights[..., -3::-1]], axis=-1)
        slopes = (end - backwards) / _row(self.nodes[-1] - self.nodes[-2::-1], intensity)
        slope = xp.take_along_axis(slopes, xp.argmax(slopes > 0, axis=-1, keepdims=True), axis=-1)
        return end + xp.maximum(slope, 0.0) * beyond


def expansion(
    start: np.ndarray, end: np.ndarray, years: np.ndarray | None, stop: int, *, exact: bool = True
) -> Expansion:
    """The expansion of rows, in order of age, to the ages from the first up to `stop`.

    Rows that do not overlap get Osier's hybrid curve: a quadratic in each row, which keeps the
    row's value. Rows that overlap get the smoothest curve that keeps theirs.

    Args:
        start: Each row's first age.
        end: The age at which it ends.
        years: The years of each probability; None for rates. A row that is wider than this is an
            age group, whose members are each followed for so many years.
        stop: The age at which the result ends, if that is later than the last row.
        exact: If false, overlapping rows are kept only nearly. Keeping them exactly turns their
            noise into large waves.
    """
    if (start[1:] < end[:-1]).any():
        within = _deconvolution(_coverage(start, end, years), exact)
        nodes, means = np.arange(start[0], end.max() + 1), within
    else:
        nodes = np.union1d(start, end)
        means = _interpolation((start + end) / 2, (nodes[1:] + nodes[:-1]) / 2)
    heights = _node_heights(np.diff(nodes), means)
    source = np.full(max(stop, nodes[-1]) - nodes[0], -1)
    (single,) = np.nonzero(end - start == 1)
    source[start[single] - nodes[0]] = single
    within, is_identity = (
        _quadratics(nodes, means, heights),
        len(single) == len(start) == len(source),
    )
    return Expansion(within, heights, means[-1], nodes, years, source, is_identity)


def _row(vector: AnyArray, like: AnyArray) -> AnyArray:
    """A vector with as many axes as `like`, for those who forbid implicit rank promotion."""
    return vector.reshape((1,) * (like.ndim - 1) + (-1,))


def _interpolation(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The matrix of linear interpolation, which gives each gap between rows a mean."""
    return np.stack([np.interp(wanted, known, unit) for unit in np.eye(len(known))], axis=1)


def _node_heights(widths: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The intensity where intervals meet, and at both ends."""
    if len(widths) == 1:
        return np.concatenate([means, means])
    below, above = widths[:-1, None], widths[1:, None]
    inner = (above * means[:-1] + below * means[1:]) / (below + above)
    return np.concatenate([2 * means[:1] - inner[:1], inner, 2 * means[-1:] - inner[-1:]])


def _quadratics(nodes: np.ndarray, means: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Each year's mean of the quadratic that has its interval's mean and end heights."""
    ages = np.arange(nodes[0], nodes[-1])
    interval = np.searchsorted(nodes, ages, side="right") - 1
    width = np.diff(nodes)[interval, None]
    left, right, mean = heights[interval], heights[interval + 1], means[interval]

    def integral(age: np.ndarray) -> np.ndarray:
        u = (age - nodes[interval])[:, None] / width
        return u * (left * (1 - u) ** 2 + right * u * (u - 1) + mean * u * (3 - 2 * u))

    return width * (integral(ages + 1) - integral(ages))


def _coverage(start: np.ndarray, end: np.ndarray, years: np.ndarray | None) -> np.ndarray:
    """The weight of each single age in each row's mean intensity."""
    coverage = np.zeros((len(start), end.max() - start[0]))
    for row, width in enumerate(end - start):
        length = 1 if years is None else int(years[row])
        weights = np.convolve(np.ones(length), np.ones(width - length + 1))
        coverage[row, start[row] - start[0] : end[row] - start[0]] = weights / weights.sum()
    return coverage


def _deconvolution(coverage: np.ndarray, exact: bool) -> np.ndarray:
    """Minimise the squared steps of the intensity, plus the squared misses of the rows' totals."""
    rows, ages = coverage.shape
    steps = np.diff(np.eye(ages), axis=0)
    slack = np.diag(0.0 * coverage[:, 0] if exact else coverage.max(axis=1) ** 2)
    system = np.block([[steps.T @ steps, coverage.T], [coverage, -slack]])
    return np.linalg.lstsq(system, np.eye(ages + rows)[:, ages:], rcond=None)[0][:ages]
