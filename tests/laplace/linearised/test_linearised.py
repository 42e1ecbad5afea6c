"""Fits among the rows, against the dense Laplace fit, SciPy and closed forms."""

import itertools
import math
import runpy
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.flatten_util import ravel_pytree
from jax.scipy.stats import multivariate_normal, norm
from scipy import optimize, stats

import jaxdemog as jd
from jaxdemog.laplace import ErrorPart, LatentPart, LinearisedLaplace
from jaxdemog.laplace.linearised._iteration import Iteration

ROWS, SOME = 70, np.array([40, 3, 17, 5, 66, 21, 9, 30])
LATENTS = {"wiggle": LatentPart((2, 3), 0.5, 0.7), "level": LatentPart((2,), 1.0, 1.0)}
SDS = {"wiggle": 0.5, "level": 1.0, "drift": 0.3, "noise": 0.2, "batch": 0.4}
SPREADS = {"wiggle": 0.7, "level": 1.0, "drift": 1.0, "noise": 1.5, "batch": 0.5}
DRIFT = np.exp(-np.abs(np.subtract.outer(*[np.arange(ROWS)] * 2)) / 6)
KERNELS = {"drift": DRIFT, "noise": np.diag(np.linspace(1, 2, ROWS)), "batch": 0 * DRIFT}
KERNELS["batch"][np.ix_(SOME, SOME)] = DRIFT[:8, :8]
ERRORS = {
    "drift": ErrorPart(DRIFT, 0.3, 1.0),
    "noise": ErrorPart(np.linspace(1, 2, ROWS), 0.2, 1.5),
    "batch": ErrorPart(DRIFT[:8, :8], 0.4, 0.5, rows=SOME),
}
VARIANCE = 0.01


def predictor(latent, row, bend):
    linear = ravel_pytree(latent)[0] @ row
    return linear + bend * jnp.sin(linear)


def simulated(seed=0):
    random = np.random.default_rng(seed)
    design = random.normal(size=(ROWS, 8)) / 2
    noise = random.multivariate_normal(np.zeros(ROWS), error_covariance(SDS), method="cholesky")
    return design @ random.normal(0, 0.8, 8) + noise, design


def error_covariance(sds):
    return VARIANCE * np.eye(ROWS) + sum(sds[name] ** 2 * KERNELS[name] for name in KERNELS)


def fitted(observed, design, bend=0.0, **options):
    model = LinearisedLaplace(predictor, LATENTS)
    options = {"errors": ERRORS, "variance": VARIANCE} | options
    return model.fit(observed, design, np.float64(bend), **options)


def neg_log_joint(latent, hyper, data):
    observed, design, bend = data
    sds = {name: jnp.exp(hyper[f"log_sd_{name}"]) for name in SDS}
    mean = jax.vmap(predictor, (None, 0, None))(latent, design, bend)
    total = multivariate_normal.logpdf(observed, mean, error_covariance(sds))
    total += sum(norm.logpdf(latent[name], 0, sds[name]).sum() for name in LATENTS)
    return -total - sum(norm.logpdf(jnp.log(sds[k] / SDS[k]), 0, SPREADS[k]) for k in SDS)


def dense_fit(fit, data, uncertainty="conditional"):
    zeros = jax.tree.map(np.zeros_like, fit.latent)
    model = jd.Laplace(neg_log_joint, zeros, hessian="dense")
    return model.fit(fit.hyper, data, optimise=False, uncertainty=uncertainty)


def covariance_of_rows(hyper, design):
    sds = {name: jnp.exp(hyper[f"log_sd_{name}"]) for name in SDS}
    scales = jnp.repeat(jnp.array([sds["level"], sds["wiggle"]]), np.array([2, 6]))
    return error_covariance(sds) + (design * scales**2) @ design.T


def flat(tree):
    return np.asarray(ravel_pytree(tree)[0])


def derived(latent, hyper):
    return {"a": jnp.exp(latent["wiggle"][0]) * hyper["log_sd_drift"], "b": latent["level"].prod()}


