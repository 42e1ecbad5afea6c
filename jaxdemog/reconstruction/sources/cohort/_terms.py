"""A source's rows in the cohort model: each observes the log of a weighted sum, with errors."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from ...specification import Grid, Part

Field = Literal["population", "mortality", "deaths"]
FIELDS: tuple[Field, ...] = get_args(Field)
"""What a row can sum over time, sex and age: people, death rates, or deaths by age and year."""


class CohortContext(NamedTuple):
    """What terms are built on.

    Attributes:
        parts: The table of parts, with the user's changes.
        population: `[T + 1, 2, G]`, the projection of the priors.
        census: The census rows that are used.
    """

    grid: Grid
    parts: Mapping[str, Part]
    population: np.ndarray
    census: pd.DataFrame
    usual_undercount: float
    deaths_complete: bool


class Readings(NamedTuple):
    """What each row would be without error.

    Attributes:
        times: `[rows, fields, T + 1]`, the weight of each step in each field.
        cells: `[rows, 2, G]`, the weight of each sex and age.
        recalled: `[rows]`, how much of the recall effect is added to the log of the sum.
    """

    times: np.ndarray
    cells: np.ndarray
    recalled: np.ndarray


class Errors(NamedTuple):
    """One error part. Parts of the same name in several sources share a standard deviation.

    Attributes:
        part: Gives the prior of that standard deviation.
        covariance: For a standard deviation of 1; a vector stands for a diagonal.
        rows: Which of the source's rows have it, if not all.
        start: Where the search for it starts, if not at the middle of its prior.
    """

    part: Part
    covariance: np.ndarray
    rows: np.ndarray | None = None
    start: float | None = None


class Terms(NamedTuple):
    """`log_observed` = the log of the reading + `offset` + normal errors.

    Attributes:
        labels: A row for each, under the column names of `residuals.csv`.
        variance: Of the error that is known, beside the parts of `errors`.
        to_natural: From the scale of `log_observed` to that of the labels' `observed`.
    """

    labels: pd.DataFrame
    readings: Readings
    log_observed: np.ndarray
    variance: np.ndarray
    errors: Mapping[str, Errors]
    offset: np.ndarray | float = 0.0
    to_natural: Callable[[np.ndarray], np.ndarray] = np.exp


def readings(
    field: Field, times: np.ndarray, cells: np.ndarray, recalled: np.ndarray | float = 0.0
) -> Readings:
    """Rows that each sum one field, with weights `[rows, T + 1]` and `[rows, 2, G]`."""
    by_field = times[:, None] * (np.array(FIELDS) == field)[:, None]
    return Readings(by_field, cells.astype(np.float64), np.zeros(len(times)) + recalled)


def time_shares(rows: pd.DataFrame, grid: Grid) -> np.ndarray:
    """`[rows, T + 1]`: weights that interpolate to `position`, or the years of each period."""
    steps = np.arange(grid.periods + 1)
    if "position" in rows:
        return np.maximum(1 - np.abs(rows[["position"]].to_numpy() - steps), 0)
    start, end = (rows[[name]].to_numpy() for name in ("period_start", "period_end"))
    return np.maximum(np.minimum(end, steps + 1) - np.maximum(start, steps), 0)
