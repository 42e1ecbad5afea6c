"""The factor that goes step by step, against that of the whole matrix."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxdemog as jd
from jaxdemog import laplace
from jaxdemog.laplace.execution import Compiled, _sequential
from jaxdemog.splines import AR1, PSpline, Separable, uniform_basis
from tests.laplace.hessian.staged import test_staged as small

STEPS, FUNCTIONS = small.STEPS, 9
BASIS = uniform_basis(STEPS, FUNCTIONS).dense()
ZEROS = small.ZEROS._replace(coefficients=np.zeros((FUNCTIONS, small.CHANNELS)))


def describe(hyper, data):
    """One prior covers an observed channel and another. The other's links are zero at the start."""
    recursion, precision = small.describe(hyper, data), jnp.exp(hyper["prior"])
    priors = [
        Separable(AR1(FUNCTIONS, hyper["noise"] - 0.5, precision), AR1(1, 0.0)),
        PSpline((FUNCTIONS, 2), {(0,): precision, (0, 1): 1.0, (): 2.0}, order=(data["order"], 1)),
    ]
    events = recursion.state_observations._replace(steps=data["events"])
    return recursion._replace(coefficient_priors=priors, state_observations=events)


MODEL = jd.Laplace(laplace.StagedModel(describe), ZEROS)


def data_for(basis, span, order=2):
    """Each row reads inputs that are up to `span` steps apart, and some a shared latent."""
    rng = np.random.default_rng(span)
    steps = rng.integers(STEPS - span, size=(20, 1)) + rng.integers(span + 1, size=(20, 3))
    index = 2 * steps + rng.integers(2, size=(20, 3))
    index[::2, 2] = 2 * STEPS + rng.integers(2, size=10)
    events = np.array([0, 4, 4, max(span, 5)])
    return small.DATA | {"basis": basis, "index": index, "order": order, "events": events}


def both(data, scale=0.2):
    problem, u, theta = MODEL._bind_all(small.HYPER, data)
    u = scale * np.sin(np.arange(len(u)))
    return _sequential.SequentialCompiled(problem), Compiled(problem), u, theta


@pytest.mark.parametrize("span", [0, 3, 8])
@pytest.mark.parametrize(
    "basis",
    [BASIS, np.eye(STEPS), BASIS[::-1], BASIS * (np.arange(STEPS) % 3 > 0)[:, None]],
    ids=["cubic", "identity", "backwards", "with gaps"],
)
def test_everything_agrees_with_the_whole_matrix(basis, span):
    sequential, whole, u, theta = both(data_for(basis, span))
    close, identity = np.testing.assert_allclose, np.eye(len(u))
    found, expected = (each.expand(u, theta, False, True) for each in (sequential, whole))
    inverse = np.asarray(expected.factor.inverse)

    assert found.factor.inverse is None
    assert found.damping == expected.damping == 0
    close(found.factor.log_determinant, expected.factor.log_determinant, rtol=1e-12)
    close(np.hstack(found.pullback), np.hstack(expected.pullback), atol=1e-10)
    close(sequential.solve(found.factor, identity), inverse, atol=1e-12)
    close(sequential.solve(found.factor, u), inverse @ u, atol=1e-12)
    close(sequential.hessian.variances(found.factor), np.diagonal(inverse), atol=1e-12)
    root = sequential.hessian.square_root(found.factor)(identity)
    close(root @ root.T, inverse, atol=1e-12)


def test_an_indefinite_hessian_is_damped_and_a_missing_value_gives_nan():
    data = data_for(BASIS, 0)
    sequential, whole, u, theta = both(data | {"of_inputs": 30 + data["of_inputs"]})
    found = sequential.expand(u, theta, True, True)
    assert min(found.damping, whole.expand(u, theta, True, True).damping) > 0
    assert u @ sequential.solve(found.factor, u) > 0
    lost = sequential.expand(np.nan * u, theta, True, True)
    assert np.isnan([lost.factor.log_determinant, *sequential.solve(lost.factor, u)]).all()


@pytest.mark.slow
def test_a_prior_that_links_distant_functions_gets_the_whole_matrix():
    sequential, _, u, theta = both(data_for(BASIS, 0, order=3))
    assert sequential.expand(u, theta, False, True).factor.inverse is not None


def test_a_fit_is_the_same(monkeypatch):
    data, bounds = data_for(BASIS, 3), ({"noise": -0.4}, {"noise": 1.4})
    whole = MODEL.fit(small.HYPER, data, bounds=bounds)
    monkeypatch.setattr(_sequential, "_FEWEST_LATENTS", 0)
    fit = MODEL.fit(small.HYPER, data, bounds=bounds)
    assert isinstance(fit._posterior.compiled, _sequential.SequentialCompiled)
    assert fit.objective == pytest.approx(whole.objective, abs=1e-9)
    for one, other in zip(fit.latent_std_error, whole.latent_std_error, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-5)
