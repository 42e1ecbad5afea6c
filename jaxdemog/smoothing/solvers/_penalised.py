"""The penalised fit of one curve, as pure functions that `vmap` turns into many."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxdemog._numerics import Minimum, newton
from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog.smoothing.solvers import _banded
from jaxdemog.smoothing.solvers._array_backend import scan, sum_by
from jaxdemog.smoothing.solvers._basis import difference_matrix, roughness
from jaxdemog.smoothing.solvers._likelihoods import AbstractLikelihood, Data, LeastSquares, Poisson
from jaxdemog.smoothing.solvers._search import refine_minimum

PENALTY_RANGE = (1e-4, 1e8)

# Downwards, because the stiffest fit is the easiest, and each fit starts the next.
LOG_PENALTIES = np.log(np.geomspace(PENALTY_RANGE[1], PENALTY_RANGE[0], 37))

_FINAL_TOLERANCE = 1e-17
_SEARCH_TOLERANCE = 1e-8
_MAX_STEPS = 300
_MAX_STEPS_WITH_TAIL = 40


class SplineFit(NamedTuple):
    """A fit, with the spline and its variance (at unit dispersion) at the ages of the result."""

    spline: AnyArray
    variance: AnyArray
    deviance: AnyArray
    misfit: AnyArray
    dimension: AnyArray
    converged: AnyArray | bool
    at_jump: AnyArray | bool


class _Solution(NamedTuple):
    coefficients: AnyArray
    converged: AnyArray | bool
    at_jump: AnyArray | bool = False


def fit_spline(model: AbstractLikelihood, data: Data, penalty: AnyArray) -> SplineFit:
    """Minimise deviance + penalty |D coefficients|^2."""
    coefficients, *verdict = _find_coefficients(model, data, penalty, model.start(data))
    deviance, dimension, covariance = _statistics(model, data, penalty, coefficients)
    values, columns = model.basis.values, model.basis.columns
    apart = np.abs(np.subtract.outer(*[np.arange(values.shape[1])] * 2))
    pairs = covariance[
        namespace(columns).minimum(columns[:, :, None], columns[:, None, :]), apart[None]
    ]
    variance = (values[:, :, None] * pairs * values[:, None, :]).sum(axis=(1, 2))
    misfit = model.misfit(deviance, data)
    return SplineFit(model.basis @ coefficients, variance, deviance, misfit, dimension, *verdict)


def choose_by_charge(
    model: AbstractLikelihood, data: Data, charge: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """The penalty that minimises misfit + charge x effective dimension, and the minimum."""

    def criterion(penalty: AnyArray, coefficients: AnyArray) -> AnyArray:
        deviance, dimension, _ = _statistics(model, data, penalty, coefficients)
        return model.misfit(deviance, data) + charge * dimension

    return minimise_criterion(model, data, criterion)


def minimise_criterion(
    model: AbstractLikelihood, data: Data, criterion: Callable[[AnyArray, AnyArray], AnyArray]
) -> tuple[AnyArray, AnyArray]:
    """The penalty that minimises a function of it and the fitted coefficients, and the minimum."""
    xp = namespace(data)

    def evaluate(
        start: AnyArray, log_penalty: AnyArray
    ) -> tuple[AnyArray, tuple[AnyArray, AnyArray]]:
        penalty = xp.exp(log_penalty)
        coefficients, converged, _ = _find_coefficients(
            model, data, penalty, start, _SEARCH_TOLERANCE
        )
        value = xp.where(converged, criterion(penalty, coefficients), np.nan)
        return coefficients, (coefficients, value)

    starts, values = scan(evaluate, model.start(data), LOG_PENALTIES)[1]
    best, minimum = refine_minimum(
        lambda log_penalty, near: evaluate(starts[near], log_penalty)[1][1], LOG_PENALTIES, values
    )
    return xp.exp(best), minimum


def differentiable_spline(model: AbstractLikelihood, data: Data, penalty: AnyArray) -> AnyArray:
    """The fitted spline, or NaN. Its derivatives come from the condition that the score is zero."""
    import jax
    import jax.numpy as jnp

    def gradient(coefficients: AnyArray) -> AnyArray:
        return _value_and_gradient(model, data, penalty, coefficients)[1]

    def solve(_: object, start: AnyArray) -> AnyArray:
        coefficients, converged, _ = _find_coefficients(model, data, penalty, start)
        return jnp.where(converged, coefficients, jnp.nan)

    start = jax.lax.stop_gradient(model.start(data))
    return model.basis @ jax.lax.custom_root(gradient, start, solve, _solve_linear)


def _find_coefficients(
    model: AbstractLikelihood,
    data: Data,
    penalty: AnyArray,
    start: AnyArray,
    tolerance: float = _FINAL_TOLERANCE,
) -> _Solution:
    """The coefficients at which the penalised score is zero, and whether they were found."""
    if isinstance(model, LeastSquares) and tolerance == _SEARCH_TOLERANCE:
        # One step is exact, but for rounding error that a search need not refine away.
        gradient = _value_and_gradient(model, data, penalty, start)[1]
        return _Solution(start + _scoring_step(model, data, penalty, start, gradient), True)
    if isinstance(model, Poisson) and model.averages_logs:
        # The approximate score is the gradient of nothing. From the true maximum, which is close,
        # steps are judged by their slopes alone.
        exact = dataclasses.replace(model, averages_logs=False)
        start = _score(exact, data, penalty, start, _SEARCH_TOLERANCE).point
        found = _score(model, data, penalty, start, tolerance, by_slopes=True)
    elif isinstance(model, Poisson) and model.tail is not None:
        # The tail's slope jumps where the curve's end stops rising, and the maximum is often at
        # that edge, where no score is zero. It is taken if the step that the edge blocks is within
        # a standard error, or would change the expected events by under 1%.
        found = _score(model, data, penalty, start, tolerance, max_steps=_MAX_STEPS_WITH_TAIL)
        close = (found.decrement < 1) | (found.decrement < 1e-4 * data.weights @ data.values)
        return _Solution(found.point, close, found.decrement > _SEARCH_TOLERANCE)
    else:
        found = _score(model, data, penalty, start, tolerance)
    return _Solution(found.point, found.converged)


def _score(
    model: AbstractLikelihood,
    data: Data,
    penalty: AnyArray,
    start: AnyArray,
    tolerance: float,
    *,
    by_slopes: bool = False,
    max_steps: int = _MAX_STEPS,
) -> Minimum:
    """Fisher scoring, which for least squares and for single ages is Newton's method."""
    unit = model.unit(data)

    def value_and_gradient(coefficients: AnyArray) -> tuple[AnyArray, AnyArray]:
        value, gradient = _value_and_gradient(model, data, penalty, coefficients)
        return value * (0.0 if by_slopes else 1 / unit), gradient / unit

    def direction(
        coefficients: AnyArray, gradient: AnyArray, memory: None
    ) -> tuple[AnyArray, None]:
        return _scoring_step(model, data, penalty, coefficients, unit * gradient), memory

    return newton(value_and_gradient, direction, start, tolerance=tolerance, max_steps=max_steps)


