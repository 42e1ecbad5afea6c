"""Kenya against an independent TMB template, and Burkina Faso against ccmpp.tmb."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd

pytestmark = pytest.mark.long

CONFIGS = Path(__file__).parents[3] / "configs"


def kenya(shared, size):
    folder = shared / "reference" / "kenya"
    return folder / f"{size}.toml", json.loads((folder / f"tmb-{size}.json").read_text())


def by_name(fit, field):
    return {name: about[field] for name, about in fit.summary["hyperparameters"].items()}


@pytest.mark.parametrize(
    "size",
    ["small", *(pytest.param(size, marks=pytest.mark.slow) for size in ("medium", "full"))],
)
class TestKenya:
    def test_objective_and_gradient_at_the_start(self, shared, size):
        config, tmb = kenya(shared, size)
        fit = jd.reconstruct(config, optimise=False, uncertainty="none")
        assert fit.summary["latents"] == tmb["latents"]
        assert by_name(fit, "estimate") == tmb["start"]["hyperparameters"]
        assert fit.summary["objective"] == pytest.approx(tmb["start"]["objective"], abs=1e-6)
        assert by_name(fit, "gradient") == pytest.approx(tmb["start"]["gradient"], abs=1e-5)

    def test_optimum(self, shared, size):
        config, tmb = kenya(shared, size)
        fit = jd.reconstruct(config, uncertainty="none")
        assert fit.summary["method"] == "laplace"
        assert fit.summary["objective"] <= tmb["optimum"]["objective"] + 1e-3


@pytest.mark.parametrize("size", ["small", pytest.param("medium", marks=pytest.mark.slow)])
def test_standard_errors_and_mode_at_the_optimum_of_tmb(shared, size):
    config, tmb = kenya(shared, size)
    optimum = tmb["optimum"]
    configuration = tomllib.loads(config.read_text())
    configuration["hyperparameters"] = {"start": optimum["hyperparameters"]}
    fit = jd.reconstruct(configuration, data_folder=config.parent, optimise=False)
    assert by_name(fit, "std_error") == pytest.approx(optimum["std_errors"], rel=0.02)
    recall = np.log(fit.tables["recall"]["estimate"])
    np.testing.assert_allclose(recall, optimum["mode"]["tips"], atol=1e-6)
    base = fit.population.query("year == 1960")
    deviations = np.log(base["estimate"] / base["prior"]).to_numpy().reshape(2, -1)
    np.testing.assert_allclose(deviations.T, optimum["mode"]["base"], atol=1e-6)


def test_burkina_faso_has_the_objectives_of_ccmpp_tmb(shared):
    published = pd.read_csv(shared / "data/burkina_faso/ccmpp_tmb_fit.csv", index_col=0)["value"]
    fit = jd.reconstruct(
        CONFIGS / "burkina_faso.toml", data_folder=shared / "data", uncertainty="none"
    )
    objectives = fit.tables["history"]["objective"].iloc[[0, -1]]
    expected = published[["objective_at_start", "objective_at_optimum"]]
    np.testing.assert_allclose(objectives, expected, atol=1e-4, rtol=0)
    estimates = by_name(fit, "estimate")
    assert estimates == pytest.approx(published[list(estimates)].to_dict(), abs=1e-3)
