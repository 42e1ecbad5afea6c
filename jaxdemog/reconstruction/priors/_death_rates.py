"""The cohort model's prior death rates at single ages, from any of three kinds of table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import THIELE_PARAMETERS, life_table, log_quadratic_mortality, thiele_mortality
from ..specification import Grid, age_ends, life_table_rows, of_sex, over_years, place, refuse

_AGES = np.arange(111)
_LEAST_AGES = 60
# Beyond a table's closed groups, rates head for the plateau that is seen past age 105.
_PLATEAU = 0.8
_REFINEMENTS = 6
_LOG_QUADRATIC_STARTS = np.array([0, 1, *range(5, 95, 5)])
# The a, b and c of the log-quadratic model at age 0 (Wilmoth and others, 2012).
_LOG_QUADRATIC_INFANTS = {"female": (-0.6619, 0.7684, -0.0277), "male": (-0.5101, 0.8164, -0.0245)}


def prior_death_rates(
    key: str, rows: pd.DataFrame, grid: Grid, method: str, notes: list[str]
) -> np.ndarray:
    """`[T, 2, G]`, from the table `under5`, `mortality` or `thiele`. The last group is open."""
    if key == "thiele":
        rows = rows.assign(year_start=rows["year"], year_end=rows["year"] + 1)
        method = "linear" if method == "sloped" else "constant"  # They are points on a path.
        positive = (rows[list(THIELE_PARAMETERS)] > 0).all(axis=1)
        refuse(rows, ~positive, "every Thiele parameter must be above zero.")
    elif key == "under5":
        refuse(rows, ~rows["q5"].between(0, 1, "neither"), "5q0 must be above 0 and below 1.")
        notes.append("Prior mortality is the log-quadratic life table of 5q0.")
    yearly = [
        over_years(
            of_sex(rows, sex, "prior mortality", notes),
            _schedule(key, sex, grid.open_age),
            what="prior mortality",
            grid=grid,
            method=method,
            notes=notes,
        )
        for sex in grid.sexes
    ]
    return np.stack(yearly, axis=1)


def _schedule(key: str, sex: str, open_age: int) -> Callable[[pd.DataFrame, str], np.ndarray]:
    def schedule(period: pd.DataFrame, what: str) -> np.ndarray:
        if key == "thiele":
            log_thiele = np.log(period[list(THIELE_PARAMETERS)].to_numpy()[0])
            rates = np.minimum(thiele_mortality(log_thiele, _AGES), _PLATEAU)
        elif key == "under5":
            rates = _from_under5(period["q5"].to_numpy()[0], sex)
        else:
            rates = _from_table(period, f"{sex} {what}")
        left = life_table(rates[open_age:], _AGES[open_age:]).expectancy[0]
        return np.append(rates[:open_age], 1 / left)

    return schedule


def _from_under5(under5: float, sex: str) -> np.ndarray:
    hazard = -np.log1p(-under5)
    infants = np.exp(np.polyval(_LOG_QUADRATIC_INFANTS[sex][::-1], np.log(under5)))
    infants = min(infants, 0.95 * hazard)
    older = log_quadratic_mortality(np.array(under5), sex)[1:]
    rates = np.array([infants, (hazard - infants) / 4, *older])
    return _single_ages(_LOG_QUADRATIC_STARTS, np.append(_LOG_QUADRATIC_STARTS[1:], 95), rates)


def _from_table(period: pd.DataFrame, what: str) -> np.ndarray:
    period = life_table_rows(period, what)
    starts, ends, rates = period["age_start"].to_numpy(), age_ends(period), period["mx"].to_numpy()
    last = ends[np.isfinite(ends)].max(initial=0)
    if starts[0] > 0 or last < _LEAST_AGES:
        raise InputError(
            f"{place(period)}: {what} must have closed age groups from 0 to at least "
            f"{_LEAST_AGES - 1}."
        )
    # In a small population a group can have no deaths; it takes its neighbours' level.
    known = (rates > 0) & (starts < len(_AGES))
    if not known[starts < 5].any():
        raise InputError(f"{place(period)}: {what} has no deaths under age 5.")
    return _single_ages(starts[known], ends[known], rates[known])


def _single_ages(starts: np.ndarray, ends: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """A broken line of log rates over log ages, whose life table has each group's own rate."""
    members = (starts[:, None] <= _AGES) & (ends[:, None] > _AGES)
    closed = ends < len(_AGES)
    knots = np.log(np.append((starts + ends)[closed] / 2, len(_AGES)))
    heights = np.log(np.append(rates[closed], max(_PLATEAU, rates[closed][-1])))
    for _ in range(_REFINEMENTS):
        singles = np.exp(np.interp(np.log(_AGES + 0.5), knots, heights))
        lived = members * life_table(singles, _AGES).person_years
        shortfall = np.log(rates * lived.sum(axis=1) / (lived @ singles))
        heights[:-1] += shortfall[closed]
    return singles * np.exp(shortfall @ members)
