"""Gaussian densities whose precision is a weighted sum of sparse matrices."""

import functools
import hashlib
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, as_float64, is_traced, namespace
from .._runtime.host import on_host, refuse_derivative, roughly, symmetric_product
from .._sparse import SparseFactor, analyse
from ._axes import add_up, shaped
from ._gaussian import AbstractGaussian

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix

_ASYMMETRY = 1e-10  # of a matrix's largest entry
_FACTORS_KEPT = 2
_DERIVATIVES_KEPT = 64


class SparseGaussian(eqx.Module):
    """A Gaussian of mean zero and precision Q = sum of `weights[k] * matrices[k]`.

    The pattern is analysed here, so build it once, outside the model. Q must be positive definite:
    under JAX, any other gives NaN. Derivatives in the weights go to the second order.

    Args:
        matrices: Symmetric SciPy sparse matrices, or NumPy arrays, of one size.
    """

    _pencil: "_Pencil" = eqx.field(static=True)

    def __init__(self, matrices: "Sequence[sparray | spmatrix | np.ndarray]") -> None:
        self._pencil = _Pencil(matrices)

    @property
    def size(self) -> int:
        """The length of x."""
        return self._pencil.analysis.size

    def log_density(self, x: ArrayLike, weights: ArrayLike) -> AnyArray:
        """(log det Q - n log 2 pi - x'Qx) / 2."""
        return self.at(weights).log_density(as_float64(x))

    def at(self, weights: ArrayLike) -> AbstractGaussian:
        """The density at given weights, with the methods of all the others."""
        return _Weighted(self._pencil, shaped(weights, (len(self._pencil.matrices),)))


class _Weighted(AbstractGaussian):
    pencil: "_Pencil" = eqx.field(static=True)
    weights: AnyArray

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.pencil.analysis.size,)

    def multiply(self, x: AnyArray) -> AnyArray:
        terms = range(len(self.weights))
        return add_up(self.weights[term] * self.pencil.multiply(term, x) for term in terms)

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        x = shaped(x, self.shape)
        if namespace(x) is np:
            return super().quadratic_form(x)
        return _quadratic_forms(self.pencil, x) @ self.weights

    def log_determinant(self) -> AnyArray:
        if namespace(self.weights) is not np:
            return _log_determinant(self.pencil, self.weights)
        value = _derivative(self.pencil, 0, tuple(self.weights.tolist()))
        if math.isnan(value):
            raise InputError("The weighted sum of the matrices is not positive definite.")
        return value


class _Pencil:
    """The matrices, analysed together. It is a constant of compiled programs, known by a digest."""

    def __init__(self, matrices: Sequence[Any]) -> None:
        from scipy import sparse

        if sparse.issparse(matrices) or len(matrices) == 0:
            raise InputError("SparseGaussian takes a list of one or more matrices.")
        checked = [_symmetric(matrix, number) for number, matrix in enumerate(matrices)]
        if len(sizes := {matrix.shape for matrix in checked}) > 1:
            raise InputError(f"The matrices must be of one size, not {sorted(sizes)}.")
        analysis = analyse(
            sum((each.astype(bool) for each in checked[1:]), checked[0].astype(bool))
        )
        assert analysis is not None
        self.matrices, self.analysis = checked, analysis
        self.folded = np.array(
            [
                np.bincount(analysis.find(each.row, each.col), each.data, len(analysis.rows))
                for each in map(sparse.coo_array, checked)
            ],
            dtype=np.float64,
        )
        self.digest = hashlib.sha256(analysis.digest + self.folded.tobytes()).digest()
        self._diagonals = [
            matrix.diagonal() if sparse.triu(matrix, 1).nnz == 0 else None for matrix in checked
        ]

    def multiply(self, term: int, x: AnyArray) -> AnyArray:
        if (diagonal := self._diagonals[term]) is not None:
            return (x.T * diagonal).T
        if namespace(x) is np:
            return (self.matrices[term] @ x.reshape(len(x), -1)).reshape(x.shape)
        return symmetric_product(functools.partial(_times, self, term), x)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Pencil) and self.digest == other.digest


