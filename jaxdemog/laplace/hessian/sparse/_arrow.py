"""Symmetric matrices that are block tridiagonal but for a dense border, in pure JAX.

    H = [A  B]        A = L D L', with L a unit block bidiagonal matrix
        [B' C]        S = C - B' A^-1 B

For n rows, blocks of size b and a border of m, the factor and the entries of H^-1 in the same
places take O(n (b + m)^2) operations and O(n (b + m)) memory.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...._runtime.arrays import AnyArray, namespace
from .._cholesky import unbatched_on_cpu

# Up to this size a block is worked entry by entry, which XLA fuses, and not by library calls.
_TINY = 4
ROUNDING = 1e-13


class Arrow(NamedTuple):
    """The stored entries.

    Attributes:
        left: `[blocks, b, b]`, the blocks to the left of the diagonal. The first is zero.
        diagonal: `[blocks, b, b]`.
        coupling: `[blocks, b, m]`, B.
        corner: `[m, m]`, C.
    """

    left: Any
    diagonal: Any
    coupling: Any
    corner: Any


class ArrowFactor(NamedTuple):
    """The factor. A "root" of a matrix M is the lower triangular K with K'K = M^-1.

    Attributes:
        roots: Of the blocks of D.
        multipliers: The blocks of L to the left of its diagonal.
        response: A^-1 B.
        corner_root: Of S.
    """

    roots: Array
    multipliers: Array
    response: Array
    corner_root: Array

    def solve(self, inner: Array, border: Array) -> tuple[Array, Array]:
        """H^-1 times columns, split as `[blocks, b, columns]` and `[m, columns]`."""
        border = border - jnp.tensordot(self.response, inner, ((0, 1), (0, 1)))
        return self.spread(_whiten(self.roots, self.multipliers, inner), self.corner_root @ border)

    def spread(self, inner: Array, border: Array) -> tuple[Array, Array]:
        """R times columns, where R R' = H^-1."""
        border = self.corner_root.T @ border
        return _spread(self.roots, self.multipliers, inner) - self.response @ border, border

    def selected_inverse(self) -> Arrow:
        """The entries of H^-1 where H has any, by Takahashi's recurrence."""

        def extend(later: Array, block: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
            root, multiplier = block
            diagonal = _times(root.T, root) + later
            left = -_times(diagonal, multiplier)
            return -_times(multiplier.T, left), (left, diagonal)

        blocks, nothing = (self.roots, self.multipliers), jnp.zeros_like(self.roots[0])
        left, diagonal = jax.lax.scan(extend, nothing, blocks, reverse=True)[1]
        loadings = self.response @ self.corner_root.T
        return Arrow(
            left + loadings @ jnp.roll(loadings, 1, axis=0).mT,
            diagonal + loadings @ loadings.mT,
            -loadings @ self.corner_root,
            self.corner_root.T @ self.corner_root,
        )


def factorise(matrix: Arrow) -> tuple[Array, ArrowFactor]:
    """The log determinant, NaN unless the matrix is positive definite, and the factor."""

    def eliminate(earlier: Array, block: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        left, diagonal = block
        whitened = _times(left, earlier.T)
        root = _root(diagonal - _times(whitened, whitened.T))
        return root, (root, _times(whitened, earlier))

    blocks = (matrix.left, matrix.diagonal)
    roots, multipliers = jax.lax.scan(eliminate, jnp.zeros_like(matrix.left[0]), blocks)[1]
    response, corner_root = matrix.coupling, matrix.corner
    if len(matrix.corner):
        whitened = _whiten(roots, multipliers, matrix.coupling)
        response = _spread(roots, multipliers, whitened)
        corner_root = _root(matrix.corner - jnp.tensordot(whitened, whitened, ((0, 1), (0, 1))))

    pivots = diagonal_of(roots, corner_root) ** -2
    # A pivot that is all rounding error belongs to a singular matrix.
    regular = jnp.all(pivots > ROUNDING * diagonal_of(matrix.diagonal, matrix.corner))
    log_determinant = jnp.where(regular, jnp.log(pivots).sum(), jnp.nan)
    return log_determinant, ArrowFactor(roots, multipliers, response, corner_root)


def diagonal_of(blocks: AnyArray, corner: AnyArray) -> AnyArray:
    xp = namespace(blocks)
    return xp.concatenate([xp.diagonal(blocks, axis1=1, axis2=2).ravel(), xp.diagonal(corner)])


def _whiten(roots: Array, multipliers: Array, columns: Array) -> Array:
    """K L^-1 times columns."""

    def forward(earlier: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = block[1] - _times(block[0], earlier)
        return rows, rows

    solved = jax.lax.scan(forward, jnp.zeros_like(columns[0]), (multipliers, columns))[1]
    return _times(roots, solved)


def _spread(roots: Array, multipliers: Array, columns: Array) -> Array:
    """The transpose of `_whiten`."""

    def backward(owed: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
        rows = block[1] - owed
        return _times(block[0].T, rows), rows

    blocks = (multipliers, _times(roots.mT, columns))
    return jax.lax.scan(backward, jnp.zeros_like(columns[0]), blocks, reverse=True)[1]


def _times(left: Array, right: Array) -> Array:
    if left.shape[-1] > _TINY:
        return left @ right
    terms = [left[..., :, k, None] * right[..., None, k, :] for k in range(left.shape[-1])]
    return sum(terms[1:], terms[0])


def _root(block: Array) -> Array:
    size = len(block)
    if size > _TINY:
        return _large_root(block)
    rows = list(jnp.concatenate([block, jnp.eye(size)], axis=1))
    for j in range(size):
        rows[j] = rows[j] / jnp.sqrt(rows[j][j])
        for i in range(j + 1, size):
            rows[i] = rows[i] - rows[j][i] * rows[j]
    return jnp.stack(rows)[:, size:]


@jax.custom_jvp
def _large_root(block: Array) -> Array:
    return _inverse_cholesky(block)


@_large_root.defjvp
def _large_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    root = _large_root(*primals)
    change = root @ tangents[0] @ root.T
    return root, -(jnp.tril(change) - jnp.diag(jnp.diagonal(change)) / 2) @ root


@unbatched_on_cpu
def _inverse_cholesky(block: Array) -> Array:
    lower = jax.lax.linalg.cholesky(block, symmetrize_input=False)
    return jax.scipy.linalg.solve_triangular(lower, jnp.eye(len(block)), lower=True)
