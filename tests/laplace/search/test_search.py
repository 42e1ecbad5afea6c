"""The verdict: units, plateaus, saddles, flat directions, constraints and other optimisers."""

import functools

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.scipy.stats import norm

import jaxdemog as jd
from jaxdemog.splines import RandomWalk, negative_binomial_log_density

GROUPS = 12
_rng = np.random.default_rng(0)
COUNTS = _rng.poisson(np.exp(1.5 + _rng.normal(0, 0.7, (GROUPS, 1))), (GROUPS, 4)) * 1.0


def counts(latent, hyper, data):
    """Random intercepts, centred or not, with every parameter in units that the data give."""
    mean, log_sd = hyper / data["units"]
    effects = latent / data["latent_units"]
    prior = norm.logpdf(effects, 0, jnp.exp(data["centred"] * log_sd)).sum()
    log_mean = (mean + effects * jnp.exp((1 - data["centred"]) * log_sd))[:, None]
    return data["constant"] - prior - (data["y"] * log_mean - jnp.exp(log_mean)).sum()


MODEL = jd.Laplace(counts, np.zeros(GROUPS))
SPARSE = jd.Laplace(counts, np.zeros(GROUPS), hessian="sparse")
DATA = {"y": COUNTS, "units": np.ones(2), "latent_units": 1.0, "centred": 1.0, "constant": 0.0}


@functools.cache
def best():
    return MODEL.fit(np.zeros(2), DATA)


def assert_is_best(fit, units=1.0, latent_units=None):
    assert fit.converged
    assert fit.uncertainty == "full"
    np.testing.assert_allclose(fit.hyper / units, best().hyper, atol=1e-4)
    np.testing.assert_allclose(fit.hyper_std_error / units, best().hyper_std_error, rtol=2e-4)
    if latent_units is not None:
        errors = fit.latent_std_error / latent_units
        np.testing.assert_allclose(errors, best().latent_std_error, rtol=2e-4)


POWERS = st.sampled_from([1e-6, 1.0, 1e6])


@given(st.sampled_from([MODEL, SPARSE]), POWERS, POWERS, POWERS, st.sampled_from([0.0, 1e9, -1e9]))
def test_units_and_constants_change_nothing(model, first, second, latent_units, constant):
    units = np.array([first, second])
    data = DATA | {"units": units, "latent_units": latent_units, "constant": constant}
    assert_is_best(model.fit(np.zeros(2), data), units, latent_units)


@pytest.mark.parametrize("centred", [0.0, 1.0])
@pytest.mark.parametrize("log_sd", [-4, -8, -12, -20, -40])
@pytest.mark.parametrize("unit", [1e-6, 1.0])
def test_a_start_on_a_plateau_leaves_it(centred, log_sd, unit):
    data = DATA | {"centred": centred, "units": np.full(2, unit)}
    assert_is_best(MODEL.fit(unit * np.array([np.log(COUNTS.mean()), log_sd]), data), unit)


@given(st.floats(-8, 8), st.floats(-6, 5), st.sampled_from([0.0, 1.0]))
def test_any_start_finds_the_optimum(mean, log_sd, centred):
    assert_is_best(MODEL.fit(np.array([mean, log_sd]), DATA | {"centred": centred}))


@pytest.mark.parametrize("centred", [0.0, 1.0])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_variance_that_vanishes_is_named(centred, unit):
    alike = DATA | {"y": np.full_like(COUNTS, 5), "centred": centred, "units": np.full(2, unit)}
    fit = MODEL.fit(np.zeros(2), alike)
    assert (fit.flat_hyperparameters, fit.uncertainty) == (("[1]",), "full")
    assert fit.hyper[0] / unit == pytest.approx(np.log(5), abs=1e-4)


def smooth(curve, hyper, y):
    prior = RandomWalk(len(y), jnp.exp(hyper["log_penalty"]), order=2)
    return (jnp.exp(curve) - y * curve).sum() - prior.log_density(curve)


