"""Sibling histories and registered deaths, as observations of the Thiele parameters."""

import abc
import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from ...._runtime.arrays import AnyArray
from ....demography import SEXES, THIELE_PARAMETERS, thiele_mortality
from ....laplace import InputObservations
from ...specification import Grid
from ._likelihood import AbstractCounts, AbstractLogNormal, Hyper, by_sex

PARAMETERS = len(THIELE_PARAMETERS)
THIELE_CHANNELS = PARAMETERS * len(SEXES)
"""The first inputs of the spline model: each Thiele parameter, for females and then for males."""

TIPS = 15
"""Reports of 0 to 14 completed years before a survey are used."""

POOLED_TIPS = (7, TIPS)
"""Rows pooled over tips have one shared recall effect in this range, and none before it."""

_FEWEST_ROWS = 32
_WIDTH_OF_95_PERCENT = 3.92


class SplineContext(NamedTuple):
    """What terms are built on.

    Attributes:
        log_thiele: `[T, 2, 7]`, the prior means.
        single_tips: Whether the model has a recall effect for each single tips.
    """

    grid: Grid
    log_thiele: np.ndarray
    single_tips: bool


class Cells(eqx.Module):
    """The ages and periods that each row covers, padded with zero weights to the largest.

    Attributes:
        log_thiele: `[rows, periods, 7]`, the prior means.
        period_weights: `[rows, periods]`, each period's share of the row's window.
        ages: `[rows, ages]`.
        age_weights: `[rows, ages]`, equal shares.
        recalled: The share of the row's tips that have its recall effect. None for registered
            deaths, whose ages are weighted by the stationary population instead.
    """

    log_thiele: np.ndarray
    period_weights: np.ndarray
    ages: np.ndarray
    age_weights: np.ndarray
    recalled: np.ndarray | None

    def log_rate(self, values: Array) -> Array:
        """One row's log mean death rate, from its Thiele deviations and then its recall effect."""
        deviations, recall = jnp.split(values, [self.log_thiele.size])
        rates = thiele_mortality(self.log_thiele + deviations.reshape(-1, PARAMETERS), self.ages)
        weights = self.age_weights
        if self.recalled is None and len(self.ages) > 1:
            weights = weights * _relative_person_years(rates)
            weights = weights / weights.sum(axis=-1, keepdims=True)
        rate = (self.period_weights[:, None] * weights * rates).sum()
        if self.recalled is not None:
            rate *= 1 + self.recalled * jnp.expm1(recall[0])
        return jnp.log(rate)


class DeathRows(AbstractCounts):
    log_exposure: AnyArray
    cells: Cells

    def predict(self, values: Array) -> Array:
        return self.cells.log_rate(values) + self.log_exposure


class ProbabilityRows(AbstractLogNormal):
    years_of_age: AnyArray
    cells: Cells

    def predict(self, values: Array) -> Array:
        return jnp.log(-jnp.expm1(-self.years_of_age * jnp.exp(self.cells.log_rate(values))))


class AbstractDeathTerms(eqx.Module):
    """Rows padded to a round number, so that countries share compiled programs."""

    weight: np.ndarray
    cells: Cells
    index: np.ndarray

    @abc.abstractmethod
    def observe(self, hyper: Hyper) -> InputObservations: ...

    def _locate(self, rows: pd.DataFrame, context: SplineContext) -> pd.DataFrame:
        """Set the common fields, and return the padded rows."""
        grid, log_thiele, single_tips = context
        number = np.arange(_round_up(len(rows)))
        self.weight = (number < len(rows)).astype(np.float64)
        rows = rows.iloc[np.where(number < len(rows), number, 0)]
        sex = _is_male(rows).astype(int)[:, None]
        periods, period_weights = _overlaps(rows["period_start"], rows["period_end"])
        ages, age_weights = _overlaps(rows["age_start"], rows["age_end"])
        index = periods[..., None] * THIELE_CHANNELS + len(SEXES) * np.arange(PARAMETERS)
        self.index = (index + sex[..., None]).reshape(len(rows), -1)
        recalled = None
        if "tips_start" in rows:
            effect, recalled = _recall(rows, single_tips)
            self.index = np.column_stack([self.index, grid.periods * THIELE_CHANNELS + effect])
        self.cells = Cells(
            log_thiele[periods, sex], period_weights, ages.astype(np.float64), age_weights, recalled
        )
        return rows


