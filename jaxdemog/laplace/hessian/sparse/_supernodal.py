"""The sparse back end for any pattern: products for the entries, and a supernodal factor."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray, add_at, namespace
from ...._runtime.host import on_host, symmetric_product
from ...._sparse import Analysis, SparseFactor
from .._dense import map_in_chunks
from .._interface import AGREEMENT, Factor, Joint, Products, Selection
from ._colouring import Colouring, fewest_products
from ._interface import PRODUCTS_AT_ONCE, AbstractSparseHessian
from ._reads import Reads, open_at

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LARGEST_SELECTION = 2e7  # colours times latents


class SupernodalHessian(AbstractSparseHessian):
    """The Hessian held folded, as `Analysis` defines it, and then its product with a probe.

    Its entries are sums of terms: the entries of B, for the density opened at `reads`.

    Attributes:
        colours: Of the columns of B.
        terms: `[2, terms]`, the row and column in B of each.
        slots: The folded entry to which each term adds.
        entries: `[2, entries]`, the row and column in H of each.
        diagonal: Which entry is each latent's diagonal one.
        probe: `[n]`, random numbers.
        products: The number of colours.
    """

    products_per_factor: ClassVar[int] = 30
    colours: AnyArray
    terms: AnyArray
    slots: AnyArray
    entries: AnyArray
    diagonal: AnyArray
    probe: AnyArray
    products: int = eqx.field(static=True)
    reads: tuple[int, ...] = eqx.field(static=True)
    analysis: Analysis = eqx.field(static=True)

    @classmethod
    def of(cls, analysis: Analysis, opened: "csr_array", reads: Reads) -> Self:
        """From the analysis of H's pattern, and the pattern of B."""
        colouring, (rows, columns) = Colouring.of(opened), opened.nonzero()
        used = (rows >= columns) & (reads.sources[rows] >= 0) & (reads.sources[columns] >= 0)
        terms = np.array(colouring.oriented(rows[used], columns[used]), dtype=np.int32)
        return cls(
            colours=colouring.colours,
            terms=terms,
            slots=analysis.find(*reads.sources[terms]).astype(np.int32),
            entries=np.array([analysis.rows, analysis.columns]),
            diagonal=analysis.diagonal,
            probe=np.random.default_rng(0).uniform(1, 2, analysis.size),
            products=colouring.count,
            reads=reads.numbers,
            analysis=analysis,
        )

    def assemble(self, model: Joint, u: Array, theta: Array, exact: Array | bool) -> Array:
        del exact
        opened, (rows, columns) = open_at(model, self.reads, u, theta), jnp.asarray(self.terms)
        products = map_in_chunks(
            lambda colour: opened.product((self.colours == colour).astype(u.dtype)),
            self.products,
            chunk=PRODUCTS_AT_ONCE,
        )
        terms = products[jnp.asarray(self.colours)[columns], rows] * self._doubled
        if self.reads:
            terms *= opened.slopes[rows] * opened.slopes[columns]
        folded = jnp.zeros(self._count).at[self.slots].add(terms)
        fixed_u, fixed_theta, fixed = jax.lax.stop_gradient((u, theta, folded))
        check = open_at(model, (), fixed_u, fixed_theta).product(self._scaled_probe(fixed))
        return jnp.concatenate([folded, jax.lax.stop_gradient(check)])

    def product_count(self, size: int) -> float:
        return math.inf if self.reads else self.products

    def from_products(self, products: Products, size: int) -> np.ndarray:
        terms = products(self._seeds).take(self._places) * self._doubled
        folded = add_at(self._count, self.slots, terms)
        return np.append(folded, products(np.asarray(self._scaled_probe(folded))[None]))

    def trace_pairs(self, matrix: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = np.zeros((self.products, len(self.colours)))
        weights.put(self._places, inverse[self.slots] * self._doubled)
        return self._seeds, weights

    def covers(self, matrix: Any) -> AnyArray:
        folded, check = matrix[: self._count], matrix[self._count :]
        terms = folded / 2 * self._scaled_probe(folded)[self.entries[::-1]]
        total, size = (add_at(len(check), self.entries, each) for each in (terms, abs(terms)))
        return ~(abs(total - check) > AGREEMENT * size).any()

    def damp(self, matrix: AnyArray, damping: AnyArray) -> AnyArray:
        size = abs(matrix[self.diagonal])
        added = damping * namespace(matrix).where(size > 0, size, 1)
        return matrix + add_at(len(matrix), self.diagonal, added)

    def factor(self, matrix: AnyArray) -> Factor:
        xp = namespace(matrix)
        factorise: Any = _factorise if xp is np else _factor
        log_determinant, store, inverse = factorise(self.analysis, matrix[: self._count])
        return Factor(log_determinant, xp.pad(inverse, (0, self.analysis.size)), store)

    def solve(self, factor: Factor, right: AnyArray) -> AnyArray:
        if right.size == 0:
            return right
        if namespace(right, factor.extra) is np:
            return _solve(self.analysis, np.asarray(right), factor.extra)
        return symmetric_product(functools.partial(_solve, self.analysis), right, factor.extra)

    def variances(self, factor: Factor) -> AnyArray:
        return factor.inverse[self.diagonal]

    def square_root(self, factor: Factor) -> Callable[[AnyArray], AnyArray]:
        spread = SparseFactor(self.analysis, np.asarray(factor.extra)).spread
        return lambda columns: spread(np.asarray(columns))

    def to_scipy(self, matrix: AnyArray) -> "csr_array":
        return self.analysis.unfold(np.asarray(matrix)[: self._count])

    def pattern(self) -> "csr_array":
        return self.analysis.unfold(np.ones(self._count)).astype(bool)

    def selection(self, factor: Factor) -> Selection | None:
        pattern, size = self.pattern(), self.analysis.size
        if fewest_products(pattern) * size > _LARGEST_SELECTION:
            return None
        colouring, values = Colouring.of(pattern), np.asarray(factor.inverse)[: self._count]
        colours = colouring.colours
        probe = np.asarray(self.probe) * np.sqrt(values[self.analysis.diagonal])
        probe[colours >= colouring.inner] = 0
        rows, columns = colouring.oriented(self.analysis.rows, self.analysis.columns)

        def by_colour(entries: np.ndarray) -> np.ndarray:
            """Inner entries stand on both sides, so that no other can pass for one of them."""
            table, inner = np.zeros((colouring.count, size)), colours[columns] < colouring.inner
            table[colours[columns], rows] = entries * np.where(inner | (rows == columns), 1, 2)
            table[colours[rows[inner]], columns[inner]] = entries[inner]
            return table

        outer = by_colour(probe[rows] * probe[columns])[: colouring.inner]
        seeds = np.arange(colouring.count)[:, None] == colours
        return Selection(seeds, by_colour(values), probe, outer)

    @property
    def _count(self) -> int:
        return len(self.analysis.rows)

    @property
    def _seeds(self) -> np.ndarray:
        return np.arange(self.products)[:, None] == np.asarray(self.colours)

    @property
    def _places(self) -> np.ndarray:
        """Of each term among the products, end to end."""
        return np.asarray(self.colours[self.terms[1]] * len(self.colours) + self.terms[0])

    @property
    def _doubled(self) -> AnyArray:
        return 1 + (self.terms[0] != self.terms[1])

    def _scaled_probe(self, folded: AnyArray) -> Any:
        return self.in_own_units(self.probe, folded[self.diagonal])


def _factorise(analysis: Analysis, folded: np.ndarray) -> tuple[np.float64, np.ndarray, np.ndarray]:
    """The log determinant, the factor's store, and the inverse on the pattern."""
    log_determinant, factor = SparseFactor.of(analysis, folded)
    return np.float64(log_determinant), factor.store, factor.selected_inverse()


@functools.partial(jax.custom_jvp, nondiff_argnums=[0])
def _factor(analysis: Analysis, folded: Array) -> tuple[Array, Array, Array]:
    store = jax.ShapeDtypeStruct((analysis.stored,), folded.dtype)
    return on_host(functools.partial(_factorise, analysis), (np.zeros(()), store, folded), folded)


@_factor.defjvp
def _factor_jvp(analysis: Analysis, primals: tuple[Array], tangents: tuple[Array]) -> Any:
    log_determinant, store, inverse = _factor(analysis, *primals)
    # The matrix comes along only so that a further derivative is refused, and is not zero.
    change = symmetric_product(functools.partial(_bend, analysis), *tangents, store, *primals)
    return (log_determinant, store, inverse), (inverse @ tangents[0], jnp.zeros_like(store), change)


def _solve(analysis: Analysis, right: np.ndarray, store: np.ndarray) -> np.ndarray:
    return SparseFactor(analysis, store).solve(right)


def _bend(analysis: Analysis, changes: np.ndarray, store: np.ndarray, _: np.ndarray) -> np.ndarray:
    return np.column_stack(list(map(SparseFactor(analysis, store).inverse_tangent, changes.T)))
