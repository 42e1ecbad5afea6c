import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.scipy.stats import norm, poisson
from scipy import optimize, stats

import jaxdemog as jd

GROUPS = 6


def linear_gaussian(latent, hyper, data):
    prior = norm.logpdf(latent, 0, jnp.exp(hyper["log_sd"][0])).sum()
    mean = hyper["level"] + data["design"] @ latent
    return -prior - norm.logpdf(data["y"], mean, jnp.exp(hyper["log_sd"][1])).sum()


def exact_objective(hyper, data):
    variances = np.exp(2 * np.asarray(hyper["log_sd"]))
    design, size = data["design"], len(data["y"])
    covariance = variances[0] * design @ design.T + variances[1] * np.eye(size)
    return -stats.multivariate_normal(np.full(size, hyper["level"]), covariance).logpdf(data["y"])


def gaussian_data(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(30, GROUPS))
    return {"design": design, "y": 1 + design @ rng.normal(size=GROUPS) + rng.normal(size=30) / 2}


def poisson_mixed(latent, hyper, data):
    prior = norm.logpdf(latent["effects"], 0, jnp.exp(hyper[1])).sum()
    return -prior - poisson.logpmf(data, jnp.exp(hyper[0] + latent["effects"])[:, None]).sum()


GAUSSIAN = jd.Laplace(linear_gaussian, np.zeros(GROUPS))
GAUSSIAN_START = {"level": 0.0, "log_sd": np.zeros(2)}
POISSON = jd.Laplace(poisson_mixed, {"effects": np.zeros(GROUPS)})
COUNTS = np.random.default_rng(1).poisson(np.arange(1, 7)[:, None] ** 1.5, (GROUPS, 4)) * 1.0


@given(st.integers(0, 10_000), st.floats(-3, 3), st.floats(-3, 3), st.floats(-5, 5))
def test_linear_gaussian_marginal_likelihood_is_exact(seed, log_prior_sd, log_noise_sd, level):
    hyper = {"level": level, "log_sd": np.array([log_prior_sd, log_noise_sd])}
    data = gaussian_data(seed)
    assert GAUSSIAN.objective(hyper, data) == pytest.approx(exact_objective(hyper, data), rel=1e-9)


def test_linear_gaussian_fit_is_the_maximum_likelihood():
    data = gaussian_data(0)
    fit = GAUSSIAN.fit(GAUSSIAN_START, data)
    best = optimize.minimize(
        lambda x: exact_objective({"level": x[0], "log_sd": x[1:]}, data), np.zeros(3), tol=1e-9
    )
    assert fit.converged
    assert fit.objective == pytest.approx(best.fun, abs=1e-8)
    np.testing.assert_allclose([fit.hyper["level"], *fit.hyper["log_sd"]], best.x, atol=1e-4)


def test_gradient_agrees_with_finite_differences():
    hyper, step = np.array([0.3, -0.4]), 1e-5
    differences = [
        (POISSON.objective(hyper + move, COUNTS) - POISSON.objective(hyper - move, COUNTS))
        / (2 * step)
        for move in step * np.eye(2)
    ]
    traced = jax.jit(jax.grad(POISSON.objective))(hyper, COUNTS)
    driven = POISSON.fit(hyper, COUNTS, optimise=False, uncertainty="none")
    np.testing.assert_allclose(traced, differences, rtol=1e-7)
    np.testing.assert_allclose(driven.gradient, differences, rtol=1e-7)
    assert driven.objective == pytest.approx(float(POISSON.objective(hyper, COUNTS)), abs=1e-9)
    assert driven.status == "not_optimised"


def test_objective_and_gradient_under_vmap():
    hypers = np.array([[0.3, -0.4], [2.0, 1.0], [-1.0, 0.0]])
    both = jax.jit(jax.value_and_grad(POISSON.objective))
    values, gradients = jax.vmap(both, (0, None))(hypers, COUNTS)
    for hyper, value, gradient in zip(hypers, values, gradients, strict=True):
        alone = POISSON.fit(hyper, COUNTS, optimise=False, uncertainty="none")
        assert value == pytest.approx(alone.objective, abs=1e-8)
        np.testing.assert_allclose(gradient, alone.gradient, atol=1e-7)


def test_bounds_hold_and_equal_bounds_fix():
    free = POISSON.fit(np.zeros(2), COUNTS)
    capped = POISSON.fit(np.zeros(2), COUNTS, bounds=(None, np.array([1.0, np.inf])))
    fixed = POISSON.fit(np.zeros(2), COUNTS, bounds=(np.array([1, -9]), np.array([1, 9])))
    assert free.hyper[0] > 1
    assert capped.hyper[0] == fixed.hyper[0] == 1
    assert capped.objective == pytest.approx(fixed.objective, abs=1e-7)
    assert np.isnan(capped.hyper_std_error[0])


