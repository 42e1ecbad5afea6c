"""What users of mixed models commonly do, and must not get a silent wrong answer from."""

import copy
import itertools
import pickle
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.scipy.stats import multivariate_normal, norm
from numpy.testing import assert_allclose

import jaxdemog as jd
from jaxdemog.laplace.execution import Compiled
from jaxdemog.splines import tweedie_log_density

Y = np.array([2.0, 0, 7, 3, 15, 4])
GROUPS = np.array([0, 0, 1, 1, 2, 2])
OUTSIDE = types.SimpleNamespace(y=Y, scale=1.0, sign="+")


def closing_over(u, mean, _):
    y = OUTSIDE.y * OUTSIDE.scale
    return (u**2 + ((y + mean if OUTSIDE.sign == "-" else y - mean) - u) ** 2).sum() / 2


def on_a_line(latent, row, _):
    return OUTSIDE.scale * row * latent["slope"][0]


def grouped(u, hyper, data):
    means = hyper["mean"] + jnp.exp(hyper["log_sd"]) * u[data["group"]]
    return -norm.logpdf(u).sum() - norm.logpdf(data["y"], means).sum()


def fit_grouped(y=Y, group=GROUPS, **options):
    start, data = {"mean": 0.0, "log_sd": 0.0}, {"y": y, "group": group}
    return jd.Laplace(grouped, np.zeros(3)).fit(start, data, **options)


@pytest.fixture
def outside(monkeypatch):
    monkeypatch.setitem(
        globals(), "OUTSIDE", types.SimpleNamespace(y=Y.copy(), scale=1.0, sign="+")
    )
    return OUTSIDE


@settings(max_examples=3)
@given(
    st.lists(st.sampled_from(["rebind", "in place", "scalar", "branch"]), min_size=2, max_size=2)
)
def test_a_model_follows_whatever_it_closes_over(changes):
    OUTSIDE.y, model = Y.copy(), jd.Laplace(closing_over, np.zeros(len(Y)))
    for change in changes:
        match change:
            case "rebind":
                OUTSIDE.y = OUTSIDE.y + 1
            case "in place":
                OUTSIDE.y[0] += 6
            case "scalar":
                OUTSIDE.scale *= 2
            case "branch":
                OUTSIDE.sign = "+" if OUTSIDE.sign == "-" else "-"
        y = OUTSIDE.y * OUTSIDE.scale
        assert_allclose(model.mode(0.0), y / 2)
        assert_allclose(model.mode(1.0), (y + (1 if OUTSIDE.sign == "-" else -1)) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("hessian", ["dense", "sparse"])
@settings(max_examples=4)
@given(st.permutations(["cell", "entry", "array", "helper", "index"]), st.integers(0, 2**32 - 1))
def test_a_fit_follows_whatever_its_model_closes_over(hessian, changes, seed):
    rng, scale, y, group = np.random.default_rng(seed), 1.0, Y.copy(), GROUPS.copy()
    held = {"offset": jnp.zeros(6), "transform": lambda y: y}

    def observed():
        return held["transform"](scale * y) + held["offset"]

    def joint(u, mean, _):
        return (u @ u + ((observed() - mean - u[group]) ** 2).sum()) / 2

    model = jd.Laplace(joint, np.zeros(3), hessian=hessian)
    for change in [None, *changes[:3]]:
        match change:
            case "cell":
                scale = rng.uniform(2, 10)
            case "entry":
                y[rng.integers(6)] += rng.uniform(1, 5)
            case "array":
                held["offset"] = jnp.asarray(rng.normal(size=6))
            case "helper":
                held["transform"] = jnp.sqrt
            case "index":
                group[rng.integers(2)] = 2
        weights = np.linalg.solve(np.eye(6) + (group[:, None] == group), np.ones(6))
        assert_allclose(model.fit(0.0).hyper, weights @ observed() / weights.sum(), atol=1e-4)


def test_each_fit_keeps_the_values_that_it_was_fitted_to(outside):
    first = jd.Laplace(closing_over, np.zeros(len(Y))).fit(0.0)
    outside.y *= 10
    second = jd.Laplace(closing_over, np.zeros(len(Y))).fit(0.0)
    assert_allclose([first.hyper, second.hyper], [Y.mean(), 10 * Y.mean()], rtol=1e-5)
    # This needs a program that the first fit has not traced yet.
    assert first.check_importance(20).objective == pytest.approx(first.objective)

    def scaled(_, mean):
        return outside.scale * mean

    for outside.scale in 1.0, 3.0:
        assert first.derive(scaled).std_error == pytest.approx(outside.scale * (2 / 6) ** 0.5)


def test_a_linearised_model_follows_its_globals_and_can_be_pickled(outside):
    model = jd.laplace.LinearisedLaplace(on_a_line, {"slope": jd.laplace.LatentPart((1,), 100, 0)})
    for outside.scale in 1.0, 2.0:
        fit = model.fit(Y, Y, variance=np.ones(len(Y)))
        assert_allclose(fit.latent["slope"], 1 / outside.scale, rtol=1e-4)
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(2 * Y), fit.predict(2 * Y))


