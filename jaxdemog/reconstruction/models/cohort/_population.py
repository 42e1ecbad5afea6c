"""The true population and its rates, as functions of the latents."""

from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import SameArray, namespace
from ....demography import death_probability, life_expectancy, project, total_fertility
from ...inputs import Inputs
from ...priors import CohortPriors, cohort_hazards, cohort_migration, cohort_survival
from ...sources import CENSUS
from ...sources.cohort import FIELDS, Readings
from .._estimates import Estimates, with_both
from ._bases import (
    Surface,
    base_roots,
    birth_roots,
    migration_scale_root,
    migration_surfaces,
    mortality_surfaces,
)

Latent = Mapping[str, Array]


class _Course(NamedTuple):
    population: Array
    births: Array
    fertility: Array
    mortality: Array
    migration: Array


class Population(eqx.Module):
    """The priors, and the matrices of their departures. Only the grid's size is in the shapes."""

    base: np.ndarray
    fertility: np.ndarray
    srb: np.ndarray
    mortality: np.ndarray
    migration: np.ndarray
    base_roots: dict[str, np.ndarray]
    birth_roots: dict[str, np.ndarray]
    mortality_surfaces: dict[str, Surface]
    migration_surfaces: dict[str, Surface]
    migration_scale_root: dict[str, np.ndarray]
    fertile: tuple[int, int] = eqx.field(static=True)

    def __init__(self, inputs: Inputs) -> None:
        grid, priors, parts = inputs.grid, inputs.priors, inputs.settings.model.parts
        assert isinstance(priors, CohortPriors)
        self.base, self.srb = priors.base_population, priors.srb
        self.fertility = grid.at_all_ages(priors.fertility)
        self.mortality, self.migration = priors.mortality, priors.migration
        last_census = CENSUS.times(inputs.observations.census).max()
        self.base_roots = base_roots(parts, grid)
        self.birth_roots = birth_roots(parts, grid, last_census)
        self.mortality_surfaces = mortality_surfaces(parts, grid)
        self.migration_scale_root = {"migration_scale": migration_scale_root(parts, grid)}
        self.migration_surfaces = migration_surfaces(parts, grid, priors.migration, last_census)
        self.fertile = grid.fertile.start, grid.fertile.stop

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each part's latents."""
        roots = self.base_roots | self.birth_roots | self.migration_scale_root
        surfaces = self.mortality_surfaces | self.migration_surfaces
        return (
            {name: root.shape[:1] for name, root in roots.items()}
            | {name: surface.shape for name, surface in surfaces.items()}
            | {"recall": (1,)}
        )

    def course(self, latent: Latent) -> _Course:
        def departure(roots: dict[str, np.ndarray]) -> Array:
            latents = jnp.concatenate([latent[name] for name in roots])
            return jnp.tensordot(latents, jnp.concatenate(list(roots.values())), 1)

        def surface(surfaces: dict[str, Surface]) -> Array:
            yearly = [jnp.matmul(each.over_time, latent[name]) for name, each in surfaces.items()]
            over_cells = jnp.concatenate([each.over_cells for each in surfaces.values()])
            return jnp.tensordot(jnp.hstack(yearly), over_cells, 1)

        base = jnp.exp(departure(self.base_roots)) * self.base
        fertility = jnp.exp(departure(self.birth_roots))[:, None] * self.fertility
        mortality = jnp.exp(surface(self.mortality_surfaces)) * self.mortality
        scale = 1 + departure(self.migration_scale_root)[:, None, None]
        migration = surface(self.migration_surfaces) + scale * self.migration
        survival = cohort_survival(mortality, migration)
        projection = project(base, survival, fertility, jnp.zeros(migration.shape), self.srb)
        return _Course(projection.population, projection.births, fertility, mortality, migration)

    def estimates(self, latent: Latent, hyper: Mapping[str, Array]) -> Estimates:
        """Everything that is reported, as a function for the delta method."""
        del hyper
        population, births, fertility, mortality, migration = self.course(latent)
        # Half of a cohort's migration comes before its deaths, and half after them.
        cohorts = jnp.concatenate([births[..., None], population[:-1]], axis=-1)
        half, surviving = (
            jnp.exp(cohort_migration(migration) / 2),
            jnp.exp(-cohort_hazards(mortality)),
        )
        deaths = cohorts * (half * (1 - surviving))
        moved = cohorts * ((half - 1) * (1 + half * surviving))
        migrants = jnp.concatenate([moved[..., :1] + moved[..., 1:2], moved[..., 2:]], axis=-1)
        return {
            "population": population,
            "fertility": fertility[:, slice(*self.fertile)],
            "mortality": mortality,
            "migration": migrants / population[:-1],
            "migrants": migrants,
            "deaths": deaths,
            "total_fertility": total_fertility(fertility),
            "life_expectancy": life_expectancy(mortality, early_infant_deaths=True),
            "5q0": death_probability(mortality, 0, 5),
            "35q15": death_probability(mortality, 15, 50),
            "45q15": death_probability(mortality, 15, 60),
            "total_population": with_both(population.sum(axis=-1)),
            "total_births": with_both(births),
            "total_deaths": with_both(deaths.sum(axis=-1)),
            "total_net_migrants": with_both(migrants.sum(axis=-1)),
            "recall": jnp.exp(latent["recall"]),
        }


def log_reading(latent: Latent, row: Readings, model: Population) -> Array:
    """The predictor: what one row would be without error."""
    course = model.course(latent)
    total = read(row, course.population, course.mortality)
    return jnp.log(total) + latent["recall"][0] * row.recalled


def read(rows: Readings, population: SameArray, mortality: SameArray) -> SameArray:
    """The weighted sum of one row, or of each of many."""
    xp, person_years = namespace(population), (population[:-1] + population[1:]) / 2
    fields = {"population": population, "mortality": mortality, "deaths": mortality * person_years}
    by_cell = sum(
        xp.tensordot(rows.times[..., index, : len(fields[name])], fields[name], 1)
        for index, name in enumerate(FIELDS)
    )
    return (by_cell * rows.cells).sum(axis=(-2, -1))
