"""Hessians stored whole, and the plain back end."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.arrays import AnyArray
from ._cholesky import invert
from ._interface import AbstractHessian, Factor, Joint

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class AbstractWholeHessian(AbstractHessian):
    """A Hessian held as an n x n matrix, and factored and inverted in n^3 operations."""

    def damp(self, matrix: Array, damping: Array) -> Array:
        size = jnp.abs(jnp.diagonal(matrix))
        return matrix + jnp.diag(damping * jnp.where(size > 0, size, 1))

    def factor(self, matrix: Array) -> Factor:
        return Factor(*invert(matrix))

    def solve(self, factor: Factor, right: AnyArray) -> Array:
        return factor.inverse @ right

    def variances(self, factor: Factor) -> AnyArray:
        return jnp.diagonal(factor.inverse)

    def square_root(self, factor: Factor) -> Callable[[AnyArray], AnyArray]:
        return jax.tree_util.Partial(jnp.matmul, jnp.linalg.cholesky(factor.inverse))

    def to_scipy(self, matrix: Array) -> "csr_array":
        from scipy import sparse

        return sparse.csr_array(np.asarray(matrix))


class DenseHessian(AbstractWholeHessian):
    """One Hessian-vector product for each latent. Any model, up to a few thousand latents."""

    name: ClassVar[str] = "dense"

    def assemble(self, model: Joint, u: Array, theta: Array, exact: Array | bool) -> Array:
        del exact
        if len(u) == 0:
            return jnp.zeros((0, 0))

        def row(position: Array) -> Array:
            unit = jax.nn.one_hot(position, len(u), dtype=u.dtype)
            return jax.jvp(lambda u: jax.grad(model.joint)(u, theta), (u,), (unit,))[1]

        return map_in_chunks(row, len(u), chunk=64)


def map_in_chunks(row: Callable[[Array], Array], count: int, *, chunk: int) -> Array:
    """Rows 0 to `count` - 1, with the memory of `chunk` rows at a time, in the pullback too."""
    chunks = -(-count // chunk)
    if chunks == 1:
        return jax.vmap(row)(jnp.arange(count))
    # Equal chunks, the last one padded, compile once.
    positions = jnp.arange(chunks * -(-count // chunks)).reshape(chunks, -1)
    return jax.lax.map(jax.checkpoint(jax.vmap(row)), positions).reshape(positions.size, -1)[:count]
