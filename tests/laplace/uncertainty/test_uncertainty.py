"""Standard errors and the tools around them, against dense formulas and closed forms."""

import functools
import itertools
import tracemalloc

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.stats import norm
from scipy import integrate, optimize, stats

import jaxdemog as jd


def chain(u, hyper, y):
    steps = norm.logpdf(jnp.diff(u), 0, jnp.exp(hyper[1])).sum()
    return (jnp.exp(hyper[0] + u) - y * (hyper[0] + u)).sum() - steps - norm.logpdf(u[0])


@functools.cache
def chain_fit(size):
    rng = np.random.default_rng(size)
    y = rng.poisson(np.exp(2 + np.sin(np.arange(size) / 2))) * 1.0
    return jd.Laplace(chain, np.zeros(size)).fit(np.zeros(2), y), y


@functools.cache
def by_hand(size):
    """The covariance of (u, theta), and that of u alone given theta, in plain NumPy."""
    fit, y = chain_fit(size)
    differences = np.diff(np.eye(size), axis=0)

    def laplace(theta):
        prior = differences.T @ differences * np.exp(-2 * theta[1])
        prior[0, 0] += 1
        u = np.array(fit.latent)
        for _ in range(8):
            mean = np.exp(theta[0] + u)
            hessian = prior + np.diag(mean)
            u -= np.linalg.solve(hessian, prior @ u + mean - y)
        joint = u @ prior @ u / 2 + (size - 1) * theta[1] + (mean - y * (theta[0] + u)).sum()
        return joint + np.linalg.slogdet(hessian)[1] / 2, u, hessian

    theta, steps = np.array(fit.hyper), 1e-3 * np.eye(2)
    signs = list(itertools.product((1, -1), repeat=2))
    outer = [
        [sum(s * t * laplace(theta + s * a + t * b)[0] for s, t in signs) / 4e-6 for a in steps]
        for b in steps
    ]
    jacobian = np.array([laplace(theta + a)[1] - laplace(theta - a)[1] for a in steps]).T / 2e-3
    conditional, follow = np.linalg.inv(laplace(theta)[2]), np.vstack([jacobian, np.eye(2)])
    return np.pad(conditional, (0, 2)) + follow @ np.linalg.inv(outer) @ follow.T, conditional


def few(u, hyper):
    return jnp.array([jnp.exp(hyper[0] + u).sum(), u[0] * u[-1], jnp.exp(hyper[1])])


def many(u, hyper):
    """Outputs within the pattern, and two that are not."""
    return jnp.concatenate([jnp.exp(hyper[0] + u), u[1:] * u[:-1], few(u, hyper)])


def far_apart(u, hyper):
    return u * u[::-1] + hyper[1]


SIZES = pytest.mark.parametrize("size", [10, 150], ids=["dense", "sparse"])


@SIZES
def test_standard_errors_and_joint_precision_follow_the_formulas(size):
    fit, covariance = chain_fit(size)[0], by_hand(size)[0]
    errors = np.concatenate([fit.latent_std_error, fit.hyper_std_error])
    np.testing.assert_allclose(errors, np.sqrt(np.diagonal(covariance)), rtol=1e-4)
    np.testing.assert_allclose(fit.hyper_covariance, covariance[-2:, -2:], atol=1e-4)
    np.testing.assert_allclose(
        np.linalg.inv(fit.joint_precision().toarray()), covariance, atol=1e-4
    )


@pytest.mark.parametrize(
    ("size", "function"), [(10, many), (150, few), (150, many), (150, far_apart)]
)
def test_the_delta_method_follows_the_formulas_by_every_route(size, function):
    fit = chain_fit(size)[0]
    jacobian = np.hstack(jax.jit(jax.jacfwd(function, (0, 1)))(fit.latent, fit.hyper))
    expected = jacobian @ by_hand(size)[0] @ jacobian.T
    errors = np.sqrt(np.diagonal(expected))
    np.testing.assert_allclose(fit.derive(function).std_error, errors, rtol=1e-3)
    scale = np.outer(errors, errors)
    np.testing.assert_allclose(fit.covariance(function) / scale, expected / scale, atol=1e-3)


@SIZES
def test_bias_correction_follows_the_formula(size):
    fit, sigma = chain_fit(size)[0], by_hand(size)[1]
    u, level = np.array(fit.latent), float(fit.hyper[0])
    shift = -sigma @ (np.diagonal(sigma) * np.exp(level + u)) / 2
    rates = np.exp(level + u) * (1 + shift + np.diagonal(sigma) / 2)
    products = np.outer(u, u) + sigma + np.outer(u, shift) + np.outer(shift, u)
    rest = [rates.sum(), products[0, -1], np.exp(float(fit.hyper[1]))]
    expected = np.concatenate([rates, np.diagonal(products, 1), rest])
    np.testing.assert_allclose(fit.bias_correct(many), expected, rtol=1e-6, atol=1e-8)


