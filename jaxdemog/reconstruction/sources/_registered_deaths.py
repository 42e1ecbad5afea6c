"""Deaths from civil registration."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..specification import VAGUE, Hyperparameter, age_ends, each_sex
from ._source import Selection, Source
from ._windows import (
    CELL,
    WINDOW,
    direct_probabilities,
    far_from_prior,
    within_the_model,
    within_the_years,
    yearly_marks,
)
from .cohort import CohortContext, Terms, is_total, register_terms, summed_in_fives
from .staged import Deaths, SplineContext

# Children's deaths are registered less completely than adults', and old ages are exaggerated.
_FIRST_AGE, _LAST_AGE = 5, 74
# Deaths by age are summed over five years, so only a shorter window's total says more.
_POOLED_YEARS = 5
_COUNTS = ["deaths", "person_years"]


class RegisteredDeaths(Source):
    """Rows are by sex, and have person-years above zero."""

    name = "deaths"
    title = "Registered deaths"
    columns = (*CELL, *_COUNTS, *WINDOW)
    observed = "deaths"
    figures = ("5q0", "45q15", "35q15", "deaths")
    hump = "walk"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        rows = within_the_model(self.name, table.assign(what=self.occasions(table)), selection)
        unexposed = rows["person_years"] == 0
        return selection.left_out.drop(self.name, rows, unexposed, "no person-years")

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        if indicator == "deaths":
            return yearly_marks(rows[is_total(rows)], "deaths", self.title)
        marks = direct_probabilities(rows, [rows[name] for name in WINDOW], indicator)
        return marks.assign(label=self.title, doubtful=False)

    def warnings(self, rows: pd.DataFrame, prior_mortality: np.ndarray) -> Iterator[str]:
        return far_from_prior(self.name, rows, prior_mortality)

    def spline_hyperparameters(self, rows: pd.DataFrame) -> list[Hyperparameter]:
        return each_sex("log_dispersion_deaths", VAGUE, 3.0)

    def spline_terms(self, rows: pd.DataFrame, context: SplineContext) -> Deaths:
        return Deaths(rows, context, "log_dispersion_deaths")


class DeathCounts(RegisteredDeaths):
    """Counts by age, by sex or not, and totals. They need no person-years."""

    def table_kind(self) -> str:
        return "death_counts"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        drop = functools.partial(selection.left_out.drop, self.name)
        rows = within_the_years(self.name, table.assign(what=self.occasions(table)), selection)
        has_sexes = (rows["sex"] != "both").groupby([rows["year_start"], is_total(rows)])
        repeated = (rows["sex"] == "both") & has_sexes.transform("any")
        rows = drop(rows, repeated, "the same deaths are also given by sex")
        totals, rows = rows[is_total(rows)], rows[~is_total(rows)]
        totals = drop(totals, totals["deaths"] == 0, "a total of zero is taken for a gap")
        sums = _sums_over_all_ages(rows[~rows["period_start"].isin(totals["period_start"])])

        first = 0 if selection.model.deaths_complete else _FIRST_AGE
        outside = (rows["age_start"] < first) | (age_ends(rows) > _LAST_AGE + 1)
        in_a_total = rows["period_start"].isin([*sums["period_start"], *totals["period_start"]])
        reason = f"deaths by age are used at ages {first} to {_LAST_AGE}"
        drop(rows, outside & ~in_a_total, reason)
        return pd.concat(
            [each for each in (rows[~outside], totals, sums) if len(each)] or [rows[:0]]
        )

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        """Counts by age are summed to five-year ages and periods. Totals keep their years."""
        pooled = summed_in_fives(rows[~is_total(rows)], "age", ["sex", *WINDOW], _COUNTS)
        pooled = summed_in_fives(pooled, "period", ["sex", "age_start", "age_end"], _COUNTS)
        pooled = pooled.sort_values(["period_start", "sex", "age_start"])
        both = [each for each in (pooled, rows[is_total(rows)]) if len(each)]
        return register_terms(pd.concat(both, ignore_index=True), "deaths", context)


def _sums_over_all_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """A total for each short window whose rows cover every age of both sexes."""
    sums = []
    for _, window in rows[rows["year_end"] - rows["year_start"] < _POOLED_YEARS].groupby([*WINDOW]):
        whole = {
            sex
            for sex, part in window.sort_values("age_start").groupby("sex")
            if np.array_equal([*part["age_start"], np.inf], [0, *age_ends(part)])
        }
        if whole in ({"both"}, {"female", "male"}) and window["deaths"].sum() > 0:
            sums.append(window[:1].assign(deaths=window["deaths"].sum()))
    everyone = {"sex": "both", "age_start": 0.0, "age_end": np.nan, "person_years": np.nan}
    return pd.concat(sums or [rows[:0]]).assign(**everyone)
