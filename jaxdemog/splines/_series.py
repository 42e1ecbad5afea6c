"""The Tweedie and Conway-Maxwell-Poisson densities, whose normalisers are infinite series.

In both, term j is about (m^j / j!)^c, which peaks at j = m. The series are summed on a fixed number
of nodes that follow the peak, so JAX differentiates them to any order, at a cost that does not grow
with the counts.
"""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import log_ndtr
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, as_float64, namespace
from .._runtime.precision import in_float64
from ._counts import log_gamma

Result = TypeVar("Result")

_DROP = 42.0  # Terms this far below the largest, in logs, are left out.
_MARGIN = 3  # terms, for the error of Stirling's formula in that limit
_NODES = 128
_FEW_NODES = 64  # The first terms are enough for small values, which can then share log gammas.
# A series with more terms than nodes is split smoothly in two. Its head is summed. The rest varies
# so slowly that its sum is its integral, which the trapezoidal rule gives in log j.
_HEAD = 32
_SPLIT, _BLEND = 14.0, 1.5
_FIRST_OF_REST = 1.5

_MOST_ITERATIONS = 100
_TOLERANCE = 1e-13


def tweedie_log_density(
    y: ArrayLike, mean: ArrayLike, dispersion: ArrayLike, power: ArrayLike
) -> AnyArray:
    """The compound Poisson-gamma with variance `dispersion * mean ** power`, as TMB's `dtweedie`.

    It is the log probability at y = 0 and the log density above, by the series of Dunn and Smyth
    (2005). The arguments broadcast. A power outside (1, 2) gives NaN.
    """
    return _in_own_namespace(_tweedie, y, mean, dispersion, power)


def conway_maxwell_poisson_log_density(
    count: ArrayLike,
    location: ArrayLike,
    nu: ArrayLike,
    *,
    centre: Literal["mean", "mode"] = "mean",
) -> AnyArray:
    """The log probability, proportional to (mode^count / count!)^nu. The arguments broadcast.

    Args:
        count: The counts.
        location: The mean, as in TMB's `dcompois2`, or the mode, as in its `dcompois`.
        nu: 1 gives the Poisson. The variance is about the mean over `nu`.
        centre: Which of the two `location` is.
    """
    if centre not in ("mean", "mode"):
        raise InputError(f"centre must be mean or mode, not {centre!r}.")
    return _in_own_namespace(_by_mean if centre == "mean" else _by_mode, count, location, nu)


def _in_own_namespace(function: Callable[..., Array], *arguments: ArrayLike) -> AnyArray:
    arrays = [as_float64(each) for each in arguments]
    if namespace(arrays) is np:
        return np.asarray(in_float64(function)(*arrays))
    return function(*arrays)


def _over_nodes(
    function: Callable[[Array, Array], Result], peak: Array, sharpness: Array, first: int
) -> Result:
    """A function of values of j along a last axis and their log weights, from j = `first` on."""
    peak, sharpness = (jax.lax.stop_gradient(each)[..., None] for each in (peak, sharpness))
    # Bernstein's bounds on the tails of a Poisson.
    drop = _DROP / sharpness
    reach = jnp.sqrt(2 * peak * drop) + _MARGIN
    lowest, highest = jnp.maximum(jnp.floor(peak - reach), first), peak + reach + 2 * drop / 3
    return jax.lax.cond(
        jnp.all(highest < first + _FEW_NODES),
        lambda: function(first + jnp.arange(float(_FEW_NODES)), jnp.zeros(())),
        lambda: function(*_nodes(lowest, highest, first)),
    )


def _nodes(lowest: Array, highest: Array, first: int) -> tuple[Array, Array]:
    steps, start = np.arange(_NODES), jnp.maximum(lowest, _FIRST_OF_REST)
    spacing = jnp.log(highest / start) / (_NODES - _HEAD - 1)
    in_head = steps < _HEAD
    split = jnp.where(in_head, first + steps, start * jnp.exp(spacing * (steps - _HEAD)))
    share = log_ndtr(np.where(in_head, -1, 1) * (split - _SPLIT) / _BLEND)
    weights = share + jnp.where(in_head, 0, jnp.log(split * spacing))
    few = highest - lowest < _NODES
    return jnp.where(few, lowest + steps, split), jnp.where(few, 0, weights)


def _log_sum(terms: Array) -> Array:
    """Relative to the largest term and its derivatives, which would otherwise cancel."""
    is_largest = np.arange(terms.shape[-1]) == terms.argmax(axis=-1, keepdims=True)
    largest = jnp.where(is_largest, terms, 0).sum(axis=-1)
    return largest + jnp.log(jnp.exp(terms - largest[..., None]).sum(axis=-1))


@jax.jit
def _tweedie(y: Array, mean: Array, dispersion: Array, power: Array) -> Array:
    above, below = power - 1, 2 - power
    positive = jnp.where(y > 0, y, 1)
    peak = positive**below / (below * dispersion)
    shape = below / above
    slope = jnp.log(peak) / above + shape * jnp.log(shape)
    normaliser = _tweedie_series(slope, shape) - jnp.log(positive)
    # A mean of zero would otherwise make NaN of a zero that is certain.
    kernel = mean**below / below + y * jnp.where(y > 0, mean, 1) ** -above / above
    value = jnp.where(y > 0, normaliser, 0) - kernel / dispersion
    valid = (above > 0) & (below > 0) & (dispersion > 0) & (mean >= 0)
    return jnp.where(valid, jnp.where(y < 0, -jnp.inf, value), jnp.nan)


