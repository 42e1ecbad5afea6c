"""A fit in steps of two or five years, projected again at single ages and years."""

from collections.abc import Mapping
from typing import Literal, get_args

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import (
    graduate,
    mortality_indicators,
    project,
    survival_ratios,
    thiele_mortality,
    total_fertility,
)
from ..inputs import Inputs
from ..models import age_labels, cross
from ..specification import interpolate

Within = Literal["constant", "interpolated"]


def expand(
    inputs: Inputs, tables: Mapping[str, pd.DataFrame], rates: Within
) -> dict[str, pd.DataFrame]:
    """Point estimates of the population, its rates and its indicators, in the fit's layout."""
    grid = inputs.grid
    if rates not in get_args(Within):
        raise InputError(f"rates must be 'constant' or 'interpolated', not {rates!r}.")
    if grid.step == 1:
        raise InputError("The fit is already at single ages and years.")
    years, sexes = grid.periods * grid.step, len(grid.sexes)

    def fitted(name: str, *shape: int) -> np.ndarray:
        return tables[name]["estimate"].to_numpy().reshape(*shape)

    def refine(values: np.ndarray, size: int, axis: int) -> np.ndarray:
        return _refine(values, grid.step, size, axis, rates)

    def by_year_and_age(name: str, ages: int, transform: np.ufunc = np.positive) -> np.ndarray:
        return refine(refine(transform(fitted(name, grid.periods, sexes, -1)), years, 0), ages, -1)

    if rates == "interpolated" and "thiele" in tables:
        log_thiele = refine(np.log(fitted("thiele", grid.periods, sexes, -1)), years, 0)
        mortality = thiele_mortality(log_thiele, np.arange(grid.oldest_age + 1))
    else:
        mortality = np.exp(by_year_and_age("mortality", grid.oldest_age + 1, np.log))
    migration = by_year_and_age("migration", grid.open_age + 1) / grid.step
    fertile = slice(grid.fertile.start * grid.step, grid.fertile.stop * grid.step)
    fertility = np.zeros((years, grid.open_age + 1))
    yearly = refine(fitted("fertility", grid.periods, -1), years, 0)
    fertility[:, fertile] = refine(yearly, fertile.stop - fertile.start, -1)

    base = fitted("population", grid.periods + 1, sexes, -1)[0]
    base = np.column_stack([graduate(base[:, :-1], grid.age_start), base[:, -1]])
    survival = survival_ratios(mortality, open_age=grid.open_age)
    projection = project(base, survival, fertility, migration, refine(inputs.priors.srb, years, 0))

    dates = pd.DataFrame({"year": grid.first_year + np.arange(years + 1)})
    periods, of_sexes = dates[:-1], pd.DataFrame({"sex": grid.sexes})
    ages = age_labels(np.arange(grid.open_age + 1))
    indicators = {
        "total_fertility": total_fertility(fertility)[:, None],
        **mortality_indicators(mortality, grid.sexes),
        "population": projection.population.sum(axis=-1),
        "births": projection.births,
        "deaths": projection.deaths.sum(axis=-1),
        "net_migrants": projection.net_migrants.sum(axis=-1),
    }
    return {
        "population": _table(projection.population, dates, of_sexes, ages),
        "mortality": _table(
            mortality, periods, of_sexes, age_labels(np.arange(grid.oldest_age + 1))
        ),
        "fertility": _table(fertility[:, fertile], periods, ages[fertile]),
        "migration": _table(migration, periods, of_sexes, ages),
        "indicators": pd.concat(
            [
                _table(each, dates[: len(each)], of_sexes[: each.shape[1]].assign(indicator=name))
                for name, each in indicators.items()
            ],
            ignore_index=True,
        ),
    }


def _refine(values: np.ndarray, step: int, size: int, axis: int, rates: Within) -> np.ndarray:
    """Values of groups along one axis, at each of `size` single years; flat beyond the last."""
    starts, method = step * np.arange(values.shape[axis]), rates.replace("interpolated", "linear")
    refined = interpolate(starts, starts + step, values.swapaxes(0, axis), np.arange(size), method)
    return refined.swapaxes(0, axis)


def _table(values: np.ndarray, *axes: pd.DataFrame) -> pd.DataFrame:
    return cross(*axes).assign(estimate=values.ravel(), lower=np.nan, upper=np.nan)
