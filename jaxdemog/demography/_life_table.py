"""Life tables and the summary indicators of mortality and fertility."""

from typing import Generic, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, SameArray, as_float64, namespace
from ._ages import age_starts
from ._checks import check_rates, check_values
from ._survival import INFANT_LOSS


class LifeTable(NamedTuple, Generic[SameArray]):
    """The columns of a life table, each `[..., groups]`, for one person at the first age.

    Attributes:
        death_probability: q, which is 1 in the open group.
        survivors: l, at the start of each group.
        deaths: d.
        person_years: L.
        expectancy: e, the years left at the start of each group.
    """

    death_probability: SameArray
    survivors: SameArray
    deaths: SameArray
    person_years: SameArray
    expectancy: SameArray


def life_table(rates: SameArray, ages: ArrayLike) -> LifeTable[SameArray]:
    """A life table for age groups of any widths, of which the last is open.

    The hazard is constant within a group, so q = 1 - exp(-n m) lies in [0, 1] however wide the
    group, and d / L returns the given rate everywhere, the open group included.

    Args:
        rates: `[..., groups]`, deaths per person-year.
        ages: Where each group starts, such as 0, 1, 5, 10, .... Not traced.
    """
    xp, rates = namespace(rates), as_float64(rates)
    ages = age_starts(ages, rates.shape[-1])
    check_rates(rates, ages, last_is_open=True)
    widths = np.diff(ages)
    hazard = widths * rates[..., :-1]
    one = xp.ones_like(rates[..., -1:])
    probability = xp.concatenate([-xp.expm1(-hazard), one], axis=-1)
    survivors = xp.concatenate([one, xp.exp(-xp.cumsum(hazard, axis=-1))], axis=-1)
    # (1 - exp(-H)) / H, by its series where the quotient would be 0 / 0.
    tiny = hazard < 1e-8
    lived = xp.where(tiny, 1 - hazard / 2, probability[..., :-1] / xp.where(tiny, 1, hazard))
    person_years = survivors * xp.concatenate([widths * lived, 1 / rates[..., -1:]], axis=-1)
    years_left = xp.cumsum(person_years[..., ::-1], axis=-1)[..., ::-1]
    deaths = survivors * probability
    if xp is np and not survivors.all():
        age = ages[np.argwhere(survivors == 0)[0, -1]]
        raise InputError(f"Nobody lives to age {age:g} at these rates. Are they per person-year?")
    return LifeTable(probability, survivors, deaths, person_years, years_left / survivors)


def life_expectancy(rates: SameArray, *, early_infant_deaths: bool = False) -> SameArray:
    """Years left at the first age, from rates `[..., ages]` at single ages; the last is open.

    Deaths fall evenly within each year of age, and the table is closed by the survivors to the
    last age divided by its rate. A constant rate m therefore gives 1 / m.

    Args:
        rates: Deaths per person-year. Nobody outlives a rate of 2 or more.
        early_infant_deaths: Allow, as `survival_ratios` does, for infants dying early in their
            first year. The result is then the sum of the projection's stationary population,
            which is the life expectancy that a reconstruction reports.
    """
    xp, rates = namespace(rates), as_float64(rates)
    check_rates(rates, last_is_open=True)
    survival = _yearly_survival(rates[..., :-1])
    survivors = xp.cumprod(xp.concatenate([xp.ones_like(rates[..., :1]), survival], -1), axis=-1)
    closed = (survivors[..., :-1] + survivors[..., 1:]).sum(axis=-1) / 2
    years = closed + survivors[..., -1] / rates[..., -1]
    return years * xp.maximum(1 - INFANT_LOSS * rates[..., 0], 0) if early_infant_deaths else years


def death_probability(rates: SameArray, age_start: int, age_end: int) -> SameArray:
    """The probability of dying between two exact ages: 45q15 is `(rates, 15, 60)`.

    It is 1 - the product of (1 - m/2) / (1 + m/2) over `rates[..., age_start:age_end]`, which
    are at the single ages 0, 1, 2, ....
    """
    rates = as_float64(rates)
    if not 0 <= age_start < age_end <= rates.shape[-1]:
        raise InputError(
            f"Rates at ages 0 to {rates.shape[-1] - 1} cannot give the probability of dying "
            f"between ages {age_start} and {age_end}."
        )
    check_rates(rates[..., age_start:age_end], np.arange(age_start, age_end))
    return cast(SameArray, 1 - _yearly_survival(rates[..., age_start:age_end]).prod(axis=-1))


def total_fertility(rates: SameArray, *, step: int = 1) -> SameArray:
    """Children per woman, from yearly rates `[..., groups]` in groups `step` years wide."""
    check_values(rates := as_float64(rates), "The fertility rate")
    return cast(SameArray, step * rates.sum(axis=-1))


def _yearly_survival(rates: AnyArray) -> AnyArray:
    return namespace(rates).maximum((1 - rates / 2) / (1 + rates / 2), 0)
