"""The age groups and periods of a model."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._errors import InputError
from ...demography import SEXES
from ._settings import ModelSettings

FERTILE_AGES = range(15, 50)
MAX_YEARS = 300

_DEFAULT_OPEN_AGE = 86
_OLDEST_AGE = 97


@dataclass(frozen=True)
class Grid:
    """Age groups and periods, each `step` years wide. N(t) is the population after t periods.

    Attributes:
        first_year: The year of N(0).
        reference: The fraction of that year which has passed at N(0).
        step: 1, 2 or 5.
        open_age: Where the last age group starts.
        periods: T.
        sexes: `("female", "male")`, or `("female",)` in a Wheldon model of one sex.
        age_bases: The size of the spline basis over age groups; 0 but in the spline model.
        time_bases: Likewise over periods.
        fertility_bases: Likewise over fertile groups.
    """

    first_year: int
    reference: float
    step: int
    open_age: int
    periods: int
    sexes: tuple[str, ...] = SEXES
    age_bases: int = 0
    time_bases: int = 0
    fertility_bases: int = 0

    @property
    def groups(self) -> int:
        """G, the number of age groups, the open one included."""
        return self.open_age // self.step + 1

    @property
    def oldest_age(self) -> int:
        """The last single age that has a death rate."""
        return max(_OLDEST_AGE, self.open_age + self.step - 1)

    @property
    def fertile(self) -> slice:
        """The groups that hold any of the ages 15 to 49."""
        return _fertile(self.step)

    @property
    def fertile_groups(self) -> int:
        """How many groups are in `fertile`."""
        return self.fertile.stop - self.fertile.start

    @property
    def years(self) -> np.ndarray:
        """`[T + 1]`, the year of each N(t). All but the last also label the periods."""
        return self.first_year + self.step * np.arange(self.periods + 1)

    @property
    def single_years(self) -> np.ndarray:
        """`[T * step]`, every year that the periods cover."""
        return self.first_year + np.arange(self.periods * self.step)

    @property
    def age_start(self) -> np.ndarray:
        """`[G]`, the first age of each group."""
        return self.step * np.arange(self.groups)

    @property
    def age_end(self) -> np.ndarray:
        """`[G]`, the age that ends each group; NaN for the open one."""
        return np.append(self.age_start[1:], np.nan)

    def position(self, year: ArrayLike, exact: ArrayLike) -> np.ndarray:
        """Steps after N(0) of a decimal year (`exact`), or of N in a whole year (not `exact`)."""
        years = np.asarray(year, dtype=np.float64) - self.first_year
        # Rounding keeps a date that falls on a step from missing it by 1e-13.
        return np.round((years - np.where(exact, self.reference, 0)) / self.step, 10)

    def shares(self, age_start: ArrayLike, age_end: ArrayLike) -> np.ndarray:
        """`[rows, G]`, the share by width of each group in each range of ages (NaN: open)."""
        start = np.asarray(age_start, dtype=np.float64)[:, None]
        end = np.nan_to_num(np.asarray(age_end, dtype=np.float64), nan=np.inf)[:, None]
        overlap = np.minimum(end, self.age_start + self.step) - np.maximum(start, self.age_start)
        return np.maximum(overlap, 0) / self.step

    def cells(self, rows: pd.DataFrame) -> np.ndarray:
        """`[rows, sexes, G]`, the share of each cell that each row of a census counts."""
        sexes = np.stack([rows["sex"].isin([sex, "both"]) for sex in self.sexes], axis=1)
        return sexes[:, :, None] * self.shares(rows["age_start"], rows["age_end"])[:, None]

    def time_shares(self, rows: pd.DataFrame) -> np.ndarray:
        """Weights `[rows, T + 1]` that interpolate to `position`, or the years of each period."""
        steps = np.arange(self.periods + 1)
        if "position" in rows:
            return np.maximum(1 - np.abs(rows[["position"]].to_numpy() - steps), 0)
        start, end = (rows[[name]].to_numpy() for name in ("period_start", "period_end"))
        return np.maximum(np.minimum(end, steps + 1) - np.maximum(start, steps), 0)

    def at_all_ages(self, fertility: np.ndarray) -> np.ndarray:
        """`[T, G]` from `[T, fertile groups]`."""
        return np.pad(fertility, ((0, 0), (self.fertile.start, self.groups - self.fertile.stop)))

    def period_means(self, yearly: np.ndarray) -> np.ndarray:
        """Values for `single_years` on the first axis, averaged within each period."""
        return yearly.reshape(self.periods, self.step, *yearly.shape[1:]).mean(axis=1)


def make_grid(model: ModelSettings, notes: list[str], *, sexes: tuple[str, ...] = SEXES) -> Grid:
    """Fit the ages and years asked for to the step, and note what had to change."""
    step, years = model.step, model.last_year - model.first_year + 1
    if years > MAX_YEARS:
        raise InputError(f"The model covers {years} years, and the limit is {MAX_YEARS}.")
    asked_age = model.open_age or _DEFAULT_OPEN_AGE
    open_age, periods = asked_age // step * step, math.ceil(years / step)
    if open_age != asked_age:
        notes.append(f"The open age is {open_age}, not {asked_age}, to fit steps of {step} years.")
    if years % step:
        last = model.first_year + periods * step - 1
        notes.append(f"The last period runs to {last}, past {model.last_year}, to fill its step.")
    return Grid(model.first_year, model.reference, step, open_age, periods, sexes)


def _fertile(step: int) -> slice:
    return slice(FERTILE_AGES.start // step, math.ceil(FERTILE_AGES.stop / step))
