"""From values for groups of years or ages to values for single ones.

"linear" and "constant" take a value for a point, and a table's year for the model's period of that
name, as TMB's template does. "sloped" and "level" take it for a mean over its dates, and keep that
mean: a period's value follows a line within it, or is constant.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._errors import InputError
from ._grid import Grid
from ._rows import files, place, span

_KEEPING_MEANS = ("sloped", "level")


def interpolate(
    starts: np.ndarray, ends: np.ndarray, values: np.ndarray, points: np.ndarray, method: str
) -> np.ndarray:
    """`values[groups, ...]` at single years or ages, flat beyond the ends.

    "linear" puts a group's value at its start + (width - 1)/2; "constant" holds it in the group.
    """
    if method == "constant":
        return values[np.maximum(np.searchsorted(starts, points, side="right") - 1, 0)]
    where = np.interp(points, (starts + ends - 1) / 2, np.arange(len(starts)))
    below = where.astype(int)
    above = np.minimum(below + 1, len(starts) - 1)
    share = (where - below).reshape(-1, *[1] * (values.ndim - 1))
    return values[below] + share * (values[above] - values[below])


def over_years(
    rows: pd.DataFrame,
    schedule: Callable[[pd.DataFrame, str], np.ndarray],
    *,
    what: str,
    grid: Grid,
    method: str,
    notes: list[str],
    zero_beyond: bool = False,
) -> np.ndarray:
    """A table of prior rates for each of the grid's single years, `[years, ...]`.

    Args:
        rows: With `year_start` and `year_end`. A gap within the grid's years is an error.
        schedule: Turns one period's rows, and a name for them in messages, into an array.
        what: The table's name in messages.
        grid: Gives the years.
        method: One of the module's four.
        notes: Gains what was interpolated or extended.
        zero_beyond: With "level", whether the values beyond the table are zero, and not held flat.
    """
    by_period = rows.groupby(["year_start", "year_end"])
    starts, ends = np.array(sorted(by_period.indices), dtype=np.float64).T
    years = grid.single_years
    if ends.max() <= years[0] or starts[0] > years[-1]:
        raise InputError(
            f"{files(rows)}: {what} covers {span(starts[0], ends.max())}, and none of the model's "
            f"years {span(years[0], years[-1] + 1)}."
        )
    # Values for every fifth year, say, are a series of points and have no gaps.
    evenly_spaced = (ends - starts == 1).all() and len(set(np.diff(starts))) == 1
    shift = _shift_to_the_models_years(starts, ends, grid) if method in _KEEPING_MEANS else 0
    if method in _KEEPING_MEANS and evenly_spaced and starts[1] - starts[0] > 1:
        method = "linear" if method == "sloped" else "constant"
    needed = _needed(starts + shift, ends + shift, years, neighbours=method == "sloped")
    starts, ends = starts[needed], ends[needed]
    periods = [by_period.get_group(key) for key in zip(starts, ends, strict=True)]
    _check_sequence(periods, starts, ends, what, years=None if evenly_spaced else years)

    if method == "linear" and (np.diff(starts) > 1).any():
        notes.append(f"Between the middles of its periods, {what} is interpolated linearly.")
    elif method == "sloped" and (np.diff(starts) > 1).any():
        notes.append(f"Over the years, {what} is interpolated so that each period keeps its mean.")
    elif (np.diff(starts) > grid.step).any():
        notes.append(f"Within each of its periods, {what} is held constant.")
    if method in _KEEPING_MEANS and shift % 1 and not (starts % 1).any():
        notes.append(f"Each calendar year of {what} is shared between the periods it overlaps.")
    for start, end in ((years[0], starts[0]), (ends[-1], years[-1] + 1)):
        if end - start >= 1:
            beyond = "zero" if zero_beyond else "held flat"
            notes.append(f"In {span(start, end)}, beyond its table, {what} is {beyond}.")
    values = [
        schedule(period, f"{what} in {span(start, end)}")
        for period, start, end in zip(periods, starts, ends, strict=True)
    ]
    if method not in _KEEPING_MEANS:
        points = years - shift if method == "linear" else years
        return interpolate(starts, ends, np.array(values), points, method)
    return _yearly_means(starts + shift, ends + shift, np.array(values), years, method, zero_beyond)


def _shift_to_the_models_years(starts: np.ndarray, ends: np.ndarray, grid: Grid) -> float:
    """What to add to a table's years, so that the model's period of year y is from y to y + 1.

    Single years and dates are the calendar's. Longer periods of whole years run between the
    populations of those years, as the UN's do from 1 July.
    """
    dated = (np.append(starts, ends) % 1).any()
    return -grid.reference if dated or (ends - starts == 1).all() else 0


def _yearly_means(
    starts: np.ndarray,
    ends: np.ndarray,
    values: np.ndarray,
    years: np.ndarray,
    method: str,
    zero_beyond: bool,
) -> np.ndarray:
    """`[years, ...]`, the mean in each year of a curve whose mean in each period is its value."""
    lower, upper = (np.clip(years[:, None] + edge, starts, ends) for edge in (0, 1))
    weights = upper - lower
    from_middle = weights * (lower + upper - starts - ends) / 2
    if not zero_beyond:
        # What no period covers of a year goes to the nearest.
        apart = np.maximum(starts - years[:, None] - 1, years[:, None] - ends)
        weights[np.arange(len(years)), apart.argmin(axis=1)] += 1 - weights.sum(axis=1)
    means = np.tensordot(weights, values, 1)
    if method == "sloped":
        means += np.tensordot(from_middle, _limited_slopes(starts, ends, values), 1)
    return means


def _limited_slopes(starts: np.ndarray, ends: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each period's slope, with van Leer's limit: the line stays between its neighbours' values.

    So a peak or trough is level, and so are the table's ends. Single years are left as they are.
    """
    by_period, middles, widths = values.T, (starts + ends) / 2, ends - starts
    before, after = np.diff(by_period)[..., :-1], np.diff(by_period)[..., 1:]
    central = (before + after) / (middles[2:] - middles[:-2])
    steepest = 2 * np.minimum(abs(before), abs(after)) / widths[1:-1] * (before * after > 0)
    slopes = np.zeros(by_period.shape)
    slopes[..., 1:-1] = np.clip(central, -steepest, steepest)
    return (slopes * (widths > 1)).T


