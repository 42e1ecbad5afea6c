"""What the sparse back ends share."""

import abc
from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
from jax import Array

from ...._runtime.arrays import AnyArray
from .._interface import AbstractHessian

if TYPE_CHECKING:
    from scipy.sparse import csr_array

AGREEMENT = 1e-8  # between the product with a probe and that of the assembled entries
PRODUCTS_AT_ONCE = 16


class AbstractSparseHessian(AbstractHessian):
    """A Hessian on a pattern. One product more, with a probe, checks that nothing was missed."""

    name: ClassVar[str] = "sparse"

    @abc.abstractmethod
    def pattern(self) -> "csr_array": ...

    @staticmethod
    def in_own_units(probe: AnyArray, diagonal: Array) -> Array:
        """The probe in each latent's own units, so that no large entry hides a missed one."""
        return jnp.asarray(probe) / jnp.sqrt(jnp.where(diagonal != 0, jnp.abs(diagonal), 1))
