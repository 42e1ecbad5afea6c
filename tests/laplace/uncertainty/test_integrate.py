"""Integration over the hyperparameters, against brute force and closed forms."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import stats

import jaxdemog as jd
from jaxdemog.laplace.uncertainty._quadrature import central_composite

Y = np.array([2.8, 0.8, -0.3, 0.7, -2.1, 0.1, 1.8, 4.2])
LEVELS = [0.025, 0.5, 0.975]


def schools(effects, hyper, y):
    prior = norm.logpdf(hyper["mean"], 0, 3) + norm.logpdf(hyper["log_sd"], 0, 0.8)
    spread = norm.logpdf(effects, hyper["mean"], jnp.exp(hyper["log_sd"])).sum()
    return -prior - spread - norm.logpdf(y, effects).sum()


MODEL = jd.Laplace(schools, np.zeros(8))
START = {"log_sd": 0.0, "mean": 0.5}


def brute_force(log_sds, means):
    """On a grid of midpoints: the log evidence, the shares, and the first effect's normal."""
    log_sd, mean = (each.ravel() for each in np.meshgrid(log_sds, means, indexing="ij"))
    variance = np.exp(2 * log_sd)
    density = stats.norm.pdf(Y[:, None], mean, np.sqrt(1 + variance)).prod(axis=0)
    density *= stats.norm.pdf(mean, 0, 3) * stats.norm.pdf(log_sd, 0, 0.8)
    cell = np.prod([np.diff(each)[0] for each in (log_sds, means) if len(each) > 1])
    shrinking = variance / (1 + variance)
    effect = stats.norm(mean + shrinking * (Y[0] - mean), np.sqrt(shrinking))
    return np.log(density.sum() * cell), density / density.sum(), log_sd, effect


def midpoints(lower, upper, count):
    return lower + (np.arange(count) + 0.5) * (upper - lower) / count


@pytest.mark.parametrize(
    ("options", "log_sds", "means"),
    [
        ({"fixed": "mean"}, midpoints(-5, 4, 3000), [0.5]),
        ({}, midpoints(-5, 4, 1500), midpoints(-8, 10, 120)),
        (
            {"bounds": ({"log_sd": -0.2}, {"log_sd": 0.8})},
            midpoints(-0.2, 0.8, 500),
            midpoints(-8, 10, 120),
        ),
    ],
    ids=["one", "two", "bounded"],
)
def test_it_agrees_with_brute_force(options, log_sds, means):
    posterior, close = MODEL.fit(START, Y, **options).integrate(), np.testing.assert_allclose
    log_evidence, shares, log_sd, effect = brute_force(log_sds, means)
    mean, expected = shares @ log_sd, shares @ effect.mean()
    sd, spread = (
        np.sqrt(shares @ (log_sd - mean) ** 2),
        np.sqrt(shares @ effect.moment(2) - expected**2),
    )

    close(posterior.log_evidence, log_evidence, atol=2e-3)
    close(posterior.hyper_mean["log_sd"], mean, atol=0.01 * sd)
    close(posterior.hyper_std_error["log_sd"], sd, rtol=0.01)
    close([posterior.latent_mean[0], posterior.latent_std_error[0]], [expected, spread], rtol=3e-3)
    quantiles = np.quantile(log_sd, LEVELS, weights=shares, method="inverted_cdf")
    close(posterior.hyper_quantiles(LEVELS)["log_sd"], quantiles, atol=0.04 * sd)
    limits = np.array(posterior.latent_quantiles(LEVELS)[:, 0])
    close(effect.cdf(limits[:, None]) @ shares, LEVELS, atol=2e-3)

    effects, hyper = posterior.sample(20_000)
    close([hyper["log_sd"].mean(), effects[:, 0].mean()], [mean, expected], atol=0.03)
    close([hyper["log_sd"].std(), effects[:, 0].std()], [sd, spread], rtol=0.03)
    close(posterior.derived_quantiles(first_effect, LEVELS, draws=20_000), limits, atol=0.07)
    close(posterior.derive(first_effect), [expected, spread], rtol=3e-3)


def first_effect(effects, _):
    return effects[0]


@pytest.mark.parametrize("dimension", [5, 6, 9])
def test_the_composite_design_is_exact_to_the_fifth_degree(dimension):
    _, nodes, weights = central_composite(dimension)
    assert weights.min() > 0
    for term in itertools.combinations_with_replacement(range(dimension + 1), 5):
        powers = np.bincount(term, minlength=dimension + 1)[:dimension]
        expected = np.prod(np.array([1, 0, 1, 0, 3, 0])[powers])
        assert weights @ (nodes**powers).prod(axis=1) == pytest.approx(expected, abs=1e-12)


def test_six_skewed_hyperparameters_get_the_moments_of_log_gammas():
    shapes = np.arange(6.0, 12.0)
    fit = jd.Laplace(lambda _, t, a: (jnp.exp(t) - a * t).sum(), {}).fit(np.zeros(6), shapes)
    posterior, exact = fit.integrate(), stats.loggamma(shapes)
    assert posterior.rule == "central composite"
    assert posterior.log_evidence == pytest.approx(
        np.log(np.cumprod(np.arange(1, 11))[4:]).sum(), abs=0.03
    )
    np.testing.assert_allclose((posterior.hyper_mean - exact.mean()) / exact.std(), 0, atol=0.03)
    np.testing.assert_allclose(posterior.hyper_std_error, exact.std(), rtol=0.03)
    missed = posterior.hyper_quantiles(LEVELS) - exact.ppf(np.array(LEVELS)[:, None])
    np.testing.assert_allclose(missed / exact.std(), 0, atol=0.15)


def test_what_cannot_be_integrated_is_refused():
    with pytest.raises(jd.InputError, match="log_sd has none"):
        MODEL.fit(START, Y, bounds=({"log_sd": 2.0}, None)).integrate()
    with pytest.raises(jd.InputError, match="points"):
        MODEL.fit(START, Y).integrate(points=0)
    undefined = jd.Laplace(lambda u, t, _: u**2 + t - jnp.log(t), 0.0)
    with pytest.raises(jd.InputError, match="bounds"):
        undefined.fit(2.0).integrate()
    bounded = undefined.fit(2.0, bounds=(0, None)).integrate()
    assert bounded.hyper_mean == pytest.approx(2, rel=1e-3)
    with pytest.raises(jd.InputError, match="improper"):
        jd.Laplace(lambda u, t, _: u**2 - jnp.exp(-(t**2)), 0.0).fit(0.1).integrate()