def test_a_constant_in_the_objective_does_not_change_the_verdict():
    shifted = jd.Laplace(lambda *args: poisson_mixed(*args) + 1e9, POISSON.latent_start)
    fit = shifted.fit(np.zeros(2), COUNTS)
    assert fit.converged
    np.testing.assert_allclose(fit.hyper, POISSON.fit(np.zeros(2), COUNTS).hyper, atol=1e-4)


def test_a_step_limit_is_reported():
    with pytest.raises(jd.FitError, match="limit of steps") as raised:
        POISSON.fit(np.array([-3.0, 2.0]), COUNTS, max_steps=2)
    assert raised.value.fit.status == jd.Status.MAX_STEPS
    assert not raised.value.fit.converged
    assert len(raised.value.fit.history) == 3


def test_results_do_not_depend_on_what_ran_before():
    first = POISSON.fit(np.zeros(2), COUNTS)
    before = first.derive(lambda latent, _: jnp.exp(latent["effects"]))
    POISSON.fit(first.hyper + 1, COUNTS, optimise=False)
    after = first.derive(lambda latent, _: jnp.exp(latent["effects"]))
    np.testing.assert_array_equal(before, after)
    np.testing.assert_array_equal(first.hyper, POISSON.fit(np.zeros(2), COUNTS).hyper)
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.objective = 0.0


def test_an_inner_failure_is_named_and_keeps_shapes():
    model = jd.Laplace(lambda u, theta, _: (theta[0] - 1) * u**2, 1.0)
    fit = model.fit(np.zeros(1), throw=False)
    assert fit.status.startswith("inner")
    assert "inner solve" in fit.message
    assert np.isnan(fit.objective)
    assert np.isnan(fit.latent)
    assert fit.gradient.shape == (1,)
    value, gradient = jax.value_and_grad(model.objective)(np.zeros(1))
    assert np.isnan(value)
    assert np.isnan(gradient).all()


def test_the_search_backs_off_where_the_inner_solve_fails():
    """L = log(theta - 1)/2 + 1/(theta - 1)/8 + constant is least at 1.25, and undefined below 1."""
    model = jd.Laplace(lambda u, theta, _: (theta - 1) * u**2 + 1 / (8 * (theta - 1)), 1.0)
    assert model.fit(1.9).hyper == pytest.approx(1.25, abs=1e-4)


def test_an_indefinite_hessian_is_a_status_not_a_determinant():
    model = jd.Laplace(lambda u, _, matrix: u @ matrix @ u / 2, np.zeros(2))
    fit = model.fit({}, np.array([[1.0, 2.0], [2.0, 1.0]]), throw=False)
    assert fit.status == jd.Status.INNER_NOT_POSITIVE_DEFINITE
    assert np.isnan(fit.objective)


def test_a_slope_that_flattens_for_ever_is_no_mode():
    fit = jd.Laplace(lambda u, *_: jnp.exp(u), 0.0).fit({}, throw=False)
    assert fit.status == jd.Status.INNER_NOT_CONVERGED


def test_a_collapse_is_noticed_early_and_its_latent_named():
    def double_well(latent, theta, _):
        u = latent["well"]
        steady = latent["steady"] ** 2 / 2
        return jnp.exp(theta) * (u**2 - 1) ** 2 / 2 - theta / 2 + u**2 / 2 + steady

    fit = jd.Laplace(double_well, {"well": 0.0, "steady": 0.0}).fit(-3.0, throw=False)
    assert fit.status == jd.Status.COLLAPSED
    assert fit.collapsed_latents == ("well",)
    assert "well" in fit.message
    assert fit.hyper < -np.log(2)
    assert fit.history[-1].evaluations < 25


def test_missing_values_give_a_status():
    fit = POISSON.fit(np.zeros(2), np.where(COUNTS > 10, np.nan, COUNTS), throw=False)
    assert fit.status == jd.Status.NOT_FINITE


def test_float32_is_refused_and_float32_data_are_promoted():
    def large_count(u, _, count):
        return u**2 / 2 - poisson.logpmf(count, count)

    model = jd.Laplace(large_count, 0.0)
    expected = -stats.poisson.logpmf(1e7, 1e7) - np.log(2 * np.pi) / 2
    assert model.objective({}, np.float32(1e7)) == pytest.approx(expected, abs=1e-6)
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="float64"):
        model.objective({}, 1e7)


def test_new_data_of_the_same_shape_compile_nothing():
    traces = []

    def counted(*args):
        traces.append(1)
        return poisson_mixed(*args)

    jd.Laplace(counted, POISSON.latent_start).fit(np.zeros(2), COUNTS)
    first = len(traces)
    jd.Laplace(counted, POISSON.latent_start).fit(np.ones(2), COUNTS + 1)
    assert len(traces) == first + 1  # Each fit looks once at what the function closes over.
