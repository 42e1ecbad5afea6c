"""One-step residuals, against the Kalman filter and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import gamma, norm
from scipy import special, stats

import jaxdemog as jd
from jaxdemog.splines import poisson_log_density

TIMES = 120
Y = np.cumsum(np.random.default_rng(0).normal(size=TIMES)) + np.cos(np.arange(TIMES) ** 2)


def local_level(state, log_sd, data):
    steps = norm.logpdf(jnp.diff(state, prepend=0), 0, jnp.exp(log_sd[0])).sum()
    return -steps - (data["keep"] * norm.logpdf(data["y"], state, jnp.exp(log_sd[1]))).sum()


def kalman(fit, keep):
    process, noise = np.exp(2 * np.array(fit.hyper))
    level, variance, predictions = 0.0, 0.0, []
    for y, kept in zip(Y, keep, strict=True):
        variance += process
        if kept:
            predictions.append((level, np.sqrt(variance + noise)))
            gain = variance / (variance + noise)
            level, variance = level + gain * (y - level), (1 - gain) * variance
    return np.transpose(predictions)


@pytest.fixture(scope="module")
def gappy():
    keep = 1.0 * (np.arange(TIMES) % 7 != 3)
    return jd.Laplace(local_level, np.zeros(TIMES)).fit(np.zeros(2), {"y": Y, "keep": keep}), keep


@pytest.mark.parametrize("method", [None, "gaussian", "full_gaussian", "generic"])
def test_a_linear_gaussian_model_gives_the_kalman_filters_innovations(gappy, method):
    fit, keep = gappy
    found, (mean, sd) = fit.one_step_residuals("y", "keep", method=method), kalman(fit, keep)
    np.testing.assert_array_equal(found.index, np.flatnonzero(keep))
    np.testing.assert_allclose(found.residual, (Y[keep > 0] - mean) / sd, atol=1e-6)
    np.testing.assert_allclose([found.mean, found.sd], [mean, sd], atol=1e-6)


def without_latents(log_density, y):
    def joint(_, __, data):
        return -(data["keep"] * log_density(data["y"])).sum()

    return jd.Laplace(joint, {}).fit({}, {"y": np.array(y), "keep": np.ones(len(y))})


def test_counts_of_any_size_with_extra_zeros_get_their_exact_probabilities():
    y, mean = np.array([0, 1, 0, 75, 100_500, 2]), np.array([0.3, 0.3, 60, 60, 1e5, 40])

    def inflated(y):
        counted = poisson_log_density(y, np.log(mean)) + np.log(0.8)
        return jnp.where(y == 0, jnp.logaddexp(counted, np.log(0.2)), counted)

    fit = without_latents(inflated, y)
    found = fit.one_step_residuals(discrete=True)
    np.testing.assert_allclose(found.cdf, 0.2 + 0.8 * stats.poisson.cdf(y, mean), atol=2e-5)
    np.testing.assert_allclose(found.mean, 0.8 * mean, rtol=1e-4)
    assert np.all(special.ndtr(found.residual) <= found.cdf + 1e-12)
    again, other = (fit.one_step_residuals(discrete=True, seed=seed).residual for seed in (0, 1))
    assert np.array_equal(again, found.residual)
    assert not np.allclose(other, found.residual)


def test_a_skewed_density_on_a_half_line_is_integrated():
    y = [1e-4, 0.3, 4.0, 20.0]
    fit = without_latents(lambda y: gamma.logpdf(y, 0.7), y)
    found = fit.one_step_residuals(method="generic", support=(0, np.inf))
    np.testing.assert_allclose(found.residual, special.ndtri(stats.gamma.cdf(y, 0.7)), atol=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"observed": "yy"}, "Did you mean 'y'"),
        ({"method": "cdf"}, "must be one of"),
        ({"method": "gaussian", "discrete": True}, "generic"),
        ({"discrete": True}, "not a whole number"),
        ({"subset": [1, 1]}, "repeats"),
        ({"subset": [3]}, "keep 0"),
        ({"conditional": [TIMES]}, "positions from 0 to 119"),
    ],
)
def test_bad_arguments_are_named(gappy, options, cause):
    with pytest.raises(jd.InputError, match=cause):
        gappy[0].one_step_residuals(**options)


def test_a_model_that_ignores_its_switches_is_refused():
    def joint(u, _, data):
        return u @ u + ((data["y"] - u) ** 2).sum()

    fit = jd.Laplace(joint, np.zeros(3)).fit({}, {"y": Y[:3], "keep": np.ones(3)})
    with pytest.raises(jd.InputError, match="does not depend on"):
        fit.one_step_residuals()
