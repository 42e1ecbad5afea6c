"""The hyperparameters of both models, with their priors and start values. All are logarithms."""

import math
from collections.abc import Iterator

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ....demography import THIELE_PARAMETERS
from ...sources.staged import Hyper
from ...specification import Hyperparameter, HyperPrior, as_configured, each_sex
from .._inputs import Inputs

WALKING = {"walk": ("lambda", "delta", "epsilon"), "level": ("lambda",), "prior": ()}
"""For each setting of `hump`, the Thiele parameters that follow a random walk."""

_SUFFIXES = ("_f", "_m")
_RATES = HyperPrior(mean=1 / 0.0109)
_MIGRATION = HyperPrior(mean=1 / 0.0436)


MEANINGS = {
    "tau2_census": "Precision of log census counts",
    "tau2_basepop": "Precision of the log base population",
    "tau2_logpop": "Precision of log census counts and base population",
    "tau2_sx": "Precision of logit survival",
    "tau2_fx": "Precision of log fertility",
    "tau2_gx": "Precision of net migration",
    "tau2_probabilities": "Precision of survey probabilities, beyond sampling",
    "lambda_gx_agetime": "Smoothness of migration over age and time together",
    "lambda_gx_age": "Smoothness of migration over age",
    "lambda_gx_time": "Smoothness of migration over time",
    "lambda_tp_0": "Spread of the recall effect in the survey's own year",
    "lambda_tp": "Smoothness of the recall effects",
    "dispersion_deaths": "Closeness of registered deaths to Poisson counts",
    "dispersion": "Closeness of sibling deaths to Poisson counts",
    "marginal_prec": "Precision of this Thiele parameter's path",
}
"""The first stem that a name starts with, after "log_", describes it."""


def spline_hyperparameters(inputs: Inputs) -> list[Hyperparameter]:
    return as_configured(_spline(inputs), inputs.settings.hyperparameters)


def wheldon_hyperparameters(inputs: Inputs) -> list[Hyperparameter]:
    return as_configured(_wheldon(), inputs.settings.hyperparameters)


class HyperPriors(eqx.Module):
    """The priors of all hyperparameters as arrays, so that changing one compiles nothing.

    An exponential prior of mean c on exp(y) has log density y - exp(y) / c - log c.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    exponential: np.ndarray
    location: np.ndarray
    scale: np.ndarray

    def __init__(self, hyperparameters: list[Hyperparameter]) -> None:
        priors = [hyperparameter.prior for hyperparameter in hyperparameters]
        self.names = tuple(hyperparameter.name for hyperparameter in hyperparameters)
        self.exponential = np.array([prior.mean is not None for prior in priors])
        self.location = np.array(
            [prior.centre if prior.mean is None else math.log(prior.mean) for prior in priors]
        )
        self.scale = np.array([prior.sd or 1.0 for prior in priors])

    def log_density(self, hyper: Hyper) -> Array:
        z = (jnp.stack([hyper[name] for name in self.names]) - self.location) / self.scale
        normal = -(z**2 + math.log(2 * math.pi)) / 2 - jnp.log(self.scale)
        exponential = z - jnp.exp(jnp.where(self.exponential, z, 0))
        return jnp.where(self.exponential, exponential, normal).sum()


def _spline(inputs: Inputs) -> Iterator[Hyperparameter]:
    yield from each_sex("log_tau2_census", HyperPrior(mean=10), 2.0)
    yield from each_sex("log_tau2_basepop", HyperPrior(mean=10), 4.0)
    yield Hyperparameter("log_tau2_fx", _RATES, 3.0)
    yield from each_sex("log_tau2_gx", _MIGRATION, 2.0)
    for direction in ("age", "time", "agetime"):
        yield from each_sex(f"log_lambda_gx_{direction}", HyperPrior(mean=1000), 5.0)

    for source, rows in inputs.observations.by_source():
        yield from source.spline_hyperparameters(rows)

    for suffix in _SUFFIXES:
        for parameter in THIELE_PARAMETERS:
            mean = 1000 if parameter in "AB" else 10 if parameter in WALKING[inputs.hump] else 100
            # Without deaths by age, a loose start lets the old-age term imitate the hump.
            start = 3.0 if inputs.hump == "walk" else math.log(mean)
            name = f"log_marginal_prec_{parameter}{suffix}"
            yield Hyperparameter(name, HyperPrior(mean=mean), start)


def _wheldon() -> Iterator[Hyperparameter]:
    for name in ("log_tau2_logpop", "log_tau2_sx", "log_tau2_fx"):
        yield Hyperparameter(name, _RATES, 0.0)
    yield Hyperparameter("log_tau2_gx", _MIGRATION, 0.0)
