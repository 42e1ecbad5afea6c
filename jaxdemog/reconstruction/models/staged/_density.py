"""What the spline and Wheldon models share: a projection from a base population, and censuses."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray, PyTree
from ....demography import in_age_groups, project, project_step, total_fertility, with_total
from ....laplace import Fit, Recursion, Sparsity, StagedLatent, StagedModel, errors_by_step
from ...sources.staged import Censuses, Hyper, census_slots
from ...specification import Grid, Hyperparameter
from .._estimates import Estimates
from .._inputs import Inputs
from ._hyperparameters import HyperPriors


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


class StagedDensity(eqx.Module):
    """A country's priors and observations. It is the `data` of the joint density."""

    grid: Grid = eqx.field(static=True)
    base_population: np.ndarray
    censuses: Censuses
    hyperpriors: HyperPriors
    exogenous: PyTree

    def _set_common(self, inputs: Inputs, hyperparameters: list[Hyperparameter]) -> None:
        # Dates play no part from here on, and would stop countries from sharing programs.
        self.grid = dataclasses.replace(inputs.grid, first_year=0, reference=0.0)
        self.base_population = inputs.priors.base_population
        self.censuses = Censuses(inputs.observations.census, inputs.grid)
        self.hyperpriors = HyperPriors(hyperparameters)

    @abc.abstractmethod
    def zero_latents(self) -> StagedLatent:
        """The latents at their prior means."""

    @abc.abstractmethod
    def recursion(self, hyper: Hyper) -> Recursion: ...

    @abc.abstractmethod
    def mortality_estimates(self, inputs: Array, rates: Rates) -> Estimates:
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
        inputs, _, states = self.recursion(hyper).run(latent)
        observed = self._of_deaths(inputs, jnp.asarray(latent.shared), hyper)
        return _joined(jnp.concatenate, self._of_steps(states[:-1], inputs, hyper), observed)

    def std_errors(self, fit: Fit) -> Mapping[str, AnyArray]:
        """Of `estimates`. Those of "residuals" are not to be used."""
        if parts := errors_by_step(fit, self._of_steps, self._of_deaths):
            return _joined(np.concatenate, *parts)
        return jax.device_get(fit.derive(self.estimates).std_error)

    def _of_steps(self, states: Array, inputs: Array, hyper: Hyper) -> Estimates:
        """The estimates that each read one period's first population and its inputs."""
        recursion = self.recursion(hyper)
        rates = Rates.of(recursion.evaluate_rates(inputs), self.exogenous)
        before = states.reshape(-1, *self.base_population.shape)
        period = functools.partial(project, step=self.grid.step)
        periods = jax.vmap(period)(before, *(each[:, None] for each in rates))
        projection = jax.tree.map(lambda each: each[:, -1], periods)
        after = projection.population
        population = jnp.concatenate([before, after[-1:]])
        events, design, rows = recursion.state_observations
        ends = jnp.stack([states[events], after.reshape(states.shape)[events]], axis=-1)
        fitted, residuals = _compare((rows, jnp.matmul(design, ends).reshape(-1, 2)))
        return {
            "population": population,
            "age_groups": in_age_groups(population, self.grid.step),
            "fertility": rates.fertility[:, self.grid.fertile],
            "migration": rates.migration,
            "deaths": projection.deaths,
            "migrants": projection.net_migrants,
            "total_fertility": total_fertility(rates.fertility, step=self.grid.step),
            "total_population": with_total(population.sum(axis=-1)),
            "total_births": with_total(projection.births),
            "total_deaths": with_total(projection.deaths.sum(axis=-1)),
            "total_net_migrants": with_total(projection.net_migrants.sum(axis=-1)),
            "fitted": fitted,
            "residuals": residuals,
            **self.mortality_estimates(inputs, rates),
        }

    def _of_deaths(self, inputs: Array, shared: Array, hyper: Hyper) -> Estimates:
        """Those of the rows of deaths, which may span periods, and of their recall effects."""
        sets = self.recursion(hyper).input_observations
        compared = [_compare((each.rows, each.read(inputs, shared))) for each in sets]
        fitted, residuals = map(jnp.concatenate, zip(2 * (jnp.zeros(0),), *compared, strict=True))
        return {"fitted": fitted, "residuals": residuals, "recall": jnp.exp(shared)}

    @property
    def _leslie(self) -> Sparsity:
        """A group comes from itself and the one below, except the first, which is born."""
        return Sparsity(2, tuple(range(0, self.base_population.size, self.grid.groups)))

    def _at_all_ages(self, fertility: Array) -> Array:
        fertile = self.grid.fertile
        return jnp.pad(fertility, (fertile.start, self.grid.groups - fertile.stop))


def describe(hyper: Hyper, model: StagedDensity) -> Recursion:
    return model.recursion(hyper)


JOINT = StagedModel(describe)
"""The negative log joint density of (latents, hyperparameters by name, model)."""


def _joined(
    concatenate: Callable[..., Any], of_steps: Estimates, of_deaths: Estimates
) -> Estimates:
    rows = {key: concatenate([of_steps[key], of_deaths[key]]) for key in ("fitted", "residuals")}
    return of_steps | of_deaths | rows


@jax.vmap
def _compare(reading: tuple[Any, Array]) -> tuple[Array, Array]:
    """A row's fitted value and its standardised residual."""
    row, values = reading
    prediction = row.predict(values)
    return jnp.exp(prediction), row.residual(prediction)
