"""The cohort model's prior rates of net migration, from counts of migrants."""

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..specification import Grid, over_years, place, span
from ._natural_change import NaturalChange

_MOST_LEAVING = 0.5  # The share of a population that can emigrate in a year.


def migration_schedule(ages: np.ndarray) -> np.ndarray:
    """How prone each age is to migrate: 1 at the peak, with a second peak in childhood."""
    x = ages + 0.5
    return (0.25 + 0.5 * np.exp(-x / 8) + 1.5 * np.exp(-((np.log(x / 26) / 0.35) ** 2) / 2)) / 1.75


def migration_from_counts(
    rows: pd.DataFrame, base: np.ndarray, change: NaturalChange, grid: Grid, notes: list[str]
) -> np.ndarray:
    """`[T, 2, G]`. Each row's migrants are spread evenly over its years, and by the schedule.

    A table of one period tells of an event, and has no migration outside it. After a series of
    periods, the last rates hold.
    """
    rows = rows.assign(period=rows.groupby(["year_start", "year_end"]).ngroup())
    periods = [period for _, period in rows.groupby("period")]
    is_event = len(periods) == 1
    overlaps = over_years(
        rows,
        lambda period, _: 1.0 * (np.arange(len(periods)) == period["period"].iloc[0]),
        what="prior migration",
        grid=grid,
        method="level",
        notes=notes,
        zero_beyond=is_event,
    )
    if not (rows["age_end"] - rows["age_start"] == 1).any():
        notes.append("Net migrants are spread over the ages by a schedule that peaks at 26.")
    population, rates = base, np.zeros((grid.periods, *base.shape))
    for time, year in enumerate(grid.single_years):
        if time and not is_event and year >= rows["year_end"].max():
            rates[time] = rates[time - 1]
        else:
            shares = sum(
                overlaps[time, index] * _yearly_shares(periods[index], population, grid)
                for index in np.flatnonzero(overlaps[time])
            )
            rates[time] = np.log1p(np.clip(shares, -_MOST_LEAVING, 1 / _MOST_LEAVING))
        now = slice(time, time + 1)
        population = change.during(now).project(population, rates[now]).population[-1]
    return rates


def _yearly_shares(period: pd.DataFrame, population: np.ndarray, grid: Grid) -> np.ndarray:
    """`[2, G]`, a year's net migrants over the population."""
    start, end = period["year_start"].iloc[0], period["year_end"].iloc[0]
    yearly = period["net_migrants"].to_numpy() / (end - start)
    if -yearly.sum() > _MOST_LEAVING * population.sum():
        raise InputError(
            f"{place(period)}: in {span(start, end)}, {-yearly.sum():,.0f} people leave "
            f"each year, of a population of {population.sum():,.0f}. Check the units."
        )
    oldest = period["age_start"].clip(upper=grid.open_age)
    prone = grid.cells(period.assign(age_start=oldest)) * migration_schedule(grid.age_start)
    return np.tensordot(yearly / (prone * population).sum(axis=(1, 2)), prone, 1)
