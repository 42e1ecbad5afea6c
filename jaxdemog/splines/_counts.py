"""Log densities of counts, which may be fractional."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import AnyArray, as_float64, namespace

# Beyond this the negative binomial is the Poisson to rounding, and derivatives would overflow.
_LARGEST_LOG_SIZE = 100.0

# Stirling's series for log gamma, in odd powers of 1/x, is exact to rounding from x = 8.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_STIRLING_FROM = 8


def poisson_log_density(count: ArrayLike, log_mean: ArrayLike) -> AnyArray:
    """The Poisson log probability of each count. A zero count at mean zero gives 0."""
    count, log_mean = as_float64(count), as_float64(log_mean)
    return _poisson_kernel(count, log_mean) - namespace(log_mean).exp(log_mean)


def negative_binomial_log_density(
    count: ArrayLike, log_mean: ArrayLike, log_size: ArrayLike
) -> AnyArray:
    """The log probability of each count y, with mean mu and variance mu + mu^2 / k.

    It tends smoothly to the Poisson as the size k grows, in its derivatives too, because it is
    computed as

        y log mu - log y! - (k + y) log(1 + mu/k) + log(gamma(k + y) / (gamma(k) k^y)).

    A zero count at mean zero gives 0. The arguments broadcast.
    """
    count, log_mean = as_float64(count), as_float64(log_mean)
    xp = namespace(log_size)
    log_size = as_float64(xp.minimum(as_float64(log_size), _LARGEST_LOG_SIZE))
    size = xp.exp(log_size)
    softplus = _numpy_softplus if namespace(log_mean, log_size) is np else _softplus
    return (
        _poisson_kernel(count, log_mean)
        - (size + count) * softplus(log_mean - log_size)
        + _log_gamma_ratio(count, size)
    )


def _poisson_kernel(count: AnyArray, log_mean: AnyArray) -> AnyArray:
    """y log mu - log y!, with 0 log 0 = 0."""
    xp = namespace(count, log_mean)
    log_mean = xp.where((count == 0) & (log_mean == -np.inf), 0.0, log_mean)
    return count * log_mean - _log_factorial(count)


def _log_factorial(count: AnyArray) -> AnyArray:
    if namespace(count) is not np:
        return jax.lax.lgamma(count + 1)
    # SciPy is imported on use, because it would add to the start of every command.
    from scipy.special import gammaln

    return gammaln(count + 1)


def _log_gamma_ratio(count: AnyArray, size: AnyArray) -> AnyArray:
    """log(gamma(k + y) / (gamma(k) k^y)), without the cancellation of two large log gammas.

    The recurrence of gamma raises k to where Stirling's series holds, so there is no branch, and
    the derivatives need no polygamma function.
    """
    xp = namespace(count, size)
    raised = size + _STIRLING_FROM
    count, size = xp.broadcast_arrays(count, size)
    steps = np.arange(_STIRLING_FROM).reshape(-1, *(1,) * size.ndim)
    return (
        (raised + count - 0.5) * xp.log1p(count / raised)
        + count * (xp.log1p(_STIRLING_FROM / size) - 1)
        + (_stirling_remainder(raised + count) - _stirling_remainder(raised))
        - xp.log1p(count[None] / (size[None] + steps)).sum(axis=0)
    )


def log_gamma(x: jax.Array) -> jax.Array:
    """For positive x. Its derivatives are arithmetic, and so far quicker than JAX's polygammas."""
    raised = x + _STIRLING_FROM
    rising = math.prod((x + step for step in range(1, _STIRLING_FROM)), start=x)
    series = (raised - 0.5) * jnp.log(raised) - raised + _stirling_remainder(raised)
    return series + math.log(2 * math.pi) / 2 - jnp.log(rising)


def _stirling_remainder(x: AnyArray) -> AnyArray:
    inverse = 1 / x
    square = inverse * inverse
    total: AnyArray | float = _STIRLING[-1]
    for coefficient in _STIRLING[-2::-1]:
        total = total * square + coefficient
    return total * inverse


def _numpy_softplus(x: AnyArray) -> AnyArray:
    return np.logaddexp(x, 0.0)


@jax.custom_jvp
def _softplus(x: AnyArray) -> AnyArray:
    """log(1 + exp(x)), whose higher derivatives trace to far fewer operations than JAX's own."""
    return jnp.maximum(x, 0.0) + jnp.log1p(jnp.exp(-jnp.abs(x)))


_softplus.defjvps(lambda tangent, _, x: tangent * jax.lax.logistic(x))
