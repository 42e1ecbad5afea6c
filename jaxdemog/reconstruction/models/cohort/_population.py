"""The true population and its rates, as functions of the latents."""

from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray, SameArray, namespace
from ....demography import (
    SEXES,
    in_age_groups,
    mortality_indicators,
    project,
    total_fertility,
    with_total,
)
from ...parts import Root, Target
from ...priors import CohortPriors, cohort_hazards, cohort_migration, cohort_survival
from ...specification import Grid
from .._estimates import Estimates

Latent = Mapping[str, AnyArray]


class Trajectory(NamedTuple):
    """The population and its rates, with time first, then sex, then age.

    Attributes:
        fertility: It has every age, and no axis for the sexes.
        migration: The log of the factor by which it changes a cohort in a year.
        deaths: By cohort, with those born in the period first.
        migrants: Likewise.
    """

    population: Array
    births: Array
    fertility: Array
    mortality: Array
    migration: Array
    deaths: Array
    migrants: Array


class Population(eqx.Module):
    """The priors, and the roots of their departures. Only the grid's size is in the shapes.

    Attributes:
        roots: By what they move, and then by the name of their latents.
        means: What is added to each part's latents.
        has_newborn_row: Whether migrants who are born in the period are reported apart.
    """

    base: np.ndarray
    fertility: np.ndarray
    srb: np.ndarray
    mortality: np.ndarray
    migration: np.ndarray
    roots: dict[Target, dict[str, Root]]
    means: dict[str, np.ndarray]
    fertile: tuple[int, int] = eqx.field(static=True)
    has_newborn_row: bool = eqx.field(static=True)

    def __init__(
        self,
        grid: Grid,
        priors: CohortPriors,
        roots: dict[Target, dict[str, Root]],
        means: dict[str, np.ndarray],
        *,
        has_newborn_row: bool,
    ) -> None:
        self.base, self.srb = priors.base_population, priors.srb
        self.fertility = grid.at_all_ages(priors.fertility)
        self.mortality, self.migration = priors.mortality, priors.migration
        self.roots, self.means, self.has_newborn_row = roots, means, has_newborn_row
        self.fertile = grid.fertile.start, grid.fertile.stop

    def departure(self, latent: Latent, target: Target) -> Array:
        """The sum of the parts that move a target, with axes for time, sex and age."""
        xp, roots = namespace(latent), self.roots.get(target)
        if not roots:
            return xp.zeros((1, 1, 1))
        over_time = [
            xp.matmul(root.over_time, latent[name] + self.means[name])
            for name, root in roots.items()
        ]
        over_cells = xp.concatenate([root.over_cells for root in roots.values()])
        return xp.tensordot(xp.hstack(over_time), over_cells, 1)

    def last_departures(
        self, latents: Mapping[str, np.ndarray], target: Target
    ) -> dict[str, np.ndarray]:
        """What each part adds to a target in the last period, for latents with draws first."""
        return {
            name: np.tensordot(
                root.over_time[-1] @ (latents[name] + self.means[name]), root.over_cells, 1
            )
            for name, root in self.roots.get(target, {}).items()
        }

    def project(self, latent: Latent) -> Trajectory:
        def departure(target: Target) -> Array:
            return self.departure(latent, target)

        base = jnp.exp(departure("base")[0]) * self.base
        fertility = jnp.exp((departure("births") + departure("fertility"))[:, 0]) * self.fertility
        mortality = jnp.exp(departure("mortality")) * self.mortality
        migration = departure("migration") + (1 + departure("migration_scale")) * self.migration
        survival = cohort_survival(mortality, migration)
        people, births, _, _ = project(
            base, survival, fertility, jnp.zeros(migration.shape), self.srb
        )
        # Half of a cohort's migration comes before its deaths, and half after them.
        cohorts = jnp.concatenate([births[..., None], people[:-1]], axis=-1)
        half = jnp.exp(cohort_migration(migration) / 2)
        surviving = jnp.exp(-cohort_hazards(mortality))
        deaths = cohorts * (half * (1 - surviving))
        migrants = cohorts * ((half - 1) * (1 + half * surviving))
        return Trajectory(people, births, fertility, mortality, migration, deaths, migrants)

    def observables(self, latent: Latent) -> Estimates:
        """The estimates that rows can read."""
        return self._observables(self.project(latent), latent)

    def estimates(self, latent: Latent, hyper: Mapping[str, Array]) -> Estimates:
        """Everything that is reported, as a function for the delta method."""
        del hyper
        path = self.project(latent)
        observables = self._observables(path, latent)
        return observables | {
            "migration": observables["migrants"][..., self.has_newborn_row :]
            / path.population[:-1],
            "deaths": path.deaths,
            "age_groups": in_age_groups(path.population),
            "total_fertility": total_fertility(path.fertility),
            **mortality_indicators(path.mortality, SEXES),
            "total_population": with_total(path.population.sum(axis=-1)),
            "total_births": with_total(path.births),
            "total_deaths": with_total(path.deaths.sum(axis=-1)),
            "total_net_migrants": with_total(path.migrants.sum(axis=-1)),
        }

    def _observables(self, path: Trajectory, latent: Latent) -> Estimates:
        migrants = path.migrants
        return {
            "population": path.population,
            "fertility": path.fertility[:, slice(*self.fertile)],
            "mortality": path.mortality,
            "migrants": migrants if self.has_newborn_row else with_newborn_at_age_zero(migrants),
            "recall": jnp.exp(self.departure(latent, "recall")[0, 0]),
        }


def with_newborn_at_age_zero(by_cohort: SameArray) -> SameArray:
    youngest = by_cohort[..., :1] + by_cohort[..., 1:2]
    return namespace(by_cohort).concatenate([youngest, by_cohort[..., 2:]], axis=-1)
