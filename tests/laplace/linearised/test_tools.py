"""The engine's tools on a fit among rows, against closed forms and quadrature."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

from jaxdemog.laplace import ErrorPart, LatentPart, LinearisedLaplace

OBSERVED = np.array([1.3, 0.4, np.nan, 1.9, 1.1, 2.2])
SEEN = ~np.isnan(OBSERVED)
DRIFT = 0.5 ** np.abs(np.subtract.outer(*[np.arange(6)] * 2))
DRIFT_SD, NOISE = 0.6, 0.1


def predictor(latent, row, bend):
    return latent["level"][0] + bend * latent["level"][0] ** 3


def fitted(bend):
    model = LinearisedLaplace(predictor, {"level": LatentPart((1,), 2.0, spread=0)})
    errors = {"drift": ErrorPart(DRIFT, DRIFT_SD, 0.5)}
    return model.fit(OBSERVED, np.zeros(6), np.float64(bend), errors=errors, variance=NOISE)


def error_covariance(log_sd):
    return (np.exp(2 * log_sd) * DRIFT + NOISE * np.eye(6))[np.ix_(SEEN, SEEN)]


def log_prior(log_sd):
    return stats.norm.logpdf(log_sd, np.log(DRIFT_SD), 0.5)


def objective(log_sd):
    covariance = error_covariance(log_sd) + 2.0**2
    return -stats.multivariate_normal.logpdf(OBSERVED[SEEN], cov=covariance) - log_prior(log_sd)


@pytest.fixture(scope="module")
def linear():
    return fitted(0)


def test_a_profile_ends_where_the_objective_has_risen(linear):
    profile = linear.profile("log_sd_drift")
    rises = [objective(limit) - linear.objective for limit in (profile.lower, profile.upper)]
    np.testing.assert_allclose(rises, stats.chi2.ppf(0.95, 1) / 2, rtol=1e-3)


def test_the_evidence_is_the_integral(linear):
    evidence = integrate.quad(lambda log_sd: np.exp(-objective(log_sd)), -6, 4)[0]
    assert linear.integrate().log_evidence == pytest.approx(np.log(evidence), abs=1e-6)


def test_one_step_residuals_are_the_whitened_observations(linear):
    factor = np.linalg.cholesky(error_covariance(linear.hyper["log_sd_drift"]) + 2.0**2)
    found = linear.one_step_residuals()
    np.testing.assert_array_equal(found.index, np.flatnonzero(SEEN))
    np.testing.assert_allclose(found.residual, np.linalg.solve(factor, OBSERVED[SEEN]), atol=1e-6)


def test_bias_correction_gives_the_mean_of_a_square(linear):
    known = linear.with_hyper_covariance(np.zeros((2, 2)))
    expected = linear.latent["level"] ** 2 + known.latent_std_error["level"] ** 2
    found = linear.bias_correct(lambda latent, _: jnp.square(latent["level"]))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_importance_sampling_shows_the_error_of_linearising():
    fit = fitted(0.3)
    log_sd = float(fit.hyper["log_sd_drift"])
    errors = stats.multivariate_normal(cov=error_covariance(log_sd))

    def joint(level):
        return errors.pdf(OBSERVED[SEEN] - level - 0.3 * level**3) * stats.norm.pdf(level, 0, 2)

    exact = -np.log(integrate.quad(joint, -4, 4)[0]) - log_prior(log_sd)
    check = fit.check_importance(100_000)
    assert abs(check.objective - exact) < 3 * check.std_error < abs(fit.objective - exact)


@pytest.mark.parametrize(("inflation", "is_consistent"), [(1, True), (3, False)])
def test_consistency_notices_another_simulator(linear, inflation, is_consistent):
    def simulate(random, hyper):
        level, observed = random.normal(0, 2, 1), np.zeros(6)
        covariance = inflation**2 * error_covariance(hyper["log_sd_drift"])
        observed[SEEN] = random.multivariate_normal(np.repeat(level, 5), covariance)
        return {"level": level}, observed

    check = linear.check_consistency(simulate, 200)
    assert (check.p_value > 0.01) == (check.joint_p_value > 0.01) == is_consistent
