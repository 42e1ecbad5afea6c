"""The prior means of the cohort model."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...demography import life_table
from ..specification import Grid, Settings
from ._base_population import prior_base_population
from ._death_rates import prior_death_rates
from ._fertility import prior_fertility, prior_srb
from ._migration import (
    NaturalChange,
    check_published_years,
    migration_from_counts,
    residual_migration,
)
from ._mortality import MORTALITY_KEYS
from ._survival import cohort_survival


@dataclass(frozen=True, eq=False)
class CohortPriors:
    """Prior means of the cohort model.

    Attributes:
        base_population: `[2, G]`, above zero.
        fertility: `[T, fertile ages]`, above zero.
        srb: `[T]`.
        mortality: `[T, 2, G]`, above zero.
        migration: `[T, 2, G]`, the log of the factor by which it changes a cohort in a year.
    """

    base_population: np.ndarray
    fertility: np.ndarray
    srb: np.ndarray
    mortality: np.ndarray
    migration: np.ndarray

    def death_rates(self, grid: Grid) -> np.ndarray:
        """`[T, 2, single ages]`."""
        return self.mortality[..., np.minimum(np.arange(grid.oldest_age + 1), grid.open_age)]

    def rates(self, grid: Grid) -> tuple[np.ndarray, ...]:
        """Survival, fertility, migration and sex ratio at birth, as `project` takes them."""
        survival = cohort_survival(self.mortality, self.migration)
        return survival, grid.at_all_ages(self.fertility), 0 * self.migration, self.srb


def cohort_priors(
    tables: Mapping[str, pd.DataFrame], grid: Grid, settings: Settings, notes: list[str]
) -> CohortPriors:
    method = settings.model.interpolation
    change = _natural_change(tables, grid, method, notes)
    base = _population(tables["base_population"], grid, change, 0, notes)
    if settings.residual_migration:
        migration = _residual(tables, grid, change, method, notes)
    elif "migration" in tables:
        migration = migration_from_counts(tables["migration"], base, change, grid, notes)
    else:
        notes.append("Prior migration is zero.")
        migration = np.zeros_like(change.mortality)
    fertility = change.fertility[:, grid.fertile]
    return CohortPriors(base, fertility, change.srb, change.mortality, migration)


def _natural_change(
    tables: Mapping[str, pd.DataFrame], grid: Grid, method: str, notes: list[str]
) -> NaturalChange:
    fertility = grid.at_all_ages(prior_fertility(tables["fertility"], grid, method, notes))
    srb = prior_srb(tables.get("srb"), grid, method, notes)
    key = next(key for key in MORTALITY_KEYS if key in tables)
    return NaturalChange(prior_death_rates(key, tables[key], grid, method, notes), fertility, srb)


def _population(
    rows: pd.DataFrame, grid: Grid, change: NaturalChange, step: int, notes: list[str]
) -> np.ndarray:
    """`[2, G]`, the table's population for N(`step`)."""
    period = min(step, grid.periods - 1)
    lived = life_table(change.mortality[period], grid.age_start).person_years
    dated = dataclasses.replace(grid, first_year=grid.first_year + step)
    return prior_base_population(rows, dated, lived * [[1], [change.srb[period]]], notes)


def _residual(
    tables: Mapping[str, pd.DataFrame],
    grid: Grid,
    change: NaturalChange,
    method: str,
    notes: list[str],
) -> np.ndarray:
    """The residual is found on a grid that is widened to the published years on either side."""
    rows, (first, last) = tables["base_population"], grid.years[[0, -1]]
    by_year = {int(year): part for year, part in rows.groupby("year")}
    years = np.array(sorted(by_year), dtype=int)
    start, end = max(years[years <= first], default=first), min(years[years >= last], default=last)
    years = years[(start <= years) & (years <= end)]
    check_published_years(rows, years)
    wide = dataclasses.replace(grid, first_year=int(start), periods=int(end - start))
    if wide != grid:
        change = _natural_change(tables, wide, method, [])
    published = {
        int(year - start): _population(by_year[year], wide, change, int(year - start), [])
        for year in years
    }
    notes.append(
        f"Prior migration is what the published populations of {years[0]} to {years[-1]} need "
        "beyond the prior's births and deaths."
    )
    return residual_migration(published, change)[first - start : last - start]
