"""Deaths from civil registration."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..specification import VAGUE, Hyperparameter, each_sex
from ._source import Selection, Source
from ._windows import CELL, WINDOW, far_from_prior, within_the_model
from .staged import Deaths, SplineContext


class RegisteredDeaths(Source):
    """Rows are by sex, with person-years above zero."""

    name = "deaths"
    title = "Registered deaths"
    models = ("spline",)
    columns = (*CELL, "deaths", "person_years", *WINDOW)
    observed = "deaths"
    hump = "walk"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        rows = within_the_model(self.name, table.assign(what=self.occasions(table)), selection)
        unexposed = rows["person_years"] == 0
        return selection.left_out.drop(self.name, rows, unexposed, "no person-years")

    def warnings(self, rows: pd.DataFrame, prior_mortality: np.ndarray) -> Iterator[str]:
        return far_from_prior(self.name, rows, prior_mortality)

    def spline_hyperparameters(self, rows: pd.DataFrame) -> list[Hyperparameter]:
        return each_sex("log_dispersion_deaths", VAGUE, 3.0)

    def spline_terms(self, rows: pd.DataFrame, context: SplineContext) -> Deaths:
        return Deaths(rows, context, "log_dispersion_deaths")