def _scoring_step(
    model: AbstractLikelihood,
    data: Data,
    penalty: AnyArray,
    coefficients: AnyArray,
    gradient: AnyArray,
) -> AnyArray:
    bands = _information(model, data, coefficients) + penalty * _penalty_bands(model)
    return -_banded.solve(bands, gradient)


def _value_and_gradient(
    model: AbstractLikelihood, data: Data, penalty: AnyArray, coefficients: AnyArray
) -> tuple[AnyArray, AnyArray]:
    half_deviance, scores, _ = model.compare(coefficients, data)
    terms = scores[:, None] * model.jacobian(coefficients, data)
    score = sum_by(terms.T.ravel(), _columns(model), len(coefficients))
    squares, slopes = roughness(coefficients, model.order)
    return half_deviance + penalty * squares / 2, penalty * slopes - score


def _statistics(
    model: AbstractLikelihood, data: Data, penalty: AnyArray, coefficients: AnyArray
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """The deviance, tr((F + penalty D'D)^-1 F), and the bands of that inverse."""
    information = _information(model, data, coefficients)
    covariance = _banded.inverse_bands(information + penalty * _penalty_bands(model))
    deviance = 2 * model.compare(coefficients, data)[0]
    return deviance, _banded.trace_of_product(covariance, information), covariance


def _information(model: AbstractLikelihood, data: Data, coefficients: AnyArray) -> AnyArray:
    """The bands of F = G' W G."""
    jacobian = model.jacobian(coefficients, data)
    weighted = model.compare(coefficients, data)[2][:, None] * jacobian
    xp, count = namespace(coefficients), _band_count(model)
    padded = xp.concatenate([jacobian, xp.zeros((len(jacobian), count))], axis=1)
    products = [weighted[:, k, None] * padded[:, k : k + count] for k in range(model.width)]
    return sum_by(xp.concatenate(products), _columns(model), len(coefficients))


def _columns(model: AbstractLikelihood) -> AnyArray:
    """The first coefficient of every row, then the second of every row, and so on."""
    return (np.arange(model.width)[:, None] + model.first[None, :]).ravel()


def _penalty_bands(model: AbstractLikelihood) -> np.ndarray:
    return _difference_bands(model.basis.functions, model.order, _band_count(model))


@functools.lru_cache
def _difference_bands(size: int, order: int, count: int) -> np.ndarray:
    differences = difference_matrix(size, order)
    return _banded.to_bands(differences.T @ differences, count)


def _band_count(model: AbstractLikelihood) -> int:
    return max(model.width, model.order + 1)


def _solve_linear(linear_map: Callable[[AnyArray], AnyArray], right: AnyArray) -> AnyArray:
    import jax
    import jax.numpy as jnp
    from jax.custom_batching import sequential_vmap

    matrix = jax.jacfwd(linear_map)(jnp.zeros(right.shape))
    return sequential_vmap(jnp.linalg.inv)(matrix) @ right
