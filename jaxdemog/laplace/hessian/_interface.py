"""The seam between the engine and the back ends for the Hessian of the latents."""

import abc
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import equinox as eqx
import numpy as np
from jax import Array

from ..._runtime.arrays import AnyArray, PyTree

if TYPE_CHECKING:
    from scipy.sparse import csr_array

AGREEMENT = 1e-8  # between the product with a probe and that of the assembled entries


class Joint(Protocol):
    """What a back end may ask of a model. `u` and `theta` are flat vectors."""

    def joint(self, u: Array, theta: Array) -> Array:
        """The negative log joint density."""

    def arguments(self, u: Array, theta: Array) -> tuple[PyTree, PyTree, PyTree]:
        """The latents, hyperparameters and data, as the model's function takes them."""


class Factor(NamedTuple):
    """A factorised Hessian H.

    Attributes:
        log_determinant: NaN unless H is positive definite.
        inverse: The derivative of the log determinant with respect to what `assemble` returned.
            For a matrix stored whole, that is its inverse.
        extra: Whatever else the back end needs to solve with H.
        covered: Whether the back end's pattern held every entry of H. None if it has no pattern.
    """

    log_determinant: AnyArray
    inverse: PyTree
    extra: PyTree = None
    covered: AnyArray | None = None


class Selection(NamedTuple):
    """H^-1 on a pattern, in a form that gives tr(H^-1 M) for any symmetric M within the pattern.

    That trace is the sum over k of `seeds[k]' M inverse[k]`. M is within the pattern if the same
    sum over the rows of `outer` is `probe' M probe`.
    """

    seeds: np.ndarray
    inverse: np.ndarray
    probe: np.ndarray
    outer: np.ndarray


class AbstractHessian(eqx.Module):
    """A back end: it assembles the Hessian differentiably, factors it, and uses the factor.

    Attributes:
        products_per_factor: How many Hessian-vector products a new factor is worth.
        compiles_slowly: Whether its models are so large that one program less is worth a wasted
            product with each gradient.
        most_latents_in_pairs: Up to this size, evaluations may run two at a time.
    """

    name: eqx.AbstractClassVar[str]
    has_gauss_newton: ClassVar[bool] = False
    compiles_slowly: ClassVar[bool] = False
    products_per_factor: ClassVar[int] = 100
    most_latents_in_pairs: ClassVar[int] = 0

    # Equinox makes a pytree of each bound method, which takes longer than a small solve.
    __getattribute__ = object.__getattribute__

    @abc.abstractmethod
    def assemble(self, model: Joint, u: Array, theta: Array, exact: Array | bool) -> PyTree:
        """The Hessian, in the back end's own storage.

        If the back end `has_gauss_newton`, a false `exact` asks for that matrix instead. It is an
        array so that one compiled program serves both.
        """

    @abc.abstractmethod
    def damp(self, matrix: PyTree, damping: AnyArray) -> PyTree:
        """The matrix with `damping` times the size of each diagonal entry added to that entry."""

    @abc.abstractmethod
    def factor(self, matrix: PyTree) -> Factor: ...

    @abc.abstractmethod
    def solve(self, factor: Factor, right: AnyArray) -> AnyArray:
        """H^-1 times a vector, or times a matrix of columns."""

    @abc.abstractmethod
    def variances(self, factor: Factor) -> AnyArray:
        """The diagonal of H^-1."""

    @abc.abstractmethod
    def square_root(self, factor: Factor) -> Callable[[AnyArray], AnyArray]:
        """A function that multiplies a matrix of columns by some R with R R' = H^-1."""

    @abc.abstractmethod
    def to_scipy(self, matrix: PyTree) -> "csr_array": ...

    def covers(self, matrix: PyTree) -> AnyArray | None:
        """Whether the pattern missed no entry, if the back end has one."""
        return None

    def selection(self, factor: Factor) -> Selection | None:
        """H^-1 on the pattern, if the back end has one."""
        return None


Products = Callable[[np.ndarray], np.ndarray]
"""Maps rows of directions to the Hessian's products with them."""


class AbstractProductHessian(AbstractHessian):
    """A back end that needs only products with the Hessian.

    It also damps, factors and solves on NumPy arrays, with nothing compiled.
    """

    @abc.abstractmethod
    def product_count(self, size: int) -> float:
        """How many plain products make the Hessian of `size` latents. Infinite if none do."""

    @abc.abstractmethod
    def from_products(self, products: Products, size: int) -> np.ndarray:
        """What `assemble` returns."""

    @abc.abstractmethod
    def trace_pairs(self, matrix: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows a and b, such that tr(H^-1 dH) is the sum over k of a[k]' dH b[k]."""
