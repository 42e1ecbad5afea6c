"""Published estimates of a rate, of which one survey gives several and several may be of a date."""

import abc
from statistics import NormalDist

import numpy as np
import pandas as pd

from ...demography import death_probability
from ._source import Selection, Source
from ._windows import AGES, CELL, WINDOW, within_the_years
from .cohort import CohortContext, Terms, mean_over_years

_SDS_TO_A_LIMIT = NormalDist().inv_cdf(0.975)


class Estimates(Source):
    """Rows have a `value` above zero, its `sd` if known, a `survey` and a `method`."""

    columns = ("survey", "method", *CELL, "value", "sd", *WINDOW)
    observed = "value"

    @abc.abstractmethod
    def _tidied(self, rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        """The rows that the model can use, with the columns `value`, `sex` and the ages."""

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        rows = table.assign(survey=table["source"])
        rows = within_the_years(self.name, rows.assign(what=self.occasions(rows)), selection)
        rows = self._tidied(rows, selection)
        return selection.left_out.drop(self.name, rows, rows["value"] <= 0, "zero has no logarithm")

    def occasions(self, rows: pd.DataFrame) -> pd.Series:
        return rows["survey"].where(rows["survey"] != "", "unnamed source")

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        factor = np.exp(_SDS_TO_A_LIMIT * rows["sd"] / rows["value"])
        limits = {"lower": rows["value"] / factor, "upper": rows["value"] * factor}
        return rows.assign(**limits, label=self.title, doubtful=False)


class ChildMortality(Estimates):
    """The probability of dying before age 5 or age 1, by sex or not."""

    name = "child_mortality"
    title = "Estimates of child mortality"
    figures = ("5q0",)

    def _tidied(self, rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        keys = [rows[name] for name in ("survey", "method", "age_end", *WINDOW)]
        by_sex = (rows["sex"] != "both").groupby(keys).transform("sum")
        repeated = (rows["sex"] == "both") & (by_sex >= len(selection.grid.sexes))
        rows = selection.left_out.drop(self.name, rows, repeated, "it is also given by sex")
        rows = selection.left_out.drop(self.name, rows, rows["q"] >= 1, "nobody would survive")
        return rows.assign(value=rows["q"], age_start=0.0)

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        return super().marks(rows[rows["age_end"] == AGES[indicator].stop], indicator)

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        """A row observes the sum of the death rates, less what the life table makes of that sum."""
        grid, prior = context.grid, context.priors
        times, cells = mean_over_years(rows, grid), grid.cells(rows)
        newborn = cells[..., 0] * [1, prior.srb.mean()]
        newborn /= newborn.sum(axis=1, keepdims=True)
        rates = np.tensordot(times[:, :-1], prior.mortality, 1)
        by_sex = [
            np.where(
                rows["age_end"] == 1,
                death_probability(rates[:, index], 0, 1, sex=sex),
                death_probability(rates[:, index], 0, AGES["5q0"].stop, sex=sex),
            )
            for index, sex in enumerate(grid.sexes)
        ]
        cells = cells * newborn[..., None]
        expected = -np.log1p(-(newborn * np.transpose(by_sex)).sum(axis=1))
        q = rows["value"].to_numpy()
        hazard = -np.log1p(-q)
        return Terms(
            labels=self.residual_labels(rows),
            field="mortality",
            times=times,
            cells=cells,
            observed=np.log(hazard),
            variance=(rows["sd"].fillna(0).to_numpy() / ((1 - q) * hazard)) ** 2,
            offset=np.log(expected / (rates * cells).sum(axis=(1, 2))),
            to_natural=lambda log_hazard: -np.expm1(-np.exp(log_hazard)),
        )
