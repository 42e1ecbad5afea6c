"""Published probabilities of dying from the sibling histories of a survey, such as 35q15."""

import functools

import numpy as np
import pandas as pd

from ..specification import Hyperparameter, HyperPrior
from ._source import Selection
from ._surveys import RECALLED_CELL, SurveySource, recalled_marks, survey_dates, survey_names
from ._windows import AGES, WINDOW, within_the_model
from .cohort import CohortContext, Terms, probability_terms
from .staged import Probabilities, SplineContext

_SAME_SURVEY_YEARS = 1


class SiblingProbabilities(SurveySource):
    """Rows are by sex, with `q` and its 95% limits above zero, and `tips_end` at most 15."""

    name = "sibling_probabilities"
    title = "Survey probabilities"
    columns = (*RECALLED_CELL, "q", "q_lower", "q_upper", *WINDOW)
    observed = "q"
    hump = "level"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        drop = functools.partial(selection.left_out.drop, self.name)
        named = table.assign(what=survey_names(table))
        rows = within_the_model(self.name, named, selection, needs_every_age=True)
        loggable = (rows["q"] > 0) & (rows["q_lower"] > 0) & (rows["q_upper"] > 0)
        rows = drop(rows, ~loggable, "q and both of its limits must be above zero")
        rows = self._without_overlaps(rows, selection, single_tips_first=False)
        if "siblings" not in selection.used:
            return rows
        counted = _also_counted(rows, selection.used["siblings"])
        return drop(rows, counted, "the same survey's deaths are also given as counts")

    def residual_labels(self, rows: pd.DataFrame) -> pd.DataFrame:
        limits = {"q_lower": "observed_lower", "q_upper": "observed_upper"}
        return super().residual_labels(rows).rename(columns=limits)

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        ages = AGES[indicator]
        rows = rows[(rows["age_start"] == ages.start) & (rows["age_end"] == ages.stop)]
        values = {"q": "value", "q_lower": "lower", "q_upper": "upper"}
        return recalled_marks(rows.rename(columns=values))

    def spline_hyperparameters(self, rows: pd.DataFrame) -> list[Hyperparameter]:
        return [Hyperparameter("log_tau2_probabilities", HyperPrior(mean=100), 4.0)]

    def spline_terms(self, rows: pd.DataFrame, context: SplineContext) -> Probabilities:
        return Probabilities(rows, context, "log_tau2_probabilities")

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        return probability_terms(rows, self.residual_labels(rows), context)


def _also_counted(probabilities: pd.DataFrame, counts: pd.DataFrame) -> np.ndarray:
    """Probabilities whose window of tips the same survey's counts reach into."""
    counted = np.zeros(len(probabilities), dtype=bool)
    dates = survey_dates(probabilities)
    for (name, sex), survey in counts.groupby([survey_names(counts), "sex"]):
        # Two tables seldom spell a survey's name alike, so its date identifies it too.
        near = (dates - survey_dates(survey).median()).abs() <= _SAME_SURVEY_YEARS
        counted |= (
            ((probabilities["what"] == name) | near)
            & (probabilities["sex"] == sex)
            & (probabilities["tips_start"] < survey["tips_end"].max())
            & (probabilities["tips_end"] > survey["tips_start"].min())
        ).to_numpy()
    return counted
