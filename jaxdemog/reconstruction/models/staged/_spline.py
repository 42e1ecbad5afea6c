"""The spline model: Thiele mortality, and spline surfaces of fertility and migration.

A period's inputs are its Thiele deviations, the age coefficients of its log fertility deviation,
and those of its female and male migration. Each is a spline over time.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ....demography import (
    SEXES,
    THIELE_PARAMETERS,
    mortality_indicators,
    stationary_population,
    survival_ratios,
    thiele_components,
    thiele_mortality,
)
from ....laplace import Rate, Recursion, StagedLatent
from ....splines import AbstractGaussian, Independent, PSpline, uniform_basis
from ...priors import SplinePriors
from ...sources.staged import (
    PARAMETERS,
    THIELE_CHANNELS,
    TIPS,
    AbstractDeathTerms,
    Hyper,
    SplineContext,
    by_sex,
    is_pooled,
)
from .._estimates import Estimates
from .._inputs import Inputs
from ._density import Rates, StagedDensity
from ._hyperparameters import WALKING, spline_hyperparameters
from ._priors import RandomWalks, RecallPrior

_FIRST_SD = {"lambda": 2.0, "delta": 0.3, "epsilon": 0.5}
_POOLED_RECALL_SD = 0.3


class _PriorRates(NamedTuple):
    log_thiele: np.ndarray
    fertility: np.ndarray
    srb: np.ndarray


class SplineDensity(StagedDensity):
    deaths: tuple[AbstractDeathTerms, ...]
    walking: tuple[str, ...] = eqx.field(static=True)
    single_tips: bool = eqx.field(static=True)
    pooled_tips: bool = eqx.field(static=True)

    def __init__(self, inputs: Inputs) -> None:
        priors, observed = inputs.priors, inputs.observations
        assert isinstance(priors, SplinePriors)
        self._set_common(inputs, spline_hyperparameters(inputs))
        self.walking = WALKING[inputs.hump]
        self.single_tips = observed.single_tips
        self.pooled_tips = any(
            is_pooled(rows, self.single_tips).any()
            for rows in observed.rows.values()
            if "tips_start" in rows
        )
        # A walk starts from the prior's first value, and does not follow its path.
        held = np.isin(THIELE_PARAMETERS, self.walking)
        log_thiele = np.where(held, priors.log_thiele[0], priors.log_thiele)
        self.exogenous = _PriorRates(log_thiele, priors.fertility, priors.srb)

        context = SplineContext(inputs.grid, log_thiele, self.single_tips)
        terms = (source.spline_terms(rows, context) for source, rows in observed.by_source())
        self.deaths = tuple(each for each in terms if each is not None)

    def zero_latents(self) -> StagedLatent:
        grid = self.grid
        channels = THIELE_CHANNELS + grid.fertility_bases + len(SEXES) * grid.age_bases
        return StagedLatent(
            initial=np.zeros(self.base_population.size),
            coefficients=np.zeros((grid.time_bases, channels)),
            shared=np.zeros(TIPS * self.single_tips + self.pooled_tips),
        )

    def recursion(self, hyper: Hyper) -> Recursion:
        grid = self.grid
        base_precision = jnp.repeat(jnp.exp(by_sex(hyper, "log_tau2_basepop")), grid.groups)
        fertility = Independent(
            (grid.time_bases, grid.fertility_bases), jnp.exp(hyper["log_tau2_fx"])
        )
        return Recursion(
            basis=uniform_basis(grid.periods, grid.time_bases).dense(),
            start=self.start,
            rates=[
                Rate(THIELE_CHANNELS, self._survival),
                Rate(grid.fertility_bases, self._fertility),
                Rate(len(SEXES) * grid.age_bases, self._migration),
            ],
            step=self.step,
            exogenous=self.exogenous,
            initial_prior=Independent(len(base_precision), base_precision),
            coefficient_priors=[
                *self._thiele_priors(hyper),
                fertility,
                self._migration_prior(hyper, "f"),
                self._migration_prior(hyper, "m"),
            ],
            shared_priors=self._recall_priors(hyper),
            state_observations=self.censuses.observe(by_sex(hyper, "log_tau2_census")),
            input_observations=[terms.observe(hyper) for terms in self.deaths],
            offset=-self.hyperpriors.log_density(hyper),
            sparsity=self._leslie,
        )

    def mortality_estimates(self, inputs: Array, rates: Rates) -> Estimates:
        log_thiele = self.exogenous.log_thiele + _by_sex_first(inputs[:, :THIELE_CHANNELS])
        components = jnp.stack(thiele_components(log_thiele, self._ages), axis=2)
        mortality = components.sum(axis=2)
        grouped = self._in_groups(components, mortality[:, :, None])
        return {
            "mortality": grouped.sum(axis=2),
            "mortality_components": grouped,
            "thiele": jnp.exp(log_thiele),
            **mortality_indicators(mortality, self.grid.sexes),
        }

    def channel_names(self) -> list[str]:
        return [
            *(f"{sex} Thiele {name}" for name in THIELE_PARAMETERS for sex in SEXES),
            *["fertility"] * self.grid.fertility_bases,
            *(f"{sex} migration" for sex in SEXES for _ in range(self.grid.age_bases)),
        ]

    def observed_slots(self, inputs: Inputs) -> np.ndarray:
        weights = np.concatenate([0 * self.censuses.weight, *(each.weight for each in self.deaths)])
        return np.append(super().observed_slots(inputs), np.flatnonzero(weights))

    @property
    def _ages(self) -> np.ndarray:
        return np.arange(self.grid.oldest_age + 1)

    def _survival(self, thiele: Array, prior: _PriorRates) -> Array:
        mortality = thiele_mortality(prior.log_thiele + _by_sex_first(thiele), self._ages)
        return survival_ratios(mortality, open_age=self.grid.open_age, step=self.grid.step)

    def _fertility(self, coefficients: Array, prior: _PriorRates) -> Array:
        basis = uniform_basis(self.grid.fertile_groups, self.grid.fertility_bases).dense()
        return self._at_all_ages(prior.fertility * jnp.exp(coefficients @ basis.T))

    def _migration(self, coefficients: Array, _: _PriorRates) -> Array:
        basis = uniform_basis(self.grid.groups, self.grid.age_bases).dense()
        return coefficients.reshape(len(SEXES), -1) @ basis.T

    def _in_groups(self, values: Array, mortality: Array) -> Array:
        """Means within age groups one step wide, weighted by the stationary population."""
        if self.grid.step == 1:
            return values
        group = self._ages // self.grid.step
        members = (group[:, None] == np.unique(group)).astype(np.float64)
        weights = stationary_population(mortality)
        return (weights * values) @ members / (weights @ members)

    def _thiele_priors(self, hyper: Hyper) -> list[AbstractGaussian]:
        def precisions(names: tuple[str, ...]) -> Array:
            return jnp.exp(by_sex(hyper, *(f"log_marginal_prec_{name}" for name in names)))

        def independent(names: tuple[str, ...]) -> Independent:
            return Independent((size, len(SEXES) * len(names)), precisions(names))

        size = self.grid.time_bases
        if not self.walking:
            return [independent(THIELE_PARAMETERS)]
        first = THIELE_PARAMETERS.index(self.walking[0])
        anchors = np.repeat([_FIRST_SD[name] ** -2 for name in self.walking], len(SEXES))
        return [
            independent(THIELE_PARAMETERS[:first]),
            RandomWalks(size, precisions(self.walking), anchors),
            independent(THIELE_PARAMETERS[first + len(self.walking) :]),
        ]

    def _migration_prior(self, hyper: Hyper, sex: str) -> PSpline:
        terms = {
            (0,): "lambda_gx_time",
            (1,): "lambda_gx_age",
            (0, 1): "lambda_gx_agetime",
            (): "tau2_gx",
        }
        weights = {axes: jnp.exp(hyper[f"log_{name}_{sex}"]) for axes, name in terms.items()}
        return PSpline((self.grid.time_bases, self.grid.age_bases), weights)

    def _recall_priors(self, hyper: Hyper) -> list[AbstractGaussian]:
        priors: list[AbstractGaussian] = []
        if self.single_tips:
            priors.append(RecallPrior(hyper["log_lambda_tp"], hyper["log_lambda_tp_0_inflated_sd"]))
        if self.pooled_tips:
            priors.append(Independent(1, _POOLED_RECALL_SD**-2))
        return priors


def _by_sex_first(thiele: Array) -> Array:
    """`[..., sexes, 7]` from the Thiele channels."""
    return thiele.reshape(*thiele.shape[:-1], PARAMETERS, len(SEXES)).swapaxes(-1, -2)
