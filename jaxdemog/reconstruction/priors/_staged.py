"""The prior means of the spline and Wheldon models."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import stationary_population, survival_ratios, thiele_mortality
from ..specification import Grid, of_sex, over_years, place, refuse
from ._base_population import prior_base_population
from ._fertility import prior_fertility, prior_srb
from ._mortality import MORTALITY_KEYS, prior_thiele

_LONGEST_LIFE = 130


@dataclass(frozen=True, eq=False)
class SplinePriors:
    """Prior means of the spline model.

    Attributes:
        base_population: `[2, G]`, above zero.
        fertility: `[T, fertile groups]`, above zero.
        srb: `[T]`.
        log_thiele: `[T, 2, 7]`, the prior path of every period.
    """

    base_population: np.ndarray
    fertility: np.ndarray
    srb: np.ndarray
    log_thiele: np.ndarray

    def death_rates(self, grid: Grid) -> np.ndarray:
        """`[T, 2, single ages]`."""
        return thiele_mortality(self.log_thiele, np.arange(grid.oldest_age + 1))

    def rates(self, grid: Grid) -> tuple[np.ndarray, ...]:
        """Survival, fertility, migration and sex ratio at birth, as `project` takes them."""
        survival = survival_ratios(self.death_rates(grid), open_age=grid.open_age, step=grid.step)
        migration = np.zeros_like(survival[..., 1:])
        return survival, grid.at_all_ages(self.fertility), migration, self.srb


@dataclass(frozen=True, eq=False)
class WheldonPriors:
    """Prior means of the Wheldon model.

    Attributes:
        base_population: `[sexes, G]`, above zero.
        fertility: `[T, fertile groups]`, above zero.
        srb: `[T]`.
        survival: `[T, sexes, G + 1]`, above 0 and below 1.
        migration: `[T, sexes, G]`.
    """

    base_population: np.ndarray
    fertility: np.ndarray
    srb: np.ndarray
    survival: np.ndarray
    migration: np.ndarray

    def rates(self, grid: Grid) -> tuple[np.ndarray, ...]:
        """Survival, fertility, migration and sex ratio at birth, as `project` takes them."""
        return self.survival, grid.at_all_ages(self.fertility), self.migration, self.srb


def spline_priors(
    tables: Mapping[str, pd.DataFrame], grid: Grid, method: str, notes: list[str]
) -> SplinePriors:
    """The spline model's priors. `method` is the setting `interpolation`."""
    fertility = prior_fertility(tables["fertility"], grid, method, notes)
    srb = prior_srb(tables.get("srb"), grid, method, notes)
    key = next(key for key in MORTALITY_KEYS if key in tables)
    log_thiele = prior_thiele(key, tables[key], grid, method, notes)
    per_birth = stationary_population(thiele_mortality(log_thiele[0], np.arange(_LONGEST_LIFE)))
    base = _base_population(tables, grid, per_birth, srb[0], notes)
    return SplinePriors(base, fertility, srb, log_thiele)


def wheldon_priors(
    tables: Mapping[str, pd.DataFrame], grid: Grid, method: str, notes: list[str]
) -> WheldonPriors:
    """The Wheldon model's priors. `method` is the setting `interpolation`."""
    fertility = prior_fertility(tables["fertility"], grid, method, notes)
    srb = prior_srb(tables.get("srb"), grid, method, notes)
    rows = tables["survival"]
    refuse(
        rows, ~rows["survival"].between(0, 1, "neither"), "survival must be above 0 and below 1."
    )
    survival = _per_step(rows, "survival", "prior survival", grid.groups + 1, grid, notes)
    if "migration" in tables:
        rows = tables["migration"]
        migration = _per_step(rows, "proportion", "prior migration", grid.groups, grid, notes)
    else:
        notes.append("Prior migration is zero.")
        migration = np.zeros_like(survival[..., 1:])
    onwards = np.pad(survival[0], [(0, 0), (0, _LONGEST_LIFE // grid.step)], mode="edge")
    per_birth = onwards.cumprod(axis=-1).repeat(grid.step, axis=-1)
    base = _base_population(tables, grid, per_birth, srb[0], notes)
    return WheldonPriors(base, fertility, srb, survival, migration)


def _base_population(
    tables: Mapping[str, pd.DataFrame],
    grid: Grid,
    per_birth: np.ndarray,
    srb: float,
    notes: list[str],
) -> np.ndarray:
    births = np.array([[1], [srb]])[: len(grid.sexes)]
    stationary = births * np.add.reduceat(per_birth, np.arange(grid.open_age + 1), axis=-1)
    return prior_base_population(tables["base_population"], grid, stationary, notes)


def _per_step(
    rows: pd.DataFrame, column: str, what: str, size: int, grid: Grid, notes: list[str]
) -> np.ndarray:
    """`[T, sexes, size]` of ratios over one step, which only a table on the same ages can give."""
    ages = grid.step * np.arange(size)

    def schedule(period: pd.DataFrame, name: str) -> np.ndarray:
        given = period["age_start"].to_numpy()
        if len(odd := np.setxor1d(given, ages)):
            raise InputError(
                f"{place(period)}: with step {grid.step} and open_age {grid.open_age}, {name} "
                f"needs rows that start at ages 0, {grid.step}, ..., {ages[-1]}, but it "
                f"{'has one' if odd[0] in given else 'has a gap'} at {odd[0]:g}."
            )
        return period[column].to_numpy()[given.argsort()]

    of_sexes = [of_sex(rows, sex, what, notes) for sex in grid.sexes]
    yearly = [
        over_years(part, schedule, what=what, grid=grid, method="constant", notes=notes)
        for part in of_sexes
    ]
    return grid.period_means(np.stack(yearly, axis=1))
