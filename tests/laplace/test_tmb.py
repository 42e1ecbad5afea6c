"""Against TMB, on simulated data: its stored answers every day, and a live run where R has it."""

import functools
import json

import numpy as np
import pytest

import jaxdemog as jd
from jaxdemog.laplace.problem._layout import Layout
from jaxdemog.laplace.search._constraints import tie
from tests.laplace.tmb import run
from tests.laplace.tmb.models import COMPARED

STORED = json.loads(run.ANSWERS.read_text())


@functools.cache
def fitted(name):
    case = COMPARED[name]()
    model = jd.Laplace(case.neg_log_joint, case.latent, profiled=case.profiled)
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

    assert fit.converged
    assert fit.hessian == "sparse"
    close(start.objective, tmb["start_objective"], rtol=0, atol=1e-6)
    close(estimated(start.gradient), tmb["start_gradient"], rtol=0, atol=1e-5)
    close(fit.objective, tmb["objective"], rtol=0, atol=1e-6)
    close(estimated(fit.hyper), tmb["hyper"], rtol=0, atol=1e-4)
    close(estimated(fit.hyper_std_error), tmb["hyper_std_error"], rtol=1e-3)
    close(run.flatten_as_r(fit.latent), tmb["latent"], rtol=0, atol=1e-3)
    close(run.flatten_as_r(fit.latent_std_error), tmb["latent_std_error"], rtol=1e-3)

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


@pytest.mark.parametrize("name", COMPARED)
def test_stored_answers(name):
    compare(name, STORED[name])


@pytest.mark.live_tmb
@pytest.mark.parametrize("name", COMPARED)
def test_live_answers(name):
    if run.version() is None:
        pytest.skip(run.MISSING)
    compare(name, run.call("answer", COMPARED[name]()))
