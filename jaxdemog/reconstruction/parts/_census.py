"""How censuses go wrong: they miss people, heap ages on round numbers, and exaggerate old ages.

Errors are defined for single ages and sexes, on the log scale. A row takes the mean of its cells'
errors, weighted by their prior population, so age groups and both sexes need no special case.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...laplace.linearised import KroneckerSums
from ..specification import PartSettings
from ._correlations import autoregressive, between_sexes, distances, matern
from ._part import Country, Departure, ErrorOfRows, Errors, Part, Root

# Undercounts are padded to a multiple of this many, so that countries share compiled programs.
_CENSUS_SLOTS = 16
_MOST_ROWS_HELD_WHOLE = 1200  # With more, as of a register, covariances stay as their factors.
_MOST_FADING = 1.5  # In the log of a standard deviation.
# Errors that grow with age do so by their own size in this many years.
_YEARS_OF_GROWTH = 30
_EARLY_CHILDHOOD, _INFANCY = 4, 2  # The years of age over which their errors fall to 1/e.
_YOUNG_ADULTS_AGE, _YOUNG_ADULTS_SD = 25, 8
# Another territory differs in its age structure too, by about this share of its size's difference.
_MISFIT_BY_AGE = 0.2
# So wide an error of a census's total that the total says nothing.
_IGNORED = PartSettings(sd=1, spread=0)


class Counts(NamedTuple):
    """How the rows of the censuses relate to single ages and sexes.

    Attributes:
        inside: What each row gains from an error in each cell, `[rows, sexes x ages]`.
        moving_in: Likewise, if the people of each cell say that they are a year older.
        everyone: What the total of each row's census gains from an error in each cell.
        numbers: The census of each row, as a row of `censuses`.
        censuses: As `list_censuses` describes.
    """

    ages: np.ndarray
    inside: sparse.csr_array
    moving_in: sparse.csr_array
    everyone: np.ndarray
    numbers: np.ndarray
    censuses: pd.DataFrame


def census_slots(count: int) -> int:
    """How many undercounts a model of so many censuses has."""
    return _CENSUS_SLOTS * max(math.ceil(count / _CENSUS_SLOTS), 1)


def between_censuses(settings: PartSettings, censuses: pd.DataFrame) -> np.ndarray:
    """A part's covariance over the censuses, with a size of 1 at the mean of their dates."""
    years = (censuses["position"] - censuses["position"][~censuses["held_out"]].mean()).to_numpy()
    lasting = settings.years is not None
    correlation = autoregressive(years, settings.years) if lasting else np.eye(len(years))
    size = np.exp(np.clip(-years / (settings.fading or np.inf), -_MOST_FADING, _MOST_FADING))
    return correlation * np.outer(size, size)


@dataclass(frozen=True, kw_only=True)
class CensusError(Part):
    """An error of the log counts that censuses may share.

    Attributes:
        over_ages: Its covariance over single ages.
        sexes: Its correlation between the sexes, where that is no setting. When the sexes'
            difference is a part of its own, its being small does not shrink their common error.
        shifts_ages: Whether it is the years that people add to their age.
        over_censuses: Its covariance over the censuses.
    """

    over_ages: Callable[[PartSettings, np.ndarray], np.ndarray]
    sexes: float | None = None
    shifts_ages: bool = False
    over_censuses: Callable[[PartSettings, pd.DataFrame], np.ndarray] = between_censuses

    def errors(self, settings: PartSettings, counts: Counts) -> Iterator[tuple[str, Errors]]:
        between = self.over_censuses(settings, counts.censuses)
        if between.any():
            sums = self._over_rows(settings, counts, between)
            covariance = sums if len(counts.numbers) > _MOST_ROWS_HELD_WHOLE else np.asarray(sums)
            yield self.name, Errors(settings, covariance, start=self.start)

    def _over_rows(
        self, settings: PartSettings, counts: Counts, between: np.ndarray
    ) -> KroneckerSums:
        over_sexes = between_sexes(settings.sexes if self.sexes is None else self.sexes)
        weights = (counts.moving_in if self.shifts_ages else counts.inside).toarray()
        if settings.total is not None:
            weights -= (1 - settings.total) * counts.everyone
        within = np.kron(over_sexes, self.over_ages(settings, counts.ages))
        return KroneckerSums(between, within, counts.numbers, weights)


