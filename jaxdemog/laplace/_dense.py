"""Hessians stored whole, and the plain way to them."""

from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from ._cholesky import invert
from ._hessian import AbstractHessian, Factor, Joint


class AbstractWholeHessian(AbstractHessian):
    """A Hessian held as an n x n matrix, and factored and inverted in n^3 operations."""

    def damp(self, matrix: Array, damping: Array) -> Array:
        size = jnp.abs(jnp.diagonal(matrix))
        return matrix + jnp.diag(damping * jnp.where(size > 0, size, 1))

    def factor(self, matrix: Array) -> Factor:
        return Factor(*invert(matrix))

    def solve(self, factor: Factor, right: Array) -> Array:
        return factor.inverse @ right

    def variances(self, factor: Factor) -> Array:
        return jnp.diagonal(factor.inverse)

    def square_root(self, factor: Factor) -> Callable[[Array], Array]:
        return jax.tree_util.Partial(jnp.matmul, jnp.linalg.cholesky(factor.inverse))


class DenseHessian(AbstractWholeHessian):
    """One Hessian-vector product for each latent. Any model, up to a few thousand latents.

    Attributes:
        chunk: How many products to take at once. Memory grows with it.
    """

    name: ClassVar[str] = "dense"
    chunk: int = 64

    def assemble(self, model: Joint, u: Array, theta: Array, exact: Array | bool) -> Array:
        del exact
        size = len(u)
        if size == 0:
            return jnp.zeros((0, 0))

        # Recomputing a chunk in the pullback saves holding every intermediate n times.
        @jax.checkpoint
        @jax.vmap
        def rows(position: Array) -> Array:
            unit = jax.nn.one_hot(position, size, dtype=u.dtype)
            return jax.jvp(lambda u: jax.grad(model.joint)(u, theta), (u,), (unit,))[1]

        # Equal chunks, the last one padded, compile once.
        chunks = -(-size // self.chunk)
        positions = jnp.arange(chunks * -(-size // chunks)).reshape(chunks, -1)
        return jax.lax.map(rows, positions).reshape(-1, size)[:size]
