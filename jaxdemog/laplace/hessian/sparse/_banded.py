"""The sparse back end for a narrow band: a product for each colour, and an arrow-shaped factor."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray, add_at, namespace
from .._dense import map_in_chunks
from .._interface import AGREEMENT, Factor, Joint, Products, Selection
from ._arrow import Arrow, ArrowFactor, diagonal_of, factorise
from ._band import BandFactor, factorise_band
from ._interface import PRODUCTS_AT_ONCE, AbstractSparseHessian

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class _Parts(NamedTuple):
    arrow: ArrowFactor | BandFactor
    variances: AnyArray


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

    def product_count(self, size: int) -> float:
        return len(self.partners) + self.border

    def from_products(self, products: Products, size: int) -> np.ndarray:
        rows = products(self._seeds)
        return np.concatenate([rows, products(np.asarray(self._scaled_probe(rows))[None])])

    def trace_pairs(self, matrix: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._seeds, inverse[:-1]

    def covers(self, matrix: Any) -> AnyArray:
        terms = matrix[: len(self.partners)] * _take(self._scaled_probe(matrix), self.partners)
        missed = abs(terms.sum(axis=0) - matrix[-1]) > AGREEMENT * abs(terms).sum(axis=0)
        return ~(missed & (self.positions < self._inner)).any()

    def damp(self, matrix: AnyArray, damping: AnyArray) -> AnyArray:
        xp = namespace(matrix)
        on_diagonal = xp.arange(len(matrix))[:, None] == self.colours
        return matrix + on_diagonal * damping * xp.where(matrix != 0, xp.abs(matrix), 1)

    def factor(self, matrix: AnyArray) -> Factor:
        on_host, arrow = isinstance(matrix, np.ndarray), self._to_arrow(matrix)
        log_determinant, factor = factorise_band(arrow) if on_host else factorise(arrow)
        inverse = factor.selected_inverse()
        variances = diagonal_of(inverse.diagonal, inverse.corner)[self.positions]
        return Factor(log_determinant, self._from_arrow(inverse), _Parts(factor, variances))

    def solve(self, factor: Factor, right: AnyArray) -> AnyArray:
        return self._in_arrow_order(factor.extra.arrow.solve, right)

    def variances(self, factor: Factor) -> AnyArray:
        return factor.extra.variances

    def square_root(self, factor: Factor) -> Callable[[AnyArray], AnyArray]:
        arrow = factor.extra.arrow
        if isinstance(arrow, BandFactor):
            return lambda columns: self._in_arrow_order(arrow.spread, np.asarray(columns))
        return jax.tree_util.Partial(_spread, self, arrow)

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
        inverse = np.asarray(factor.inverse)[:-1]
        probe = np.asarray(self.probe) * np.sqrt(np.asarray(factor.extra.variances))
        outer = probe * np.append(probe, 0)[np.asarray(self.partners)]
        return Selection(self._seeds, inverse, probe, outer)

    @property
    def _inner(self) -> int:
        return len(self.order) - self.border

    @property
    def _on_border(self) -> AnyArray:
        return self.positions >= self._inner

    @property
    def _seeds(self) -> np.ndarray:
        return np.arange(len(self.partners) + self.border)[:, None] == np.asarray(self.colours)

    def _scaled_probe(self, products: AnyArray) -> Any:
        latents = namespace(products).arange(len(self.colours))
        return self.in_own_units(self.probe, products[self.colours, latents])

    def _to_arrow(self, products: AnyArray) -> Arrow:
        xp = namespace(products)
        size, count, block, inner = len(self.colours), len(self.partners), self.block, self._inner
        # Both products that hold an entry add half of it to the lower triangle.
        rows = add_at(inner * 2 * block, self.slots, products[:count] / 2)
        left, lower = xp.split(rows.reshape(-1, block, 2 * block), 2, axis=2)
        padding = (self.order[:inner] == size).reshape(-1, block, 1) * xp.eye(block)
        border = _take(products[count:-1].T, self.order)
        coupling = border[:inner].reshape(len(left), block, self.border)
        return Arrow(left, lower + lower.mT + padding, coupling, border[inner:])

    def _from_arrow(self, inverse: Arrow) -> AnyArray:
        """The weight of each product's entries in tr(H^-1 dH)."""
        xp = namespace(inverse.diagonal)
        rows = xp.concatenate([inverse.left, inverse.diagonal], axis=2)
        coupling = inverse.coupling.reshape(self._inner, self.border)
        border = xp.concatenate([2 * coupling, inverse.corner])[self.positions]
        unused = xp.zeros((1, len(self.colours)))
        return xp.concatenate([_take(rows.ravel(), self.slots), border.T, unused])

    def _in_arrow_order(self, operation: Callable[..., Any], right: AnyArray) -> AnyArray:
        if right.size == 0:
            return right
        columns = _take(right.reshape(len(right), -1), self.order)
        inner, border = columns[: self._inner], columns[self._inner :]
        inner, border = operation(inner.reshape(-1, self.block, columns.shape[1]), border)
        result = namespace(inner).concatenate([inner.reshape(self._inner, -1), border])
        return result.take(self.positions, axis=0).reshape(right.shape)


@jax.jit
def _spread(backend: BandedHessian, factor: ArrowFactor, columns: Array) -> AnyArray:
    return backend._in_arrow_order(factor.spread, columns)


def _take(values: AnyArray, index: AnyArray) -> AnyArray:
    """Rows of `values`, with zeros for the index just past the end."""
    if namespace(values, index) is np:
        return np.concatenate([values, np.zeros((1, *values.shape[1:]))]).take(index, axis=0)
    return jnp.asarray(values).at[index].get(mode="fill", fill_value=0)