class Deaths(AbstractDeathTerms):
    """Deaths with person-years, from siblings or from registration."""

    count: np.ndarray
    log_exposure: np.ndarray
    is_male: np.ndarray
    log_size: str = eqx.field(static=True)

    def __init__(self, rows: pd.DataFrame, context: SplineContext, log_size: str) -> None:
        """`log_size` is the stem of the two sexes' hyperparameters of dispersion."""
        rows = self._locate(rows, context)
        self.log_size = log_size
        self.count = rows["deaths"].to_numpy(dtype=np.float64)
        self.log_exposure = np.log(rows["person_years"].to_numpy(dtype=np.float64))
        self.is_male = _is_male(rows)

    def observe(self, hyper: Hyper) -> InputObservations:
        female, male = by_sex(hyper, self.log_size)
        log_size = jnp.where(self.is_male, male, female)
        rows = DeathRows(self.weight, self.count, log_size, self.log_exposure, self.cells)
        return InputObservations(THIELE_CHANNELS, self.index, rows)


class Probabilities(AbstractDeathTerms):
    """Published probabilities of dying, with the sampling variance that their limits imply."""

    log_probability: np.ndarray
    sampling_variance: np.ndarray
    years_of_age: np.ndarray
    log_precision: str = eqx.field(static=True)

    def __init__(self, rows: pd.DataFrame, context: SplineContext, log_precision: str) -> None:
        """`log_precision` names the hyperparameter of the error beyond sampling."""
        rows = self._locate(rows, context)
        self.log_precision = log_precision
        log_width = np.log(rows["q_upper"] / rows["q_lower"]).to_numpy(dtype=np.float64)
        self.log_probability = np.log(rows["q"].to_numpy(dtype=np.float64))
        self.sampling_variance = (log_width / _WIDTH_OF_95_PERCENT) ** 2
        self.years_of_age = (rows["age_end"] - rows["age_start"]).to_numpy(dtype=np.float64)

    def observe(self, hyper: Hyper) -> InputObservations:
        log_precision = -jnp.log(self.sampling_variance + jnp.exp(-hyper[self.log_precision]))
        rows = ProbabilityRows(
            self.weight, self.log_probability, log_precision, self.years_of_age, self.cells
        )
        return InputObservations(THIELE_CHANNELS, self.index, rows)


def is_pooled(rows: pd.DataFrame, single_tips: bool) -> np.ndarray:
    """Which rows take the one shared recall effect, and not that of their own tips."""
    return (rows["tips_end"] - rows["tips_start"] > 1).to_numpy() | (not single_tips)


def _recall(rows: pd.DataFrame, single_tips: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each row's recall effect among the shared latents, and the share of its tips that have it."""
    start, end = (rows[name].to_numpy(dtype=int) for name in ("tips_start", "tips_end"))
    pooled = is_pooled(rows, single_tips)
    distant = np.maximum(end - np.maximum(start, POOLED_TIPS[0]), 0) / (end - start)
    return np.where(pooled, TIPS * single_tips, start), np.where(pooled, distant, 1.0)


def _overlaps(start: pd.Series, end: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The unit intervals that each range touches, and the share of the range in each."""
    start, end = (limit.to_numpy(dtype=np.float64)[:, None] for limit in (start, end))
    first, last = np.floor(start), np.ceil(end) - 1
    units = first + np.arange((last - first).max() + 1)
    overlap = np.maximum(np.minimum(end, units + 1) - np.maximum(start, units), 0)
    return np.minimum(units, last).astype(int), overlap / (end - start)


def _relative_person_years(rates: Array) -> Array:
    """The stationary population at consecutive ages, per survivor to the first."""
    earlier = np.triu(np.ones((rates.shape[-1],) * 2), 1)
    return jnp.exp((jnp.log1p(-rates / 2) - jnp.log1p(rates / 2)) @ earlier) / (1 + rates / 2)


def _is_male(rows: pd.DataFrame) -> np.ndarray:
    return (rows["sex"] == "male").to_numpy()


def _round_up(rows: int) -> int:
    """The next power of two, or three quarters of it."""
    power = max(2 ** math.ceil(math.log2(rows)), _FEWEST_ROWS)
    return 3 * power // 4 if _FEWEST_ROWS < rows <= 3 * power // 4 else power
