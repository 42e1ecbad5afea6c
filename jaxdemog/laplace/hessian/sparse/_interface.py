"""What the sparse back ends share."""

import abc
from typing import TYPE_CHECKING, ClassVar

from ...._runtime.arrays import AnyArray, namespace
from .._interface import AbstractProductHessian

if TYPE_CHECKING:
    from scipy.sparse import csr_array

PRODUCTS_AT_ONCE = 16


class AbstractSparseHessian(AbstractProductHessian):
    """A Hessian on a pattern. One product more, with a probe, checks that nothing was missed."""

    name: ClassVar[str] = "sparse"

    @abc.abstractmethod
    def pattern(self) -> "csr_array": ...

    @staticmethod
    def in_own_units(probe: AnyArray, diagonal: AnyArray) -> AnyArray:
        """The probe in each latent's own units, so that no large entry hides a missed one."""
        xp = namespace(diagonal)
        return xp.asarray(probe) / xp.sqrt(xp.where(diagonal != 0, xp.abs(diagonal), 1))
