"""Matrix products that stay on XLA's quick kernels.

On the CPU, a product whose left operand is transposed runs at half the speed of any other. XLA
folds a transpose into a product wherever it can, and reverse mode makes such a product of each one.
"""

import jax
from jax import Array


def transposed(matrix: Array) -> Array:
    """The transpose, as an array of its own."""
    return jax.lax.optimization_barrier(matrix.T)


@jax.custom_jvp
def product(left: Array, right: Array) -> Array:
    """`left @ right`, with a quick pullback to `right`."""
    return left @ right


product.defjvps(
    lambda change, _, left, right: change @ right,
    lambda change, _, left, right: jax.numpy.einsum("ki,kj->ij", transposed(left), change),
)