@SIZES
def test_one_bad_output_spoils_no_other_in_any_order(size):
    fit = chain_fit(size)[0]
    outputs = {
        "rate": lambda u: jnp.exp(u[0]),
        "constant": lambda u: 3,
        "undefined": lambda u: jnp.log(-1 - u[0] ** 2) + jnp.sqrt(-1 - u[0] ** 2),
    }
    results = []
    for order in (list(outputs), list(outputs)[::-1]):

        def report(u, _, order=order):
            return [outputs[name](u) for name in order]

        each = zip(fit.bias_correct(report), fit.derive(report).std_error, strict=True)
        results.append(dict(zip(order, each, strict=True)))
    np.testing.assert_allclose(results[0]["rate"], results[1]["rate"], rtol=1e-12)
    alone = float(fit.bias_correct(lambda u, _: outputs["rate"](u)))
    for result in results:
        assert result["rate"][1] == pytest.approx(np.exp(fit.latent[0]) * fit.latent_std_error[0])
        assert result["rate"][0] == pytest.approx(float(alone), rel=1e-12)
        assert result["constant"] == (3, 0)
        assert np.isnan(result["undefined"]).all()


@SIZES
def test_draws_are_seeded_and_have_the_joint_covariance(size):
    fit = chain_fit(size)[0]
    draws = np.hstack(fit.sample(20_000, seed=1))
    np.testing.assert_array_equal(draws, np.hstack(fit.sample(20_000, seed=1)))
    covariance = by_hand(size)[0]
    errors = np.sqrt(np.diagonal(covariance))
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(errors, errors)).max() < 0.05


class Repeated(eqx.Module):
    """Arrays of a module are arguments, so new values of them compile nothing."""

    index: np.ndarray

    def __call__(self, u, _):
        TRACES.append(1)
        return u[self.index]


TRACES = []


def test_many_outputs_need_no_square_of_memory_and_modules_are_arguments():
    fit, index = chain_fit(10)[0], np.arange(200_000) % 10
    tracemalloc.start()
    errors = fit.derive(Repeated(index)).std_error
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    np.testing.assert_allclose(errors, np.asarray(fit.latent_std_error)[index], rtol=1e-10)
    traced = len(TRACES)
    fit.derive(Repeated(index[::-1]))
    assert len(TRACES) == traced + 1  # One look at what it closes over, and no program.


def test_a_function_with_a_while_loop_can_be_derived():
    def doubled(u, _):
        return jax.lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, 2 * s[1]), (0, u[0]))[1]

    fit = chain_fit(150)[0]
    assert fit.derive(doubled).std_error == pytest.approx(8 * fit.latent_std_error[0])


def bowl(u, hyper, _):
    return ((u - hyper.sum()) ** 2).sum() / 2 + ((hyper - 1) ** 2).sum() / 2


@pytest.mark.parametrize(("latents", "hypers"), list(itertools.product(range(3), repeat=2)))
def test_sizes_zero_one_and_two_just_work(latents, hypers):
    fit = jd.Laplace(bowl, np.zeros(latents)).fit(np.zeros(hypers, dtype=int))
    assert fit.objective == pytest.approx(-latents * np.log(2 * np.pi) / 2, abs=1e-8)
    np.testing.assert_allclose(fit.hyper_std_error, np.ones(hypers))
    np.testing.assert_allclose(fit.latent_std_error, np.full(latents, np.sqrt(1 + hypers)))
    assert [each.shape for each in fit.sample(3)] == [(3, latents), (3, hypers)]
    assert fit.joint_precision().shape == (latents + hypers,) * 2
    assert fit.check_importance(10).difference == pytest.approx(0, abs=1e-10)
    variance = latents + hypers * latents**2
    for outputs in range(3):

        def total(u, _, outputs=outputs):
            return jnp.full(outputs, u.sum())

        np.testing.assert_allclose(fit.derive(total).std_error, np.full(outputs, variance**0.5))
        np.testing.assert_allclose(fit.covariance(total), np.full((outputs, outputs), variance))
        np.testing.assert_allclose(fit.bias_correct(total), np.full(outputs, latents * hypers))
        assert len(fit.summary(total).splitlines()) == 6 + hypers + outputs


def test_data_may_hold_text_sets_columns_and_whole_numbers():
    def joint(u, hyper, data):
        assert (data["family"], data["tags"], data["labels"][0]) == ("normal", {"a"}, "x")
        return ((data["y"][: data["used"]] - hyper - u) ** 2).sum() / 2 + u**2 / 2

    y = pd.Series([1, 2, 6, 100], index=list("abcd"))
    data = {"family": "normal", "tags": {"a"}, "labels": np.array(["x"]), "used": 3, "y": y}
    assert jd.Laplace(joint, 0).fit(0, data).hyper == pytest.approx(3)


