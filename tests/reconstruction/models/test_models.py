import equinox as eqx
import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy import stats

import jaxdemog as jd
from jaxdemog._runtime.program import Program
from jaxdemog.demography import thiele_mortality
from jaxdemog.laplace.execution import Compiled, _sequential
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import JOINT, build_model
from jaxdemog.reconstruction.sources.staged._census import CensusRows
from tests.countries import small_country, wheldon_country

CASES = {
    "every source, five-year steps, walk": small_country,
    "probabilities, two-year steps, level": lambda: small_country(
        ["sibling_probabilities"], step=2
    ),
    "censuses, single years, prior": lambda: small_country([], step=1, last_year=1982, open_age=55),
    "wheldon": wheldon_country,
}


def set_up(configuration):
    inputs = load_inputs(configuration)
    hyper = {each.name: each.start for each in build_model(inputs).hyperparameters}
    return inputs, build_model(inputs).estimator, hyper


@pytest.mark.parametrize("case", CASES)
def test_the_staged_hessian_and_its_pullback_agree_with_the_dense_way(case):
    _, model, hyper = set_up(CASES[case]())
    engine = jd.Laplace(JOINT, model.zero_latents(), prior_normaliser=JOINT.prior_normaliser)
    problem, _, theta = engine._bind_all(hyper, model)
    mode = engine.fit(hyper, model, optimise=False, uncertainty="none", method="laplace").latent
    u = np.asarray(ravel_pytree(mode)[0])
    staged = Compiled(problem).expand(u, theta, True, True)

    dense, *_ = jd.Laplace(JOINT, mode, hessian="dense")._bind_all(hyper, model)
    assemble = eqx.filter_jit(dense.hessian.assemble)
    matrix = np.asarray(assemble(dense, u, theta, True))
    scale = np.sqrt(np.diagonal(staged.factor.inverse))
    difference = (staged.factor.inverse - np.linalg.inv(matrix)) / np.outer(scale, scale)
    assert np.abs(difference).max() < 1e-7

    random, length = np.random.default_rng(0), 1e-5
    by_latent, by_hyper = scale * random.normal(size=len(u)), random.normal(size=len(theta))
    ahead, behind = (
        np.linalg.slogdet(assemble(dense, u + t * by_latent, theta + t * by_hyper, True))[1]
        for t in (length, -length)
    )
    slope = staged.pullback[0] @ by_latent + staged.pullback[1] @ by_hyper
    assert slope == pytest.approx((ahead - behind) / (4 * length), rel=1e-4)


@pytest.mark.parametrize(
    "case",
    [
        lambda: small_country(["sibling_probabilities"]),
        pytest.param(wheldon_country, marks=pytest.mark.slow),
    ],
    ids=["spline", "wheldon"],
)
@pytest.mark.long
def test_errors_by_step_are_those_of_the_plain_delta_method(case, monkeypatch):
    monkeypatch.setattr(_sequential, "_FEWEST_LATENTS", 0)
    _, model, hyper = set_up(case())
    engine = jd.Laplace(JOINT, model.zero_latents(), prior_normaliser=JOINT.prior_normaliser)
    fit = engine.fit(hyper, model, optimise=False, uncertainty="none", method="laplace")
    fit = fit.with_hyper_covariance(0.05 * (np.eye(len(hyper)) + 0.5))
    expected = fit.derive(model.estimates).std_error
    monkeypatch.delattr(jd.Fit, "derive")
    found = model.std_errors(fit)
    assert found.keys() == expected.keys()
    for key in expected.keys() - {"residuals"}:
        np.testing.assert_allclose(found[key], expected[key], rtol=1e-6, atol=1e-12, err_msg=key)


@pytest.fixture(scope="module")
def displaced():
    """The small country, away from its priors: inputs, Thiele rates, recall and fitted values."""
    inputs, model, hyper = set_up(small_country())
    random = np.random.default_rng(1)
    latent = jax.tree.map(lambda zeros: random.normal(0, 0.02, zeros.shape), model.zero_latents())
    estimates = jax.device_get(Program(type(model).estimates, model)(latent, hyper))
    rates = thiele_mortality(np.log(estimates["thiele"]), np.arange(98))
    used = inputs.observations
    ends = np.cumsum([len(used.census), len(used.siblings), len(used.probabilities)])
    return (
        used,
        rates,
        estimates["recall"],
        np.split(estimates["fitted"][model.observed_slots(inputs)], ends),
    )


