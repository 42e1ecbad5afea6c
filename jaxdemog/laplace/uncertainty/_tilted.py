"""Standard errors of bias corrections, as TMB's `bias.correct.control = list(sd = TRUE)`.

With L(theta, e) the Laplace objective of f + e' phi, at e = 0:

    Var(phi) = -d2L/de2 + (d2L/de dtheta) V (d2L/dtheta de)
"""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..execution import compile_problem
from ..objective import Marginal, widening, with_backend
from ..problem import Layout, Problem
from ._delta import Delta, Flattened

_STEP = 1e-3  # in e, times the output's standard error


class _Tilted(eqx.Module):
    """The joint plus e' phi over some outputs, with e after the hyperparameters."""

    problem: Problem
    function: Flattened
    outputs: np.ndarray

    def __call__(self, u: Array, extended: Array, _: None) -> Array:
        theta, tilt = jnp.split(extended, [len(extended) - len(self.outputs)])
        return self.problem.joint(u, theta) + tilt @ self.function(u, theta)[self.outputs]


def corrected_variances(delta: Delta) -> np.ndarray:
    """Two evaluations for each output."""
    posterior, variances = delta.posterior, delta.variances()
    at, outputs = posterior.point, np.flatnonzero(variances > 0)
    if len(outputs) == 0:
        return variances
    extended, count = np.append(at.theta, np.zeros(len(outputs))), len(at.theta)
    joint = _Tilted(posterior.problem, delta.flat, outputs)
    tilted = Problem.plain(joint, Layout.of(at.u), len(extended))
    if posterior.problem.request != "staged":
        tilted = dataclasses.replace(tilted, request=posterior.problem.request)

    def differentiate(problem: Problem) -> np.ndarray:
        marginal = Marginal(compile_problem(problem))
        centre, found = marginal.start(extended, at.u), variances.copy()
        for place, output in enumerate(outputs, start=count):
            length = _STEP / np.sqrt(variances[output])
            step = length * (np.arange(len(extended)) == place)
            up, down = (marginal.move(centre, extended + each).gradient for each in (step, -step))
            row = (up - down) / (2 * length)
            found[output] = ((row[:count] @ posterior.hyper_root) ** 2).sum() - row[place]
        return np.where(found >= 0, found, np.nan)

    return widening(with_backend(tilted, at.u, extended), differentiate)
