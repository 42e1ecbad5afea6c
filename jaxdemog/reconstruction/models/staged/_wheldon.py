"""The model of Wheldon, Raftery, Clark and Gerland (2013): no splines, and no law of mortality.

A period's inputs are independent deviations of its logit survival, log fertility and migration.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ....laplace import Rate, Recursion, StagedLatent
from ....splines import Independent
from ...priors import WheldonPriors
from ...sources.staged import Hyper
from .._estimates import Estimates
from .._inputs import Inputs
from ._density import Rates, StagedDensity
from ._hyperparameters import wheldon_hyperparameters


class _PriorRates(NamedTuple):
    logit_survival: np.ndarray
    fertility: np.ndarray
    migration: np.ndarray
    srb: np.ndarray


class WheldonDensity(StagedDensity):
    def __init__(self, inputs: Inputs) -> None:
        priors = inputs.priors
        assert isinstance(priors, WheldonPriors)
        self._set_common(inputs, wheldon_hyperparameters(inputs))
        logit_survival = np.log(priors.survival) - np.log1p(-priors.survival)
        self.exogenous = _PriorRates(logit_survival, priors.fertility, priors.migration, priors.srb)

    @property
    def _channels(self) -> dict[str, int]:
        """How many inputs of a period have each precision."""
        grid, sexes = self.grid, len(self.grid.sexes)
        return {
            "log_tau2_sx": sexes * (grid.groups + 1),
            "log_tau2_fx": grid.fertile_groups,
            "log_tau2_gx": sexes * grid.groups,
        }

    def zero_latents(self) -> StagedLatent:
        coefficients = np.zeros((self.grid.periods, sum(self._channels.values())))
        return StagedLatent(np.zeros(self.base_population.size), coefficients, np.zeros(0))

    def recursion(self, hyper: Hyper) -> Recursion:
        periods, log_precision = self.grid.periods, hyper["log_tau2_logpop"]
        functions = self._survival, self._fertility, self._migration
        return Recursion(
            basis=np.eye(periods),
            start=self.start,
            rates=list(map(Rate, self._channels.values(), functions)),
            step=self.step,
            exogenous=self.exogenous,
            initial_prior=Independent(self.base_population.size, jnp.exp(log_precision)),
            coefficient_priors=[
                Independent((periods, width), jnp.exp(hyper[name]))
                for name, width in self._channels.items()
            ],
            shared_priors=[],
            state_observations=self.censuses.observe(jnp.full(len(self.grid.sexes), log_precision)),
            offset=-self.hyperpriors.log_density(hyper),
            sparsity=self._leslie,
        )

    def _survival(self, deviations: Array, prior: _PriorRates) -> Array:
        return jax.nn.sigmoid(prior.logit_survival + deviations.reshape(len(self.grid.sexes), -1))

    def _fertility(self, deviations: Array, prior: _PriorRates) -> Array:
        return self._at_all_ages(prior.fertility * jnp.exp(deviations))

    def _migration(self, deviations: Array, prior: _PriorRates) -> Array:
        return prior.migration + deviations.reshape(len(self.grid.sexes), -1)

    def channel_names(self) -> list[str]:
        names = np.repeat(["survival", "fertility", "migration"], list(self._channels.values()))
        return names.tolist()

    def mortality_estimates(self, inputs: Array, rates: Rates) -> Estimates:
        """Survival ratios give a life table's L exactly. Its l is interpolated between them."""
        step, ages = self.grid.step, self.grid.age_start
        log_alive = jnp.cumsum(jnp.log(rates.survival[..., :-1]), axis=-1)
        between = (log_alive[..., :-1] + log_alive[..., 1:]) / 2
        log_survivors = jnp.pad(between, ((0, 0), (0, 0), (1, 0)))
        person_years = (step * jnp.exp(log_alive)).at[..., -1].divide(1 - rates.survival[..., -1])

        def death_probability(start: int, end: int) -> Array:
            change = [np.interp([start, end], ages, unit) @ [-1, 1] for unit in np.eye(len(ages))]
            return -jnp.expm1(log_survivors @ np.array(change))

        estimates = {
            "survival": rates.survival,
            "mortality": -jnp.diff(jnp.exp(log_survivors), append=0.0) / person_years,
            "life_expectancy": person_years.sum(axis=-1),
        }
        for start, end in ((0, 5), (15, 50), (15, 60)):
            if end <= self.grid.open_age:
                estimates[f"{end - start}q{start}"] = death_probability(start, end)
        return estimates
