"""Fits that NumPy runs, against the compiled programs that any device runs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdemog as jd
from jaxdemog.laplace.execution import Compiled, compile_problem
from jaxdemog.laplace.execution._hosted import HostedCompiled
from jaxdemog.laplace.hessian import SmallHessian
from jaxdemog.laplace.objective import Marginal, with_backend


def chain(latent, hyper, data):
    """Each state leans on those up to `reach` before it, and perhaps on some that all share."""
    state, shared = latent
    steps = sum(jnp.sum((state[lag:] - jnp.sin(state[:-lag])) ** 2) for lag in data["lags"])
    log_mean = hyper[0] + state + jnp.sum(jnp.tanh(shared))
    prior = jnp.exp(hyper[1]) * (state @ state + steps) + shared @ shared
    return prior / 2 + jnp.sum(jnp.exp(log_mean) - data["y"] * log_mean)


def bound(size, lags, shared, hessian):
    data = {"y": np.random.default_rng(0).poisson(3, size) * 1.0, "lags": lags}
    model = jd.Laplace(chain, (np.zeros(size), np.zeros(shared)), hessian=hessian)
    problem, u, theta = model._bind_all(np.array([0.8, 0.3]), data)
    return with_backend(problem, u, theta), u, theta


@pytest.mark.parametrize(
    "case",
    [
        (20, (1,), 0, "auto"),
        (41, (1, 3), 2, "sparse"),
        pytest.param((9, (1,), 1, "dense"), marks=pytest.mark.slow),
        pytest.param((40, (), 0, "sparse"), marks=pytest.mark.slow),
        pytest.param((90, (1, 11), 1, "sparse"), marks=pytest.mark.slow),
        pytest.param((45, (1,), 1, "sparse"), marks=pytest.mark.slow),
    ],
)
def test_an_evaluation_is_that_of_the_compiled_programs(case):
    problem, u, theta = bound(*case)
    hosted, plain = compile_problem(problem), Compiled(problem)
    assert isinstance(hosted, HostedCompiled)
    normals = np.random.default_rng(1).normal(size=(len(u), 2))

    def results(compiled):
        at = Marginal(compiled).start(theta, u)
        factor, backend = at.expansion.factor, compiled.hessian
        spread = backend.variances(factor), backend.square_root(factor)(normals)
        return jax.tree.leaves((at.objective, at.gradient, at.u, at.sensitivity, spread))

    for ours, theirs in zip(results(hosted), results(plain), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9)
    assert isinstance(hosted.hessian, SmallHessian) == (case[-1] == "auto")


def test_a_small_hessian_that_gains_an_entry_far_from_the_start_keeps_it():
    def joint(u, hyper, y):
        link = jnp.maximum(u[0] + u[-1] - 4, 0) ** 3
        return jnp.sum(jnp.exp(-hyper) * u**2 / 2 + hyper / 2 + (y - u) ** 2) + link

    fit, plain = (
        jd.Laplace(joint, np.zeros(8), hessian=hessian).fit(0.0, np.linspace(3, 5, 8))
        for hessian in ("auto", "dense")
    )
    assert isinstance(fit._normal().compiled.hessian, SmallHessian)
    assert fit.joint_precision()[0, 7] > 1
    assert fit.objective == pytest.approx(plain.objective, abs=1e-9)
    np.testing.assert_allclose(fit.latent_std_error, plain.latent_std_error, rtol=1e-6)


def test_data_that_change_in_place_leave_an_earlier_fit_alone():
    def joint(u, hyper, y):
        return jnp.sum(u**2 / 2 + jnp.exp(hyper + u) - y * (hyper + u))

    y = np.array([2.0, 0, 7, 3])
    fit, expected = (jd.Laplace(joint, np.zeros(4)).fit(0.0, each) for each in (y, y.copy()))
    y *= 10
    assert jd.Laplace(joint, np.zeros(4)).fit(0.0, y).hyper > expected.hyper + 2
    at = [each._normal().marginal.start(np.zeros(1), np.zeros(4)) for each in (fit, expected)]
    assert at[0].objective == at[1].objective


def test_a_model_that_reports_as_it_runs_is_heard():
    heard = []

    def joint(u, hyper, y):
        jax.debug.callback(heard.append, hyper)
        return jnp.sum(u**2 + (y - hyper - u) ** 2)

    jd.Laplace(joint, np.zeros(2)).fit(0.25, np.ones(2), optimise=False, uncertainty="none")
    assert heard[0] == 0.25
