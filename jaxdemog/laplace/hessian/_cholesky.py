"""The log determinant and inverse of a positive definite matrix.

In JAX it works by blocks of whole rows, so that nearly all the work is a few large products.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from threadpoolctl import threadpool_limits

from ._products import transposed

_BLOCK = 400
_MOST_BLOCKS = 8
_ROUNDING = 1e-14


def one_blas_thread() -> threadpool_limits:
    """LAPACK sees only small blocks, and its idle threads would spin on the cores of XLA's."""
    return threadpool_limits(1, user_api="blas")


def unbatched_on_cpu(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make `vmap` of `function` a loop on the CPU, where batched LAPACK calls can deadlock.

    The result cannot be differentiated in reverse: give it a derivative rule of its own.
    """
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def batch(size: int, batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
        stacked = jax.tree.map(
            lambda leaf, has_axis: (
                leaf if has_axis else jnp.broadcast_to(leaf, (size, *leaf.shape))
            ),
            list(arguments),
            batched,
        )
        result = jax.lax.platform_dependent(
            *stacked,
            cpu=lambda *each: jax.lax.map(lambda one: wrapped(*one), each),
            default=jax.vmap(function),
        )
        return result, jax.tree.map(lambda _: True, result)

    return wrapped


@jax.custom_jvp
def invert(matrix: Array) -> tuple[Array, Array]:
    """The log determinant and inverse of a symmetric matrix; NaN unless it is positive definite."""
    return _invert(matrix)


@invert.defjvp
def _invert_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    (change,) = tangents
    log_determinant, inverse = invert(*primals)
    return (log_determinant, inverse), (jnp.sum(inverse * change), -inverse @ change @ inverse)


def invert_on_host(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `invert`, by LAPACK."""
    from scipy.linalg import lapack

    lower, failed = lapack.dpotrf(matrix.T, lower=1)
    pivots = np.diagonal(lower)
    if failed or not np.all(pivots**2 > _ROUNDING * np.diagonal(matrix)):
        return np.asarray(np.nan), np.full(matrix.shape, np.nan)
    half = lapack.dpotri(lower, lower=1)[0]
    return 2 * np.log(pivots).sum(), half + half.T - np.diag(np.diagonal(half))


class _Panel(NamedTuple):
    """A row of blocks of the factor U, where U'U is the matrix.

    Attributes:
        pivots: The diagonal of the diagonal block.
        root: The inverse of that block.
        rest: The blocks to its right.
    """

    pivots: Array
    root: Array
    rest: Array


@unbatched_on_cpu
def _invert(matrix: Array) -> tuple[Array, Array]:
    panels = _factorise(matrix)
    pivots = jnp.concatenate([jnp.zeros(0), *(panel.pivots for panel in panels)])
    # A pivot that is all rounding error belongs to a singular matrix.
    regular = jnp.all(pivots**2 > _ROUNDING * jnp.diagonal(matrix))
    log_determinant = jnp.where(regular, 2 * jnp.sum(jnp.log(pivots)), jnp.nan)
    inverse = jax.lax.cond(regular, _inverse, lambda _: jnp.full(matrix.shape, jnp.nan), panels)
    return log_determinant, inverse


def _factorise(matrix: Array) -> list[_Panel]:
    """By blocks, so that nearly all the work is XLA's products and needs no threads of BLAS."""
    size = len(matrix)
    edges = np.linspace(0, size, min(-(-size // _BLOCK), _MOST_BLOCKS) + 1).astype(int)
    panels, above = [], jnp.zeros((0, size))
    for start, end in itertools.pairwise(edges):
        width = end - start
        remainder = matrix[start:end, start:] - transposed(above[:, :width]) @ above
        # LAPACK is column-major, so the transposes save copies.
        lower = jax.lax.linalg.cholesky(remainder[:, :width].T, symmetrize_input=False)
        root = jax.scipy.linalg.solve_triangular(lower, jnp.eye(width), lower=True).T
        panels.append(_Panel(jnp.diagonal(lower), root, transposed(root) @ remainder[:, width:]))
        above = jnp.vstack([above[:, width:], panels[-1].rest])
    return panels


def _inverse(panels: list[_Panel]) -> Array:
    """(U'U)^-1 by Takahashi's recurrence, from the last block to the first.

    It takes 2n^3/3 operations, as LAPACK's `potri` does and a third of a solve with the identity.
    """
    inverse = jnp.zeros((0, 0))
    for _, root, rest in reversed(panels):
        multipliers = -root @ rest
        border = multipliers @ inverse
        corner = root @ root.T + border @ multipliers.T
        inverse = jnp.block([[corner, border], [border.T, inverse]])
    return inverse
