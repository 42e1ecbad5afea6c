"""Prior paths of the Thiele parameters, from any of three kinds of table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import (
    THIELE_PARAMETERS,
    fit_thiele,
    log_quadratic_mortality,
    thiele_mortality,
)
from ..specification import (
    Grid,
    files,
    interpolate,
    life_table_rows,
    of_sex,
    over_years,
    place,
    refuse,
)

MORTALITY_KEYS = ("under5", "mortality", "thiele")

# The targets of a fit are the rates at ages 0-4, 5-9, ..., 90-94, and the first must be met.
_TARGET_AGES = np.arange(2.0, 95, 5)
_WEIGHTS = np.append(1000, np.ones(len(_TARGET_AGES) - 1))
_LEAST_AGES = 60


def prior_thiele(
    key: str, rows: pd.DataFrame, grid: Grid, method: str, notes: list[str]
) -> np.ndarray:
    """`[T, 2, 7]` log parameters, from the table `under5`, `mortality` or `thiele`."""
    if key == "thiele":
        rows = rows.assign(year_start=rows["year"], year_end=rows["year"] + 1)
    elif key == "under5":
        notes.append("Prior mortality is Thiele's law fitted to 5q0's log-quadratic life table.")
    else:
        notes.append("Prior mortality is Thiele's law fitted to the table of death rates.")
    paths = [
        _path(key, of_sex(rows, sex, "prior mortality", notes), sex, grid, method, notes)
        for sex in grid.sexes
    ]
    log_thiele = grid.period_means(np.stack(paths, axis=1))
    _check_survivable(log_thiele, rows, grid)
    return log_thiele


def _path(
    key: str, rows: pd.DataFrame, sex: str, grid: Grid, method: str, notes: list[str]
) -> np.ndarray:
    def yearly(schedule: Callable[[pd.DataFrame, str], np.ndarray]) -> np.ndarray:
        return over_years(
            rows, schedule, what="prior mortality", grid=grid, method=method, notes=notes
        )

    if key == "thiele":
        names = list(THIELE_PARAMETERS)
        refuse(rows, ~(rows[names] > 0).all(axis=1), "every Thiele parameter must be above zero.")
        return yearly(lambda period, _: np.log(period[names].to_numpy()[0]))
    if key == "under5":
        refuse(rows, ~rows["q5"].between(0, 1, "neither"), "5q0 must be above 0 and below 1.")
        under5 = yearly(lambda period, _: period["q5"].to_numpy()[0])
        return fit_thiele(log_quadratic_mortality(under5, sex), _TARGET_AGES, weights=_WEIGHTS)
    targets = yearly(lambda period, what: _targets(period, f"{sex} {what}"))
    covered = np.isfinite(targets).all(axis=0)
    # A table's rate belongs to the middle of its group. The first target defines phi, at x = 2.
    ages = np.append(_TARGET_AGES[0], _TARGET_AGES[1:] + 0.5)
    return fit_thiele(targets[:, covered], ages[covered], weights=_WEIGHTS[covered])


def _targets(period: pd.DataFrame, what: str) -> np.ndarray:
    """One life table's rates in the target groups; NaN from its open group on."""
    period = life_table_rows(period, what)
    closed = period["age_end"].notna().to_numpy()
    starts, ends, rates = (period[n].to_numpy()[closed] for n in ("age_start", "age_end", "mx"))
    if not closed.any() or starts[0] > 0 or ends[-1] < _LEAST_AGES:
        raise InputError(
            f"{place(period)}: {what} must have closed age groups from 0 to at least "
            f"{_LEAST_AGES - 1}."
        )
    ages = np.arange(5 * len(_TARGET_AGES))
    singles = np.where(ages < ends[-1], interpolate(starts, ends, rates, ages, "constant"), np.nan)
    targets = singles.reshape(-1, 5).mean(axis=1)
    under5 = -np.expm1(-5 * targets[0])
    targets[0] = under5 / (5 - 2.5 * under5)
    if not targets[0] > 0:
        raise InputError(f"{place(period)}: {what} has no deaths under age 5.")
    # In a small population a group can have no deaths; it takes its neighbours' level.
    known = targets > 0
    filled = np.exp(np.interp(_TARGET_AGES, _TARGET_AGES[known], np.log(targets[known])))
    return np.where(targets == 0, filled, targets)


def _check_survivable(log_thiele: np.ndarray, rows: pd.DataFrame, grid: Grid) -> None:
    with np.errstate(over="ignore"):
        rates = thiele_mortality(log_thiele, np.arange(grid.open_age + grid.step))
    for age, sex, period in np.argwhere(rates.T >= 2)[:1]:
        raise InputError(
            f"{files(rows)}: the prior death rate of {grid.sexes[sex]}s aged {age} in "
            f"{grid.years[period]} is {rates[period, sex, age]:.3g}, and the projection needs "
            "rates below 2. Check the table's units, or lower open_age."
        )