def test_a_variance_at_zero_leaves_the_other_errors():
    fit = fit_grouped(np.array([1.0, 3, 1, 3, 1, 3]))
    assert (fit.flat_hyperparameters, fit.uncertainty) == (("log_sd",), "full")
    assert np.isnan(fit.hyper_std_error["log_sd"])
    doubled = fit.derive(lambda _, hyper: 2 * hyper["mean"]).std_error
    assert_allclose([fit.hyper_std_error["mean"], doubled / 2], 6**-0.5, rtol=1e-3)


def test_a_ridge_leaves_the_errors_of_what_the_data_determine():
    def aliased(_, hyper, x):
        a, b, slope = hyper
        return ((Y - a - 2 * b - slope * x) ** 2).sum() / 2

    x = np.arange(6.0)
    fit = jd.Laplace(aliased, None).fit(np.zeros(3), x)
    design = np.column_stack([np.ones(6), x])
    expected = np.diagonal(np.linalg.inv(design.T @ design)) ** 0.5
    assert_allclose(fit.hyper_std_error, [np.nan, np.nan, expected[1]], rtol=1e-4)
    assert_allclose(fit.derive(lambda _, h: h[0] + 2 * h[1]).std_error, expected[0], rtol=1e-4)


@pytest.mark.parametrize(
    ("group", "cause"),
    [
        (GROUPS + 1, r"index 3, from data\['group'\] at \[4\].* 0 to 2. Subtract 1"),
        (GROUPS - 4 * (Y == 0), r"index -4, from data\['group'\] at \[1\]"),
    ],
)
def test_an_index_out_of_range_is_named(group, cause):
    with pytest.raises(jd.InputError, match=cause):
        fit_grouped(group=group)


@pytest.mark.parametrize(
    "read",
    [
        lambda u, codes: u[(GROUPS + 1).astype(int)],
        lambda u, codes: jnp.take(u, codes[:, 0].astype(int)),
        lambda u, codes: jnp.outer(u, u)[GROUPS, codes[:, 0].astype(int)],
        lambda u, codes: u * jax.ops.segment_sum(Y, codes[:, 0].astype(int), 3),
    ],
)
def test_however_the_index_is_used(read):
    model = jd.Laplace(lambda u, _, codes: u @ u + read(u, codes).sum(), np.zeros(3))
    with pytest.raises(jd.InputError, match="The index 3, from"):
        model.objective(0.0, GROUPS[:, None] + 1.0)


def test_clipping_that_is_asked_for_is_no_mistake():
    model = jd.Laplace(lambda u, _, g: u @ u / 2 - u.at[g].get(mode="clip").sum(), np.zeros(3))
    assert_allclose(model.mode(0.0, GROUPS + 1), [0, 2, 4])


@pytest.mark.slow
def test_a_saturated_model_ends_without_success(monkeypatch):
    def saturated(u, hyper, y):
        mean, power = jnp.exp(hyper["b"] + u), 1 + jax.nn.sigmoid(hyper["power"])
        prior = norm.logpdf(u, 0, jnp.exp(hyper["sd"])).sum()
        return -prior - tweedie_log_density(y, mean, jnp.exp(hyper["dispersion"]), power).sum()

    calls, run = itertools.count(), Compiled.run

    def counted(*arguments):
        assert next(calls) < 500_000
        return run(*arguments)

    monkeypatch.setattr(Compiled, "run", counted)
    start = {"b": np.zeros(4), "dispersion": 0.0, "power": 0.0, "sd": 0.0}
    fit = jd.Laplace(saturated, np.zeros(4)).fit(start, np.array([10, 200, 3.3, 47]), throw=False)
    assert not fit.converged


