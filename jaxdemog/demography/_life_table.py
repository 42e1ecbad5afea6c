"""The life table, and the summary indicators of mortality and fertility.

Every indicator comes from one rule, which turns a group's death rate m into the hazard H that its
survivors have passed, so that q = 1 - exp(-H) and L = d / m.

- A single year of age follows the Human Mortality Database: q = m / (1 + (1 - a) m), where a is
  the part of the year lived by those who die in it. It is 1/2, but for infants.
- A group of another width n has H = n m (1 + n^2 m k / 12), where k is the slope of log m over
  the neighbouring groups. This is Greville's correction to a constant hazard.
"""

from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, SameArray, as_float64, namespace
from ._ages import age_starts
from ._checks import check_rates, check_values
from ._survival import INFANT_LOSS

# Andreev and Kingkade (2015), as in table 3 of the HMD's Methods Protocol, version 6. With m0, a0
# falls along one line (intercept, slope), rises along a second, and then stays at a ceiling.
_INFANT_RULES = {
    "female": np.array([0.14903, -2.05527, 0.04667, 3.88089, 0.31411]),
    "male": np.array([0.14929, -1.99545, 0.02832, 3.26021, 0.29915]),
}
_INFANT_RULES["both"] = (_INFANT_RULES["female"] + _INFANT_RULES["male"]) / 2
_MID_YEAR = 0.5
# Evenly spaced deaths would leave nobody at a rate of 2, so any excess over 1 is a plain hazard.
_HIGHEST_EVEN_RATE = 1.0
# Greville's correction is the first term of a series, and holds for moderate n m only.
_HIGHEST_CORRECTED_HAZARD = 2.0
_NEGLIGIBLE_RATE = 1e-9
_REPORTED_AGES = {"5q0": (0, 5), "35q15": (15, 50), "45q15": (15, 60)}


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


class _Mortality(NamedTuple):
    """H, and the years lived in a group by one person who enters it, each `[..., groups]`."""

    hazards: AnyArray
    lived: AnyArray


def life_table(rates: SameArray, ages: ArrayLike, *, sex: str = "both") -> LifeTable[SameArray]:
    """A life table for age groups of any widths, of which the last is open.

    q lies in [0, 1] however wide the group, and d / L returns the given rate everywhere, the open
    group included. A constant rate m therefore gives a life expectancy of 1 / m.

    Args:
        rates: `[..., groups]`, deaths per person-year.
        ages: Where each group starts, such as 0, 1, 5, 10, .... Not traced.
        sex: "female", "male" or "both". It chooses Andreev and Kingkade's rule for how early in
            their first year infants die.
    """
    xp, rates = namespace(rates), as_float64(rates)
    ages = age_starts(ages, rates.shape[-1])
    check_rates(rates, ages, last_is_open=True)
    closed = _mortality(rates[..., :-1], ages, _infant_share(rates, _infant_rule(sex)))
    survivors, person_years = _survivors_and_years(rates, closed)
    if xp is np and not survivors.all():
        age = ages[np.argwhere(survivors == 0)[0, -1]]
        raise InputError(f"Nobody lives to age {age:g} at these rates. Are they per person-year?")
    probability = xp.concatenate(
        [-xp.expm1(-closed.hazards), xp.ones_like(rates[..., -1:])], axis=-1
    )
    years_left = xp.cumsum(person_years[..., ::-1], axis=-1)[..., ::-1]
    deaths = survivors * probability
    return LifeTable(probability, survivors, deaths, person_years, years_left / survivors)


def life_expectancy(
    rates: SameArray, *, sex: str = "both", early_infant_deaths: bool = False
) -> SameArray:
    """Life expectancy at birth, as `life_table` has it.

    Args:
        rates: `[..., ages]`, deaths per person-year at ages 0, 1, 2, .... The last is open.
        sex: As for `life_table`.
        early_infant_deaths: Treat infants as `survival_ratios` does, in place of the life table's
            rule. The result is then the sum of that projection's stationary population, which is
            a year or more lower where many infants die.
    """
    xp, rates = namespace(rates), as_float64(rates)
    check_rates(rates, last_is_open=True)
    share = _MID_YEAR if early_infant_deaths else _infant_share(rates, _infant_rule(sex))
    closed = _mortality(rates[..., :-1], np.arange(rates.shape[-1]), share)
    years = _survivors_and_years(rates, closed)[1].sum(axis=-1)
    if early_infant_deaths:
        years = years * xp.maximum(1 - INFANT_LOSS * rates[..., 0], 0)
    return cast(SameArray, years)


