"""Mixed models: 200 simulated ones against TMB, and two on real data that R's packages hold."""

import io
import json
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxdemog as jd
from jaxdemog.laplace.objective import Marginal
from jaxdemog.splines import negative_binomial_log_density
from tests.laplace.tmb import mixed, run

STORED = json.loads(run.ANSWERS.read_text())["mixed"]
MOST_EVALUATIONS = 1000


@pytest.mark.slow
def test_each_ends_at_tmbs_objective_or_says_that_it_failed(monkeypatch):
    evaluations, evaluate = [], Marginal._evaluate

    def counted(*arguments):
        evaluations[-1] += 1
        assert evaluations[-1] <= MOST_EVALUATIONS
        return evaluate(*arguments)

    monkeypatch.setattr(Marginal, "_evaluate", counted)
    gaps = {}
    for seed in mixed.SEEDS:
        evaluations.append(0)
        if (fit := mixed.fit(mixed.simulate(seed), throw=False)).converged:
            gaps[seed] = fit.objective - STORED[str(seed)][0]
    assert {seed: gap for seed, gap in gaps.items() if not abs(gap) < 1e-4} == {}
    assert len(gaps) >= 0.9 * len(mixed.SEEDS)  # Giving up on all of them must not pass.


@pytest.mark.slow
def test_a_correlation_of_the_wrong_sign_does_not_keep_a_variance_at_zero():
    fit = mixed.fit(mixed.simulate(123))
    assert_allclose(fit.objective, STORED["123"], rtol=0, atol=1e-4)


@pytest.mark.live_tmb
def test_tmb_still_gives_the_stored_objectives():
    if run.version() is None:
        pytest.skip(run.MISSING)
    live = run.mixed_objectives(mixed.SEEDS)
    assert_allclose([live[seed] for seed in STORED], list(STORED.values()), rtol=0, atol=1e-6)


def read_from_r(package, name, folder):
    script = f"""if (nzchar(system.file(package = "{package}"))) {{
      data({name}, package = "{package}")
      write.csv({name}, row.names = FALSE)
    }}"""
    if not (text := shutil.which("Rscript") and run.run_r(script, folder)):
        pytest.skip(f"R's {package} is absent (on Debian: r-cran-{package.lower()})")
    return pd.read_csv(io.StringIO(text))


@pytest.mark.live_tmb
def test_reml_on_sleepstudy_gives_lme4s_figures(tmp_path):
    table = read_from_r("lme4", "sleepstudy", tmp_path)
    columns = {"y": table.Reaction * 1.0, "x": table.Days * 1.0}
    data = columns | {"group": pd.factorize(table.Subject)[0], "family": "normal", "terms": 2}
    fit = mixed.fit(data, reml="beta")
    assert_allclose(fit.objective, 871.81414, rtol=0, atol=1e-5)
    assert_allclose(fit.hyper_std_error["beta"], [6.82456, 1.54579], rtol=1e-5)


def salamanders(effects, hyper, data):
    """count ~ spp + mined + DOP + (1 + DOP | site), with zi = ~mined and the family nbinom2."""
    intercepts, slopes = effects[data["site"]].T
    log_mean = data["design"] @ hyper["beta"] + intercepts + slopes * data["DOP"]
    logit = hyper["zero"][0] + hyper["zero"][1] * data["unmined"]
    counted = negative_binomial_log_density(data["count"], log_mean, hyper["log_size"])
    rows = jnp.where(data["count"] == 0, jnp.logaddexp(logit, counted), counted)
    return -mixed.log_prior(effects, hyper) - (rows - jax.nn.softplus(logit)).sum()


@pytest.mark.live_tmb
def test_salamanders_reach_glmmtmbs_objective(tmp_path):
    table = read_from_r("glmmTMB", "Salamanders", tmp_path)
    unmined, (site, sites) = (table.mined == "no") * 1.0, pd.factorize(table.site)
    species = pd.get_dummies(table.spp, dtype=float).drop(columns="GP")
    design = np.column_stack([np.ones(len(table)), species, unmined, table.DOP])
    columns = {"count": table["count"] * 1.0, "DOP": table.DOP, "unmined": unmined}
    start = {"beta": np.zeros(design.shape[1]), "zero": np.zeros(2), "log_size": 0.0}
    start |= {"log_sd": np.zeros(2), "t": 0.0}
    model = jd.Laplace(salamanders, np.zeros((len(sites), 2)))
    fit = model.fit(start, columns | {"design": design, "site": site})
    assert_allclose(fit.objective, 821.7125, rtol=0, atol=1e-4)