def _symmetric(matrix: Any, number: int) -> Any:
    from scipy import sparse

    if is_traced(matrix):
        raise InputError("Build a SparseGaussian outside the model, from SciPy or NumPy matrices.")
    shape = matrix.shape if sparse.issparse(matrix) else np.shape(matrix)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(f"Matrix {number} must be square, not of shape {shape}.")
    matrix = sparse.csr_array(matrix, dtype=np.float64)
    if not np.isfinite(matrix.data).all():
        raise InputError(f"Matrix {number} has an entry that is not finite.")
    if abs(matrix - matrix.T).max() > _ASYMMETRY * abs(matrix).max():
        raise InputError(f"Matrix {number} is not symmetric. Give both of its triangles.")
    return (matrix + matrix.T) / 2


def _times(pencil: _Pencil, term: int, columns: np.ndarray) -> np.ndarray:
    return pencil.matrices[term] @ columns


def _products(pencil: _Pencil, x: AnyArray) -> Array:
    return jnp.stack([pencil.multiply(term, x) for term in range(len(pencil.matrices))])


@functools.partial(jax.custom_jvp, nondiff_argnums=[0])
def _quadratic_forms(pencil: _Pencil, x: AnyArray) -> Array:
    """x'Mx for each matrix. Its rule uses their symmetry, which halves the products."""
    return _products(pencil, x) @ x


@_quadratic_forms.defjvp
def _quadratic_forms_jvp(pencil: _Pencil, primals: tuple[Array], tangents: tuple[Array]) -> Any:
    products = _products(pencil, *primals)
    return products @ primals[0], 2 * products @ tangents[0]


def _log_determinant(pencil: _Pencil, weights: AnyArray) -> Array:
    return _differentiable(pencil, 0, roughly.value, weights)


@functools.partial(jax.custom_jvp, nondiff_argnums=[0, 1, 2])
def _differentiable(pencil: _Pencil, order: int, rough: bool, weights: AnyArray) -> Array:
    """A derivative of log det Q in the weights, of order 0, 1 or 2."""

    def evaluate(weights: AnyArray) -> np.ndarray:
        return _derivative(pencil, order, tuple(weights.tolist()))

    if not is_traced(weights):
        return jnp.asarray(evaluate(weights))
    return on_host(evaluate, np.zeros(order * weights.shape), weights)


@_differentiable.defjvp
def _differentiable_jvp(
    pencil: _Pencil, order: int, rough: bool, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    if order == 2:
        refuse_derivative()
    value = _differentiable(pencil, order, rough, *primals)
    if order == 1 and rough:
        # Exact along a common factor of the weights, and a lower bound in size along any other.
        return value, -value * (value @ tangents[0]) / pencil.analysis.size
    return value, _differentiable(pencil, order + 1, rough, *primals) @ tangents[0]


# An inner solve asks for the same determinant with every gradient.
@functools.lru_cache(maxsize=_DERIVATIVES_KEPT)
def _derivative(pencil: _Pencil, order: int, weights: tuple[float, ...]) -> np.ndarray:
    log_determinant, factor = _factor(pencil, weights)
    if order == 0:
        return np.float64(log_determinant)  # type: ignore[return-value]
    if order == 1:
        return pencil.folded @ factor.selected_inverse()
    return np.array([pencil.folded @ factor.inverse_tangent(each) for each in pencil.folded])


@functools.lru_cache(maxsize=_FACTORS_KEPT)
def _factor(pencil: _Pencil, weights: tuple[float, ...]) -> tuple[float, SparseFactor]:
    with np.errstate(all="ignore"):
        return SparseFactor.of(pencil.analysis, np.array(weights) @ pencil.folded)
