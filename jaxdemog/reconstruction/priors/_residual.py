"""Prior migration as a residual: what published populations need beyond births and deaths."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..specification import Grid, files
from ._migration import migration_schedule
from ._natural_change import NaturalChange

_GROUP = 5
# Older groups are too small, and too dependent on how the life table was closed, to stand alone.
_OLDEST_GROUP = 90
_REFINEMENTS = 4
# Added to both sides of a ratio, so that a group of next to nobody does not give a wild rate.
_FEW_PEOPLE = 5
# A year's surge of migrants is like its period's migrants where their rate is well above this.
_ORDINARY_RATE = 0.01
_LARGEST_SURGE = 1.0  # In the log of a cohort's size, at one refinement.


class Published(NamedTuple):
    """A published population `[2, G]`, and the age from which its table had one open group."""

    population: np.ndarray
    open_age: int


def published_years(rows: pd.DataFrame, grid: Grid) -> np.ndarray:
    """The years of the table's populations, from the last before the model's to the first after."""
    years, (first, last) = np.unique(rows["year"].dropna().astype(int)), grid.years[[0, -1]]
    start, end = max(years[years <= first], default=first), min(years[years >= last], default=last)
    years = years[(start <= years) & (years <= end)]
    if len(years) < 2 or np.diff(years).max() > 2 * _GROUP:
        found = ", ".join(f"{year:g}" for year in years) or "none"
        raise InputError(
            f'{files(rows)}: migration = "residual" needs base_population to hold estimates for '
            f"several whole years, at most {2 * _GROUP} apart. Around the model's years it has "
            f"{found}."
        )
    return years


def residual_migration(
    published: Mapping[int, Published], change: NaturalChange, net_migrants: np.ndarray
) -> np.ndarray:
    """`[T, 2, G]`, the rates that carry the first published population through all the others.

    Args:
        published: By the number of steps from the start.
        change: The other rates.
        net_migrants: `[T]`, NaN where not known. They say in which years the migrants moved.
    """
    rates, steps = np.zeros_like(change.mortality), sorted(published)
    # Each span starts where the last one ended, so that what one misses the next makes good.
    population = published[steps[0]].population
    for start, end in itertools.pairwise(steps):
        span = slice(start, end)
        if end - start < _GROUP:
            # Groups that shift by a year or two would turn what was missed into waves by age.
            population = published[start].population
        rates[span], population = _between(
            population, published[end], change.during(span), net_migrants[span]
        )
    # Outside the published years, the mean rates of the nearest five hold.
    first, last = steps[0], steps[-1]
    rates[:first] = rates[first : min(first + _GROUP, last)].mean(axis=0)
    rates[last:] = rates[max(last - _GROUP, first) : last].mean(axis=0)
    return rates


def _between(
    earlier: np.ndarray, later: Published, change: NaturalChange, net_migrants: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rates of one span, and the population that they lead to.

    Each five-year group of cohorts has one yearly rate, which is interpolated over age. Each year
    adds a surge to that, so that its migrants differ from the span's mean as the published do.
    """
    ages, years = np.arange(earlier.shape[-1]), len(net_migrants)
    starts = np.arange(0, min(_OLDEST_GROUP, later.open_age, ages[-1]) + 1, _GROUP)
    spread, response = _group_rates(starts, ages, years)
    target = np.add.reduceat(later.population, starts, axis=-1) + _FEW_PEOPLE
    known = np.isfinite(net_migrants)

    steady, surges = np.zeros((2, years, *earlier.shape))
    projected = change.project(earlier, steady)
    for refinement in range(_REFINEMENTS):
        found = np.add.reduceat(projected.population[-1], starts, axis=-1) + _FEW_PEOPLE
        steady += np.einsum(
            "ks,kta->tsa", np.linalg.solve(response, np.log(target / found).T), spread
        )
        if known.sum() > 1 and refinement < _REFINEMENTS - 1:
            missing = np.where(known, net_migrants - projected.net_migrants, 0)
            missing[known] -= missing[known].mean()
            prone = _ORDINARY_RATE * migration_schedule(ages) + abs(steady.mean(axis=0))
            scale = missing / (prone * projected.person_years).sum(axis=(1, 2))
            surges += np.clip(scale[:, None, None] * prone, -_LARGEST_SURGE, _LARGEST_SURGE)
        projected = change.project(earlier, steady + surges)
    return steady + surges, projected.population[-1]


def _group_rates(starts: np.ndarray, ages: np.ndarray, years: int) -> tuple[np.ndarray, np.ndarray]:
    """What a yearly rate of 1 means for each group of cohorts, which is named by its final ages.

    Returns:
        The rates `[groups, years, ages]`, and the change `[groups, groups]` that each column's
        group makes to the log of each row's final size.
    """
    final_ages = ages + 0.5 + np.arange(years, 0, -1)[:, None]
    units = np.eye(len(starts))
    spread = np.array([np.interp(final_ages, starts + _GROUP / 2, unit) for unit in units])
    gained = np.zeros((len(starts), len(ages)))
    for rates in spread.swapaxes(0, 1):
        gained = np.hstack([rates[:, :1] / 2, (gained + rates)[:, :-1]])
    return spread, np.array([gained[:, start : start + _GROUP].mean(axis=1) for start in starts])
