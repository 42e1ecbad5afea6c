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
    from scipy.interpolate import PchipInterpolator  # Slow to import, and often not needed.

    cumulative = np.insert(counts.cumsum(axis=-1), 0, 0, axis=-1)
    with np.errstate(over="ignore"):  # Its harmonic mean of tiny counts is rightly zero.
        curve = PchipInterpolator(edges, cumulative, axis=-1)
    shares = np.diff(curve(np.arange(edges[0], edges[-1] + 1)), axis=-1)
    # Differences of large sums carry rounding error, which scaling within each group removes.
    shares = np.maximum(shares, 1e-100)
    group_totals = np.add.reduceat(shares, (edges[:-1] - edges[0]).astype(int), axis=-1)
    widths = np.diff(edges).astype(int)
    return shares / group_totals.repeat(widths, axis=-1) * counts.repeat(widths, axis=-1)
