"""The normal approximation around a fit, as TMB's `sdreport` defines it.

With V the inverse of the objective's Hessian and J = du/dtheta:

    Cov(theta) = V        Cov(u) = H^-1 + J V J'        Cov(u, theta) = J V

So (u, theta) = (mode + R z + J C e, estimate + C e) for standard normal z and e, where R R' = H^-1
and C C' = V. Draws, variances and the delta method all follow from that.
"""

import dataclasses
import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array
from ._compiled import Compiled
from ._marginal import Point

FlatFunction = Callable[[Array, Array], Array]

_CHUNK = 128


@dataclasses.dataclass(frozen=True)
class Posterior:
    """The approximation over flat vectors.

    Attributes:
        hyper_root: C, with a column for each hyperparameter that is treated as uncertain.
    """

    compiled: Compiled
    point: Point
    hyper_root: np.ndarray

    @functools.cached_property
    def _latent_root(self) -> Callable[[Array], Array]:
        return self.compiled.hessian.square_root(self.point.expansion.factor)

    @property
    def _mode_shift(self) -> np.ndarray:
        return self.point.sensitivity.mode_jacobian @ self.hyper_root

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
        return conditional + (self._mode_shift**2).sum(axis=1)

    def deviations(self, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of deviations of u and theta, from rows of `dimension` standard normals."""
        for_latent, for_hyper = np.split(normals, [len(self.point.u)], axis=1)
        latent = np.asarray(self._latent_root(for_latent.T)).T + for_hyper @ self._mode_shift.T
        return latent, for_hyper @ self.hyper_root.T

    def variances(self, function: FlatFunction, outputs: int) -> np.ndarray:
        """The delta method, in memory proportional to the outputs and not to their square."""
        total = np.zeros(outputs)
        for start in range(0, self.dimension, _CHUNK):
            unit_vectors = np.eye(min(_CHUNK, self.dimension), self.dimension, k=start)
            at = (self.point.u, self.point.theta)
            total += np.asarray(_squared_changes(function, at, self.deviations(unit_vectors)))
        return total


@eqx.filter_jit
def _squared_changes(
    function: FlatFunction, at: tuple[Array, Array], directions: tuple[Array, Array]
) -> Array:
    changes = jax.vmap(lambda direction: jax.jvp(function, at, direction)[1])(directions)
    return jnp.sum(changes**2, axis=0)


def covariance_root(hessian: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """C from the Hessian over the `free` hyperparameters, and which of them are flat.

    If any is flat, C has no columns, and errors are conditional on the hyperparameters.
    """
    flat = np.zeros_like(free)
    diagonal = np.diagonal(hessian)
    flat[free] = ~(diagonal > 0)
    if not flat.any() and np.isfinite(hessian).all():
        units = 1 / np.sqrt(diagonal)
        values, vectors = np.linalg.eigh(hessian * np.outer(units, units))
        weak = values < 1e-6
        if not weak.any():
            root = np.zeros((len(free), len(values)))
            root[free] = units[:, None] * vectors / np.sqrt(values)
            return root, flat
        shares = (vectors[:, weak] ** 2).sum(axis=1)
        flat[free] = shares > shares.max() / 10
    return np.zeros((len(free), 0)), flat
