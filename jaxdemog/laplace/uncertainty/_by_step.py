"""The delta method for a `StagedModel`'s many outputs, in far fewer sweeps than it has latents.

Most outputs read one step's state and inputs, so a sweep can move every step at once, each along a
root of its own covariance. The others read only what `InputObservations` can.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.arrays import PyTree
from ..._runtime.program import Program
from ..execution import SequentialCompiled
from ..hessian import one_blas_thread
from ._posterior import Posterior

Function = Callable[[Array, Array, PyTree], PyTree]

_CHUNK = 16
_JITTER = 1e-11  # of each variance, since rounding can leave a covariance short of definite


def std_errors_by_step(
    posterior: Posterior, of_steps: Function, of_observed: Function
) -> tuple[PyTree, PyTree] | None:
    """Those of two functions, or None if this fit's factor is not sequential.

    Args:
        posterior: Of a `StagedModel`.
        of_steps: Of (states, inputs, hyper), where each output reads one row of the first two.
        of_observed: Of (inputs, shared, hyper), which reads only the observed channels.
            In both, the errors leave out any direct effect of `hyper`.
    """
    compiled, at, problem = posterior.compiled, posterior.point, posterior.problem
    if not isinstance(compiled, SequentialCompiled) or at.expansion.factor.inverse is not None:
        return None
    latent, hyper = problem.latent_layout.unflatten(at.u), problem.hyper_layout.unflatten(at.theta)
    shifts = problem.latent_layout.unflatten(posterior.mode_shift.T)
    positions = problem.latent_layout.unflatten(np.arange(len(at.u)))
    with one_blas_thread():
        steps = compiled.steps(at.u, at.theta, posterior.marginal.exact)
        moved = steps.paths(shifts.initial, shifts.coefficients)
        roots = _root(steps.covariances + moved.mT @ moved).transpose(2, 0, 1)

        observed = positions.coefficients[:, : steps.observed]
        chosen = np.append(observed, positions.shared)
        units = (np.arange(len(at.u))[:, None] == chosen).astype(np.float64)
        shift = posterior.mode_shift[chosen]
        root = _root(compiled.solve(at.expansion.factor, units)[chosen] + shift @ shift.T).T
    by_step, by_shared = np.split(root, [observed.size], axis=1)
    by_input = steps.basis @ by_step.reshape(len(root), *observed.shape)

    inputs = steps.basis @ latent.coefficients
    seen, directions = inputs[:, : steps.observed], np.split(roots, [steps.states.shape[1]], axis=2)
    return jax.device_get(
        (
            Program(_errors, of_steps)((steps.states, inputs), hyper, tuple(directions)),
            Program(_errors, of_observed)((seen, latent.shared), hyper, (by_input, by_shared)),
        )
    )


def _root(covariance: np.ndarray) -> np.ndarray:
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    raised = np.where(variances > 0, _JITTER * variances, np.finfo(float).tiny)
    return np.linalg.cholesky(covariance + raised[..., None] * np.eye(variances.shape[-1]))


def _errors(
    function: Function, point: tuple[Array, Array], hyper: PyTree, directions: tuple[Array, Array]
) -> PyTree:
    values, linear = jax.linearize(lambda one, other: function(one, other, hyper), *point)

    def in_chunks(rows: Array) -> Array:
        padded = jnp.pad(rows, [(0, -len(rows) % _CHUNK)] + [(0, 0)] * (rows.ndim - 1))
        return padded.reshape(len(padded) // _CHUNK, _CHUNK, *rows.shape[1:])

    def add(totals: PyTree, chunk: tuple[Array, ...]) -> tuple[PyTree, None]:
        slopes = jax.vmap(linear)(*chunk)
        return jax.tree.map(lambda total, each: total + (each**2).sum(axis=0), totals, slopes), None

    zeros = jax.tree.map(jnp.zeros_like, values)
    totals = jax.lax.scan(add, zeros, tuple(map(in_chunks, directions)))[0]
    return jax.tree.map(
        lambda value, total: jnp.where(jnp.isfinite(value), jnp.sqrt(total), jnp.nan),
        values,
        totals,
    )
