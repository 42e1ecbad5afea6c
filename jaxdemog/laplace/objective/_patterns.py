"""Choosing between the sparse and the dense back end, and widening a pattern that missed an entry.

A choice is remembered by all that it was made from, and a widened pattern is not remembered. So
what was evaluated before can save time, and cannot change a result.
"""

import dataclasses
import functools
import hashlib
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import equinox as eqx
import jax
import numpy as np

from ..._errors import InputError
from ..._runtime.arrays import AnyArray, is_traced
from ..._runtime.program import Program
from ..execution import Derivatives
from ..hessian import AbstractHessian, DenseHessian
from ..hessian.sparse import BATCH, AbstractSparseHessian, Reads, find_pattern, find_reads, open_at
from ..problem import Problem
from ._traced import Ending, without_gradient

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Result = TypeVar("Result")
_At = tuple[np.ndarray, np.ndarray]

_SMALLEST_SPARSE = 100
_LARGEST_DENSE = 15_000
_MOST_ENTRIES = 5e7
_MOST_WIDENINGS = 4
_QUICK_SEARCH = 640  # products: enough for chains, lattices and nested factors
_LONG_SEARCH = 10_000
_FEW_PRODUCTS = 48  # for a Hessian. With so few, opening the density cannot save much.
_SLOW_PRODUCTS = 1_000
_JITTERS = (0.3, 1e-2, 1e-4, 1e-6, 1e-8, 0.0)
_REMEMBERED = 8
_FAR_JITTER = 5.0
_TYPICAL_HYPER = 0.4  # Logs, deviations and correlations may all be a little under a half.


class PatternMissed(Exception):
    """The Hessian at a mode has entries outside the pattern. `pattern` has them too."""

    def __init__(self, pattern: "csr_array | None") -> None:
        self.pattern = pattern


def looks_for_pattern(problem: Problem) -> bool:
    if not isinstance(problem.hessian, DenseHessian | AbstractSparseHessian):
        return False
    least = {"auto": _SMALLEST_SPARSE, "sparse": 1}.get(problem.request, np.inf)
    return problem.latent_layout.size >= least


def with_backend(problem: Problem, start: np.ndarray, theta: np.ndarray) -> Problem:
    """The problem with the back end for its Hessian that suits its data."""
    if not looks_for_pattern(problem):
        return problem
    # A typical value serves all hyperparameters, so that one search serves many evaluations.
    backend = _choose(_Site(problem, start, _typical(problem))) or _choose(
        _Site(problem, start, theta)
    )
    if backend is None:  # The model is not finite here, which the inner solve will report.
        backend = _backend_for(_pattern_at(problem, []), problem)
    return dataclasses.replace(problem, hessian=backend)


def guess_backend(problem: Problem, start: np.ndarray) -> AbstractHessian | None:
    """The back end when the hyperparameters are hidden, or None if no guess at them will do."""
    # A compiled evaluation cannot widen its pattern afterwards, so look further afield.
    return _choose(_Site(problem, start, _typical(problem)), afield=True)


def run_checked(
    function: Callable[..., tuple[Result, Ending]],
    problem: Problem,
    start: AnyArray,
    theta: AnyArray,
    *more: Any,
) -> Result:
    """Evaluate a function of `_traced` on a pattern that holds at its mode.

    The arguments may be under `grad`, but not under `jit` or `vmap`.
    """
    plain, first, hyper = without_gradient((problem, start, theta))
    first, hyper = np.asarray(first), np.asarray(hyper)

    def attempt(plain: Problem) -> Result:
        arguments = dataclasses.replace(problem, hessian=plain.hessian), start, theta
        result, ending = function(*arguments, *more)
        u, missed = without_gradient(ending)
        if not is_traced(missed) and missed:
            check_pattern(plain, np.asarray(u), hyper)
        return result

    with jax.core.eval_context():
        plain = with_backend(plain, first, hyper)
    return widening(plain, attempt)


def widening(problem: Problem, action: Callable[[Problem], Result]) -> Result:
    """Run `action` on the problem, and again on a wider pattern if it raises `PatternMissed`."""
    for attempt in range(_MOST_WIDENINGS + 1):
        try:
            return action(problem)
        except PatternMissed as missed:
            backend = _backend_for(missed.pattern if attempt < _MOST_WIDENINGS else None, problem)
            problem = dataclasses.replace(problem, hessian=backend)
    return action(problem)


def check_pattern(problem: Problem, u: np.ndarray, theta: np.ndarray) -> None:
    """Raise `PatternMissed` if the pattern lacks an entry that the Hessian has at this point."""
    backend = problem.hessian
    assert isinstance(backend, AbstractSparseHessian)
    known = backend.pattern()
    found = _pattern_at(problem, [(u, theta), *_generic_points(problem, u, theta)])
    wider = None if found is None else known + found
    if wider is None or wider.nnz > known.nnz:
        raise PatternMissed(wider)


class _Site:
    """A problem and a point, equal to another if all their values are: any may shape a pattern."""

    def __init__(self, problem: Problem, u: np.ndarray, theta: np.ndarray) -> None:
        self.problem = dataclasses.replace(problem, hessian=DenseHessian())
        self.u, self.theta = u, theta
        leaves, structure = jax.tree.flatten((self.problem, u, theta))
        self._key = structure, tuple(map(_identify, leaves))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Site) and self._key == other._key


