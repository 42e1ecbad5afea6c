"""Censuses as the cohort model takes them: at every age, each with the undercount to expect."""

import dataclasses

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..specification import Grid, ModelSettings
from ._census import Census, summed_to_groups
from ._source import Selection
from .cohort import CohortContext, Terms, census_terms

# The oldest ages are summed, since their counts are mostly error.
_SUMMED_FROM = 85
_EARLIEST_OPEN_AGE = 50
_NOBODY_OLDER = 100
# Twelve censuses in single ages. The model's time grows as the cube of its rows.
_MOST_ROWS = 2200
# A survey may be dated by the census's year, or by its own in the months that follow.
_YEARS_FROM_ITS_CENSUS = 1.5


class CohortCensus(Census):
    """A count of zero is used, and so is a total alone."""

    columns = (*Census.columns, "basis", "usual_undercount")

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        rows, grid = super().select(table, selection), selection.grid
        if len(rows) > _MOST_ROWS:
            selection.notes.append(
                f"The censuses have {len(rows):,} rows, so they are summed to five-year groups."
            )
            rows = summed_to_groups(rows, dataclasses.replace(grid, step=5), _SUMMED_FROM)
        numbers = self.numbers(rows, grid)
        years = rows["year"].groupby(numbers).min()
        for year in sorted(set(selection.model.believe) - set(years.astype(int))):
            raise InputError(
                f"believe names {year}, but the censuses that are used are of "
                f"{', '.join(map(str, years.astype(int)))}."
            )
        usual = _usual_undercounts(years, selection)
        return rows.assign(basis=rows.get("basis", ""), usual_undercount=usual[numbers])

    def _in_groups(self, rows: pd.DataFrame, grid: Grid) -> pd.DataFrame:
        rows = summed_to_groups(rows, grid, _summed_from(rows))
        reaches_all = rows["age_end"] >= max(_NOBODY_OLDER, grid.open_age + 1)
        return rows.assign(age_end=rows["age_end"].mask(reaches_all))

    def _zeros(self, rows: pd.DataFrame) -> tuple[pd.Series, str]:
        totals = rows.groupby(["position", "sex"])["count"].transform("sum")
        return totals == 0, "every count is zero"

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        return census_terms(rows, self.numbers(rows, context.grid), context)


def list_censuses(rows: pd.DataFrame, grid: Grid, model: ModelSettings) -> pd.DataFrame:
    """A row for each census, numbered as `Census.numbers` does.

    Its columns are `year`, `position`, `basis`, `usual_undercount` and `held_out`; `name`, which
    ends the names of its own parts; `believe`, as that setting has it, or empty; and `unseen`,
    whether the priors were made without it.
    """
    defaults = {"basis": "", "usual_undercount": model.usual_undercount, "held_out": False}
    rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    summaries = {"year": "min", "position": "mean"} | dict.fromkeys(defaults, "max")
    censuses = rows.groupby(Census.numbers(rows, grid)).agg(summaries)
    years, position = censuses["year"].astype(int), censuses["position"]
    believe = pd.Series([model.believe.get(year, "") for year in years], years.index, dtype=str)
    if model.priors_closed is None:
        unseen = position >= position[~censuses["held_out"]].max()
    else:
        unseen = position > grid.position(model.priors_closed, exact=True)
    repeats = years.groupby(years).cumcount()
    return censuses.assign(
        name=[f"{year}{'b' * count}" for year, count in zip(years, repeats, strict=True)],
        believe=believe,
        unseen=(unseen | (believe == "census")) & (believe != "others"),
    )


def is_modelled(undercounts: pd.DataFrame) -> pd.Series:
    """Whether each row is what a model expects of its census, and no measurement."""
    return undercounts.reindex(columns=["method"])["method"] == "modelled"


def nearest_census(years: pd.Series, censuses: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Which of the censuses' years is nearest to each year, and whether it is near enough."""
    apart = np.abs(_middles(years)[:, None] - censuses.to_numpy())
    return apart.argmin(axis=1), apart.min(axis=1) <= _YEARS_FROM_ITS_CENSUS


def _middles(years: pd.Series) -> np.ndarray:
    return (years + 0.5 * (years % 1 == 0)).to_numpy(dtype=np.float64)


def _usual_undercounts(years: pd.Series, selection: Selection) -> np.ndarray:
    """For each census, the nearest modelled figure, or else the setting."""
    table, usual = selection.tables.get("undercount"), selection.model.usual_undercount
    if table is None or not is_modelled(table).any():
        return np.full(len(years), usual)
    modelled = table[is_modelled(table)].groupby("year", as_index=False)["undercount"].mean()
    apart = np.abs(_middles(years)[:, None] - _middles(modelled["year"]))
    nearest = modelled["undercount"].to_numpy()[apart.argmin(axis=1)]
    return np.where(apart.min(axis=1) <= _YEARS_FROM_ITS_CENSUS, nearest, usual)


def _summed_from(rows: pd.DataFrame) -> pd.Series:
    """For each row, the age from which its census is summed.

    Publishers pad a table with zeros past its true open group, so those join the last count.
    """
    schedule = [rows["year"], rows["dated"], rows["sex"]]
    last_count = rows["age_start"].where(rows["count"] > 0).groupby(schedule).transform("max")
    return (
        last_count.where(last_count >= _EARLIEST_OPEN_AGE)
        .fillna(_SUMMED_FROM)
        .clip(upper=_SUMMED_FROM)
    )