def _needed(starts: np.ndarray, ends: np.ndarray, years: np.ndarray, *, neighbours: bool) -> slice:
    """From the last period centred at or before the first year, to the like after the last.

    With `neighbours`, each period within the years also has those that give it its slope.
    """
    centres = (starts + ends - 1) / 2
    before, after = np.flatnonzero(centres <= years[0]), np.flatnonzero(centres >= years[-1])
    first = before[-1] if len(before) else 0
    last = after[0] if len(after) else len(starts) - 1
    touching = np.flatnonzero((ends > years[0]) & (starts < years[-1] + 1))
    margin = neighbours & (ends - starts > 1)[touching]
    lowest, highest = min([first, *(touching - margin)]), max([last, *(touching + margin)])
    return slice(max(lowest, 0), highest + 1)


def _check_sequence(
    periods: list[pd.DataFrame],
    starts: np.ndarray,
    ends: np.ndarray,
    what: str,
    *,
    years: np.ndarray | None,
) -> None:
    """Refuse periods that overlap, or that leave a gap within `years`."""
    for period, start, end, previous in zip(periods[1:], starts[1:], ends[1:], ends, strict=False):
        if start < previous:
            raise InputError(
                f"{place(period)}: the period {span(start, end)} of {what} overlaps the one before."
            )
        if years is not None and max(previous, years[0]) < min(start, years[-1] + 1):
            raise InputError(
                f"{place(period)}: there is a gap before this row; {what} has nothing for "
                f"{span(previous, start)}."
            )
