"""The general sparse back end, with and without the rows' blocks, against the dense one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdemog as jd
from jaxdemog.laplace.objective import _patterns

SUBJECTS, ITEMS, ROWS = 70, 50, 1500
START = {"slope": 0.0, "items": np.zeros((ITEMS, 2)), "subjects": np.zeros(SUBJECTS)}
HYPER = np.array([-0.5, 0.3])


@jax.jit
def crossed(latent, hyper, data):
    """Read in several ways: scaled first, bent first, by pairs, twice over, and not at all."""
    subjects = jnp.exp(hyper[0]) * jnp.sinh(latent["subjects"])
    pairs = jnp.take(latent["items"], data["item"], axis=0)
    rivals = subjects[data["subject"]] - subjects[data["rival"]] / 2
    log_mean = hyper[1] + rivals + pairs[:, 0] + (pairs[:, 1] + latent["slope"]) * data["x"]
    prior = sum((leaf**2).sum() for leaf in jax.tree.leaves(latent)) / 2
    return prior + (jnp.exp(log_mean) - data["y"] * log_mean).sum()


def simulated():
    rng = np.random.default_rng(0)
    subject, rival = rng.integers(SUBJECTS, size=(2, ROWS))
    mean = np.exp(0.5 + 0.5 * np.cos(subject) - 0.25 * np.cos(rival))
    data = {"y": rng.poisson(mean) * 1.0, "x": rng.normal(0, 0.3, ROWS)}
    return data | {"subject": subject, "rival": rival, "item": rng.integers(ITEMS, size=ROWS)}


DATA = simulated()


@pytest.fixture(scope="module")
def fits():
    return [jd.Laplace(crossed, START, hessian=each).fit(HYPER, DATA) for each in ("auto", "dense")]


def assert_trees_close(found, expected, tolerance=1e-7):
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert np.isfinite(other).all()
        np.testing.assert_allclose(one, other, rtol=tolerance, atol=tolerance)


def test_crossed_factors_take_a_product_for_each_latent_that_a_row_reads(fits):
    backend = fits[0]._posterior.problem.hessian
    assert (len(backend.reads), backend.products) == (3, 5)


def test_the_fit_and_all_that_follows_are_the_dense_ones(fits):
    def derived(latent, hyper):
        return jnp.exp(latent["items"][DATA["item"][:200], 0] + latent["slope"]), latent["subjects"]

    def results(fit):
        fields = fit.objective, fit.hyper, fit.latent, fit.hyper_std_error, fit.latent_std_error
        more = fit.derive(derived), fit.bias_correct(derived), fit.joint_precision().toarray()
        return fields, more

    assert_trees_close(*map(results, fits), 1e-6)
    draws = fits[0].sample(4000)[0]["subjects"]
    np.testing.assert_allclose(draws.std(axis=0), fits[1].latent_std_error["subjects"], rtol=0.06)


@pytest.mark.slow
def test_second_derivatives_of_the_objective_are_right(fits):
    model, dense = jd.Laplace(crossed, START), fits[1]
    found = jax.jit(jax.jacrev(jax.grad(lambda hyper: model.objective(hyper, DATA))))(dense.hyper)
    assert_trees_close(found, np.linalg.inv(dense.hyper_covariance), 1e-4)


def test_an_entry_that_no_row_showed_at_the_start_is_not_missed():
    def hinged(u, _, data):
        rows = ((u[data["subject"]] + u[SUBJECTS + data["item"]] - 40) ** 2).sum()
        return u @ u + rows + jnp.maximum(u[-1] + u[-2] - 30, 0) ** 3

    start = np.zeros(SUBJECTS + ITEMS)
    found, dense = (jd.Laplace(hinged, start, hessian=h).fit({}, DATA) for h in ("auto", "dense"))
    assert dense.latent[-2:].sum() > 30
    assert found.objective == pytest.approx(dense.objective, abs=1e-7)


def test_a_slow_model_says_so_unless_its_back_end_was_chosen(monkeypatch):
    def mixed_first(u, _, data):
        return u @ u + (jnp.cumsum(u)[data["subject"]] ** 2).sum() + u.sum() ** 2

    monkeypatch.setattr(_patterns, "_SLOW_PRODUCTS", 100)
    with pytest.warns(UserWarning, match="120 products.*index first"):
        slow = jd.Laplace(mixed_first, np.zeros(120)).fit({}, DATA)
    chosen = jd.Laplace(mixed_first, np.zeros(120), hessian="dense").fit({}, DATA)
    assert slow.objective == chosen.objective
