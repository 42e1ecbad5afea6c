"""The sparse back end for a narrow band: a product for each colour, and an arrow-shaped factor."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray
from .._dense import map_in_chunks
from .._interface import Factor, Joint, Selection
from ._arrow import Arrow, ArrowFactor, diagonal_of, factorise
from ._interface import AGREEMENT, PRODUCTS_AT_ONCE, AbstractSparseHessian

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class _Parts(NamedTuple):
    arrow: ArrowFactor
    variances: Array


class BandedHessian(AbstractSparseHessian):
    """The Hessian held as its products with a few vectors, a row for each.

    Latents of one colour are never neighbours of the same latent, so the product with a colour's
    indicator holds their entries side by side. Each latent of the border has a colour to itself.
    A last product, with `probe`, checks that the others have missed nothing.

    Attributes:
        colours: `[n]`. Those of the border come last.
        partners: `[inner colours, n]`, each latent's neighbour of that colour, or n for none.
        slots: Like `partners`: where that entry lies in the blocks, as `[blocks, b, 2 b]`.
        positions: `[n]`, each latent's row in the arrow.
        order: The latent in each row of the arrow, or n where a row pads the last block.
        probe: `[n]`, random numbers, but zero on the border.
        block: The size b of a block.
        border: The number of latents in the border.
    """

    products_per_factor: ClassVar[int] = 12
    colours: AnyArray
    partners: AnyArray
    slots: AnyArray
    positions: AnyArray
    order: AnyArray
    probe: AnyArray
    block: int = eqx.field(static=True)
    border: int = eqx.field(static=True)

    def assemble(self, model: Joint, u: Array, theta: Array, exact: Array | bool) -> Array:
        del exact
        count = len(self.partners) + self.border

        def product(vector: Array) -> Array:
            return jax.jvp(lambda u: jax.grad(model.joint)(u, theta), (u,), (vector,))[1]

        products = map_in_chunks(
            lambda k: product((self.colours == k).astype(u.dtype)), count, chunk=PRODUCTS_AT_ONCE
        )
        check = product(self._scaled_probe(jax.lax.stop_gradient(products)))
        return jnp.concatenate([products, jax.lax.stop_gradient(check)[None]])

    def covers(self, matrix: Array) -> Array:
        terms = matrix[: len(self.partners)] * _take(self._scaled_probe(matrix), self.partners)
        missed = jnp.abs(terms.sum(axis=0) - matrix[-1]) > AGREEMENT * jnp.abs(terms).sum(axis=0)
        return ~jnp.any(missed & (self.positions < self._inner))

    def damp(self, matrix: Array, damping: Array) -> Array:
        on_diagonal = jnp.arange(len(matrix))[:, None] == self.colours
        return matrix + on_diagonal * damping * jnp.where(matrix != 0, jnp.abs(matrix), 1)

    def factor(self, matrix: Array) -> Factor:
        log_determinant, factor = factorise(self._to_arrow(matrix))
        inverse = factor.selected_inverse()
        variances = diagonal_of(inverse.diagonal, inverse.corner)[self.positions]
        return Factor(log_determinant, self._from_arrow(inverse), _Parts(factor, variances))

    def solve(self, factor: Factor, right: AnyArray) -> Array:
        return self._in_arrow_order(factor.extra.arrow.solve, right)

    def variances(self, factor: Factor) -> Array:
        return factor.extra.variances

    def square_root(self, factor: Factor) -> Callable[[AnyArray], Array]:
        return jax.tree_util.Partial(_spread, self, factor.extra.arrow)

    def to_scipy(self, matrix: AnyArray) -> "csr_array":
        from scipy import sparse

        size, count = len(self.colours), len(self.partners)
        products, partners = np.asarray(matrix), np.asarray(self.partners)
        colours, rows = np.nonzero(partners < size)
        entries = products[colours, rows], (rows, partners[colours, rows])
        inner = sparse.csr_array(entries, (size, size))
        columns = products[count:-1].T * np.where(self._on_border, 0.5, 1)[:, None]
        chosen = sparse.eye_array(size, format="csr")[np.asarray(self.order)[self._inner :]]
        half = inner / 2 + sparse.csr_array(columns) @ chosen
        return half + half.T

    def pattern(self) -> "csr_array":
        rows = len(self.partners) + self.border + 1
        return self.to_scipy(np.ones((rows, len(self.colours)))).astype(bool)

    def selection(self, factor: Factor) -> Selection:
        inverse, colours = np.asarray(factor.inverse)[:-1], np.asarray(self.colours)
        probe = np.asarray(self.probe) * np.sqrt(np.asarray(factor.extra.variances))
        outer = probe * np.append(probe, 0)[np.asarray(self.partners)]
        return Selection(np.arange(len(inverse))[:, None] == colours, inverse, probe, outer)

    @property
    def _inner(self) -> int:
        return len(self.order) - self.border

    @property
    def _on_border(self) -> AnyArray:
        return self.positions >= self._inner

    def _scaled_probe(self, products: Array) -> Array:
        return self.in_own_units(self.probe, products[self.colours, jnp.arange(len(self.colours))])

    def _to_arrow(self, products: Array) -> Arrow:
        size, count, block, inner = len(self.colours), len(self.partners), self.block, self._inner
        # Both products that hold an entry add half of it to the lower triangle.
        rows = jnp.zeros(inner * 2 * block).at[self.slots].add(products[:count] / 2, mode="drop")
        left, lower = jnp.split(rows.reshape(-1, block, 2 * block), 2, axis=2)
        padding = (self.order[:inner] == size).reshape(-1, block, 1) * jnp.eye(block)
        border = _take(products[count:-1].T, self.order)
        coupling = border[:inner].reshape(len(left), block, self.border)
        return Arrow(left, lower + lower.mT + padding, coupling, border[inner:])

    def _from_arrow(self, inverse: Arrow) -> Array:
        """The weight of each product's entries in tr(H^-1 dH)."""
        rows = jnp.concatenate([inverse.left, inverse.diagonal], axis=2)
        coupling = inverse.coupling.reshape(self._inner, self.border)
        border = jnp.concatenate([2 * coupling, inverse.corner])[self.positions]
        unused = jnp.zeros((1, len(self.colours)))
        return jnp.concatenate([_take(rows.ravel(), self.slots), border.T, unused])

    def _in_arrow_order(
        self, operation: Callable[..., tuple[Array, Array]], right: AnyArray
    ) -> Array:
        if right.size == 0:
            return jnp.asarray(right)
        columns = _take(right.reshape(len(right), -1), self.order)
        inner, border = jnp.split(columns, [self._inner])
        inner, border = operation(inner.reshape(-1, self.block, columns.shape[1]), border)
        result = jnp.concatenate([inner.reshape(self._inner, -1), border])
        return result[self.positions].reshape(right.shape)


@jax.jit
def _spread(backend: BandedHessian, factor: ArrowFactor, columns: Array) -> Array:
    return backend._in_arrow_order(factor.spread, columns)


def _take(values: AnyArray, index: AnyArray) -> Array:
    """Rows of `values`, with zeros for an index past the end."""
    return jnp.asarray(values).at[index].get(mode="fill", fill_value=0)
