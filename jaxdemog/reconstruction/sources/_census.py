"""Counts of the population, in any age groups, by sex or not."""

import functools
from typing import ClassVar

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..specification import Grid, age_ends, files, in_age_order
from ._left_out import outside_years
from ._source import Selection, Source

_SAME_CENSUS_YEARS = 0.25
# Rows dated less than this many years apart are of one census, and not merely near each other.
_ONE_CENSUS_YEARS = 0.9


class Census(Source):
    """Rows have a `sex` that may be "both", and their time as `position`.

    `Grid.cells` gives the groups that a row covers.
    """

    name = "census"
    title = "Census"
    columns: ClassVar[tuple[str, ...]] = (
        "year",
        "sex",
        "age_start",
        "age_end",
        "count",
        "position",
    )
    observed = "count"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        model, grid, left_out = selection.model, selection.grid, selection.left_out
        drop = functools.partial(left_out.drop, self.name)
        rows = _with_dates(table, model.census_dates)
        position = grid.position(rows["year"], rows["dated"])
        rows = rows.assign(position=position, what=self.occasions(rows), rows=1)
        rows = drop(rows, ~rows["position"].between(0, grid.periods), outside_years(grid))
        if len(grid.sexes) == 1:
            rows = drop(rows, rows["sex"] != grid.sexes[0], "the model is of females alone")
        if len(rows):
            rows = self._in_groups(rows, grid)
            first, last = model.census_ages
            beyond = age_ends(rows) > (np.inf if last == "open" else last + 1)
            outside = (rows["age_start"] < first) | beyond
            rows = drop(rows, outside, f"outside census_ages, {first} to {last}")
            partial = (rows["age_start"] > grid.open_age) | (rows["age_end"] > grid.open_age)
            rows = drop(rows, partial, f"only a part of the open group, {grid.open_age}+")
            rows = drop(rows, *self._zeros(rows))
            rows = drop(rows, _summary_of_another(rows), "the same census is also given by age")
            rows = drop(rows, _repeated(rows), "the same census is also given under a better date")
            rows = drop(rows, _also_by_sex(rows), "the same census is also given by sex")
        if not len(rows):
            entries = left_out.table().query("source == 'census'").groupby("reason")["what"]
            causes = "; ".join(f"{', '.join(years)}: {reason}" for reason, years in entries)
            raise InputError(f"{files(table)}: no census can be used ({causes}).")
        return rows

    def _in_groups(self, rows: pd.DataFrame, grid: Grid) -> pd.DataFrame:
        return summed_to_groups(rows, grid, grid.open_age)

    def _zeros(self, rows: pd.DataFrame) -> tuple[pd.Series, str]:
        """The counts of zero that cannot be used, and why."""
        return rows["count"] == 0, "a count of zero has no logarithm"

    def occasions(self, rows: pd.DataFrame) -> pd.Series:
        return rows["year"].map(census_label)

    def times(self, rows: pd.DataFrame) -> np.ndarray:
        return (rows[~rows["held_out"]] if "held_out" in rows else rows)["position"].to_numpy()

    @staticmethod
    def numbers(rows: pd.DataFrame, grid: Grid) -> np.ndarray:
        """The census that each row belongs to, counting from 0 in order of time."""
        dates, which = np.unique(rows["position"], return_inverse=True)
        numbers, first = np.zeros(len(dates), dtype=int), dates.min(initial=np.inf)
        for index, date in enumerate(dates):
            if (date - first) * grid.step >= _ONE_CENSUS_YEARS:
                numbers[index:], first = numbers[index] + 1, date
        return numbers[which]


CENSUS = Census()


def census_label(year: float) -> str:
    """A census's name in messages: 1989 or 2001.658."""
    return f"{year:.3f}".rstrip("0").rstrip(".")


def _with_dates(rows: pd.DataFrame, dates: dict[int, float]) -> pd.DataFrame:
    """The setting wins over a date that a table gives, unless a census of that year has none."""
    years = rows["year"] // 1
    undated = years.mask(rows["dated"] & years.isin(years[~rows["dated"]]))
    for year in sorted(set(dates) - set(undated)):
        raise InputError(
            f"census_dates names {year}, but {files(rows)} has no census given as that whole year."
        )
    given = undated.map(dates).astype(float)
    return rows.assign(year=given.fillna(rows["year"]), dated=rows["dated"] | given.notna())


