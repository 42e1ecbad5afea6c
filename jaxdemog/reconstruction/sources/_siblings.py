"""Deaths and person-years from the sibling histories of a survey."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..specification import VAGUE, Hyperparameter, each_sex
from ._source import Selection
from ._surveys import RECALLED_CELL, SurveySource, has_single_tips, recalled_marks, survey_names
from ._windows import WINDOW, direct_probabilities, far_from_prior, within_the_model
from .cohort import CohortContext, Terms, sibling_terms
from .staged import POOLED_TIPS, Deaths, SplineContext


class Siblings(SurveySource):
    """Rows are by sex, with person-years above zero and `tips_end` at most 15."""

    name = "siblings"
    title = "Sibling deaths"
    columns = (*RECALLED_CELL, "deaths", "person_years", *WINDOW)
    observed = "deaths"
    hump = "walk"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        rows = within_the_model(self.name, table.assign(what=survey_names(table)), selection)
        unexposed = rows["person_years"] == 0
        rows = selection.left_out.drop(self.name, rows, unexposed, "no person-years")
        return self._without_overlaps(rows, selection, single_tips_first=True)

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        windows = [self.occasions(rows), rows["tips_start"] >= POOLED_TIPS[0]]
        return recalled_marks(direct_probabilities(rows, windows, indicator))

    def warnings(self, rows: pd.DataFrame, prior_mortality: np.ndarray) -> Iterator[str]:
        return far_from_prior(self.name, rows, prior_mortality)

    def spline_hyperparameters(self, rows: pd.DataFrame) -> list[Hyperparameter]:
        recall = [
            Hyperparameter("log_lambda_tp", VAGUE, 1.0),
            Hyperparameter("log_lambda_tp_0_inflated_sd", VAGUE, 0.3),
        ]
        return recall * has_single_tips(rows) + each_sex("log_dispersion", VAGUE, 1.3)

    def spline_terms(self, rows: pd.DataFrame, context: SplineContext) -> Deaths:
        return Deaths(rows, context, "log_dispersion")

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        return sibling_terms(rows, self.occasions(rows), context)
