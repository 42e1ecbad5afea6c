"""What the two sources of sibling histories share: surveys, and windows of time before them."""

import numpy as np
import pandas as pd

from ._source import Selection, Source
from ._windows import CELL
from .staged import POOLED_TIPS, TIPS

RECALLED_CELL = ("survey", *CELL, "tips_start", "tips_end")


class SurveySource(Source):
    figures = ("45q15", "35q15")

    def occasions(self, rows: pd.DataFrame) -> pd.Series:
        return survey_names(rows)

    def _without_overlaps(
        self, rows: pd.DataFrame, selection: Selection, *, single_tips_first: bool
    ) -> pd.DataFrame:
        """Of a survey's rows that report the same deaths, the widest window of tips stays."""
        overlapping = np.zeros(len(rows), dtype=bool)
        extents = rows[["tips_start", "tips_end", "age_start", "age_end"]].to_numpy().astype(int)

        def rank(extent: tuple[int, ...]) -> tuple[bool, int, int]:
            tips, ages = extent[1] - extent[0], extent[3] - extent[2]
            return single_tips_first and tips > 1, -tips, ages

        for index in rows.groupby(["what", "sex"]).indices.values():
            taken = np.zeros((TIPS, selection.grid.oldest_age + 1), dtype=bool)
            for extent in sorted(dict.fromkeys(map(tuple, extents[index].tolist())), key=rank):
                cells = taken[extent[0] : extent[1], extent[2] : extent[3]]
                if cells.any():
                    overlapping[index] |= (extents[index] == extent).all(axis=1)
                else:
                    cells[:] = True
        reason = "overlaps another window of the same survey"
        return selection.left_out.drop(self.name, rows, overlapping, reason)


def has_single_tips(rows: pd.DataFrame) -> bool:
    return bool((rows["tips_end"] - rows["tips_start"] == 1).any())


def recalled_marks(marks: pd.DataFrame) -> pd.DataFrame:
    """Marks that have `tips_start`, with the reports of the distant past set apart."""
    distant = marks["tips_start"] >= POOLED_TIPS[0]
    labels = {True: f"Survey, {POOLED_TIPS[0]}+ years back", False: "Survey, recent years"}
    return marks.assign(label=distant.map(labels), doubtful=distant)


def survey_dates(rows: pd.DataFrame) -> pd.Series:
    return rows["year_end"] + rows["tips_start"]


def survey_names(rows: pd.DataFrame) -> pd.Series:
    """Each row's survey; where the table names none, the year that its tips count back from."""
    years = np.floor(survey_dates(rows) - 0.05).astype(int).astype(str)
    return rows["survey"].where(rows["survey"] != "", "survey of " + years)
