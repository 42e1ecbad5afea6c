"""The cohort model's prior rates of net migration: from counts of migrants, or as a residual."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import project_step
from ..specification import Grid, files, over_years, place, span
from ._survival import cohort_survival

_GROUP = 5
_OLDEST_GROUP, _NO_MIGRANTS_FROM = 80, 90
_REFINEMENTS = 3
_MOST_LEAVING = 0.5  # The share of a population that can emigrate in a year.


def migration_schedule(ages: np.ndarray) -> np.ndarray:
    """How prone each age is to migrate: 1 at the peak, with a second peak in childhood."""
    x = ages + 0.5
    return (0.25 + 0.5 * np.exp(-x / 8) + 1.5 * np.exp(-((np.log(x / 26) / 0.35) ** 2) / 2)) / 1.75


class NaturalChange(NamedTuple):
    """The other prior rates, at all ages: `[T, 2, G]`, `[T, G]` and `[T]`."""

    mortality: np.ndarray
    fertility: np.ndarray
    srb: np.ndarray

    def advance(self, population: np.ndarray, period: int, migration: np.ndarray) -> np.ndarray:
        survival = cohort_survival(self.mortality[period], migration)
        rates = self.fertility[period], np.zeros_like(migration), self.srb[period]
        return project_step(population, survival, *rates)


def migration_from_counts(
    rows: pd.DataFrame, base: np.ndarray, change: NaturalChange, grid: Grid, notes: list[str]
) -> np.ndarray:
    """`[T, 2, G]`. Each row's migrants are spread evenly over its years, and by the schedule."""
    periods: list[pd.DataFrame] = []

    def numbered(period: pd.DataFrame, _: str) -> np.ndarray:
        periods.append(period)
        return np.array(len(periods) - 1)

    which = over_years(
        rows, numbered, what="prior migration", grid=grid, method="constant", notes=notes
    )
    if not (rows["age_end"] - rows["age_start"] == 1).any():
        notes.append("Net migrants are spread over the ages by a schedule that peaks at 26.")
    schedule, population = migration_schedule(grid.age_start), base
    rates = np.zeros((grid.periods, *base.shape))
    for time, year in enumerate(grid.single_years):
        period = periods[which[time]]
        start, end = period["year_start"].iloc[0], period["year_end"].iloc[0]
        if time and year >= rows["year_end"].max():
            rates[time] = rates[time - 1]
        else:
            yearly = period["net_migrants"].to_numpy() / (end - start)
            if -yearly.sum() > _MOST_LEAVING * population.sum():
                raise InputError(
                    f"{place(period)}: in {span(start, end)}, {-yearly.sum():,.0f} people leave "
                    f"each year, of a population of {population.sum():,.0f}. Check the units."
                )
            oldest = period["age_start"].clip(upper=grid.open_age)
            prone = grid.cells(period.assign(age_start=oldest)) * schedule
            shares = np.tensordot(yearly / (prone * population).sum(axis=(1, 2)), prone, 1)
            rates[time] = np.log1p(np.clip(shares, -_MOST_LEAVING, 1 / _MOST_LEAVING))
        population = change.advance(population, time, rates[time])
    return rates


def residual_migration(published: Mapping[int, np.ndarray], change: NaturalChange) -> np.ndarray:
    """`[T, 2, G]`, the rates that carry each published population, by its step, to the next."""
    rates, steps = np.zeros_like(change.mortality), sorted(published)
    for start, end in itertools.pairwise(steps):
        rates[start:end] = _between(published[start], published[end], range(start, end), change)
    # Outside the published years, the mean rates of the nearest five hold.
    first, last = steps[0], steps[-1]
    rates[:first] = rates[first : min(first + _GROUP, last)].mean(axis=0)
    rates[last:] = rates[max(last - _GROUP, first) : last].mean(axis=0)
    return rates


def check_published_years(rows: pd.DataFrame, years: np.ndarray) -> None:
    if len(years) < 2 or np.diff(years).max() > 2 * _GROUP:
        found = ", ".join(f"{year:g}" for year in years) or "none"
        raise InputError(
            f'{files(rows)}: migration = "residual" needs base_population to hold estimates for '
            f"several whole years, at most {2 * _GROUP} apart. Around the model's years it has "
            f"{found}."
        )


def _between(
    earlier: np.ndarray, later: np.ndarray, periods: range, change: NaturalChange
) -> np.ndarray:
    """Each five-year group of cohorts has one yearly rate, which is interpolated over age."""
    ages, years = np.arange(earlier.shape[-1]), len(periods)
    starts = np.arange(
        _GROUP * -(-years // _GROUP), min(_OLDEST_GROUP, ages[-1] - _GROUP) + 1, _GROUP
    )
    members = (starts[:, None] <= ages) & (ages < starts[:, None] + _GROUP)
    ages_at_end = ages + 0.5 + np.arange(years, 0, -1)[:, None]
    taper = np.clip((_NO_MIGRANTS_FROM - ages) / (_NO_MIGRANTS_FROM - _OLDEST_GROUP), 0, 1)
    units = np.eye(len(starts))
    spread = np.array([np.interp(ages_at_end, starts + _GROUP / 2, unit) for unit in units]) * taper

    of_groups, rates = np.zeros((len(earlier), len(starts))), np.zeros((years, *earlier.shape))
    for _ in range(_REFINEMENTS):
        projected = earlier
        for period, migration in zip(periods, rates, strict=True):
            projected = change.advance(projected, period, migration)
        of_groups += np.log((later @ members.T) / (projected @ members.T)) / years
        rates = np.einsum("sk,kta->tsa", of_groups, spread)
    return rates
