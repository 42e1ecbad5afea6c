"""Against TMB, on simulated data: its stored answers, and a live run where R has it."""

import functools
import json

import numpy as np
import pytest
from scipy.special import ndtri

import jaxdemog as jd
from jaxdemog.laplace.problem._layout import Layout
from jaxdemog.laplace.search._constraints import tie
from tests.laplace.tmb import run
from tests.laplace.tmb.models import COMPARED, surveyed

STORED = json.loads(run.ANSWERS.read_text())
LONG = ("broods", "catches", "lattice", "matern", "mesh", "state_space", "volatility")


@functools.cache
def fitted(name):
    case = COMPARED[name]()
    mapped = {"fixed": case.fixed_latents, "tied": case.tied_latents, "profiled": case.profiled}
    model = jd.Laplace(case.neg_log_joint, case.latent, **mapped)
    options = {"bounds": case.bounds, "fixed": case.fixed, "tied": case.tied}
    start = model.fit(case.hyper, case.data, optimise=False, uncertainty="none", **options)
    return case, start, model.fit(case.hyper, case.data, **options)


def compare(name, answers):
    case, start, fit = fitted(name)
    tmb = {key: np.array(values, dtype=float) for key, values in answers.items()}
    layout = tie(Layout.of(case.hyper), case.tied)
    close = np.testing.assert_allclose

    def estimated(tree):
        return np.delete(layout.flatten(tree), layout.find(case.fixed))

    def distinct(tree):
        places = run.flatten_as_r(latents.unflatten(np.arange(latents.size), held=-1))
        first = np.unique(places, return_index=True)[1][bool(case.fixed_latents) :]
        return run.flatten_as_r(tree)[np.sort(first)]

    latents = fit._posterior.problem.latent_layout
    assert fit.converged
    assert fit.hessian == ("dense" if name == "broods" else "sparse")
    close(start.objective, tmb["start_objective"], rtol=0, atol=1e-6)
    close(estimated(start.gradient), tmb["start_gradient"], rtol=0, atol=1e-5)
    close(fit.objective, tmb["objective"], rtol=0, atol=1e-6)
    close(estimated(fit.hyper), tmb["hyper"], rtol=0, atol=1e-4)
    close(estimated(fit.hyper_std_error), tmb["hyper_std_error"], rtol=1e-3)
    close(distinct(fit.latent), tmb["latent"], rtol=0, atol=1e-3)
    close(distinct(fit.latent_std_error), tmb["latent_std_error"], rtol=1e-3)
    if name in ("mesh", "catches", "broods"):  # These are here for their densities.
        return

    value, std_error = fit.derive(case.derived)
    covariance = tmb["derived_covariance"].reshape(len(value), -1)
    scale = np.sqrt(np.outer(np.diagonal(covariance), np.diagonal(covariance)))
    close(value, tmb["derived"], rtol=1e-4)
    close(std_error**2, np.diagonal(covariance), rtol=2e-3)
    close(fit.covariance(case.derived) / scale, covariance / scale, atol=2e-3)
    if not case.profiled:
        # The correction itself is compared, since the value alone would come close.
        correction = fit.bias_correct(case.derived) - value
        close(correction, tmb["bias_corrected"] - tmb["derived"], rtol=1e-3, atol=1e-6)

    profile = fit.profile(case.profile)
    width = np.ptp(tmb["profile"])
    close([profile.lower, profile.upper], tmb["profile"], rtol=0, atol=0.005 * width)
    if "combination" in tmb:
        profile, width = fit.profile({"log_growth": 1, "log_sd": -2}), np.ptp(tmb["combination"])
        close([profile.lower, profile.upper], tmb["combination"], rtol=0, atol=0.005 * width)
        corrected = fit.derive(case.derived, bias_correct=True)
        close(corrected.value, tmb["bias_corrected"], rtol=1e-4)
        close(corrected.std_error, tmb["bias_corrected_std_error"], rtol=1e-3)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in COMPARED]
)
def test_stored_answers(name):
    compare(name, STORED[name])


@pytest.mark.live_tmb
@pytest.mark.parametrize("name", COMPARED)
def test_live_answers(name):
    if run.version() is None:
        pytest.skip(run.MISSING)
    compare(name, run.call("answer", COMPARED[name]()))


def compare_residuals(tmb):
    measured, counted = (
        jd.Laplace(case.neg_log_joint, case.latent).fit(case.hyper, case.data)
        for case in map(surveyed, (False, True))
    )
    close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-3)
    for method in ("off_mode", "gaussian", "full_gaussian", "generic"):
        close(measured.one_step_residuals(method=method).residual, tmb[method])
    some = measured.one_step_residuals(method="gaussian", subset=[8, 3, 6], conditional=[0, 1])
    close(some.residual, tmb["reordered"])

    counts, shares = counted.one_step_residuals(discrete=True, seed=3), np.random.default_rng(3)
    close(counts.cdf, tmb["count_cdf"], atol=1e-4)
    drawn = tmb["count_cdf"] - shares.uniform(size=20) * tmb["count_probability"]
    close(counts.residual, ndtri(drawn))


@pytest.mark.slow
def test_stored_residuals():
    compare_residuals(STORED["residuals"])


@pytest.mark.live_tmb
def test_live_residuals():
    if run.version() is None:
        pytest.skip(run.MISSING)
    compare_residuals(run.residuals())