@pytest.fixture(scope="module")
def linear():
    observed, design = simulated()
    return fitted(observed, design), (observed, design, np.float64(0))


@pytest.mark.parametrize("optimise", [True, False])
def test_a_linear_model_has_the_objective_and_gradient_of_the_dense_fit(linear, optimise):
    fit = fitted(*linear[1], optimise=optimise, uncertainty="conditional")
    dense = dense_fit(fit, linear[1])
    assert isinstance(fit, jd.Fit) and fit.converged == optimise
    assert fit.objective == pytest.approx(dense.objective, abs=1e-8)
    for name in ("gradient", "latent", "latent_std_error"):
        np.testing.assert_allclose(*(flat(getattr(f, name)) for f in (fit, dense)), 0, atol=1e-8)
    assert (np.abs(flat(fit.gradient)).max() < 1e-3) == optimise


def test_a_linear_model_has_the_errors_of_the_dense_fit(linear):
    fit, (observed, design, _) = linear
    theta, named = ravel_pytree(fit.hyper)

    def objective(theta):
        covariance = covariance_of_rows(named(theta), design)
        centre = np.log([SDS[name] for name in sorted(SDS)])
        prior = norm.logpdf(theta, centre, np.array([SPREADS[name] for name in sorted(SDS)]))
        return -multivariate_normal.logpdf(observed, 0 * observed, covariance) - prior.sum()

    covariance = np.linalg.inv(jax.jit(jax.hessian(objective))(theta))
    np.testing.assert_allclose(fit.hyper_covariance, covariance, rtol=0, atol=1e-8)

    # The dense fit's own Hessian in the hyperparameters is a finite difference.
    dense = dense_fit(fit, linear[1], "full")
    np.testing.assert_allclose(flat(fit.hyper_std_error), flat(dense.hyper_std_error), rtol=1e-3)
    dense = dense.with_hyper_covariance(covariance)
    for ours, theirs in [
        (fit.hyper_std_error, dense.hyper_std_error),
        (fit.latent_std_error, dense.latent_std_error),
        (fit.derive(derived), dense.derive(derived)),
        (fit.covariance(derived), dense.covariance(derived)),
        (
            np.linalg.inv(fit.joint_precision().toarray()),
            np.linalg.inv(dense.joint_precision().toarray()),
        ),
    ]:
        np.testing.assert_allclose(flat(ours), flat(theirs), rtol=0, atol=1e-8)


def test_averaged_variances_are_those_of_draws_of_a_vague_standard_deviation():
    """No row reads `unseen`, so its posterior is its prior: a normal of log-normal sd."""
    latents = {"seen": LatentPart((1,), spread=0), "unseen": LatentPart((1,), sd=2.0, spread=0.5)}
    model = LinearisedLaplace(lambda u, row, _: u["seen"][0] + row * u["unseen"][0], latents)
    arguments = [0.3, -0.1, np.nan], np.array([0.0, 0.0, 1.0])
    plain, averaged = (
        model.fit(*arguments, variance=1e-12 + np.array([1, 1, 0]), average_variances=choice)
        for choice in (False, True)
    )
    sd = math.sqrt(stats.lognorm(0.5, scale=2.0).moment(2))
    assert plain.latent_std_error["unseen"].item() == pytest.approx(2.0)
    assert averaged.latent_std_error["unseen"].item() == pytest.approx(sd)
    assert averaged.part("unseen").std_error[2] == pytest.approx(sd)
    assert averaged.predict_observations().std_error[2] == pytest.approx(math.hypot(sd, 3**-0.5))
    np.testing.assert_array_equal(flat(plain.latent), flat(averaged.latent))


def test_a_known_covariance_gives_the_same_errors_and_draws(linear):
    fit, data = linear
    again = fitted(*data, hyper_start=fit.hyper, optimise=False, uncertainty="conditional")
    again = again.with_hyper_covariance(fit.hyper_covariance)
    np.testing.assert_allclose(flat(again.latent_std_error), flat(fit.latent_std_error), rtol=1e-9)
    latent, hyper = fit.sample(20_000, seed=1)
    np.testing.assert_allclose(latent["wiggle"].std(0), fit.latent_std_error["wiggle"], rtol=0.03)
    np.testing.assert_allclose(flat(jax.tree.map(np.std, hyper)), flat(fit.hyper_std_error), 0.03)


