"""What is observed of births: their registration, and estimates of fertility."""

import functools

import numpy as np
import pandas as pd

from ..specification import FERTILE_AGES, age_ends
from ._estimates import Estimates
from ._source import Selection, Source
from ._windows import CELL, WINDOW, within_the_years, yearly_marks
from .cohort import CohortContext, Terms, is_total, mean_over_years, register_terms, summed_in_fives


class RegisteredBirths(Source):
    """Counts in total, or by the mother's age in five-year groups. They may be incomplete."""

    name = "births"
    title = "Registered births"
    columns = (*CELL, "births", *WINDOW)
    observed = "births"
    figures = ("births",)

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        drop = functools.partial(selection.left_out.drop, self.name)
        rows = table.assign(what=self.occasions(table), sex="both")
        rows = within_the_years(self.name, rows, selection)
        totals, rows = rows[is_total(rows)], rows[~is_total(rows)]
        totals = drop(totals, totals["births"] == 0, "a total of zero is taken for a gap")
        rows = _at_fertile_ages(self.name, rows, selection)
        by_age = summed_in_fives(rows, "age", [*WINDOW], ["births"])
        return pd.concat([each for each in (totals, by_age) if len(each)] or [totals])

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        rows = without_repeats(rows)
        totals = rows.groupby(["sex", "year_start", "year_end", *WINDOW], as_index=False)
        return yearly_marks(totals["births"].sum(), "births", self.title)

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        return register_terms(rows, "births", context)


class FertilityEstimates(Estimates):
    """Total fertility, in rows for all ages, or the rate of an age group."""

    name = "fertility_estimates"
    title = "Estimates of fertility"
    figures = ("total_fertility",)

    def _tidied(self, rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        rows = rows.assign(value=rows["rate"], sex="female")
        by_age = _at_fertile_ages(self.name, rows[~is_total(rows)], selection)
        return pd.concat([rows[is_total(rows)], by_age])

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        widths = (rows["age_end"] - rows["age_start"])[~is_total(rows)]
        by_age = rows[~is_total(rows)].assign(value=rows["value"] * widths, width=widths)
        sums = by_age.groupby(["survey", "method", "sex", *WINDOW], as_index=False)
        sums = sums[["value", "width"]].sum()
        whole = sums[sums["width"] == len(FERTILE_AGES)].assign(sd=np.nan)
        parts = [each for each in (rows[is_total(rows)], whole) if len(each)]
        return super().marks(pd.concat(parts or [rows[:0]]), indicator)

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        widths = (rows["age_end"] - rows["age_start"]).fillna(1).to_numpy()
        return Terms(
            labels=self.residual_labels(rows),
            field="fertility",
            times=mean_over_years(rows, context.grid),
            cells=context.grid.cells(rows) / widths[:, None, None],
            observed=np.log(rows["value"].to_numpy()),
            variance=(rows["sd"].fillna(0) / rows["value"]).to_numpy() ** 2,
        )


def without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    """Each window's total, or if it has none, its rows by age."""
    return rows[is_total(rows) | ~rows["period_start"].isin(rows["period_start"][is_total(rows)])]


def _at_fertile_ages(name: str, rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Groups such as "under 20" and "45+" are cut to the ages at which the model has births."""
    first, end = FERTILE_AGES.start, FERTILE_AGES.stop
    rows = rows.assign(
        age_start=rows["age_start"].clip(first, end), age_end=age_ends(rows).clip(first, end)
    )
    outside = rows["age_end"] <= rows["age_start"]
    return selection.left_out.drop(name, rows, outside, f"outside ages {first} to {end - 1}")
