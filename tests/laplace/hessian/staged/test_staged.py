"""The staged Hessian on a recursion that is no projection: nonlinear in its state."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxdemog as jd
from jaxdemog import laplace
from jaxdemog.laplace.execution import _compiled
from jaxdemog.laplace.hessian._cholesky import invert
from jaxdemog.laplace.hessian.staged._transition import Transition
from jaxdemog.splines import Independent, PSpline, uniform_basis

STEPS, STATE, FUNCTIONS, CHANNELS = 9, 4, 5, 3
BASIS = uniform_basis(STEPS, FUNCTIONS).dense()


class Gaussian(laplace.AbstractRows):
    observed: jax.Array
    log_precision: jax.Array

    def predict(self, values):
        return jnp.sin(values[0]) + values[0] * values[1:].sum()

    def loss(self, prediction):
        misfit = jnp.exp(self.log_precision) * (prediction - self.observed) ** 2
        return (misfit - self.log_precision) / 2

    def information(self, prediction):
        return jnp.exp(self.log_precision)


def describe(hyper, data):
    def rows(name):
        return Gaussian(data[name], jnp.full(len(data[name]), hyper["noise"]))

    def step(state, rates, drift):
        (gain, shift), growth = rates
        mixed = jnp.tanh(data["mixing"] @ state * gain + shift * growth[0])
        return mixed + (growth[1] + drift) * state**2 / 10

    precision = jnp.exp(hyper["prior"])
    return laplace.Recursion(
        basis=data.get("basis", BASIS),
        start=lambda initial: jnp.cos(jnp.concatenate([initial, 2 * initial]) + 1),
        rates=[
            laplace.Rate(2, lambda inputs, drift: jnp.exp((inputs + inputs.prod()) / 3) + drift),
            laplace.Rate(1, lambda inputs, _: jnp.sin(inputs + np.arange(2))),
        ],
        step=step,
        exogenous=np.linspace(-1, 0, STEPS),
        initial_prior=Independent(STATE // 2, precision),
        coefficient_priors=[
            Independent((FUNCTIONS, 1), precision),
            PSpline((FUNCTIONS, 2), {(0,): precision, (): 2.0}),
        ],
        shared_priors=[Independent(2, 3.0)],
        state_observations=laplace.StateObservations(
            np.array([0, 4, 4, STEPS - 1]), data["design"], rows("of_state")
        ),
        input_observations=[laplace.InputObservations(2, data["index"], rows("of_inputs"))],
        offset=hyper["prior"] ** 2 + hyper["noise"] ** 2,
    )


RANDOM = np.random.default_rng(0)
DATA = {
    "mixing": RANDOM.normal(size=(STATE, STATE)) / 2,
    "design": RANDOM.normal(size=(4, 3, STATE)) / 2,
    "of_state": RANDOM.normal(size=12) / 2,
    "index": RANDOM.integers(2 * STEPS + 2, size=(20, 3)),
    "of_inputs": RANDOM.normal(size=20) / 3,
}
HYPER = {"prior": 1.5, "noise": 0.5}
JOINT = laplace.StagedModel(describe)
ZEROS = laplace.StagedLatent(np.zeros(STATE // 2), np.zeros((FUNCTIONS, CHANNELS)), np.zeros(2))
STAGED, DENSE = jd.Laplace(JOINT, ZEROS), jd.Laplace(JOINT, ZEROS, hessian="dense")


@eqx.filter_jit
def hessian(problem, u, theta, exact=True):
    return problem.hessian.assemble(problem, u, theta, exact)


@eqx.filter_jit
def with_pullback(problem, u, theta):
    matrix, pull_back = jax.vjp(lambda *at: hessian(problem, *at).ravel(), u, theta)
    return jnp.concatenate([matrix, *pull_back(np.cos(np.arange(len(matrix))))])


@given(st.integers(0, 10_000))
def test_the_staged_hessian_is_the_dense_one_anywhere(seed):
    (staged, u, theta), (dense, *_) = STAGED._bind_all(HYPER, DATA), DENSE._bind_all(HYPER, DATA)
    u = np.random.default_rng(seed).normal(size=len(u)) / 2
    np.testing.assert_allclose(hessian(staged, u, theta), hessian(dense, u, theta), atol=1e-10)


@pytest.mark.parametrize("kind", ["with gaps", "backwards", "hidden by jit"])
def test_the_staged_hessian_and_its_pullback_hold_for_any_basis(kind):
    gaps = np.random.default_rng(1).uniform(size=BASIS.shape) < 0.4
    gaps[3] = True
    basis = BASIS[::-1] if kind == "backwards" else np.where(gaps, 0, BASIS)
    data = DATA | {"basis": basis} if kind == "hidden by jit" else DATA
    joint = laplace.StagedModel(lambda hyper, data: describe(hyper, {"basis": basis} | data))

    staged, u, theta = jd.Laplace(joint, ZEROS)._bind_all(HYPER, data)
    dense = DENSE._bind_all(HYPER, DATA | {"basis": basis})[0]  # One program serves every basis.
    u = np.sin(np.arange(len(u))) / 2
    found, expected = (with_pullback(problem, u, theta) for problem in (staged, dense))
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_rates_must_read_every_channel():
    def short(hyper, data):
        recursion = describe(hyper, data)
        return recursion._replace(rates=recursion.rates[:1])

    with pytest.raises(ValueError, match=r"Rates of widths \[2\] cannot cover a width of 3"):
        laplace.StagedModel(short)(ZEROS, HYPER, DATA)


def test_gauss_newton_is_the_hessian_where_the_data_fit_exactly():
    problem, u, theta = STAGED._bind_all(HYPER, DATA)
    recursion = describe(HYPER, DATA)
    inputs, _, states = recursion.run(ZEROS)
    predictions = [
        jax.vmap(Gaussian.predict)(*each) for each in recursion.readings(ZEROS, inputs, states)
    ]
    perfect = DATA | dict(zip(("of_state", "of_inputs"), predictions, strict=True))
    expected = hessian(DENSE._bind_all(HYPER, perfect)[0], u, theta)
    np.testing.assert_allclose(hessian(problem, u, theta, False), expected, atol=1e-10)


def test_staged_and_dense_fits_agree():
    staged, dense = STAGED.fit(HYPER, DATA), DENSE.fit(HYPER, DATA)
    assert staged.objective == pytest.approx(dense.objective, abs=1e-9)
    for name in HYPER:
        assert staged.hyper[name] == pytest.approx(float(dense.hyper[name]), abs=1e-6)
        expected = float(dense.hyper_std_error[name])
        assert staged.hyper_std_error[name] == pytest.approx(expected, rel=1e-4)


def test_standard_errors_are_the_same_on_one_thread_and_on_two(monkeypatch):
    def covariance(spare):
        monkeypatch.setattr(_compiled, "has_spare_core", lambda: spare)
        return STAGED.fit(HYPER, DATA).hyper_covariance

    np.testing.assert_allclose(covariance(True), covariance(False), rtol=1e-12)


def test_the_linearised_fit_needs_the_staged_way():
    with pytest.raises(jd.InputError, match="StagedModel"):
        DENSE.fit(HYPER, DATA, method="linearised")


@pytest.mark.parametrize("lags", [1, 2, 3])
def test_a_sparse_transition_multiplies_as_its_matrix_and_a_wrong_one_is_nan(lags):
    random = np.random.default_rng(lags)
    matrix = np.triu(np.tril(random.normal(size=(8, 8))), 1 - lags)
    matrix[[0, 5, 6]] = random.normal(size=(3, 8))
    right = random.normal(size=(8, 3))

    @eqx.filter_jit
    def products(sparsity):
        found = Transition.of(lambda state: matrix @ state, jnp.ones(8), sparsity)
        return found.multiply(right), found.pull(right), found.pull(right.T, axis=1).T

    expected = matrix @ right, matrix.T @ right, matrix.T @ right
    np.testing.assert_allclose(products(laplace.Sparsity(lags, (0, 5, 6))), expected, atol=1e-12)
    assert np.isnan(products(laplace.Sparsity(lags, (0,)))).all()


@pytest.mark.parametrize("size", [1, 7, 901])
def test_the_blocked_inverse_agrees_with_lapack(size):
    root = np.random.default_rng(size).normal(size=(size, size + 5))
    matrix = root @ root.T + np.eye(size)
    log_determinant, inverse = jax.jit(invert)(matrix)
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], rel=1e-12)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-11)


@pytest.mark.parametrize("position", [0, 450, 900])
def test_a_negative_pivot_in_any_block_gives_nan(position):
    matrix = np.eye(901) + 1 / 901
    matrix[position, position] = -1
    assert all(np.isnan(part).all() for part in jax.jit(invert)(matrix))


def test_the_blocked_inverse_keeps_its_accuracy_when_ill_conditioned():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(901, 901)))[0]
    values = np.logspace(0, 9, 901)
    log_determinant, inverse = jax.jit(invert)((rotation * values) @ rotation.T)
    assert log_determinant == pytest.approx(np.log(values).sum(), abs=1e-6)
    np.testing.assert_allclose(inverse, (rotation / values) @ rotation.T, atol=1e-8)