def test_profiled_latents_are_optimised_but_not_integrated():
    """With the mean profiled, a linear mixed model's objective is the full likelihood's."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(5, 1)) + rng.normal(size=(5, 3))

    def joint(latent, log_sd, y):
        prior = norm.logpdf(latent["effects"], 0, jnp.exp(log_sd)).sum()
        return -prior - norm.logpdf(y, latent["mean"] + latent["effects"][:, None]).sum()

    def exact(log_sd):
        covariance = np.eye(3) + np.exp(2 * log_sd)
        return -stats.multivariate_normal(np.full(3, y.mean()), covariance).logpdf(y).sum()

    model = jd.Laplace(joint, {"mean": 0.0, "effects": np.zeros(5)}, profiled="mean")
    value, slope = jax.value_and_grad(model.objective)(0.3, y)
    assert value == pytest.approx(exact(0.3), abs=1e-9)
    assert slope == pytest.approx((exact(0.3001) - exact(0.2999)) / 2e-4, rel=1e-6)


def normal_sample(_, hyper, y):
    return -norm.logpdf(y, hyper["mean"], jnp.exp(hyper["log_sd"])).sum()


def test_profile_limits_are_those_of_the_closed_form():
    y = np.array([1.0, 4, 2, 8, 5])
    model, start = jd.Laplace(normal_sample, None), {"mean": 0.0, "log_sd": 0.0}
    profile = model.fit(start, y).profile("mean", level=0.9)
    reach = y.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.9, 1) / len(y)))
    np.testing.assert_allclose([profile.lower, profile.upper], 4 + reach * np.r_[-1, 1], rtol=1e-4)
    rise = len(y) / 2 * np.log1p((profile.values - 4) ** 2 / y.var())
    np.testing.assert_allclose(profile.objective - profile.objective.min(), rise, atol=1e-6)
    assert model.fit(start, y, bounds=(None, {"mean": 5})).profile("mean").upper == 5
    with pytest.raises(jd.InputError, match="one number that was estimated"):
        model.fit(start, y, fixed="mean").profile("mean")


@pytest.mark.parametrize("spread", [0.5, 1.1])
def test_a_profile_that_levels_off_has_an_infinite_limit(spread):
    def joint(u, hyper, y):
        return -norm.logpdf(u, 0, jnp.exp(hyper["log_sd"])).sum() - norm.logpdf(y, u).sum()

    def exact(log_sd):
        return 4 * (np.log1p(np.exp(2 * log_sd)) + spread**2 / (1 + np.exp(2 * log_sd)))

    fit = jd.Laplace(joint, np.zeros(8)).fit({"log_sd": 0.0}, np.full(8, spread))
    target = exact(float(fit.hyper["log_sd"])) + stats.chi2.ppf(0.95, 1) / 2
    profile = fit.profile("log_sd")
    assert profile.lower == -np.inf
    assert profile.upper == pytest.approx(
        optimize.brentq(lambda x: exact(x) - target, -2, 5), abs=2e-3
    )


def binary(u, hyper, y):
    odds = hyper[0] + u[:, None]
    return (jnp.logaddexp(0, odds) - y * odds).sum() - norm.logpdf(u, 0, jnp.exp(hyper[1])).sum()


def test_importance_sampling_recovers_the_exact_integral():
    y = np.array([[1.0, 1], [0, 1], [0, 0]])
    fit = jd.Laplace(binary, np.zeros(3)).fit(np.array([0.3, 0.3]), y, optimise=False)

    def density(u, row):
        chance = 1 / (1 + np.exp(-0.3 - u))
        return stats.norm.pdf(u, 0, np.exp(0.3)) * np.where(row, chance, 1 - chance).prod()

    exact = -sum(np.log(integrate.quad(density, -15, 15, (row,))[0]) for row in y)
    check = fit.check_importance(20_000)
    assert abs(check.objective - exact) < 3 * check.std_error < abs(fit.objective - exact) / 3
    assert 10_000 < check.effective_draws < 20_000


@pytest.mark.slow
def test_the_simulation_check_tells_a_poor_approximation_from_a_wrong_simulator():
    def simulator(trials, stretch=1.0):
        def simulate(rng, hyper):
            u = rng.normal(0, stretch * np.exp(hyper[1]), 60)
            return u, rng.binomial(1, 1 / (1 + np.exp(-hyper[0] - u[:, None])), (60, trials)) * 1.0

        return simulate

    def check(trials, stretch=1.0):
        start = np.array([0.0, 0.5])
        data = simulator(trials)(np.random.default_rng(0), start)[1]
        fit = jd.Laplace(binary, np.zeros(60)).fit(start, data, optimise=False, uncertainty="none")
        return fit.check_consistency(simulator(trials, stretch))

    sound, poor = check(100), check(2)
    assert min(sound.p_value, sound.joint_p_value, poor.joint_p_value) > 0.01
    assert poor.p_value < 1e-3
    assert poor.bias[1] < -0.1  # Laplace is known to shrink the variance of binary data.
    assert check(100, stretch=1.2).joint_p_value < 1e-6
