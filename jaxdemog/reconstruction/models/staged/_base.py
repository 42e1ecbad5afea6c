"""What the spline and Wheldon models share: a projection from a base population, and censuses."""

import abc
import dataclasses
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._arrays import PyTree
from ....demography import project, project_step, total_fertility
from ....laplace import Recursion, Sparsity, StagedLatent, StagedModel
from ...inputs import Grid, Inputs
from ...sources.staged import Censuses, Hyper, census_slots
from .._estimates import Estimates, with_both
from ._hyperparameters import HyperPriors, staged_hyperparameters


class Rates(NamedTuple):
    """The arguments to `project`, after the base."""

    survival: Array
    fertility: Array
    migration: Array
    srb: Array

    @classmethod
    def of(cls, rates: list[Array], exogenous: PyTree) -> Self:
        """From the values of a model's three `Rate`s."""
        survival, fertility, migration = rates
        return cls(survival, fertility, migration, exogenous.srb)


class AbstractModel(eqx.Module):
    """A country's priors and observations. It is the `data` of the joint density."""

    grid: Grid = eqx.field(static=True)
    base_population: np.ndarray
    censuses: Censuses
    hyperpriors: HyperPriors
    exogenous: PyTree

    def _set_common(self, inputs: Inputs) -> None:
        # Dates play no part from here on, and would stop countries from sharing programs.
        self.grid = dataclasses.replace(inputs.grid, first_year=0, reference=0.0)
        self.base_population = inputs.priors.base_population
        self.censuses = Censuses(inputs.observations.census, inputs.grid)
        self.hyperpriors = HyperPriors(staged_hyperparameters(inputs))

    @abc.abstractmethod
    def zero_latents(self) -> StagedLatent:
        """The latents at their prior means."""

    @abc.abstractmethod
    def recursion(self, hyper: Hyper) -> Recursion: ...

    @abc.abstractmethod
    def mortality_estimates(self, latent: StagedLatent, inputs: Array, rates: Rates) -> Estimates:
        """Death rates, their indicators, and whatever else the model says about mortality."""

    @abc.abstractmethod
    def channel_names(self) -> list[str]:
        """What each input of a period is about, in words."""

    def name_latent(self, name: str) -> str:
        """What a latent that the engine names, such as `coefficients[3, 0]`, is about."""
        part, _, index = name.rstrip("]").partition("[")
        if part == "coefficients":
            return self.channel_names()[int(index.split(",")[1])]
        return "the base population" if part == "initial" else "the recall effects"

    def observed_slots(self, inputs: Inputs) -> np.ndarray:
        """Where the real rows lie among the padded "fitted" and "residuals" of `estimates`."""
        return census_slots(inputs.observations.census, inputs.grid)[0]

    def start(self, initial: Array) -> Array:
        return self.base_population.ravel() * jnp.exp(initial)

    def step(self, state: Array, rates: list[Array], exogenous: PyTree) -> Array:
        population = state.reshape(self.base_population.shape)
        return project_step(population, *Rates.of(rates, exogenous), step=self.grid.step).ravel()

    def estimates(self, latent: StagedLatent, hyper: Hyper) -> Estimates:
        """Everything that is reported, as a function for the delta method."""
        recursion = self.recursion(hyper)
        inputs = jnp.matmul(recursion.basis, latent.coefficients)
        rates = Rates.of(recursion.evaluate_rates(inputs), self.exogenous)
        base = self.start(jnp.asarray(latent.initial)).reshape(self.base_population.shape)
        projection = project(base, *rates, step=self.grid.step)
        states = projection.population.reshape(self.grid.periods + 1, -1)
        readings = recursion.readings(latent, inputs, states)
        fitted, residuals = map(jnp.concatenate, zip(*map(_compare, readings), strict=True))
        return {
            "population": projection.population,
            "fertility": rates.fertility[:, self.grid.fertile],
            "migration": rates.migration,
            "deaths": projection.deaths,
            "migrants": projection.net_migrants,
            "total_fertility": total_fertility(rates.fertility, step=self.grid.step),
            "total_population": with_both(projection.population.sum(axis=-1)),
            "total_births": with_both(projection.births),
            "total_deaths": with_both(projection.deaths.sum(axis=-1)),
            "total_net_migrants": with_both(projection.net_migrants.sum(axis=-1)),
            "fitted": fitted,
            "residuals": residuals,
            **self.mortality_estimates(latent, inputs, rates),
        }

    @property
    def _leslie(self) -> Sparsity:
        """A group comes from itself and the one below, except the first, which is born."""
        return Sparsity(2, tuple(range(0, self.base_population.size, self.grid.groups)))

    def _at_all_ages(self, fertility: Array) -> Array:
        fertile = self.grid.fertile
        return jnp.pad(fertility, (fertile.start, self.grid.groups - fertile.stop))


def describe(hyper: Hyper, model: AbstractModel) -> Recursion:
    return model.recursion(hyper)


JOINT = StagedModel(describe)
"""The negative log joint density of (latents, hyperparameters by name, model)."""


@jax.vmap
def _compare(reading: tuple[Any, Array]) -> tuple[Array, Array]:
    """A row's fitted value and its standardised residual."""
    row, values = reading
    prediction = row.predict(values)
    return jnp.exp(prediction), row.residual(prediction)