def test_a_nonlinear_model_ends_at_the_mode_of_the_dense_fit():
    data = *simulated(), np.float64(0.6)
    fit = fitted(*data)
    assert len(fit.history) > 3
    errors = flat(fit.latent_std_error)
    assert np.abs((flat(fit.latent) - flat(dense_fit(fit, data).latent)) / errors).max() < 1e-4


def test_without_priors_the_estimates_are_those_of_maximum_likelihood():
    """A balanced one-way layout with a known mean of zero has a closed form."""
    random = np.random.default_rng(2)
    observed = random.normal(0, 2, (12, 1)) + random.normal(0, 0.5, (12, 5))
    model = LinearisedLaplace(
        lambda latent, group, _: latent["group"][group], {"group": LatentPart((12,), 1, math.inf)}
    )
    errors = {"noise": ErrorPart(np.ones(60), 1, math.inf)}
    fit = model.fit(observed.ravel(), np.arange(60) // 5, errors=errors)
    within = observed.var(axis=1, ddof=1).mean()
    expected = [(observed.mean(axis=1) ** 2).mean() - within / 5, within]
    np.testing.assert_allclose(np.exp(2 * flat(fit.hyper)), expected, rtol=1e-4)

    alike = observed - observed.mean(axis=1, keepdims=True)
    fit = model.fit(alike.ravel(), np.arange(60) // 5, errors=errors)
    assert fit.flat_hyperparameters == ("log_sd_group",) and fit.uncertainty == "conditional"


@given(st.integers(0, 1000))
def test_any_linear_fit_is_a_minimum_of_the_density_of_scipy(seed):
    observed, design = simulated(seed)
    fit = fitted(observed, design, uncertainty="none")
    theta = flat(fit.hyper)
    names = sorted(SDS)

    def objective(theta):
        sds = dict(zip(names, np.exp(theta), strict=True))
        scales = np.repeat([sds["level"], sds["wiggle"]], [2, 6])
        covariance = error_covariance(sds) + (design * scales**2) @ design.T
        prior = sum(stats.norm.logpdf(np.log(sds[k] / SDS[k]), 0, SPREADS[k]) for k in SDS)
        return -stats.multivariate_normal.logpdf(observed, cov=covariance) - prior

    assert fit.objective == pytest.approx(objective(theta), abs=1e-8)
    assert np.abs(optimize.approx_fprime(theta, objective, 1e-6)).max() < 5e-3


def test_predictions_and_parts_are_the_conditional_normals(linear):
    observed, design, _ = linear[1]
    seen = np.arange(ROWS) % 9 != 3
    fit = fitted(np.where(seen, observed, np.nan), design)
    theta, named = ravel_pytree(fit.hyper)
    sums = np.random.default_rng(0).normal(size=(3, ROWS))

    def conditional(crossed, prior, hyper):
        total = covariance_of_rows(hyper, design)[np.ix_(seen, seen)]
        solved = jnp.linalg.solve(total, crossed[:, seen].T).T
        return solved @ observed[seen], jnp.diagonal(prior - solved @ crossed[:, seen].T)

    def of_new_rows(theta):
        total = covariance_of_rows(named(theta), design)
        return conditional(total[~seen], total[np.ix_(~seen, ~seen)], named(theta))

    def of_parts(theta):
        sds = {name: jnp.exp(named(theta)[f"log_sd_{name}"]) for name in SDS}
        part = (
            sds["batch"] ** 2 * KERNELS["batch"]
            + sds["level"] ** 2 * design[:, :2] @ design[:, :2].T
        )
        return conditional(sums @ part, sums @ part @ sums.T, named(theta))

    def of_predictor(theta):
        sds = {name: jnp.exp(named(theta)[f"log_sd_{name}"]) for name in SDS}
        part = covariance_of_rows(named(theta), design) - error_covariance(sds)
        return conditional(part[:5], part[:5, :5], named(theta))

    forecast = [each[~seen] for each in fit.predict_observations()]
    for ours, exact in [
        (forecast, of_new_rows),
        (fit.part(["batch", "level"], sums), of_parts),
        (fit.predict(design[:5]), of_predictor),
    ]:
        (mean, variance), slopes = jax.jit(lambda t, f=exact: (f(t), jax.jacfwd(f)(t)[0]))(theta)
        variance += np.diagonal(slopes @ fit.hyper_covariance @ slopes.T)
        np.testing.assert_allclose(ours, [mean, np.sqrt(variance)], rtol=1e-8)


def test_an_observed_row_is_predicted_as_if_it_were_left_out(linear):
    fit, (observed, design, _) = linear
    options = {"hyper_start": fit.hyper, "optimise": False, "uncertainty": "conditional"}
    without = fitted(np.where(np.arange(ROWS) == 17, np.nan, observed), design, **options)
    ours, plain = (np.array(each.predict_observations())[:, 17] for each in (fit, without))
    np.testing.assert_allclose(ours, plain, rtol=1e-9)


def test_a_failure_says_so_and_gives_no_numbers():
    observed, design = simulated()
    with pytest.raises(jd.FitError, match="limit of steps"):
        fitted(observed, design, 0.6, max_steps=1)
    fit = fitted(observed, design, np.nan, throw=False)
    assert fit.status is jd.Status.NOT_FINITE and np.isnan(flat([fit.objective, fit.latent])).all()
    with pytest.raises(ValueError, match="no mode"):
        fit.predict()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"errors": {"level": ERRORS["noise"]}}, "both a latent part and an error part"),
        ({"errors": {"x": ErrorPart(np.ones(3))}}, r"70 distinct rows.*shape \(3,\)"),
        ({"errors": {"x": ErrorPart(np.ones(2), rows=[1, 70])}}, "rows of the part 'x'"),
        ({"errors": {"x": ErrorPart(np.tril(DRIFT))}}, "symmetric"),
        ({"errors": {"x": ErrorPart(DRIFT, sd=0)}}, "sd above 0"),
        ({"errors": {}, "variance": 0}, "not positive definite"),
        ({"variance": -1}, "at least 0"),
        ({"hyper_start": {"log_sd_drfit": 0}}, "log_sd_drift"),
        ({"latent_start": {"level": np.zeros(3)}}, r"shape \(2,\)"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(jd.InputError, match=cause):
        fitted(*simulated(), **options)


def test_the_example_recovers_what_it_simulates():
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples/engine/drug_levels.py"))
    fit = example["fit"]
    for name, sd in example["truth"].items():
        error = fit.hyper_std_error[f"log_sd_{name}"]
        assert abs(fit.hyper[f"log_sd_{name}"] - np.log(sd)) < 3 * error < 0.7


def test_a_standard_deviation_that_cycles_is_held_between_its_values(monkeypatch):
    """The search is made to throw `drift` from side to side, as two modes of it would."""
    search, jumps = Iteration._search, itertools.cycle([-1.0, 1.0])

    def unsteady(self, marginal, *others):
        point, belief = search(self, marginal, *others)
        theta = point.theta.copy()
        if marginal.structure.free[2]:
            theta[2] = math.log(0.3) + next(jumps)
        return marginal.evaluate(theta), belief

    observed, design = simulated()
    errors = ERRORS | {"drift": ErrorPart(DRIFT, 0.3, 0)}
    fixed = fitted(observed, design, errors=errors)
    monkeypatch.setattr(Iteration, "_search", unsteady)
    held = fitted(observed, design)
    np.testing.assert_allclose(flat(held.hyper), flat(fixed.hyper), atol=1e-4)
    np.testing.assert_allclose(flat(held.latent), flat(fixed.latent), atol=1e-4)
    assert np.isnan(held.hyper_std_error["log_sd_drift"])
