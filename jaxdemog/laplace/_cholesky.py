"""The log determinant and inverse of a positive definite matrix, in pure JAX."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_BLOCK = 400
_MOST_BLOCKS = 8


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


@unbatched_on_cpu
def _invert(matrix: Array) -> tuple[Array, Array]:
    # LAPACK is column-major, so these transposes save two copies.
    upper = jax.lax.linalg.cholesky(matrix.T, symmetrize_input=False).T
    pivots = jnp.diagonal(upper)
    # A pivot that is all rounding error belongs to a singular matrix.
    regular = jnp.all(pivots**2 > 1e-14 * jnp.diagonal(matrix))
    log_determinant = jnp.where(regular, 2 * jnp.sum(jnp.log(pivots)), jnp.nan)
    failed = functools.partial(jnp.full_like, fill_value=jnp.nan)
    return log_determinant, jax.lax.cond(regular, _inverse_from_factor, failed, upper)


def _inverse_from_factor(upper: Array) -> Array:
    """(U'U)^-1 by Takahashi's recurrence on blocks, from the last to the first.

    It takes 2n^3/3 operations, as LAPACK's `potri` does and a third of a solve with the identity.
    """
    size = len(upper)
    blocks = min(-(-size // _BLOCK), _MOST_BLOCKS)
    edges = np.linspace(0, size, blocks + 1).astype(int)
    inverse = jnp.zeros((0, 0))
    for start, end in zip(edges[-2::-1], edges[:0:-1], strict=True):
        pivot = upper[start:end, start:end]
        pivot_inverse = jax.scipy.linalg.solve_triangular(pivot, jnp.eye(end - start))
        multipliers = pivot_inverse @ upper[start:end, end:]
        border = -multipliers @ inverse
        corner = pivot_inverse @ pivot_inverse.T - border @ multipliers.T
        inverse = jnp.block([[corner, border], [border.T, inverse]])
    return inverse
