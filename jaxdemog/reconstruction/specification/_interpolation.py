"""From values for groups of years or ages to values for single ones."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._errors import InputError
from ._grid import Grid
from ._rows import files, place, span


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
) -> np.ndarray:
    """A table of prior rates for each of the grid's single years, `[years, ...]`.

    Args:
        rows: With `year_start` and `year_end`. A gap within the grid's years is an error.
        schedule: Turns one period's rows, and a name for them in messages, into an array.
        what: The table's name in messages.
        grid: Gives the years.
        method: As for `interpolate`.
        notes: Gains what was interpolated or extended.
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
    needed = _needed(starts, ends, years)
    starts, ends = starts[needed], ends[needed]
    periods = [by_period.get_group(key) for key in zip(starts, ends, strict=True)]
    _check_sequence(periods, starts, ends, what, years=None if evenly_spaced else years)

    if method == "linear" and (np.diff(starts) > 1).any():
        notes.append(f"Between the middles of its periods, {what} is interpolated linearly.")
    elif (np.diff(starts) > grid.step).any():
        notes.append(f"Within each of its periods, {what} is held constant.")
    for start, end in ((years[0], starts[0]), (ends[-1], years[-1] + 1)):
        if end - start >= 1:
            notes.append(f"In {span(start, end)}, beyond its table, {what} is held flat.")
    values = [
        schedule(period, f"{what} in {span(start, end)}")
        for period, start, end in zip(periods, starts, ends, strict=True)
    ]
    return interpolate(starts, ends, np.array(values), years, method)


def _needed(starts: np.ndarray, ends: np.ndarray, years: np.ndarray) -> slice:
    """From the last period centred at or before the first year, to the like after the last."""
    centres = (starts + ends - 1) / 2
    before, after = np.flatnonzero(centres <= years[0]), np.flatnonzero(centres >= years[-1])
    first = before[-1] if len(before) else 0
    last = after[0] if len(after) else len(starts) - 1
    touching = np.flatnonzero((ends > years[0]) & (starts <= years[-1]))
    return slice(min([first, *touching]), max([last, *touching]) + 1)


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
