"""The distributions of observations. Each predicts the log of the observed quantity."""

import abc
import math
from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from ...._runtime.arrays import AnyArray
from ....laplace import AbstractRows
from ....splines import negative_binomial_log_density

Hyper = Mapping[str, Array]


def by_sex(hyper: Hyper, *stems: str) -> Array:
    """The female and male values of each of some hyperparameters, end to end."""
    return jnp.stack([hyper[stem + suffix] for stem in stems for suffix in ("_f", "_m")])


class AbstractObserved(AbstractRows):
    """Rows whose `weight` is 1, or 0 for padding, which repeats a real row and so stays finite."""

    weight: AnyArray

    @abc.abstractmethod
    def residual(self, prediction: Array) -> Array:
        """Observed minus fitted, in standard deviations of the observation."""


class AbstractLogNormal(AbstractObserved):
    """The log of the observation is normal."""

    log_observed: AnyArray
    log_precision: AnyArray

    def loss(self, prediction: Array) -> Array:
        misfit = self.residual(prediction) ** 2
        return self.weight * (misfit - self.log_precision + math.log(2 * math.pi)) / 2

    def information(self, prediction: Array) -> Array:
        return jnp.exp(self.log_precision) * self.weight

    def residual(self, prediction: Array) -> Array:
        return (self.log_observed - prediction) * jnp.exp(self.log_precision / 2)


class AbstractCounts(AbstractObserved):
    """The observation is negative binomial, with variance mu + mu^2 / size."""

    count: AnyArray
    log_size: AnyArray

    def loss(self, prediction: Array) -> Array:
        density = negative_binomial_log_density(self.count, prediction, self.log_size)
        return jnp.multiply(-self.weight, density)

    def information(self, prediction: Array) -> Array:
        return jnp.divide(self.weight, jnp.exp(-prediction) + jnp.exp(-self.log_size))

    def residual(self, prediction: Array) -> Array:
        mean = jnp.exp(prediction)
        return (self.count - mean) / jnp.sqrt(mean + mean**2 * jnp.exp(-self.log_size))
