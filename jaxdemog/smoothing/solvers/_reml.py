"""The penalty that maximises the Laplace marginal likelihood."""

import math

import jax.numpy as jnp
import numpy as np

from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog._runtime.precision import in_float64
from jaxdemog.laplace import Laplace
from jaxdemog.smoothing.solvers._array_backend import register_pytrees
from jaxdemog.smoothing.solvers._basis import roughness
from jaxdemog.smoothing.solvers._likelihoods import AbstractLikelihood, Data, LeastSquares
from jaxdemog.smoothing.solvers._penalised import minimise_criterion
from jaxdemog.splines import RandomWalk


@in_float64
def choose_by_reml(model: AbstractLikelihood, data: Data) -> tuple[AnyArray, AnyArray]:
    """The penalty, and minus the log marginal likelihood there.

    The coefficients are a random walk of precision penalty / variance, with a flat prior on what
    the penalty leaves free. The variance is 1 for counts, and is profiled out of least squares.
    """
    register_pytrees()
    size = model.basis.functions
    engine = Laplace(_neg_log_joint, np.zeros(size), hessian="dense")

    def criterion(penalty: AnyArray, coefficients: AnyArray) -> AnyArray:
        variance: AnyArray | float = 1.0
        if isinstance(model, LeastSquares):
            squares = 2 * model.compare(coefficients, data)[0]
            squares += penalty * roughness(coefficients, model.order)[0]
            variance = model.floored(squares, data) / (data.row_count - model.order)
        value = engine.objective((penalty, variance), (model, data, coefficients))
        return namespace(data).asarray(value)

    return minimise_criterion(model, data, criterion)


def _neg_log_joint(
    offset: AnyArray,
    hyper: tuple[AnyArray, AnyArray],
    given: tuple[AbstractLikelihood, Data, AnyArray],
) -> AnyArray:
    """The latents are offsets from the banded fit, so that the engine starts at its mode."""
    (penalty, variance), (model, data, centre) = hyper, given
    coefficients = centre + offset
    deviance = 2 * model.compare(coefficients, data)[0]
    if isinstance(model, LeastSquares):
        misfit = deviance / variance + data.row_count * jnp.log(2 * math.pi * variance)
    else:
        misfit = model.misfit(deviance, data)
    prior = RandomWalk(len(centre), penalty / variance, order=model.order)
    return misfit / 2 - prior.log_density(coefficients)
