"""The sparse way through the public interface, and under JAX's transformations."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm

import jaxdemog as jd

SIZE = 24
START = {"level": 0.0, "path": np.zeros(SIZE)}
HYPER = np.array([-0.5, 0.3])


def wandering(latent, hyper, data):
    """A nonlinear chain in an order that the data give, with a latent that touches all others."""
    path = latent["path"][data["order"]]
    steps = norm.logpdf(path[1:], hyper[1] * jnp.sin(path[:-1]), jnp.exp(hyper[0])).sum()
    log_mean = latent["level"] + path
    counts = (data["y"] * log_mean - jnp.exp(log_mean)).sum()
    return (latent["level"] ** 2 + path[0] ** 2) / 2 - steps - counts


def simulated(seed):
    rng = np.random.default_rng(seed)
    y = rng.poisson(np.exp(1.5 + np.sin(np.arange(SIZE) / 2))) * 1.0
    return {"order": rng.permutation(SIZE), "y": y}


DATA = simulated(0)
SPARSE = jd.Laplace(wandering, START, hessian="sparse")
DENSE = jd.Laplace(wandering, START, hessian="dense")


def assert_trees_close(found, expected, tolerance=1e-7):
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert np.isfinite(other).all()
        np.testing.assert_allclose(one, other, rtol=tolerance, atol=tolerance)


def at(hyper, data=DATA):
    """The dense way's answers, driven from Python."""
    return DENSE.fit(hyper, data, optimise=False, uncertainty="none")


def slope_in_counts(read, direction, step=1e-5):
    up, down = (read(at(HYPER, DATA | {"y": DATA["y"] + s * direction})) for s in (step, -step))
    return (up - down) / (2 * step)


def test_the_fit_is_that_of_the_dense_way():
    sparse, dense = SPARSE.fit(HYPER, DATA), DENSE.fit(HYPER, DATA)
    assert (sparse.hessian, dense.hessian) == ("sparse", "dense")
    for field in ("objective", "hyper", "latent", "hyper_std_error", "latent_std_error"):
        assert_trees_close(getattr(sparse, field), getattr(dense, field))
    assert_trees_close(sparse.joint_precision().toarray(), dense.joint_precision().toarray())


def test_new_index_arrays_get_a_pattern_of_their_own():
    for data in map(simulated, range(3)):
        assert_trees_close(SPARSE.objective(HYPER, data), at(HYPER, data).objective)


def test_first_use_with_hidden_hyperparameters_under_jit_vmap_and_grad():
    data, hypers = simulated(10), np.array([HYPER, -HYPER, 0 * HYPER])
    batched = jax.jit(jax.vmap(jax.value_and_grad(lambda hyper: SPARSE.objective(hyper, data))))
    assert "callback" not in str(batched.trace(hypers).jaxpr)
    for hyper, *found in zip(hypers, *batched(hypers), strict=True):
        assert_trees_close(found, (at(hyper, data).objective, at(hyper, data).gradient))


def test_first_use_with_hidden_index_arrays_under_jit_vmap_and_grad():
    each = [simulated(seed) for seed in (20, 21)]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *each)
    batched = jax.jit(jax.vmap(jax.value_and_grad(SPARSE.objective), (None, 0)))
    for data, *found in zip(each, *batched(HYPER, stacked), strict=True):
        assert_trees_close(found, (at(HYPER, data).objective, at(HYPER, data).gradient))


@pytest.mark.parametrize("compile_", [jax.jit, eqx.filter_jit])
def test_the_bound_method_can_be_compiled(compile_):
    assert_trees_close(compile_(SPARSE.objective)(HYPER, DATA), at(HYPER).objective)


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit], ids=["plain", "jit"])
def test_the_objective_and_the_mode_have_gradients_in_the_data(wrap):
    def both(y):
        data = DATA | {"y": y}
        return SPARSE.objective(HYPER, data) + 10 * SPARSE.mode(HYPER, data)["level"]

    direction = np.cos(np.arange(SIZE))
    expected = slope_in_counts(lambda fit: fit.objective + 10 * fit.latent["level"], direction)
    assert_trees_close(wrap(jax.grad(both))(DATA["y"]) @ direction, expected, 1e-6)