def summed_to_groups(rows: pd.DataFrame, grid: Grid, oldest: pd.Series | int) -> pd.DataFrame:
    """Sum adjacent rows within one age group, and those that reach `oldest` or the open group."""
    schedules = rows.assign(oldest=np.minimum(oldest, grid.open_age)).groupby(
        ["year", "dated", "sex"]
    )
    rows = pd.concat(
        [
            in_age_order(part, f"the census of {part['what'].iloc[0]}", gaps=True)
            for _, part in schedules
        ]
    )
    starts, ends = rows["age_start"].to_numpy(), age_ends(rows)
    in_open_group = ends > rows["oldest"].to_numpy()
    group = np.where(in_open_group, grid.groups - 1, starts // grid.step)
    inside = in_open_group | (ends <= (group + 1) * grid.step)
    keys = rows[["year", "dated", "sex"]].to_numpy()
    continues = (
        (keys[1:] == keys[:-1]).all(axis=1)
        & (starts[1:] == ends[:-1])
        & (group[1:] == group[:-1])
        & inside[1:]
        & inside[:-1]
    )
    firsts = np.flatnonzero(np.append(True, ~continues))
    lasts = np.append(firsts[1:], len(rows)) - 1
    return rows.iloc[firsts].assign(
        age_end=rows["age_end"].to_numpy()[lasts],
        count=np.add.reduceat(rows["count"].to_numpy(), firsts),
        rows=np.add.reduceat(rows["rows"].to_numpy(), firsts),
    )


def _summary_of_another(rows: pd.DataFrame) -> np.ndarray:
    """Totals alone of a census that also has rows by age, which say more."""
    is_total = (rows["age_start"] == 0) & rows["age_end"].isna()
    repeated = np.zeros(len(rows), dtype=bool)
    for index in np.flatnonzero(is_total):
        year, dated, sex = rows[["year", "dated", "sex"]].iloc[index]
        rivals = rows[_same_census(rows, year, dated) & ~is_total]
        repeated[index] = (
            rivals["sex"].isin([sex, "both"] if sex != "both" else rivals["sex"]).any()
        )
    return repeated


def _repeated(rows: pd.DataFrame) -> np.ndarray:
    """Rows whose people are counted again under an exact date, or else an earlier one."""
    repeated = np.zeros(len(rows), dtype=bool)
    for (year, dated, sex), index in rows.groupby(["year", "dated", "sex"]).indices.items():
        better = rows["dated"] & ((rows["year"] < year) | (not dated))
        rivals = rows[_same_census(rows, year, dated) & better & (rows["sex"] == sex)]
        repeated[index] = _overlap(rows.iloc[index], rivals)
    return repeated


def _also_by_sex(rows: pd.DataFrame) -> np.ndarray:
    """Rows for both sexes at ages where the same census has rows for each."""
    repeated = np.zeros(len(rows), dtype=bool)
    for (year, dated, sex), index in rows.groupby(["year", "dated", "sex"]).indices.items():
        if sex == "both":
            rivals = rows[_same_census(rows, year, dated)]
            female, male = (rivals[rivals["sex"] == one] for one in ("female", "male"))
            repeated[index] = _overlap(rows.iloc[index], female) & _overlap(rows.iloc[index], male)
    return repeated


def _same_census(rows: pd.DataFrame, year: float, dated: bool) -> pd.Series:
    near = (rows["year"] - year).abs() <= _SAME_CENSUS_YEARS
    return near.where(rows["dated"] & dated, np.floor(rows["year"]) == np.floor(year))


def _overlap(rows: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Whether each of `rows` shares an age with any of `others`."""
    starts, ends = rows["age_start"].to_numpy()[:, None], age_ends(rows)[:, None]
    return ((starts < age_ends(others)) & (ends > others["age_start"].to_numpy())).any(axis=1)
