"""The prior means of the cohort model."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...demography import life_table
from ..specification import Grid, Settings
from ._base_population import prior_base_population
from ._death_rates import prior_death_rates
from ._fertility import prior_fertility, prior_srb
from ._migration import migration_from_counts
from ._mortality import MORTALITY_KEYS
from ._natural_change import NaturalChange
from ._residual import Published, published_years, residual_migration
from ._survival import cohort_survival
from ._yearly import YearlyTotals

# The cohort model keeps the mean of each period, under either value of the setting.
_METHODS = {"linear": "sloped", "constant": "level"}
# Scaling the rates moves the population that they apply to, so it is repeated until they rest.
_MOST_SCALINGS, _SCALING_TOLERANCE = 12, 0.003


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
    """The prior means, from the tables by `[data]` key. `notes` gains how they were made."""
    populations = tables["base_population"]
    # The residual is found on a grid that is widened to the published years on either side.
    years = published_years(populations, grid) if settings.residual_migration else None
    covered = grid.years if years is None else np.append(years, grid.years)
    first, last = covered.min(), covered.max()
    wide = dataclasses.replace(grid, first_year=int(first), periods=int(last - first))
    change = _natural_change(tables, wide, _METHODS[settings.model.interpolation], notes)
    totals = YearlyTotals(tables.get("yearly"), wide, notes)
    if first < grid.first_year:
        populations = populations.dropna(subset="year")
    base = _population(populations, wide, change, 0, notes)
    migration_for = _migration(tables, wide, years, base, change, totals, notes)

    scaled, migration = change, migration_for(change)
    for _ in range(_MOST_SCALINGS * totals.has_natural_change):
        again = totals.scale(change, scaled.project(base, migration))
        if all(map(functools.partial(np.allclose, rtol=_SCALING_TOLERANCE), again, scaled)):
            break
        scaled, migration = again, migration_for(again)

    within = slice(grid.first_year - first, grid.years[-1] - first)
    if within.start:
        notes.append(f"The base population is that of {first}, projected to {grid.first_year}.")
        base = scaled.project(base, migration).population[within.start]
    mortality, fertility, srb = scaled.during(within)
    return CohortPriors(base, fertility[:, grid.fertile], srb, mortality, migration[within])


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


def _migration(
    tables: Mapping[str, pd.DataFrame],
    grid: Grid,
    years: np.ndarray | None,
    base: np.ndarray,
    change: NaturalChange,
    totals: YearlyTotals,
    notes: list[str],
) -> Callable[[NaturalChange], np.ndarray]:
    """The rates of migration that go with any births and deaths. `years` are the residual's."""
    if years is None:
        if totals.has_migrants:
            notes.append('The yearly net migrants are not used, as migration is not "residual".')
        if "migration" in tables:
            return lambda rates: migration_from_counts(
                tables["migration"], base, rates, grid, notes
            )
        notes.append("Prior migration is zero.")
        return lambda rates: np.zeros_like(rates.mortality)
    by_year = {int(year): part for year, part in tables["base_population"].groupby("year")}
    published = {
        int(step): Published(
            _population(by_year[year], grid, change, int(step), []),
            int(by_year[year].groupby("sex")["age_start"].max().min()),
        )
        for year, step in zip(years, years - grid.first_year, strict=True)
    }
    notes.append(
        f"Prior migration is what the published populations of {years[0]} to {years[-1]} need "
        "beyond the prior's births and deaths"
        + (", timed by the yearly net migrants." if totals.has_migrants else ".")
    )
    return lambda rates: residual_migration(published, rates, totals.net_migrants)
