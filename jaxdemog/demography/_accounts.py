"""A population with its events and rates, and the summaries that offices publish of them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from .._runtime.arrays import AnyArray, SameArray, namespace
from ._life_table import death_probability, life_table

WORKING_AGES = (15, 65)
_GROUP_WIDTH = 5
_PER = 1000


class Accounts(NamedTuple):
    """Over T periods. Any axes before those that are shown are of draws.

    Attributes:
        population: `[T + 1, sexes, ages]`.
        births: `[T, sexes]`, like the next two.
        fertility: `[T, fertile ages]`.
        mortality: `[T, sexes, ages]`. Its ages can run on past those of the population.
    """

    population: Any
    births: Any
    deaths: Any
    net_migrants: Any
    fertility: Any
    mortality: Any


def with_total(by_sex: SameArray, axis: int = -1) -> SameArray:
    """With a last entry for the two sexes together, if there are two."""
    if by_sex.shape[axis] == 1:
        return by_sex
    return namespace(by_sex).concatenate([by_sex, by_sex.sum(axis, keepdims=True)], axis=axis)


def group_starts(ages: int, step: int) -> np.ndarray:
    """Where the five-year groups start, or those of ten years if the step is two."""
    return np.arange(0, ages * step, math.lcm(_GROUP_WIDTH, step))


def in_age_groups(population: SameArray, step: int = 1) -> SameArray:
    """`[..., sexes, ages]` summed to the groups of `group_starts`, also for both sexes."""
    ages = step * np.arange(population.shape[-1])
    starts = group_starts(len(ages), step)
    members = np.eye(len(starts))[np.searchsorted(starts, ages, side="right") - 1]
    return with_total(cast(SameArray, population @ members), axis=-2)


def rates_to_open_age(mortality: np.ndarray, open_age: int) -> np.ndarray:
    """Death rates at single ages, with another open age and the same life expectancy."""
    ages = mortality.shape[-1]
    if open_age >= ages - 1:
        return mortality[..., np.minimum(np.arange(open_age + 1), ages - 1)]
    left = life_table(mortality[..., open_age:], np.arange(open_age, ages)).expectancy[..., :1]
    return np.concatenate([mortality[..., :open_age], 1 / left], axis=-1)


def planning_indicators(
    accounts: Accounts, sexes: Sequence[str], step: int = 1
) -> dict[str, AnyArray]:
    """By name, each `[..., dates or periods, sexes]`, with a last column for both sexes."""
    found = _age_structure(with_total(accounts.population, axis=-2), step)
    found |= _crude_rates(accounts, step)
    if step == 1:
        rates, births = accounts.mortality, accounts.births
        dying = [death_probability(rates[..., i, :], 0, 1, sex=sex) for i, sex in enumerate(sexes)]
        deaths = births * namespace(rates).stack(dying, axis=-1)
        found["infant_mortality"] = _PER * with_total(deaths) / with_total(births)
    return found


def _age_structure(population: AnyArray, step: int) -> dict[str, AnyArray]:
    """The median age, and dependants for each 100 people of working age, from `[..., ages]`.

    People are spread evenly within a group. A median in the open group is given as its start.
    """
    xp, ages = namespace(population), step * np.arange(population.shape[-1])
    young, not_old = (np.clip((edge - ages) / step, 0, 1) for edge in WORKING_AGES)
    children, workers, old = (population @ each for each in (young, not_old - young, 1 - not_old))
    closed = population[..., :-1]
    wanting = (children + workers + old)[..., None] / 2 - xp.cumsum(closed, axis=-1) + closed
    return {
        "median_age": step * xp.clip(wanting / xp.where(closed > 0, closed, 1e-9), 0, 1).sum(-1),
        "dependency_ratio": 100 * (children + old) / workers,
        "child_dependency_ratio": 100 * children / workers,
        "old_age_dependency_ratio": 100 * old / workers,
    }


def _crude_rates(accounts: Accounts, step: int) -> dict[str, AnyArray]:
    """Yearly growth in percent, and events for each 1,000 person-years."""
    people = with_total(accounts.population.sum(axis=-1))
    before, after = people[..., :-1, :], people[..., 1:, :]
    lived = step * (before + after) / 2
    return {
        "growth_rate": 100 * namespace(people).log(after / before) / step,
        "crude_birth_rate": _PER * with_total(accounts.births) / lived,
        "crude_death_rate": _PER * with_total(accounts.deaths) / lived,
        "net_migration_rate": _PER * with_total(accounts.net_migrants) / lived,
    }


def whole_numbers(values: np.ndarray, total: Any = None) -> np.ndarray:
    """Round along the last axis by largest remainders, to sum to `total` or to the rounded sum."""
    floors = np.floor(values)
    total = np.round(values.sum(axis=-1)) if total is None else total
    for_each, left = np.divmod(total - floors.sum(axis=-1), values.shape[-1])
    rank = np.argsort(floors - values, axis=-1, kind="stable").argsort(axis=-1)
    return floors + for_each[..., None] + (rank < left[..., None])
