import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from jaxdemog.splines import negative_binomial_log_density, poisson_log_density


@jax.jit
def derivatives(count, log_mean, log_size):
    """The value, then three derivatives in the log mean and three in the log size."""
    results = [negative_binomial_log_density(count, log_mean, log_size)]
    for argument in (1, 2):
        function = negative_binomial_log_density
        for _ in range(3):
            function = jax.grad(function, argument)
            results.append(function(count, log_mean, log_size))
    return results


@given(count=st.floats(0, 500), log_mean=st.floats(-8, 8), log_size=st.floats(-8, 6))
def test_agrees_with_the_textbook_formulas(count, log_mean, log_size):
    size, share = np.exp(log_size), special.expit(log_mean - log_size)
    value = (
        special.gammaln(count + size)
        - special.gammaln(size)
        - special.gammaln(count + 1)
        + size * special.log_expit(log_size - log_mean)
        + count * np.log(share)
    )
    second = -(size + count) * share * (1 - share)
    first = count - (size + count) * share
    by_size = size * (
        special.digamma(count + size)
        - special.digamma(size)
        + special.log_expit(log_size - log_mean)
    )
    expected = [value, first, second, second * (1 - 2 * share), by_size - first]
    assert_allclose(derivatives(count, log_mean, log_size)[:5], expected, rtol=1e-9, atol=1e-10)
    assert_allclose(negative_binomial_log_density(count, log_mean, log_size), value, atol=1e-10)


@pytest.mark.parametrize("log_size", [-30.0, -2.0, 1.3, 9.0])
def test_higher_derivatives_in_the_size(log_size):
    above, below = (np.array(derivatives(7.5, 1.0, log_size + step)) for step in (1e-4, -1e-4))
    expected = (above - below)[4:6] / 2e-4
    assert_allclose(derivatives(7.5, 1.0, log_size)[5:], expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("log_size", [np.log(6e16), 99.0, 800.0, np.inf])
def test_tends_to_the_poisson(log_size):
    mean = np.exp(4.0)
    expected = [stats.poisson.logpmf(39, mean), 39 - mean, -mean, -mean, 0, 0, 0]
    assert_allclose(derivatives(39.0, 4.0, float(log_size)), expected, atol=1e-11)


def test_a_mean_of_zero():
    assert_allclose(derivatives(0.0, -np.inf, 1.0), 0, atol=np.finfo(float).eps)
    assert poisson_log_density(0, -np.inf) == 0
    assert poisson_log_density(2, -np.inf) == -np.inf
    assert negative_binomial_log_density(2, -np.inf, 1.0) == -np.inf


def test_large_counts():
    assert_allclose(poisson_log_density(1e7, np.log(1e7)), -8.977986367, atol=1e-6)
    value = negative_binomial_log_density(1e7, np.log(1e7), 50.0)
    assert_allclose(value, -8.977986367, atol=1e-6)


def test_arguments_broadcast():
    counts, sizes = np.arange(4)[:, None], np.array([0.5, 30.0])
    values = negative_binomial_log_density(counts, np.log(2.0), np.log(sizes))
    assert_allclose(values, stats.nbinom.logpmf(counts, sizes, sizes / (sizes + 2)))
