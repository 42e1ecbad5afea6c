"""Counts in age groups, split into single ages."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from ._ages import age_starts


def graduate(counts: ArrayLike, edges: ArrayLike) -> np.ndarray:
    """Split closed age groups by a monotone cubic (PCHIP) through their cumulative count.

    Every group keeps its total and no count is negative. Single ages come back unchanged.

    Args:
        counts: `[..., groups]`, none negative. Leave out an open group.
        edges: The whole ages that bound the groups, one more than there are groups.

    Returns:
        `[..., ages]`, from the first edge up to but excluding the last.
    """
    counts = np.atleast_1d(np.asarray(counts, dtype=np.float64))
    edges = age_starts(edges, counts.shape[-1] + 1)
    if len(edges) < 2 or (edges % 1).any():
        raise InputError(f"Age groups must be bounded by whole ages, not {edges.tolist()}.")
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise InputError("Counts to graduate must be numbers, and none negative.")
    if (np.diff(edges) == 1).all():
        return counts.copy()
    shares = np.diff(_monotone_cubic(counts, edges), axis=-1)
    # Differences of large sums carry rounding error, which scaling within each group removes.
    shares = np.maximum(shares, 1e-100)
    group_totals = np.add.reduceat(shares, (edges[:-1] - edges[0]).astype(int), axis=-1)
    widths = np.diff(edges).astype(int)
    return shares / group_totals.repeat(widths, axis=-1) * counts.repeat(widths, axis=-1)


def _monotone_cubic(counts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The cumulative count at every whole age.

    This is SciPy's `PchipInterpolator`, whose import would add a twentieth to a cohort fit.
    """
    widths = np.diff(edges)
    slopes = _slopes_at_edges(np.abs(counts) / widths, widths)  # A count may be minus zero.
    ages = np.arange(edges[0], edges[-1] + 1)
    group = np.minimum(np.searchsorted(edges, ages, side="right"), len(widths)) - 1
    along, width = (ages - edges[group]) / widths[group], widths[group]
    before = (counts.cumsum(axis=-1) - counts)[..., group]
    bend = slopes[..., group] * (1 - along) - slopes[..., group + 1] * along
    rise = counts[..., group] * along**2 * (3 - 2 * along)
    return before + rise + width * along * (1 - along) * bend


def _slopes_at_edges(means: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Fritsch and Butland's harmonic means, and at each end a parabola's slope."""
    if len(widths) == 1:
        return means[..., [0, 0]]
    below, above = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    with np.errstate(divide="ignore", over="ignore"):
        inner = (below + above) / (below / means[..., :-1] + above / means[..., 1:])
    outer, next_in = [0, -1], [1, -2]
    share = widths[outer] / (widths[outer] + widths[next_in])
    ends = np.maximum(means[..., outer] + share * (means[..., outer] - means[..., next_in]), 0)
    return np.concatenate([ends[..., :1], inner, ends[..., 1:]], axis=-1)
