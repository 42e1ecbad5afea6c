"""REML, the likelihood-ratio test and the bootstrap, on a simulated one-way layout.

It is balanced, so the analysis of variance gives each answer in closed form.
"""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from numpy.testing import assert_allclose
from scipy import stats

import jaxdemog as jd
from jaxdemog.laplace import likelihood_ratio_test, parametric_bootstrap

GROUPS, EACH = 6, 4
START = {"mean": 0.0, "log_sd": np.zeros(2)}


def one_way(effects, hyper, y):
    between, within = jnp.exp(hyper["log_sd"])
    means = hyper["mean"] + between * effects[:, None]
    return -norm.logpdf(effects).sum() - norm.logpdf(y, means, within).sum()


def simulate(rng, hyper):
    effects, (between, within) = rng.normal(size=GROUPS), np.exp(hyper["log_sd"])
    return effects, rng.normal(hyper["mean"] + between * effects[:, None], within, (GROUPS, EACH))


def fitted(y=None, start=START, **options):
    return jd.Laplace(one_way, np.zeros(GROUPS)).fit(start, Y if y is None else y, **options)


def replicates(fit, count):
    rng = np.random.default_rng(0)
    return np.array([simulate(rng, fit.hyper)[1] for _ in range(count)])


def ratio_for_the_mean(y):
    means = y.mean(axis=-1)
    return GROUPS * np.log((means**2).mean(axis=-1) / means.var(axis=-1))


Y = simulate(np.random.default_rng(1), {"mean": 1.0, "log_sd": np.log([2, 0.2])})[1]


def test_reml_gives_the_analysis_of_variance():
    fit = fitted(reml="mean")
    within, of_means = Y.var(axis=1, ddof=1).mean(), Y.mean(axis=1).var(ddof=1)
    error = (of_means / GROUPS) ** 0.5
    assert_allclose(np.exp(2 * fit.hyper["log_sd"]), [of_means - within / EACH, within], rtol=1e-4)
    assert_allclose([fit.hyper["mean"], fit.hyper_std_error["mean"]], [Y.mean(), error], rtol=1e-4)
    assert (fit.reml, fit.parameter_count, fit.latent.shape) == (("mean",), 3, (GROUPS,))
    assert "(REML)" in str(fit)

    again = pickle.loads(pickle.dumps(fit))
    assert_allclose(
        again.derive(lambda _, hyper: 2 * hyper["mean"]), [2 * Y.mean(), 2 * error], 1e-4
    )
    assert_allclose(fit.hyper_covariance[2, 2], error**2, rtol=1e-4)
    effects, hyper = fit.sample(4000)
    assert_allclose(hyper["mean"].std(), error, rtol=0.05)
    assert_allclose(effects.std(axis=0), fit.latent_std_error, rtol=0.05)


def test_reml_leaves_a_fixed_effect_that_is_held():
    assert_allclose(fitted(reml="mean", fixed="mean").objective, fitted(fixed="mean").objective)


def test_the_ratio_is_that_of_the_groups_means():
    test = likelihood_ratio_test(fitted(fixed="mean"), fitted())
    expected = ratio_for_the_mean(Y)
    assert_allclose(test, [expected, 1, stats.chi2.sf(expected, 1), 0], rtol=1e-6)


def test_a_bootstrap_ranks_the_ratio_among_those_of_the_null_model():
    null = fitted(fixed="mean")
    test = likelihood_ratio_test(null, fitted(), simulate=simulate, replicates=9)
    larger = (ratio_for_the_mean(replicates(null, 9)) >= ratio_for_the_mean(Y)).sum()
    assert (test.p_value, test.failures) == ((1 + larger) / 10, 0)


@pytest.mark.parametrize(("reml", "lost"), [((), 0), ("mean", 1)])
def test_a_bootstrap_fits_each_replicate_as_the_data_were_fitted(reml, lost):
    def of_means(_, hyper):
        return [hyper["mean"], np.exp(2 * hyper["log_sd"]) @ [1, 1 / EACH]]

    fit = fitted(reml=reml)
    result = parametric_bootstrap(fit, simulate, 5, function=of_means)
    means = replicates(fit, 5).mean(axis=2)
    expected = np.array([means.mean(axis=1), means.var(axis=1, ddof=lost)])
    assert_allclose(result.estimates, expected, rtol=1e-3, atol=1e-4)
    assert_allclose(result.std_error, expected.std(axis=1, ddof=1), rtol=1e-3)
    assert_allclose(result.quantiles(0.5), np.median(expected, axis=1), rtol=1e-3, atol=1e-4)


def test_a_bootstrap_counts_its_failures():
    factors = iter([1, np.nan, 2, 3])
    result = parametric_bootstrap(fitted(), lambda *_: (None, next(factors) * Y), 4)
    assert result.failures == 1
    assert_allclose(result.estimates["mean"], Y.mean() * np.array([1, 2, 3]), rtol=1e-3)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: fitted(reml="maen"), "Did you mean 'mean'"),
        (lambda: fitted(reml="mean", bounds=({"mean": 0}, None)), "mean out, so it has no bounds"),
        (lambda: fitted(reml="mean").profile("mean"), "without reml"),
        (lambda: fitted(reml="mean").integrate(), "without reml"),
        (lambda: likelihood_ratio_test(fitted(), fitted(fixed="mean")), "comes first"),
        (lambda: likelihood_ratio_test(fitted(fixed="mean"), fitted(reml="mean")), "same fixed"),
        (lambda: likelihood_ratio_test(fitted(fixed="mean"), fitted(9 * Y)), "fits worse"),
        (lambda: likelihood_ratio_test(fitted(optimise=False), fitted()), "converged"),
        (lambda: parametric_bootstrap(fitted(), lambda *_: Y), "a pair"),
        (lambda: parametric_bootstrap(fitted(), lambda *_: (None, Y), 2), "the same fit"),
        (lambda: parametric_bootstrap(fitted(), lambda *_: (None, Y * np.nan), 2), "Only 0 of 2"),
    ],
)
def test_what_has_no_answer_is_refused(attempt, cause):
    with pytest.raises(jd.InputError, match=cause):
        attempt()
