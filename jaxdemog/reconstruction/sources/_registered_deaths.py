"""Deaths from civil registration."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..specification import VAGUE, Hyperparameter, each_sex
from ._source import Selection, Source
from ._windows import CELL, WINDOW, far_from_prior, within_the_model
from .cohort import CohortContext, Terms, registration_terms
from .staged import Deaths, SplineContext

# Children's deaths are registered less completely than adults', and old ages are exaggerated.
_FIRST_AGE, _LAST_AGE = 5, 74


class RegisteredDeaths(Source):
    """For the spline model, rows are by sex and have person-years above zero."""

    name = "deaths"
    title = "Registered deaths"
    models = ("spline", "cohort")
    columns = (*CELL, "deaths", "person_years", *WINDOW)
    observed = "deaths"
    hump = "walk"

    def table_kind(self, model: str) -> str:
        return "death_counts" if model == "cohort" else "deaths"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        drop = functools.partial(selection.left_out.drop, self.name)
        rows, is_cohort = table.assign(what=self.occasions(table)), selection.model.kind == "cohort"
        has_sexes = (rows["sex"] != "both").groupby(rows["year_start"]).transform("any")
        rows = within_the_model(self.name, rows, selection, pooled_sexes=is_cohort & ~has_sexes)
        if not is_cohort:
            return drop(rows, rows["person_years"] == 0, "no person-years")
        outside = (rows["age_start"] < _FIRST_AGE) | (rows["age_end"] > _LAST_AGE + 1)
        return drop(rows, outside, f"completeness is judged at ages {_FIRST_AGE} to {_LAST_AGE}")

    def warnings(self, rows: pd.DataFrame, prior_mortality: np.ndarray) -> Iterator[str]:
        return far_from_prior(self.name, rows, prior_mortality)

    def spline_hyperparameters(self, rows: pd.DataFrame) -> list[Hyperparameter]:
        return each_sex("log_dispersion_deaths", VAGUE, 3.0)

    def spline_terms(self, rows: pd.DataFrame, context: SplineContext) -> Deaths:
        return Deaths(rows, context, "log_dispersion_deaths")

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        return registration_terms(rows, context)