# Far out, the objective is rounding error, which in each of these can look like a real fall.
@pytest.mark.parametrize(
    ("level", "slope"),
    [
        pytest.param(1, 0.2, marks=pytest.mark.slow),
        (2.5, 0.3),
        pytest.param(4, 0.2, marks=pytest.mark.slow),
    ],
)
def test_a_penalty_that_runs_to_infinity_is_named_and_leaves_conditional_errors(level, slope):
    x = np.arange(15.0)
    y = np.exp(level + slope * x)
    fit = jd.Laplace(smooth, np.zeros(len(x))).fit({"log_penalty": 0.0}, y)
    assert (fit.flat_hyperparameters, fit.uncertainty) == (("log_penalty",), "conditional")
    assert "flat along log_penalty" in fit.summary()
    assert np.isnan(fit.hyper_std_error["log_penalty"])
    line = np.column_stack([np.ones_like(x), x])
    covariance = line @ np.linalg.solve(line.T * y @ line, line.T)
    np.testing.assert_allclose(fit.latent, np.log(y), atol=1e-6)
    np.testing.assert_allclose(fit.latent_std_error, np.sqrt(np.diagonal(covariance)), rtol=1e-4)


def test_a_dispersion_that_runs_to_the_poisson_is_named():
    def negative_binomial(_, hyper, y):
        return -negative_binomial_log_density(y, hyper["log_mean"], hyper["log_size"]).sum()

    fit = jd.Laplace(negative_binomial, {}).fit({"log_mean": 0, "log_size": 0}, np.arange(4.0, 7))
    assert fit.flat_hyperparameters == ("log_size",)


def without_latents(function):
    return jd.Laplace(lambda _, hyper, __: function(*hyper), None)


@pytest.mark.parametrize(
    ("function", "least"),
    [
        (lambda a, b: (a**2 - 1) ** 2 + b**2, 0),
        (lambda a, b: a**2 + b**2 - 4 * a * b + a**4 + b**4, -0.5),
        (lambda a, b: a * b + a**4 + b**4, -1 / 8),
        (lambda a, b: a**3 + a**4 + b**2, -27 / 256),
    ],
)
def test_a_start_on_a_saddle_leaves_it(function, least):
    fit = without_latents(function).fit(np.zeros(2))
    assert fit.objective == pytest.approx(least, abs=1e-7)
    assert fit.uncertainty == "full"


@pytest.mark.parametrize(
    ("function", "flat"),
    [
        (lambda a, b, c: (a + b - 1) ** 2 + c**2, ("[0]", "[1]")),
        (lambda a, b, c: (a * b - 3) ** 2 + c**2, ("[0]", "[1]")),
        (lambda a, b, c: (a - 1) ** 2 + c**2, ("[1]",)),
    ],
)
def test_unidentified_hyperparameters_are_named(function, flat):
    fit = without_latents(function).fit(np.array([0.5, 2, 1]))
    assert fit.objective == pytest.approx(0, abs=1e-7)
    assert fit.flat_hyperparameters == flat


def test_strongly_correlated_estimates_are_not_flat():
    years = np.arange(2000.0, 2006)
    y = np.array([3.0, 6, 5, 9, 14, 13])
    fit = without_latents(lambda a, b: (jnp.exp(a + b * years) - y * (a + b * years)).sum()).fit(
        np.zeros(2)
    )
    design = np.column_stack([np.ones(6), years])
    information = design.T * np.exp(design @ fit.hyper) @ design
    np.testing.assert_allclose(fit.hyper_covariance, np.linalg.inv(information), rtol=1e-3)


def test_a_slope_that_ends_at_a_wall_is_no_optimum():
    fit = without_latents(lambda a: jnp.where(a > 0, a, jnp.nan)).fit(np.ones(1), throw=False)
    assert fit.status == jd.Status.STALLED


def test_an_objective_without_a_minimum_does_not_converge():
    assert not without_latents(lambda a: -a).fit(np.ones(1), throw=False, max_steps=30).converged


