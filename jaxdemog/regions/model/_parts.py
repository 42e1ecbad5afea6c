"""The independent ways in which a region's share of its parent, or a count of it, can vary.

A departure has some patterns, the Kronecker product of roots over the sexes and over the ages.
Each pattern's coefficient is an autoregression over the years.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from ...reconstruction.parts._correlations import autoregressive, between_sexes, matern
from ...reconstruction.priors import migration_schedule
from ...splines import bspline_basis

Shape = Callable[[np.ndarray], np.ndarray]
Target = Literal["start", "migration", "births"]

# Roots over ages keep the patterns that hold this much of the variance.
_VARIANCE_KEPT = 0.995
_KNOTS_IN_A_LENGTH = 3
_USUAL_WIDTH = 5


def every_age(ages: np.ndarray) -> np.ndarray:
    return np.ones(len(ages))


def young_adults(ages: np.ndarray) -> np.ndarray:
    return np.exp(-(((ages - 22) / 7) ** 2) / 2)


def old_people(ages: np.ndarray) -> np.ndarray:
    return (np.maximum(ages - 50, 0) / 30) ** 2


@dataclasses.dataclass(frozen=True, kw_only=True)
class Part:
    """A source of variation, whose standard deviation all regions of a level share.

    Attributes:
        meaning: A phrase for the report and the manual.
        sd: The median of the log-normal prior of that standard deviation.
        spread: That prior's own standard deviation, on the log scale. 0 fixes `sd`.
        scaled: Whether each region multiplies it by a factor of its own, for how unsettled it is.
    """

    name: str
    meaning: str
    sd: float
    spread: float = 1.0
    scaled: bool = True


@dataclasses.dataclass(frozen=True, kw_only=True)
class Departure(Part):
    """Latents that move the log of a region's share.

    Attributes:
        moves: The share at the start, its yearly change along cohorts, or that of the newborn.
        shape: Its size at each age.
        ages: The length of its correlation over ages. Without one, all ages move together.
        smooth: Whether it is a spline over ages, and not an autoregression.
        sexes: The correlation between the sexes.
        years: The length of its autoregression over years.
        until: The decimal year after which it moves nothing.
    """

    moves: Target
    shape: Shape = every_age
    ages: float | None = None
    smooth: bool = True
    sexes: float = 1.0
    years: float | None = None
    until: float = math.inf

    def persistence(self, step: int) -> float:
        """Its correlation from one period to the next."""
        return 1.0 if self.years is None else float(np.exp(-step / self.years))

    def over_cells(self, ages: np.ndarray) -> np.ndarray:
        """`[sexes, ages, latents]`."""
        shape = self.shape(ages)[:, None]
        if self.ages is not None:
            correlation = (_of_splines if self.smooth else autoregressive)(ages, self.ages)
            shape = _leading_root(shape * correlation * shape.T)
        root = np.kron(_leading_root(between_sexes(self.sexes)), shape)
        return root.reshape(2, len(ages), -1)


@dataclasses.dataclass(frozen=True, kw_only=True)
class CountError(Part):
    """An error in the log of a region's share of a census's row, beyond the nation's own error.

    Attributes:
        covariance: Among the rows, from their table and from the share of each row's people in
            each cell, `[rows, sexes, ages]`, and the cells' ages.
    """

    covariance: Callable[[pd.DataFrame, np.ndarray, np.ndarray], np.ndarray]


def _of_splines(ages: np.ndarray, length: float) -> np.ndarray:
    """The covariance of cubic B-splines whose coefficients have Matérn's correlation."""
    spacing = length / _KNOTS_IN_A_LENGTH
    knots = spacing * np.arange(-3.0, np.ceil(ages.max() / spacing) + 4)
    basis = np.asarray(bspline_basis(ages, knots).dense())
    return basis @ matern(knots[: basis.shape[1]], length) @ basis.T


def _leading_root(covariance: np.ndarray) -> np.ndarray:
    values, vectors = (each[..., ::-1] for each in np.linalg.eigh(covariance))
    count = np.searchsorted(np.cumsum(values), _VARIANCE_KEPT * values.sum()) + 1
    root = vectors[:, :count] * np.sqrt(values[:count])
    # LAPACK may return either sign, and a seed should give the same draws everywhere.
    return root * np.sign(np.linspace(2, 1, len(root)) ** 3 @ root)


