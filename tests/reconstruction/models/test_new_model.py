"""A model that the package does not have, whole in one file. docs/contributing.md explains it."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.demography import SEXES, mortality_indicators, project, with_total
from jaxdemog.reconstruction.models import MODELS, Model, observation_labels
from jaxdemog.reconstruction.priors import CohortPriors, cohort_priors
from jaxdemog.reconstruction.sources import CENSUS
from jaxdemog.reconstruction.specification import Hyperparameter, HyperPrior
from jaxdemog.report import render_report
from tests.countries import small_cohort_country


class Scaled(eqx.Module):
    """The projection of the priors, which is `counts`, times one unknown factor."""

    counts: dict
    rates: dict
    expected: np.ndarray
    observed: np.ndarray

    def estimates(self, latent, hyper):
        return self.rates | {key: jnp.exp(latent["scale"]) * x for key, x in self.counts.items()}


def joint(latent, hyper, model):
    errors = (jnp.log(model.observed / model.expected) - latent["scale"]) / jnp.exp(hyper["log_sd"])
    return (errors**2).sum() / 2 + len(errors) * hyper["log_sd"] + latent["scale"] ** 2 / 2


class ScaledModel(Model):
    name = title = "scaled"
    prior_tables = ("base_population", "fertility", "under5", "srb")
    priors_type = CohortPriors
    sources = {CENSUS.name: CENSUS}  # noqa: RUF012
    priors_from = staticmethod(cohort_priors)
    hyperparameters = (Hyperparameter("log_sd", HyperPrior(centre=0, sd=1), 0.0),)

    @property
    def estimator(self):
        grid, priors, census = self.inputs.grid, self.inputs.priors, self.inputs.observations.census
        people, births, deaths, migrants = project(priors.base_population, *priors.rates(grid))
        counts = {"population": people, "deaths": deaths, "migrants": migrants}
        counts |= {"total_births": with_total(births)}
        for name, array in (("population", people), ("deaths", deaths), ("net_migrants", migrants)):
            counts[f"total_{name}"] = with_total(array.sum(axis=-1))
        rates = {name: getattr(priors, name) for name in ("fertility", "mortality", "migration")}
        rates |= {"total_fertility": priors.fertility.sum(axis=1)}
        rates |= mortality_indicators(priors.mortality, SEXES)
        expected = np.einsum("rt,rsa,tsa->r", grid.time_shares(census), grid.cells(census), people)
        return Scaled(counts, rates, expected, census["count"].to_numpy())

    def zero_latents(self):
        return {"scale": np.zeros(())}

    def _fit(self, latent, hyper, method, options):
        return jd.Laplace(joint, latent, hessian="dense").fit(hyper, self.estimator, **options)

    def _own_tables(self, fit, estimates, priors):
        rows = CENSUS.residual_labels(self.inputs.observations.census).assign(source=CENSUS.name)
        prior = self.estimator.expected
        fitted = prior * np.exp(fit.latent["scale"])
        residual = np.log(rows["observed"] / fitted) / np.exp(float(fit.hyper["log_sd"]))
        table = observation_labels(rows).assign(fitted=fitted, lower=np.nan, upper=np.nan)
        return {"residuals": table.assign(prior=prior, residual=residual)}


def test_a_new_model_is_configured_fitted_stored_and_reported(monkeypatch, tmp_path):
    monkeypatch.setitem(MODELS, ScaledModel.name, ScaledModel)
    others = dict.fromkeys(["deaths", "undercount", "sibling_probabilities", "migration"])
    configuration = small_cohort_country(**others)
    configuration["model"]["kind"] = "scaled"
    configuration["data"]["census"]["count"] *= 1.5
    assert "the scaled model" in str(jd.check(configuration))

    fit = jd.reconstruct(configuration)
    rows, people = fit.tables["residuals"], fit.population
    factor = np.exp(np.log(rows["observed"] / rows["prior"]).mean())
    assert factor == pytest.approx(1.5, rel=0.1)
    np.testing.assert_allclose(people["estimate"] / people["prior"], factor, rtol=1e-3)

    fit.save(tmp_path)
    opened = jd.Reconstruction.load(tmp_path)
    draws = (each.draws("indicators", 2) for each in (opened, fit))
    pd.testing.assert_frame_equal(*draws, rtol=1e-6)
    assert "with the scaled model" in render_report(opened)
