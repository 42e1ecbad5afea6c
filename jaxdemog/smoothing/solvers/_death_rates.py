"""From abridged death rates to those of single ages.

Death rates fall a hundredfold in childhood, so a polynomial through them goes negative. Here their
logarithm is a cubic spline, which is adjusted until each group has its own rate back.
"""

from collections.abc import Callable

import numpy as np

from jaxdemog._runtime.arrays import AnyArray, namespace

_ADJUSTMENTS = 12
_LINEAR_FROM = (
    10.0  # Log rates are nearly straight in the log of age before this, and in age after.
)


def survivor_shares(rates: AnyArray, offsets: np.ndarray) -> AnyArray:
    """The relative number of people who are `offsets` years into a group with these death rates."""
    return namespace(rates).exp(-rates * offsets)


def death_rate_splitter(
    start: np.ndarray, end: np.ndarray, closed: np.ndarray
) -> Callable[[AnyArray], AnyArray]:
    """A map from the rates of rows that do not overlap, along the last axis, to single ages.

    A group's rate is the mean of those of its ages, weighted by their survivors. An open group
    keeps its rate, and does not shape the others.
    """
    from scipy.interpolate import make_interp_spline

    ages = np.arange(start[0], end[-1])
    row = np.searchsorted(start, ages, side="right") - 1
    inside = 1.0 * ((start[:, None] <= ages) & (ages < end[:, None]))
    position = np.log(ages + 0.5) + ages / _LINEAR_FROM
    middles, units = (inside @ position / (end - start))[closed], np.eye(len(start))[closed]
    if len(middles) > 1:
        basis = make_interp_spline(middles, units, k=3, bc_type="natural")(position).T
    else:
        basis = np.repeat(units.T, len(ages), axis=1)

    def split(rates: AnyArray) -> AnyArray:
        xp = namespace(rates)
        rows = rates.reshape(-1, len(start))
        # A group without deaths shapes its neighbours as the lowest of the others would.
        lowest = xp.where(rows > 0, rows, 1.0).min(axis=-1, keepdims=True)
        target = logs = xp.log(xp.where(rows > 0, rows, lowest))
        weights = survivor_shares(rows[:, row], (ages - start[row])[None])
        for _ in range(_ADJUSTMENTS):
            single = xp.exp(logs @ basis)
            means = (single * weights) @ inside.T / (weights @ inside.T)
            logs = logs + target - xp.log(means)
        single = single * xp.where((ages < end[row])[None], (rows / means)[:, row], 1.0)
        return single.reshape(*rates.shape[:-1], len(ages))

    return split
