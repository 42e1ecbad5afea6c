"""Two checks of the Laplace approximation: by importance sampling, and by simulation."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.arrays import AnyArray, PyTree
from ..execution import compile_problem
from ..objective import Marginal, Point, widening
from ..problem import Problem, pack
from ._posterior import Posterior

Simulator = Callable[[np.random.Generator, PyTree], tuple[PyTree, PyTree]]
Refit = Callable[[np.ndarray, PyTree], tuple[Problem, np.ndarray]]

_CHUNK = 64
_SINGULAR = 1e-12


class ImportanceCheck(NamedTuple):
    """The objective by importance sampling from the normal approximation of the latents.

    Attributes:
        objective: The estimate of minus the log marginal likelihood.
        difference: That minus the Laplace objective.
        std_error: The Monte Carlo error of both.
        effective_draws: If this is small, a few draws carry the weight and the error is not to be
            trusted.
    """

    objective: float
    difference: float
    std_error: float
    effective_draws: float


class ConsistencyCheck(NamedTuple):
    """Whether the gradient has mean zero over data simulated from the model, as it should.

    Attributes:
        p_value: For the Laplace objective. A small one means that the approximation is biased.
        bias: The approximate bias of each estimate, shaped like the hyperparameters.
        joint_p_value: For the joint density. A small one means that the simulator and the model
            disagree, and the rest then says nothing about the approximation.
        failures: Replicates left out because their inner solve failed.
    """

    p_value: float
    bias: PyTree
    joint_p_value: float
    failures: int


def importance_check(
    posterior: Posterior, exact: Problem, draws: int, seed: int
) -> ImportanceCheck:
    """Weigh draws from `posterior` by the joint density of `exact`."""
    at, conditional, rng = posterior.point, posterior.conditional(), np.random.default_rng(seed)
    at_mode = posterior.compiled.value_and_gradient(at.u, at.theta)[0]
    pairs, chunks = -(-draws // 2), []
    for _ in range(0, pairs, _CHUNK):
        normals = rng.standard_normal((_CHUNK, len(at.u)))
        deviations = conditional.deviations(normals)[0]
        # A draw and its mirror image cancel the density's skew between them.
        joints = [_joints(exact, at.u + sign * deviations, at.theta) for sign in (1, -1)]
        chunks.append((normals**2).sum(axis=1) / 2 - (np.array(joints) - at_mode))
    log_weights = np.concatenate(chunks, axis=1)[:, :pairs]
    # A draw outside the density's support has no weight.
    log_weights = np.where(np.isnan(log_weights), -np.inf, log_weights)
    with np.errstate(invalid="ignore"):
        weights = np.exp(log_weights - log_weights.max())
    difference = -float(log_weights.max() + np.log(weights.mean()))
    error = weights.mean(axis=0).std(ddof=1) / np.sqrt(pairs) / weights.mean()
    effective = weights.sum() ** 2 / (weights**2).sum()
    return ImportanceCheck(at.objective + difference, difference, float(error), float(effective))


def replicate_gradient(
    posterior: Posterior, u: np.ndarray, data: PyTree
) -> tuple[Problem, np.ndarray]:
    """The problem with other data, and its objective's gradient at the same hyperparameters."""

    def evaluate(problem: Problem) -> Point:
        marginal = Marginal(compile_problem(problem), posterior.marginal.exact)
        return marginal.start(posterior.point.theta, u)

    replicate = dataclasses.replace(posterior.problem, data=pack(data))
    return replicate, widening(replicate, evaluate).gradient


def consistency_check(
    posterior: Posterior, simulate: Simulator, refit: Refit, replicates: int, seed: int
) -> ConsistencyCheck:
    """`refit` does the work of `replicate_gradient`, for the latents and data of a replicate."""
    problem, theta, movable = posterior.problem, posterior.point.theta, posterior.bounds.movable
    rng, joint, marginal = np.random.default_rng(seed), [], []
    for _ in range(replicates):
        latent, data = simulate(rng, problem.hyper_layout.unflatten(theta.copy()))
        u = problem.latent_layout.to_numpy(latent)
        replicate, gradient = refit(u, data)
        joint.append(np.asarray(_joint_gradient(replicate, u, theta)))
        marginal.append(gradient)

    bias = np.full(len(theta), np.nan)
    p_value, bias[movable] = _score_test(np.array(marginal)[:, movable])
    joint_p_value, _ = _score_test(np.array(joint)[:, movable])
    failures = int(np.isnan(marginal).any(axis=1).sum())
    return ConsistencyCheck(p_value, problem.hyper_layout.unflatten(bias), joint_p_value, failures)


def _score_test(gradients: np.ndarray) -> tuple[float, np.ndarray]:
    """For gradients of mean m and covariance I: the p-value of n m' I^-1 m, and -I^-1 m."""
    from scipy.special import chdtrc

    gradients = gradients[np.isfinite(gradients).all(axis=1)]
    count, size = gradients.shape
    if not 0 < size < count or not np.all(gradients.std(axis=0) > 0):
        return np.nan, np.full(size, np.nan)
    mean, scale = gradients.mean(axis=0), gradients.std(axis=0)
    correlation = np.atleast_2d(np.cov(gradients / scale, rowvar=False))
    solved, _, rank, _ = np.linalg.lstsq(correlation, mean / scale, rcond=_SINGULAR)
    return float(chdtrc(rank, count * mean / scale @ solved)), -solved / scale


@eqx.filter_jit
def _joints(problem: Problem, rows: AnyArray, theta: AnyArray) -> Array:
    return jax.lax.map(lambda u: problem.joint(u, jnp.asarray(theta)), rows)


@eqx.filter_jit
def _joint_gradient(problem: Problem, u: AnyArray, theta: AnyArray) -> Array:
    return jax.grad(problem.joint, 1)(u, theta)
