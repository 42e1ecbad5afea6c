"""Two priors of the spline model that are built from random walks."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray
from ....splines import AbstractGaussian, RandomWalk
from ...sources.staged import TIPS

_REFERENCE_TIPS = np.isin(np.arange(TIPS), (1, 2, 3)).astype(np.float64)
_REFERENCE_PRECISION = math.exp(15)


class RandomWalks(AbstractGaussian):
    """Independent columns, each a random walk with its own precision and anchor."""

    walks: RandomWalk

    def __init__(self, size: int, precision: Array, anchor: np.ndarray) -> None:
        self.walks = jax.vmap(lambda p, a: RandomWalk(size, p, anchor=a))(precision, anchor)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.walks.size, len(self.walks.weight)

    def multiply(self, x: AnyArray) -> AnyArray:
        return jax.vmap(RandomWalk.multiply, (0, 1), 1)(self.walks, x)

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        return jax.vmap(RandomWalk.quadratic_form, (0, 1))(self.walks, x).sum()

    def log_determinant(self) -> AnyArray:
        return jax.vmap(RandomWalk.log_determinant)(self.walks).sum()


class RecallPrior(AbstractGaussian):
    """A random walk over tips, anchored at tips 0, whose sum over tips 1 to 3 is held at zero."""

    walk: RandomWalk
    log_determinant_ratio: Array

    def __init__(self, log_precision: Array, log_first_sd: Array) -> None:
        self.walk = RandomWalk(TIPS, jnp.exp(log_precision), anchor=jnp.exp(-2 * log_first_sd))
        # The determinant lemma needs the variance of the sum under the walk alone.
        counts = np.cumsum(_REFERENCE_TIPS[::-1])[::-1] ** 2
        variance = counts[0] * jnp.exp(2 * log_first_sd) + counts[1:].sum() / self.walk.weight
        self.log_determinant_ratio = jnp.log1p(_REFERENCE_PRECISION * variance)

    @property
    def shape(self) -> tuple[int, ...]:
        return (TIPS,)

    def multiply(self, x: AnyArray) -> AnyArray:
        held = _REFERENCE_PRECISION * np.outer(_REFERENCE_TIPS, _REFERENCE_TIPS)
        return self.walk.multiply(x) + jnp.tensordot(held, x, 1)

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        return self.walk.quadratic_form(x) + _REFERENCE_PRECISION * (x @ _REFERENCE_TIPS) ** 2

    def log_determinant(self) -> AnyArray:
        return self.walk.log_determinant() + self.log_determinant_ratio