def _whole_census(rows: pd.DataFrame, cells: np.ndarray, ages: np.ndarray) -> np.ndarray:
    census = rows["census"].to_numpy()
    return (census[:, None] == census).astype(np.float64)


def _lasting_pattern(rows: pd.DataFrame, cells: np.ndarray, ages: np.ndarray) -> np.ndarray:
    weights = (cells * (1 + old_people(ages))).reshape(len(rows), -1)
    among_cells = np.kron(between_sexes(0.7), autoregressive(ages, 5))
    return weights @ among_cells @ weights.T * autoregressive(rows["date"], 40)


def _row_by_row(rows: pd.DataFrame, cells: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """A wide row, such as a total, averages the errors of the usual groups within it."""
    groups = np.unique(ages // _USUAL_WIDTH)[:, None] == ages // _USUAL_WIDTH
    return np.diag((((cells * (1 + old_people(ages))) @ groups.T) ** 2).sum(axis=(1, 2)))


def _single_ages(rows: pd.DataFrame, cells: np.ndarray, ages: np.ndarray) -> np.ndarray:
    return np.diag((rows["age_end"] - rows["age_start"] == 1).to_numpy(np.float64))


def _migration(name: str, meaning: str, sd: float, **form: object) -> Departure:
    return Departure(name=name, meaning=meaning, sd=sd, moves="migration", **form)  # type: ignore[arg-type]


_TYPICAL = {"shape": migration_schedule}
_BY_AGE = {"shape": migration_schedule, "ages": 12}
_YOUNG = {"shape": young_adults, "ages": 4}
_BY_SEX = {"shape": migration_schedule, "ages": 6, "sexes": -1}

PARTS: tuple[Part, ...] = (
    Departure(name="size", meaning="its size", sd=3, spread=0, scaled=False, moves="start"),
    Departure(
        name="base", meaning="its first age structure", sd=0.15, moves="start", ages=20, sexes=0.9
    ),
    Departure(
        name="cohort",
        meaning="its first cohorts",
        sd=0.04,
        moves="start",
        ages=5,
        smooth=False,
        sexes=0.7,
    ),
    _migration("even", "gains at every age", 0.005, years=8),
    _migration("typical", "migration at the usual ages", 0.005, **_TYPICAL, years=12),
    _migration("wave", "short waves of that", 0.005, **_TYPICAL, years=3),
    _migration("age_lasting", "its own ages of migration", 0.005, **_BY_AGE, years=100),
    _migration("age", "changes in those", 0.003, **_BY_AGE, years=4),
    _migration("later_life", "moves at any other age, as to retire", 0.002, ages=8, years=100),
    _migration("young_lasting", "moves for study and first work", 0.01, **_YOUNG, years=100),
    _migration("young", "changes in those", 0.003, **_YOUNG, years=4),
    _migration("sex_lasting", "migration of one sex", 0.003, **_BY_SEX, years=100),
    _migration("sex", "changes in that", 0.002, **_BY_SEX, years=4),
    _migration("old", "survival of the old", 0.004, shape=old_people, ages=25, sexes=0.7, years=50),
    Departure(name="births_lasting", meaning="its fertility", sd=0.1, moves="births", years=60),
    Departure(name="births", meaning="changes in that", sd=0.03, moves="births", years=6),
    CountError(name="level", meaning="a census's coverage", sd=0.002, covariance=_whole_census),
    CountError(
        name="pattern",
        meaning="lasting errors by age",
        sd=0.01,
        scaled=False,
        covariance=_lasting_pattern,
    ),
    CountError(name="noise", meaning="each row's", sd=0.01, scaled=False, covariance=_row_by_row),
    CountError(
        name="heaping", meaning="each single age's", sd=0.02, scaled=False, covariance=_single_ages
    ),
)
"""The parts whose covariance is the same in every region."""

SAMPLING = Part(name="sampling", meaning="chance, over that of Poisson counts", sd=1, scaled=False)
"""The part whose variance in each row is one over the region's expected count."""


def earlier_parts(until: float) -> list[Part]:
    """Second copies of the short-lived departures, for a long series' early years.

    Without them, the great migrations of two generations ago would set the limits of today.
    """
    return [
        dataclasses.replace(part, name=f"earlier_{part.name}", until=until)
        for part in PARTS
        if isinstance(part, Departure) and part.name in ("typical", "age", "young", "sex", "births")
    ]
