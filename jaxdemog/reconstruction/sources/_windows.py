"""What the sources of events share: rows that cover some ages over a window of time."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...demography import SEXES
from ..specification import Grid, age_ends
from ._left_out import outside_years
from ._source import Selection
from .staged import TIPS

CELL = ("sex", "age_start", "age_end", "year_start", "year_end")
WINDOW = ("period_start", "period_end")
AGES = {"5q0": range(5), "45q15": range(15, 60), "35q15": range(15, 50)}

# Beyond this factor, data and priors are too far apart for error in the priors to be likely.
_FAR_DEATHS = 10


def within_the_years(name: str, rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Rows that have a column `what`, placed in time, without those outside the model's dates."""
    rows, grid = _placed(rows, selection.grid), selection.grid
    outside = (rows["period_start"] < 0) | (rows["period_end"] > grid.periods)
    return selection.left_out.drop(name, rows, outside, outside_years(grid))


def _placed(rows: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    windowed = rows.get("windowed", True)
    return rows.assign(
        period_start=grid.position(rows["year_start"], windowed),
        period_end=grid.position(rows["year_end"], windowed),
        rows=1,
    )


def within_the_model(
    name: str,
    rows: pd.DataFrame,
    selection: Selection,
    *,
    needs_every_age: bool = False,
    pooled_sexes: pd.Series | bool = False,
) -> pd.DataFrame:
    """Rows that have a column `what`, placed in time, without those that the model cannot see.

    `age_end` becomes at most the model's oldest age plus 1. A rate can be compared over the ages
    that the model has, but a probability `needs_every_age`. Rows for both sexes together are
    kept only where `pooled_sexes` says so.
    """
    grid, drop = selection.grid, functools.partial(selection.left_out.drop, name)
    rows = _placed(rows, grid)
    rows = drop(
        rows, (rows["sex"] == "both") & np.logical_not(pooled_sexes), "deaths are used only by sex"
    )
    if "tips_end" in rows:
        rows = drop(rows, ~(rows["tips_end"] <= TIPS), f"tips above {TIPS - 1} are not used")
    rows = within_the_years(name, rows, selection)
    too_old = (age_ends(rows) - 1 if needs_every_age else rows["age_start"]) > grid.oldest_age
    rows = drop(rows, too_old, f"beyond the model's oldest age, {grid.oldest_age}")
    return rows.assign(age_end=np.minimum(age_ends(rows), grid.oldest_age + 1))


def yearly_marks(rows: pd.DataFrame, column: str, label: str) -> pd.DataFrame:
    """Counts over windows of any length, as marks of their number a year."""
    yearly = rows[column] / (rows["year_end"] - rows["year_start"])
    return rows.assign(value=yearly, label=label, doubtful=False)


def direct_probabilities(
    rows: pd.DataFrame, windows: list[pd.Series], indicator: str
) -> pd.DataFrame:
    """The first row of each window that covers every age of a probability, with that as `value`.

    It is 1 - exp(-H), where H sums deaths over person-years at each age.
    """
    ages, found = np.array(AGES[indicator]), []
    rows = rows[(rows["age_start"] >= ages[0]) & (rows["age_end"] <= ages[-1] + 1)]
    start, end = (rows[[name]].to_numpy() for name in ("age_start", "age_end"))
    shares = ((start <= ages) & (ages < end)) / (end - start)
    counts, (opens, closes) = rows[["deaths", "person_years"]].to_numpy(), rows[[*WINDOW]].T.values
    for index in rows.groupby(["sex", *(each[rows.index] for each in windows)]).indices.values():
        deaths, person_years = counts[index].T @ shares[index]
        if (person_years > 0).all():
            value = -np.expm1(-(deaths / person_years).sum())
            found.append((index[0], opens[index].min(), closes[index].max(), value))
    first, opens, closes, values = np.reshape(found, (-1, 4)).T
    return rows.iloc[first.astype(int)].assign(period_start=opens, period_end=closes, value=values)


def far_from_prior(name: str, rows: pd.DataFrame, prior_mortality: np.ndarray) -> Iterator[str]:
    """A warning if deaths and person-years are far from the prior's rates."""
    rows = rows[(rows["person_years"] > 0) & (rows["sex"] != "both")]
    if rows.empty:
        return
    period = ((rows["period_start"] + rows["period_end"]) // 2).astype(int)
    age = ((rows["age_start"] + rows["age_end"]) // 2).astype(int)
    expected = prior_mortality[period, rows["sex"].map(SEXES.index), age] @ rows["person_years"]
    ratio = rows["deaths"].sum() / expected
    if not 1 / _FAR_DEATHS < ratio < _FAR_DEATHS:
        yield (
            f"The table {name} has {ratio:,.4g} times as many deaths as the prior rates "
            "give. Check the units of its deaths and person-years."
        )
