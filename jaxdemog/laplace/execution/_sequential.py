"""A large staged problem, whose Hessian is factored step by step between two programs."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax import Array

from ..._runtime.arrays import AnyArray, PyTree
from ..._runtime.process import release_free_memory
from ..._runtime.program import Program
from ..._runtime.tape import flattened
from ..hessian import Factor
from ..hessian.sequential import Pieces, RiccatiFactor, Steps, Structure, Sweeps, in_pieces
from ..hessian.staged import StagedHessian
from ..problem import DAMPINGS, Expansion, Problem, Sensitivity
from ._compiled import Compiled
from ._hosted import HostedCompiled, can_be_hosted
from ._lockstep import is_in_lockstep
from ._threads import with_spare_work

# With fewer latents, the whole matrix inside one program is quicker than loops in Python.
_FEWEST_LATENTS = 700
_DEAR = {"dot_general", "reduce_sum", "scan", "gather", "div", "exp", "expm1", "log", "log1p"}


def compile_problem(problem: Problem) -> Compiled:
    """The quickest programs for a problem that is driven from Python."""
    if is_in_lockstep():
        return Compiled(problem)
    large = problem.latent_layout.size >= _FEWEST_LATENTS and problem.profiled is None
    if large and isinstance(problem.hessian, StagedHessian):
        return SequentialCompiled(problem)
    return HostedCompiled(problem) if can_be_hosted(problem) else Compiled(problem)


class _Sequential(NamedTuple):
    """`Factor.extra`. Away from a mode the variances are NaN, and there is no sensitivity."""

    factor: RiccatiFactor
    variances: np.ndarray
    sensitivity: Sensitivity | None = None


class _EitherFactor(StagedHessian):
    """The staged back end, able to use a sequential factor too."""

    most_latents_in_pairs: ClassVar[int] = 10_000

    def variances(self, factor: Factor) -> AnyArray:
        return super().variances(factor) if factor.extra is None else factor.extra.variances

    def square_root(self, factor: Factor) -> Callable[[AnyArray], AnyArray]:
        return super().square_root(factor) if factor.extra is None else factor.extra.factor.spread


class SequentialCompiled(Compiled):
    """Where a prior links distant basis functions, it falls back on the whole matrix."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.hessian, StagedHessian)
        self.hessian = _EitherFactor(problem.hessian.describe)
        self._gradient, self._product, self._pieces, self._pull_back, self._mixed = (
            Program(function, self._on_device)
            for function in (_gradient, _product, _pieces, _pull_back, Problem.hyper_derivatives)
        )
        self._has_pulled_back = False

    def _compile_descent(self, threads: Executor, u: AnyArray, theta: AnyArray) -> None:
        *_, residuals = self._gradient.compile_on(threads, u, theta)
        self._product.compile_on(threads, u, theta, residuals, u)

    def _compile_factoring(self, threads: Executor, u: AnyArray, theta: AnyArray) -> None:
        pieces, _, residuals = self._pieces.compile_on(threads, u, theta, np.True_)
        self._pull_back.compile_on(threads, u, theta, np.True_, residuals, pieces)
        self._mixed.compile_on(threads, u, theta)

    def map(
        self, evaluate: Callable[[int], np.ndarray], indices: Sequence[int]
    ) -> list[np.ndarray]:
        release_free_memory()
        results = super().map(evaluate, indices)
        release_free_memory()
        return results

    def _differentiate(self, u: AnyArray, theta: AnyArray) -> tuple[Any, ...]:
        return self._gradient(u, theta)

    def hessian_product(self, u: AnyArray, theta: AnyArray, vector: AnyArray) -> np.ndarray:
        """Half of a product's work is the same for every vector, and is done with the gradient."""
        return np.asarray(self._product(u, theta, self._derivatives_at(u, theta)[3], vector)[0])

    def total_gradient(
        self, u: AnyArray, theta: AnyArray, expansion: Expansion, exact: bool
    ) -> tuple[np.ndarray, Sensitivity | None]:
        """Without a sensitivity to hand, one solve and one product do for it."""
        factor = expansion.factor
        if factor.extra is None or factor.extra.sensitivity is not None:
            return super().total_gradient(u, theta, expansion, exact)
        assert expansion.pullback is not None
        (by_latent, by_hyper), (*_, direct, residuals) = (
            expansion.pullback,
            self._derivatives_at(u, theta),
        )
        gradient = np.asarray(direct) + by_hyper
        if exact:
            gradient -= np.asarray(
                self._product(u, theta, residuals, self.solve(factor, by_latent))[1]
            )
        return gradient, None

    def expand(self, u: AnyArray, theta: AnyArray, exact: AnyArray, at_mode: AnyArray) -> Expansion:
        pieces, structure, residuals = self._pieces(u, theta, np.bool_(exact))
        if not structure.banded:
            return super().expand(u, theta, exact, at_mode)
        pullback = np.full(len(u), np.nan), np.full(len(theta), np.nan)
        variances = pullback[0]
        with np.errstate(all="ignore"):
            sweeps = Sweeps(*jax.tree.map(np.asarray, (pieces, structure)))
            for damping in DAMPINGS:
                if (factor := sweeps.factor(damping)) is not None:
                    break
            else:
                return Expansion(Factor(np.asarray(np.nan), None), np.asarray(damping), pullback)
            found = Factor(np.asarray(factor.log_determinant), None, _Sequential(factor, variances))
            if not at_mode or damping > 0:
                return Expansion(found, np.asarray(damping), pullback)

            def pull_back() -> Any:
                slopes, variances = sweeps.invert(factor)
                return variances, self._pull_back(u, theta, np.bool_(exact), residuals, slopes)

            # A search goes on to need the sensitivity, which costs nothing on an idle core.
            (variances, pulled), sensitivity = with_spare_work(
                pull_back, lambda: self.sensitivity(u, theta, found)
            )
        if not self._has_pulled_back:  # The compiler has now finished, and left much behind.
            self._has_pulled_back = True
            release_free_memory()
        found = found._replace(extra=_Sequential(factor, variances, sensitivity))
        pullback = np.asarray(pulled[0]) / 2, np.asarray(pulled[1]) / 2
        return Expansion(found, np.asarray(damping), pullback)

    def steps(self, u: AnyArray, theta: AnyArray, exact: bool) -> Steps:
        return Steps.of(*jax.tree.map(np.asarray, self._pieces(u, theta, np.bool_(exact))[:2]))

    def solve(self, factor: Factor, right: AnyArray) -> np.ndarray:
        if factor.inverse is not None:
            return super().solve(factor, right)
        if factor.extra is None or right.size == 0:
            return np.full(right.shape, np.nan)
        with np.errstate(all="ignore"):
            return factor.extra.factor.solve(np.asarray(right))

    def sensitivity(self, u: AnyArray, theta: AnyArray, factor: Factor) -> Sensitivity:
        if factor.extra is not None and factor.extra.sensitivity is not None:
            return factor.extra.sensitivity
        gradient, mixed, curvature = jax.device_get(self._mixed(u, theta))
        jacobian = -self.solve(factor, mixed)
        with np.errstate(all="ignore"):
            return Sensitivity(gradient, jacobian, curvature, -mixed.T @ jacobian)