@dataclass(frozen=True, kw_only=True)
class ErrorOfOneCensus(CensusError):
    """Each census has its own standard deviation, so the errors have heavy tails.

    Attributes:
        is_of_the_total: Whether the setting `believe` overrules it.
    """

    is_of_the_total: bool = False

    def errors(self, settings: PartSettings, counts: Counts) -> Iterator[tuple[str, Errors]]:
        sums = self._over_rows(settings, counts, np.eye(len(counts.censuses)))
        for census in counts.censuses.query("not held_out").itertuples():
            name, own = f"{self.name}_{census.name}", np.flatnonzero(counts.numbers == census.Index)
            among = np.asarray(sums.among(own))
            if self.is_of_the_total and census.believe == "others":
                yield name, Errors(_IGNORED, np.ones(among.shape), own)
            elif not (self.is_of_the_total and census.believe == "census"):
                size = (settings.unseen or 1) if census.unseen else 1
                yield name, Errors(settings, size**2 * among, own, self.start)


def _undercount(settings: PartSettings, country: Country) -> Root:
    count = len(country.censuses)
    root = np.zeros((census_slots(count),) * 2)
    root[:count, :count] = np.linalg.cholesky(between_censuses(settings, country.censuses))
    return Root(root)


def _scaled(size: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    return np.outer(size, size) * correlation


def _past(ages: np.ndarray, age: int) -> np.ndarray:
    return np.maximum(ages - age, 0) / _YEARS_OF_GROWTH


def _young_adults(ages: np.ndarray) -> np.ndarray:
    return np.exp(-(((ages - _YOUNG_ADULTS_AGE) / _YOUNG_ADULTS_SD) ** 2) / 2)


def _everyone(_: PartSettings, ages: np.ndarray) -> np.ndarray:
    return np.ones((len(ages),) * 2)


def _lasting(settings: PartSettings, ages: np.ndarray) -> np.ndarray:
    return autoregressive(ages, settings.ages)


def _bell(settings: PartSettings, ages: np.ndarray) -> np.ndarray:
    return np.exp(-(distances(ages, settings.ages) ** 2) / 2)


def _same_digit(ages: np.ndarray) -> np.ndarray:
    """A correlation by last digit, and by that digit modulo 5, which sums to zero over ten ages."""
    apart = ages[:, None] - ages
    return ((apart % 10 == 0) - 0.1 + (apart % 5 == 0) - 0.2) / 1.7


def _heaping(settings: PartSettings, ages: np.ndarray) -> np.ndarray:
    at_birth, full_at, most = 0.2, 40, 1.8
    size = np.minimum(at_birth + ages / full_at, most)
    return _scaled(size, _lasting(settings, ages) * _same_digit(ages))


def _even_heaping(_: PartSettings, ages: np.ndarray) -> np.ndarray:
    none_at, full_at = 1, 4
    return _scaled(np.clip((ages - none_at) / (full_at - none_at), 0, 1), _same_digit(ages))


def _smooth(settings: PartSettings, ages: np.ndarray) -> np.ndarray:
    more_at_birth, old_from = 1.5, 55
    children = more_at_birth * np.exp(-ages / _EARLY_CHILDHOOD)
    size = 1 + children + _young_adults(ages) + _past(ages, old_from)
    return _scaled(size, matern(ages, settings.ages))


def _exaggeration(settings: PartSettings, ages: np.ndarray) -> np.ndarray:
    starts_at, levels_off_at = 50, 90
    return _scaled(_past(np.minimum(ages, levels_off_at), starts_at) ** 2, _bell(settings, ages))


def _oldest(settings: PartSettings, ages: np.ndarray) -> np.ndarray:
    starts_at, full_at, most = 80, 88, 1.5
    size = np.clip((ages - starts_at) / (full_at - starts_at), 0, most) ** 2
    return _scaled(size, _lasting(settings, ages))


def _de_jure(_: PartSettings, censuses: pd.DataFrame) -> np.ndarray:
    """Where all have one basis, its effect cannot be told from their coverage."""
    sign = censuses["basis"].map({"de jure": 0.5, "de facto": -0.5}).fillna(0).to_numpy(float)
    return np.outer(sign, sign) * (sign.min() < 0 < sign.max())


_MIDDLE_AGE = 40

CENSUS_ERRORS = (
    Departure(
        name="undercount",
        meaning="The log of the factor by which one census's undercount is above the usual",
        moves="undercount",
        root=_undercount,
        defaults=PartSettings(sd=0.3, spread=0),
    ),
    Departure(
        name="undercount_lasting",
        meaning="The same, as the censuses share it",
        moves="undercount",
        root=_undercount,
        defaults=PartSettings(sd=0.7, spread=0, years=150),
    ),
    CensusError(
        name="level",
        meaning="Error of one census's total, in either direction",
        over_ages=_everyone,
        sexes=1,
        defaults=PartSettings(sd=0.009, spread=0.3),
    ),
    CensusError(
        name="coverage",
        meaning="The same, as the censuses share it",
        over_ages=_everyone,
        sexes=1,
        defaults=PartSettings(sd=0.005, spread=0.5, years=60),
    ),
    CensusError(
        name="coverage_sex",
        meaning="Coverage that differs between the sexes",
        over_ages=_everyone,
        sexes=-1,
        defaults=PartSettings(sd=0.004, spread=1.0, years=10),
    ),
    CensusError(
        name="basis",
        meaning="De jure against de facto counts, most of all of young adults",
        over_ages=lambda settings, ages: _scaled(1 + _young_adults(ages), _bell(settings, ages)),
        over_censuses=_de_jure,
        defaults=PartSettings(sd=0.01, spread=1.0, ages=30, sexes=0.8),
    ),
    CensusError(
        name="children",
        meaning="Coverage of young children",
        over_ages=lambda settings, ages: _scaled(
            np.exp(-ages / _EARLY_CHILDHOOD), _lasting(settings, ages)
        ),
        defaults=PartSettings(sd=0.05, spread=0.7, ages=10, years=40, sexes=0.95, total=0.3),
    ),
    CensusError(
        name="overstatement",
        meaning="Years that people add to their age: none at 50, and this many at 80",
        over_ages=lambda settings, ages: _scaled(_past(ages, 50), _bell(settings, ages)),
        shifts_ages=True,
        defaults=PartSettings(sd=0.2, spread=1.5, ages=25, years=60, sexes=0.9),
    ),
    CensusError(
        name="exaggeration",
        meaning="Any other excess of the old, growing as the square of the years past 50",
        over_ages=_exaggeration,
        defaults=PartSettings(sd=0.05, spread=1.5, ages=25, years=60, sexes=0.9, total=0.3),
    ),
    CensusError(
        name="oldest",
        meaning="The same, past 80",
        over_ages=_oldest,
        defaults=PartSettings(sd=0.3, spread=1.2, ages=8, years=60, sexes=0.9, total=0.3),
    ),
    CensusError(
        name="smooth",
        meaning="Coverage that varies smoothly with age, most in the young and the old",
        over_ages=_smooth,
        defaults=PartSettings(
            sd=0.02, spread=0.7, ages=10, years=50, sexes=0.7, fading=75, total=0.15
        ),
    ),
    CensusError(
        name="heaping",
        meaning="Heaping on last digits that grows with age",
        over_ages=_heaping,
        sexes=1,
        defaults=PartSettings(sd=0.04, spread=1.5, ages=50, years=60, fading=35),
        start=0.2,
    ),
    CensusError(
        name="heaping_even",
        meaning="Heaping that is the same at every age",
        over_ages=_even_heaping,
        sexes=1,
        defaults=PartSettings(sd=0.003, spread=1.5, years=60, fading=35),
        start=0.1,
    ),
    CensusError(
        name="heaping_sex",
        meaning="Heaping that differs between the sexes",
        over_ages=_heaping,
        sexes=-1,
        defaults=PartSettings(sd=0.006, spread=1.5, ages=50, years=60, fading=35),
        start=0.03,
    ),
    CensusError(
        name="rough",
        meaning="Other lasting errors at particular ages",
        over_ages=_lasting,
        defaults=PartSettings(
            sd=0.01, spread=1.5, ages=2, years=30, sexes=0.8, fading=75, total=0.3
        ),
    ),
    CensusError(
        name="noise",
        meaning="Errors of single counts",
        over_ages=lambda _, ages: np.diag(
            (1 + np.exp(-ages / _INFANCY) + _past(ages, _MIDDLE_AGE)) ** 2
        ),
        defaults=PartSettings(sd=0.015, spread=1.5, sexes=0.7, total=0.3),
    ),
    ErrorOfOneCensus(
        name="misfit",
        meaning="How far one census's total is unlike the others'",
        over_ages=lambda settings, ages: 1 + _MISFIT_BY_AGE**2 * matern(ages, settings.ages),
        is_of_the_total=True,
        defaults=PartSettings(sd=5e-05, spread=2.0, ages=20, sexes=0.9, unseen=0.2),
        start=0.1,
    ),
    ErrorOfOneCensus(
        name="disorder",
        meaning="How far one census's shape is unlike the others'",
        over_ages=lambda settings, ages: _scaled(
            1 + _past(ages, _MIDDLE_AGE), _lasting(settings, ages)
        ),
        defaults=PartSettings(sd=0.002, spread=1.5, ages=8, sexes=0.8, unseen=1, total=0.3),
        start=0.05,
    ),
    ErrorOfRows(
        name="sampling",
        meaning="Sampling error, against that of a Poisson count",
        moves=("census",),
        covariance=lambda _, rows: 1 / rows["expected"].to_numpy(),
        defaults=PartSettings(sd=1, spread=1.5),
    ),
)