@pytest.mark.parametrize("way", ["dense", "sparse"])
def test_a_function_may_close_over_traced_data(way):
    def objective(y):
        def joint(latent, hyper, _):
            return wandering(latent, hyper, DATA | {"y": y})

        return jd.Laplace(joint, START, hessian=way).objective(HYPER)

    direction = np.cos(np.arange(SIZE))
    expected = slope_in_counts(lambda fit: fit.objective, direction)
    assert_trees_close(jax.jit(jax.grad(objective))(DATA["y"]) @ direction, expected, 1e-6)


@pytest.mark.parametrize("model", [SPARSE, DENSE], ids=["sparse", "dense"])
def test_second_derivatives_are_right(model):
    rows = [(at(HYPER + s).gradient - at(HYPER - s).gradient) / 2e-5 for s in 1e-5 * np.eye(2)]
    found = jax.jit(jax.hessian(lambda hyper: model.objective(hyper, DATA)))(HYPER)
    assert_trees_close(found, np.array(rows), 1e-6)


def test_second_derivatives_with_hidden_data_are_refused():
    with pytest.raises(ValueError, match="second derivatives"):
        jax.jit(jax.hessian(SPARSE.objective))(HYPER, DATA)


def hinged(u, _, target):
    """The first and last latents interact only far from the start."""
    return ((u - target) ** 2).sum() / 2 + jnp.maximum(u[0] + u[-1] - 30, 0) ** 3


def test_an_entry_that_appears_only_at_the_mode_is_not_missed():
    size = 8
    model = jd.Laplace(hinged, np.zeros(size), hessian="sparse")
    for level, evaluate in [
        (20, lambda target: model.fit({}, target).objective),
        (21, lambda target: model.objective({}, target)),
    ]:
        excess = (np.sqrt(1 + 24 * (2 * level - 30)) - 1) / 12
        joint = 9 * excess**4 + excess**3
        exact = joint + np.log(1 + 12 * excess) / 2 - size * np.log(2 * np.pi) / 2
        assert evaluate(np.full(size, float(level))) == pytest.approx(exact, abs=1e-8)
    # A compiled program cannot widen its pattern, and must not answer from the narrow one.
    assert np.isnan(jax.jit(lambda hyper: model.objective(hyper + 0, np.full(size, 22.0)))(0.0))


def test_no_result_depends_on_the_patterns_that_were_found_before():
    model, target = jd.Laplace(hinged, np.zeros(8), hessian="sparse"), np.full(8, 23.0)

    def compiled():
        return jax.jit(lambda hyper: model.objective(hyper, target))(0.0)

    before, first = compiled(), model.objective(0.0, target)
    assert np.isfinite(first)
    np.testing.assert_array_equal(compiled(), before)
    assert model.objective(0.0, target) == first


def test_failures_have_the_statuses_of_the_dense_way():
    missing = SPARSE.fit(HYPER, DATA | {"y": np.nan * DATA["y"]}, throw=False)
    assert missing.status == jd.Status.NOT_FINITE
    improper = jd.Laplace(lambda u, *_: (jnp.diff(u) ** 2).sum(), np.zeros(9), hessian="sparse")
    assert improper.fit({}, throw=False).status == jd.Status.INNER_NOT_POSITIVE_DEFINITE


def test_auto_is_dense_where_the_hessian_is():
    model = jd.Laplace(lambda u, *_: (u @ u + u.sum() ** 2) / 2, np.zeros(120))
    fit = model.fit({})
    assert fit.hessian == "dense"
    assert fit.objective == pytest.approx(np.log(121) / 2 - 60 * np.log(2 * np.pi))