@eqx.filter_jit  # Both programs then share one trace.
def _linearise_gradient(problem: Problem, u: Array, theta: Array) -> tuple[Any, ...]:
    differentiate = flattened(jax.value_and_grad(flattened(problem.joint), (0, 1)))
    return jax.linearize(lambda u: differentiate(u, theta)[::-1], u, has_aux=True)


def _gradient(problem: Problem, u: Array, theta: Array) -> tuple[Array, Array, Array, list[Array]]:
    (by_latent, by_hyper), product, value = _linearise_gradient(problem, u, theta)
    return value, by_latent, by_hyper, _residuals(product)


def _product(
    problem: Problem, u: Array, theta: Array, residuals: list[Array], vector: Array
) -> tuple[Array, Array]:
    """The change of the gradient in u, and of that in theta."""
    return _with_residuals(_linearise_gradient(problem, u, theta)[1], residuals)(vector)


@eqx.filter_jit
def _linearise_pieces(problem: Problem, u: Array, theta: Array, exact: Array) -> tuple[Any, ...]:
    def assemble(u: Array, theta: Array) -> tuple[Pieces, Structure]:
        assert isinstance(problem.hessian, StagedHessian)
        latent, hyper, data = problem.arguments(u, theta)
        return in_pieces(problem.hessian.describe(hyper, data), latent, exact)

    thrifty = jax.checkpoint(flattened(assemble), prevent_cse=False, policy=_is_dear)
    return jax.vjp(thrifty, u, theta, has_aux=True)


def _is_dear(primitive: Any, *_: Any, **__: Any) -> bool:
    """Whether to keep a value for the pullback. Keeping all would take three times the memory."""
    return primitive.name in _DEAR


def _pieces(problem: Problem, u: Array, theta: Array, exact: Array) -> PyTree:
    pieces, pull_back, structure = _linearise_pieces(problem, u, theta, exact)
    return pieces, structure, _residuals(pull_back)


def _pull_back(
    problem: Problem, u: Array, theta: Array, exact: Array, residuals: list[Array], slopes: Pieces
) -> tuple[Array, Array]:
    return _with_residuals(_linearise_pieces(problem, u, theta, exact)[1], residuals)(slopes)


def _residuals(linear_map: PyTree) -> list[Array]:
    """What it needs from the program that made it."""
    return [leaf for leaf in jax.tree.leaves(linear_map) if _is_computed(leaf)]


def _with_residuals(linear_map: PyTree, residuals: list[Array]) -> Callable[[PyTree], Any]:
    """A function cannot leave a program, so it is made again and given the other's numbers."""
    given = iter(residuals)
    return jax.tree.map(lambda leaf: next(given) if _is_computed(leaf) else leaf, linear_map)


def _is_computed(leaf: object) -> bool:
    return isinstance(leaf, jax.core.Tracer)