def death_probability(
    rates: SameArray, age_start: int, age_end: int, *, sex: str = "both"
) -> SameArray:
    """The probability of dying between two exact ages, as `life_table` has it.

    Args:
        rates: `[..., ages]`, deaths per person-year at ages 0, 1, 2, ....
        age_start: 15, for 45q15.
        age_end: 60, for 45q15.
        sex: As for `life_table`.
    """
    xp, rates = namespace(rates), as_float64(rates)
    if not 0 <= age_start < age_end <= rates.shape[-1]:
        raise InputError(
            f"Rates at ages 0 to {rates.shape[-1] - 1} cannot give the probability of dying "
            f"between ages {age_start} and {age_end}."
        )
    within, edges = rates[..., age_start:age_end], np.arange(age_start, age_end + 1)
    check_rates(within, edges)
    hazards = _mortality(within, edges, _infant_share(within, _infant_rule(sex))).hazards
    return cast(SameArray, -xp.expm1(-hazards.sum(axis=-1)))


def mortality_indicators(rates: SameArray, sexes: Sequence[str]) -> dict[str, SameArray]:
    """The life expectancy, 5q0, 35q15 and 45q15 that a reconstruction reports, `[..., sexes]`.

    Args:
        rates: `[..., sexes, ages]`, at the single ages 0 to at least 60. The last is open.
        sexes: The names along that axis.
    """
    xp, rules = namespace(rates), np.array([_infant_rule(sex) for sex in sexes])
    closed = _mortality(rates[..., :-1], np.arange(rates.shape[-1]), _infant_share(rates, rules))
    return {"life_expectancy": _survivors_and_years(rates, closed)[1].sum(axis=-1)} | {
        name: -xp.expm1(-closed.hazards[..., start:end].sum(axis=-1))
        for name, (start, end) in _REPORTED_AGES.items()
    }


def total_fertility(rates: SameArray, *, step: int = 1) -> SameArray:
    """Children per woman, from yearly rates `[..., groups]` in groups `step` years wide."""
    check_values(rates := as_float64(rates), "The fertility rate")
    return cast(SameArray, step * rates.sum(axis=-1))


def _infant_rule(sex: str) -> np.ndarray:
    if sex not in _INFANT_RULES:
        raise InputError(f"A life table is for 'female', 'male' or 'both', not {sex!r}.")
    return _INFANT_RULES[sex]


def _infant_share(rates: AnyArray, rules: np.ndarray) -> AnyArray:
    """a0, `[..., 1]`: the part of a year lived by the infants who die, at the first rate."""
    xp, rate = namespace(rates), rates[..., :1]
    low, falling, high, rising, ceiling = (
        np.broadcast_to(column[..., None], rate.shape) for column in rules.T
    )
    lines = xp.maximum(low + falling * rate, high + rising * rate)
    return cast(AnyArray, xp.minimum(lines, ceiling))


def _mortality(rates: AnyArray, edges: np.ndarray, infant_share: AnyArray | float) -> _Mortality:
    """The module's rule, for the closed groups between `edges`."""
    xp, widths = namespace(rates), np.diff(edges)

    def at_each(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, rates.shape)

    share = xp.where(at_each(edges[:-1] == 0), infant_share, _MID_YEAR)
    even = xp.minimum(rates, _HIGHEST_EVEN_RATE)
    hazards = xp.log1p((1 - share) * even) - xp.log1p(-share * even) + (rates - even)
    if (widths != 1).any():
        constant, tilt = at_each(widths) * rates, at_each(widths) * _log_slopes(rates, edges) / 12
        corrected = constant * (1 + xp.minimum(constant, _HIGHEST_CORRECTED_HAZARD) * tilt)
        hazards = xp.where(at_each(widths == 1), hazards, corrected)
        share = xp.where(at_each(widths == 1), share, _MID_YEAR + tilt)
    # L / l = q / m, by its series where the quotient would be 0 / 0.
    tiny, series = rates < _NEGLIGIBLE_RATE, at_each(widths) * (1 - (1 - share) * hazards)
    lived = xp.where(tiny, series, -xp.expm1(-hazards) / xp.where(tiny, 1, rates))
    return _Mortality(hazards, lived)


def _log_slopes(rates: AnyArray, edges: np.ndarray) -> AnyArray:
    """k, as the neighbours' difference over their mean, which stays bounded at a rate of zero."""
    groups, middles = np.arange(len(edges) - 1), (edges[:-1] + edges[1:]) / 2
    below, above = np.maximum(groups - 1, 0), np.minimum(groups + 1, groups[-1])
    apart = np.where(above > below, middles[above] - middles[below], np.inf)
    mean = (rates[..., above] + rates[..., below]) / 2 + _NEGLIGIBLE_RATE
    return (rates[..., above] - rates[..., below]) / mean / np.broadcast_to(apart, rates.shape)


def _survivors_and_years(rates: AnyArray, closed: _Mortality) -> tuple[Any, Any]:
    """The columns l and L, from the rates of all groups and the mortality of the closed ones."""
    xp = namespace(rates)
    passed = [xp.zeros_like(rates[..., :1]), xp.cumsum(closed.hazards, axis=-1)]
    survivors = xp.exp(-xp.concatenate(passed, axis=-1))
    return survivors, survivors * xp.concatenate([closed.lived, 1 / rates[..., -1:]], axis=-1)
