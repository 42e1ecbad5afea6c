"""The cohort model's fast paths against plain ones."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.laplace import in_lockstep
from jaxdemog.laplace.linearised import KroneckerSums, _kronecker
from jaxdemog.laplace.linearised._predictor import Predictor
from jaxdemog.laplace.problem import Layout
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import build_model
from jaxdemog.reconstruction.models.cohort._readings import predictor
from jaxdemog.reconstruction.parts import _census
from tests.countries import in_fives, small_cohort_country
from tests.laplace.linearised.test_device import assert_same, lowered_for_cuda, record_programs


@pytest.fixture(scope="module")
def model(small_cohort_fit):
    return build_model(small_cohort_fit.inputs)


def predict(latent, model):
    return jax.vmap(predictor, (None, 0, None))(latent, model.rows.readings, model.estimator)


def test_the_jacobian_is_that_of_forward_differentiation(model, small_cohort_fit):
    layout = Layout.of(model.zero_latents())
    u = np.asarray(layout.flatten(small_cohort_fit._optimum.latent))
    found = Predictor(predictor, model.estimator, layout).linearise(u, model.rows.readings)
    expected = jax.jit(jax.jacfwd(lambda u: predict(layout.unflatten(u), model)))(u)
    np.testing.assert_allclose(found.jacobian, expected, atol=1e-10)


def test_the_mode_is_that_of_the_dense_laplace_fit(model, small_cohort_fit):
    _, hyper, _ = small_cohort_fit._optimum
    sds = {name.removeprefix("log_sd_"): np.exp(value) for name, value in hyper.items()}
    covariance = np.diag(model.rows.variance)
    for name, (_, matrix, rows, _) in model.rows.errors.items():
        matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
        covariance[np.ix_(rows, rows)] += sds[name] ** 2 * matrix

    def joint(standard, _, precision):
        errors = model.rows.observed - predict({k: sds[k] * v for k, v in standard.items()}, model)
        return (errors @ precision @ errors + sum(jnp.sum(v**2) for v in standard.values())) / 2

    dense = jd.Laplace(joint, model.zero_latents(), hessian="dense").fit(
        np.zeros(1), np.linalg.inv(covariance), optimise=False, uncertainty="none"
    )
    for name, mode in small_cohort_fit._optimum.latent.items():
        np.testing.assert_allclose(mode / sds[name], dense.latent[name], atol=1e-4, err_msg=name)


def test_census_errors_have_the_covariances_of_the_manual():
    """The dense fit above takes them from the model, so here some are written out by hand."""
    configuration = small_cohort_country()
    configuration["model"]["parts"] = {
        "rough": {"total": 1},
        "noise": {"total": 1},
        "smooth": {"total": 0},
    }
    model = build_model(load_inputs(configuration))
    rows = model.rows.of("census")

    def entry(part, one, other):
        cells = pd.MultiIndex.from_frame(rows[["year", "sex", "age_start"]])
        return model.rows.errors[part].covariance[cells.get_loc(one), cells.get_loc(other)]

    woman, man, earlier = (2018, "female", 30), (2018, "male", 40), (2006, "male", 40)
    fading = np.exp(-6 / 35)  # The census of 2018 is six years after the mean of the two.
    digits = (1 - 0.1 + 1 - 0.2) / 1.7
    heaping = (0.2 + 30 / 40) * (0.2 + 40 / 40) * np.exp(-10 / 50) * digits * fading**2
    assert entry("heaping", woman, man) == pytest.approx(heaping)
    assert entry("rough", woman, man) == pytest.approx(0.8 * np.exp(-10 / 2 - 12 / 75))
    assert entry("coverage", woman, earlier) == pytest.approx(np.exp(-12 / 60))
    assert entry("coverage_sex", woman, earlier) == pytest.approx(-np.exp(-12 / 10))
    assert entry("level", woman, man) == pytest.approx(1) and entry("level", woman, earlier) == 0
    assert entry("noise", man, man) == pytest.approx(1) and entry("noise", woman, man) == 0
    people = rows["expected"] * (rows["year"] == 2018)
    assert abs(people @ model.rows.errors["smooth"].covariance).max() < 1e-9 * people.sum()


def test_every_cohort_balances(small_cohort_fit):
    def by_cell(name):
        table = small_cohort_fit.tables[name]
        return table["estimate"].to_numpy().reshape(table["year"].nunique(), 2, -1)

    people, deaths, migrants = map(by_cell, ("population", "deaths", "migrants"))
    births = small_cohort_fit.indicators.query("indicator == 'births' and sex != 'both'")
    start = np.concatenate([births["estimate"].to_numpy().reshape(-1, 2, 1), people[:-1]], axis=-1)
    end = np.add.reduceat(start - deaths + migrants, np.arange(81), axis=-1)
    np.testing.assert_allclose(end, people[1:], rtol=1e-10)
    assert small_cohort_fit.tables["migrants"]["age_start"].min() == -1
    assert np.abs(migrants[..., 0]).min() > 0


def test_the_projection_is_the_formula_in_a_plain_loop(model, small_cohort_fit):
    trajectory = model.estimator.project(small_cohort_fit._optimum.latent)
    people, _, fertility, m, g, _, _ = map(np.asarray, trajectory)
    for t, srb in enumerate(model.estimator.srb):
        after = np.zeros_like(people[t])
        for a in range(81):
            older = min(a + 1, 80)
            risk = m[t, :, a] / (2 if a else 4) + m[t, :, older] / 2
            after[:, older] += people[t, :, a] * np.exp(g[t, :, a] - risk)
        births = fertility[t] @ (people[t, 0] + after[0]) / 2 * np.array([1, srb]) / (1 + srb)
        after[:, 0] = births * np.exp(g[t, :, 0] / 2 - 0.75 * m[t, :, 0])
        np.testing.assert_allclose(people[t + 1], after, rtol=1e-12)


def test_limits_of_the_census_tables_are_those_of_their_draws(small_cohort_fit):
    for name in ("censuses", "census_quality", "completeness"):
        table = small_cohort_fit.tables[name]
        drawn = small_cohort_fit.draws(name, 600)["value"].to_numpy().reshape(600, -1)
        error = (table["upper"] - table["lower"]) / 3.92
        np.testing.assert_allclose(drawn.std(axis=0), error, rtol=0.15, err_msg=name)
        assert (np.abs(drawn.mean(axis=0) - table["estimate"]) < 0.5 * error).all()


@pytest.mark.slow
def test_eight_countries_under_one_vmap_get_their_plain_fits_without_the_host(monkeypatch):
    def country(number):
        configuration = small_cohort_country()
        tables = configuration["data"]
        noise = np.random.default_rng(number).lognormal(0, 0.02, len(tables["census"]))
        census = tables["census"].assign(count=tables["census"]["count"] * noise)
        tables["census"] = [census, in_fives(census), census.query("year == 2018")][number % 3]
        return build_model(load_inputs(configuration))

    fits, programs = [country(number).fit for number in range(8)], record_programs(monkeypatch)
    for fit, plain in zip(in_lockstep(fits), fits, strict=True):
        assert fit.converged
        assert_same(fit, plain())
    (bound,) = programs
    text = lowered_for_cuda(bound)
    assert "callback" not in text
    assert "lapack" not in text


def test_a_register_held_as_factors_gets_the_fit_of_whole_matrices(monkeypatch):
    census = in_fives(small_cohort_country()["data"]["census"])
    inputs = load_inputs(small_cohort_country(census=census))
    plain = build_model(inputs).fit()
    monkeypatch.setattr(_census, "_MOST_ROWS_HELD_WHOLE", 0)
    monkeypatch.setattr(_kronecker, "_MOST_PACKED", 0)
    model = build_model(inputs)
    assert isinstance(model.rows.errors["smooth"].covariance, KroneckerSums)
    assert_same(model.fit(), plain)


def test_the_standard_errors_are_those_of_the_general_delta_method(model, small_cohort_fit):
    fit = small_cohort_fit._fit
    found, expected = model.std_errors(fit), fit.derive_from_latents(model.estimator.estimates)
    assert found.keys() == expected.std_error.keys()
    for key, errors in expected.std_error.items():
        np.testing.assert_allclose(found[key], np.asarray(errors), 1e-8, err_msg=key, strict=True)
