"""Quadratic penalties x'Px on one margin, with their eigenvalues."""

import abc
import math
from typing import TYPE_CHECKING

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, namespace
from ._axes import pad_rows, scale_rows, shaped

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray


class AbstractPenalty(eqx.Module):
    """A fixed positive semi-definite matrix P, of known size and rank."""

    size: eqx.AbstractVar[int]
    rank: eqx.AbstractVar[int]

    @abc.abstractmethod
    def multiply(self, x: AnyArray) -> AnyArray:
        """P x, along the first axis of `x`, without forming P."""

    @abc.abstractmethod
    def eigenvalues(self) -> AnyArray:
        """The eigenvalues in ascending order. The first size - rank are exactly zero."""

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        """x'Px for a vector."""
        x = shaped(x, (self.size,))
        return (x * self.multiply(x)).sum()

    def log_determinant(self) -> AnyArray | float:
        """The log of the product of the non-zero eigenvalues."""
        return namespace(self).log(self.eigenvalues()[self.size - self.rank :]).sum()

    def dense(self) -> AnyArray:
        """The full matrix."""
        return self.multiply(np.eye(self.size))


class DifferencePenalty(AbstractPenalty):
    """D'D, where D takes differences of some order."""

    size: int = eqx.field(static=True)
    rank: int = eqx.field(static=True)

    @property
    def order(self) -> int:
        return self.size - self.rank

    def differences(self, x: AnyArray) -> AnyArray:
        """D x, along the first axis."""
        return namespace(x).diff(x, self.order, axis=0)

    def multiply(self, x: AnyArray) -> AnyArray:
        padded = pad_rows(self.differences(x), self.order, self.order)
        return (-1) ** self.order * self.differences(padded)

    def quadratic_form(self, x: AnyArray) -> AnyArray:
        return (self.differences(shaped(x, (self.size,))) ** 2).sum()

    def eigenvalues(self) -> AnyArray:
        if self.order == 1:
            return (2 * np.sin(np.pi * np.arange(self.size) / (2 * self.size))) ** 2
        # The singular values of D keep the small eigenvalues, which D'D would round away.
        singular = np.linalg.svd(self.differences(np.eye(self.size)), compute_uv=False)
        return pad_rows(singular[::-1] ** 2, self.order, 0)

    def log_determinant(self) -> AnyArray | float:
        """det DD' is the product over j < order of C(size + j, 2j + 1) / C(2j, j)."""
        return math.fsum(
            math.log(math.comb(self.size + j, 2 * j + 1)) - math.log(math.comb(2 * j, j))
            for j in range(self.order)
        )


class SparsePenalty(AbstractPenalty):
    """A matrix held as its non-zero entries."""

    rows: AnyArray
    columns: AnyArray
    values: AnyArray
    spectrum: AnyArray
    size: int = eqx.field(static=True)
    rank: int = eqx.field(static=True)

    def multiply(self, x: AnyArray) -> AnyArray:
        return multiply_entries(self.rows, self.columns, self.values, x)

    def eigenvalues(self) -> AnyArray:
        return self.spectrum


def multiply_entries(rows: AnyArray, columns: AnyArray, values: AnyArray, x: AnyArray) -> AnyArray:
    """The square matrix that has these entries, times `x` along its first axis."""
    xp = namespace(rows, columns, values, x)
    terms = scale_rows(values, xp.asarray(x)[columns])
    product = xp.zeros(x.shape)
    if xp is not np:
        return product.at[rows].add(terms)
    np.add.at(product, rows, terms)
    return product


def difference_penalty(size: int, order: int = 1) -> DifferencePenalty:
    """The sum of the squared differences of the given order. Order 0 is the identity.

    With no more entries than `order` there are no differences, and the penalty is zero.
    """
    if size < 1 or order < 0:
        raise InputError(
            f"A difference penalty needs a size from 1 and an order from 0, not {size} and {order}."
        )
    return DifferencePenalty(size, max(size - order, 0))


def matrix_penalty(matrix: "ArrayLike | sparray") -> AbstractPenalty:
    """The penalty of a symmetric positive semi-definite NumPy or SciPy sparse matrix.

    Its eigenvalues are found here, in time size^2 x bandwidth, so build it once, outside the model.
    """
    symmetric = symmetric_sparse(matrix, "A penalty matrix")
    spectrum = _banded_eigenvalues(symmetric)
    rounding = len(spectrum) * np.finfo(float).eps * np.abs(spectrum).max()
    if spectrum[0] < -rounding:
        raise InputError(
            f"A penalty matrix cannot have a negative eigenvalue, but has {spectrum[0]:.3g}."
        )
    spectrum[spectrum <= rounding] = 0.0
    entries = symmetric.tocoo()
    rank = int(np.count_nonzero(spectrum))
    return SparsePenalty(
        rows=entries.row,
        columns=entries.col,
        values=entries.data,
        spectrum=spectrum,
        size=len(spectrum),
        rank=rank,
    )


def graph_penalty(adjacency: "ArrayLike | sparray") -> AbstractPenalty:
    """The sum over neighbours i < j of adjacency[i, j] (x[i] - x[j])^2, as in `matrix_penalty`.

    Each connected part of the graph has a level that is not penalised.
    """
    from scipy.sparse.csgraph import laplacian

    return matrix_penalty(laplacian(checked_adjacency(adjacency)))


def checked_adjacency(adjacency: "ArrayLike | sparray") -> "csr_array":
    weights = symmetric_sparse(adjacency, "An adjacency matrix")
    if weights.min() < 0:
        raise InputError("An adjacency matrix cannot have negative entries.")
    return weights


def symmetric_sparse(given: "ArrayLike | sparray", what: str) -> "csr_array":
    # SciPy is imported on use, because it would add to the start of every command.
    from scipy import sparse

    matrix = sparse.csr_array(given if sparse.issparse(given) else np.asarray(given))
    matrix = matrix.astype(np.float64)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{what} must be square, but has shape {matrix.shape}.")
    if (
        not np.isfinite(matrix.data).all()
        or abs(matrix - matrix.T).max() > 1e-12 * abs(matrix).max()
    ):
        raise InputError(f"{what} must be finite and symmetric.")
    return (matrix + matrix.T) / 2


def _banded_eigenvalues(matrix: "csr_array") -> np.ndarray:
    from scipy.linalg import eigvals_banded
    from scipy.sparse import csgraph, tril

    order = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    lower = tril(matrix[order][:, order], format="coo")
    offsets = lower.row - lower.col
    bands = np.zeros((offsets.max(initial=0) + 1, matrix.shape[0]))
    bands[offsets, lower.col] = lower.data
    return eigvals_banded(bands, lower=True)
