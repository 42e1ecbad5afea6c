"""The distributions of observations. Each predicts the log of the observed quantity."""

import abc
import math

import jax.numpy as jnp

from ..._arrays import Array
from ...laplace import AbstractRows
from ...splines import negative_binomial_log_density


class AbstractObserved(AbstractRows):
    """Rows whose `weight` is 1, or 0 for padding, which repeats a real row and so stays finite."""

    weight: Array

    @abc.abstractmethod
    def residual(self, prediction: Array) -> Array:
        """Observed minus fitted, in standard deviations of the observation."""


class AbstractLogNormal(AbstractObserved):
    """The log of the observation is normal."""

    log_observed: Array
    log_precision: Array

    def loss(self, prediction: Array) -> Array:
        misfit = self.residual(prediction) ** 2
        return self.weight * (misfit - self.log_precision + math.log(2 * math.pi)) / 2

    def information(self, prediction: Array) -> Array:
        return self.weight * jnp.exp(self.log_precision)

    def residual(self, prediction: Array) -> Array:
        return (self.log_observed - prediction) * jnp.exp(self.log_precision / 2)


class AbstractCounts(AbstractObserved):
    """The observation is negative binomial, with variance mu + mu^2 / size."""

    count: Array
    log_size: Array

    def loss(self, prediction: Array) -> Array:
        return -self.weight * negative_binomial_log_density(self.count, prediction, self.log_size)

    def information(self, prediction: Array) -> Array:
        return self.weight / (jnp.exp(-prediction) + jnp.exp(-self.log_size))

    def residual(self, prediction: Array) -> Array:
        mean = jnp.exp(prediction)
        return (self.count - mean) / jnp.sqrt(mean + mean**2 * jnp.exp(-self.log_size))