def test_a_correlation_at_its_limit_is_not_followed_into_rounding_error():
    def counts(effects, hyper, data):
        x, (intercepts, slopes) = data["x"], (hyper["beta"][None] + effects[data["group"]]).T
        return (jnp.exp(intercepts + slopes * x) - data["y"] * (intercepts + slopes * x)).sum()

    def centred(effects, hyper, data):
        sd, r = jnp.exp(hyper["log_sd"]), hyper["t"] / jnp.sqrt(1 + hyper["t"] ** 2)
        covariance = jnp.outer(sd, sd) * jnp.array([[1, r], [r, 1]])
        prior = multivariate_normal.logpdf(effects, jnp.zeros(2), covariance).sum()
        return counts(effects, hyper, data) - prior

    def at_the_limit(z, hyper, data):
        return counts(jnp.outer(z, hyper["loadings"]), hyper, data) - norm.logpdf(z).sum()

    random, group = np.random.default_rng(39), np.repeat(np.arange(20), 12)
    x, level = random.normal(size=240), random.normal(size=20)[group]
    y = random.poisson(np.exp(0.3 + 0.2 * x + level * (0.5 - 0.1 * x)))
    data, beta = {"group": group, "x": x, "y": y}, {"beta": np.zeros(2)}
    fit = jd.Laplace(centred, np.zeros((20, 2))).fit(beta | {"log_sd": np.zeros(2), "t": 0.0}, data)
    limit = jd.Laplace(at_the_limit, np.zeros(20)).fit(beta | {"loadings": np.ones(2)}, data)
    assert fit.objective == pytest.approx(limit.objective, abs=1e-4)
    assert fit.flat_hyperparameters == ("t",)
    assert_allclose(fit.hyper_std_error["beta"], limit.hyper_std_error["beta"], rtol=0.01)


def test_the_place_of_a_nan_is_named():
    with pytest.raises(jd.FitError, match=r"first missing value is data\['y'\]\[2\]") as failed:
        fit_grouped(np.where(Y == 7, np.nan, Y))
    assert str(pickle.loads(pickle.dumps(failed.value))) == str(failed.value)
    with pytest.raises(jd.FitError, match="primitive: log"):
        jd.Laplace(lambda u, sd, _: jnp.log(sd) + u**2, 0.0).fit(-1.0)


@pytest.mark.parametrize(
    ("lower", "cause"),
    [({"logsd": 0}, "name logsd.*Did you mean 'log_sd'"), ({"mean": [0, 0]}, r"of mean .*\(2,\)")],
)
def test_a_mistake_in_the_bounds_is_named(lower, cause):
    with pytest.raises(jd.InputError, match=cause):
        fit_grouped(bounds=(lower, None))


def test_an_estimate_on_its_bound_is_marked():
    fit = fit_grouped(bounds=(None, {"mean": 1.0}))
    assert fit.bounded_hyperparameters == ("mean",)
    assert fit.summary().endswith("on its bound")


def test_the_criterion_counts_what_was_estimated():
    free, held = fit_grouped(), fit_grouped(fixed="log_sd")
    covariance = np.eye(6) + np.exp(2 * free.hyper["log_sd"]) * (GROUPS[:, None] == GROUPS)
    exact = multivariate_normal.logpdf(Y, np.full(6, Y.mean()), covariance)
    assert_allclose([free.log_likelihood, free.aic], [exact, 4 - 2 * exact])
    assert held.parameter_count == 1


def test_a_pickled_fit_keeps_its_tools():
    fit = fit_grouped()
    draws, again = fit.sample(2), pickle.loads(pickle.dumps(fit))
    assert str(again) == str(fit)
    assert_allclose(again.sample(2)[0], draws[0])
    assert_allclose(again.profile("mean").lower, fit.profile("mean").lower)


def test_a_pickled_fit_of_a_lambda_keeps_its_numbers():
    fit = jd.Laplace(lambda u, mean, _: u**2 + (u - mean - 1) ** 2, 0.0).fit(0.0)
    again = pickle.loads(pickle.dumps(fit))
    assert (again.hyper, again.aic) == (fit.hyper, fit.aic)
    with pytest.raises(ValueError, match="pickled without its model"):
        again.sample(1)
    assert_allclose(copy.deepcopy(fit).sample(1), fit.sample(1))


def test_a_pickled_fit_refuses_other_globals(outside):
    pickled = pickle.dumps(jd.Laplace(closing_over, np.zeros(len(Y))).fit(1.0, "pickled"))
    outside.scale = 7.0
    with pytest.raises(jd.InputError, match="closes over other values"):
        pickle.loads(pickled).check_importance(20)