def over_window(row, rates):
    """Each period's share of a row's window, and its rates at the row's ages."""
    edges = np.clip(np.arange(len(rates) + 1), row.period_start, row.period_end)
    ages = slice(int(row.age_start), int(row.age_end))
    return np.diff(edges) / np.ptp(edges), rates[:, int(row.sex == "male"), ages]


def test_sibling_deaths_have_their_own_recall_effect(displaced):
    used, rates, recall, fitted = displaced
    for row, value in zip(used.siblings.itertuples(), fitted[1], strict=True):
        shares, cells = over_window(row, rates)
        expected = row.person_years * shares @ cells.mean(axis=1) * recall[int(row.tips_start)]
        assert value == pytest.approx(expected, rel=1e-12)


def test_probabilities_share_one_recall_effect_from_tips_seven(displaced):
    used, rates, recall, fitted = displaced
    for row, value in zip(used.probabilities.itertuples(), fitted[2], strict=True):
        shares, cells = over_window(row, rates)
        hazard = shares @ cells.sum(axis=1) * (recall[-1] if row.tips_start >= 7 else 1)
        assert value == pytest.approx(1 - np.exp(-hazard), rel=1e-12)


def test_registered_deaths_weight_ages_by_the_stationary_population(displaced):
    used, rates, _, fitted = displaced
    for row, value in zip(used.deaths.itertuples(), fitted[3], strict=True):
        shares, m = over_window(row, rates)
        ratios = np.column_stack([np.ones(len(m)), (1 - m[:, :-1] / 2) / (1 + m[:, 1:] / 2)])
        expected = shares @ np.average(m, axis=1, weights=ratios.cumprod(axis=1))
        assert value == pytest.approx(row.person_years * expected, rel=1e-12)


def test_padding_adds_nothing_to_the_likelihood():
    inputs, model, hyper = set_up(small_country(["sibling_probabilities"]))
    hyper |= {"log_tau2_census_m": 3.0}
    recursion, latent = JOINT.describe(hyper, model), model.zero_latents()

    @eqx.filter_jit
    def costs():
        inputs, _, states = recursion.run(latent)
        readings = recursion.readings(latent, inputs, states)
        total = [jax.vmap(type(rows).cost)(rows, values).sum() for rows, values in readings]
        return total, model.estimates(latent, hyper)["fitted"]

    (of_censuses, of_probabilities), fitted = costs()
    census, published = inputs.observations.census, inputs.observations.probabilities
    fitted = np.split(np.log(fitted)[model.observed_slots(inputs)], [len(census)])
    sd = np.exp(-census["sex"].map({"female": 2, "male": 3, "both": 2.5}) / 2)
    expected = -stats.norm.logpdf(np.log(census["count"]), fitted[0], sd).sum()
    assert of_censuses == pytest.approx(expected, rel=1e-12)
    sd = np.sqrt((np.log(published["q_upper"] / published["q_lower"]) / 3.92) ** 2 + np.exp(-4))
    expected = -stats.norm.logpdf(np.log(published["q"]), fitted[1], sd).sum()
    assert of_probabilities == pytest.approx(expected, rel=1e-12)


def test_an_absent_source_takes_its_latents_and_hyperparameters_away():
    _, model, hyper = set_up(small_country([]))
    assert model.zero_latents().shared.size == 0
    assert not [name for name in hyper if "dispersion" in name or "_tp" in name or "prob" in name]
    assert hyper["log_marginal_prec_lambda_f"] == pytest.approx(np.log(100))


@pytest.mark.parametrize("unused", [np.nan, -5.0, 0.0])
def test_a_masked_value_does_not_spoil_the_gradient(unused):
    """A census at a whole step ignores the next one, whatever the projection makes of it."""
    row = CensusRows(1.0, np.log(90.0), 0.0, np.array([1.0, 0.0]))
    gradient = jax.grad(lambda values: row.cost(values))(np.array([100.0, unused]))
    np.testing.assert_allclose(gradient, [np.log(100 / 90) / 100, 0], atol=1e-15)
