"""What every model reports."""

from collections.abc import Mapping
from typing import Protocol

import jax.numpy as jnp
from jax import Array

from ..._runtime.arrays import PyTree

Estimates = dict[str, Array]
"""What a fit reports, by name. Arrays have time first, then sex, then age."""


class Estimator(Protocol):
    """A pytree of priors and bases."""

    def estimates(self, latent: PyTree, hyper: Mapping[str, Array]) -> Estimates: ...


def with_both(by_sex: Array) -> Array:
    """`[time, sexes]`, with a last column for the two together if there are two."""
    if by_sex.shape[1] == 1:
        return by_sex
    return jnp.column_stack([by_sex, by_sex.sum(axis=1)])
