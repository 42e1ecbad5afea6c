"""The Tweedie and Conway-Maxwell-Poisson densities, against sums of all their terms."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special
from jax.scipy import stats as jax_stats
from scipy import stats

from jaxdemog.splines import conway_maxwell_poisson_log_density as compois
from jaxdemog.splines import tweedie_log_density as tweedie

TERMS = np.arange(30_000.0)


def poisson_sum_of_gammas(y, mean, dispersion, power):
    rate, shape = mean ** (2 - power) / (dispersion * (2 - power)), (2 - power) / (power - 1)
    scale, j = dispersion * (power - 1) * mean ** (power - 1), TERMS[1:]
    counts = j * jnp.log(rate) - rate - special.gammaln(j + 1)
    terms = counts + jax_stats.gamma.logpdf(y, j * shape, scale=scale)
    largest = terms[terms.argmax()]
    return largest + special.logsumexp(terms - largest)


def whole_series(count, mode, nu):
    def term(j):
        return nu * (j * jnp.log(mode) - special.gammaln(j + 1))

    return term(count) - special.logsumexp(term(TERMS))


def by_mode(count, mode, nu):
    return compois(count, mode, nu, centre="mode")


def assert_agree_to_third_order(function, plain, cases):
    """Along a direction that moves the log of every parameter."""

    def derivatives(function, y, *parameters):
        def along(t):
            return function(
                y, *(p * jnp.exp(t * s) for p, s in zip(parameters, (1, -0.7, 0.02), strict=False))
            )

        def differentiated(f):
            return lambda t: jax.jvp(f, (t,), (1.0,))[1]

        orders = itertools.accumulate(range(3), lambda f, _: differentiated(f), initial=along)
        return jnp.array([f(0.0) for f in orders])

    cases = np.array(list(cases), dtype=float)
    found, expected = (
        jax.lax.map(lambda case, f=f: derivatives(f, *case), cases) for f in (function, plain)
    )
    np.testing.assert_allclose(found[:, 0], expected[:, 0], rtol=1e-10, atol=1e-9)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-5)


@pytest.mark.slow
def test_tweedie_is_a_poisson_sum_of_gammas():
    cases = itertools.product([1e-4, 0.7, 30, 400], [3.0], [0.05, 4], [1.05, 1.5, 1.97])
    assert_agree_to_third_order(tweedie, poisson_sum_of_gammas, cases)


def test_tweedie_at_zero_and_outside_its_range():
    assert tweedie(0, 4.0, 2.0, 1.5) == pytest.approx(-2)
    # The log probability of zero is -mean^(2 - power) / (dispersion (2 - power)).
    slopes = jax.grad(tweedie, (1, 2, 3))(0.0, 4.0, 2.0, 1.5)
    np.testing.assert_allclose(slopes, [-0.25, 1, 2 * np.log(4) - 4], rtol=1e-10)
    found = tweedie([-1, 1, 1, 1], 1.0, [1, 1, 1, -1], [1.5, 1, 2.5, 1.5])
    np.testing.assert_array_equal(found, [-np.inf, np.nan, np.nan, np.nan])
    assert isinstance(found, np.ndarray)


def test_conway_maxwell_poisson_sums_its_whole_series():
    cases = itertools.product([7], [1e-3, 2.5, 40, 900], [0.01, 0.3, 1, 12])
    assert_agree_to_third_order(by_mode, whole_series, cases)


def test_conway_maxwell_poisson_has_the_mean_that_it_is_given():
    mean, nu = np.array(list(itertools.product([1e-3, 0.6, 4.3, 250], [0.02, 0.5, 3, 60]))).T
    probabilities = np.exp(compois(TERMS[:, None], mean, nu))
    np.testing.assert_allclose(probabilities.sum(axis=0), 1, rtol=1e-9)
    np.testing.assert_allclose(TERMS @ probabilities, mean, rtol=1e-9)
    np.testing.assert_allclose(compois(TERMS[:9], 2.5, 1), stats.poisson.logpmf(TERMS[:9], 2.5))