def _identify(leaf: Any) -> tuple[Any, ...]:
    if not eqx.is_array(leaf):
        return type(leaf), leaf
    is_key = jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    array = np.asarray(jax.random.key_data(leaf) if is_key else leaf)
    return array.shape, array.dtype, hashlib.sha256(array.tobytes()).digest()


def _typical(problem: Problem) -> np.ndarray:
    return np.full(problem.hyper_layout.size, _TYPICAL_HYPER)


@functools.lru_cache(maxsize=_REMEMBERED)
def _choose(site: _Site, *, afield: bool = False) -> AbstractHessian | None:
    """The back end for the pattern near a point, or None if the model is not finite there."""
    points = _generic_points(site.problem, site.u, site.theta)
    if not points:
        return None
    if afield:
        points += _generic_points(site.problem, site.u, site.theta, jitters=(_FAR_JITTER,))
    return _cheapest(site.problem, points)


def _cheapest(problem: Problem, points: Sequence[_At]) -> AbstractHessian:
    from ..hessian.sparse._choice import closed_pattern, for_rows, may_pay
    from ..hessian.sparse._colouring import fewest_products

    pattern = _pattern_at(problem, points, most_products=_QUICK_SEARCH)
    if pattern is None or fewest_products(pattern) > _FEW_PRODUCTS:
        reads = find_reads(problem, *points[0])
        opened = _pattern_at(problem, points, reads, _LONG_SEARCH) if may_pay(reads) else None
        if opened is not None:
            if (backend := for_rows(opened, reads)) is not None:
                return backend
            pattern = closed_pattern(opened, reads)
    if pattern is None:
        pattern = _pattern_at(problem, points)
    chosen = _backend_for(pattern, problem)
    dense = pattern is None or isinstance(chosen, DenseHessian)
    products = problem.latent_layout.size if dense else fewest_products(pattern)
    if problem.request == "auto" and products > _SLOW_PRODUCTS:
        warnings.warn(
            f"Each Hessian of this model takes {products:,} products, which is slow. If each row "
            "of the data depends on a few latents, index first and combine afterwards, as in "
            "`effects[group] @ root`, and not by a design matrix. "
            f'Pass hessian="{chosen.name}" to go on without this warning.',
            stacklevel=2,
        )
    return chosen


def _backend_for(pattern: "csr_array | None", problem: Problem) -> AbstractHessian:
    from ..hessian.sparse._choice import dense_cost, for_pattern

    size = problem.latent_layout.size
    most_cost = np.inf if problem.request == "sparse" else dense_cost(size) / 2
    if pattern is not None and (backend := for_pattern(pattern, most_cost)) is not None:
        return backend
    if size > _LARGEST_DENSE:
        raise InputError(
            f"The Hessian of these {size:,} latents is not sparse, and is too large to hold whole. "
            "A term in the sum of many latents, such as a sum-to-zero penalty, links them all."
        )
    return DenseHessian()


def _pattern_at(
    problem: Problem,
    points: Sequence[_At],
    reads: Reads | None = None,
    most_products: float = np.inf,
) -> "csr_array | None":
    """Of the Hessian, or of that of the density opened at `reads`."""
    numbers, sources = reads or Reads((), np.arange(problem.latent_layout.size))
    size = len(sources)
    weights = np.random.default_rng(0).uniform(1, 2, size)
    plain = dataclasses.replace(problem, hessian=DenseHessian()).on_device()
    products: Callable[..., Any] = (
        Program(_opened_products, (plain, numbers)) if numbers else Derivatives(problem).products
    )

    def probe(pools: np.ndarray) -> np.ndarray:
        vectors = np.where(pools == np.arange(BATCH)[:, None], weights, 0)
        hits = (np.asarray(products(*at, vectors)) != 0 for at in points)
        return np.logical_or.reduce([np.zeros((BATCH, size), dtype=bool), *hits])

    worthwhile = np.inf if problem.request == "sparse" else size**2 / 4
    return find_pattern(probe, size, min(worthwhile, _MOST_ENTRIES), most_products)


def _generic_points(
    problem: Problem, u: np.ndarray, theta: np.ndarray, jitters: Sequence[float] = _JITTERS
) -> list[_At]:
    """A point near (u, theta) where the Hessian is finite and has no zero by accident, if any."""
    rng = np.random.default_rng(1)
    derivatives = Derivatives(problem)
    for jitter in jitters:
        latent = u + jitter * rng.uniform(-1, 1, len(u))
        hyper = theta + min(jitter, _JITTERS[0]) * rng.uniform(-1, 1, len(theta))
        if np.isfinite(derivatives.products(latent, hyper, np.ones((1, len(u))))).all():
            return [(latent, hyper)]
    return []


def _opened_products(
    bound: tuple[Problem, tuple[int, ...]], u: jax.Array, theta: jax.Array, vectors: jax.Array
) -> jax.Array:
    return jax.vmap(open_at(*bound, u, theta).product)(vectors)
