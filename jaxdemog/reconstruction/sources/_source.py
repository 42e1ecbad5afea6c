"""What every source of observations provides."""

import abc
from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ...tables import Kind
from ..specification import Grid, Hump, Hyperparameter, ModelSettings
from ._left_out import LeftOut
from .cohort import CohortContext, Terms
from .staged import AbstractDeathTerms, SplineContext


class Selection(NamedTuple):
    """What a source chooses its rows by.

    Attributes:
        tables: Every tidy table, by its key.
        used: The rows of the sources that come before it in `SOURCES`, by name.
        notes: Gains sentences on how rows were changed.
    """

    model: ModelSettings
    grid: Grid
    left_out: LeftOut
    tables: Mapping[str, pd.DataFrame]
    used: Mapping[str, pd.DataFrame]
    notes: list[str]


class Source(abc.ABC):
    """A kind of observation. Its rows are stored with a fit, under its name.

    Attributes:
        name: Its key under `[data]`.
        title: Its name in the report.
        columns: Those of the rows that it uses. Times are in steps after N(0).
        observed: The column that `residuals.csv` compares with the fit.
        figures: The indicators on whose figures its `marks` are drawn.
        hump: The freedom of the spline model's mortality hump that its adult rows identify.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]
    observed: ClassVar[str]
    figures: ClassVar[tuple[str, ...]] = ()
    hump: ClassVar[Hump] = "prior"

    def table_kind(self) -> str | Kind:
        """What `read_table` is to read."""
        return self.name

    @abc.abstractmethod
    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        """The rows to use, with at least `columns`. Others go through `selection.left_out`."""

    def occasions(self, rows: pd.DataFrame) -> pd.Series:
        """The census or survey that each row belongs to, in words."""
        return pd.Series(self.title.lower(), rows.index)

    def times(self, rows: pd.DataFrame) -> np.ndarray:
        """The moments at which the rows' periods start and end."""
        return rows[["period_start", "period_end"]].to_numpy().ravel()

    def residual_labels(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows under the column names of `residuals.csv`."""
        return rows.rename(columns={self.observed: "observed"})

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        """What the rows say of one of `figures` without the model.

        Each mark has a `sex`, `period_start`, `period_end`, `value` and `label`, perhaps `lower`
        and `upper`, and whether it is `doubtful`, which draws it hollow.
        """
        return rows[:0]

    def warnings(self, rows: pd.DataFrame, prior_mortality: np.ndarray) -> Iterator[str]:
        """Signs of wrong units, given the prior's death rates by period, sex and single age."""
        return iter(())

    def spline_hyperparameters(self, rows: pd.DataFrame) -> list[Hyperparameter]:
        """Those that its terms in the spline model read."""
        return []

    def spline_terms(self, rows: pd.DataFrame, context: SplineContext) -> AbstractDeathTerms | None:
        """Its observations of the spline model's death rates, if it has any."""
        return None

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        """Its rows in the cohort model, if that lists it."""
        raise NotImplementedError(f"The source {self.name} has no terms in the cohort model.")
