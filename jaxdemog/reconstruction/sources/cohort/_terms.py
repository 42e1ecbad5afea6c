"""A source's rows in the cohort model: each observes a weighted sum over time, sex and age."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...parts import Counts
from ...priors import CohortPriors
from ...specification import Grid, PartSettings

# The log of a Poisson count plus a half has, to second order, the log of its mean as its mean.
HALF = 0.5

Field = Literal["population", "mortality", "deaths", "fertility", "births", "migrants"]
"""What a row can sum. Fertility and births are by the mother's sex and age."""


class CohortContext(NamedTuple):
    """What terms are built on.

    Attributes:
        parts: The numbers of every part, with the user's changes.
        population: The projection of the priors, `[periods + 1, sexes, ages]`.
        census: The census rows that are used.
        censuses: A row for each census, as `list_censuses` describes.
    """

    grid: Grid
    parts: Mapping[str, PartSettings]
    priors: CohortPriors
    population: np.ndarray
    census: pd.DataFrame
    censuses: pd.DataFrame


class Terms(NamedTuple):
    """`observed` = the log of the sum of `field` + `offset` + normal errors.

    Attributes:
        labels: A row for each, with the columns of `residuals.csv` and those that its parts read.
        times: The weight of each step in the sum, `[rows, periods + 1]`.
        cells: The weight of each sex and age, `[rows, sexes, ages]`.
        variance: Of the error that is known, beside those of the parts.
        to_natural: From the scale of `observed` to that of the labels' `observed`.
        is_logged: If not, the rows observe the sum itself.
        recalled: How much of the recall effect each row has.
        counts: For the rows of censuses, which also have an undercount and its errors.
    """

    labels: pd.DataFrame
    field: Field
    times: np.ndarray
    cells: np.ndarray
    observed: np.ndarray
    variance: np.ndarray
    offset: np.ndarray | float = 0.0
    to_natural: Callable[[np.ndarray], np.ndarray] = np.exp
    is_logged: bool = True
    recalled: np.ndarray | float = 0.0
    counts: Counts | None = None


def mean_over_years(rows: pd.DataFrame, grid: Grid) -> np.ndarray:
    """The `times` of a rate, which is the mean of those of its periods."""
    times = grid.time_shares(rows)
    return times / times.sum(axis=1, keepdims=True)
