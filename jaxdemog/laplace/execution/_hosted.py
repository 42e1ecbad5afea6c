"""A problem whose Hessian is factored on the host, from derivatives that NumPy runs.

Compiling them and a factorisation would take longer than most fits do.
"""

import equinox as eqx
import jax
import numpy as np
from jax import Array

from ..._runtime.arrays import AnyArray, PyTree
from ..._runtime.program import Program
from ..._runtime.tape import flattened
from ..hessian import AbstractProductHessian, DenseHessian, Factor, SmallHessian
from ..problem import DAMPINGS, Expansion, Problem, Sensitivity, has_effects
from ._compiled import Compiled
from ._derivatives import Derivatives

# With more products than this to a Hessian, `vmap` repays the programs that it needs.
_MOST_PRODUCTS = 100
_JITTER = 0.3


def can_be_hosted(problem: Problem) -> bool:
    """A tape keeps only what its results need, so a model that prints as it runs is compiled."""
    plain = problem.profiled is None and problem.prior_normaliser is None
    by_products = isinstance(problem.hessian, AbstractProductHessian)
    suits = plain and by_products and problem.latent_layout.size > 0
    return suits and jax.default_backend() == "cpu" and not has_effects(problem.neg_log_joint)


class HostedCompiled(Compiled):
    """For the dense and sparse back ends on the CPU. Factors are NumPy arrays."""

    hessian: AbstractProductHessian

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.hessian, AbstractProductHessian)
        self.problem, self.hessian = problem, problem.hessian
        self._derivatives = Derivatives(problem)
        self._one_by_one = self.hessian.product_count(problem.latent_layout.size) <= _MOST_PRODUCTS
        self._seeks_pattern = self._one_by_one and problem.request == "auto"
        self._seeks_pattern &= isinstance(self.hessian, DenseHessian)
        if not self._one_by_one:
            on_device = problem.on_device()
            self._assemble, self._pull_back = (
                Program(_assemble, on_device),
                Program(_pull_back, on_device),
            )

    def compile_together(self, u: AnyArray, theta: AnyArray) -> None:
        """Most problems compile nothing, and the others little."""

    def value_and_gradient(self, u: AnyArray, theta: AnyArray) -> tuple[AnyArray, AnyArray]:
        return self._derivatives.value_and_gradient(u, theta)

    def hessian_product(self, u: AnyArray, theta: AnyArray, vector: AnyArray) -> np.ndarray:
        return self._derivatives.products(u, theta, np.asarray(vector)[None])[0]

    def solve(self, factor: Factor, right: AnyArray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self.hessian.solve(factor, np.asarray(right)))

    def expand(self, u: AnyArray, theta: AnyArray, exact: AnyArray, at_mode: AnyArray) -> Expansion:
        with np.errstate(all="ignore"):
            matrix = self._matrix(u, theta)
            for damping in DAMPINGS if np.isfinite(matrix).all() else DAMPINGS[-1:]:
                factor = self.hessian.factor(self.hessian.damp(matrix, np.asarray(damping)))
                if not np.isnan(factor.log_determinant):
                    break
            factor = factor._replace(covered=self.hessian.covers(matrix))
            if not at_mode or damping > 0:
                slopes = np.full(len(u) + len(theta), np.nan)
            elif self._one_by_one:
                pairs = self.hessian.trace_pairs(matrix, factor.inverse)
                slopes = self._derivatives.third(u, theta, *pairs)
            else:
                slopes = np.concatenate(jax.device_get(self._pull_back(u, theta, factor.inverse)))
        return Expansion(factor, np.asarray(damping), (slopes[: len(u)] / 2, slopes[len(u) :] / 2))

    def sensitivity(self, u: AnyArray, theta: AnyArray, factor: Factor) -> Sensitivity:
        rows = self._derivatives.hyper_rows(u, theta)
        mixed, curvature = rows[:, : len(u)].T, rows[:, len(u) :].T
        jacobian = -self.solve(factor, mixed)
        with np.errstate(all="ignore"):
            absorbed = -mixed.T @ jacobian
        return Sensitivity(
            self._derivatives.hyper_gradient(u, theta), jacobian, curvature, absorbed
        )

    def total_gradient(
        self, u: AnyArray, theta: AnyArray, expansion: Expansion, exact: bool
    ) -> tuple[np.ndarray, Sensitivity | None]:
        """By one solve and one product, where the sensitivity takes one for each hyperparameter."""
        assert expansion.pullback is not None
        by_latent, by_hyper = expansion.pullback
        shift = self._derivatives.crossed(u, theta, self.solve(expansion.factor, by_latent))
        with np.errstate(all="ignore"):
            return self._derivatives.hyper_gradient(u, theta) + by_hyper - shift, None

    def _matrix(self, u: AnyArray, theta: AnyArray) -> np.ndarray:
        if not self._one_by_one:
            return np.asarray(self._assemble(u, theta))
        if self._seeks_pattern:
            self._seeks_pattern, rng = False, np.random.default_rng(1)
            near = [each + rng.uniform(-_JITTER, _JITTER, len(each)) for each in (u, theta)]
            generic = self._derivatives.products(near[0], near[1], np.eye(len(u)))
            self.hessian = SmallHessian.like(generic)
        return self.hessian.from_products(
            lambda rows: self._derivatives.products(u, theta, rows), len(u)
        )


@eqx.filter_jit  # Both programs then share one trace.
def _assemble(problem: Problem, u: Array, theta: Array) -> Array:
    return flattened(lambda u, theta: problem.hessian.assemble(problem, u, theta, True))(u, theta)


def _pull_back(problem: Problem, u: Array, theta: Array, inverse: Array) -> PyTree:
    return jax.vjp(lambda u, theta: _assemble(problem, u, theta), u, theta)[1](inverse)
