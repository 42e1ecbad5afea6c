"""Hessians stored whole, and the plain back end."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.arrays import AnyArray, namespace
from ._cholesky import invert, invert_on_host
from ._interface import AGREEMENT, AbstractHessian, AbstractProductHessian, Factor, Joint, Products

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class AbstractWholeHessian(AbstractHessian):
    """A Hessian held as an n x n matrix, and factored and inverted in n^3 operations."""

    def damp(self, matrix: AnyArray, damping: AnyArray) -> AnyArray:
        xp = namespace(matrix)
        size = xp.abs(xp.diagonal(matrix))
        return matrix + xp.diag(damping * xp.where(size > 0, size, 1))

    def factor(self, matrix: AnyArray) -> Factor:
        return Factor(
            *(invert_on_host(matrix) if isinstance(matrix, np.ndarray) else invert(matrix))
        )

    def solve(self, factor: Factor, right: AnyArray) -> AnyArray:
        return factor.inverse @ right

    def variances(self, factor: Factor) -> AnyArray:
        return namespace(factor.inverse).diagonal(factor.inverse)

    def square_root(self, factor: Factor) -> Callable[[AnyArray], AnyArray]:
        return jax.tree_util.Partial(jnp.matmul, jnp.linalg.cholesky(factor.inverse))

    def to_scipy(self, matrix: Array) -> "csr_array":
        from scipy import sparse

        return sparse.csr_array(np.asarray(matrix))


class DenseHessian(AbstractWholeHessian, AbstractProductHessian):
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

    def product_count(self, size: int) -> float:
        return size

    def from_products(self, products: Products, size: int) -> np.ndarray:
        return products(np.eye(size))

    def trace_pairs(self, matrix: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        root = np.linalg.inv(np.linalg.cholesky(matrix.T))
        return root, root


class SmallHessian(AbstractWholeHessian, AbstractProductHessian):
    """A small Hessian held whole, in which latents that share no neighbour share a product.

    One more product checks the result. Where that fails, each latent takes its own.

    Attributes:
        pattern: Where the Hessian is expected to have entries.
        seeds: `[colours, n]`, the indicator of each colour.
        probe: `[n]`, random numbers.
    """

    name: ClassVar[str] = "dense"
    pattern: np.ndarray
    seeds: np.ndarray
    probe: np.ndarray

    @classmethod
    def like(cls, matrix: np.ndarray) -> Self | DenseHessian:
        """For Hessians with this one's zeros, or the plain back end if that saves nothing."""
        pattern = (matrix != 0) | (matrix.T != 0) | np.eye(len(matrix), dtype=bool)
        clash, colours = pattern @ pattern, np.full(len(matrix), len(matrix))
        for latent in range(len(matrix)):
            colours[latent] = np.argmin(np.bincount(colours[clash[latent]], minlength=len(matrix)))
        seeds = (np.arange(colours.max() + 1)[:, None] == colours).astype(float)
        if len(seeds) + 1 >= len(matrix):
            return DenseHessian()
        return cls(pattern, seeds, np.random.default_rng(0).uniform(1, 2, len(matrix)))

    def assemble(self, model: Joint, u: Array, theta: Array, exact: Array | bool) -> Array:
        return DenseHessian().assemble(model, u, theta, exact)

    def product_count(self, size: int) -> float:
        return len(self.seeds)

    def from_products(self, products: Products, size: int) -> np.ndarray:
        matrix = np.where(self.pattern, self.seeds.T @ products(self.seeds), 0)
        scale = np.abs(np.diagonal(matrix))
        probe = self.probe / np.sqrt(np.where(scale > 0, scale, 1))
        missed = np.abs(probe @ matrix - products(probe[None])[0])
        agrees = np.all(missed <= AGREEMENT * probe @ np.abs(matrix))
        return matrix if agrees else products(np.eye(size))

    def trace_pairs(self, matrix: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if matrix[~self.pattern].any():
            return DenseHessian().trace_pairs(matrix, inverse)
        return self.seeds, self.seeds @ (inverse * self.pattern)


def map_in_chunks(row: Callable[[Array], Array], count: int, *, chunk: int) -> Array:
    """Rows 0 to `count` - 1, with the memory of `chunk` rows at a time, in the pullback too."""
    chunks = -(-count // chunk)
    if chunks == 1:
        return jax.vmap(row)(jnp.arange(count))
    # Equal chunks, the last one padded, compile once.
    positions = jnp.arange(chunks * -(-count // chunks)).reshape(chunks, -1)
    return jax.lax.map(jax.checkpoint(jax.vmap(row)), positions).reshape(positions.size, -1)[:count]
