"""The cohort model's prior rates of birth and death, and the people that they give."""

from typing import NamedTuple

import numpy as np

from ...demography import project
from ._survival import cohort_hazards, cohort_migration, cohort_survival


class PriorProjection(NamedTuple):
    """A projection at the prior's rates, over T years.

    Attributes:
        population: `[T + 1, 2, G]`.
        births: `[T]`, of both sexes, like the next two.
        deaths: `[T]`.
        net_migrants: `[T]`.
        mortality: `[T, 2, G]`, the death rates that gave it.
    """

    population: np.ndarray
    births: np.ndarray
    deaths: np.ndarray
    net_migrants: np.ndarray
    mortality: np.ndarray

    @property
    def person_years(self) -> np.ndarray:
        """`[T, 2, G]`, the mean of each year's first and last population."""
        return (self.population[:-1] + self.population[1:]) / 2


class NaturalChange(NamedTuple):
    """The prior rates other than migration, at all ages: `[T, 2, G]`, `[T, G]` and `[T]`."""

    mortality: np.ndarray
    fertility: np.ndarray
    srb: np.ndarray

    def during(self, periods: slice) -> "NaturalChange":
        """The rates of some of the periods."""
        return NaturalChange(*(rates[periods] for rates in self))

    def project(self, base: np.ndarray, migration: np.ndarray) -> PriorProjection:
        """Project `base` over all the periods, with these rates of migration."""
        survival = cohort_survival(self.mortality, migration)
        population, births, _, _ = project(base, survival, self.fertility, 0 * migration, self.srb)
        # Half of a cohort's migration comes before its deaths, and half after them.
        cohorts = np.concatenate([births[..., None], population[:-1]], axis=-1)
        at_risk = cohorts * np.exp(cohort_migration(migration) / 2)
        deaths = (at_risk * -np.expm1(-cohort_hazards(self.mortality))).sum(axis=(1, 2))
        growth, born = np.diff(population.sum(axis=(1, 2))), births.sum(axis=1)
        return PriorProjection(population, born, deaths, growth - born + deaths, self.mortality)
