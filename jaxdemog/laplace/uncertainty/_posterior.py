"""The normal approximation around a fit, as TMB's `sdreport` defines it.

With V the inverse of the objective's Hessian and J = du/dtheta:

    Cov(theta) = V        Cov(u) = H^-1 + J V J'        Cov(u, theta) = J V

So (u, theta) = (mode + R z + J C e, estimate + C e) for standard normal z and e, where R R' = H^-1
and C C' = V. Draws, variances and the delta method all follow from that.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ..._runtime.arrays import AnyArray, PyTree
from ..execution import Compiled
from ..objective import Marginal, Point, difference_steps
from ..problem import Problem
from ..search import Bounds, ConvergenceCheck, Diagnosis, ridge_members, working_units

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_RIDGE = 1e-6


@dataclasses.dataclass(frozen=True)
class Posterior:
    """The approximation over flat vectors.

    Attributes:
        hyper_root: C, with a column for each hyperparameter that is treated as uncertain.
    """

    marginal: Marginal
    point: Point
    bounds: Bounds
    hyper_root: np.ndarray

    def __reduce__(self) -> tuple[object, ...]:
        return Posterior, (self.marginal, self.point, self.bounds, self.hyper_root)

    @property
    def compiled(self) -> Compiled:
        return self.marginal.compiled

    @property
    def problem(self) -> Problem:
        return self.compiled.problem

    @functools.cached_property
    def _latent_root(self) -> Callable[[AnyArray], AnyArray]:
        return self.compiled.hessian.square_root(self.point.expansion.factor)

    @functools.cached_property
    def mode_shift(self) -> np.ndarray:
        """J C."""
        return np.asarray(self.point.sensitivity.mode_jacobian) @ self.hyper_root

    @property
    def dimension(self) -> int:
        """The number of standard normals behind one draw."""
        return len(self.point.u) + self.hyper_root.shape[1]

    def hyper_std_errors(self) -> np.ndarray:
        """NaN where a hyperparameter is treated as known."""
        root = self.hyper_root
        return np.where(root.any(axis=1), np.linalg.norm(root, axis=1), np.nan)

    def latent_variances(self) -> np.ndarray:
        conditional = np.asarray(self.compiled.hessian.variances(self.point.expansion.factor))
        return conditional + (self.mode_shift**2).sum(axis=1)

    def conditional(self) -> "Posterior":
        """This approximation with the hyperparameters known."""
        return dataclasses.replace(self, hyper_root=self.hyper_root[:, :0])

    def deviations(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of deviations of u and theta, from rows of `dimension` standard normals."""
        for_latent, for_hyper = np.split(normals, [len(self.point.u)], axis=1)
        latent = np.asarray(self._latent_root(for_latent.T)).T + for_hyper @ self.mode_shift.T
        return latent, for_hyper @ self.hyper_root.T

    def joint_precision(self) -> "csr_array":
        """[H G; G' V^-1 + G' H^-1 G], over u and the hyperparameters treated as uncertain."""
        from scipy import sparse

        at, uncertain = self.point, self.hyper_root.any(axis=1)
        matrix = _assemble(self.problem, at.u, at.theta, np.bool_(self.marginal.exact))
        hessian = self.problem.hessian.to_scipy(matrix)
        jacobian = at.sensitivity.mode_jacobian[:, uncertain]
        mixed, whitener = -hessian @ jacobian, np.linalg.inv(self.hyper_root[uncertain])
        corner = whitener.T @ whitener - mixed.T @ jacobian
        mixed, corner = sparse.csr_array(mixed), sparse.csr_array(corner)
        return sparse.block_array([[hessian, mixed], [mixed.T, corner]], format="csr")


@eqx.filter_jit
def _assemble(problem: Problem, u: AnyArray, theta: AnyArray, exact: np.bool_) -> PyTree:
    return problem.hessian.assemble(problem, *map(jnp.asarray, (u, theta, exact)))


def measure_curvature(marginal: Marginal, at: Point, bounds: Bounds) -> Diagnosis:
    """The objective's Hessian, where the search has not measured it."""
    if marginal.compiled.problem.prior_normaliser is None:
        return ConvergenceCheck(marginal, at, bounds).measure(working_units(at))[0]
    # Log precisions have a known scale, so one evaluation for each is enough.
    free = bounds.free(at)
    hessian = marginal.hessian(at, free, bounds.inward(at, difference_steps(at)))
    curvature, flat = np.zeros((len(free), len(free))), np.zeros_like(free)
    curvature[np.ix_(free, free)] = hessian
    flat[free] = ~(np.diagonal(hessian) > 0)
    if not flat.any():
        units = np.diagonal(hessian) ** -0.5
        values, vectors = np.linalg.eigh(hessian * np.outer(units, units))
        flat[free] = ridge_members(vectors[:, values < _RIDGE])
    return Diagnosis(curvature, flat)