def test_an_optimum_close_to_a_bound_keeps_its_error():
    upper = np.asarray(best().hyper) + 1e-4
    assert_is_best(MODEL.fit(np.array([0.0, -1.0]), DATA, bounds=(None, upper)))


def bowl(_, hyper, __):
    return ((hyper["a"] - np.arange(3)) ** 2).sum() / 2 + (hyper["b"]["c"] - 7) ** 2 / 2


BOWL, BOWL_START = jd.Laplace(bowl, ()), {"a": np.array([5, 5, 5]), "b": {"c": 1}}


def test_fixed_and_tied_hyperparameters():
    fit = BOWL.fit(BOWL_START, fixed="a[0]", tied=[("a[1]", "a[2]"), ("a[2]", "b")])
    np.testing.assert_allclose([*fit.hyper["a"], fit.hyper["b"]["c"]], [5] + 3 * [10 / 3])
    np.testing.assert_allclose(fit.hyper_covariance, np.pad(np.full((3, 3), 1 / 3), (1, 0)))
    again = fit.with_hyper_covariance(4 * fit.hyper_covariance)
    np.testing.assert_allclose(again.hyper_std_error["a"], [np.nan, 2 / 3**0.5, 2 / 3**0.5])


def test_bounds_may_be_lists_numbers_or_missing():
    fit = BOWL.fit(BOWL_START, bounds=({"a": [0.5, None, 0]}, {"b": 2}))
    np.testing.assert_allclose([*fit.hyper["a"], fit.hyper["b"]["c"]], [0.5, 1, 2, 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["b.d"]}, "Did you mean 'b.c'"),
        ({"fixed": ["a[3]"]}, r"shape \(3,\)"),
        ({"fixed": "a", "bounds": (None, 1)}, "fixed outside its bounds"),
        ({"tied": ["a[0]", "a[1]"]}, "list of groups"),
        ({"bounds": ({"z": 0}, None)}, "shaped like"),
        ({"bounds": ({"a": np.zeros(2)}, None)}, "shaped like"),
        ({"bounds": (2, 1)}, r"a\[0\] leave it no value"),
        ({"optimiser": "adam"}, "optax optimiser"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(jd.InputError, match=message):
        BOWL.fit(BOWL_START, **options)


@pytest.mark.parametrize("optimiser", [optax.adam(0.1), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_optax_finds_the_same_optimum(optimiser):
    assert_is_best(MODEL.fit(np.zeros(2), DATA, optimiser=optimiser))


def test_optax_keeps_to_bounds_and_ties():
    options = {"bounds": (None, {"b": 2}), "tied": ["a"], "optimiser": optax.sgd(0.5)}
    fit = BOWL.fit(BOWL_START, **options)
    np.testing.assert_allclose([*fit.hyper["a"], fit.hyper["b"]["c"]], [1, 1, 1, 2], atol=1e-3)


def test_an_optimiser_that_does_not_arrive_does_not_converge():
    slow = MODEL.fit(np.zeros(2), DATA, optimiser=optax.sgd(1e-6), max_steps=20, throw=False)
    still = MODEL.fit(np.zeros(2), DATA, optimiser=optax.sgd(0.0), throw=False)
    assert (slow.status, still.status) == (jd.Status.MAX_STEPS, jd.Status.STALLED)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("solver", ["LBFGSB", "ScipyBoundedMinimize"])
@pytest.mark.slow
def test_jaxopt_finds_the_same_bounded_optimum(solver):
    jaxopt = pytest.importorskip("jaxopt", reason="the jaxopt extra is not installed")
    optimiser = getattr(jaxopt, solver)
    if solver != "LBFGSB":
        optimiser = optimiser(fun=MODEL.objective, method="l-bfgs-b")
    bounds = (None, np.array([1.0, np.inf]))
    fit = MODEL.fit(np.zeros(2), DATA, bounds=bounds, optimiser=optimiser)
    np.testing.assert_allclose(
        fit.hyper, MODEL.fit(np.zeros(2), DATA, bounds=bounds).hyper, atol=1e-4
    )
    assert fit.hyper[0] == 1