@jax.jit
def _tweedie_expansion(slope: Array, shape: Array) -> tuple[Array, ...]:
    """The log of the sum over j of exp(j slope) / (j! gamma(j shape)), and five derivatives.

    They are in the slope and in the shape, and then in both twice: moments of j under the terms.
    """

    def falls(j: Array, shape: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda shape: log_gamma(j * shape), (shape,), (jnp.ones_like(shape),))

    def moments(j: Array, weights: Array) -> tuple[Array, ...]:
        at = shape[..., None]
        (log_gammas, fall), (_, bend) = jax.jvp(
            lambda at: falls(j, at), (at,), (jnp.ones_like(at),)
        )
        terms = j * slope[..., None] - (log_gamma(j + 1) + log_gammas - weights)
        largest = jax.lax.stop_gradient(terms.max(axis=-1))
        shares = jnp.exp(terms - largest[..., None])
        total = shares.sum(axis=-1)

        def mean(values: Array) -> Array:
            return jnp.einsum("...j,...j->...", shares, values) / total

        # Measured from their means, so that nothing cancels.
        count, fallen = mean(j), mean(fall)
        more, further = j - count[..., None], fall - fallen[..., None]
        return (
            largest + jnp.log(total),
            count,
            -fallen,
            mean(more**2),
            -mean(more * further),
            mean(further**2 - bend),
        )

    peak = jnp.exp((slope - shape * jnp.log(shape)) / (1 + shape))
    return _over_nodes(moments, peak, 1 + shape, first=1)


# With these rules, one pass over the terms serves the derivatives along any number of directions.
@jax.custom_jvp
def _tweedie_series(slope: Array, shape: Array) -> Array:
    return _tweedie_expansion(slope, shape)[0]


@jax.custom_jvp
def _tweedie_slopes(slope: Array, shape: Array) -> tuple[Array, ...]:
    return _tweedie_expansion(slope, shape)[1:3]


@_tweedie_series.defjvp
def _tweedie_series_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    by_slope, by_shape = _tweedie_slopes(*primals)
    return _tweedie_series(*primals), by_slope * tangents[0] + by_shape * tangents[1]


@_tweedie_slopes.defjvp
def _tweedie_slopes_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    (in_slope, mixed, in_shape), (one, other) = _tweedie_expansion(*primals)[3:], tangents
    changes = in_slope * one + mixed * other, mixed * one + in_shape * other
    return _tweedie_slopes(*primals), changes


def _over_terms(function: Callable[[Array, Array], Result], log_rate: Array, nu: Array) -> Result:
    """A function of the counts j and the logs of their weighted terms."""

    def of_nodes(j: Array, weights: Array) -> Result:
        return function(j, j * log_rate[..., None] - nu[..., None] * log_gamma(j + 1) + weights)

    return _over_nodes(of_nodes, jnp.exp(log_rate / nu), nu, first=0)


def _by_rate(count: Array, log_rate: Array, nu: Array) -> Array:
    normaliser = _over_terms(lambda _, terms: _log_sum(terms), log_rate, nu)
    value = count * log_rate - nu * log_gamma(count + 1) - normaliser
    return jnp.where(nu > 0, jnp.where(count < 0, -jnp.inf, value), jnp.nan)


@jax.jit
def _by_mode(count: Array, mode: Array, nu: Array) -> Array:
    return _by_rate(count, nu * jnp.log(mode), nu)


@jax.jit
def _by_mean(count: Array, mean: Array, nu: Array) -> Array:
    return _by_rate(count, _log_rate(*jnp.broadcast_arrays(mean, nu)), nu)


def _moments(j: Array, terms: Array) -> tuple[Array, Array, Array]:
    """The mean, and the covariances of the count with itself and with its log factorial."""
    shares = jax.nn.softmax(terms)
    mean = (shares * j).sum(axis=-1)
    away, logs = j - mean[..., None], log_gamma(j + 1)
    logs -= (shares * logs).sum(axis=-1, keepdims=True)
    return mean, (shares * away**2).sum(axis=-1), (shares * away * logs).sum(axis=-1)


@jax.custom_jvp
def _log_rate(mean: Array, nu: Array) -> Array:
    """The log of mode^nu that gives a mean, by Newton's method within a bracket."""

    def unsettled(state: tuple[Array, ...]) -> Array:
        guess, _, _, step, count = state
        return jnp.any(abs(step) > _TOLERANCE * (1 + abs(guess))) & (count < _MOST_ITERATIONS)

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        guess, low, high, _, count = state
        found, variance, _ = _over_terms(_moments, guess, nu)
        low, high = jnp.where(found < mean, guess, low), jnp.where(found > mean, guess, high)
        better = guess + jnp.log(mean / found) * found / variance
        better = jnp.where((low <= better) & (better <= high), better, (low + high) / 2)
        return better, low, high, better - guess, count + 1

    # The rate lies between the geometric's, and that of a mode one above the mean.
    low, high = -jnp.log1p(1 / mean), nu * jnp.log1p(mean)
    guess = jnp.fmax(nu * jnp.log(mean + (nu - 1) / (2 * nu)), low)
    first: tuple[Array, ...] = guess, low, high, jnp.full_like(guess, jnp.inf), jnp.array(0)
    return jax.lax.while_loop(unsettled, improve, first)[0]


@_log_rate.defjvp
def _log_rate_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    log_rate = _log_rate(*primals)
    _, variance, with_log_factorial = _over_terms(_moments, log_rate, primals[1])
    return log_rate, (tangents[0] + with_log_factorial * tangents[1]) / variance
